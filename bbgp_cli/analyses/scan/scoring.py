"""The scan's score. SNPs are taken in genome order, so the input's order changes nothing."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.store import Ticket
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.stats import gp, linkage
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.drift import DriftFit, DriftModel
from bbgp_cli.stats.neutral import minor_frequency

# In units of the linkage reach: the width of a covariance window, and how far it is smoothed.
_WINDOW, _SMOOTHING = 2.5, 12
_FEWEST_IN_WINDOW = 100
_MOMENTS_BYTES = 100 << 20


@dataclass(frozen=True)
class Scores:
    ln_bf: Floats
    change: Floats  # of the minor allele
    frequency: Floats  # of the minor allele, over all samples
    drift: DriftFit
    evidence: Floats
    score: Floats


def score_genome(
    genome: Genome, model: DriftModel, reach: int, executor: Executor, show_progress: bool = True
) -> Scores:
    windows = _Windows(genome, reach, len(model.times))
    fits = np.empty((3 + len(DriftFit._fields), len(genome.pos)))
    moments = np.zeros((len(windows.chrom), len(model.times) + 2, len(model.times)))
    spans = genome.spans()
    items = ((genome.ticket(span), windows.pieces(span)) for span in spans)
    results = executor.map(functools.partial(_fit, model), items)
    results = counted(results, len(spans), "block") if show_progress else results
    for span, (columns, sums) in zip(spans, results, strict=True):
        fits[:, span] = columns
        for window, own in sums:
            moments[window] += own

    drift, own_path_z = DriftFit(*fits[3:]), np.empty(len(genome.pos))
    covariances = linkage.regional_covariances(
        moments, windows.chrom, windows.pos, _SMOOTHING * reach, model
    )
    for span in spans:
        sites = genome.sites(span)
        block = linkage.Trajectories(
            sites.counts, sites.depths, model, drift.start[span], drift.shift[span]
        )
        for window, rows in windows.pieces(span):
            own_path_z[span][rows] = block.own_path_z(rows, covariances[window])
    evidence = linkage.evidence(own_path_z, drift.start, drift.shift, fits[0] + drift.ln_bf)
    score = linkage.against_neighbours(evidence, genome.chrom, genome.pos, float(reach))
    return Scores(fits[0], fits[1], fits[2], drift, evidence, score)


def _fit(
    model: DriftModel, item: tuple[Ticket, list[tuple[int, slice]]]
) -> tuple[Floats, list[tuple[int, Floats]]]:
    sites, pieces = item[0].sites(), item[1]
    counts, depths = sites.counts, sites.depths
    drift = model.fit(counts, depths)
    columns = [
        gp.fit(counts, depths, model.times).ln_bf,
        frequency_change(counts, depths, model.times),
        minor_frequency(counts, depths),
    ]
    block = linkage.Trajectories(counts, depths, model, drift.start, drift.shift)
    return np.array([*columns, *drift]), [(window, block.moments(rows)) for window, rows in pieces]


class _Windows:
    """Runs of SNPs that share a covariance. Small contigs are taken several at a time."""

    def __init__(self, genome: Genome, reach: int, samples: int) -> None:
        size, width = len(genome.pos), max(int(_WINDOW * reach), 1)
        fewest = max(_FEWEST_IN_WINDOW, size * samples**2 * 8 // _MOMENTS_BYTES)
        new_chrom = np.diff(genome.chrom, prepend=-1) != 0
        cuts = np.flatnonzero(new_chrom | (np.diff(genome.pos // width, prepend=-1) != 0))
        firsts = [0]
        for cut in cuts.tolist():
            if cut - firsts[-1] >= fewest:
                firsts.append(cut)
        self.bounds = np.array([*firsts, size])
        middles = (self.bounds[:-1] + self.bounds[1:]) // 2
        self.chrom, self.pos = genome.chrom[middles], genome.pos[middles]

    def pieces(self, span: slice) -> list[tuple[int, slice]]:
        """Each window that meets `span`, and its rows counted from the span's start."""
        first = int(np.searchsorted(self.bounds, span.start, side="right")) - 1
        inside = self.bounds[(self.bounds > span.start) & (self.bounds < span.stop)] - span.start
        edges = [0, *inside.tolist(), span.stop - span.start]
        return list(enumerate(itertools.starmap(slice, itertools.pairwise(edges)), first))
