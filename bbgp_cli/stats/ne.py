"""Effective population size from the variance of frequency change (Jónás et al. 2016)."""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints

RESAMPLES = 1000


def drift_terms(
    counts: Floats, depths: Floats, pairs: Ints, pool_chromosomes: Floats, census_chromosomes: float
) -> Floats:
    """SNPs × pairs × (F's numerator, its denominator, 1 if the SNP is used).

    A finite census selects plan I, and an infinite one plan II.
    """
    per_pool, per_census = 1 / pool_chromosomes, 2 / census_chromosomes
    with np.errstate(divide="ignore", invalid="ignore"):
        x, y = (counts[:, side] / depths[:, side] for side in pairs.T)
        c0, ct = ((1 - per_pool[side]) / depths[:, side] + per_pool[side] for side in pairs.T)
        w, d = (x + y) / 2 - x * y, (x - y) ** 2
        numerator = d * (1 - per_census / 2) - w * (c0 + ct - per_census)
        terms = np.stack([numerator, w * (1 - ct), np.ones_like(w)], axis=2)
    return np.where(((x > 0) & (x < 1) & np.isfinite(y))[:, :, None], terms, 0.0)


def drift_rates(sums: Floats, generations: Floats) -> Floats:
    """1 / Ne of each pair, then their mean, from summed terms [..., pair, term].

    It is negative where sampling explains more than all of the change, and NaN with no SNPs.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        f = np.minimum(sums[..., 0] / sums[..., 1], 1 - 1e-9)
        rates = np.where(sums[..., 1] > 0, -2 * np.log1p(-f) / generations, np.nan)
        mean = np.nansum(rates, axis=-1) / np.isfinite(rates).sum(axis=-1)
    return np.concatenate([rates, mean[..., None]], axis=-1)


def size_of(rates: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(rates <= 0, np.inf, 1 / rates)


def rate_errors(blocks: Floats, generations: Floats, rng: np.random.Generator) -> Floats:
    """The standard error of each of `drift_rates`, from resampling the blocks' sums."""
    count = len(blocks)
    draws = np.array(
        [
            np.einsum(
                "b,bpt->pt", np.bincount(rng.integers(count, size=count), minlength=count), blocks
            )
            for _ in range(RESAMPLES)
        ]
    )
    rates = np.ma.masked_invalid(drift_rates(draws, generations))
    return rates.std(axis=0).filled(np.nan) * math.sqrt(count / (count - 1))
