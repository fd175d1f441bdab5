"""Depths that betray a SNP: reads from another place, or an allele that does not map."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.kernels.jit import kernel

SPREADS = 4.0  # robust standard deviations of ln depth
LEAST_HIGH, LEAST_LOW = 2.0, 3.0  # times the usual depth
LONG_CONTIG = 500_000  # bp. It may be an X.
RUN = 128  # consecutive SNPs, which give each sample its expected depth
LEAST_T = 5.0
LEAST_EFFECT = 0.3  # of the depth, over the SNP's range of frequencies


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
        above, far = np.log(np.maximum(totals, 1)) - self.median, SPREADS * self.spread
        return above > max(far, np.log(LEAST_HIGH)), -above > max(far, np.log(LEAST_LOW))

    def extremes_along(self, totals: Floats, pos: Ints, bounds: Ints) -> tuple[Bools, Bools]:
        """The same for whole chromosomes, of which a long one has a usual depth of its own."""
        is_high, is_low = self.extremes(totals)
        for first, end in pairwise(bounds.tolist()):
            if pos[end - 1] - pos[first] > LONG_CONTIG:
                snps = slice(first, end)
                is_high[snps], is_low[snps] = UsualDepth.of(totals[snps]).extremes(totals[snps])
        return is_high, is_low


@kernel
def follows_frequency(counts: Floats, depths: Floats) -> Bools:
    """Whether a SNP's depth rises or falls with its frequency, for SNPs in genome order.

    A sample's expected depth comes from the SNPs nearby, so a whole region that changes its copy
    number is not held against them. The test is a quasi-Poisson regression's.
    """
    count, samples = depths.shape
    follows, shares = np.zeros(count, np.bool_), np.empty(samples)
    t2, noise = np.zeros(RUN), np.zeros(RUN)
    for first in range(0, count, RUN):
        size, usual_noise = min(RUN, count - first), 0.0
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
            noise[k] = (pearson * expected / total - total - explained) / max(samples - 2, 1)
            usual_noise += noise[k] / size
            is_large = abs(covariance) / variance * (high - low) > LEAST_EFFECT
            t2[k] = explained if is_large else 0.0
        for k in range(size):
            follows[first + k] = t2[k] > LEAST_T**2 * max(max(noise[k], usual_noise), 1.0)
    return follows
