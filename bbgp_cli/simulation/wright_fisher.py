"""Wright-Fisher generations, with each haplotype kept as segments of founders.

A segment is (its first SNP, its founder), and lasts until the next one. Breeding never looks at
the neutral SNPs, so its cost does not depend on how many there are.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.kernels.jit import inline, kernel


@dataclass(frozen=True)
class Selection:
    """The selected loci, in the order of the SNPs.

    Fitness is 1, 1 + hs or 1 + s, and in haploids 1 or 1 + s, multiplied over loci.
    """

    snps: Ints
    second_favoured: Bools
    s: Floats
    h: Floats

    def only(self, loci: Ints) -> "Selection":
        return Selection(self.snps[loci], self.second_favoured[loci], self.s[loci], self.h[loci])


NEUTRAL = Selection(np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Inversion:
    """The SNPs `start:end`, among which an inverted and a standard haplotype never cross over."""

    start: int = 0
    end: int = 0
    is_carrier: Bools | None = None  # by founder


@dataclass(frozen=True)
class SimulatedGenome:
    founders: Haplotypes
    morgans: Floats  # each SNP's place on its chromosome's genetic map
    selection: Selection
    ploidy: int = 2
    inversion: Inversion = Inversion()


@dataclass(frozen=True)
class Mosaics:
    """Haplotype i's segments are `segments[bounds[i]:bounds[i + 1]]`.

    In diploids, 2j and 2j + 1 are a pair.
    """

    segments: Ints
    bounds: Ints

    @classmethod
    def of_founders(cls, founders: Ints, ploidy: int = 2) -> Self:
        """One homozygous individual for each of `founders`."""
        origin = np.repeat(founders, ploidy)
        segments = np.column_stack([np.zeros_like(origin), origin]).astype(np.int32)
        return cls(segments, np.arange(len(origin) + 1))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def founders_at(self, snp: int) -> Ints:
        begun = np.add.reduceat(self.segments[:, 0] <= snp, self.bounds[:-1], dtype=np.int64)
        return self.segments[self.bounds[:-1] + begun - 1, 1]

    def copied(self, haplotypes: Ints) -> "Mosaics":
        sizes = np.diff(self.bounds)[haplotypes]
        bounds = np.append(0, sizes.cumsum())
        shifts = np.repeat(self.bounds[haplotypes] - bounds[:-1], sizes)
        return Mosaics(self.segments[np.arange(bounds[-1]) + shifts], bounds)

    def frequencies(self, founders: Haplotypes, copies: Ints | None = None) -> Floats:
        """Of each SNP's second allele, with so many `copies` of each haplotype, or one."""
        copies = np.ones(len(self), np.int64) if copies is None else copies
        counts = _project(
            self.segments, self.bounds, copies, founders.count, founders.carriers, founders.bounds
        )
        return counts / copies.sum()


