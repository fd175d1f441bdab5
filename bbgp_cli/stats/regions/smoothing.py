"""Sums and maxima over a SNP's neighbours, for SNPs in genome order."""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel


def in_widths(chrom: Ints, pos: Ints, width: float) -> Floats:
    """Each SNP's distance from the one before, in `width`s; infinite at a chromosome's start."""
    return np.where(np.diff(chrom, prepend=-1) != 0, np.inf, np.diff(pos, prepend=0) / width)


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
def pair_sums(weights: Floats, steps: Floats, decay: float) -> Floats:
    """Four sums round each SNP, in which another counts by weight × exp(−distance).

    They are over single SNPs, over SNPs paired with themselves, over other pairs on one side, and
    over pairs with one on each side. A pair also counts by exp(−decay × their distance).
    """
    count = len(weights)
    sums, left = np.zeros((count, 4)), np.empty(count)
    for side in range(2):  # the SNP itself goes with the left side
        single = same = pairs = partners = 0.0
        for k in range(count):
            i = count - 1 - k if side else k
            step = steps[i + side] if k else np.inf
            fade, weight = math.exp(-step), weights[i]
            single, same, pairs = single * fade, same * fade * fade, pairs * fade * fade
            partners *= math.exp(-step * (1 + decay))
            if side:
                sums[i, 0], sums[i, 1] = sums[i, 0] + single, sums[i, 1] + same
                sums[i, 2], sums[i, 3] = sums[i, 2] + pairs, 2 * left[i] * partners
            single, same = single + weight, same + weight * weight
            pairs, partners = pairs + 2 * weight * partners, partners + weight
            if not side:
                sums[i, 0], sums[i, 1], sums[i, 2], left[i] = single, same, pairs, partners
    return sums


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
