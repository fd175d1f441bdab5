"""Find SNPs under selection in evolve-and-resequence experiments.

The public API is `score` and its result, `Fit`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bbgp_cli.api import Fit, score

__version__ = "0.3.0"
__all__ = ["Fit", "__version__", "score"]


def __getattr__(name: str) -> object:
    """Load the kernels on first use, so that the command's help need not."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bbgp_cli import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
