"""A whole experiment: lines evolve from one base population, and are sequenced."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints, chunks
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import BASES
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.simulation.artefacts import Artefacts
from bbgp_cli.simulation.genome import SimulationInputs, build_genome, read_sources
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Population

TRUTH_COLUMNS = ("chrom", "pos", "selected_allele", "other_allele", "s", "h", "start_frequency")
ARTEFACT_COLUMNS = ("chrom", "pos", "inflated_allele", "other_allele", "misread_share")
SELECTED, CONTROL, BOTH = "selected", "control", "both"

_CELLS_PER_BLOCK = 200_000
_SET_UP, _REPLICATE, _SAMPLE_DEPTH, _READS, _SHARED, _ARTEFACTS = range(6)
_BASE_INDEX = np.array([BASES.find(chr(code)) for code in range(256)])


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    """Each part of the work has random numbers of its own, so it can run anywhere."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


class Experiment:
    """Samples run by line, then time. The selected lines come before the controls."""

    def __init__(
        self, given: Parameters, seed: int, sources: SimulationInputs | None = None
    ) -> None:
        given.check()
        self.given, self.seed = given, seed
        self.genome, self.founders_in_use, self.base = build_genome(
            given, sources or read_sources(given), _stream(seed, _SET_UP)
        )
        causes, start = self.genome.selection.snps, self.base.frequencies(self.genome.founders)
        if given.shared > len(causes):
            raise UsageError(f"--shared is {given.shared}, but {len(causes)} SNPs are selected.")
        self._start = start[causes]
        self.shared = np.sort(_stream(seed, _SHARED).permutation(len(causes))[: given.shared])
        self.artefacts = Artefacts.drawn(given.artefacts, start, causes, _stream(seed, _ARTEFACTS))
        self.lines = range(given.replicates + given.controls)
        # Only an experiment with controls has treatments to tell apart.
        treatment = ("treatment",) if given.controls else ()
        self.design_columns = ("sample", "time", "replicate", *treatment)
        self.truth_columns = (*TRUTH_COLUMNS, *treatment)
        self.samples: list[tuple[Any, ...]] = [
            (f"{group}_R{replicate}_F{time}", time, str(replicate), group)
            if given.controls
            else (f"R{replicate}_F{time}", time, str(replicate))
            for group, count in ((SELECTED, given.replicates), (CONTROL, given.controls))
            for replicate in range(1, count + 1)
            for time in given.times
        ]

    @property
    def design(self) -> Design:
        """With controls, it compares the selected lines with them."""
        design = Design.of_columns("the simulation", *zip(*self.samples, strict=True))
        design = design.with_pools(self.given.pool_size, self.given.ploidy)
        return replace(design, control=CONTROL if self.given.controls else None)

    def truth(self) -> list[tuple[Any, ...]]:
        """A row of `truth_columns` for each cause."""
        selection, rows = self.genome.selection, []
        loci = (selection.snps, selection.second_favoured, selection.s, selection.h, self._start)
        for locus, (snp, second, s, h, start) in enumerate(zip(*loci, strict=True)):
            row = (*self._site(snp, second), s, h if self.given.ploidy == 2 else None)
            acts_in = [BOTH if locus in self.shared else SELECTED] if self.given.controls else []
            rows.append((*row, start if second else 1 - start, *acts_in))
        return rows

    def artefact_rows(self) -> list[tuple[Any, ...]]:
        artefacts = self.artefacts
        return [
            (*self._site(snp, second), share)
            for snp, second, share in zip(
                artefacts.snps, artefacts.second_rises, artefacts.misread, strict=True
            )
        ]

    def _site(self, snp: int, second_leads: bool) -> tuple[str, int, str, str]:
        founders = self.genome.founders
        one, other = map(chr, founders.bases[snp, [2, 1] if second_leads else [1, 2]])
        return founders.names[founders.chrom[snp]], int(founders.pos[snp]), one, other

    def evolve(self, line: int) -> Floats:
        """Times × SNPs: the second allele's frequency in what gets sequenced."""
        given, genome = self.given, self.genome
        if line >= given.replicates:
            genome = replace(genome, selection=genome.selection.only(self.shared))
        population = Population(genome, self.base, _stream(self.seed, _REPLICATE, line))
        reproduce = population.clone if given.clonal else population.breed
        frequencies: Floats = np.empty((len(given.times), len(genome.morgans)), np.float32)  # type: ignore[assignment]
        for row, generations in enumerate(np.diff(given.times, prepend=0)):
            for _ in range(generations):
                reproduce()
            frequencies[row] = population.frequencies(given.pool_size)
        self.artefacts.distort(frequencies)
        return frequencies

    def sequence(self) -> Iterator[SyncBlock]:
        """The whole experiment's reads, made in this process."""
        return (pools.sequence() for pools in self.pools(map(self.evolve, self.lines)))

    def pools(self, lines: Iterable[Floats]) -> Iterator["Pools"]:
        """Cut what `evolve` gave for every line into blocks of SNPs."""
        evolved, founders, mean = list(lines), self.genome.founders, self.given.coverage
        depths = _stream(self.seed, _SAMPLE_DEPTH).gamma(mean, size=len(self.samples))
        size = max(_CELLS_PER_BLOCK // len(self.samples), 1)
        for number, snps in enumerate(chunks(len(founders.pos), size)):
            frequencies = np.concatenate([line[:, snps] for line in evolved]).T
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
