"""A SNP's samples as a few z-scores, which drift and sampling alone would leave uncorrelated.

Frequencies are taken as x = 2 arcsin √p, whose variance does not depend on p. The first z-score is
the trend: the generalised least-squares slope of x on time, or the difference of two treatments'
slopes. The next are the other shapes of a path that the lines share, and the rest set lines apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats

COMMON = 0.05  # the least mean frequency at which x is near enough to normal
SHALLOW = 1 / 3  # of a sample's usual depth, below which its x leans on the SNP's mean
MOST_INTERVALS = 8  # of time, over each of which a shared path is straight
MOST_CONTRASTS = 24  # between lines; those that drift moves most are kept
MOST_LINES = 8  # of those contrasts, how many measure drift and linkage


class Angles(NamedTuple):
    x: Floats  # SNPs × samples, less each SNP's mean
    noise: Floats  # the variance that reads give it
    is_common: Bools

    @classmethod
    def of(cls, counts: Floats, depths: Floats, usual_depth: Floats) -> "Angles":
        x = 2 * np.arcsin(np.sqrt((counts + 0.375) / (depths + 0.75)))  # Anscombe's transform
        trust = np.minimum(depths / (SHALLOW * usual_depth), 1)
        mean = np.einsum("ij,ij->i", x, trust) / trust.sum(axis=1)
        x -= mean[:, None]
        x *= trust
        return cls(x, trust * trust / (depths + 0.5), abs(np.cos(mean)) < 1 - 2 * COMMON)


@dataclass(frozen=True)
class Pedigree:
    times: Floats  # of each sample
    samples: Sequence[Sequence[int]]  # of each line, in time order. An ancestor may be in several.
    is_control: Sequence[bool]
    drift: Sequence[float]  # the variance that x gains in a unit of time, in each line
    pool_variance: Floats  # of x in each sample

    def members(self, is_control: bool) -> Bools:
        """Which samples belong to the control, or else to the treatment."""
        found = np.zeros(len(self.times), bool)
        for samples, side in zip(self.samples, self.is_control, strict=True):
            found[list(samples)] |= side == is_control
        return found

    def drift_covariance(self) -> Floats:
        """Two samples share the drift of every step that leads to them both."""
        covariance, start = np.zeros((len(self.times),) * 2), self.times.min()
        descendants: dict[tuple[int | None, int], set[int]] = {}
        rates: dict[tuple[int | None, int], list[float]] = {}
        for samples, rate in zip(self.samples, self.drift, strict=True):
            for at, step in enumerate(zip([None, *samples], samples, strict=False)):
                descendants.setdefault(step, set()).update(samples[at:])
                rates.setdefault(step, []).append(rate)
        for (before, after), later in descendants.items():
            elapsed = self.times[after] - (start if before is None else self.times[before])
            covariance[np.ix_(*[sorted(later)] * 2)] += elapsed * np.mean(rates[before, after])
        return covariance


@dataclass(frozen=True)
class Contrasts:
    """Weighted sums of a SNP's x, and the parts of their variance that do not come from reads."""

    weights: Floats  # samples × contrasts
    linked: Floats  # all of it, which linked SNPs can share
    drift: Floats  # the part of that which is drift

    def scales(self, angles: Angles, relative_drift: Floats) -> Floats:
        """SNPs × contrasts: standard deviations, given each SNP's drift against the genome's."""
        linked = self.linked + (relative_drift[:, None] - 1) * self.drift
        return np.sqrt(linked + angles.noise @ self.weights**2 + 1e-12)

    def z(self, angles: Angles, relative_drift: Floats) -> Floats:
        return angles.x @ self.weights / self.scales(angles, relative_drift)


@dataclass(frozen=True)
class Directions:
    contrasts: Contrasts  # each has a variance of 1 at the usual depth
    shapes: int  # how many come first, that a shared path moves
    between_lines: list[int]  # those that show the lines' drift best, and are free of selection
    ramps: Floats  # contrasts × intervals: the effect of a unit rate of change in each interval
    midpoints: Floats  # of the intervals, as shares of the span
    drift_covariance: Floats  # between the contrasts
    usual_depth: Floats

    def angles(self, counts: Floats, depths: Floats) -> Angles:
        return Angles.of(counts, depths, self.usual_depth)


def directions_of(lines: Pedigree, usual_depth: Floats) -> Directions:
    drift, pools = lines.drift_covariance(), np.diag(lines.pool_variance)
    root = np.linalg.cholesky(drift + pools + np.diag(1 / (usual_depth + 0.5)))
    whitening = np.linalg.inv(root)
    no_evidence, ramps, midpoints = _paths(lines)
    ignored = _extended(np.zeros((len(root), 0)), whitening @ no_evidence)
    line_and_parabola = [ramps.sum(axis=1), ramps @ midpoints]
    shared = _extended(ignored, whitening @ np.column_stack([*line_and_parabola, ramps]))
    rest = whitening.T @ np.linalg.qr(shared, mode="complete")[0][:, shared.shape[1] :]
    rest = rest @ np.linalg.eigh(rest.T @ (drift + pools) @ rest)[1][:, ::-1][:, :MOST_CONTRASTS]
    weights = np.column_stack([whitening.T @ shared[:, ignored.shape[1] :], rest])
    shapes, spare_lines = weights.shape[1] - rest.shape[1], len(lines.samples) - 1
    spare_lines = min(spare_lines - any(lines.is_control), rest.shape[1], MOST_LINES)
    drift, pools = weights.T @ drift @ weights, weights.T @ pools @ weights
    return Directions(
        Contrasts(weights, np.diag(drift + pools), np.diag(drift)), shapes,
        list(range(shapes, shapes + spare_lines)), weights.T @ ramps, midpoints, drift, usual_depth,
    )  # fmt: skip


def _paths(lines: Pedigree) -> tuple[Floats, Floats, Floats]:
    """Columns over the samples that are no evidence, those that are, and their intervals' middles.

    With a control, a path that both treatments follow is no evidence.
    """
    progress = (lines.times - lines.times.min()) / np.ptp(lines.times)
    treated, control = lines.members(False), lines.members(True)
    sampled = [np.unique(progress[side]).tolist() for side in (treated, control) if side.any()]
    knots = np.array(min(sampled, key=lambda times: (len(times), times)))
    knots = knots[np.unique(np.linspace(0, len(knots) - 1, MOST_INTERVALS + 1).round().astype(int))]
    limits = pairwise([-np.inf, *knots[1:-1], np.inf])
    ramps = np.column_stack([progress.clip(*ends) for ends in limits]) - knots[:-1]
    no_evidence = np.ones((len(progress), 1))
    if control.any():
        no_evidence = np.column_stack([no_evidence, ramps])
        if not (treated & control).any():  # each treatment has a base of its own
            no_evidence = np.column_stack([no_evidence, treated])
        ramps = ramps * (treated & ~control)[:, None]
    return no_evidence, ramps, (knots[1:] + knots[:-1]) / 2


def _extended(basis: Floats, columns: Floats) -> Floats:
    """An orthonormal basis, with what is new in each of `columns` added in their order."""
    for column in columns.T:
        new = column - basis @ (basis.T @ column)
        new -= basis @ (basis.T @ new)
        if np.linalg.norm(new) > 1e-7 * np.linalg.norm(column):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
    return basis
