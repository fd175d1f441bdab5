"""The evidence of a place: the mean squared z-score of the SNPs round it, against drift's."""

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.regions.smoothing import nearby_sums


def pooled(squares: Floats, weights: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The weighted mean at each SNP, and one over the number of SNPs that it rests on.

    One imagined neutral SNP stands everywhere, for the places that have no others.
    """
    sums = nearby_sums(np.column_stack([squares * weights, weights]), steps) + 1
    twice = nearby_sums(weights[:, None], 2 * steps)[:, 0] + 1
    return sums[:, 0] / sums[:, 1], twice / sums[:, 1] ** 2


def region_z(mean: Floats, thinness: Floats, share: float, r2: float) -> Floats:
    """How many standard deviations `mean` is above 1, on a normal curve with the same tail.

    Linked SNPs have `share` of their variance in common, with a mean squared correlation `r2`. That
    gives the mean's variance, and it is taken as a shifted χ². If r² came from equal independent
    factors, each would carry r² of the variance, and if from one, √r². We take the geometric mean.
    """
    variance = share**2 * r2 + (1 - share**2 * r2) * thinness
    scale = np.minimum(share * r2**0.75 + (1 - share) * thinness, np.sqrt(variance))
    freedom = variance / scale**2
    excess = np.maximum((mean - 1) / (scale * freedom), -0.9)
    deviance = freedom * np.maximum(excess - np.log1p(excess), 0)
    return np.sign(excess) * np.sqrt(deviance)
