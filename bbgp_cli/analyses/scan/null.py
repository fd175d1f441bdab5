"""Each SNP's p-value against drift, and the Bayes factor that goes with it."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.model import Group, Model
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.store import SnpHandle, spaced, task_size
from bbgp_cli.errors import BbgpError
from bbgp_cli.stats import neutral

_FEWEST, _MOST = 40_000, 100_000  # a larger genome needs to see further into the tail
_RUN = 16  # neighbours are read together


class SnpTests(NamedTuple):
    ln_bf: Floats
    p: Floats


@dataclass(frozen=True)
class SimulatedNull:
    """Neutral SNPs like the real ones, under the drift model."""

    simulated: int
    ln_bf: Floats
    frequency: Floats  # of the minor allele

    def __call__(self, fits: np.ndarray, excess: Floats) -> SnpTests:
        p = neutral.p_values(fits["ln_bf_drift"], fits["frequency"], self.ln_bf, self.frequency)
        return SnpTests(fits["ln_bf_drift"], p)


@dataclass(frozen=True)
class NoDifference:
    """Against a control, the difference between the two trends is normal."""

    unit: float  # the z-score of a difference of 1 in x over the whole experiment, at usual depth
    simulated = 0

    def __call__(self, fits: np.ndarray, excess: Floats) -> SnpTests:
        z = fits["z"][:, 0] / np.sqrt(excess)
        variance = excess * (fits["trend_scale"] / self.unit) ** 2
        return SnpTests(*neutral.normal_test(z, variance))


SnpNull = SimulatedNull | NoDifference


def snp_null(genome: Genome, model: Model, min_count: int, seed: int) -> SnpNull:
    """Each simulated SNP takes its starting frequency, depths and drift from a real one."""
    if model.control:
        return NoDifference(float(model.background.directions.ramps[0].sum()))
    count, ratios = min(max(genome.size, _FEWEST), _MOST), model.background.relative_drift
    templates = np.resize(spaced(genome.size, count, _RUN), count)
    starts = range(0, count, task_size(genome.samples))
    parts = ((start, templates[start : start + starts.step]) for start in starts)
    items = ((at, genome.handle(snps), ratios[genome.chrom[snps]]) for at, snps in parts)
    task = functools.partial(_simulate, model.treatment, min_count, seed)
    null = np.hstack(list(counted(genome.executor.map(task, items), len(starts), "block")))
    if null.shape[1] < count // 50:
        raise BbgpError("hardly any simulated neutral SNP passes --min-count. Lower it.")
    return SimulatedNull(count, *null)


def _simulate(
    group: Group, min_count: int, seed: int, item: tuple[int, SnpHandle, Floats]
) -> Floats:
    number, handle, ratios = item
    sites, rng, parts = handle.sites(), np.random.default_rng([seed, number]), []
    for ratio in np.unique(ratios):
        model, alike = group.drifting(ratio), sites.take(np.flatnonzero(ratios == ratio))
        start = model.pooled_start(alike.counts, alike.depths)
        counts = neutral.drifted_counts(model, start, alike.depths, rng)
        minor = np.minimum(counts.sum(axis=1), (alike.depths - counts).sum(axis=1))
        kept = minor >= max(min_count, 1)
        counts, depths = counts[kept], alike.depths[kept]
        parts.append([model.fit(counts, depths).ln_bf, neutral.minor_frequency(counts, depths)])
    return np.hstack(parts)
