"""How fast founders' haplotypes break up along a chromosome, from how alike nearby changes are.

A line's departure from the others has the covariance G, besides the error of the frequencies. The
change that the lines share has that of sweeps too. Their variograms give the decay that G needs,
and a first measure of drift. A lone line's own change stands in for its departure.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.chromosomes import Chromosome
from bbgp_cli.stats.founders.frequencies import Smoothing
from bbgp_cli.stats.founders.intervals import TimeIntervals

# Sweeps can make linkage look longer than it is, and crossovers may have come before the first
# sample. So the rate is also tried as a constant, at these multiples.
CONSTANT_RATES = (1.0, 2.0, 4.0)
SAME_RATE = 3.5  # a rate that was given stands while the data's is within this factor of it

_CELLS = 4_000_000  # of knots × points × founders, for each lag over the whole genome
_CLASSES = 40  # of distance, each √2 times the last


class Decay(NamedTuple):
    """Two sites stay on one founder's haplotype with chance exp(−distance (before + during t))."""

    before: float
    during: float
    blur: float  # the reach of the smoothing that founder frequencies went through

    def rates(self, times: Floats) -> Floats:
        return self.before + self.during * times

    @property
    def mean_rate(self) -> float:
        return self.before + self.during / 2

    def faster(self, factor: float) -> "Decay":
        return Decay(factor * self.before, factor * self.during, self.blur)

    def between(self, distance: Floats, times: Floats) -> Floats:
        """That chance, blurred as the frequencies were. Times make the last axis."""
        distance, ratio = np.abs(distance)[..., None] / self.blur, self.rates(times) * self.blur
        ratio = np.where(np.abs(ratio - 1) < 1e-3, 1.001, ratio)
        return (np.exp(-distance * ratio) - ratio * np.exp(-distance)) / (1 - ratio**2)


def departures(intervals: TimeIntervals) -> Floats:
    """Lines × intervals: each line's change less its group's, scaled to keep its variance."""
    whole, in_group = intervals.in_line.T, intervals.in_group
    same_group = (whole @ in_group @ in_group.T > 0).astype(float)
    shares = (whole @ intervals.spans) / (same_group @ intervals.spans)
    shares = np.where(shares > 1 - 1e-9, 0, shares)[:, None]
    return (whole - shares * same_group) / np.sqrt(1 - shares)


class Variogram:
    """Sums over pairs of knots, by distance. The last class holds each knot with nothing.

    Its series are the lines' departures, and then the change that each group shares.
    """

    def __init__(
        self, chromosomes: Sequence[Chromosome], intervals: TimeIntervals, smoothing: Smoothing
    ) -> None:
        self.intervals, parts = intervals, (departures(intervals), intervals.in_group.T)
        self.series, self.lines = np.vstack(parts).astype(np.float32), len(parts[0])
        self.blurs = [smoothing.reach_of(part @ intervals.changes) for part in parts]
        self.unit = min(self.blurs)
        self.length = max(sum(chromosome.length for chromosome in chromosomes), self.unit)
        self.pairs, self.distance = np.zeros((2, _CLASSES + 1))
        self.observed = np.zeros((_CLASSES + 1, len(self.series)))
        self.within, self.across = np.zeros((2, _CLASSES + 1, len(intervals.times)))
        cells = sum(chromosome.changes[0].size for chromosome in chromosomes) * len(intervals.times)
        for chromosome in chromosomes:
            self._add(chromosome, cells // _CELLS + 1)
        self.distance /= np.maximum(self.pairs, 1)
        self.distance[-1] = 1e6 * self.length

    def _add(self, chromosome: Chromosome, skip: int) -> None:
        knots, roots = chromosome.knots, self.intervals.roots(chromosome.frequencies)
        changes = np.tensordot(chromosome.changes, self.series, (0, 1))
        variety = 1 - np.einsum("npf,npf->np", roots**2, roots**2)
        self.pairs[-1] += len(knots)
        self.observed[-1] += (changes**2).sum((0, 1))
        self.within[-1] += variety.sum(0)
        for lag in np.unique(np.round(1.5 ** np.arange(40)).astype(int)):
            if lag > len(knots) / 2:
                break
            here, there = slice(0, -lag, skip), slice(lag, None, skip)
            distance = knots[there] - knots[here]
            classes = np.floor(2 * np.log2(np.maximum(distance / self.unit, 1e-9))).astype(int)
            in_class = (classes == np.arange(_CLASSES + 1)[:, None]) & (distance <= self.length)
            in_class = in_class.astype(float)
            in_class[-1] = 0
            both, sums = roots[here] * roots[there], roots[here] ** 2 + roots[there] ** 2
            across = both.sum(2) * (1 + (both**2).sum(2)) - (both * sums).sum(2)
            self.pairs += in_class.sum(1)
            self.distance += in_class @ distance
            self.observed += in_class @ ((changes[here] - changes[there]) ** 2).sum(1) / 2
            self.within += in_class @ (variety[here] + variety[there]) / 2
            self.across += in_class @ across

    def drift(self) -> Floats:
        """Each line's variance of change, over ∫ p (1 − p) dt."""
        intervals = self.intervals
        in_line = intervals.in_line.repeat(intervals.each, axis=0)
        expected = self.within[-1] * intervals.steps @ in_line
        return np.maximum(self.observed[-1, : self.lines] / (expected + 1e-12), 1e-6)

    def _expected(self, correlations: Floats) -> Floats:
        """From those of classes × points."""
        return (self.within - correlations * self.across) @ self.intervals.steps

    def _smooth(self, reach: float) -> Floats:
        """The variogram of independent values, each spread over an exponential of this reach."""
        distance = self.distance[:, None] / reach
        return self._expected((1 + distance) * np.exp(-distance))

    def misfit(self, rate: float) -> float:
        """The misfit of the best mixture of drift, error and sweeps, at this mean rate."""
        from scipy.optimize import nnls

        used, total, times = self.pairs > 0, 0.0, self.intervals.times
        weights = np.sqrt(np.minimum(self.pairs / self.pairs[:-1].max(initial=1), 1))[used]
        for part, blur in enumerate(self.blurs):
            if part or self.lines > len(self.series) - self.lines:
                series = slice(self.lines, None) if part else slice(self.lines)
                observed = self.observed[used, series].sum(1) + 1e-12
                decay = Decay(0, 2 * rate, blur)
                linked = decay.between(self.distance, times) / decay.between(np.zeros(1), times)
                sources = [self._expected(linked), self._smooth(blur), self._smooth(1 / rate)]
                design = np.array(sources[: 2 + part]).T[used] * (weights / observed)[:, None]
                total += nnls(design, weights, maxiter=100)[1] ** 2
        return total

    def decays(self, given: float | None) -> list[Decay]:
        """The likeliest, and then its rivals.

        `given` is the crossovers in a unit of place over the whole experiment, if known.
        """
        rates, blur = np.geomspace(0.02 / self.length, 0.5 / self.unit, 50), self.blurs[1]
        rate = min(rates.tolist(), key=self.misfit)
        if given is not None:
            stated = max(given / 2, rates[0])
            if 1 / SAME_RATE < rate / stated < SAME_RATE or not self.pairs[:-1].any():
                rate = stated
        return [Decay(0, 2 * rate, blur), *(Decay(x * rate, 0, blur) for x in CONSTANT_RATES)]
