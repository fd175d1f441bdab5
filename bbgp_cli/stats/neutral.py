"""A SNP's p-value against drift: from a simulation that is matched to the data, or from theory."""

import math

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.drift import DriftModel

TAIL = 200  # simulated values that the tail is fitted to
# The tail's scale is raised by two standard errors, so that extrapolation errs on the safe side.
TAIL_CAUTION = 1 + 2 / math.sqrt(TAIL)
CLASS_EDGES = (0.015, 0.05, 0.15)
FEWEST_IN_CLASS = 5000
DRIFT_PER_STEP = 0.01


def drifted_counts(
    model: DriftModel, start: Floats, depths: Floats, rng: np.random.Generator
) -> Floats:
    """Read counts of unlinked neutral SNPs with these starting frequencies and depths."""
    frequencies = np.empty(depths.shape)
    for samples, ne in zip(model.replicates, model.ne, strict=True):
        p, now = start, model.times.min()
        for sample in samples:
            # Many generations are taken in a few steps of the same total variance.
            drift = (model.times[sample] - now) / (model.ploidy * ne)
            steps = min(math.ceil(drift / DRIFT_PER_STEP), 30)
            for _ in range(steps):
                size = int(min(round(-1 / math.expm1(-drift / steps)), 2**53))
                p = rng.binomial(size, p) / size
            frequencies[:, sample], now = p, model.times[sample]
    if np.isfinite(model.pool_chromosomes).any():
        sizes = np.minimum(model.pool_chromosomes, 2**53).astype(np.int64)
        frequencies = rng.binomial(sizes, frequencies) / sizes
    return rng.binomial(depths.astype(np.int64), frequencies).astype(float)


def minor_frequency(counts: Floats, depths: Floats) -> Floats:
    """Over all samples."""
    frequency = counts.sum(axis=1) / depths.sum(axis=1)
    return np.minimum(frequency, 1 - frequency)


def p_values(observed: Floats, frequency: Floats, null: Floats, null_frequency: Floats) -> Floats:
    """Each value against the simulated SNPs of like frequency, since rare alleles score higher.

    Neighbouring classes are joined until each has enough simulated SNPs.
    """
    edges = [0.0]
    for edge in CLASS_EDGES:
        below = ((null_frequency >= edges[-1]) & (null_frequency < edge)).sum()
        if min(below, (null_frequency >= edge).sum()) >= FEWEST_IN_CLASS:
            edges.append(edge)
    real, simulated = (np.digitize(values, edges[1:]) for values in (frequency, null_frequency))
    p = np.empty(len(observed))
    for index in range(len(edges)):
        p[real == index] = _upper_tail(observed[real == index], null[simulated == index])
    return p


def _upper_tail(observed: Floats, null: Floats) -> Floats:
    """The null's share at or above each value, with an exponential tail beyond its highest 200."""
    null = np.sort(null)
    p = (len(null) - np.searchsorted(null, observed) + 1) / (len(null) + 1)
    threshold, beyond = null[-TAIL - 1], observed > null[-TAIL - 1]
    # If the model holds, the tail of a ln Bayes factor ends up with a scale of 1.
    scale = max(float((null[-TAIL:] - threshold).mean()), 1 / TAIL_CAUTION) * TAIL_CAUTION
    p[beyond] = (TAIL + 1) / (len(null) + 1) * np.exp((threshold - observed[beyond]) / scale)
    return np.maximum(p, 1e-290)


def normal_test(z: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Wakefield's ln Bayes factor and the two-sided p, for a difference in 2 arcsin √p.

    The estimate has this z-score and variance. Its prior is standard normal: a large sweep.
    """
    from scipy.special import ndtr

    shrunk = 1 / (1 + variance)
    return 0.5 * (shrunk * z * z + np.log(variance * shrunk)), np.maximum(2 * ndtr(-abs(z)), 1e-290)
