"""Choosing, from the grid, one start in every basin that could hold the global maximum."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel
from bbgp_cli.kernels.lanes import empty
from bbgp_cli.stats.gp.cells import NO_PEAK
from bbgp_cli.stats.gp.ridges import end_of_snp, follow_ridges
from bbgp_cli.stats.gp.rows import MARGIN

# A ridge this close to its top is flat enough to hide a second peak between grid points.
_PLATEAU = 0.15
_LEAST_PLATEAU = 0.03  # what a shallower one hides is worth less than 0.01


@kernel
def choose_starts(
    snp: Ints, rows: Floats, cells: Floats, roughness: Floats, plateau_share: float
) -> tuple[Ints, Floats]:
    """Each start's row, and its signal variance, roughness and level of noise.

    For each length, the cells are interpolated across rows to the crest of their ridge. Starts
    are the peaks along a ridge, and both ends of the plateau round the highest. The plateau
    is no deeper than `plateau_share` of its height.
    """
    last, count, first = cells.shape[1] - 1, 0, 0
    start_rows, starts = (
        empty((cells.size // 2,), np.int64),
        empty((cells.size // 2, 3), np.float64),
    )
    height, crest = empty(cells.shape[:2], np.float64), empty(cells.shape[:2], np.float64)
    while first < len(snp):
        end, best = end_of_snp(snp, first), 0.0
        for length in range(last + 1):
            best = max(best, follow_ridges(cells, rows, first, end, length, height, crest))
        depth = min(_PLATEAU, best * plateau_share)
        edge = best - depth if depth > _LEAST_PLATEAU else np.inf
        for row in range(first, end):
            for length in range(last + 1):
                here, on_crest = (
                    height[row - first, length],
                    not np.isnan(crest[row - first, length]),
                )
                if here < best - MARGIN or not (on_crest or rows[row, 0] == 0):
                    continue
                before, after = max(length - 1, 0), min(length + 1, last)
                towards, share = length, 0.0
                if on_crest:
                    left = height[row - first, before] if length else NO_PEAK
                    right = height[row - first, after] if length < last else NO_PEAK
                    low, high = min(left, right), max(left, right)
                    is_start = here >= high
                    if length == last and here > 0:
                        is_start |= _may_hide_peak(rows, cells, row, roughness[before])
                    is_start |= low < edge <= here and high < best
                    if here > high and low > here - 5 * MARGIN and length < last - 1:
                        towards = before if left > right else after
                        share = 0.5 * (high - low) / (2 * here - low - high)  # to the vertex
                else:  # a ridge that runs aslant into the bound at no noise can peak there
                    beside = max(cells[row, before, 0], cells[row, after, 0])
                    is_start = cells[row, length, 0] >= max(beside, best - MARGIN / 2, 0.0)
                if is_start:
                    signal_var, rough = cells[row, length, 1], roughness[length]
                    if share and cells[row, towards, 0] > NO_PEAK / 2:
                        signal_var += share * (
                            min(cells[row, towards, 1], 4 * signal_var) - signal_var
                        )
                        rough += share * (roughness[towards] - rough)
                    start_rows[count], starts[count, 0], starts[count, 1] = row, signal_var, rough
                    starts[count, 2] = crest[row - first, length] if on_crest else 0.0
                    count += 1
        first = end
    return start_rows[:count], starts[:count]


@inline
def _may_hide_peak(rows: Floats, cells: Floats, row: int, roughness: float) -> bool:
    """Whether the last step, from `roughness` to none, is too long to judge by its ends.

    It is not, if the data cannot notice the variance that this roughness adds.
    """
    precision, last = 0.0, cells.shape[1] - 1
    for t in range(rows.shape[1] // 2 - 1):
        precision += rows[row, 2 + t] ** 2
    return max(cells[row, last - 1, 1], cells[row, last, 1]) * precision * roughness > 1
