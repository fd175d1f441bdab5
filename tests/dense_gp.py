"""BBGP as docs/method.md states it, with dense matrices and brute force."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize


def observations(counts, depths, times, floor=None):
    """Centred posterior means, fixed variances and times of one SNP's covered samples.

    With a `floor`, the variances are those of the standard GP.
    """
    seen = depths > 0
    mean = (counts[seen] + 1) / (depths[seen] + 2)
    variance = mean * (1 - mean) / (depths[seen] + 3)
    return mean - mean.mean(), np.full_like(mean, floor) if floor else variance, times[seen]


def correlation(times, length_scale):
    return np.exp(-0.5 * (np.subtract.outer(times, times) / length_scale) ** 2)


def log_likelihood(y, variance, times, length_scale, signal_var, noise_var):
    covariance = signal_var * correlation(times, length_scale) + np.diag(variance + noise_var)
    try:
        factor = cho_factor(covariance, check_finite=False)
    except np.linalg.LinAlgError:
        return -1e300
    return -0.5 * y @ cho_solve(factor, y, check_finite=False) - np.log(np.diag(factor[0])).sum()


def ln_bf(y, variance, times):
    """The difference of the two global maxima: a fine grid, then L-BFGS from its best peaks."""
    gap, span = np.diff(np.unique(times)).min(), np.ptp(times)
    least = variance.min() * 1e-7
    noises = np.append(least, np.geomspace(variance.min() / 10, 2 * (y**2).max() + 1e-6, 36))
    lengths = np.append(np.geomspace(gap, 4 * span, 30), span * np.geomspace(6, 1e6, 10))
    signals = np.geomspace(variance.min() * 1e-3, 100, 90)

    def at(length_scale, signal_var, noise_var):
        return log_likelihood(y, variance, times, length_scale, signal_var, noise_var)

    null_grid = np.array([at(np.inf, 0, noise) for noise in noises])
    null = max(
        polish(lambda noise: at(np.inf, 0, noise), [noises[k]], [(least, 10)])
        for k in np.argsort(-null_grid)[:4]
    )
    grid = np.array([cells(y, variance + n, times, lengths, signals) for n in noises])
    limits = [(gap, 1e8 * span), (least, 1e3), (least, 10)]
    starts = []
    for k in range(len(lengths)):  # the best cell at each length scale
        n, s = np.unravel_index(grid[:, k].argmax(), grid[:, k].shape)
        starts.append((grid[n, k, s], [lengths[k], signals[s], noises[n]]))
    for n in range(len(noises)):  # and at each noise variance
        k, s = np.unravel_index(grid[n].argmax(), grid[n].shape)
        starts.append((grid[n, k, s], [lengths[k], signals[s], noises[n]]))
    heights = np.array([-np.inf, *(height for height, _ in starts), -np.inf])
    is_peak = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])
    is_peak[[0, len(lengths) - 1, len(lengths)]] = True
    near = np.flatnonzero(is_peak & (heights[1:-1] > heights.max() - 3))
    best = near[np.argsort(-heights[1 + near])][:8]
    return max(0, *(polish(at, starts[k][1], limits) - null for k in best))


def cells(y, variance, times, lengths, signals):
    """The log likelihood at each length scale and signal variance, through eigenvectors."""
    sd = np.sqrt(variance)
    values, vectors = np.linalg.eigh([correlation(times, x) / np.outer(sd, sd) for x in lengths])
    spread = 1 + signals[:, None] * values.clip(0)[:, None, :]
    along = ((y / sd) @ vectors)[:, None, :]
    return -0.5 * (along**2 / spread + np.log(spread)).sum(axis=2) - np.log(sd).sum()


def polish(function, start, limits):
    found = minimize(
        lambda logs: -function(*np.exp(logs)),
        np.log(start),
        method="L-BFGS-B",
        bounds=np.log(limits),
        options={"eps": 1e-5},
    )
    return -found.fun
