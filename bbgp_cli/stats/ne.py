"""Effective population size from the variance of frequency change (Jónás et al. 2016).

The published estimate leaves out SNPs whose base sample shows one allele. Those are the SNPs whose
sampling error went one way, so it runs a few percent high. The same ratio over all SNPs has no such
bias, and an interval reaches a margin of error beyond both.
"""

import numpy as np

from bbgp_cli.arrays import Floats, Ints

# F's numerator and denominator as published, the number of SNPs in them, and both over all SNPs.
PUBLISHED, SNPS, UNBIASED = slice(0, 2), 2, slice(3, 5)

# Linked SNPs drift together over many megabases, so only long stretches are nearly independent.
# Quarters give few degrees of freedom, and eighths guard against their agreeing by luck.
_STRETCHES = (4, 8)
_FEWEST_REPLICATES = 3


def drift_terms(
    counts: Floats, depths: Floats, pairs: Ints, pool_chromosomes: Floats, census_chromosomes: float
) -> Floats:
    """SNPs × pairs × terms. A finite census selects plan I, and an infinite one plan II."""
    per_pool, per_census = 1 / pool_chromosomes, 2 / census_chromosomes
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = (counts[:, side] / depths[:, side] for side in pairs.T)
        c0, ct = ((1 - per_pool[side]) / depths[:, side] + per_pool[side] for side in pairs.T)
        w, d = (x + y) / 2 - x * y, (x - y) ** 2
        is_covered = np.isfinite(w)
        numerator = np.where(is_covered, d * (1 - per_census / 2) - w * (c0 + ct - per_census), 0)
        denominator = np.where(is_covered, w * (1 - ct), 0)
    used = (x > 0) & (x < 1) & is_covered
    return np.stack([numerator * used, denominator * used, used, numerator, denominator], axis=2)


def drift_rates(ratio: Floats, generations: Floats) -> Floats:
    """1 / Ne of each pair, then their mean, from F's summed [..., pair, two terms].

    It is negative where sampling explains more than all of the change, and NaN with no SNPs.
    For haploids, `generations` is to be doubled, since their Ne is twice that of diploids.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        f = np.minimum(ratio[..., 0] / ratio[..., 1], 1 - 1e-9)
        rates = np.where(ratio[..., 1] > 0, -2 * np.log1p(-f) / generations, np.nan)
        mean = np.nansum(rates, axis=-1) / np.isfinite(rates).sum(axis=-1)
    return np.concatenate([rates, mean[..., None]], axis=-1)


def sizes(blocks: Floats, starts: Ints, generations: Floats) -> Floats:
    """Ne and its 95% interval: [group, each pair and then all, (estimate, low, high)].

    `blocks` holds summed terms in genome order, and each group of them begins at one of `starts`.
    """
    from scipy.special import stdtrit

    sums = np.add.reduceat(blocks, starts)
    published = drift_rates(sums[..., PUBLISHED], generations)
    rates = drift_rates(sums[..., UNBIASED], generations)
    (error, count), (finer, _) = (_jackknife(blocks, starts, n, generations) for n in _STRETCHES)
    factor = np.where(count > 2, stdtrit(np.maximum(count - 1, 1), 0.975), np.nan)
    error = np.fmax(error, finer)
    # Replicates share their linkage, so one whose error is small for its rate has been lucky.
    with np.errstate(divide="ignore", invalid="ignore"):
        usual = np.nansum(error[:, :-1], axis=1) / np.nansum(abs(rates[:, :-1]), axis=1)
        error[:, :-1] = np.fmax(error[:, :-1], usual[:, None] * abs(rates[:, :-1]))
    margin = factor[:, None] * error
    # Some drift is shared by a whole genome, which stretches miss and replicates do not.
    known = np.isfinite(rates[:, :-1]).sum(axis=1)
    squares = np.nansum((rates[:, :-1] - rates[:, -1:]) ** 2, axis=1)
    freedom = np.where(known >= _FEWEST_REPLICATES, known - 1, np.nan)
    spread = stdtrit(freedom, 0.975) * np.sqrt(squares / freedom / known)
    margin[:, -1] = np.fmax(margin[:, -1], spread)
    ends = np.maximum(rates, published) + margin, np.minimum(rates, published) - margin
    with np.errstate(divide="ignore"):
        all_rates = np.stack([published, *ends], axis=2)
        return np.where(all_rates <= 0, np.inf, 1 / all_rates)


def _jackknife(
    blocks: Floats, starts: Ints, parts: int, generations: Floats
) -> tuple[Floats, Ints]:
    """Each group's standard errors from leaving out one of `parts` stretches of equally many SNPs.

    Also the number of stretches, which is less where blocks are few.
    """
    group = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(blocks)))
    weights = blocks[:, :, SNPS].sum(axis=1)
    before = np.cumsum(weights) - weights
    totals = np.add.reduceat(weights, starts) + 1e-6
    stretch = (parts * (before - before[starts][group] + weights / 2) / totals[group]).astype(int)
    firsts = np.flatnonzero(np.diff(group * parts + stretch, prepend=-1))
    by_stretch, group = np.add.reduceat(blocks[..., UNBIASED], firsts), group[firsts]
    bounds, count = np.flatnonzero(np.diff(group, prepend=-1)), np.bincount(group)
    rates = drift_rates(np.add.reduceat(by_stretch, bounds)[group] - by_stretch, generations)
    means = np.add.reduceat(rates, bounds) / count[:, None]
    squares = np.add.reduceat((rates - means[group]) ** 2, bounds)
    return np.sqrt(squares * (1 - 1 / count[:, None])), count
