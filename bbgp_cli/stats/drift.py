"""The drift model: replicates share a selected path, and each drifts round it on its own.

Frequencies are taken as x = 2 arcsin √p, where sampling and drift have variances that do not
depend on p. Selection moves logit p at a constant rate. A replicate's small departure from that
path, divided by sin x, is then a Brownian motion on the clock ∫ dt / (2 Ne sin² x), so the
likelihood is a Kalman filter. Time is scaled to run from 0 to 1, which makes the rate the total
change in logit p: the "shift".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device, inline, kernel
from bbgp_cli.kernels.lane_math import arctan, at_least, clip, exp, log
from bbgp_cli.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    empty,
    gather,
    load,
    spread,
    sqrt,
    store,
    where,
)

# The prior on the shift is ∝ exp(-√(1 + (shift / 3)²)): flat near 0, so it hardly shrinks an
# estimate. A shift of 3 is s = 0.1 over 60 generations.
_PRIOR_SCALE = 3.0
_PRIOR_TOTAL = 2 * _PRIOR_SCALE * 0.60190723  # the Bessel function K₁(1)
_MAX_SHIFT = 40.0
_POINTS = 17  # in each grid over the shift
_REFINEMENT = 4
_NEGLIGIBLE = 8.0  # so far below its peak in ln, the posterior holds no mass that matters
_LOGIT_LIMIT = 14.0

# The distinct times and one diploid generation (0 for haploids), as shares of the span; each
# sample's index among those times; the bounds of each replicate's samples; and each replicate's
# drift, span / (ploidy Ne).
_Design = tuple[Floats, float, Ints, Ints, Floats]


class DriftFit(NamedTuple):
    """The shift is the counted allele's: its posterior median and 95% interval."""

    ln_bf: Floats
    shift: Floats
    shift_low: Floats
    shift_high: Floats
    start: Floats  # the logit that the path starts from, given that shift
    ln_neutral: Floats  # the log likelihood without selection, up to a constant of the data

    @property
    def change(self) -> Floats:
        """In frequency, along the fitted path."""
        return (np.tanh((self.start + self.shift) / 2) - np.tanh(self.start / 2)) / 2

    @property
    def shift_error(self) -> Floats:
        """The standard error that the interval implies."""
        return (self.shift_high - self.shift_low) / (2 * 1.96)


@dataclass(frozen=True)
class DriftModel:
    times: Floats  # of each sample, in generations
    replicates: Sequence[Sequence[int]]  # each line's samples in time order, and no sample twice
    ne: Sequence[float]  # of each line, in individuals
    pool_chromosomes: Floats | float = math.inf  # of each sample, or of all
    ploidy: int = 2
    unattached: int = 0  # ancestors of no line's own, which stand at the front of the first

    @property
    def span(self) -> float:
        return float(np.ptp(self.times))

    @property
    def progress(self) -> Floats:
        return (self.times - self.times.min()) / self.span

    def pooled_start(self, counts: Floats, depths: Floats) -> Floats:
        """The frequency at the first time. Later ones count only if it has hardly any reads."""
        weights = np.exp(-20 * self.progress)
        return ((counts * weights).sum(axis=1) + 0.3) / ((depths * weights).sum(axis=1) + 0.6)

    def drift_covariance(self) -> Floats:
        """Between samples, of a neutral SNP's x."""
        covariance, elapsed = np.zeros((len(self.times),) * 2), self.times - self.times.min()
        for samples, ne in zip(self.replicates, self.ne, strict=True):
            ages = elapsed[list(samples)]
            covariance[np.ix_(samples, samples)] = np.minimum.outer(ages, ages) / (self.ploidy * ne)
        return covariance

    def with_ne(self, ne: float) -> "DriftModel":
        return replace(self, ne=[ne] * len(self.replicates))

    def selection_coefficient(self, shift: Floats) -> Floats:
        """For fitnesses 1, 1 + s/2 and 1 + s, logit p gains ln(1 + s) / 2 in a generation.

        For haploids of fitness 1 and 1 + s, it gains ln(1 + s).
        """
        with np.errstate(over="ignore"):
            return np.expm1(self.ploidy * shift / self.span)

    def fit(self, counts: Floats, depths: Floats) -> DriftFit:
        progress, time_index = np.unique(self.progress, return_inverse=True)
        order = np.concatenate(list(self.replicates))
        # Each is filtered alone. That changes only the rounding, but it shows in the last digit.
        bounds = np.append(np.arange(self.unattached + 1), np.cumsum([*map(len, self.replicates)]))
        sizes = [self.ne[0]] * self.unattached + list(self.ne)
        drift = self.span / (self.ploidy * np.array(sizes, float))
        pools = np.broadcast_to(self.pool_chromosomes, len(self.times))[order]
        x, variance = angles(counts[:, order], depths[:, order], pools)
        start = self.pooled_start(counts, depths)
        design = progress, (self.ploidy - 1) / self.span, time_index[order], bounds, drift
        return DriftFit(*_fit(x, variance, np.log(start / (1 - start)), design))


