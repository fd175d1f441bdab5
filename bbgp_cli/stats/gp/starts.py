"""Choosing, from the grid, one start in every basin that could hold the global maximum."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.jit import inline, kernel
from bbgp_cli.stats.gp.grid import MARGIN, NO_PEAK

# A ridge this close to its top is flat enough to hide a second peak between grid points.
_PLATEAU = 0.15


@kernel
def choose_starts(snp: Ints, level: Floats, cells: Floats) -> tuple[Ints, Floats]:
    """(row, length) of each start, and its level: the row's place along the noise axis.

    For each length, the cells are interpolated across rows to the crest of their ridge. Starts
    are the peaks along a ridge, and both ends of the plateau round the highest.
    """
    last, count, first = cells.shape[1] - 1, 0, 0
    starts, start_level = np.empty((cells.size // 2, 2), np.int64), np.empty(cells.size // 2)
    height, crest = np.empty(cells.shape[:2]), np.empty(cells.shape[:2])
    while first < len(snp):
        end, best = first, 0.0
        while end < len(snp) and snp[end] == snp[first]:
            end += 1
        for length in range(last + 1):
            best = max(best, _follow_ridges(cells, level, first, end, length, height, crest))
        edge = best - min(_PLATEAU, best / 8)
        for row in range(first, end):
            for length in range(last + 1):
                here, on_crest = height[row, length], not np.isnan(crest[row, length])
                if here < best - MARGIN or not (on_crest or level[row] == 0):
                    continue
                before, after = max(length - 1, 0), min(length + 1, last)
                if on_crest:
                    left = height[row, before] if length else NO_PEAK
                    right = height[row, after] if length < last else NO_PEAK
                    low, high = min(left, right), max(left, right)
                    # The last step, to an infinite length, is too long to judge by its ends.
                    is_start = here >= high or (length == last and here > 0)
                    is_start |= low < edge <= here and high < best
                else:  # a ridge that runs aslant into the bound at no noise can peak there
                    beside = max(cells[row, before, 0], cells[row, after, 0])
                    is_start = cells[row, length, 0] >= max(beside, best - MARGIN / 2, 0.0)
                if is_start:
                    starts[count, 0], starts[count, 1] = row, length
                    start_level[count] = crest[row, length] if on_crest else 0.0
                    count += 1
        first = end
    return starts[:count], start_level[:count]


@inline
def _follow_ridges(
    cells: Floats, level: Floats, first: int, end: int, length: int, height: Floats, crest: Floats
) -> float:
    """Give each cell the height of the crest uphill from it, and return the highest.

    `crest` is the crest's level for the cell nearest to it, and NaN for the others.
    """
    best, foot = NO_PEAK, first
    for row in range(first, end):
        here = cells[row, length, 0]
        crest[row, length] = np.nan
        if row + 1 < end and cells[row + 1, length, 0] > here:
            continue
        if row == foot and row > first:
            height[row, length] = height[row - 1, length] if here > NO_PEAK / 2 else NO_PEAK
        else:
            top, crest[row, length] = here, level[row]
            middle = min(max(row, first + 1), end - 2)
            if middle > first:
                a, b = cells[middle - 1, length, 0], cells[middle, length, 0]
                c = cells[middle + 1, length, 0]
                x, y, z = level[middle - 1], level[middle], level[middle + 1]
                slope = (b - a) / (y - x)
                bend = ((c - b) / (z - y) - slope) / (z - x)
                vertex = (x + y - slope / bend) / 2
                if min(a, b, c) > NO_PEAK / 2 and bend < 0 and x < vertex < z:
                    top = min(a + (vertex - x) * (slope + bend * (vertex - y)), here + MARGIN)
                    crest[row, length] = vertex
            for below in range(foot, row + 1):
                height[below, length] = top
            best = max(best, top)
        foot = row + 1
    return best
