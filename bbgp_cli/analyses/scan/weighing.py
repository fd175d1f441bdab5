"""The second pass, a chromosome to a task: each SNP among its neighbours, and the peaks."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.fits import records
from bbgp_cli.analyses.scan.model import Model
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.shelf import Parcel, Shelf
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.stats import neutral
from bbgp_cli.stats.regions.depth import UsualDepth
from bbgp_cli.stats.regions.evidence import NEIGHBOURHOOD, Snps, weigh
from bbgp_cli.stats.regions.peaks import Peak, Search, possible_peaks, significant_peaks

_FEWEST_IN_TASK = 20_000  # small contigs are taken several at a time
_OWN_DEPTH = 500_000  # bp. A longer contig may be an X, with a usual depth of its own.
_BACKGROUND_SNPS = 20_000


@dataclass(frozen=True)
class Weighed:
    snps: Parcel  # records of chrom, pos, score, p, region_z and flag
    peaks: list[Peak]
    flagged: Ints  # the number of SNPs with each reason


@dataclass(frozen=True)
class _Part:
    snps: Parcel
    possible: list[Peak]
    flagged: Ints
    places: float
    sample: Floats  # of the regions' z-scores, at every so many SNPs of the genome


def weigh_genome(genome: Genome, model: Model, fits: Parcel, null: Floats | None) -> Weighed:
    """Without a `null`, p-values are those of the z-scores."""
    cuts = [0]
    for number, bound in enumerate(genome.bounds.tolist()):
        if bound - genome.bounds[cuts[-1]] >= _FEWEST_IN_TASK or bound == genome.size:
            cuts.append(number)
    stride = -(-genome.size // _BACKGROUND_SNPS)
    task = functools.partial(_weigh, model, null, genome.shelf, stride)
    jobs = (
        functools.partial(task, fits[int(own[0]) : int(own[-1])], first, own)
        for first, end in itertools.pairwise(cuts)
        for own in [genome.bounds[first : end + 1]]
    )
    parts = list(counted(side_by_side(genome.executor, jobs), len(cuts) - 1, "chromosome"))

    possible = [peak for part in parts for peak in part.possible]
    sample, chrom = np.concatenate([part.sample for part in parts]), genome.chrom[::stride]

    @functools.cache
    def background(own: int) -> float:
        others = sample[(chrom != own) & ~model.is_organelle[chrom]]
        return float(np.median(others)) if len(others) else 0.0

    flagged = np.sum([part.flagged for part in parts], axis=0)
    artefacts = int(flagged[flags.LONE] + flagged[flags.ABRUPT])
    search = Search(genome.size, sum(part.places for part in parts), artefacts)
    backgrounds = [background(int(genome.chrom[peak.lead])) for peak in possible]
    peaks = significant_peaks(possible, backgrounds, search)
    return Weighed(Parcel.join([part.snps for part in parts]), peaks, flagged)


def _weigh(
    model: Model, null: Floats | None, shelf: Shelf, stride: int, fits: Parcel, first: int,
    bounds: Ints,
) -> _Part:  # fmt: skip
    from scipy.special import chdtrc

    own, start = fits.get(), int(bounds[0])
    chromosomes = list(itertools.starmap(slice, itertools.pairwise((bounds - start).tolist())))
    chrom = np.repeat(first + np.arange(len(chromosomes), dtype=np.int32), np.diff(bounds))
    pos, is_organelle = own["pos"].copy(), model.is_organelle[chrom]
    is_high, is_low = model.depth.extremes(own["depth"])
    for snps in chromosomes:
        if pos[snps.stop - 1] - pos[snps.start] > _OWN_DEPTH:
            is_high[snps], is_low[snps] = UsualDepth.of(own["depth"][snps]).extremes(
                own["depth"][snps]
            )
    reasons = [is_organelle, is_high, is_low, own["follows"]]
    fields = (own[name] for name in ("scores", "paths", "change", "ln_bfs", "is_common"))
    evidence = weigh(
        Snps(chrom, pos, *fields, np.any(reasons, axis=0)),  # type: ignore[call-arg]
        model.directions, model.linkage, model.is_contrast,
    )  # fmt: skip
    reasons += [evidence.is_lone, evidence.is_abrupt]
    flag = np.select(reasons, range(len(reasons)), flags.TRUSTED).astype(np.int8)
    squares = own["scores"][:, 0].astype(float) ** 2
    if null is None:
        p = np.maximum(chdtrc(1, squares / evidence.excess), 1e-290)
    else:
        p = neutral.p_values(own["ln_bf_drift"], own["frequency"], *null)
    may_lead = flag == flags.TRUSTED
    possible = [
        peak.moved(start)
        for snps in chromosomes
        for peak in possible_peaks(evidence, squares, p, may_lead, model.linkage.r2, snps)
    ]
    z = evidence.region_z.astype(np.float32)
    return _Part(
        shelf.put(records(pos=pos, score=evidence.score, p=p, chrom=chrom, region_z=z, flag=flag)),
        possible,
        np.bincount(flag[flag != flags.TRUSTED], minlength=len(flags.REASONS)),
        float((evidence.steps / NEIGHBOURHOOD).clip(max=1).sum()),
        evidence.region_z[-start % stride :: stride].copy(),
    )
