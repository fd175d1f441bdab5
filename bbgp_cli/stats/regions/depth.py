"""Depths that betray a SNP: reads from another place, or an allele that does not map."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.kernels.jit import kernel

_SPREADS = 4.0  # robust standard deviations of ln depth
_LEAST_HIGH, _LEAST_LOW = 2.0, 3.0  # times the usual depth
_NEIGHBOURS = 128
_LEAST_T = 5.0
_LEAST_EFFECT = 0.3  # of the depth, over the SNP's range of frequencies


@dataclass(frozen=True)
class UsualDepth:
    """Of ln total depth."""

    median: float
    spread: float

    @classmethod
    def of(cls, totals: Floats) -> "UsualDepth":
        logs = np.log(np.maximum(totals, 1))
        median = float(np.median(logs))
        return cls(median, 1.4826 * float(np.median(abs(logs - median))))

    def extremes(self, totals: Floats) -> tuple[Bools, Bools]:
        """Which are too high, and which too low."""
        above, far = np.log(np.maximum(totals, 1)) - self.median, _SPREADS * self.spread
        return above > max(far, np.log(_LEAST_HIGH)), -above > max(far, np.log(_LEAST_LOW))


@kernel
def follows_frequency(counts: Floats, depths: Floats) -> Bools:
    """Whether a SNP's depth rises or falls with its frequency, for SNPs in genome order.

    A sample's expected depth comes from the SNPs nearby, so a whole region that changes its copy
    number is not held against them. The test is a quasi-Poisson regression's.
    """
    count, samples = depths.shape
    follows, shares = np.zeros(count, np.bool_), np.empty(samples)
    t2, own_noise = np.zeros(_NEIGHBOURS), np.zeros(_NEIGHBOURS)
    for first in range(0, count, _NEIGHBOURS):
        size, usual_noise = min(_NEIGHBOURS, count - first), 0.0
        for j in range(samples):
            shares[j] = 1e-9
        for i in range(first, first + size):
            for j in range(samples):
                shares[j] += depths[i, j]
        for k in range(size):
            i, total, expected, mean, low, high = first + k, 0.0, 0.0, 0.0, 1.0, 0.0
            square = product = pearson = 0.0
            for j in range(samples):
                if depths[i, j] > 0:
                    p = counts[i, j] / depths[i, j]
                    total, expected = total + depths[i, j], expected + shares[j]
                    mean, square = mean + shares[j] * p, square + shares[j] * p * p
                    product, pearson = (
                        product + counts[i, j],
                        pearson + depths[i, j] ** 2 / shares[j],
                    )
                    low, high = min(low, p), max(high, p)
            mean /= expected
            variance, covariance = square / expected - mean * mean + 1e-12, product / total - mean
            explained = total * covariance**2 / variance
            own_noise[k] = (pearson * expected / total - total - explained) / max(samples - 2, 1)
            usual_noise += own_noise[k] / size
            is_large = abs(covariance) / variance * (high - low) > _LEAST_EFFECT
            t2[k] = explained if is_large else 0.0
        for k in range(size):
            follows[first + k] = t2[k] > _LEAST_T**2 * max(max(own_noise[k], usual_noise), 1.0)
    return follows
