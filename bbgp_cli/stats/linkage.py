"""Weighing each SNP against its linked neighbours.

All the SNPs of a region ride on the same few founder haplotypes, so their trajectories vary along
the same few directions. The covariance of trajectories in the region shows which. A hitchhiker
is well explained by them; a selected SNP follows its own path beyond what they explain.
"""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import inline, kernel
from bbgp_cli.stats.drift import DriftModel, angles

# Evidence is a weighted sum, on the scale of ln odds of being a cause. The weights were fitted by
# logistic regression on simulations of many designs; docs/method.md lists them.
WEIGHT_OWN_PATH = 1.2
WEIGHT_CHANGE = 3.0
WEIGHT_LN_BF = 0.025  # on each of the two models
# A SNP gives up this share of the ln of its neighbourhood's summed evidence, which never counts
# as less than the background.
COMPETITION = 0.6
BACKGROUND = 5.0

_WORST_VARIANCE = 0.25  # of a sample with hardly any reads, on the scale of x
_COMMON = 0.05


class Trajectories:
    """Centred arcsine frequencies of a block of SNPs, beside each one's fitted selected path."""

    def __init__(
        self, counts: Floats, depths: Floats, model: DriftModel, start: Floats, shift: Floats
    ) -> None:
        x, variance = angles(counts, depths, model.pool_chromosomes)
        distinct, time_index = np.unique(model.progress, return_inverse=True)
        logits = np.clip(start[:, None] + shift[:, None] * distinct, -60, 60)
        path = (2 * np.arctan(np.exp(logits / 2)))[:, time_index]
        self.missing, self.variance = depths == 0, np.minimum(variance, _WORST_VARIANCE)
        x = np.where(self.missing, path, x)
        mean = x.mean(axis=1, keepdims=True)
        self.is_common = abs(np.cos(mean[:, 0])) < 1 - 2 * _COMMON
        self.x, self.path = x - mean, path - path.mean(axis=1, keepdims=True)

    def moments(self, rows: slice) -> Floats:
        """Over the common SNPs: Σ x x' in the square, then a row of Σ variance, then of counts."""
        used = np.flatnonzero(self.is_common[rows]) + rows.start
        x = self.x[used]
        # A missing sample was put on the path, so its noise has to be added back.
        square = x.T @ x + np.diag(self.missing[used].sum(axis=0) * _WORST_VARIANCE)
        return np.vstack([square, self.variance[used].sum(axis=0), np.full(x.shape[1], len(used))])

    def own_path_z(self, rows: slice, covariance: Floats) -> Floats:
        """The z-score of the best linear test for the SNP's path against the region's covariance.

        `covariance` has the layout of `moments`. A SNP with less depth than is usual loses by it.
        """
        square, usual = covariance[:-2], covariance[-2]
        centring = np.eye(len(square)) - 1 / len(square)
        weights = self.path[rows] @ np.linalg.inv(centring @ square @ centring + 1 / len(square))
        extra = (weights**2 * (self.variance[rows] - usual)).sum(axis=1).clip(0)
        variance = (weights * self.path[rows]).sum(axis=1) + extra
        return (weights * self.x[rows]).sum(axis=1) / np.sqrt(np.maximum(variance, 1e-300))


def regional_covariances(
    moments: Floats, chrom: Ints, pos: Ints, reach: float, model: DriftModel
) -> Floats:
    """Smooth the windows' moments along each chromosome, in place.

    Where SNPs are few, a window leans on the whole genome, and the genome on the drift model.
    """
    genome, size = moments.sum(axis=0), moments.shape[2]
    sampling = np.maximum(genome[-2] / max(genome[-1, 0], 1), 1e-7)
    prior = np.vstack([model.drift_covariance() + np.diag(sampling), sampling, np.ones(size)])
    genome += size * prior
    _smooth(moments.reshape(len(moments), -1), chrom, pos, reach)
    moments += 3 * size * genome / genome[-1, 0]
    moments /= moments[:, -1:, :1].copy()
    return moments


def evidence(own_path_z: Floats, start: Floats, shift: Floats, ln_bfs: Floats) -> Floats:
    """`ln_bfs` is the sum over the two models. The change is that of the fitted path."""
    change = abs(np.tanh((start + shift) / 2) - np.tanh(start / 2)) / 2
    return WEIGHT_OWN_PATH * own_path_z + WEIGHT_CHANGE * change + WEIGHT_LN_BF * ln_bfs


def against_neighbours(evidence: Floats, chrom: Ints, pos: Ints, reach: float) -> Floats:
    """For SNPs in genome order. A neighbour counts less by a factor e for every `reach` bp."""
    rivals = _log_sum_nearby(evidence, chrom, pos, reach)
    return evidence - COMPETITION * np.logaddexp(rivals, BACKGROUND)


def _smooth(rows: Floats, chrom: Ints, pos: Ints, reach: float) -> None:
    decay = np.exp(-abs(np.diff(pos)) / reach) * (np.diff(chrom) == 0)
    behind = np.zeros_like(rows)
    for k in range(1, len(rows)):
        behind[k] = decay[k - 1] * (behind[k - 1] + rows[k - 1])
    for k in range(len(rows) - 2, -1, -1):
        rows[k] += decay[k] * rows[k + 1]
    rows += behind


@kernel
def _log_sum_nearby(values: Floats, chrom: Ints, pos: Ints, reach: float) -> Floats:
    total = values.copy()
    for step in (1, -1):
        carried, first = -np.inf, 0 if step == 1 else len(values) - 1
        for k in range(1, len(values)):
            here, before = first + step * k, first + step * (k - 1)
            if chrom[here] == chrom[before]:
                carried = _log_add(carried, values[before]) - abs(pos[here] - pos[before]) / reach
                total[here] = _log_add(total[here], carried)
            else:
                carried = -np.inf
    return total


@inline
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))
