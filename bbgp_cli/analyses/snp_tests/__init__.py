"""Per-SNP tests: each turns one block's count arrays into a few result columns."""

from collections.abc import Sequence
from typing import Protocol

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.formats.tables.result_rows import Column

AFC = Column("afc", 6, fixed=True)
LN_BF = Column("ln_bf", 6, fixed=True)

Results = tuple[Bools, Sequence[Floats]]  # whether the counted allele rises, and the columns


def gp_cost(times: Floats) -> float:
    """How much smaller a task of GP fits must be to take under a second.

    A fit is cubic in the times. Any smaller, and too few SNPs would be left to fill the lanes.
    """
    return max(len(set(times.tolist())) ** 3 / len(times) / 1000, 1.0)


class SnpTest(Protocol):
    """A per-SNP test. If slow for some designs, it has a `cost`, by which blocks are smaller."""

    @property
    def columns(self) -> Sequence[Column]: ...

    @property
    def rank_by(self) -> str:
        """The column whose highest values come first."""
        ...

    def __call__(self, counts: Floats, depths: Floats) -> Results:
        """Test SNPs × samples arrays. Each row's result depends on that row alone.

        A block with no SNPs must still load every kernel, or each worker would compile its own.
        """
        ...
