"""Fine-mapping: each SNP's probability of being a cause, with all the others allowed for."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbgp_cli.analyses.founders.fitting import FounderFit, fit_founders
from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.arrays import Bools
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.stats.founders import causes, weights
from bbgp_cli.stats.founders.decay import AGREEMENT, Variogram, departures
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.paths import Schedule
from bbgp_cli.stats.founders.sets import CredibleSet

_MOST_LOOKS = 3


@dataclass(frozen=True)
class FineMap:
    """Arrays have an entry for each SNP of the genome, and sets' members number those."""

    pip: Singles  # NaN where the panel lacks the SNP; 0 where it may not be a cause
    s_joint: Singles  # of the minor allele, were it a cause. With a control, the difference
    contradicts: Bools
    sets: list[CredibleSet]  # disjoint, and strongest first
    fit: FounderFit
    learnt: dict[str, float]
    notes: list[str]

    def describe(self) -> list[str]:
        """For the closing tally."""
        return [*self.notes, *describe_fit(self.fit)]

    def record(self) -> dict[str, Any]:
        """For run.json."""
        fit = self.fit
        own = {"founders": len(fit.founders), "explained": round(fit.explained, 4)}
        return {**own, **self.learnt, "tally": dict(fit.tally), "notes": [*fit.notes, *self.notes]}


def describe_fit(fit: FounderFit) -> list[str]:
    return [*fit.notes, "The panel:", *(f"{n:>12}  {cause}" for cause, n in fit.tally.items())]


def fine_map(
    genome: Genome, design: Design, panel: Panel, recombination: Recombination,
    ne: Sequence[float] | None, seed: int, executor: Executor, suspect: Bools | None = None,
) -> FineMap:  # fmt: skip
    """`suspect` SNPs may not be causes. `ne`, the drift model's, is only shown for comparison."""
    fit = fit_founders(genome, panel, recombination, executor)
    return map_fitted(fit, genome.size, design, ne, seed, executor, suspect)


def map_fitted(
    fit: FounderFit, size: int, design: Design, ne: Sequence[float] | None, seed: int,
    executor: Executor, suspect: Bools | None = None,
) -> FineMap:  # fmt: skip
    (whole, schedule), span = _schedules(design, fit), float(np.ptp(design.times))
    snps = fit.matched.snps
    allowed = ~fit.contradicts if suspect is None else ~(fit.contradicts | suspect[snps])
    pip, s_joint = np.full((2, size), np.nan, np.float32)
    pip[snps], contradicts = 0, np.zeros(size, bool)
    contradicts[snps] = fit.contradicts
    # The smallest first, since a pool runs that one alone; then the longest, to end together.
    tracks = [track for track in fit.tracks if allowed[track.span].any()]
    tracks.sort(key=lambda track: -track.grid.count)
    if not (tracks := tracks[-1:] + tracks[:-1]):
        return FineMap(pip, s_joint, contradicts, [], fit, {}, ["No SNP could be fine-mapped."])

    blur = fit.smoothing.reach_of(departures(whole))
    variogram = Variogram([(x.grid.knots, x.frequencies) for x in tracks], whole, blur)
    decay = variogram.decay(None if fit.rate is None else fit.rate * 1e-8 * span)
    guess = weights.first_survey(variogram.drift(decay), schedule)
    decay = decay._replace(blur=fit.smoothing.reach_of(whole.members.T @ whole.changes))
    model = causes.Model(schedule, decay, guess, int(allowed.sum()))

    def over_chromosomes(task: Callable[..., Any], *more: Iterable[Any]) -> list[Any]:
        own = (
            (x.grid, x.doses, x.frequencies, allowed[x.span], (seed, x.span.start)) for x in tracks
        )
        results = executor.map(
            functools.partial(_unparked, task, model), zip(own, *more, strict=True)
        )
        return list(counted(results, len(tracks), "chromosome"))

    done = over_chromosomes(causes.first_look)
    model = replace(model, genome=weights.combined([own.survey for own in done]))
    for _ in range(_MOST_LOOKS):
        done, before = over_chromosomes(causes.look_again, done), model.genome
        model = replace(model, genome=weights.combined([own.survey for own in done]))
        if weights.has_settled(before, model.genome):
            break
    sets = []
    for track, found in zip(tracks, over_chromosomes(causes.map_causes, done), strict=True):
        own, sign = snps[track.span], np.where(fit.matched.minor_is_alt[track.span], 1, -1)
        pip[own] = found.pip
        with np.errstate(over="ignore"):
            s = np.expm1(design.ploidy * sign * found.shift / span)
        s_joint[own] = np.where(allowed[track.span], s, np.nan)
        sets += [one._replace(members=own[one.members]) for one in found.sets]
    sets.sort(key=lambda one: -one.ln_bf)

    relative = weights.relative_weights(model.genome, schedule)
    final = weights.calibrated(relative, model.genome, model.genome, schedule)
    weight = float(np.average(final, weights=schedule.spans))
    learnt = {
        "weight_as_ne": weight * span / design.ploidy,
        "linkage_bp": 1 / max(decay.before + decay.during / 2, 1e-12),
        "smoothing_bp": decay.blur,
        "prior_s": float(np.sqrt(weights.prior_of(model.genome, model.genome, 1).variance))
        * design.ploidy
        / span,
        "expected_causes": float(np.nansum(pip, dtype=float)),
    }
    learnt = {name: float(f"{value:.4g}") for name, value in learnt.items()}
    return FineMap(pip, s_joint, contradicts, sets, fit, learnt, _notes(learnt, ne, fit.rate, span))


