"""The whole analysis, from a source of SNPs to everything that the files and the report hold."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbgp_cli.analyses.ne import NeEstimator
from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.scoring import Scores, score_genome
from bbgp_cli.analyses.snp_tests.drift import describe_ne, with_fitted_ne
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.store import spaced, task_size
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.inputs import Input
from bbgp_cli.stats import neutral
from bbgp_cli.stats.drift import DriftModel
from bbgp_cli.stats.fdr import false_discovery_rates
from bbgp_cli.stats.peaks import Peak, find_peaks

log = logging.getLogger(__name__)

Q_LIMIT = 0.05
NULL_SNPS = 100_000

_FEW_SNPS = 2000


@dataclass(frozen=True)
class Settings:
    ne: Sequence[float] | None = None
    census_size: float | None = None
    linkage: int = 200_000
    seed: int = 1
    annotation: Input | None = None


@dataclass(frozen=True)
class Analysis:
    """Per-SNP arrays are in genome order."""

    genome: Genome
    model: DriftModel
    scores: Scores
    p: Floats
    q: Floats
    peaks: list[Peak]
    ne_rows: list[list[Any]]


def analyse(source: Source, genome: Genome, model: DriftModel, settings: Settings) -> Analysis:
    if not genome.size:
        raise BbgpError(f"{source.name} has no SNP to scan.")
    executor = source.executor
    if settings.ne is None:
        model = with_fitted_ne(model, genome)
    source.notes.append(describe_ne(model, settings.ne is None))
    if genome.size < _FEW_SNPS:
        log.warning(
            f"{genome.size} SNPs are few. Ne and the neighbours' background are rough, and wrong "
            "if these SNPs were picked for their change. Scan the whole genome if you can."
        )
    strata = pair_by_time(source.design, "scan")
    estimator = NeEstimator(source.design, strata, settings.census_size)
    ne_rows = estimator.table(genome.map(estimator), settings.seed)

    scores = score_genome(genome, model, settings.linkage, executor)
    null = _neutral_ln_bfs(genome, model, source.reading.min_count, settings.seed, executor)
    p = neutral.p_values(scores.drift.ln_bf, scores.frequency, *null)
    q = false_discovery_rates(p)
    place = genome.chrom, genome.pos, settings.linkage
    peaks = find_peaks(scores.evidence, scores.score, q < Q_LIMIT, *place)
    source.notes.append(f"{(q < Q_LIMIT).sum()} SNPs have q < {Q_LIMIT}, in {len(peaks)} peaks.")
    return Analysis(genome, model, scores, p, q, peaks, ne_rows)


def _neutral_ln_bfs(
    genome: Genome, model: DriftModel, min_count: int, seed: int, executor: Executor
) -> Floats:
    """Each simulated SNP takes its starting frequency and its depths from a real one.

    Returns two rows: ln BF, and the frequency of the minor allele.
    """
    size, step = len(genome.pos), task_size(genome.samples)
    templates = np.resize(spaced(size, NULL_SNPS), NULL_SNPS)
    starts = range(0, NULL_SNPS, step)
    items = ((start, genome.sites(templates[start : start + step])) for start in starts)
    task = functools.partial(_simulate, model, min_count, seed)
    null = np.concatenate(list(counted(executor.map(task, items), len(starts), "block")), axis=1)
    if null.shape[1] < NULL_SNPS // 50:
        raise BbgpError("hardly any simulated neutral SNP passes --min-count. Lower it.")
    return null


def _simulate(model: DriftModel, min_count: int, seed: int, item: tuple[int, Sites]) -> Floats:
    number, sites = item
    start = model.pooled_start(sites.counts, sites.depths)
    rng = np.random.default_rng([seed, number])
    counts = neutral.drifted_counts(model, start, sites.depths, rng)
    minor = np.minimum(counts.sum(axis=1), (sites.depths - counts).sum(axis=1))
    kept = minor >= max(min_count, 1)
    counts, depths = counts[kept], sites.depths[kept]
    return np.array([model.fit(counts, depths).ln_bf, neutral.minor_frequency(counts, depths)])
