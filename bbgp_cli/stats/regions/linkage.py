"""Linkage as the data show it: how alike two SNPs' trajectories are, by their distance.

The sign of their correlation r is unknown, but products of z-scores covary by r².
"""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.regions.directions import Directions

READ_SPAN = 512  # bp. Closer SNPs share reads, and so noise, which says nothing of linkage.

_SCALES = 9 + np.arange(32)  # pairs are classed by the narrowest bin of 2ⁿ bp that holds both
_ENOUGH_PAIRS = 3000  # times √distance. Past this, a class's error is that of having few regions.
_LARGEST = 25.0  # a SNP's squared z-score counts up to this, so that no few SNPs decide


@dataclass(frozen=True)
class Linkage:
    width: int  # bp. A neighbour counts less by a factor e at each such distance.
    r2: float  # the mean between two SNPs that are pooled


@dataclass(frozen=True)
class Pairs:
    """Classes of pairs of SNPs."""

    distance: Floats
    count: Floats
    likeness: Floats


def learn_linkage(
    scores: Floats, chrom: Ints, pos: Ints, directions: Directions, width: int | None
) -> Linkage:
    """From the z-scores of common SNPs in genome order. The width is half the half distance."""
    quiet, shares = directions.quiet, directions.linked_share
    if width is None:
        # Sweeps show the reach of linkage too, and where drift is weak they alone do.
        columns = sorted({0, *quiet})
        half = half_distance(scores[:, columns] * np.sqrt(shares[columns] + 1e-3), chrom, pos)
        width = int(float(f"{half / 2:.2g}"))
    # With one line, the bends of its path are all that is free of selection, and they say little.
    choices = [own for own in (quiet, quiet[1:] * (quiet[0] == 0)) if own]
    return Linkage(width, min(mean_r2(scores[:, x], shares[x], chrom, pos, width) for x in choices))


def pairs_by_distance(products: Floats, chrom: Ints, pos: Ints) -> Pairs:
    """The mean inner product of two SNPs' rows, for SNPs in genome order."""
    running = np.vstack([np.zeros(products.shape[1]), products.cumsum(axis=0)])
    totals = [(len(pos), (products**2).sum(), 0.0)]
    place, moment = pos.astype(float), np.append(0, pos.astype(float).cumsum())
    for scale in _SCALES[: max(int(pos.max()).bit_length() - _SCALES[0], 0) + 1]:
        is_first = (np.diff(chrom, prepend=-1) != 0) | (np.diff(pos >> scale, prepend=-1) != 0)
        edges = np.append(np.flatnonzero(is_first), len(pos))
        sizes = np.diff(edges)
        first = np.repeat(edges[:-1], sizes)
        spans = (place * (np.arange(len(pos)) - first) - (moment[:-1] - moment[first])).sum()
        sums = np.diff(running[edges], axis=0)
        totals.append(((sizes**2.0).sum(), (sums**2).sum(), 2 * spans))
    count, inner, distance = np.diff(totals, axis=0).T
    some = count > 0
    return Pairs(distance[some] / count[some], count[some] / 2, inner[some] / count[some])


def _products(scores: Floats) -> Floats:
    """z_a z_b of each SNP, for a ≤ b, scaled so that rows multiply as the full squares would."""
    a, b = np.triu_indices(scores.shape[1])
    length = np.maximum((scores**2).mean(axis=1, keepdims=True) / _LARGEST, 1)
    return scores[:, a] * scores[:, b] * np.where(a == b, 1, np.sqrt(2)) / length


def half_distance(scores: Floats, chrom: Ints, pos: Ints) -> float:
    """Where r² has fallen to half, on the curve 1 / (1 + d / half) of Sved (1971)."""
    products = _products(scores)
    pairs = pairs_by_distance(products - products.mean(axis=0), chrom, pos)
    weights = np.minimum(pairs.count, _ENOUGH_PAIRS * np.sqrt(pairs.distance))
    weights *= pairs.distance > 2 * READ_SPAN
    if np.count_nonzero(weights) < 2:
        return float(2 * READ_SPAN)
    halves = np.geomspace(2 * READ_SPAN, pairs.distance.max(), 60)
    curves = 1 / (1 + pairs.distance / halves[:, None])
    fit = curves @ (weights * pairs.likeness) / np.sqrt(curves**2 @ weights)
    return float(halves[fit.argmax()])


def mean_r2(scores: Floats, shares: Floats, chrom: Ints, pos: Ints, width: float) -> float:
    """Between two SNPs that are both drawn with weights exp(−distance from a place / `width`).

    `shares` are the parts of the columns' variances that linked SNPs can have in common. Too low
    an r² would make false peaks, so it is raised by two standard errors.
    """
    a, b = np.triu_indices(len(shares))
    products, weight = _products(scores), shares[a] * shares[b]
    products[:, a == b] -= (scores**2).mean(axis=0).clip(max=1)
    products *= np.sqrt(weight)
    pairs = pairs_by_distance(products, chrom, pos)
    apart = pairs.distance / width
    # A class is as wide as its distance. One with few pairs is too rough to use.
    chance = pairs.distance * (1 + apart) * np.exp(-apart.clip(max=50))
    chance *= (pairs.distance > READ_SPAN) * np.minimum(pairs.count / 1000, 1)
    if not (chance.sum() and weight.sum()):
        return 1.0
    chance /= chance.sum()
    error = np.sqrt((products.var(axis=0) ** 2).sum() * (chance**2 / pairs.count).sum())
    return float(np.clip((chance @ pairs.likeness + 2 * error) / (2 * weight @ weight), 1e-3, 1))
