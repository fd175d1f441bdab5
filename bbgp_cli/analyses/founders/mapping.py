"""Fine-mapping: each SNP's probability of being a cause, with all the others allowed for."""

import functools
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli.analyses.founders.fitting import FounderFit, Track, describe_fit
from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.stats.founders.causes import Alleles, GenomeModel, map_causes
from bbgp_cli.stats.founders.chromosomes import Chromosome, chromosomes_of, mappable
from bbgp_cli.stats.founders.decay import SAME_RATE
from bbgp_cli.stats.founders.founder_effects import LocusEffects
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.intervals import TimeIntervals
from bbgp_cli.stats.founders.learning import learn_model
from bbgp_cli.stats.founders.sampler import HIGH_ERROR
from bbgp_cli.stats.founders.sets import CredibleSet

log = logging.getLogger(__name__)


class FromScan(NamedTuple):
    """What fine-mapping takes from the scan's model of the genome."""

    is_suspect: Bools  # each SNP: it may not be a cause
    relative_drift: Floats  # of each contig
    leads: Sequence[int]  # of the peaks, where the founders' effects are wanted too


@dataclass(frozen=True)
class FineMap:
    """Arrays have an entry for each SNP of the genome, and sets' members number those."""

    pip: Singles  # NaN where the SNP was not mapped; 0 where it may not be a cause
    s_joint: Singles  # of the minor allele, were it a cause. With a control, the difference
    contradicts: Bools
    fit: FounderFit
    sets: list[CredibleSet] = field(default_factory=list)  # disjoint, and strongest first
    loci: dict[int, LocusEffects] = field(
        default_factory=dict
    )  # by lead. Doses are of its minor allele.
    learnt: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def describe(self) -> list[str]:
        """For the closing tally."""
        return [*self.notes, *describe_fit(self.fit)]

    def record(self) -> dict[str, Any]:
        """For run.json."""
        fit = self.fit
        panel = {"founders": len(fit.founders), "explained": round(fit.explained, 4)}
        notes = [*fit.notes, *self.notes]
        return {**panel, **self.learnt, "tally": dict(fit.tally), "notes": notes}


class _Part(NamedTuple):
    """A chromosome as it is sent to a worker."""

    chromosome: Chromosome
    doses: SpilledArray
    allowed: Bools
    relative_drift: float


def fine_map(fit: FounderFit, genome: Genome, design: Design, scan: FromScan, seed: int) -> FineMap:
    snps, span = fit.matched.snps, float(np.ptp(design.times))
    allowed = ~(fit.contradicts | scan.is_suspect[snps])
    pip, s_joint = np.full((2, genome.size), np.nan, np.float32)
    found = FineMap(pip, s_joint, np.zeros(genome.size, bool), fit)
    found.contradicts[snps] = fit.contradicts
    is_large = mappable(np.array([x.grid.count for x in fit.tracks]), len(fit.founders))
    tracks = [track for track, large in zip(fit.tracks, is_large, strict=True) if large]
    for track in tracks:
        found.pip[snps[track.span]] = 0
    if not (tracks := [track for track in tracks if allowed[track.span].any()]):
        found.notes.append("No SNP could be fine-mapped.")
        return found

    intervals = _intervals(design, fit)
    chromosomes = chromosomes_of(
        [x.grid for x in tracks], [x.frequencies for x in tracks], intervals
    )
    # The smallest first, since a pool runs that one alone; then the longest, to end together.
    chromosomes.sort(key=lambda chromosome: -len(chromosome.bins))
    chromosomes.insert(0, chromosomes.pop())
    rows = [_rows([tracks[at] for at in x.contigs]) for x in chromosomes]
    parts = [
        _Part(
            x, SpilledArray.join([tracks[at].doses for at in x.contigs]), allowed[matched],
            float(scan.relative_drift[genome.chrom[snps[matched]]].mean()),
        )
        for x, matched in zip(chromosomes, rows, strict=True)
    ]  # fmt: skip

    def over_chromosomes(task: Callable[..., Any], model: GenomeModel, *more: Iterable[Any]) -> Any:
        items = zip(parts, *more, strict=True)
        results = genome.executor.map(functools.partial(_run, task, model), items)
        return list(counted(results, len(parts), "chromosome"))

    crossovers = None if fit.rate is None else fit.rate * 1e-8 * span
    model, surveys = learn_model(
        chromosomes, intervals, fit.smoothing, crossovers, int(allowed.sum()), over_chromosomes
    )
    stand_ins = _nearest_mapped(genome, np.flatnonzero(~np.isnan(found.pip)), scan.leads)
    places = [np.flatnonzero(np.isin(snps[x], list(stand_ins.values()))) for x in rows]
    seeds = [(seed, int(x[0])) for x in rows]
    maps = over_chromosomes(map_causes, model, surveys, places, seeds)
    for matched, causes in zip(rows, maps, strict=True):
        numbers, minor_is_alt = snps[matched], fit.matched.minor_is_alt[matched]
        with np.errstate(over="ignore"):
            s = np.expm1(design.ploidy * np.where(minor_is_alt, 1, -1) * causes.shift / span)
        found.pip[numbers], found.s_joint[numbers] = (
            causes.pip,
            np.where(allowed[matched], s, np.nan),
        )
        found.sets.extend(x._replace(members=numbers[x.members]) for x in causes.sets)
        for at, locus in causes.loci.items():
            found.loci[int(numbers[at])] = locus if minor_is_alt[at] else locus.of_other_allele()
    found.sets.sort(key=lambda one: -one.ln_bf)
    for lead, stand_in in stand_ins.items():
        found.loci.setdefault(lead, found.loci[stand_in].of_no_snp())

    chains, error = max(x.chains for x in maps), max(x.error for x in maps)
    learnt = _learnt(model, design) | {"expected_causes": float(np.nansum(found.pip, dtype=float))}
    learnt |= {"monte_carlo_error": error}
    found.learnt.update(
        {name: float(f"{value:.4g}") for name, value in learnt.items()}, chains=chains
    )
    found.notes.extend(_notes(found.learnt, crossovers, int((~is_large).sum())))
    if error > HIGH_ERROR:
        log.warning(
            "fine-mapping's chains did not fully agree: a pip may be off by about "
            f"{2 * error:.2f}. Run with another --seed to see which ones move."
        )
    return found


