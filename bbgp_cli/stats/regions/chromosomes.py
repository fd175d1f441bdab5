"""Drift on each chromosome, against the genome's."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.regions.directions import Directions
from bbgp_cli.stats.regions.linkage import Linkage

# Before the data, one chromosome in five differs, by about as much as an X does.
_PRIOR_ODDS, _PRIOR_VARIANCE = 0.25, (1 / 3) ** 2
_STEPS_PER_DOUBLING = 8
_LIMIT = 8.0
_FEWEST_SNPS = 50


def relative_drift(
    scores: Floats, chrom: Ints, lengths: Ints, directions: Directions, linkage: Linkage
) -> Floats:
    """For each of the chromosomes of these `lengths`, from some common SNPs' z-scores.

    It is the posterior mean, so a chromosome with few independent regions stays near 1. Rounding
    lets chromosomes that differ by less than matters share one model.
    """
    columns = [k for k in directions.quiet if k] or [0]
    drift, linked = directions.drift_share[columns], directions.linked_share[columns]
    counts = np.bincount(chrom, minlength=len(lengths))
    if not (counts.any() and drift.any()):
        return np.ones(len(lengths))
    squares = scores[:, columns] ** 2
    excess = (squares - squares.mean(axis=0)) @ drift / (drift @ drift)
    seen = np.bincount(chrom, excess, len(lengths)) / np.maximum(counts, 1)
    # Sved's curve, averaged over all pairs of places on the chromosome.
    halves = np.maximum(lengths / (2 * linkage.width), 1e-3)
    decay = 2 * ((1 + halves) * np.log1p(halves) - halves) / halves**2
    r2 = np.minimum(1.5 * linkage.r2, 1) * decay
    error = (
        2 * (r2 * (drift**2 @ linked**2) + drift @ drift / (counts + 1e-9)) / (drift @ drift) ** 2
    )
    shrunk = _PRIOR_VARIANCE / (_PRIOR_VARIANCE + error)
    ln_odds = np.log(_PRIOR_ODDS) + 0.5 * (
        np.log1p(-shrunk.clip(max=1 - 1e-12)) + shrunk * seen**2 / error
    )
    ratio = 1 + seen * shrunk / (1 + np.exp(-ln_odds.clip(-50)))
    ratio[counts < _FEWEST_SNPS] = 1  # whose mean square is far from normal
    steps = np.round(np.log2(ratio.clip(1 / _LIMIT, _LIMIT)) * _STEPS_PER_DOUBLING)
    return 2 ** (steps / _STEPS_PER_DOUBLING)
