"""The state of a fit to one window of chromosome: reads, the panel's rows, and h."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.founders.calls import HETEROZYGOUS, MISSING, Calls, expected_rows, impute
from bbgp_cli.stats.founders.chain import Chains
from bbgp_cli.stats.founders.grid import Grid, Singles

VARIANCE_FLOOR = 0.005  # added to p (1 − p), so that a rare allele's weight stays bounded
# A step's variance goes as h to this power: 1 under drift alone, and 2 if a sweep scales it.
STEP_POWER = 1.6


class Reads(NamedTuple):
    """SNPs of one chromosome, in order."""

    place: Floats
    calls: Calls
    alt: Singles  # SNPs × samples
    depths: Singles


class Window:
    """Arrays are binned, as `Grid` has them."""

    def __init__(self, reads: Reads, size: int, depth: Singles) -> None:
        self.grid = grid = Grid.of(reads.place, size)
        self.calls, self.depths = grid.binned(reads.calls, np.int8), grid.binned(reads.depths)
        alt = grid.binned(reads.alt)
        self.observed = alt / np.maximum(self.depths, 1e-9)
        # Depth far above the usual is more often a repeat than better evidence.
        self.worth = np.minimum(self.depths, 2 * depth + 2)
        overall = (alt.sum(2, keepdims=True) + 0.5) / (self.depths.sum(2, keepdims=True) + 1)
        self.rows, self.guess = expected_rows(self.calls, overall)
        middle = (overall + self.rows.mean(2, keepdims=True)) / 2
        self.spread = middle * (1 - middle) + VARIANCE_FLOOR
        self.founders = founders = self.calls.shape[2]
        self.h = np.full((len(grid.knots), founders, len(depth)), 1 / founders, np.float32)
        self.trust, self.is_imputed = np.ones_like(self.spread), False

    def residuals(self) -> Singles:
        return self.observed - self.grid.at_snps(self.rows, self.h)

    def weights(self, dispersion: Singles) -> Singles:
        return self.worth / dispersion * (self.trust / self.spread)

    def distrust(self, residuals: Singles, dispersion: Singles) -> None:
        """Weigh down the SNPs that fit badly, as Student's t would."""
        squares = (self.worth / dispersion * residuals**2).sum(2, keepdims=True) / self.spread
        self.trust = np.minimum(((self.depths > 0).sum(2, keepdims=True) + 8) / (squares + 4), 1)
        self.trust = self.trust.astype(np.float32)

    def blocks(self, weights: Singles, scale: Singles) -> Singles:
        """The information at each knot, for a sample of scale 1. All samples share it."""
        unscaled = weights / scale**2
        total = np.maximum(unscaled.sum(2, keepdims=True), 1e-9)
        shared = (unscaled**2).sum(2, keepdims=True) / total
        centred = self.rows - self.rows.mean(2, keepdims=True)
        blocks = np.zeros((len(self.h), self.founders, self.founders), np.float32)
        for side, share in ((blocks[:-1], 1 - self.grid.share), (blocks[1:], self.grid.share)):
            weighted = centred * np.sqrt(shared * share)
            side += weighted.transpose(0, 2, 1) @ weighted
        return blocks

    def doubts(self, weights: Singles, scale: Singles) -> Singles:
        """Knots × founders: what the uncertain entries of the rows add to `blocks`' diagonal."""
        if not self.is_imputed:
            return np.zeros((len(self.h), self.founders, 1), np.float32)
        variances = 1 - self.rows
        variances *= self.rows
        variances[self.calls == HETEROZYGOUS] = 0
        shared = (weights / scale**2).mean(2, keepdims=True)
        return self.grid.at_knots(variances, shared)

    def system(self, weights: Singles, scale: Singles) -> Singles:
        blocks = self.blocks(weights, scale)
        diagonals = blocks.reshape(len(blocks), -1)[:, :: self.founders + 1]
        diagonals += self.doubts(weights, scale)[..., 0]
        return blocks

    def target(self, blocks: Singles, weights: Singles, scale: Singles) -> Singles:
        """The right-hand side of a Newton step from the present h, for (h − 1/K) · scale."""
        pull = self.grid.at_knots(self.rows, weights * self.residuals()) / scale
        pull -= self.doubts(weights, scale) * self.h * scale
        pull += blocks @ ((self.h - 1 / self.founders) * scale)
        return pull - pull.mean(1, keepdims=True)

    def step_variance(self) -> tuple[Singles, float]:
        """Steps × founders: a common founder's frequency varies more along the chromosome.

        Also gives that of a typical haplotype's founder.
        """
        level = np.sqrt((np.clip(self.h, 0, 1) ** 2).mean(2))
        level = (level[:-1] + level[1:]) / 2
        level /= level.sum(1, keepdims=True)
        variances = (level * (1 - level) + 0.1 / self.founders) ** STEP_POWER
        return variances, float((level * variances).sum(1).mean())

    def chains(
        self, blocks: Singles, stiffness: Floats, step_variance: float, ridge: float = 0.0
    ) -> Chains:
        steps, usual = (
            np.diff(self.grid.knots),
            float(np.einsum("nff->", blocks)) / blocks[:, 0].size,
        )
        steps = np.maximum(steps, 1e-3 * steps.mean() + 1e-9)
        ties = step_variance / self.step_variance()[0] / steps[:, None]
        # A faint pull to equal shares settles what the SNPs leave open, as with twin founders,
        # and a strong one holds their sum.
        ridge += self.founders / len(blocks) + 1e-6 * float(blocks.max())
        summed = np.float32(100 * (usual + ridge) / self.founders)
        return Chains(blocks + summed, ridge, ties, stiffness)

    def add_founders(self, count: int) -> None:
        """Founders with no calls, unlike each other, and commonest where the fit is worst."""
        worth, rng = self.worth * self.trust, np.random.default_rng(0)
        misfit = np.sqrt((worth * self.residuals() ** 2).sum((0, 1)) / (worth.sum((0, 1)) + 1e-9))
        shares = 0.4 / count * misfit / misfit.max() * rng.gamma(2, 0.5, (count, len(misfit)))
        added = np.broadcast_to(shares, (len(self.h), *shares.shape))
        self.h = np.concatenate([self.h, added], axis=1, dtype=np.float32)
        self.h /= self.h.sum(1, keepdims=True)
        self.calls = np.pad(self.calls, ((0, 0), (0, 0), (0, count)), constant_values=MISSING)
        self.rows = np.concatenate([self.rows, self.guess.repeat(count, 2)], axis=2)
        self.founders += count

    def dispersion(self, residuals: Singles, before: Singles) -> Singles:
        """`before`, lowered by as much as the fit has improved."""
        squares = (self.weights(np.ones(1, np.float32)) * residuals**2).sum((0, 1))
        now = (squares + 1) / ((self.depths > 0).sum((0, 1)) + 1)
        return before * np.float32(np.clip(np.mean(now / before), 0.25, 1))

    def impute(self) -> tuple[Singles, Singles, Singles]:
        """Impute the rows. Gives the residuals, their variance, and what changed calls add."""
        residuals = self.residuals()
        middle = np.clip(self.observed - residuals / 2, 0, 1)
        noise = (middle * (1 - middle) + 2 * VARIANCE_FLOOR) / np.maximum(self.worth, 1e-9)
        seen = self.depths > 0
        excess = (residuals**2 / noise).sum(2)[seen.any(2)] / seen.sum(2)[seen.any(2)]
        noise *= max(float(np.quantile(excess, 0.6)), 1) if len(excess) else 1
        founders = (self.h[:-1] + self.h[1:]) / 2
        # The reads cannot overrule the call of a founder that is too rare to show in them.
        weight = founders**2 @ self.worth.mean((0, 1))
        order: Ints = np.argsort(-weight, axis=1, kind="stable")
        order = np.where(np.take_along_axis(weight, order, 1) > 0.3, order, ~order)
        overruled = np.zeros_like(residuals)
        impute(self.calls, self.guess, founders, order, 1 / noise, residuals, self.rows, overruled)
        self.is_imputed = True
        return residuals, noise, overruled
