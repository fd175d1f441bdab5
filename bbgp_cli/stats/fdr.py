"""False discovery rates.

SciPy's `false_discovery_control` takes no expected counts, copies the p-values several times, and
takes over a second to import.
"""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats

Q_LIMIT = 0.05  # below which a SNP or a peak is significant

_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class QValues:
    """Benjamini and Hochberg's q as a step function of p, which is far smaller than the tests."""

    steps: Floats  # the highest p of each
    levels: Floats

    @classmethod
    def of(cls, p: Floats) -> "QValues":
        """This sorts `p` where it lies."""
        p.sort()
        steps, levels, lowest = [], [], np.inf
        for stop in range(len(p), 0, -_AT_ONCE):
            chunk = p[max(stop - _AT_ONCE, 0) : stop][::-1]
            ratios = chunk * len(p) / np.arange(stop, stop - len(chunk), -1)
            falling = np.minimum.accumulate(np.append(lowest, ratios))
            is_step, lowest = falling[1:] < falling[:-1], falling[-1]
            steps.append(chunk[is_step])
            levels.append(ratios[is_step])
        return cls(np.concatenate(steps)[::-1].copy(), np.concatenate(levels)[::-1].clip(max=1))

    def __call__(self, p: Floats) -> Floats:
        return self.levels[np.searchsorted(self.steps, p)]

    def highest_p(self, limit: float) -> float:
        """Of the tests with a q below `limit`, or else −1."""
        return float(self.steps[self.levels < limit].max(initial=-1))


def false_discovery_rates(p: Floats, expected_calls: Floats | None = None) -> Floats:
    """Null calls over real calls at the best threshold that keeps each test.

    Without `expected_calls`, p is taken to be uniform, which is Benjamini and Hochberg's rule.
    """
    order, rates = np.argsort(p), np.empty(len(p))
    null_calls = p * len(p) if expected_calls is None else expected_calls
    ratios = null_calls[order] / np.arange(1, len(p) + 1)
    rates[order] = np.minimum.accumulate(ratios[::-1])[::-1]
    return np.minimum(rates, 1)
