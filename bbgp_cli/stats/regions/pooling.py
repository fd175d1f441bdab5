"""A region's evidence: the weighted mean of its SNPs' squared z-scores, against its null."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.regions.linkage import Linkage
from bbgp_cli.stats.regions.path_test import Spectrum
from bbgp_cli.stats.regions.smoothing import in_widths, nearby_sums, pair_sums

READ_LENGTH = 100  # bp. SNPs on the same reads share their noise, so together they count as one.
REGION = 4  # widths: the effective length of the weights exp(−|distance|)
# The top factor's share of a region's linked variance is r² to this power. It would be 1 for
# equal founders, and 0.5 if one factor made all of r².
TOP_FACTOR = 0.85


def read_weights(chrom: Ints, pos: Ints, usable: Bools) -> Floats:
    close = nearby_sums(usable[:, None].astype(float), in_widths(chrom, pos, READ_LENGTH))
    return usable / np.maximum(close[:, 0], 1)


class Neighbourhoods(NamedTuple):
    """The region round each SNP. One imagined neutral SNP stands in each, in case it has none."""

    steps: Floats  # from the SNP before, in widths
    weights: Floats  # of the SNPs
    total: Floats  # of the weights round each
    thinness: Floats  # the chance that two draws by those weights are the same SNP
    pairing: Floats  # the mean r² of the other pairs, as a share of that side by side
    straddling: Floats  # the part of that from pairs with one SNP on each side

    @classmethod
    def of(cls, chrom: Ints, pos: Ints, usable: Bools, linkage: Linkage) -> "Neighbourhoods":
        steps = in_widths(chrom, pos, linkage.width)
        weights = read_weights(chrom, pos, usable)
        total, same, one_side, both = pair_sums(weights, steps, linkage.width / linkage.reach).T
        total = total + 1
        squared = total * total
        return cls(
            steps, weights, total, (same + 1) / squared, (one_side + both) / squared, both / squared
        )

    def mean(self, values: Floats) -> Floats:
        return (nearby_sums((values * self.weights)[:, None], self.steps)[:, 0] + 1) / self.total


class Search(NamedTuple):
    """How much of the genome was searched."""

    crossings: float  # how often the regions' z-score is expected to rise through 0
    contigs: int
    snps: int

    def ln_hills(self, z: Floats) -> Floats:
        """ln of how many hills as high as `z` the background makes, by Rice's formula."""
        from scipy.special import erfcx

        return np.log(self.crossings + self.contigs * erfcx(z / np.sqrt(2)) / 2) - z * z / 2


@dataclass(frozen=True)
class RegionNull:
    """A region's mean square is a shifted χ², whose variance and tail follow from r²."""

    spectrum: Spectrum
    r2: float
    scale: float = 1.0  # the mean, which the background's median gives
    regions: float = np.inf  # how many independent ones that is worth, which makes the χ² an F
    spread: float = 1.0  # of the z-scores that result, by which they are divided

    def _chi_square(self, near: Neighbourhoods) -> tuple[Floats, Floats]:
        """Its multiplier, and its degrees of freedom."""
        spectrum = self.spectrum
        variance = spectrum.linked_squares * self.r2 * near.pairing
        variance += spectrum.total_squares * near.thinness
        top = spectrum.linked_top * self.r2**TOP_FACTOR * np.sqrt(near.pairing)
        top = np.minimum(top + spectrum.total_top * near.thinness, np.sqrt(variance))
        return top, variance / top**2

    def median(self, near: Neighbourhoods) -> Floats:
        """As a share of the mean, by Wilson and Hilferty's formula."""
        top, freedom = self._chi_square(near)
        return 1 + top * freedom * ((1 - 2 / (9 * freedom)) ** 3 - 1)

    def z(self, means: Floats, near: Neighbourhoods) -> Floats:
        top, freedom = self._chi_square(near)
        ratio = 1 + (means / self.scale - 1) / (top * freedom)
        return f_as_z(np.maximum(ratio, 0.01), freedom, 1 / self.regions) / self.spread

    def search(self, near: Neighbourhoods) -> Search:
        """The curve's slope is the right side's sum less the left's, so its variance is known."""
        linked = self.spectrum.linked_squares * self.r2
        variance = linked * near.pairing + self.spectrum.total_squares * near.thinness
        roughness = np.sqrt(np.maximum(1 - 2 * linked * near.straddling / variance, 0))
        is_apart = near.steps > REGION
        crossings = roughness @ np.where(is_apart, 0, near.steps) / (2 * np.pi)
        return Search(float(crossings), int(is_apart.sum()), len(near.steps))


def f_as_z(ratio: Floats, freedom: Floats, share: float) -> Floats:
    """The normal score of F(freedom, freedom / share), by Barndorff-Nielsen's r*."""
    excess = np.where(abs(ratio - 1) < 1e-3, 1e-3, ratio - 1)
    part = max(share, 1e-12) / (1 + share)
    root = np.sign(excess) * np.sqrt(freedom * (np.log1p(part * excess) / part - np.log1p(excess)))
    wald = excess * np.sqrt(freedom * (1 - part) / 2) / (1 + part * excess)
    return root + np.log(wald / root) / root
