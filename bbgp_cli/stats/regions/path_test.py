"""The shapes of change that best tell selection from the background.

Selection may act early, late or throughout, so its path has a prior with some freedom. The test is
the likelihood ratio of such a path against the samples' covariance over the genome, which makes it
a weighted sum of a few squared z-scores. A shape along which the whole genome moved counts little.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.regions.directions import Angles, Contrasts, Directions

# The prior on a path's rate: a constant, plus a part that varies in time.
RATE_VARIANCE = 0.3  # of that part, against the constant's
RATE_MEMORY = 0.5  # the share of the span over which its correlation falls by a factor e
SIGNAL = 10.0  # the sum of squared z-scores that the test is made for: about the least it can find
MOST_SHAPES = 3
POOLED_NOISE = 0.15  # how much of the reads' noise matters, since a region averages it
LEAST_LINKED = 0.05  # linked variance is at least this share of the reads' noise


class Spectrum(NamedTuple):
    """Of the weighted z-scores' covariance, and of its linked part: Σ eigenvalue², and the top."""

    total_squares: float
    total_top: float
    linked_squares: float
    linked_top: float


@dataclass(frozen=True)
class PathTest:
    contrasts: Contrasts  # the trend, which is best for one SNP alone; then the shapes for regions
    weights: Floats  # of those shapes. They add up to 1.
    spectrum: Spectrum

    def __call__(self, angles: Angles, relative_drift: Floats) -> tuple[Floats, Floats]:
        """Each SNP's trend as a z-score, and its weighted sum of squares, whose mean is 1."""
        z = self.contrasts.z(angles, relative_drift)
        return z[:, 0], z[:, 1:] ** 2 @ self.weights


def path_test(directions: Directions, covariance: Floats, noise: Floats) -> PathTest:
    """From the covariance of the `directions`, and the part of it that reads give."""
    # A sample that is often missing has little noise in `angles`, but no more information.
    basis = directions.contrasts.weights
    reads = basis.T / (directions.usual_depth + 0.5) @ basis
    excess, axes = _eigen(covariance - noise, reads)
    linked = reads @ (axes * np.maximum(excess, LEAST_LINKED)) @ axes.T @ reads
    apart = abs(directions.midpoints[:, None] - directions.midpoints)
    rates = 1 + RATE_VARIANCE * np.exp(-apart / RATE_MEMORY)
    prior = directions.ramps @ rates @ directions.ramps.T
    gains, shapes = _eigen(prior, linked + POOLED_NOISE * reads)
    count = min(MOST_SHAPES, directions.shapes)
    gains, shapes = SIGNAL * gains[:count] / gains[:count].sum(), shapes[:, :count]
    variances = np.diag(shapes.T @ (linked + noise) @ shapes)
    weights = variances * gains / (1 + gains)
    weights /= weights.sum()
    scaled = shapes * np.sqrt(weights / variances)
    total, shared = (np.linalg.eigvalsh(scaled.T @ x @ scaled) for x in (linked + noise, linked))
    trend = np.linalg.solve(linked + reads, directions.ramps.sum(axis=1))
    sums = np.column_stack([trend, shapes])
    linked_part, drift = (np.diag(sums.T @ x @ sums) for x in (linked, directions.drift_covariance))
    return PathTest(
        Contrasts(basis @ sums, linked_part, np.minimum(drift, linked_part)),
        weights,
        Spectrum(float(total @ total), total[-1], float(shared @ shared), shared[-1]),
    )


def _eigen(matrix: Floats, metric: Floats) -> tuple[Floats, Floats]:
    """Solutions of matrix v = value metric v, largest first, with v′ metric v = 1."""
    whitening = np.linalg.inv(np.linalg.cholesky(metric))
    values, vectors = np.linalg.eigh(whitening @ matrix @ whitening.T)
    return values[::-1], whitening.T @ vectors[:, ::-1]