def angles(
    counts: Floats, depths: Floats, pool_chromosomes: Floats | float = math.inf
) -> tuple[Floats, Floats]:
    """A normal curve in x for each binomial likelihood. A missing sample has a huge variance.

    The quarter read makes x unbiased. With no read of an allele the likelihood is (1 - p)ⁿ,
    which peaks at the edge and is wider.
    """
    inside = (counts > 0) & (counts < depths)
    added = 0.25 * inside
    x = 2 * np.arcsin(np.sqrt((counts + added) / np.maximum(depths + 2 * added, 1e-12)))
    variance = (2 - inside) / np.maximum(depths, 1e-12) + 1 / pool_chromosomes
    return np.ascontiguousarray(x), np.ascontiguousarray(variance)


@kernel
def _fit(x: Floats, variance: Floats, start_logit: Floats, design: _Design) -> Floats:
    """The fields of DriftFit, as rows. The grid over the shift closes in until it is resolved."""
    result, path = np.empty((6, len(x))), empty((len(design[0]), 4, WIDTH), np.float64)
    data, known = empty((2, x.shape[1], WIDTH), np.float64), np.zeros((3, WIDTH))
    heights, final = np.empty((_POINTS, WIDTH)), np.empty((_POINTS, WIDTH))
    ranges, cumulative = np.empty((2, WIDTH)), np.empty((_POINTS - 1) * _REFINEMENT + 1)
    for first in range(0, len(x), WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, len(x) - 1)
            gather(x, i, data[0], lane)
            gather(variance, i, data[1], lane)
            known[0, lane] = start_logit[i]
        neutral = _marginal(data, design, path, load(known, 0), spread(0.0), 3)[0]
        store(known, 1, neutral)
        low, width, done = spread(-_MAX_SHIFT), spread(2 * _MAX_SHIFT), spread(0.0)
        for zoom in range(8):
            step, top = width / (_POINTS - 1), spread(-np.inf)
            for k in range(_POINTS):
                shift = low + step * k
                height = _marginal(data, design, path, load(known, 0), shift, 2 if zoom else 1)[0]
                height -= sqrt(1.0 + shift * shift * _PRIOR_SCALE**-2)
                store(heights, k, height)
                store(final, k, where(done > 0.0, load(final, k), height))
                top = at_least(height, top)
            store(ranges, 0, where(done > 0.0, load(ranges, 0), low))
            store(ranges, 1, where(done > 0.0, load(ranges, 1), step))
            left, right = _mass_bounds(heights, top)
            if zoom:
                done = where(right - left > 0.5 * _POINTS, 1.0, done)
            if not any_lane(done < 1.0):
                break
            low, width = low + step * left, step * (right - left)
        for lane in range(min(WIDTH, len(x) - first)):
            _summarise(
                final, lane, ranges[0, lane], ranges[1, lane], cumulative, result, first + lane
            )
            result[0, first + lane] -= known[1, lane]
            result[5, first + lane], known[2, lane] = known[1, lane], result[1, first + lane]
        store(known, 2, _marginal(data, design, path, load(known, 0), load(known, 2), 2)[1])
        for lane in range(min(WIDTH, len(x) - first)):
            result[4, first + lane] = known[2, lane]
    return result


@inline
def _mass_bounds(heights: Floats, top: Lanes) -> tuple[Lanes, Lanes]:
    """The grid points just outside the range that holds the posterior's mass."""
    left, right = spread(0.0), spread(0.0)
    for k in range(_POINTS):
        right = where(load(heights, k) > top - _NEGLIGIBLE, k + 1.0, right)
        left = where(load(heights, _POINTS - 1 - k) > top - _NEGLIGIBLE, _POINTS - 2.0 - k, left)
    return left, right


@device
def _summarise(
    heights: Floats, lane: int, low: float, step: float, cumulative: Floats, result: Floats, i: int
) -> None:
    """ln of the posterior's integral, and its quantiles, on the grid refined by parabolas."""
    top, fine = -np.inf, _REFINEMENT
    for k in range(_POINTS):
        top = max(top, heights[k, lane])
    cumulative[0] = 0.0
    for k in range(_POINTS - 1):
        b, c = heights[k, lane] - top, heights[k + 1, lane] - top
        bend = 0.0
        if 0 < k < _POINTS - 2:  # the smaller of the two curvatures, so that a kink adds no peak
            here = heights[k - 1, lane] - top - 2 * b + c
            there = b - 2 * c + heights[k + 2, lane] - top
            bend = min(max(here, there), 0.0)
        for part in range(fine):
            u = (part + 0.5) / fine
            height = b + u * (c - b) + 0.5 * bend * u * (u - 1)
            mass = math.exp(min(height, 5.0)) if height > -2 * _NEGLIGIBLE else 0.0
            cumulative[k * fine + part + 1] = cumulative[k * fine + part] + mass
    total = max(cumulative[-1], 1e-300)
    result[0, i] = top + math.log(total * step / fine / _PRIOR_TOTAL)
    for row, share in ((1, 0.5), (2, 0.025), (3, 0.975)):
        k = 0
        while k < len(cumulative) - 2 and cumulative[k + 1] < share * total:
            k += 1
        within = (share * total - cumulative[k]) / (cumulative[k + 1] - cumulative[k])
        result[row, i] = low + (k + within) * step / fine


