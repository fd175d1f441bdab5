"""Allele frequency change."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel

_ROUNDING = 1e-13  # a smaller change is none, so that rounding never picks the rising allele


@kernel
def frequency_change(counts: Floats, depths: Floats, times: Floats) -> Floats:
    """Mean frequency at the last observed time minus that at the first, for sorted `times`."""
    change = np.empty(len(counts))
    for i in range(len(counts)):
        first = _mean_at_end(counts, depths, times, i, 0, 1)
        last = _mean_at_end(counts, depths, times, i, len(times) - 1, -1)
        change[i] = 0.0 if abs(last - first) < _ROUNDING else last - first
    return change


@inline
def _mean_at_end(counts: Floats, depths: Floats, times: Floats, i: int, j: int, step: int) -> float:
    total, observed = 0.0, 0
    while 0 <= j < len(times) and not (observed and times[j] != times[j - step]):
        if depths[i, j] > 0:
            total, observed = total + counts[i, j] / depths[i, j], observed + 1
        j += step
    return total / observed


@kernel
def paired_change(counts: Floats, depths: Floats, pairs: Ints) -> Floats:
    """Mean frequency of the pairs' covered end samples minus that of their base samples."""
    change = np.empty(len(counts))
    for i in range(len(counts)):
        difference = 0.0
        for side in range(2):
            total, observed = 0.0, 0
            for k in range(len(pairs)):
                if depths[i, pairs[k, side]] > 0:
                    total += counts[i, pairs[k, side]] / depths[i, pairs[k, side]]
                    observed += 1
            difference = total / observed - difference
        change[i] = 0.0 if abs(difference) < _ROUNDING else difference
    return change
