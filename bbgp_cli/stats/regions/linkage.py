"""Linkage as the data show it: how alike two SNPs' trajectories are, by their distance.

The sign of their correlation r is unknown, but products of z-scores covary by r².
"""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats, Ints

READ_SPAN = 512  # bp. Closer SNPs share reads, and so noise, which says nothing of linkage.
ENOUGH_PAIRS = 3000  # times √distance. Past this, a class's error is that of having few regions.
LARGEST_SQUARE = 25.0  # a SNP's squared z-score counts up to this, so that no few SNPs decide
WIDTH_SHARE = 0.5  # of the half distance
FEWEST_POOLED = 5  # SNPs in one width, at their usual spacing
NOT_NORMAL = 0.1  # the most r² that is feigned by tails that are lighter than normal
CAUTION = 2.0  # standard errors by which r² is raised, since too low a one makes false peaks


@dataclass(frozen=True)
class Linkage:
    width: int  # bp. A neighbour counts less by a factor e at each such distance.
    reach: float  # bp. Within a neighbourhood, r² falls by a factor e at each such distance.
    r2: float = 1.0  # between SNPs that lie side by side

    @property
    def mean_r2(self) -> float:
        """Between two SNPs that are both drawn with weights exp(−distance / width)."""
        decay = self.width / self.reach
        return self.r2 * (1 + decay / 2) / (1 + decay) ** 2


@dataclass(frozen=True)
class Pairs:
    """Classes of pairs of SNPs."""

    distance: Floats
    count: Floats  # how many pairs of equal weight would be as precise
    likeness: Floats


def pairs_by_distance(products: Floats, chrom: Ints, pos: Ints, weights: Floats) -> Pairs:
    """The mean inner product of two SNPs' rows, for SNPs in genome order.

    A pair's class is the narrowest bin of 2ⁿ bp that holds both, and its weight is the product of
    its SNPs' `weights`.
    """
    # The square of a term's sum over a bin is the sum of its products over the bin's pairs. The
    # four kinds of term thus give the pairs' count, weight, squared weight and inner product.
    terms = np.column_stack([np.ones(len(pos)), weights, weights**2, products * weights[:, None]])
    running = np.vstack([np.zeros(terms.shape[1]), terms.cumsum(axis=0)])
    totals = [np.append(0.0, (terms**2).sum(axis=0))]
    place, moment = pos.astype(float), np.append(0, pos.astype(float).cumsum())
    for scale in range(READ_SPAN.bit_length() - 1, int(max(pos.max(), READ_SPAN)).bit_length() + 1):
        is_first = (np.diff(chrom, prepend=-1) != 0) | (np.diff(pos >> scale, prepend=-1) != 0)
        edges = np.append(np.flatnonzero(is_first), len(pos))
        first = np.repeat(edges[:-1], np.diff(edges))
        spans = (place * (np.arange(len(pos)) - first) - (moment[:-1] - moment[first])).sum()
        sums = np.diff(running[edges], axis=0)
        totals.append(np.append(2 * spans, (sums**2).sum(axis=0)))
    classes = np.diff(totals, axis=0).T
    classes = classes[:, (classes[1:4] > 0).all(axis=0)]
    (distance, count, weight, squared_weight), inner = classes[:4], classes[4:].sum(axis=0)
    return Pairs(distance / count, weight**2 / squared_weight / 2, inner / weight)


def _products(z: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each SNP's z_a z_b for a ≤ b, centred, and their covariance between two SNPs if r² were 1.

    `shares` are the parts of the columns' variances that linked SNPs can have in common.
    """
    a, b = np.triu_indices(z.shape[1])
    length = np.maximum((z**2).mean(axis=1, keepdims=True) / LARGEST_SQUARE, 1)
    products = z[:, a] * z[:, b] * np.where(a == b, np.sqrt(0.5), 1) / length
    return products - products.mean(axis=0), shares[a] * shares[b]


def half_distance(z: Floats, shares: Floats, chrom: Ints, pos: Ints) -> float:
    """Where r² has fallen to half, on the curve 1 / (1 + d / half) of Sved (1971)."""
    products, full = _products(z, shares)
    pairs = pairs_by_distance(products * np.sqrt(full), chrom, pos, np.ones(len(pos)))
    weights = np.minimum(pairs.count, ENOUGH_PAIRS * np.sqrt(pairs.distance))
    weights *= pairs.distance > 2 * READ_SPAN
    if np.count_nonzero(weights) < 2:
        return float(2 * READ_SPAN)
    halves = np.geomspace(2 * READ_SPAN, pairs.distance.max(), 60)
    curves = 1 / (1 + pairs.distance / halves[:, None])
    fit = curves @ (weights * pairs.likeness) / np.sqrt(curves**2 @ weights)
    return float(halves[fit.argmax()])


def linkage_of(half: float, spacing: float, width: int | None) -> Linkage:
    """The width is half the half distance, unless it is given. Its r² is yet to be measured."""
    learnt = int(float(f"{max(WIDTH_SHARE * half, FEWEST_POOLED * spacing):.2g}"))
    return Linkage(width or learnt, half / np.log(2))


def nearby_r2(
    z: Floats, shares: Floats, chrom: Ints, pos: Ints, weights: Floats, linkage: Linkage
) -> float:
    """r² between SNPs side by side, from pairs at the distances that are pooled.

    `weights` are the SNPs' shares of their regions. Without them the densest places, which hold
    most of the pairs and often the most haplotypes, would decide r² for the whole genome.

    The first column's squares are used only if there is no other: sweeps add to their covariance,
    and a shift of the whole genome takes from it.
    """
    products, full = (values[..., int(z.shape[1] > 1) :] for values in _products(z, shares))
    products = products * np.sqrt(full)
    pairs = pairs_by_distance(products, chrom, pos, weights)
    apart = pairs.distance / linkage.width
    # A class is as wide as its distance. One with few pairs is too rough to use.
    chance = pairs.distance * (1 + apart) * np.exp(-apart) * (pairs.distance > READ_SPAN)
    chance *= np.minimum(pairs.count / ENOUGH_PAIRS, 1)
    expected = chance @ np.exp(-pairs.distance / linkage.reach) * (full @ full)
    error = np.sqrt((products.var(axis=0) ** 2).sum() * (chance**2 / pairs.count).sum())
    r2 = (chance @ pairs.likeness + CAUTION * error) / expected if expected else 1.0
    return float(np.clip(max(r2, _least_r2(z[:, 0], shares[0], chrom, pos)), 0, 1))


def _least_r2(z: Floats, share: float, chrom: Ints, pos: Ints) -> float:
    """A rough lower bound that holds even if the lines' differences are all unlinked noise.

    For normal z-scores, the mean of z²z′² is (1 + 2 r²) / 3 times that of z⁴.
    """
    places = chrom.astype(np.int64) * 2**40 + pos
    partners = np.minimum(np.searchsorted(places, places + READ_SPAN), len(z) - 1)
    squares = np.minimum(z * z, LARGEST_SQUARE)
    ratio = squares @ squares[partners] / max(squares @ squares, 1e-12)
    return float(((3 * ratio - 1) / 2 - NOT_NORMAL) / share**2)
