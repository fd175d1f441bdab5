"""How fast linkage fades along a chromosome, from how the lines' drift does.

A line's departure from the others has the covariance G. Its variogram therefore gives both the
decay that G needs and a first measure of drift. A lone line's own change stands in for it.
"""

from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.paths import Decay, Schedule

_CELLS = 4_000_000  # of knots × points × founders, for each lag over the whole genome
_RUNGS = 40  # distances, each √2 times the last
# A rate that was given stands while the data's is within this factor of it.
AGREEMENT = 3.5


def departures(schedule: Schedule) -> Floats:
    """Lines × samples: each line's change less its group's, scaled to keep its variance."""
    members, spans = schedule.members, schedule.spans
    shares = spans / (members @ (spans @ members))
    alone = shares > 1 - 1e-9
    shares = np.where(alone, 0, shares)[:, None]
    return (schedule.changes - shares * (members @ members.T @ schedule.changes)) / np.sqrt(
        1 - shares
    )


class Variogram:
    """Sums over pairs of knots, by distance. The last rung holds each knot with nothing."""

    def __init__(
        self, chromosomes: Sequence[tuple[Floats, Singles]], schedule: Schedule, blur: float
    ) -> None:
        """From each chromosome's knots and founder frequencies."""
        self.schedule, self.blur = schedule, blur
        lines, points = len(schedule.changes), len(schedule.times)
        self.length = max(sum(float(np.ptp(knots)) for knots, _ in chromosomes), blur)
        self.pairs, self.distance = np.zeros((2, _RUNGS + 1))
        self.observed = np.zeros((_RUNGS + 1, lines))
        self.within, self.across = np.zeros((2, _RUNGS + 1, points))
        cells = sum(h.shape[0] * h.shape[1] for _, h in chromosomes) * points
        for knots, h in chromosomes:
            self._add(knots, h, cells // _CELLS + 1)
        self.distance /= np.maximum(self.pairs, 1)
        self.distance[-1] = 1e6 * self.length

    def _add(self, knots: Floats, h: Singles, skip: int) -> None:
        roots, gaps = self.schedule.roots(h), h @ departures(self.schedule).T.astype(np.float32)
        variety = 1 - np.einsum("npf,npf->np", roots**2, roots**2)
        self.pairs[-1] += len(knots)
        self.observed[-1] += (gaps**2).sum((0, 1))
        self.within[-1] += variety.sum(0)
        for lag in np.unique(np.round(1.5 ** np.arange(40)).astype(int)):
            if lag > len(knots) / 2:
                break
            here, there = slice(0, -lag, skip), slice(lag, None, skip)
            distance = knots[there] - knots[here]
            rung = np.floor(2 * np.log2(np.maximum(distance / self.blur, 1e-9))).astype(int) - 1
            on_rung = (rung == np.arange(_RUNGS + 1)[:, None]).astype(float)
            on_rung[-1] = 0
            both, sums = roots[here] * roots[there], roots[here] ** 2 + roots[there] ** 2
            across = both.sum(2) * (1 + (both**2).sum(2)) - (both * sums).sum(2)
            self.pairs += on_rung.sum(1)
            self.distance += on_rung @ distance
            self.observed += on_rung @ ((gaps[here] - gaps[there]) ** 2).sum(1) / 2
            self.within += on_rung @ (variety[here] + variety[there]) / 2
            self.across += on_rung @ across

    def expected(self, decay: Decay) -> Floats:
        """Rungs × lines, for a drift of 1."""
        near, far = (decay.between(d, self.schedule.times) for d in (np.zeros(1), self.distance))
        by_point = (near * self.within - far * self.across) * self.schedule.steps
        return np.maximum(by_point.reshape(_RUNGS + 1, -1, self.schedule.each).sum(2), 1e-12)

    def drift(self, decay: Decay) -> Floats:
        """Each line's variance of change, over ∫ p (1 − p) dt."""
        return np.maximum(
            self.observed[-1] / self.expected(decay._replace(blur=self.blur))[-1], 1e-6
        )

    def misfit(self, decay: Decay) -> float:
        used = self.pairs > 0
        ratio = (self.observed / self.drift(decay)).sum(1) / self.expected(decay).sum(1)
        errors = np.log(np.maximum(ratio[used], 1e-9))
        weights = np.clip(self.pairs / self.pairs[:-1].max(initial=1), 1e-9, 1)[used]
        return float(weights @ (errors - weights @ errors / weights.sum()) ** 2)

    def decay(self, given: float | None) -> Decay:
        """`given` is the crossovers in a unit of place over the whole experiment, if known."""
        rates = np.geomspace(0.02 / self.length, 1 / self.blur, 60)
        tried = [
            Decay(rate * old, 2 * rate * (1 - old), self.blur)
            for old in (0, 0.5, 1)
            for rate in rates.tolist()
        ]
        best = min(tried, key=self.misfit)
        if given is None:
            return best
        rate, stated = best.before + best.during / 2, max(given / 2, rates[0])
        if not self.pairs[:-1].any():
            return Decay(0, given, self.blur)
        # Crossovers that show as steps in founder frequencies are in G already, and so are not
        # in the data's rate. But that is measured with error, so the two are averaged.
        if 1 / AGREEMENT < rate / stated < AGREEMENT:
            return Decay(0, 2 * float(np.sqrt(rate * stated)), self.blur)
        return Decay(rate - given / 2, given, self.blur) if rate > stated else best
