"""The time-dependent likelihood on a grid: coarse everywhere, and fine near each SNP's top."""

import itertools

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.kernels.lanes import empty
from bbgp_cli.stats.gp.cells import evaluate_cells
from bbgp_cli.stats.gp.lengths import Lengths
from bbgp_cli.stats.gp.ridges import plan_refinement

# In single precision a cell's error is up to 1e-6 of its row's contrast.
_SINGLE_CONTRAST = 20_000


def profile(snp: Ints, rows: Floats, lengths: Lengths) -> Floats:
    """[row, length]: the highest peak over the signal variance, as (ln BF, signal_var).

    Single precision is twice as fast and needs a lower rank. It is enough for the rows whose
    signal is not far above their noise, which at ordinary depths is nearly all.
    """
    cells = np.empty((len(rows), len(lengths.roughness), 2))
    is_mild = _contrasts(rows) < _SINGLE_CONTRAST

    def evaluate(is_wanted: Bools | bool, at: Ints) -> None:
        for is_suited, factors in ((is_mild, lengths.singles), (~is_mild, lengths.doubles)):
            evaluate_cells(rows, np.flatnonzero(is_wanted & is_suited), at, *factors, cells)

    evaluate(True, lengths.coarse)
    if lengths.parts > 1:
        wanted = np.empty((len(lengths.coarse) - 1, len(rows)), bool)
        plan_refinement(snp, rows, cells, lengths.coarse, wanted)
        # The last step, to an infinite length, is not divided.
        for step, (left, right) in enumerate(itertools.pairwise(lengths.coarse[:-1])):
            evaluate(wanted[step], np.arange(left + 1, right))
    return cells


@kernel
def _contrasts(rows: Floats) -> Floats:
    """The total precision times the largest squared mean: the scale of B's entries."""
    size, contrasts = rows.shape[1] // 2 - 1, empty((len(rows),), np.float64)
    for row in range(len(rows)):
        precision = widest = 0.0
        for t in range(size):
            precision += rows[row, 2 + t] ** 2
            widest = max(widest, (rows[row, 2 + size + t] / (rows[row, 2 + t] + 1e-100)) ** 2)
        contrasts[row] = precision * widest
    return contrasts
