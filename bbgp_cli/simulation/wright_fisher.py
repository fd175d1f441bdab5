"""Diploid Wright-Fisher generations, with each haplotype kept as segments of founders.

A segment is (its first SNP, its founder), and lasts until the next one. Breeding never looks at
the neutral SNPs, so its cost does not depend on how many there are.
"""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.kernels.jit import inline, kernel


@dataclass(frozen=True)
class Selection:
    """The selected loci, in the order of the SNPs. Fitness is 1, 1 + hs, 1 + s, multiplied."""

    snps: Ints
    second_favoured: Bools
    s: Floats
    h: Floats


@dataclass(frozen=True)
class Genome:
    founders: Haplotypes
    morgans: Floats  # each SNP's place on its chromosome's genetic map
    selection: Selection


class Population:
    """Haplotype i's segments are `segments[bounds[i]:bounds[i + 1]]`; 2j and 2j + 1 are a pair."""

    def __init__(self, genome: Genome, base: Ints, rng: np.random.Generator) -> None:
        """Start with one homozygous individual for each founder in `base`."""
        self.genome, self.rng = genome, rng
        founders, selection, origin = genome.founders, genome.selection, np.repeat(base, 2)
        self.segments: Ints = np.column_stack([np.zeros_like(origin), origin]).astype(np.int32)
        self.bounds: Ints = np.arange(len(origin) + 1)
        self.chromosomes = np.searchsorted(founders.chrom, np.arange(len(founders.names) + 1))
        has_second = np.zeros((founders.count, len(selection.snps)), bool)
        for locus, snp in enumerate(selection.snps):
            has_second[founders.carriers_of(snp), locus] = True
        self.favoured = (has_second == selection.second_favoured)[origin].astype(np.uint8)
        s, h = selection.s, selection.h
        self.log_fitness = np.column_stack([0 * s, np.log1p(h * s), np.log1p(s)])

    def breed(self) -> None:
        """Random mating, selfing included, with parents chosen in proportion to fitness."""
        log_fitness = _log_fitness(self.favoured, self.log_fitness)
        fitness = np.exp(log_fitness - log_fitness.max())
        parents = self.rng.choice(len(fitness), len(self.favoured), p=fitness / fitness.sum())
        genome = (self.chromosomes, self.genome.morgans, self.genome.selection.snps)
        self.segments, self.bounds, self.favoured = _gametes(
            self.segments, self.bounds, self.favoured, parents, *genome, self.rng
        )

    def frequencies(self, pool_size: int | None = None) -> Floats:
        """Of each SNP's second allele: in the population, or in 2 · `pool_size` random genomes."""
        size = len(self.favoured)
        copies = np.ones(size, np.int64)
        if pool_size is not None:
            copies = self.rng.multinomial(2 * pool_size, np.full(size, 1 / size))
        founders, order = self.genome.founders, np.argsort(self.segments[:, 0])
        weights = np.repeat(copies, np.diff(self.bounds))
        counts = _project(
            self.segments, order, weights, founders.count, founders.carriers, founders.bounds
        )
        return counts / copies.sum()


@kernel
def _log_fitness(favoured: Ints, by_dose: Floats) -> Floats:
    total = np.zeros(len(favoured) // 2)
    for j in range(len(total)):
        for locus in range(favoured.shape[1]):
            total[j] += by_dose[locus, favoured[2 * j, locus] + favoured[2 * j + 1, locus]]
    return total


@kernel
def _gametes(
    segments: Ints, bounds: Ints, favoured: Ints, parents: Ints, chromosomes: Ints,
    morgans: Floats, loci: Ints, rng: np.random.Generator,
) -> tuple[Ints, Ints, Ints]:  # fmt: skip
    """One gamete from each parent. Crossovers are a Poisson process; chromosomes assort freely."""
    longest = 0
    for i in range(len(bounds) - 1):
        longest = max(longest, bounds[i + 1] - bounds[i])
    # A gamete switches founder only where one of the parent's haplotypes does, or at a crossover.
    switches = np.empty(len(morgans) + 1, np.int64)
    made: Ints = np.empty((len(segments) + 2 * len(parents), 2), np.int32)
    made_bounds, made_favoured = np.zeros(len(parents) + 1, np.int64), np.empty_like(favoured)
    for child in range(len(parents)):
        count = _crossovers(chromosomes, morgans, switches, rng)
        used = made_bounds[child]
        if used + 2 * longest + count > len(made):
            made = _grown(made, used, used + 2 * longest + count)
        strand, other = 2 * parents[child], 2 * parents[child] + 1
        at, other_at, start, locus = bounds[strand], bounds[other], 0, 0
        for k in range(count):
            end = switches[k]
            while start < end:
                following = segments[at + 1, 0] if at + 1 < bounds[strand + 1] else len(morgans)
                if following > start:
                    if used == made_bounds[child] or made[used - 1, 1] != segments[at, 1]:
                        made[used, 0], made[used, 1] = start, segments[at, 1]
                        used += 1
                    start = min(following, end)
                else:
                    at += 1
            while locus < len(loci) and loci[locus] < end:
                made_favoured[child, locus] = favoured[strand, locus]
                locus += 1
            strand, other, at, other_at = other, strand, other_at, at
        made_bounds[child + 1] = used
    return made[: made_bounds[-1]], made_bounds, made_favoured


@inline
def _crossovers(
    chromosomes: Ints, morgans: Floats, switches: Ints, rng: np.random.Generator
) -> int:
    """The SNPs before which the gamete changes strand, and last of all the number of SNPs."""
    count = 0
    for c in range(len(chromosomes) - 1):
        snp, end = chromosomes[c], chromosomes[c + 1]
        if snp < end and rng.random() < 0.5:
            switches[count], count = snp, count + 1
        place = morgans[snp] if snp < end else 0.0
        while snp < end:
            place -= np.log1p(-rng.random())
            if place >= morgans[end - 1]:
                break
            high = end - 1
            while snp < high:  # to the first SNP past the crossover
                middle = (snp + high) // 2
                snp, high = (snp, middle) if morgans[middle] > place else (middle + 1, high)
            if count and switches[count - 1] == snp:
                count -= 1  # two between the same neighbours cancel
            else:
                switches[count], count = snp, count + 1
    switches[count] = len(morgans)
    return count + 1


@kernel
def _grown(segments: Ints, used: int, needed: int) -> Ints:
    larger = np.empty((needed + needed // 2, 2), np.int32)
    for k in range(used):
        larger[k, 0], larger[k, 1] = segments[k, 0], segments[k, 1]
    return larger


@kernel
def _project(
    segments: Ints, order: Ints, weights: Ints, founders: int, carriers: Ints, bounds: Ints
) -> Ints:
    """Sweep along the SNPs, keeping count of each founder's copies at the current one."""
    copies, counts, k = np.zeros(founders, np.int64), np.empty(len(bounds) - 1, np.int64), 0
    for snp in range(len(counts)):
        while k < len(order) and segments[order[k], 0] == snp:
            copies[segments[order[k], 1]] += weights[order[k]]
            if snp:  # the haplotype's previous segment ends here
                copies[segments[order[k] - 1, 1]] -= weights[order[k]]
            k += 1
        total = 0
        for at in range(np.uint64(bounds[snp]), np.uint64(bounds[snp + 1])):
            total += copies[carriers[at]]
        counts[snp] = total
    return counts
