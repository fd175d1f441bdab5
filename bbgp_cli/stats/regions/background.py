"""What the genome as a whole did: the null for peaks."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.regions.directions import Directions
from bbgp_cli.stats.regions.linkage import Linkage
from bbgp_cli.stats.regions.path_test import PathTest
from bbgp_cli.stats.regions.pooling import REGION, Neighbourhoods, RegionNull
from bbgp_cli.stats.regions.smoothing import best_neighbour

JUDGED = 16.0  # the squared trend from which a SNP may be a cause or an artefact
MOVED = 1.75  # the variance of the trend, over that between lines, at which the whole genome moved


class Against(StrEnum):
    """What a peak must stand out from."""

    GENOME = "genome"
    DRIFT = "drift"


@dataclass(frozen=True)
class Background:
    against: Against
    directions: Directions
    covariance: Floats  # of the directions' z-scores, away from peaks
    test: PathTest
    null: RegionNull
    linkage: Linkage
    relative_drift: Floats  # of each chromosome
    is_contrast: bool
    kurtosis: float = 0.0  # of the SNPs' trends, in excess of a normal curve's

    def normal_trend(self, trend: Floats) -> Floats:
        """The size of a trend, as the normal score of the Student's t that has that kurtosis."""
        freedom = 4 + 6 / max(self.kurtosis, 1e-6)
        return np.sqrt(freedom * np.log1p(trend**2 / (freedom * max(self.null.scale, 1))))

    @property
    def between_lines(self) -> float:
        """The variance between lines, as a share of what the drift model expects."""
        variances = np.diag(self.covariance)[self.directions.between_lines]
        return max(float(variances.mean()), 1e-6) if len(variances) else 1.0

    @property
    def inflation(self) -> float | None:
        """The trend's variance away from peaks, over that between lines, if there are several."""
        ratio = float(self.covariance[0, 0] / self.between_lines)
        return ratio if self.directions.between_lines else None

    @property
    def has_moved(self) -> bool:
        return self.inflation is not None and self.inflation > MOVED

    def excess(self, z: Floats, near: Neighbourhoods) -> Floats:
        """How much more the lines differ round each SNP than they usually do; at least 1.

        A sweep that both treatments share magnifies the chance differences between all lines.
        """
        columns = self.directions.between_lines
        if not (self.is_contrast and columns):
            return np.ones(len(z))
        squares = z[:, columns].astype(float) ** 2 / np.diag(self.covariance)[columns]
        return np.maximum(near.mean(squares.mean(axis=1)), 1)


def region_means(squares: Floats, near: Neighbourhoods) -> Floats:
    """No SNP counts for more than its best neighbour, so that one alone makes no region."""
    best = best_neighbour(np.where(near.weights > 0, squares, 0), near.steps / REGION)
    return near.mean(np.minimum(squares, np.maximum(best, 1)))
