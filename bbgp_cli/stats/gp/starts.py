"""Choosing, from the grid, one start in every basin that could hold the global maximum."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel
from bbgp_cli.kernels.lanes import empty
from bbgp_cli.stats.gp.grid import MARGIN, NO_PEAK

# A ridge this close to its top is flat enough to hide a second peak between grid points.
_PLATEAU = 0.15


@kernel
def choose_starts(snp: Ints, grid: Floats, cells: Floats, roughness: Floats) -> tuple[Ints, Floats]:
    """Each start's row, and its signal variance, roughness and level of noise. `grid` is the rows.

    For each length, the cells are interpolated across rows to the crest of their ridge. Starts
    are the peaks along a ridge, and both ends of the plateau round the highest.
    """
    last, count, first = cells.shape[1] - 1, 0, 0
    rows, starts = empty((cells.size // 2,), np.int64), empty((cells.size // 2, 3), np.float64)
    height, crest = empty(cells.shape[:2], np.float64), empty(cells.shape[:2], np.float64)
    while first < len(snp):
        end, best = first, 0.0
        while end < len(snp) and snp[end] == snp[first]:
            end += 1
        for length in range(last + 1):
            best = max(best, _follow_ridges(cells, grid, first, end, length, height, crest))
        edge = best - min(_PLATEAU, best / 8)
        for row in range(first, end):
            for length in range(last + 1):
                here, on_crest = (
                    height[row - first, length],
                    not np.isnan(crest[row - first, length]),
                )
                if here < best - MARGIN or not (on_crest or grid[row, 0] == 0):
                    continue
                before, after = max(length - 1, 0), min(length + 1, last)
                towards, share = length, 0.0
                if on_crest:
                    left = height[row - first, before] if length else NO_PEAK
                    right = height[row - first, after] if length < last else NO_PEAK
                    low, high = min(left, right), max(left, right)
                    # The last step, to an infinite length, is too long to judge by its ends.
                    is_start = here >= high or (length == last and here > 0)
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
                    rows[count], starts[count, 0], starts[count, 1] = row, signal_var, rough
                    starts[count, 2] = crest[row - first, length] if on_crest else 0.0
                    count += 1
        first = end
    return rows[:count], starts[:count]


@inline
def _follow_ridges(
    cells: Floats, grid: Floats, first: int, end: int, length: int, height: Floats, crest: Floats
) -> float:
    """Give each cell the height of the crest uphill from it, and return the highest.

    `crest` is the crest's level for the cell nearest to it, and NaN for the others. Both count
    rows from `first`, so that every SNP uses the same few.
    """
    best, foot = NO_PEAK, first
    for row in range(first, end):
        here = cells[row, length, 0]
        crest[row - first, length] = np.nan
        if row + 1 < end and cells[row + 1, length, 0] > here:
            continue
        if row == foot and row > first:
            height[row - first, length] = (
                height[row - first - 1, length] if here > NO_PEAK / 2 else NO_PEAK
            )
        else:
            top, crest[row - first, length] = here, grid[row, 0]
            middle = min(max(row, first + 1), end - 2)
            if middle > first:
                a, b = _floor(cells, grid, middle - 1, length), _floor(cells, grid, middle, length)
                c = _floor(cells, grid, middle + 1, length)
                x, y, z = grid[middle - 1, 0], grid[middle, 0], grid[middle + 1, 0]
                slope = (b - a) / (y - x)
                bend = ((c - b) / (z - y) - slope) / (z - x)
                vertex = (x + y - slope / bend) / 2
                if here > NO_PEAK / 2 and bend < 0 and x < vertex < z:
                    top = min(a + (vertex - x) * (slope + bend * (vertex - y)), here + MARGIN)
                    crest[row - first, length] = vertex
            for below in range(foot, row + 1):
                height[below - first, length] = top
            best = max(best, top)
        foot = row + 1
    return best


@inline
def _floor(cells: Floats, grid: Floats, row: int, length: int) -> float:
    """A cell with no peak is best with no signal, where it has its row's null likelihood."""
    return cells[row, length, 0] if cells[row, length, 0] > NO_PEAK / 2 else grid[row, 1]
