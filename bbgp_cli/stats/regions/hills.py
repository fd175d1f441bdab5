"""Hills of the regions' z-score: how far each rises above its surroundings, and its extent.

The rise is a prominence. SciPy's allows no summit at a contig's end, and takes a second to import.
"""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.kernels.jit import kernel

VALLEY = 1.0  # a valley is the lowest of many places, so the ground lies about this much above it


class Hills(NamedTuple):
    summits: Ints  # the highest rise first
    rises: Floats


def hills_of(z: Floats, steps: Floats) -> Hills:
    """A hill rises from the background, or from the valley that leads to a higher one."""
    is_first = np.isinf(steps)
    before = _valleys(z, is_first, True)
    after = _valleys(z[::-1].copy(), np.append(True, is_first[:0:-1]), False)[::-1]
    rises = z - np.maximum(np.maximum(before, after) + VALLEY, 0)
    summits = np.flatnonzero(rises > 0)
    summits = summits[np.argsort(-rises[summits], kind="stable")]
    return Hills(summits, rises[summits])


@kernel
def _valleys(heights: Floats, is_first: Bools, ties_are_higher: bool) -> Floats:
    """The lowest point between each place and the nearest higher one before it, or else −inf."""
    valleys, stack = np.empty(len(heights)), np.empty(len(heights), np.int64)
    lows, top = np.empty(len(heights)), 0
    for i in range(len(heights)):
        low, top = heights[i], 0 if is_first[i] else top
        while top and (
            heights[stack[top - 1]] < heights[i]
            or (heights[stack[top - 1]] == heights[i] and not ties_are_higher)
        ):
            top -= 1
            low = min(low, lows[top])
        valleys[i] = low if top else -np.inf
        stack[top], lows[top], top = i, low, top + 1
    return valleys


@kernel
def extent(z: Floats, steps: Floats, summit: int, level: float) -> tuple[int, int]:
    """The first and last of the SNPs round the summit, on its chromosome, that reach `level`."""
    first = last = summit
    while steps[first] < np.inf and z[first - 1] >= level:
        first -= 1
    while last + 1 < len(z) and steps[last + 1] < np.inf and z[last + 1] >= level:
        last += 1
    return first, last
