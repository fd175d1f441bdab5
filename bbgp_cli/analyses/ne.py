"""Effective population size by replicate and chromosome, from sums over genomic blocks."""

import logging
from collections.abc import Iterable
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

_WIDEST_BLOCK = 20  # as a power of 2 in bp
_ENOUGH_BLOCKS = 32
_FEWEST_BLOCKS = 4
_FEWEST_REPLICATES = 3


@dataclass(frozen=True)
class Settings:
    base: float | None = None
    end: float | None = None
    census_size: float | None = None
    seed: int = 1


def run(reading: Reading, settings: Settings, output: str) -> None:
    with source_and_output(reading, output) as (source, file):
        strata = pair_by_time(source.design, "ne", settings.base, settings.end)
        estimator = NeEstimator(source.design, strata, settings.census_size)
        source.notes.append(strata.describe(source.design))
        source.notes.append(f"Sampling plan {'I' if settings.census_size else 'II'}.")
        rows = estimator.table(map_pooled(source, estimator), settings.seed)
        write_table(file, NE_COLUMNS, rows)


@dataclass
class BlockSums:
    """Drift terms summed over blocks of 2 ** `scale` bp.

    Blocks are about 1 Mb, or as much narrower as keeps a small data set from having too few.
    """

    scale: int
    sums: dict[tuple[str, int], Floats]

    def add(self, other: "BlockSums") -> None:
        self._widen(other.scale)
        self._absorb(other)
        while self.scale < _WIDEST_BLOCK and len(self.sums) > _ENOUGH_BLOCKS:
            self._widen(self.scale + 1)

    def _widen(self, scale: int) -> None:
        if scale > self.scale:
            narrow = BlockSums(self.scale, self.sums)
            self.scale, self.sums = scale, {}
            self._absorb(narrow)

    def _absorb(self, other: "BlockSums") -> None:
        for (name, block), sums in other.sums.items():
            key = name, block >> (self.scale - other.scale)
            self.sums[key] = self.sums[key] + sums if key in self.sums else sums


@dataclass(frozen=True)
class NeEstimator:
    design: Design
    strata: Strata
    census_size: float | None = None

    def __call__(self, sites: Sites) -> BlockSums:
        census = self.design.ploidy * (self.census_size or np.inf)
        pools = self.design.pool_chromosomes
        terms = ne.drift_terms(sites.counts, sites.depths, self.strata.pairs, pools, census)
        used = terms[:, :, 2].any(axis=1)
        places, terms = sites.chrom[used].astype(np.int64) << 40 | sites.pos[used], terms[used]
        order = np.argsort(places, kind="stable")
        for scale in range(_WIDEST_BLOCK + 1):
            firsts = np.flatnonzero(np.diff(places[order] >> scale, prepend=-1))
            if len(firsts) <= _ENOUGH_BLOCKS:
                break
        keys = [
            (sites.names[p >> 40], (p & (1 << 40) - 1) >> scale)
            for p in places[order[firsts]].tolist()
        ]
        return BlockSums(scale, dict(zip(keys, np.add.reduceat(terms[order], firsts), strict=True)))

    def table(self, parts: Iterable[BlockSums], seed: int) -> list[list[Any]]:
        """The whole genome, then each chromosome: all replicates together, then each one."""
        total = BlockSums(0, {})
        for part in parts:
            total.add(part)
        if not total.sums:
            raise BbgpError(
                "Ne cannot be estimated: no SNP varies at the base and is covered at the end."
            )
        groups: dict[str, list[Floats]] = {}
        for name, block in sorted(total.sums, key=lambda key: (natural_key(key[0]), key)):
            groups.setdefault(name, []).append(total.sums[name, block])
        genome = [sums for own in groups.values() for sums in own]
        rng = np.random.default_rng(seed)
        rows = [
            row
            for name, own in [(ALL, genome), *groups.items()]
            for row in self._rows(name, np.array(own), rng)
        ]
        if infinite := [row for row in rows if row[5] == np.inf]:
            log.warning(
                f"Ne is given as infinite in {len(infinite)} rows, the first for chromosome "
                f"{infinite[0][0]} and replicate {infinite[0][1]}: sampling explains all of the "
                "change there. Too few SNPs, or too small a --pool-size, can do that."
            )
        return rows

    def _rows(self, chrom: str, blocks: Floats, rng: np.random.Generator) -> list[list[Any]]:
        from scipy.special import stdtrit

        pairs: Ints = self.strata.pairs
        starts, ends = self.design.times[pairs].T
        spans = (ends - starts) * (2 / self.design.ploidy)
        sums = blocks.sum(axis=0)
        rates, margin = ne.drift_rates(sums, spans), np.full(len(pairs) + 1, np.nan)
        if len(blocks) >= _FEWEST_BLOCKS:
            margin = stdtrit(len(blocks) - 1, 0.975) * ne.rate_errors(blocks, spans, rng)
        # Drift is correlated along whole chromosomes, which blocks miss and replicates do not.
        if len(known := rates[:-1][np.isfinite(rates[:-1])]) >= _FEWEST_REPLICATES:
            error = known.std(ddof=1) / np.sqrt(len(known))
            margin[-1] = np.fmax(margin[-1], stdtrit(len(known) - 1, 0.975) * error)
        sizes = ne.size_of(np.array([rates, rates + margin, rates - margin])).T.tolist()
        snps = sums[:, 2].astype(int).tolist()
        each = zip(self.strata.series, starts, ends, snps, sizes, strict=False)
        overall = ALL, starts.min(), ends.max(), max(snps), sizes[-1]
        return [[chrom, *row[:-1], *row[-1]] for row in (overall, *each)]
