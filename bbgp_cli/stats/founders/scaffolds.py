"""Which contigs lie next to each other, from how alike the founders' changes are at their ends.

One cause moves every scaffold that it is linked to. Were they mapped apart, each would seem to
hold a cause.
"""

import itertools

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.fdr import Q_LIMIT, false_discovery_rates
from bbgp_cli.stats.founders.grid import Singles

LEAST_LIKENESS = 0.5  # of two ends that are joined
MOST_CHROMOSOMES = 30  # a genome in more pieces than this, in effect, is in scaffolds

_MOST_AXES = 128

LinkageGroup = list[tuple[int, bool]]  # contigs in order, each with whether it is reversed


def linkage_groups(ends: Singles, lengths: Floats) -> list[LinkageGroup]:
    """From standardised changes, as contigs × their 2 ends × founders × lines.

    In a genome of scaffolds nearly every end has a neighbour. In any other, joins are undone until
    under 5% of those left could be chance.
    """
    vectors = ends.reshape(2 * len(ends), -1)
    if vectors.shape[1] > _MOST_AXES:  # a random projection keeps the angles, and costs less
        shape = vectors.shape[1], _MOST_AXES
        vectors = vectors @ np.random.default_rng(0).standard_normal(shape, np.float32)
    partners = _nearest_insertion(vectors)
    if lengths.sum() ** 2 <= MOST_CHROMOSOMES * (lengths @ lengths):
        joined = np.flatnonzero(partners >= 0)
        by_chance = _expected_ends(vectors, vectors[joined] - vectors[partners[joined]])
        partners[joined[false_discovery_rates(by_chance, by_chance) >= Q_LIMIT]] = -1
    return _groups(partners)


def gaps_before(groups: list[LinkageGroup], ends: Singles, lengths: Floats) -> Floats:
    """For each contig: the distance at which places within contigs differ as those at its join.

    It is infinite for the first of a group.
    """

    def unlikeness(u: Singles, v: Singles) -> Floats:
        return ((u - v) ** 2).sum((-2, -1)) / ((u**2 + v**2).sum((-2, -1)) + 1e-30)

    per_unit = float(unlikeness(ends[:, 0], ends[:, 1]).sum() / max(lengths.sum(), 1e-9)) + 1e-30
    gaps = np.full(len(ends), np.inf)
    for group in groups:
        for (left, is_left_reversed), (right, is_right_reversed) in itertools.pairwise(group):
            join = ends[left, 1 - is_left_reversed], ends[right, int(is_right_reversed)]
            gaps[right] = float(unlikeness(*join)) / per_unit
    return gaps


def _groups(partners: Ints) -> list[LinkageGroup]:
    """Contig c has the ends 2c and 2c + 1, and an end with no partner has −1."""
    groups, last_ends = [], set()
    for end in np.flatnonzero(partners < 0).tolist():
        if end not in last_ends:
            group = []
            while end >= 0:
                group.append((end // 2, bool(end % 2)))
                last_ends.add(end ^ 1)
                end = int(partners[end ^ 1])
            groups.append(group)
    return groups


def _nearest_insertion(vectors: Singles) -> Ints:
    """Each end's partner. The likeness of two ends u and v is 2 u′v / (u′u + v′v).

    The contig that is most like any placed one goes next, where it adds most likeness.
    """
    count, squares = len(vectors), (vectors**2).sum(1) + 1e-30
    partners, above = np.full(count, -1), np.zeros(count)  # likeness above the least
    nearest, is_placed = np.zeros(count // 2), np.zeros(count, bool)
    for _ in range(count // 2):
        ends = 2 * int(nearest.argmax()) + np.arange(2)
        alike = 2 * vectors[ends] @ vectors.T / (squares[ends, None] + squares) - LEAST_LIKENESS
        alike = np.column_stack([alike.clip(min=0), [0, 0]])  # the last serves a partner of −1
        gains = (alike[:, :-1] + alike[::-1, partners] - above) * is_placed
        side, beside = np.unravel_index(gains.argmax(), gains.shape)
        if gains[side, beside] > 0:
            for at, other in ((side, beside), (1 - side, partners[beside])):
                if alike[at, other] > 0:
                    partners[[ends[at], other]] = other, ends[at]
                    above[[ends[at], other]] = alike[at, other]
                elif other >= 0:
                    partners[other], above[other] = -1, 0
        is_placed[ends] = True
        nearest = np.maximum(nearest, alike[:, :-1].max(0).reshape(-1, 2).max(1))
        nearest[is_placed[::2]] = -1
    return partners


def _expected_ends(vectors: Singles, jumps: Singles) -> Floats:
    """How many ends would have a partner within these jumps, were no two contigs linked.

    Unlinked ends differ at least as much as the two ends of a contig do.
    """
    from scipy.special import gammainc

    within = (vectors[::2] - vectors[1::2]).astype(float)
    count, squares = len(within), (within**2).sum(1) + 1e-30
    units = within / np.sqrt(squares)[:, None]
    # The mean squared cosine of two of those differences is 1 over the dimensions that they have.
    dimensions = count * (count - 1) / max(float(((units.T @ units) ** 2).sum()) - count, 1e-9)
    half = min(dimensions, vectors.shape[1]) / 2
    return len(vectors) ** 2 * gammainc(half, half * (jumps**2).sum(1) / np.median(squares))
