"""The crests of the grid across the noise variance, and where along them to look more closely."""

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel
from bbgp_cli.kernels.lanes import empty
from bbgp_cli.stats.gp.cells import NO_PEAK
from bbgp_cli.stats.gp.rows import MARGIN

# A step is refined if its ridge is within this share of the SNP's best ln BF. Only strong
# evidence makes peaks sharp enough to hide between coarse lengths.
_NEAR_SHARE = 1 / 8
# How far below a crest its neighbouring rows can lie. They are needed to interpolate it.
_FLANK = 4.0


@kernel
def plan_refinement(snp: Ints, rows: Floats, cells: Floats, coarse: Ints, wanted: Bools) -> None:
    """Set `wanted[step, row]` where the cells inside a coarse step have to be evaluated.

    All those cells get values that lie between their step's ends, and so make no peak.
    """
    height, crest = empty(cells.shape[:2], np.float64), empty(cells.shape[:2], np.float64)
    first = 0
    while first < len(snp):
        end, best = end_of_snp(snp, first), 0.0
        for step in range(len(coarse)):
            best = max(best, follow_ridges(cells, rows, first, end, coarse[step], height, crest))
        near = best * (1 - _NEAR_SHARE)
        for row in range(first, end):
            for step in range(len(coarse) - 1):
                left, right = coarse[step], coarse[step + 1]
                a, b = cells[row, left, 0], cells[row, right, 0]
                ridge = max(height[row - first, left], height[row - first, right])
                wanted[step, row] = (ridge > near) & (max(max(a, b), rows[row, 1]) > near - _FLANK)
                slope, signal_var = (
                    (b - a) / (right - left),
                    cells[row, left if a > b else right, 1],
                )
                if min(a, b) < NO_PEAK / 2:
                    a, slope = NO_PEAK, 0.0
                for length in range(left + 1, right):
                    cells[row, length, 0] = a + slope * (length - left)
                    cells[row, length, 1] = signal_var
        first = end


@inline
def end_of_snp(snp: Ints, first: int) -> int:
    """The row after the last one of the SNP whose rows start at `first`."""
    end = first
    while end < len(snp) and snp[end] == snp[first]:
        end += 1
    return end


@inline
def follow_ridges(
    cells: Floats, rows: Floats, first: int, end: int, length: int, height: Floats, crest: Floats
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
            top, crest[row - first, length] = here, rows[row, 0]
            middle = min(max(row, first + 1), end - 2)
            if middle > first:
                a, b = _floor(cells, rows, middle - 1, length), _floor(cells, rows, middle, length)
                c = _floor(cells, rows, middle + 1, length)
                x, y, z = rows[middle - 1, 0], rows[middle, 0], rows[middle + 1, 0]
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
def _floor(cells: Floats, rows: Floats, row: int, length: int) -> float:
    """A cell's ln BF. One with no peak is best with no signal, at its row's null likelihood."""
    return cells[row, length, 0] if cells[row, length, 0] > NO_PEAK / 2 else rows[row, 1]