@device
def _marginal(
    data: Floats, design: _Design, path: Floats, start: Lanes,
    shift: Lanes, rounds: int,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """The log likelihood with the starting frequency integrated out, and the best start.

    The path is linearised in its starting logit, and that is moved to its optimum in each round.
    """
    progress, generation, time_index, bounds, drift = design
    value = spread(0.0)
    for _ in range(rounds):
        _trace_path(progress, generation, start, shift, path)
        squares, cross, information = spread(0.0), spread(0.0), spread(0.0)
        ln_det, product = spread(0.0), spread(1.0)
        for r in range(len(drift)):
            # The filter follows the residuals, and a unit change of the start, side by side.
            residual = spread(0.0)
            unit = spread(0.0)
            spread_so_far = spread(0.0)
            clock = spread(0.0)
            for j in range(bounds[r], bounds[r + 1]):
                t = time_index[j]
                sine, pull = load(path, (t, 1)), drift[r] * load(path, (t, 3))
                spread_so_far += drift[r] * (load(path, (t, 2)) - clock)
                clock = load(path, (t, 2))
                mean = load(path, (t, 0)) + sine * pull / (1.0 + at_least(pull, 0.0 - pull))
                total = sine * sine * spread_so_far + load(data, (1, j))
                precision = 1.0 / total
                error, unit_error = load(data, (0, j)) - mean - sine * residual, sine - sine * unit
                squares += error * error * precision
                cross += error * unit_error * precision
                information += unit_error * unit_error * precision
                gain = sine * spread_so_far * precision
                residual, unit = residual + gain * error, unit + gain * unit_error
                spread_so_far *= load(data, (1, j)) * precision
                product *= total
                if j % 16 == 15:
                    ln_det, product = ln_det + log(product), spread(1.0)
        move = clip(cross / information, -1.0, 1.0)  # in half logits
        misfit = squares - move * (2.0 * cross - move * information)
        # The prior on the start is flat in x, which a half logit moves by sin x.
        width = information / (load(path, (0, 1)) * load(path, (0, 1))) + 1.0
        value = -0.5 * (misfit + ln_det + log(product * width))
        start = clip(start + 2.0 * move, -_LOGIT_LIMIT, _LOGIT_LIMIT)
    return value, start


@inline
def _trace_path(
    progress: Floats, generation: float, start: Lanes, shift: Lanes, path: Floats
) -> None:
    """At each time: x, sin x, the clock, and how far drift pulls the mean off the path.

    Along the logit l, per unit of drift, the clock is ∫ cosh²(l/2) dt, and the pull is
    (∫ sinh l dt - tanh(l/2) · clock) / 2.
    """
    shift = where(shift * shift > 1e-10, shift, 1e-5)
    first_odds, rate = exp(start), clip(shift * generation, -0.3, 0.3)
    first_pq = first_odds / ((1.0 + first_odds) * (1.0 + first_odds))
    for t in range(len(progress)):
        root = exp(0.5 * (start + shift * progress[t]))
        odds = root * root
        rise, fall = (odds - first_odds) / shift, (1.0 / first_odds - 1.0 / odds) / shift
        clock, q = 0.5 * progress[t] + 0.25 * (rise + fall), 1.0 / (1.0 + odds)
        store(path, (t, 2), clock)
        store(path, (t, 3), 0.25 * (rise - fall) - (0.5 - q) * clock)
        # In diploid generations the logit gains rate + rate² (1/2 - p), not quite a constant.
        root *= exp(0.25 * rate * log(odds * q * q / first_pq))
        store(path, (t, 0), 2.0 * arctan(root))
        store(path, (t, 1), 2.0 * root / (1.0 + root * root))


def fit_ne(model: DriftModel, counts: Floats, depths: Floats) -> float:
    """The Ne that makes these SNPs likeliest, when any share of them may be selected.

    Change that the replicates share is put down to selection, so it does not lower the estimate.
    """
    shares = np.linspace(0.01, 0.99, 50)[:, None]

    def likelihood(ln_drift: float) -> float:
        fit = model.with_ne(model.span / (model.ploidy * math.exp(ln_drift))).fit(counts, depths)
        mixed = np.logaddexp(np.log1p(-shares), np.log(shares) + fit.ln_bf)
        return float(fit.ln_neutral.sum() + mixed.sum(axis=1).max())

    # A golden-section search. Importing SciPy's would add half a second to every run.
    low, high, golden = math.log(1e-5), math.log(5), (math.sqrt(5) - 1) / 2
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = likelihood(left), likelihood(right)
    while high - low > 0.03:
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = likelihood(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = likelihood(right)
    return float(f"{model.span / (model.ploidy * math.exp((low + high) / 2)):.3g}")
