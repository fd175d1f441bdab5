"""A whole experiment: replicates evolve from one base population, and are sequenced."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import BASES
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.simulation.genome import Sources, base_frequencies, build_genome, read_sources
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Population

TRUTH_COLUMNS = ("chrom", "pos", "selected_allele", "other_allele", "s", "h", "start_frequency")

_CELLS_PER_BLOCK = 200_000
_SET_UP, _REPLICATE, _SAMPLE_DEPTH, _READS = range(4)
_BASE_INDEX = np.array([BASES.find(chr(code)) for code in range(256)])


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    """Each part of the work has random numbers of its own, so it can run anywhere."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


class Experiment:
    """Samples run by replicate, then time."""

    def __init__(self, given: Parameters, seed: int, sources: Sources | None = None) -> None:
        given.check()
        self.given, self.seed = given, seed
        self.genome, self.base = build_genome(
            given, sources or read_sources(given), _stream(seed, _SET_UP)
        )
        self.samples = [
            (f"R{replicate}_F{time}", time, str(replicate))
            for replicate in range(1, given.replicates + 1)
            for time in given.times
        ]

    @property
    def design(self) -> Design:
        names, times, replicates = zip(*self.samples, strict=True)
        return Design.of_columns("the simulation", names, times, replicates)

    def truth(self) -> list[tuple[str, int, str, str, float, float, float]]:
        founders, selection = self.genome.founders, self.genome.selection
        start, rows = base_frequencies(founders, self.base), []
        loci = (selection.snps, selection.second_favoured, selection.s, selection.h)
        for snp, second, s, h in zip(*loci, strict=True):
            favoured, other = map(chr, founders.bases[snp, [2, 1] if second else [1, 2]])
            site = founders.names[founders.chrom[snp]], int(founders.pos[snp])
            rows.append((*site, favoured, other, s, h, start[snp] if second else 1 - start[snp]))
        return rows

    def evolve(self, replicate: int) -> Floats:
        """Times × SNPs: the second allele's frequency in what gets sequenced."""
        population = Population(self.genome, self.base, _stream(self.seed, _REPLICATE, replicate))
        frequencies = np.empty((len(self.given.times), len(self.genome.morgans)), np.float32)
        for row, generations in enumerate(np.diff(self.given.times, prepend=0)):
            for _ in range(generations):
                population.breed()
            frequencies[row] = population.frequencies(self.given.pool_size)
        return frequencies  # type: ignore[return-value]

    def pools(self, replicates: Iterable[Floats]) -> Iterator["Pools"]:
        """Cut what `evolve` gave for every replicate into blocks of SNPs."""
        evolved, founders, mean = list(replicates), self.genome.founders, self.given.coverage
        depths = _stream(self.seed, _SAMPLE_DEPTH).gamma(mean, size=len(self.samples))
        size = max(_CELLS_PER_BLOCK // len(self.samples), 1)
        for number, start in enumerate(range(0, len(founders.pos), size)):
            snps = slice(start, start + size)
            frequencies = np.concatenate([own[:, snps] for own in evolved]).T
            sites = founders.names, founders.chrom[snps], founders.pos[snps], founders.bases[snps]
            yield Pools(*sites, frequencies, depths, mean, _stream(self.seed, _READS, number))


@dataclass(frozen=True)
class Pools:
    """A block of SNPs, ready to be sequenced."""

    names: list[str]
    chrom: Ints
    pos: Ints
    bases: Bytes
    frequencies: Floats  # SNPs × samples
    sample_depths: Floats
    coverage: float
    rng: np.random.Generator

    def sequence(self) -> SyncBlock:
        """Depth varies by sample, by site and by chance, each with a Poisson's variance."""
        site_factors = self.rng.gamma(self.coverage, 1 / self.coverage, (len(self.pos), 1))
        depths = self.rng.poisson(site_factors * self.sample_depths)
        second = self.rng.binomial(depths, self.frequencies)
        cells, snps = np.zeros((*depths.shape, 6), np.int32), np.arange(len(self.pos))
        cells[snps, :, _BASE_INDEX[self.bases[:, 1]]] = depths - second
        cells[snps, :, _BASE_INDEX[self.bases[:, 2]]] = second
        return SyncBlock(len(snps), self.names, self.chrom, self.pos, self.bases[:, 0], cells)
