"""The time-independent model: the best noise variance of each SNP."""

import math

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.kernels.jit import device, kernel, summing
from bbgp_cli.kernels.lanes import empty
from bbgp_cli.stats.gp.likelihood import FACTORS_PER_LOG

_GRID_RATIO = 1.7


@kernel
def fit_null(y: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Each SNP's noise variance and maximised log likelihood.

    Unequal sampling variances can give several maxima, so every downward crossing of the slope
    on a geometric grid is solved for.
    """
    noise_var, best = empty((len(y),), np.float64), empty((len(y),), np.float64)
    for i in range(len(y)):
        smallest, ceiling = np.inf, 0.0  # past the ceiling every sample pulls the slope down
        for j in range(y.shape[1]):
            smallest = min(smallest, variance[i, j])
            ceiling = max(ceiling, y[i, j] ** 2 - variance[i, j])
        low, rising = 0.0, _slope(y, variance, i, 0.0)[0] > 0
        noise_var[i] = 0.0
        best[i] = -np.inf if rising else _log_likelihood(y, variance, i, 0.0)
        while low < ceiling or rising:
            high = (low + smallest) * _GRID_RATIO - smallest
            was_rising, rising = rising, _slope(y, variance, i, high)[0] > 0
            if was_rising and not rising:
                peak = _solve(y, variance, i, low, high, smallest)
                value = _log_likelihood(y, variance, i, peak)
                if value > best[i]:
                    noise_var[i], best[i] = peak, value
            low = high
    return noise_var, best


@device
def _solve(y: Floats, variance: Floats, i: int, low: float, high: float, smallest: float) -> float:
    """The noise variance of zero slope, by Newton's method inside the bracket."""
    noise_var = (low + high) / 2
    for _ in range(60):
        slope, curvature = _slope(y, variance, i, noise_var)
        low, high = (noise_var, high) if slope > 0 else (low, noise_var)
        step = -slope / curvature
        noise_var += step
        if not low <= noise_var <= high:
            noise_var = (low + high) / 2
        elif abs(step) < 1e-4 * (noise_var + smallest):
            break
    return noise_var


@summing
def _slope(y: Floats, variance: Floats, i: int, noise_var: float) -> tuple[float, float]:
    """Twice the log likelihood's first and second derivatives by the noise variance."""
    slope = curvature = 0.0
    for j in range(y.shape[1]):
        w = 1 / (variance[i, j] + noise_var)
        misfit = w * y[i, j] * y[i, j]
        slope += w * (misfit - 1)
        curvature += w * w * (1 - 2 * misfit)
    return slope, curvature


@device
def _log_likelihood(y: Floats, variance: Floats, i: int, noise_var: float) -> float:
    total = 0.0
    for start in range(0, y.shape[1], FACTORS_PER_LOG):
        product = 1.0
        for j in range(start, min(start + FACTORS_PER_LOG, y.shape[1])):
            w = 1 / (variance[i, j] + noise_var)
            total -= w * y[i, j] * y[i, j]
            product *= w if w > 0 else 1.0
        total += math.log(product)
    return total / 2
