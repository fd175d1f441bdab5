"""Fitting the background to a sample of the genome's SNPs."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.fdr import Q_LIMIT, false_discovery_rates
from bbgp_cli.stats.regions.background import JUDGED, Against, Background, region_means
from bbgp_cli.stats.regions.chromosomes import relative_drift
from bbgp_cli.stats.regions.directions import Angles, Contrasts, Directions
from bbgp_cli.stats.regions.hills import extent, hills_of
from bbgp_cli.stats.regions.linkage import (
    FEWEST_POOLED,
    Linkage,
    half_distance,
    linkage_of,
    nearby_r2,
)
from bbgp_cli.stats.regions.path_test import LEAST_LINKED, MOST_SHAPES, PathTest, path_test
from bbgp_cli.stats.regions.pooling import REGION, Neighbourhoods, RegionNull

ROUNDS = 4  # of fitting the background and setting its peaks aside
FOOT = 1.0  # the z-score down to which a peak is set aside
LEAST_CALM = 1 / 3  # of the genome is never set aside
MEDIAN_EFFICIENCY = 0.64  # the share of the regions that their median is worth
SPREAD_QUANTILES = (0.4, 0.8)  # above them lie peaks, and below them the χ² fits poorly
NARROW = 0.8  # a spread surely below this shows that every region moved alike, as by a shift
FEWEST_REGIONS = 10  # from which their spread says anything
LARGE_CHROMOSOME = 500  # SNPs, from which its own variance is known


@dataclass(frozen=True)
class SampledSnps:
    """Runs of SNPs, in genome order."""

    angles: Angles
    chrom: Ints
    pos: Ints
    lengths: Ints  # of each chromosome

    @property
    def spacing(self) -> float:
        """The mean distance between neighbours, from the median, which gaps do not lengthen."""
        distances = np.diff(self.pos)[np.diff(self.chrom) == 0]
        return float(np.median(distances) / np.log(2)) if len(distances) else 1.0


def learn_background(
    snps: SampledSnps, directions: Directions, is_contrast: bool, width: int | None = None,
    against: Against | None = None, is_drift_fixed: bool = False,
) -> Background:  # fmt: skip
    """The genome's covariance is fitted, the peaks are set aside, and it is fitted again.

    If the input is one chromosome and all of it moved, nothing is left to serve as a background.
    Peaks are then tested against drift, unless `against` says otherwise.
    """
    fit = _Fit(snps, directions, is_contrast, width, is_drift_fixed)
    calm = fit.usable
    background = fit.to_genome(calm, fit.evened(calm))
    for done in range(1, ROUNDS):
        before, calm = calm, calm & ~fit.in_peaks(background)
        if fit.extents @ calm < LEAST_CALM * fit.extents.sum():
            calm = before
        if done > 1 and calm.sum() == before.sum():
            break
        background = fit.to_genome(calm, fit.extents * calm)
    if against is None and background.has_moved and snps.chrom[0] == snps.chrom[-1]:
        against = Against.DRIFT
    if against is Against.DRIFT:
        return fit.to_drift(background)
    kurtosis = fit.kurtosis(background, calm)
    return replace(background, null=fit.widened(background, calm), kurtosis=kurtosis)


class _Fit:
    """The sampled SNPs as z-scores, with their linkage and each chromosome's drift."""

    _latest: tuple[PathTest, Floats] | None = None

    def __init__(
        self, snps: SampledSnps, directions: Directions, is_contrast: bool, width: int | None,
        is_drift_fixed: bool,
    ) -> None:  # fmt: skip
        self.snps, self.directions, self.is_contrast = snps, directions, is_contrast
        angles, weights = snps.angles, directions.contrasts.weights
        self.usable = angles.is_common if angles.is_common.any() else ~angles.is_common
        self.values = angles.x @ weights
        self.noise = weights.T * angles.noise[self.usable].mean(axis=0) @ weights
        # Sweeps show the reach of linkage too, and where drift is weak they alone do.
        others = directions.between_lines or range(1, min(directions.shapes, MOST_SHAPES))
        self.columns = [0, *others]
        self.ratios = np.ones(len(snps.lengths))
        self.z = directions.contrasts.z(angles, self.ratios[snps.chrom])
        if not is_drift_fixed:
            self.ratios = self._relative_drift(width)
            self.z = directions.contrasts.z(angles, self.ratios[snps.chrom])
        self._fit_regions(width)

    def _fit_regions(self, width: int | None) -> None:
        half = half_distance(*self._standardised(self.usable))
        self.linkage = linkage_of(half, self.snps.spacing, width)
        self.near = Neighbourhoods.of(self.snps.chrom, self.snps.pos, self.usable, self.linkage)
        # Each SNP stands for a share of a region, so that dense places count no more than others.
        self.extents = self.near.weights / self.near.total
        self.extents *= np.minimum(self.near.steps / REGION, 1).sum() / self.extents.sum()

    def _relative_drift(self, width: int | None) -> Floats:
        """A chromosome that drifts fast would pass for one block of linkage, and so for chance.

        So linkage is first measured with each large chromosome's drift taken at face value.
        """
        chrom, lengths = self.snps.chrom[self.usable], self.snps.lengths
        given = self.z[self.usable], chrom, lengths, self.directions
        is_large = np.bincount(chrom, minlength=len(lengths)) >= LARGE_CHROMOSOME
        self.ratios = np.where(is_large, relative_drift(*given, Linkage(1, 1.0, 0.0)), 1)
        self._fit_regions(width)
        return relative_drift(*given, self._with_r2(self.usable))

    def _standardised(self, used: Bools) -> tuple[Floats, Floats, Ints, Ints]:
        """The columns that show linkage, their linked shares, and the SNPs' places."""
        drift, noise = (
            self.directions.contrasts.drift[self.columns],
            np.diag(self.noise)[self.columns],
        )
        variance = (self.values[used][:, self.columns] ** 2).mean(axis=0)
        linked = np.maximum(variance - noise, LEAST_LINKED * noise)
        weights = self.directions.contrasts.weights[:, self.columns]
        contrasts = Contrasts(weights, linked, np.minimum(drift, linked))
        z = contrasts.z(self.snps.angles, self.ratios[self.snps.chrom])[used]
        z, shares = z / np.sqrt((z**2).mean(axis=0) + 1e-12), linked / (linked + noise + 1e-12)
        return z, shares, self.snps.chrom[used], self.snps.pos[used]

    def _with_r2(self, used: Bools) -> Linkage:
        r2 = nearby_r2(*self._standardised(used), self.extents[used], self.linkage)
        return replace(self.linkage, r2=r2)

    def evened(self, used: Bools) -> Floats:
        """Weights for a first fit, by which a region that moved far counts no more than another."""
        squares = self.z[:, 0] ** 2
        return used * self.extents / self.near.mean(squares / np.median(squares[used] + 1e-12))

    def to_genome(self, calm: Bools, weights: Floats) -> Background:
        covariance, z_covariance = (
            x.T * weights @ x / weights.sum() for x in (self.values, self.z)
        )
        linkage, regions = self._with_r2(calm), float(self.extents @ calm)
        scale = 1.0
        for _ in range(2):  # the scale changes how much of the variance is linked
            covariance = scale * covariance
            test = path_test(self.directions, covariance, self.noise)
            null = RegionNull(test.spectrum, linkage.r2, regions=MEDIAN_EFFICIENCY * regions)
            background = Background(
                Against.GENOME, self.directions, z_covariance, test, null, linkage, self.ratios,
                self.is_contrast,
            )  # fmt: skip
            means = self._means(background)
            (scale,) = self._quantiles(means / null.median(self.near), calm, [0.5])
        null = replace(null, scale=scale)
        spread, error = self._spread(null.z(means, self.near), calm)
        # With a few SNPs to a region, the χ² is too wide in the middle but not in the tail.
        (usual_snps,) = self._quantiles(self.near.total, calm, [0.5])
        if spread * (1 + 2 * error) < NARROW and usual_snps > FEWEST_POOLED:
            null = replace(null, spread=spread * (1 + error))
        return replace(background, null=null)

    def to_drift(self, genome: Background) -> Background:
        """Lines that differ more than the drift model expects raise its variance to match."""
        covariance = np.eye(len(self.noise)) * max(genome.between_lines, 1)
        test = path_test(self.directions, covariance, self.noise)
        null = RegionNull(test.spectrum, genome.linkage.r2, regions=genome.null.regions)
        return replace(genome, against=Against.DRIFT, test=test, null=null)

    def widened(self, background: Background, calm: Bools) -> RegionNull:
        """If even the calm regions vary more than their linkage explains, the null does too."""
        null = background.null
        spread, error = self._spread(null.z(self._means(background), self.near), calm)
        return replace(null, spread=null.spread * max(spread / (1 + 2 * error), 1))

    def kurtosis(self, background: Background, calm: Bools) -> float:
        """Mapping bias, which differs from SNP to SNP, gives the trends heavy tails."""
        squares = background.test(self.snps.angles, self.ratios[self.snps.chrom])[0][calm] ** 2
        squares = squares[squares < JUDGED]
        return float(len(squares) * (squares @ squares) / max(squares.sum() ** 2, 1e-12) - 3)

    def in_peaks(self, background: Background) -> Bools:
        z = background.null.z(self._means(background), self.near)
        hills, inside = hills_of(z, self.near.steps), np.zeros(len(z), bool)
        by_chance = np.exp(background.null.search(self.near).ln_hills(hills.rises))
        for summit in hills.summits[false_discovery_rates(by_chance, by_chance) < Q_LIMIT]:
            first, last = extent(z, self.near.steps, summit, FOOT)
            inside[first : last + 1] = True
        return inside

    def _means(self, background: Background) -> Floats:
        """The regions' mean squares. Those of the latest test are kept, since several steps ask."""
        if self._latest is None or self._latest[0] is not background.test:
            squares = background.test(self.snps.angles, self.ratios[self.snps.chrom])[1]
            means = region_means(squares, self.near) / background.excess(self.z, self.near)
            self._latest = background.test, means
        return self._latest[1]

    def _quantiles(self, values: Floats, calm: Bools, shares: list[float]) -> Floats:
        return np.quantile(values[calm], shares, weights=self.extents[calm], method="inverted_cdf")

    def _spread(self, z: Floats, calm: Bools) -> tuple[float, float]:
        """The standard deviation that two quantiles imply, and its relative error."""
        low, high = self._quantiles(z, calm, list(SPREAD_QUANTILES))
        regions = float(self.extents @ calm)
        spread = (high - low) / np.ptp([NormalDist().inv_cdf(x) for x in SPREAD_QUANTILES])
        return (spread if regions > FEWEST_REGIONS else 1.0), 1 / np.sqrt(regions)
