"""Sums and maxima over a SNP's neighbours, for SNPs in genome order."""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel


def in_widths(chrom: Ints, pos: Ints, width: float, fewest: float = 0) -> Floats:
    """Each SNP's distance from the one before, in `width`s; infinite at a chromosome's start.

    Where SNPs are sparse the unit stretches, so that it takes at least `fewest` of them.
    """
    steps = np.diff(pos, prepend=0) / width
    if fewest:
        steps = np.where(steps < 8, np.minimum(steps, 1 / fewest), steps)
    return np.where(np.diff(chrom, prepend=-1) != 0, np.inf, steps)


@kernel
def nearby_sums(rows: Floats, steps: Floats) -> Floats:
    """Σ row × exp(−distance) over the chromosome, the row itself included."""
    total, carried = np.empty_like(rows), np.zeros(rows.shape[1])
    for i in range(len(rows)):
        decay = math.exp(-steps[i])
        for k in range(len(carried)):
            total[i, k] = carried[k] = decay * carried[k] + rows[i, k]
    for k in range(len(carried)):
        carried[k] = 0.0
    for i in range(len(rows) - 1, 0, -1):
        decay = math.exp(-steps[i])
        for k in range(len(carried)):
            carried[k] = decay * (carried[k] + rows[i, k])
            total[i - 1, k] += carried[k]
    return total


@kernel
def nearby_log_sum(values: Floats, steps: Floats) -> Floats:
    """ln Σ exp(value − distance), the SNP itself included."""
    total = np.empty(len(values))
    carried = -np.inf
    for i in range(len(values)):
        total[i] = carried = _log_add(carried - steps[i], values[i])
    carried = -np.inf
    for i in range(len(values) - 1, 0, -1):
        carried = _log_add(carried, values[i]) - steps[i]
        total[i - 1] = _log_add(total[i - 1], carried)
    return total


@inline
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def best_neighbour(values: Floats, steps: Floats) -> Floats:
    """The highest value × exp(−distance) among the other SNPs."""
    best, carried = np.zeros(len(values)), 0.0
    for i in range(1, len(values)):
        best[i] = carried = max(carried, values[i - 1]) * math.exp(-steps[i])
    carried = 0.0
    for i in range(len(values) - 1, 0, -1):
        carried = max(carried, values[i]) * math.exp(-steps[i])
        best[i - 1] = max(best[i - 1], carried)
    return best
