"""How much of the genome's change the lines have in common (Buffalo and Coop 2020).

The covariance of two lines' changes is what they share. The rest of a line's variance is its own
drift, and sampling. Intervals come from leaving out each stretch of the genome in turn.
"""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.samples import STRETCHES, distances, read_noise


class Share(NamedTuple):
    estimate: float
    low: float
    high: float


class Shares(NamedTuple):
    """Of the variance of a line's change from its first sample to its last. They add up to 1."""

    shared: Share | None  # one line cannot tell this from drift
    drift: Share
    sampling: Share


def shares_of_change(counts: Floats, depths: Floats, ends: Ints, pool_variance: Floats) -> Shares:
    """`ends` holds each line's first and last sample. SNPs are in genome order."""
    samples, where = np.unique(ends, return_inverse=True)
    counts, depths, pools = counts[:, samples], depths[:, samples], pool_variance[samples]
    changes, lines = np.zeros((len(ends), len(samples))), np.arange(len(ends))
    changes[lines, where[:, 0]], changes[lines, where[:, 1]] = -1, 1
    covariance = (
        -0.5 * changes @ distances(counts, depths) @ changes.T - changes * pools @ changes.T
    )
    sampling = (read_noise(counts, depths) + pools) @ abs(changes).mean(axis=0)
    variance = covariance[:, lines, lines].mean(axis=1)
    shared = (covariance.sum(axis=(1, 2)) / len(ends) - variance) / max(len(ends) - 1, 1)
    parts = [_share(part, variance + sampling) for part in (shared, variance - shared, sampling)]
    return Shares(parts[0] if len(ends) > 1 else None, *parts[1:])


def _share(part: Floats, whole: Floats) -> Share:
    """The ratio of two sums over stretches, with a 95% interval by the jackknife."""
    from scipy.special import stdtrit

    ratio = part.sum() / max(whole.sum(), 1e-300)
    without_each = (part.sum() - part) / np.maximum(whole.sum() - whole, 1e-300)
    reach = stdtrit(STRETCHES - 1, 0.975) * np.sqrt(STRETCHES - 1) * without_each.std()
    return Share(*np.clip([ratio, ratio - reach, ratio + reach], 0, 1).tolist())
