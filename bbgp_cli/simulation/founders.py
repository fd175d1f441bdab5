"""Founder haplotypes with a neutral frequency spectrum and linkage, and an inversion."""

from dataclasses import replace

import numpy as np

from bbgp_cli.arrays import Bools, Ints, chunks
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.counts.sync_writer import BASE_CODES
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.kernels.jit import inline, kernel
from bbgp_cli.simulation.parameters import FOUNDER_LD
from bbgp_cli.simulation.wright_fisher import Inversion

INVERTED_SHARE = 1 / 3

_SNPS_PER_PASS = 20_000


def generate_founders(
    count: int, snps: int, lengths: dict[str, int], fixed: list[tuple[str, int]],
    rng: np.random.Generator, reach: int = FOUNDER_LD,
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

    new_tree = rng.exponential(reach, len(places)) < np.diff(places, prepend=0)
    new_tree[1:] |= np.diff(chrom) > 0
    # In a coalescent tree, the time with k lineages holds a share 1 / (k - 1) of the mutations.
    share = 1 / np.arange(1, count)
    lineages = 2 + rng.choice(count - 1, len(places), p=share / share.sum())
    parts = [
        _mutate(count, new_tree[snps], lineages[snps], rng)
        for snps in chunks(len(places), _SNPS_PER_PASS)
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


def invert(
    founders: Haplotypes, length: int, chromosome_length: int, rng: np.random.Generator
) -> tuple[Haplotypes, Inversion]:
    """Invert `length` bp in the middle of the first chromosome, in some of the founders.

    An inversion arises once, so within it they all take the alleles of one of them. A SNP that
    this would remove stays as it was, like a later mutation.
    """
    if length > chromosome_length:
        raise UsageError(
            f"--inversion is {length:,} bp, but the first chromosome has {chromosome_length:,}."
        )
    margin = (chromosome_length - length) // 2
    positions = founders.pos[founders.chrom == 0]
    start, end = np.searchsorted(positions, [margin, margin + length], "right").tolist()
    inverted = rng.permutation(founders.count)[: round(founders.count * INVERTED_SHARE)]
    sizes, parts = np.diff(founders.bounds), [founders.carriers[: founders.bounds[start]]]
    for snps in founders.blocks(start, end):
        before = founders.matrix(snps)
        after = before.copy()
        after[:, inverted] = before[:, inverted[:1]]
        is_lost = after.all(axis=1) | ~after.any(axis=1)
        after[is_lost] = before[is_lost]
        sizes[snps] = after.sum(axis=1)
        parts.append(after.nonzero()[1].astype(np.uint16))
    carriers = np.concatenate([*parts, founders.carriers[founders.bounds[end] :]])
    return (
        replace(founders, carriers=carriers, bounds=np.append(0, sizes.cumsum())),
        Inversion(start, end, np.isin(np.arange(founders.count), inverted)),
    )
