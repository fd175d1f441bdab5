"""Effective population size by replicate and chromosome, from sums over genomic blocks."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbgp_cli.analyses.reading.genome import map_pooled
from bbgp_cli.analyses.reading.pairing import Strata, pair_by_time
from bbgp_cli.analyses.reading.source import Reading, source_and_output
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.loci import natural_key
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.stats import ne

log = logging.getLogger(__name__)

NE_COLUMNS = ("chrom", "replicate", "time_from", "time_to", "snps", "ne", "ne_low", "ne_high")
ALL = "all"

_BLOCKS = 32  # the most to a chromosome
_MANY_CONTIGS = 100
_NARROWEST_AMONG_MANY = 17  # as a power of 2 in bp, so that a short contig is one block
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Settings:
    base: float | None = None
    end: float | None = None
    census_size: float | None = None


def run(reading: Reading, settings: Settings, output: str) -> None:
    with source_and_output(reading, output) as (source, file):
        strata = pair_by_time(source.design, "ne", settings.base, settings.end)
        estimator = NeEstimator(source.design, strata, settings.census_size)
        source.notes.append(strata.describe(source.design))
        source.notes.append(f"Sampling plan {'I' if settings.census_size else 'II'}.")
        write_table(file, NE_COLUMNS, estimator.rows(map_pooled(source, estimator)))


@dataclass(frozen=True)
class BlockSums:
    """Drift terms summed over blocks, whose width is a power of 2 that suits their chromosome.

    Blocks only ever widen, so they come out the same however the SNPs were divided among tasks.
    """

    names: list[str]
    chrom: Ints
    start: Ints
    sums: Floats  # blocks × pairs × terms

    @classmethod
    def of(cls, names: list[str], chrom: Ints, pos: Ints, terms: Floats) -> "BlockSums":
        """From SNPs or narrower blocks, in any order."""
        order = np.lexsort((pos, chrom))
        present, firsts, chrom = np.unique(chrom[order], return_index=True, return_inverse=True)
        pos = pos[order]
        low, high = pos[firsts], np.maximum.reduceat(pos, firsts)
        scale = np.full(len(present), _NARROWEST_AMONG_MANY * (len(present) > _MANY_CONTIGS))
        while (is_narrow := (high >> scale) - (low >> scale) >= _BLOCKS).any():
            scale += is_narrow
        start = pos >> scale[chrom] << scale[chrom]
        at = np.flatnonzero(np.diff(chrom, prepend=-1) | np.diff(start, prepend=0))
        sums = np.add.reduceat(terms[order], at)
        return cls([names[code] for code in present], chrom[at], start[at], sums)

    @classmethod
    def total(cls, parts: Iterable["BlockSums"]) -> "BlockSums":
        """With chromosomes in natural order. Parts are added up whenever they have doubled."""
        held, waiting = [], 0
        for part in parts:
            held.append(part)
            waiting += part.sums.size
            if waiting > 2 * held[0].sums.size + 10 * _CELLS_AT_ONCE:
                held, waiting = [cls._joined(held)], 0
        none = np.empty(0, int)
        return cls._joined(held) if held else cls([], none, none, np.empty((0, 1, 5)))

    @classmethod
    def _joined(cls, parts: list["BlockSums"]) -> "BlockSums":
        names = sorted({n for part in parts for n in part.names}, key=lambda n: (natural_key(n), n))
        code = {name: at for at, name in enumerate(names)}
        chrom = [np.array([code[name] for name in part.names], int)[part.chrom] for part in parts]
        rest = [part.start for part in parts], [part.sums for part in parts]
        return cls.of(names, *map(np.concatenate, (chrom, *rest)))


@dataclass(frozen=True)
class NeEstimator:
    """A task for each block of SNPs, and the table from its results."""

    design: Design
    strata: Strata
    census_size: float | None = None

    def __call__(self, sites: Sites) -> BlockSums:
        census = self.design.ploidy * (self.census_size or np.inf)
        pools = self.design.pool_chromosomes
        terms = ne.drift_terms(sites.counts, sites.depths, self.strata.pairs, pools, census)
        return BlockSums.of(sites.names, sites.chrom, sites.pos, terms)

    def table(self, parts: Iterable[BlockSums]) -> list[list[Any]]:
        return list(self.rows(parts))

    def rows(self, parts: Iterable[BlockSums]) -> Iterator[list[Any]]:
        """The whole genome, then each chromosome: all replicates together, then each one."""
        total = BlockSums.total(parts)
        if not total.sums[:, :, ne.SNPS].any():
            raise BbgpError(
                "Ne cannot be estimated: no SNP varies at the base and is covered at the end."
            )
        labels = [_summary_label(self.strata.series, "replicate"), *self.strata.series]
        genome = _summary_label(total.names, "chromosome")
        whole = list(self._rows([genome], labels, total.sums, np.array([0])))
        if whole[0][NE_COLUMNS.index("ne")] == np.inf:
            log.warning(
                "the overall Ne is infinite: sampling explains all of the change. Too few SNPs, "
                "or too small a pool size, can do that."
            )
        yield from whole
        bounds = np.searchsorted(total.chrom, np.arange(len(total.names) + 1))
        step = max(_CELLS_AT_ONCE // (_BLOCKS * len(labels)), 1)
        for first in range(0, len(total.names), step):
            edges = bounds[first : first + step + 1]
            names, blocks = total.names[first : first + step], total.sums[edges[0] : edges[-1]]
            yield from self._rows(names, labels, blocks, edges[:-1] - edges[0])

    def _rows(
        self, names: list[str], labels: list[str], blocks: Floats, starts: Ints
    ) -> Iterator[list[Any]]:
        begin, end = self.design.times[self.strata.pairs].T
        sizes = ne.sizes(blocks, starts, (end - begin) * (2 / self.design.ploidy))
        counts = np.add.reduceat(blocks[:, :, ne.SNPS], starts).astype(int)
        leads = list(zip(labels, [begin.min(), *begin], [end.max(), *end], strict=True))
        for name, snps, by_line in zip(names, counts.tolist(), sizes.tolist(), strict=True):
            if any(snps):
                rows = zip(leads, [max(snps), *snps], [by_line[-1], *by_line[:-1]], strict=True)
                yield from ([name, *lead, count, *size] for lead, count, size in rows)


def _summary_label(names: Collection[str], kind: str) -> str:
    """The user's names are keys to other tables, so it is ours that gives way."""
    label = ALL
    while label in names:
        label = f"({label})"
    if label != ALL:
        log.warning(f"a {kind} is named {ALL}, so Ne over every {kind} is in the rows of {label}.")
    return label