def _rows(tracks: Sequence[Track]) -> Ints:
    """Of the matched SNPs."""
    return np.concatenate([np.arange(track.span.start, track.span.stop) for track in tracks])


def _run(task: Callable[..., Any], model: GenomeModel, item: tuple[Any, ...]) -> Any:
    part, *more = item
    alleles = Alleles(part.chromosome, part.doses.load(), part.allowed, part.relative_drift)
    return task(model, alleles, *more)


def _nearest_mapped(genome: Genome, mapped: Ints, leads: Sequence[int]) -> dict[int, int]:
    """For each lead, the nearest SNP of the panel, if its contig has one."""
    nearest = {}
    for lead in leads:
        at = int(np.searchsorted(mapped, lead))
        beside = [
            x
            for x in mapped[max(at - 1, 0) : at + 1].tolist()
            if genome.chrom[x] == genome.chrom[lead]
        ]
        if beside:
            nearest[lead] = beside[int(abs(genome.pos[beside] - genome.pos[lead]).argmin())]
    return nearest


def _intervals(design: Design, fit: FounderFit) -> TimeIntervals:
    """Samples with no reads to speak of are passed over."""
    lines, groups, times = [], [], design.times
    for line in design.lines_for("--haplotypes"):
        samples = [sample for sample in line.samples if fit.smoothing.depth[sample] > 0.01]
        if samples and times[samples[0]] < times[samples[-1]]:
            lines.append(samples)
            groups.append(int(design.control is not None and line.treatment == design.control))
    if len(set(groups)) < 1 + (design.control is not None):
        whose = "" if design.control is None else " in each treatment"
        raise BbgpError(f"fine-mapping needs a line{whose} that has reads at two times.")
    return TimeIntervals.of(times, lines, groups)


def _learnt(model: GenomeModel, design: Design) -> dict[str, float]:
    span, noise = float(np.ptp(design.times)), model.noise
    weight = float(np.average(noise.weights, weights=model.intervals.spans))
    return {
        "weight_as_ne": weight * span / design.ploidy,
        "linkage_bp": 1 / max(model.decay.mean_rate, 1e-12),
        "smoothing_bp": model.decay.blur,
        "prior_s": float(np.sqrt(model.prior.variance)) * design.ploidy / span,
        "sharpening": noise.sharpening,
    }


def _notes(learnt: dict[str, float], crossovers: float | None, left_out: int) -> list[str]:
    notes = [
        f"Fine-mapping: the probabilities add up to {learnt['expected_causes']:.1f} causes, and "
        f"their Monte Carlo error is at most {learnt['monte_carlo_error']:.3f}."
    ]
    if learnt["sharpening"] > 1:
        notes.append(
            "Much of what the lines share looks like many small causes, which are allowed for."
        )
    if left_out:
        notes.append(f"Contigs with too few SNPs to be fine-mapped: {left_out:,}.")
    if crossovers and (ratio := learnt["linkage_bp"] * crossovers / 2) < 1 / SAME_RATE:
        notes.append(
            "Haplotypes are shorter than the recombination rate implies, as if the founders had "
            "recombined before the first sample, so the data's own scale is used."
        )
    elif crossovers and ratio > SAME_RATE:
        notes.append(
            "Haplotypes are longer than the recombination rate implies, as in clonal or selfing "
            "lines, so the data's own scale is used."
        )
    return notes
