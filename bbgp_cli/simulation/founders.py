"""Founder haplotypes with a neutral frequency spectrum and short-range linkage."""

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.counts.sync_writer import BASE_CODES
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.kernels.jit import inline, kernel

# The mean stretch, in bp, that shares one genealogy: about the reach of linkage in Drosophila.
LINKAGE_REACH = 200

_SNPS_PER_PASS = 20_000


def generate_founders(
    count: int, snps: int, lengths: dict[str, int], fixed: list[tuple[str, int]],
    rng: np.random.Generator,
) -> Haplotypes:  # fmt: skip
    """`snps` SNPs at random on chromosomes of these `lengths`, with one at each `fixed` site."""
    starts = np.cumsum([0, *lengths.values()])
    if snps > starts[-1]:
        raise UsageError(f"{snps:,} SNPs do not fit in {starts[-1]:,} bp. Raise --length.")
    offset_of = dict(zip(lengths, starts.tolist(), strict=False))
    wanted = np.array([offset_of[name] + pos - 1 for name, pos in fixed], np.int64)
    drawn = rng.choice(int(starts[-1]), snps, replace=False)
    places = np.sort(
        np.append(wanted, drawn[~np.isin(drawn, wanted)][: max(snps - len(wanted), 0)])
    )
    chrom = np.searchsorted(starts, places, side="right") - 1

    new_tree = rng.exponential(LINKAGE_REACH, len(places)) < np.diff(places, prepend=0)
    new_tree[1:] |= np.diff(chrom) > 0
    # In a coalescent tree, the time with k lineages holds a share 1 / (k - 1) of the mutations.
    share = 1 / np.arange(1, count)
    lineages = 2 + rng.choice(count - 1, len(places), p=share / share.sum())
    parts = [
        _mutate(count, new_tree[at : at + _SNPS_PER_PASS], lineages[at : at + _SNPS_PER_PASS], rng)
        for at in range(0, len(places), _SNPS_PER_PASS)
    ]
    carriers, sizes = (np.concatenate(side) for side in zip(*parts, strict=True))

    ancestral = rng.integers(4, size=len(places))
    derived = (ancestral + rng.integers(1, 4, len(places))) % 4
    bases = BASE_CODES[np.column_stack([ancestral, ancestral, derived])]
    pos, bounds = places - starts[chrom] + 1, np.append(0, np.cumsum(sizes))
    return Haplotypes(count, list(lengths), chrom, pos, bases, carriers, bounds)


@kernel
def _mutate(
    count: int, new_tree: Bools, lineages: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Each SNP's carriers, end to end, and their numbers.

    A random row of the haplotypes, cut at its gaps in random order, has the shape of a Kingman
    tree: after k - 1 cuts the pieces are its k lineages. A mutation falls on one of them.
    """
    leaves, cuts = np.arange(count), np.arange(1, count)
    carriers, sizes = np.empty(len(lineages) * count, np.uint16), np.empty(len(lineages), np.int64)
    used = 0
    for snp in range(len(lineages)):
        if snp == 0 or new_tree[snp]:
            _shuffle(leaves, rng)
            _shuffle(cuts, rng)
        piece = int(rng.random() * lineages[snp])
        start, end = cuts[piece - 1] if piece else 0, count
        for k in range(lineages[snp] - 1):
            if start < cuts[k] < end:
                end = cuts[k]
        for leaf in range(start, end):
            carriers[used] = leaves[leaf]
            used += 1
        sizes[snp] = end - start
    return carriers[:used].copy(), sizes


@inline
def _shuffle(values: Ints, rng: np.random.Generator) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = int(rng.random() * (last + 1))
        values[last], values[other] = values[other], values[last]


@kernel
def weigh_carriers(carriers: Ints, bounds: Ints, weights: Floats) -> Floats:
    """For each SNP, the total weight of the haplotypes with its second allele."""
    totals = np.zeros(len(bounds) - 1)
    for snp in range(len(totals)):
        for k in range(bounds[snp], bounds[snp + 1]):
            totals[snp] += weights[carriers[k]]
    return totals
