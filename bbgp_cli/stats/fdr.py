"""False discovery rates."""

import numpy as np

from bbgp_cli.arrays import Floats


def false_discovery_rates(p: Floats, expected_calls: Floats | None = None) -> Floats:
    """Null calls over real calls at the best threshold that keeps each test.

    Without `expected_calls`, p is taken to be uniform, which is Benjamini and Hochberg's rule.
    """
    order, rates = np.argsort(p), np.empty(len(p))
    null_calls = p * len(p) if expected_calls is None else expected_calls
    ratios = null_calls[order] / np.arange(1, len(p) + 1)
    rates[order] = np.minimum.accumulate(ratios[::-1])[::-1]
    return np.minimum(rates, 1)
