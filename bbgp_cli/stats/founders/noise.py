"""What the firm effects leave unexplained, and so how much each interval of each line counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.intervals import TimeIntervals

SHARPENINGS = (1.0, 1.4, 2.0, 2.8, 4.0)  # that are tried. At 1, there are no small causes.
LEAST_SQUARES = 0.5  # its share in the intervals' weights
LENT_FREEDOM = 30.0  # degrees of freedom that the lines together lend to one line's drift


class Residuals(NamedTuple):
    """A typical SNP's, on one chromosome or on all. The first axis runs over SHARPENINGS."""

    covariance: Floats  # × intervals × intervals
    information: Floats  # × intervals: that SNP's G
    freedom: float  # the independent values in one interval's residuals

    @classmethod
    def pooled(cls, parts: Sequence["Residuals"]) -> "Residuals":
        covariance, information, freedom = map(np.array, zip(*parts, strict=True))
        shares = freedom / freedom.sum()
        covariance, information = (np.tensordot(shares, x, 1) for x in (covariance, information))
        return cls(covariance, information, float(freedom.sum()))


class Noise(NamedTuple):
    sharpening: float
    weights: Floats  # of the intervals, by which G is the variance of what is left of y
    drift_share: Floats  # of that variance, in each interval's group

    def weights_at(self, relative_drift: float) -> Floats:
        return self.weights / (1 + self.drift_share * (relative_drift - 1))


def fitted_noise(residuals: Residuals, intervals: TimeIntervals) -> Noise:
    """The sharpening is that at which an effect would stand out most."""
    tried = [_noise_at(step, residuals, intervals) for step in range(len(SHARPENINGS))]
    evidence = np.einsum("si,si->s", [noise.weights for noise in tried], residuals.information)
    return tried[int(evidence.argmax())]


def _noise_at(step: int, residuals: Residuals, intervals: TimeIntervals) -> Noise:
    weights, shares = np.zeros((2, len(intervals.lines)))
    for used in intervals.in_group.T > 0:
        covariance = residuals.covariance[step][np.ix_(used, used)]
        information, lines = residuals.information[step, used], intervals.lines[used]
        same_line = lines[:, None] == lines
        relative = _relative_weights(covariance, information, same_line, residuals.freedom)
        drift = relative @ (covariance * same_line) @ relative
        total = max(relative @ covariance @ relative, drift)
        # With few values the variance is uncertain, and it is raised by its standard error.
        total *= 1 + np.sqrt(2 / max(residuals.freedom, 1))
        weights[used], shares[used] = relative * (relative @ information) / total, drift / total
    return Noise(SHARPENINGS[step], weights, shares)


def _relative_weights(
    covariance: Floats, information: Floats, same_line: Floats, freedom: float
) -> Floats:
    """Between weighing each line by its drift, and least squares over all the intervals.

    The second discounts an interval in which a clone swept or another line leaked in. Alone, it
    would also discount those in which selection happened to be strongest.
    """
    from scipy.optimize import nnls

    drift = (same_line @ (covariance * same_line).sum(1)) / (same_line @ information)
    drift = _leaning(drift, drift.mean(), freedom, LENT_FREEDOM)
    lent = 4 * len(drift) + freedom / 20
    root = np.linalg.cholesky(_leaning(covariance, np.diag(drift * information), freedom, lent))
    best = nnls(root.T, np.linalg.solve(root, information), maxiter=100 * len(drift))[0]
    by_drift = 1 / drift / (information / drift).sum()
    return by_drift + LEAST_SQUARES * (best / (best @ information) - by_drift)


def _leaning(narrow: Floats, wide: Floats, freedom: float, lent: float) -> Floats:
    return (freedom * narrow + lent * wide) / (freedom + lent)


class Descent(NamedTuple):
    """Effects added one by one to a chromosome. The last two are summed over its freedom."""

    gains: Floats  # each one's χ²
    observed: Floats  # the squared residuals, before the first effect and after each
    expected: Floats  # what those would be, were the weights right


def best_stop(descents: Sequence[Descent], firm: float, freedom: float) -> tuple[float, float]:
    """The χ² that the best effects gain, less `firm` for each; and the share of the variance left.

    Strong sweeps would pass for noise, and shared noise for many effects. So effects are added over
    the genome, best first, for as long as that pays among `freedom` independent values.
    """
    turns = np.argsort(-np.concatenate([np.minimum.accumulate(x.gains) for x in descents]))

    def running(parts: Sequence[Floats]) -> Floats:
        steps = np.concatenate([np.diff(part) for part in parts])[turns]
        return np.maximum(np.append(sum(part[0] for part in parts), steps).cumsum(), 1e-30)

    observed, expected = (
        running([x.observed for x in descents]),
        running([x.expected for x in descents]),
    )
    gains = freedom * np.log(observed[0] / observed) - firm * np.arange(len(observed))
    best = int(gains.argmax())
    return float(gains[best]), float(observed[best] / expected[best])
