"""The first pass: all that can be said of each SNP alone, kept for the passes that follow."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.model import Group, Model
from bbgp_cli.analyses.snp_tests import gp_cost
from bbgp_cli.analyses.snp_tests.drift import selection_on
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.spill import Spill, SpilledArray
from bbgp_cli.engine.store import SnpHandle
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.stats import gp
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.drift import DriftFit
from bbgp_cli.stats.neutral import minor_frequency
from bbgp_cli.stats.regions.depth import follows_frequency


class Fits(NamedTuple):
    """A record for each SNP, in genome order."""

    for_table: SpilledArray
    for_weighing: SpilledArray
    extras: list[Any]


def fit_snps(genome: Genome, model: Model, extra: Callable[[Sites], Any] | None) -> Fits:
    """`extra` is another task for the same SNPs, which spares it a pass of its own."""
    spans = genome.spans(gp_cost(model.treatment.drift.times))
    items = ((genome.handle(span), genome.chrom[span]) for span in spans)
    results = genome.executor.map(_Fitting(model, genome.spill, extra), items)
    for_table, for_weighing, extras = zip(*counted(results, len(spans), "block"), strict=True)
    return Fits(SpilledArray.join(for_table), SpilledArray.join(for_weighing), list(extras))


def records(**fields: np.ndarray) -> np.ndarray:
    """Arrays of one length, as one array of records."""
    kinds = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    made = np.empty(len(next(iter(fields.values()))), np.dtype(kinds, align=True))
    for name, values in fields.items():
        made[name] = values
    return made


def reads_of(counts: Floats, depths: Floats, samples: Sequence[int] | slice) -> list[Floats]:
    """Some samples' counts and depths, laid out as the kernels take them."""
    return [np.ascontiguousarray(values[:, samples]) for values in (counts, depths)]


def drift_fit(group: Group, counts: Floats, depths: Floats, ratios: Floats) -> DriftFit:
    """Of the group's own samples. `ratios` is each SNP's drift against the genome's."""
    counts, depths = reads_of(counts, depths, group.samples)
    fields = np.empty((len(DriftFit._fields), len(counts)))
    for ratio in np.unique(ratios):
        rows = slice(None) if (alike := ratios == ratio).all() else alike
        fields[:, rows] = group.drifting(ratio).fit(counts[rows], depths[rows])
    return DriftFit(*fields)


def selection(model: Model, fits: Sequence[DriftFit], is_counted: Bools) -> dict[str, Floats]:
    """The columns of s, from a fit for each group. With a control, s is the difference."""
    s, low, high = selection_on(is_counted, fits[0], model.treatment.drift)
    if model.control is None:
        return {"s": s, "s_low": low, "s_high": high}
    control, control_low, control_high = selection_on(is_counted, fits[1], model.control.drift)
    with np.errstate(invalid="ignore"):
        return {
            "s": s - control,
            "s_low": s - control - np.hypot(s - low, control_high - control),
            "s_high": s - control + np.hypot(high - s, control - control_low),
            "s_treatment": s,
            "s_control": control,
        }


@dataclass(frozen=True)
class _Fitting:
    model: Model
    spill: Spill
    extra: Callable[[Sites], Any] | None

    def __call__(self, item: tuple[SnpHandle, Ints]) -> tuple[SpilledArray, SpilledArray, Any]:
        sites, model, background = item[0].sites(), self.model, self.model.background
        ratios, directions = background.relative_drift[item[1]], background.directions
        fits = [drift_fit(group, sites.counts, sites.depths, ratios) for group in model.groups]
        counts, depths = reads_of(sites.counts, sites.depths, model.treatment.samples)
        times = model.treatment.drift.times
        ln_bf, afc = gp.fit(counts, depths, times).ln_bf, frequency_change(counts, depths, times)
        rises = ~(afc < 0)
        for_table = records(
            letters=np.column_stack(sites.letters(rises)), minor_rises=rises, ln_bf=ln_bf,
            afc=abs(afc), **selection(model, fits, rises),
        )  # fmt: skip

        angles = directions.angles(sites.counts, sites.depths)
        scales = directions.contrasts.scales(angles, ratios)
        z = angles.x @ directions.contrasts.weights / scales
        trend, square = background.test(angles, ratios)
        change = fits[0].change - fits[1].change if model.control else fits[0].change
        single = functools.partial(np.asarray, dtype=np.float32)
        for_weighing = records(
            pos=sites.pos,
            ln_bf_drift=fits[0].ln_bf,
            z=single(z),
            trend_scale=single(scales[:, 0]),
            trend=single(trend),
            square=single(square),
            paths=single(self._paths(fits) / scales[:, : directions.shapes]),
            change=single(abs(change)),
            ln_bf=single(z[:, 0] ** 2 if model.control else ln_bf + fits[0].ln_bf),
            frequency=single(minor_frequency(sites.counts, sites.depths)),
            depth=single(sites.depths.sum(axis=1)),
            is_common=angles.is_common,
            follows=follows_frequency(sites.counts, sites.depths),
        )
        extra = self.extra and self.extra(sites)
        return self.spill.write(for_table), self.spill.write(for_weighing), extra

    def _paths(self, fits: list[DriftFit]) -> Floats:
        """The fitted paths, in the directions that lines share."""
        directions = self.model.background.directions
        weights = directions.contrasts.weights[:, : directions.shapes].copy()
        paths = np.zeros((len(fits[0].start), directions.shapes))
        for group, fit in zip(self.model.groups, fits, strict=True):
            distinct, which = np.unique(group.drift.progress, return_inverse=True)
            logits = np.clip(fit.start[:, None] + fit.shift[:, None] * distinct, -60, 60)
            by_time = np.eye(len(distinct))[which].T @ weights[group.samples]
            paths += 2 * np.arctan(np.exp(logits / 2)) @ by_time
            weights[group.samples] = 0  # an ancestor that both have counts once
        return paths
