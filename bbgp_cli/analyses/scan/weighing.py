"""The second pass, a chromosome to a task: each SNP among its neighbours, and the peaks."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.fits import records
from bbgp_cli.analyses.scan.model import Model
from bbgp_cli.analyses.scan.null import SnpNull
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.spill import Spill, SpilledArray
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.stats.regions.evidence import Snps, weigh
from bbgp_cli.stats.regions.peaks import Peak, possible_peaks, ranked_peaks
from bbgp_cli.stats.regions.pooling import Search

_FEWEST_IN_TASK = 20_000  # small contigs are taken several at a time


@dataclass(frozen=True)
class Weighed:
    snps: SpilledArray  # records of chrom, pos, score, ln_bf_drift, p, region_z and flag
    places: list[Peak]  # the significant peaks, and then the next best
    flagged: Ints  # the number of SNPs with each reason


@dataclass(frozen=True)
class _Part:
    snps: SpilledArray
    possible: list[Peak]
    flagged: Ints
    search: Search


def weigh_genome(genome: Genome, model: Model, fits: SpilledArray, null: SnpNull) -> Weighed:
    cuts = [0]
    for number, bound in enumerate(genome.bounds.tolist()):
        if bound - genome.bounds[cuts[-1]] >= _FEWEST_IN_TASK or bound == genome.size:
            cuts.append(number)
    task = functools.partial(_weigh, model, null, genome.spill)
    jobs = (
        functools.partial(task, fits[int(bounds[0]) : int(bounds[-1])], first, bounds)
        for first, end in itertools.pairwise(cuts)
        for bounds in [genome.bounds[first : end + 1]]
    )
    parts = list(counted(side_by_side(genome.executor, jobs), len(cuts) - 1, "chromosome"))
    flagged = np.sum([part.flagged for part in parts], axis=0)
    places = ranked_peaks(
        [peak for part in parts for peak in part.possible],
        Search(*map(sum, zip(*(part.search for part in parts), strict=True))),
        int(flagged[flags.LONE] + flagged[flags.ABRUPT]),
    )
    return Weighed(SpilledArray.join([part.snps for part in parts]), places, flagged)


def _weigh(
    model: Model, null: SnpNull, spill: Spill, stored: SpilledArray, first: int, bounds: Ints
) -> _Part:
    fits, start = stored.load(), int(bounds[0])
    chrom = np.repeat(first + np.arange(len(bounds) - 1, dtype=np.int32), np.diff(bounds))
    pos = fits["pos"].copy()
    is_high, is_low = model.depth.extremes_along(fits["depth"], pos, bounds - start)
    reasons = [model.is_organelle[chrom], is_high, is_low, fits["follows"]]
    fields = ("z", "trend", "square", "paths", "change", "ln_bf", "is_common")
    snps = Snps(chrom, pos, is_suspect=np.any(reasons, axis=0), **{x: fits[x] for x in fields})
    evidence = weigh(snps, model.background)
    reasons += [evidence.is_lone, evidence.is_abrupt]
    flag = np.select(reasons, range(len(reasons)), flags.TRUSTED).astype(np.int8)
    tests = null(fits, evidence.excess)
    weighed = records(
        pos=pos, score=evidence.score, ln_bf_drift=tests.ln_bf, p=tests.p, chrom=chrom,
        region_z=evidence.region_z.astype(np.float32), flag=flag,
    )  # fmt: skip
    return _Part(
        spill.write(weighed),
        [peak.moved(start) for peak in possible_peaks(evidence, model.background)],
        np.bincount(flag[flag != flags.TRUSTED], minlength=len(flags.REASONS)),
        evidence.search,
    )