def _unparked(task: Callable[..., Any], model: causes.Model, item: tuple[Any, ...]) -> Any:
    (grid, doses, *rest), *more = item
    return task(model, causes.Chromosome(grid, doses.get(), *rest), *more)


def _schedules(design: Design, fit: FounderFit) -> tuple[Schedule, Schedule]:
    """Of whole lines, and of their legs. Samples with no reads to speak of are passed over."""
    lines, groups, times = [], [], design.times
    for line in design.lines_for("--haplotypes"):
        own = [sample for sample in line.samples if fit.smoothing.depth[sample] > 0.01]
        if own and times[own[0]] < times[own[-1]]:
            lines.append(own)
            groups.append(int(design.control is not None and line.treatment == design.control))
    if len(set(groups)) < 1 + (design.control is not None):
        whose = " in each treatment" * (design.control is not None)
        raise BbgpError(f"fine-mapping needs a line{whose} that has reads at two times.")
    return Schedule.of(times, lines, groups, whole=True), Schedule.of(times, lines, groups)


def _notes(
    learnt: dict[str, float], ne: Sequence[float] | None, rate: float | None, span: float
) -> list[str]:
    model = f" (the drift model's is {np.median(ne):,.0f})" if ne is not None and len(ne) else ""
    linkage = learnt["linkage_bp"]
    reach = (
        f"over about {linkage / 1000:,.3g} kb"
        if linkage < 1e6
        else f"over about {linkage / 1e6:,.3g} Mb"
    )
    notes = [
        f"Fine-mapping: the paths weigh as if Ne were {learnt['weight_as_ne']:,.0f}{model}, and "
        f"founders' haplotypes hold {reach if linkage < 1e9 else 'from end to end'}. The "
        f"probabilities add up to {learnt['expected_causes']:.1f} causes."
    ]
    if rate and abs(np.log(ratio := linkage * rate * 1e-8 * span / 2)) > np.log(AGREEMENT):
        notes.append(
            "Haplotypes are shorter than the recombination rate implies, as if the founders had "
            "recombined before the first sample, so the data's own scale is used."
            if ratio < 1
            else "Haplotypes are longer than the recombination rate implies, as in clonal or "
            "selfing lines, so the data's own scale is used."
        )
    return notes
