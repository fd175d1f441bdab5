"""The paths' likelihood with every matrix written out: slow, and easy to check by eye."""

import itertools

import numpy as np
from scipy.integrate import quad


def linkage(decay, distance, time):
    """exp(−rate · distance), blurred by a two-sided exponential."""
    rate, blur = decay.before + decay.during * time, decay.blur

    def blurred(x):
        return np.exp(-rate * abs(distance - x) - abs(x) / blur) / (2 * blur)

    cuts = [-60 * blur, 0, min(distance, 60 * blur), 60 * blur]
    return sum(quad(blurred, a, b)[0] for a, b in itertools.pairwise(cuts))


def likelihood(rows, place, knots, h, intervals, decay, weights):
    """y and G, for rows of SNPs × founders and h of knots × founders × samples."""
    hats = np.array([np.interp(place, knots, unit) for unit in np.eye(len(knots))]).T
    p = np.einsum("jn,jf,nfs->js", hats, rows, h)
    y, g = p @ intervals.changes.T @ weights, np.zeros((len(place), len(place)))
    for point, (mixture, time) in enumerate(zip(intervals.points, intervals.times, strict=True)):
        interval = point // intervals.each
        shares = (np.sqrt(h) @ mixture) ** 2
        shares /= shares.sum(1, keepdims=True)
        for m, n in itertools.product(range(len(knots)), repeat=2):
            here, there = (rows - (rows @ shares[knot])[:, None] for knot in (m, n))
            covariance = here @ np.diag(np.sqrt(shares[m] * shares[n])) @ there.T
            covariance *= linkage(decay, abs(knots[m] - knots[n]), time)
            step = weights[interval] * intervals.spans[interval] / intervals.each
            g += step * np.outer(hats[:, m], hats[:, n]) * covariance
    return y, g


def enumerated(y, g, variance, seen, each, most):
    """Each candidate's posterior probability and mean effect, over every model there is."""
    chance, effect, total = np.zeros(len(y)), np.zeros(len(y)), 0.0
    for size in range(most + 1):
        prior = np.prod((seen + np.arange(size)) * each)
        for model in map(list, itertools.combinations(range(len(y)), size)):
            precision = g[np.ix_(model, model)] + np.eye(size) / variance
            mean = np.linalg.solve(precision, y[model])
            mass = (
                prior * np.exp(y[model] @ mean / 2) / np.sqrt(np.linalg.det(variance * precision))
            )
            chance[model] += mass
            effect[model] += mass * mean
            total += mass
    return chance / total, effect / chance
