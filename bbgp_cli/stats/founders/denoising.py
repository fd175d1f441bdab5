"""Allele frequencies from founder frequencies, with what a SNP's own reads can add to them."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.stats.founders.frequencies import Smoothing
from bbgp_cli.stats.founders.grid import Singles

_SHARED = 1.5  # times the typical eigenvalue: residuals that samples share, not noise
_MOST_PATTERNS = 8


def at_positions(rows: Singles, place: Floats, knots: Floats, h: Singles) -> Singles:
    """SNPs × samples, for SNPs in order of place that need not be those of the grid."""
    at = np.interp(place, knots, np.arange(len(knots)))
    bins = np.minimum(at.astype(int), len(knots) - 2)
    share, fitted = (at - bins)[:, None], np.empty((len(rows), h.shape[2]), np.float32)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    for snps in map(slice, firsts, [*firsts[1:], None]):
        left, right = rows[snps] @ h[bins[snps.start] : bins[snps.start] + 2]
        fitted[snps] = left + share[snps] * (right - left)
    return fitted


@dataclass(frozen=True)
class Denoiser:
    """What the panel misses at a SNP, such as an unsequenced founder's allele, recurs in the
    samples along a few patterns. Its best linear prediction from the residuals is added back.
    """

    patterns: Floats  # samples × patterns, in units of the SNP's √(p (1 − p))
    dispersion: Floats

    @classmethod
    def of(cls, smoothing: Smoothing, products: Floats) -> "Denoiser":
        """`products` is the covariance of residuals, each over its binomial standard error."""
        dispersion = smoothing.dispersion.astype(float)
        values, vectors = np.linalg.eigh(products / np.sqrt(np.outer(dispersion, dispersion)))
        noise = max(float(np.quantile(values, 0.4, method="lower")), 1e-9)
        kept = np.flatnonzero(values > _SHARED * noise)[-_MOST_PATTERNS:]
        patterns = vectors[:, kept] * np.sqrt(values[kept] - noise)
        return cls(patterns * np.sqrt(dispersion / smoothing.depth)[:, None], dispersion * noise)

    def corrected(self, fitted: Singles, alt: Singles, depths: Singles, raw: Bools) -> Singles:
        """SNPs marked `raw` get their reads' own frequencies."""
        precision, count = depths / self.dispersion, self.patterns.shape[1]
        pull = (alt - depths * fitted) / self.dispersion @ self.patterns
        pairs = (self.patterns[:, :, None] * self.patterns[:, None]).reshape(len(self.patterns), -1)
        information = (precision @ pairs).reshape(len(alt), count, count) + np.eye(count)
        amounts = np.linalg.solve(information, pull[:, :, None])[:, :, 0]
        result = np.clip(fitted + amounts @ self.patterns.T, 0, 1).astype(np.float32)
        result[raw] = alt[raw] / np.where(depths[raw] > 0, depths[raw], np.nan)
        return result
