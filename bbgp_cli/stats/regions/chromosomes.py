"""Drift on each chromosome, against the genome's."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.regions.directions import Directions
from bbgp_cli.stats.regions.linkage import Linkage

# Before the data, one chromosome in five differs, by about as much as an X does.
PRIOR_ODDS, PRIOR_DIFFERENCE = 0.25, 1 / 3
FEWEST_SNPS = 50  # below which a mean square is far from normal
STEPS_PER_DOUBLING = 8  # rounding lets chromosomes that hardly differ share one drift model


def relative_drift(
    z: Floats, chrom: Ints, lengths: Ints, directions: Directions, linkage: Linkage
) -> Floats:
    """For each of the chromosomes of these `lengths`, from how common SNPs differ between lines.

    It is the posterior mean, so a chromosome with few independent regions stays near 1.
    """
    columns, contrasts = directions.between_lines, directions.contrasts
    drift, linked = contrasts.drift[columns], contrasts.linked[columns]
    counts = np.bincount(chrom, minlength=len(lengths))
    if not drift.any():
        return np.ones(len(lengths))
    squares = z[:, columns] ** 2
    excess = (squares - squares.mean(axis=0)) @ drift / (drift @ drift)
    seen = np.bincount(chrom, excess, len(lengths)) / np.maximum(counts, 1)
    # Sved's curve, averaged over all pairs of places on the chromosome.
    halves = np.maximum(lengths / (np.log(2) * linkage.reach), 1e-3)
    r2 = linkage.r2 * 2 * ((1 + halves) * np.log1p(halves) - halves) / halves**2
    error = r2 * (drift**2 @ linked**2) + drift @ drift / np.maximum(counts, 1)
    error *= 2 / (drift @ drift) ** 2
    shrunk = PRIOR_DIFFERENCE**2 / (PRIOR_DIFFERENCE**2 + error)
    ln_odds = np.log(PRIOR_ODDS) + 0.5 * (np.log1p(-shrunk) + shrunk * seen**2 / error)
    ratio = np.where(counts < FEWEST_SNPS, 1, 1 + seen * shrunk / (1 + np.exp(-ln_odds)))
    steps = np.round(np.log2(np.maximum(ratio, 1 / STEPS_PER_DOUBLING)) * STEPS_PER_DOUBLING)
    return 2 ** (steps / STEPS_PER_DOUBLING)
