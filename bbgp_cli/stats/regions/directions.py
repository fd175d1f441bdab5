"""A SNP's samples as a few uncorrelated z-scores: one for selection, and others for drift alone.

Frequencies are taken as x = 2 arcsin √p. Under neutrality they have the covariance of drift along
each line, plus noise in each sample. The test is the generalised least-squares slope of x on time,
or the difference of two treatments' slopes. What the lines do not share shows drift and linkage
without selection's part, and so calibrates it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats

COMMON = 0.05  # the least mean frequency at which the normal curve for x holds

_HIGHEST_DEGREE = 5  # of the polynomials in time that stand for any path that lines share
_MOST_PRIVATE = 16
_MOST_QUIET = 8
_LEAST_READ_SCALE = 0.7  # near the edges, x varies less than 1 / depth
_TIE = 0.05  # how firmly a variance that the design cannot tell is held to its default


@dataclass(frozen=True)
class Lines:
    times: Floats  # of each sample
    samples: Sequence[Sequence[int]]  # of each line. An ancestor may start several.
    is_control: Sequence[bool]
    pool_variance: Floats  # of x in each sample
    drift: Sequence[float] | None = None  # of each line in a unit of time, if it is not fitted

    @property
    def groups(self) -> list[list[Sequence[int]]]:
        """The lines of the treatment, and then of the control if there is one."""
        pairs = list(zip(self.samples, self.is_control, strict=True))
        return [[own for own, x in pairs if x == side] for side in sorted(set(self.is_control))]


@dataclass(frozen=True)
class Directions:
    """Columns of `weights`: the test, the other shapes in time, then what sets lines apart."""

    weights: Floats  # samples × directions
    shared: int  # the test and the shapes
    quiet: list[int]  # those most like the test that selection does not reach, if any is free of it
    drift_share: Floats  # of each direction's usual variance
    linked_share: Floats  # that, and the noise of pooling, which linked SNPs share too
    read_scale: float
    usual_depth: Floats

    def scores(self, counts: Floats, depths: Floats, drift: Floats) -> tuple[Floats, Floats, Bools]:
        """SNPs × directions z-scores, their scales, and which SNPs are common.

        `drift` is each SNP's, against the genome's.
        """
        x, noise, is_common = _angles(counts, depths, self.usual_depth)
        linked = self.linked_share + (drift[:, None] - 1) * self.drift_share
        scales = np.sqrt(linked + self.read_scale * (noise @ self.weights**2))
        return x @ self.weights / scales, scales, is_common


def _angles(counts: Floats, depths: Floats, usual_depth: Floats) -> tuple[Floats, Floats, Bools]:
    """x less the SNP's mean, and its read noise. A sample with few reads leans on that mean."""
    x = 2 * np.arcsin(np.sqrt((counts + 0.375) / (depths + 0.75)))
    trust = np.minimum(depths * (3 / usual_depth), 1)
    mean = np.einsum("ij,ij->i", x, trust) / trust.sum(axis=1)
    x -= mean[:, None]
    x *= trust
    return x, trust * trust / (depths + 0.5), abs(np.cos(mean)) < 1 - 2 * COMMON


def fit_directions(lines: Lines, counts: Floats, depths: Floats) -> Directions:
    """From a sample of the genome's SNPs."""
    from scipy.linalg import solve_triangular

    usual_depth = np.maximum(np.median(depths, axis=0), 1)
    x, noise, is_common = _angles(counts, depths, usual_depth)
    used = is_common if is_common.sum() >= 20 else np.ones(len(x), bool)
    reads = np.maximum(noise[used].mean(axis=0), 1e-9)
    known, shapes, selection = _paths(lines)
    drift, other, read_scale = _variances(lines, x[used], reads, selection)
    root = np.linalg.cholesky(drift + other + np.diag(read_scale * reads))

    def whitened(columns: Floats) -> Floats:
        return solve_triangular(root, columns, lower=True)

    removed = _extend(np.zeros((len(reads), 0)), whitened(known))
    with_shapes = _extend(removed, whitened(shapes))
    rest = _complement(with_shapes)
    rest = solve_triangular(root.T, rest)
    rest = rest @ np.linalg.eigh(rest.T @ (drift + other) @ rest)[1][:, ::-1][:, :_MOST_PRIVATE]
    shared = solve_triangular(root.T, with_shapes[:, removed.shape[1] :])
    weights, count = np.column_stack([shared, rest]), shared.shape[1]
    spare = min(sum(len(group) - 1 for group in lines.groups), rest.shape[1], _MOST_QUIET)
    quiet = list(range(count, count + spare) if spare else range(min(count, 3)))
    drift_share, other_share = (((part @ weights) * weights).sum(axis=0) for part in (drift, other))
    return Directions(
        weights, count, quiet, drift_share, drift_share + other_share, read_scale, usual_depth
    )


