"""Compiling and caching kernels, tried on a small one."""

import os
import subprocess
import sys

import numpy as np
import pytest

from bbgp_cli.stats import gp

pytestmark = pytest.mark.slow

MODULE = """
from bbgp_cli.kernels.jit import inline, kernel

@inline
def twice(x):
    return 2 * x

@kernel
def small(x):
    return twice(x) + twice(1)

def load():
    small(0)
"""
REPORT = "print(tiny.small(20), len(tiny.small.stats.cache_misses))"


@pytest.fixture
def run(tmp_path):
    """The kernel's answer, and how often that process compiled it."""
    (tmp_path / "tiny.py").write_text(MODULE)

    def run(code=REPORT, before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", f"{before}\nimport tiny\n{code}"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_damaged_cache_is_replaced(run, tmp_path):
    assert run() == ["42", "1"]
    for pattern, damage in (("*.nbi", b""), ("*.nbi", b"\x80\x04cno\nsuch\n."), ("*.nbc", b"x")):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damage)
        assert [run(), run()] == [["42", "1"], ["42", "0"]]


@pytest.mark.parametrize(("load", "compiles"), [("tiny.load", "0"), ("os.getpid", "1")])
def test_a_second_process_compiles_ahead_and_may_fail_to(run, load, compiles):
    code = "import os; from bbgp_cli.kernels.ahead import compiling_ahead\n"
    assert run(f"{code}with compiling_ahead([tiny.small], {load}): {REPORT}") == ["42", compiles]


HELPERS = "from bbgp_cli.kernels import helpers; helpers."
NUMBA_CHANGES = {
    "none": "",
    "a class moves": "import numba; del numba.core.typed_passes.NopythonRewrites",
    "a constructor changes": f"{HELPERS}Helper.__init__ = lambda self: None",
    "an attribute goes": f"{HELPERS}_Unoptimised._optimize_functions = lambda self, _: self._gone",
    "linking needs more": f"{HELPERS}_Unoptimised._get_module_for_linking = lambda self: 1 / 0",
}


@pytest.mark.parametrize("change", NUMBA_CHANGES)
def test_helpers_compile_in_the_plain_way_if_numba_changes(run, change):
    library = "print(*{type(made.library).__name__ for made in tiny.twice.overloads.values()})"
    expected = "_Unoptimised" if change == "none" else "JITCodeLibrary"
    assert run(f"{REPORT}; {library}", NUMBA_CHANGES[change]) == ["42", "1", expected]


def test_what_is_compiled_ahead_is_what_a_fit_needs():
    gp.load_last_kernels()
    gp.fit(np.array([[1.0, 5, 9]]), np.full((1, 3), 10.0), np.arange(3.0))
    assert [len(kernel.signatures) for kernel in gp.LAST_KERNELS] == [2, 1]
