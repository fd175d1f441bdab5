"""A peak's effect, from the reads of all the SNPs that ride on its lead's haplotype."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.drift import angles

PROXY_REACH = 0.5  # widths from the lead, within which a SNP has lost little of its effect
AGREEMENT = 0.01  # the p below which a SNP's frequencies are not the haplotype's
PROXY_ROUNDS = 3


class Haplotype(NamedTuple):
    counts: Floats  # in each sample, of the lead's counted allele
    depths: Floats
    snps: int


def haplotype_reads(
    counts: Floats, depths: Floats, weights: Floats, lead: int, r2: float
) -> Haplotype:
    """Add up the SNPs whose frequencies match, with either allele, within the reads' noise.

    About a share r² of a SNP's neighbours mark the same haplotype, so no more than that are taken.
    They are matched to the lead, and then to their own sum, which sheds the lead's noise.
    """
    from scipy.special import chdtri

    sides = np.stack([counts, depths - counts])
    x, variance = angles(counts, depths)
    most = max(round(r2 * np.count_nonzero(weights)), 1)
    found = Haplotype(counts[lead], depths[lead], 1)
    for _ in range(PROXY_ROUNDS):
        centre, error = angles(found.counts, found.depths)
        misfits = ((np.stack([x, np.pi - x]) - centre) ** 2 / (variance + error)).sum(axis=2)
        misfit = np.where(weights > 0, misfits.min(axis=0), np.inf)
        snps = np.argsort(misfit, kind="stable")[:most]
        snps = snps[misfit[snps] < chdtri(depths.shape[1], AGREEMENT)]
        if len(snps) > 1:
            oriented = sides[misfits.argmin(axis=0)[snps], snps]
            shares = weights[snps] / weights[snps].max()
            found = Haplotype(shares @ oriented, shares @ depths[snps], len(snps))
    return found


def heterogeneity(estimates: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Cochran's Q for each row of lines' estimates, and its degrees of freedom. NaN is left out."""
    is_known = np.isfinite(estimates)
    weights, estimates = np.where(is_known, errors**-2.0, 0), np.nan_to_num(estimates)
    mean = (weights * estimates).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
    statistic = (weights * (estimates - mean[:, None]) ** 2).sum(axis=1)
    return statistic, np.maximum(is_known.sum(axis=1) - 1.0, 0)
