"""Permutation tests of gene sets."""

import math
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.stats.fdr import false_discovery_rates


class Lists(NamedTuple):
    """List i is `items[bounds[i]:bounds[i + 1]]`."""

    items: Ints
    bounds: Ints

    @classmethod
    def of_pairs(cls, owners: Ints, items: Ints, count: int) -> "Lists":
        order = np.argsort(owners, kind="stable")
        return cls(
            items[order].astype(np.int32), np.searchsorted(owners[order], np.arange(count + 1))
        )


@kernel
def draw_gene_counts(
    genes_of_snp: Lists, sets_of_gene: Lists, slots: Ints, target: int, permutations: int,
    rng: np.random.Generator,
) -> Ints:  # fmt: skip
    """Draw SNPs until they hit `target` genes, again and again, and count each set's genes.

    Returns how often set s had k genes, at `slots[s] + k`.
    """
    histogram, counts = np.zeros(slots[-1], np.int64), np.zeros(len(slots) - 1, np.int32)
    hit_in, snps = np.full(len(sets_of_gene.bounds) - 1, -1), len(genes_of_snp.bounds) - 1
    for permutation in range(permutations):
        genes = 0
        while genes < target:
            snp = int(rng.random() * snps)
            for k in range(genes_of_snp.bounds[snp], genes_of_snp.bounds[snp + 1]):
                gene = genes_of_snp.items[k]
                if hit_in[gene] != permutation:
                    hit_in[gene], genes = permutation, genes + 1
                    first, end = sets_of_gene.bounds[gene], sets_of_gene.bounds[gene + 1]
                    for at in range(np.uint64(first), np.uint64(end)):
                        counts[np.uint32(sets_of_gene.items[at])] += 1
        for s in range(len(counts)):
            histogram[slots[s] + counts[s]] += 1
            counts[s] = 0
    return histogram


def count_significance(
    histogram: Ints, slots: Ints, observed: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each set's p, empirical FDR and expected count. The data count as one more permutation."""
    owner = np.repeat(np.arange(len(observed)), np.diff(slots))
    permutations = histogram[: slots[1]].sum()
    expected = np.bincount(owner, histogram * (np.arange(len(owner)) - slots[owner])) / permutations
    pooled, seen = histogram.copy(), slots[:-1] + observed
    pooled[seen] += 1
    running = np.cumsum(pooled)
    tails = (running[slots[1:] - 1][owner] - running + pooled) / (permutations + 1)
    # How many sets does a permutation call, on average, at each set's p?
    order = np.argsort(tails)
    called = np.cumsum(pooled[order])[np.searchsorted(tails[order], tails[seen], side="right") - 1]
    return tails[seen], false_discovery_rates(tails[seen], called / (permutations + 1)), expected


def mid_ranks(values: Floats) -> tuple[Floats, float]:
    """Ranks from 1, ties sharing their mean, and the factor that ties put on U's variance."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    n, tied = float(len(values)), sizes.astype(float)
    return (np.cumsum(tied) - (tied - 1) / 2)[group], 1 - (tied**3 - tied).sum() / (n**3 - n)


@kernel
def rotated_rank_sums(
    running: Floats, edges: Ints, firsts: Lists, ends: Ints, shifts: Ints
) -> Floats:
    """Shifts × sets: the sum of each set's ranks, when the ranks are rotated along the genome.

    `running` is the ranks' running total from 0. A set is runs of SNPs, and run k lasts from
    `edges[firsts.items[k]]` up to `edges[ends[k]]`.
    """
    n, at_edge = len(running) - 1, np.empty(len(edges))
    sums = np.zeros((len(shifts), len(firsts.bounds) - 1))
    for row in range(len(shifts)):
        for e in range(len(edges)):
            place = edges[e] + shifts[row]
            at_edge[e] = running[place] if place <= n else running[n] + running[place - n]
        for s in range(sums.shape[1]):
            total = 0.0
            for k in range(firsts.bounds[s], firsts.bounds[s + 1]):
                total += at_edge[ends[k]] - at_edge[firsts.items[k]]
            sums[row, s] = total
    return sums


def mann_whitney_z(u: Floats, inside: Floats, total: int, tie_factor: float) -> Floats:
    """With the continuity correction, for the alternative that the set's scores are higher."""
    pairs = inside * (total - inside)
    with np.errstate(divide="ignore"):
        return (u - pairs / 2 - 0.5) / np.sqrt(pairs * (total + 1) / 12 * tie_factor)


def upper_tail(z: Floats) -> Floats:
    return np.array([math.erfc(value / math.sqrt(2)) / 2 for value in z])
