"""The first pass: all that can be said of each SNP alone, parked for the passes that follow."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.model import Group, Model
from bbgp_cli.analyses.snp_tests import gp_cost
from bbgp_cli.analyses.snp_tests.drift import selection_on
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.shelf import Parcel, Shelf
from bbgp_cli.engine.store import Ticket
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.stats import gp
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.drift import DriftFit
from bbgp_cli.stats.neutral import minor_frequency
from bbgp_cli.stats.regions.depth import follows_frequency

_SHIFT_VARIANCE = 18.0  # about that of the drift model's prior
_Z_95 = 1.959964


class Fits(NamedTuple):
    """A record for each SNP, in genome order."""

    shown: Parcel  # what its row of the table holds
    weighed: Parcel  # what its neighbours need of it
    extras: list[Any]


def fit_snps(genome: Genome, model: Model, extra: Callable[[Sites], Any] | None) -> Fits:
    """`extra` is another task for the same SNPs, which spares it a pass of its own."""
    spans = genome.spans(gp_cost(model.groups[0].drift.times))
    items = ((genome.ticket(span), genome.chrom[span]) for span in spans)
    results = genome.executor.map(_Fitting(model, genome.shelf, extra), items)
    shown, weighed, extras = zip(*counted(results, len(spans), "block"), strict=True)
    return Fits(Parcel.join(shown), Parcel.join(weighed), list(extras))


def records(**fields: np.ndarray) -> np.ndarray:
    """Arrays of one length, as one array of records."""
    kinds = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    made = np.empty(len(next(iter(fields.values()))), np.dtype(kinds, align=True))
    for name, values in fields.items():
        made[name] = values
    return made


def reads_of(sites: Sites, samples: Sequence[int] | slice) -> tuple[Floats, Floats]:
    """Counts and depths, laid out as the kernels take them."""
    return np.ascontiguousarray(sites.counts[:, samples]), np.ascontiguousarray(
        sites.depths[:, samples]
    )


def drift_fit(group: Group, counts: Floats, depths: Floats, ratios: Floats) -> DriftFit:
    """`ratios` is each SNP's drift against the genome's."""
    fields = np.empty((len(DriftFit._fields), len(counts)))
    for ratio in np.unique(ratios):
        rows = slice(None) if (own := ratios == ratio).all() else own
        fields[:, rows] = group.drifting(ratio).fit(counts[rows], depths[rows])
    return DriftFit(*fields)


@dataclass(frozen=True)
class _Fitting:
    model: Model
    shelf: Shelf
    extra: Callable[[Sites], Any] | None

    def __call__(self, item: tuple[Ticket, Ints]) -> tuple[Parcel, Parcel, Any]:
        sites, model = item[0].sites(), self.model
        ratios, groups = model.relative_drift[item[1]], model.groups
        reads = [reads_of(sites, group.samples) for group in groups]
        fits = [drift_fit(group, *own, ratios) for group, own in zip(groups, reads, strict=True)]
        times = groups[0].drift.times
        ln_bf, change = gp.fit(*reads[0], times).ln_bf, frequency_change(*reads[0], times)
        scores, scales, is_common = model.directions.scores(sites.counts, sites.depths, ratios)
        rises = ~(change < 0)
        s = [selection_on(rises, fit, group.drift) for fit, group in zip(fits, groups, strict=True)]
        moved = [(np.tanh((f.start + f.shift) / 2) - np.tanh(f.start / 2)) / 2 for f in fits]
        if model.is_contrast:
            ln_bf_drift, estimates = _difference(fits, s, scores[:, 0])
            ln_bfs, moved[0] = scores[:, 0] ** 2, moved[0] - moved[1]
        else:
            ln_bf_drift, estimates, ln_bfs = fits[0].ln_bf, s[0], ln_bf + fits[0].ln_bf
        shown = records(
            letters=np.column_stack(sites.letters(rises)),
            minor_rises=rises,
            values=np.column_stack([ln_bf, ln_bf_drift, abs(change), *estimates]),
        )
        single = functools.partial(np.asarray, dtype=np.float32)
        weighed = records(
            pos=sites.pos,
            ln_bf_drift=ln_bf_drift,
            scores=single(scores),
            paths=single(self._paths(fits) / scales[:, : model.directions.shared]),
            change=single(abs(moved[0])),
            ln_bfs=single(ln_bfs),
            frequency=single(minor_frequency(sites.counts, sites.depths)),
            depth=single(sites.depths.sum(axis=1)),
            is_common=is_common,
            follows=follows_frequency(sites.counts, sites.depths),
        )
        return self.shelf.put(shown), self.shelf.put(weighed), self.extra and self.extra(sites)

    def _paths(self, fits: list[DriftFit]) -> Floats:
        """The fitted selected paths, in the directions that lines share."""
        directions = self.model.directions
        weights = directions.weights[:, : directions.shared].copy()
        paths = np.zeros((len(fits[0].start), directions.shared))
        for group, fit in zip(self.model.groups, fits, strict=True):
            distinct, which = np.unique(group.drift.progress, return_inverse=True)
            logits = np.clip(fit.start[:, None] + fit.shift[:, None] * distinct, -60, 60)
            by_time = np.eye(len(distinct))[which].T @ weights[group.samples]
            paths += 2 * np.arctan(np.exp(logits / 2)) @ by_time
            weights[group.samples] = 0  # an ancestor that both have counts once
        return paths


def _difference(
    fits: list[DriftFit], s: list[list[Floats]], z: Floats
) -> tuple[Floats, list[Floats]]:
    """Wakefield's ln Bayes factor for a difference; then it, its interval, and each side's s."""
    variance = sum(((fit.shift_high - fit.shift_low) / (2 * _Z_95)) ** 2 for fit in fits)
    shrunk = _SHIFT_VARIANCE / (_SHIFT_VARIANCE + variance + 1e-9)
    (own, own_low, own_high), (other, other_low, other_high) = s
    with np.errstate(invalid="ignore"):
        difference = own - other
        low = difference - np.hypot(own - own_low, other_high - other)
        high = difference + np.hypot(own_high - own, other - other_low)
    return 0.5 * (shrunk * z * z + np.log1p(-shrunk)), [difference, low, high, own, other]
