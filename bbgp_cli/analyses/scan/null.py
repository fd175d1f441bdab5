"""Neutral SNPs like the real ones, which the drift model's p-values are taken against."""

import functools

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.model import Group, Model
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.store import Ticket, spaced, task_size
from bbgp_cli.errors import BbgpError
from bbgp_cli.stats import neutral

_FEWEST, _MOST = 40_000, 100_000
_RUN = 16  # neighbours are read together


def null_size(snps: int) -> int:
    """A larger genome needs to see further into the tail."""
    return min(max(snps, _FEWEST), _MOST)


def neutral_ln_bfs(genome: Genome, model: Model, min_count: int, seed: int) -> Floats:
    """Each simulated SNP takes its starting frequency, depths and drift from a real one.

    Returns two rows: ln BF, and the frequency of the minor allele.
    """
    count = null_size(genome.size)
    runs = _RUN * spaced(-(-genome.size // _RUN), count // _RUN)
    snps = (runs[:, None] + np.arange(_RUN)).ravel()
    templates = np.resize(snps[snps < genome.size], count)
    starts = range(0, count, task_size(genome.samples))
    parts = ((start, templates[start : start + starts.step]) for start in starts)
    items = ((at, genome.ticket(own), model.relative_drift[genome.chrom[own]]) for at, own in parts)
    task = functools.partial(_simulate, model.groups[0], min_count, seed)
    null = np.hstack(list(counted(genome.executor.map(task, items), len(starts), "block")))
    if null.shape[1] < count // 50:
        raise BbgpError("hardly any simulated neutral SNP passes --min-count. Lower it.")
    return null


def _simulate(group: Group, min_count: int, seed: int, item: tuple[int, Ticket, Floats]) -> Floats:
    number, ticket, ratios = item
    sites, rng, parts = ticket.sites(), np.random.default_rng([seed, number]), []
    for ratio in np.unique(ratios):
        model, own = group.drifting(ratio), sites.take(np.flatnonzero(ratios == ratio))
        start = model.pooled_start(own.counts, own.depths)
        counts = neutral.drifted_counts(model, start, own.depths, rng)
        minor = np.minimum(counts.sum(axis=1), (own.depths - counts).sum(axis=1))
        kept = minor >= max(min_count, 1)
        counts, depths = counts[kept], own.depths[kept]
        parts.append([model.fit(counts, depths).ln_bf, neutral.minor_frequency(counts, depths)])
    return np.hstack(parts)