def _paths(lines: Lines) -> tuple[Floats, Floats, Floats]:
    """Columns over the samples: what is no evidence, what is, and what is not counted as drift.

    With a control, whatever both treatments do is no evidence. With one line, drift cannot be
    told from selection, and all of its change is counted.
    """
    progress = (lines.times - lines.times.min()) / np.ptp(lines.times)
    members = [np.isin(np.arange(len(progress)), np.concatenate(own)) for own in lines.groups]
    degree = min(_HIGHEST_DEGREE, *(len(np.unique(progress[own])) - 1 for own in members))
    powers = progress[:, None] ** np.arange(1, max(degree, 1) + 1)
    known = np.ones((len(progress), 1))
    if len(members) > 1:
        has_own_base = not (members[0] & members[1]).any()
        known = np.column_stack([known, powers, *[members[0]] * has_own_base])
    selected = [
        powers * own[:, None]
        for own, group in zip(members, lines.groups, strict=True)
        if len(group) > 1
    ]
    return known, powers * members[0][:, None], np.column_stack([known, *selected])


def _variances(
    lines: Lines, x: Floats, reads: Floats, selection: Floats
) -> tuple[Floats, Floats, float]:
    """The covariance of drift, that of other noise than reads', and the scale of reads' noise.

    Each part's size is fitted by restricted maximum likelihood: drift in each treatment, noise in
    each sample, and a difference between lines at the first time.
    """
    from scipy.optimize import nnls

    size, elapsed = len(reads), lines.times - lines.times.min()

    def brownian(samples: Sequence[Sequence[int]], rates: Sequence[float]) -> Floats:
        covariance = np.zeros((size, size))
        for own, rate in zip(samples, rates, strict=True):
            covariance[np.ix_(own, own)] += rate * np.minimum.outer(elapsed[own], elapsed[own])
        return covariance

    apart, firsts = np.zeros((size, size)), [own[0] for own in lines.samples]
    for own in (own for own in lines.samples if firsts.count(own[0]) == 1):
        apart[np.ix_(own, own)] = 1
    given = brownian(lines.samples, lines.drift or [0.0] * len(lines.samples))
    drifts = [] if lines.drift else [brownian(own, [1.0] * len(own)) for own in lines.groups]
    parts = [np.eye(size), apart, *drifts]
    floor = given + np.diag(lines.pool_variance + _LEAST_READ_SCALE * reads)
    spare = (1 - _LEAST_READ_SCALE) * reads.mean()
    sizes = np.array([spare, 0.0, *[reads.mean() / elapsed.max()] * len(drifts)])

    rest = _complement(_extend(np.zeros((size, 0)), selection))
    if not rest.shape[1]:  # lines that were sampled at different times
        rest = _complement(np.full((size, 1), size**-0.5))
    seen, fixed, *shapes = (rest.T @ own @ rest for own in (x.T @ x / len(x), floor, *parts))
    for _ in range(3):
        whiten = np.linalg.inv(np.linalg.cholesky(fixed + np.tensordot(sizes, shapes, 1)))
        columns = np.array([(whiten @ own @ whiten.T).ravel() for own in (seen - fixed, *shapes)])
        lengths = np.maximum(np.linalg.norm(columns[1:], axis=1), 1e-6 * np.linalg.norm(columns[1]))
        ties = np.diag(_TIE * lengths)[:2]
        if len(drifts) == 2:
            ties = np.vstack([ties, _TIE * lengths[2:].max() * np.array([0, 0, 1, -1])])
        wanted = np.append(columns[0], [ties[0, 0] * spare, *[0] * (len(ties) - 1)])
        sizes = nnls(np.vstack([columns[1:].T, ties]) / lengths, wanted)[0] / lengths
    extra = sizes[0] - spare
    drift = given + sum(rate * own for rate, own in zip(sizes[2:], drifts, strict=True))
    other = np.diag(lines.pool_variance + max(extra, 0)) + sizes[1] * apart
    return drift, other, 1 + min(extra, 0) / reads.mean()


def _extend(basis: Floats, columns: Floats) -> Floats:
    """An orthonormal basis with what is new in each of `columns`, in their order."""
    for column in columns.T:
        new = column - basis @ (basis.T @ column)
        new -= basis @ (basis.T @ new)
        if np.linalg.norm(new) > 1e-7 * np.linalg.norm(column):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
    return basis


def _complement(basis: Floats) -> Floats:
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