class Population:
    def __init__(self, genome: SimulatedGenome, base: Mosaics, rng: np.random.Generator) -> None:
        self.genome, self.mosaics, self.rng = genome, base, rng
        founders, selection = genome.founders, genome.selection
        self.chromosomes = np.searchsorted(founders.chrom, np.arange(len(founders.names) + 1))
        self.favoured: Ints = np.empty((len(base), len(selection.snps)), np.uint8)
        for locus, snp in enumerate(selection.snps):
            has_second = founders.matrix(slice(snp, snp + 1))[0, base.founders_at(snp)]
            self.favoured[:, locus] = has_second == selection.second_favoured[locus]
        s, h = selection.s, selection.h
        gains = [0 * s, h * s, s] if genome.ploidy == 2 else [0 * s, s]
        self.log_fitness = np.column_stack([np.log1p(gain) for gain in gains])

    def breed(self) -> None:
        """Random mating, selfing included. Haploids fuse in pairs, and each pair leaves one."""
        size, old, inversion = len(self.mosaics), self.mosaics, self.genome.inversion
        if self.genome.ploidy == 2:
            strands = self._parents(size)
        else:
            strands = self._parents(2 * size).reshape(size, 2)
        is_blocked = np.zeros(size, bool)
        if inversion.is_carrier is not None:
            inverted = inversion.is_carrier[old.founders_at(inversion.start)][strands]
            is_blocked = inverted[:, 0] != inverted[:, 1]
        segments, bounds, self.favoured = _gametes(
            old.segments, old.bounds, self.favoured, strands, is_blocked, inversion.start,
            inversion.end, self.chromosomes, self.genome.morgans, self.genome.selection.snps,
            self.rng,
        )  # fmt: skip
        self.mosaics = Mosaics(segments, bounds)

    def clone(self) -> None:
        """Each offspring is a copy of one parent."""
        haplotypes = self._parents(len(self.mosaics) // self.genome.ploidy).ravel()
        self.mosaics, self.favoured = self.mosaics.copied(haplotypes), self.favoured[haplotypes]

    def _parents(self, count: int) -> Ints:
        """Individuals chosen in proportion to fitness, each as a row of its haplotypes."""
        ploidy = self.genome.ploidy
        log_fitness = _log_fitness(self.favoured, self.log_fitness, ploidy)
        fitness = np.exp(log_fitness - log_fitness.max())
        parents = self.rng.choice(len(fitness), count, p=fitness / fitness.sum())
        return ploidy * parents[:, None] + np.arange(ploidy)

    def frequencies(self, pool_size: int | None = None) -> Floats:
        """Of each SNP's second allele: in the population, or in a pool's random genomes."""
        size, copies = len(self.mosaics), None
        if pool_size is not None:
            copies = self.rng.multinomial(self.genome.ploidy * pool_size, np.full(size, 1 / size))
        return self.mosaics.frequencies(self.genome.founders, copies)


@kernel
def _log_fitness(favoured: Ints, by_dose: Floats, ploidy: int) -> Floats:
    total = np.zeros(len(favoured) // ploidy)
    for j in range(len(total)):
        for locus in range(favoured.shape[1]):
            dose = 0
            for haplotype in range(ploidy * j, ploidy * (j + 1)):
                dose += favoured[haplotype, locus]
            total[j] += by_dose[locus, dose]
    return total


@kernel
def _gametes(
    segments: Ints, bounds: Ints, favoured: Ints, strands: Ints, is_blocked: Bools,
    block_start: int, block_end: int, chromosomes: Ints, morgans: Floats, loci: Ints,
    rng: np.random.Generator,
) -> tuple[Ints, Ints, Ints]:  # fmt: skip
    """One gamete from each pair of `strands`.

    Crossovers are a Poisson process, and chromosomes assort freely. A pair that `is_blocked` has
    none between the SNPs `block_start:block_end`.
    """
    longest = 0
    for i in range(len(bounds) - 1):
        longest = max(longest, bounds[i + 1] - bounds[i])
    # A gamete switches founder only where one of the parent's haplotypes does, or at a crossover.
    switches = np.empty(len(morgans) + 1, np.int64)
    made: Ints = np.empty((len(segments) + 2 * len(strands), 2), np.int32)
    made_bounds, made_favoured = np.zeros(len(strands) + 1, np.int64), np.empty_like(favoured)
    for child in range(len(strands)):
        count = _crossovers(chromosomes, morgans, switches, rng)
        used = made_bounds[child]
        if used + 2 * longest + count > len(made):
            made = _grown(made, used, used + 2 * longest + count)
        strand, other = strands[child, 0], strands[child, 1]
        at, other_at, start, locus = bounds[strand], bounds[other], 0, 0
        for k in range(count):
            end = switches[k]
            if is_blocked[child] and block_start < end < block_end:
                continue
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
    segments: Ints, haplotypes: Ints, weights: Ints, founders: int, carriers: Ints, bounds: Ints
) -> Ints:
    """Sweep along the SNPs, keeping count of each founder's copies at the current one."""
    copies, counts = np.zeros(founders, np.int64), np.empty(len(bounds) - 1, np.int64)
    # Each haplotype waits, in a linked list, at the SNP where its next segment starts.
    waiting, after = np.full(len(counts), -1), np.arange(len(weights)) - 1
    upcoming = haplotypes[:-1].copy()
    waiting[:1] = len(weights) - 1
    for snp in range(len(counts)):
        while waiting[snp] >= 0:
            i = waiting[snp]
            k, waiting[snp] = upcoming[i], after[i]
            copies[segments[k, 1]] += weights[i]
            if snp:  # the haplotype's previous segment ends here
                copies[segments[k - 1, 1]] -= weights[i]
            if k + 1 < haplotypes[i + 1]:
                start, upcoming[i] = segments[k + 1, 0], k + 1
                after[i], waiting[start] = waiting[start], i
        total = 0
        for at in range(np.uint64(bounds[snp]), np.uint64(bounds[snp + 1])):
            total += copies[carriers[at]]
        counts[snp] = total
    return counts
