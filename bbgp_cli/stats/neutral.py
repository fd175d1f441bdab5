"""p-values from a neutral simulation that is matched to the data."""

import math

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.drift import DriftModel

_TAIL = 200  # simulated values that the tail is fitted to
# The tail's scale is raised by two standard errors, so that extrapolation errs on the safe side.
_TAIL_CAUTION = 1 + 2 / math.sqrt(_TAIL)
_DRIFT_PER_STEP = 0.01


def drifted_counts(
    model: DriftModel, start: Floats, depths: Floats, rng: np.random.Generator
) -> Floats:
    """Read counts of unlinked neutral SNPs with these starting frequencies and depths."""
    frequencies = np.empty(depths.shape)
    for samples, ne in zip(model.replicates, model.ne, strict=True):
        p, now = start, model.times.min()
        for sample in samples:
            # Many generations are taken in a few steps of the same total variance.
            drift = (model.times[sample] - now) / (2 * ne)
            steps = min(math.ceil(drift / _DRIFT_PER_STEP), 30)
            for _ in range(steps):
                size = int(min(round(-1 / math.expm1(-drift / steps)), 2**53))
                p = rng.binomial(size, p) / size
            frequencies[:, sample], now = p, model.times[sample]
    if model.pool_size is not None:
        size = int(min(2 * model.pool_size, 2**53))
        frequencies = rng.binomial(size, frequencies) / size
    return rng.binomial(depths.astype(np.int64), frequencies).astype(float)


def p_values(observed: Floats, null: Floats) -> Floats:
    """The null's share at or above each value, with an exponential tail beyond its highest 200."""
    null = np.sort(null)
    p = (len(null) - np.searchsorted(null, observed) + 1) / (len(null) + 1)
    threshold, beyond = null[-_TAIL - 1], observed > null[-_TAIL - 1]
    # If the model holds, the tail of a ln Bayes factor ends up with a scale of 1.
    scale = max(float((null[-_TAIL:] - threshold).mean()), 1 / _TAIL_CAUTION) * _TAIL_CAUTION
    p[beyond] = (_TAIL + 1) / (len(null) + 1) * np.exp((threshold - observed[beyond]) / scale)
    return np.maximum(p, 1e-290)
