import os

import pytest

# The dense reference's small matrices only make BLAS threads fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("support")

pytest_plugins = ["in_process"]
