"""How far to smooth: whatever best predicts the reads of SNPs that were left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.calls import MISSING
from bbgp_cli.stats.founders.frequencies import Smoothing, information_in
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.window import Reads, Window

REACH_STEP = 2.5  # between the reaches that are tried
MOST_REACHES = 4  # each has a system of its own to solve
TILE_BP, FOLDS = 400, 5  # SNPs that may share a read are left out together
# Shares of the variance that a complete panel may leave: of changes, and of mean frequencies.
UNEXPLAINED_CHANGE, UNEXPLAINED_LEVEL = 0.07, 0.15
MOST_UNKNOWN = 12  # founders that are inferred


class Check(NamedTuple):
    """Variances over the SNPs that were left out, less read noise."""

    levels: float  # of their mean frequencies
    levels_left: float  # of what the panel leaves of those
    changes: float  # of the samples about those means
    changes_left: float
    noise: float
    changes_missing: float  # what the panel's missing calls alone would leave

    def lacks_founders(self, founders: int, missing: float) -> bool:
        """Whether SNPs go ways of their own, beyond what bad calls and smoothing leave.

        `missing` is the share of calls that are.
        """
        share = max(UNEXPLAINED_CHANGE, 0.6 / founders)
        least_change = max(share * self.changes, UNEXPLAINED_LEVEL * self.noise, 0.01**2)
        least_level = max((UNEXPLAINED_LEVEL + 2.5 * missing) * self.levels, 0.08**2)
        changes_left = self.changes_left - 1.5 * self.changes_missing
        return changes_left > least_change or self.levels_left > least_level


def trial_bin(founders: int) -> int:
    return max(founders // 2, 6)


def trial_snps(founders: int, samples: int = 30) -> int:
    """Enough to choose by. The work for each SNP grows with the square of the founders."""
    return int(np.clip(4_000_000 // (founders + samples), 12_000, 40_000))


def left_out(pos: Ints) -> Bools:
    tiles = np.unique(pos // TILE_BP, return_inverse=True)[1]
    if tiles[-1] < 10 * FOLDS:  # an amplicon, or positions that only number the SNPs
        tiles = np.arange(len(pos))
    return tiles % FOLDS == FOLDS // 2


def learn_smoothing(
    samples: Sequence[Reads], hidden: Sequence[Bools], snps: int = 0
) -> tuple[Smoothing, Check]:
    """From a few windows of the genome, each with the SNPs to leave out. It has `snps` in all."""
    founders = samples[0].calls.shape[1]
    size, total = trial_bin(founders), sum(len(reads.place) for reads in samples)
    depths = np.concatenate([reads.depths for reads in samples])
    depth = np.minimum(depths, np.quantile(depths, 0.95, axis=0) + 1).mean(0).astype(np.float32)
    depth = np.maximum(depth, 1e-3)
    spacing = max(sum(float(np.ptp(reads.place)) for reads in samples) / total, 1e-9)
    trials = [_Trial(reads, size, depth, mask) for reads, mask in zip(samples, hidden, strict=True)]

    dispersion = np.ones_like(depth)
    for _ in range(2):
        sums = np.sum([trial.rough_fit(dispersion, 4 * size * spacing) for trial in trials], axis=0)
        dispersion = np.clip((sums[0] + 1) / (sums[1] + 1), 0.25, None).astype(np.float32)
    scale = np.sqrt(depth / dispersion / np.mean(depth / dispersion))
    step_variance = float(np.mean([trial.window.step_variance()[1] for trial in trials]))
    information = sum(trial.prepare(dispersion, scale) for trial in trials) / (total * spacing)

    longest = max(len(reads.place) for reads in samples)
    rungs = int(np.ceil(np.log(max(2 * longest / size, 2)) / np.log(REACH_STEP))) + 1
    reaches = 0.5 * size * spacing * REACH_STEP ** np.arange(rungs)
    errors, products = np.zeros((rungs, len(depth), len(depth))), np.zeros((len(depth),) * 2)
    for trial in trials:
        by_reach, left = trial.errors(information * reaches**2, step_variance)
        errors += by_reach
        products += left
    variance, rotation = np.linalg.eigh(products)
    by_component = np.einsum("sc,rst,tc->rc", rotation, errors, rotation, optimize=True)
    chosen = rungs - 1 - by_component[::-1].argmin(0)  # the longest, if they tie
    chosen = np.minimum(chosen, np.unique(chosen)[:MOST_REACHES].max())
    order = np.argsort(chosen, kind="stable")
    reach, rotation = reaches[chosen[order]], np.ascontiguousarray(rotation[:, order], np.float32)
    variance = np.maximum(variance - variance.min(), 0)[order]
    # Each knot costs the cube of the founders, so a dense panel of many gets fewer than it might.
    snps = max(snps, total)
    affordable = max(min(2 * founders, snps / 60), np.sqrt(snps) * founders / 160)
    bin_size = int(max(0.6 * reach[0] / spacing, size, affordable))
    sums = np.sum([trial.check(rotation, chosen[order]) for trial in trials], axis=0)
    check = Check(*(sums[1:] / max(sums[0], 1e-9)).tolist())
    # Where SNPs are too sparse to follow h, a complete panel leaves as much unexplained.
    is_dense = min(np.median(reach) / spacing, total / len(samples) / 10) >= max(founders, 25)
    missing = sum(np.sum(reads.calls == MISSING) for reads in samples) / (total * founders)
    is_lacking = bool(is_dense and check.lacks_founders(founders, missing))
    unknown = int(np.clip(founders // 4, 2, MOST_UNKNOWN)) if is_lacking else 0
    learnt = rotation, variance, reach, step_variance, information, unknown
    return Smoothing(bin_size, depth, dispersion, *learnt), check


class _Trial:
    """Fits without the bound on h, which makes them linear: one solve tries every component."""

    def __init__(self, reads: Reads, size: int, depth: Singles, hidden: Bools) -> None:
        self.window, self.depth = Window(reads, size, depth), depth
        self.shown = self.window.grid.binned(~hidden[:, None])
        self.hidden = self.window.grid.binned(hidden[:, None], bool)[:, :, 0]
        self.rows = self.window.rows[self.hidden]

    def prepare(self, dispersion: Singles, scale: Singles) -> float:
        window, self.scale = self.window, scale
        self.weights = window.weights(dispersion)
        self.blocks = window.system(self.weights * self.shown, scale)
        self.target = window.target(self.blocks, self.weights * self.shown, scale)
        return information_in(self.blocks)

    def rough_fit(self, dispersion: Singles, reach: float) -> Floats:
        """Gives each sample's sum of squared standardised residuals, and their number."""
        window, precision = self.window, self.depth / dispersion
        information = self.prepare(dispersion, np.sqrt(precision / precision.mean()))
        length = max(float(np.ptp(window.grid.knots)), 1e-9)
        chains = window.chains(
            self.blocks, np.array([information / length * reach**2]), window.step_variance()[1]
        )
        window.h = chains.solve(0, self.target) / self.scale + 1 / window.founders
        self.rough, residuals = window.h, window.impute()[0]
        # Rows that their own reads have imputed would no longer be left out.
        window.rows[self.hidden] = self.rows
        residuals[self.hidden] = window.residuals()[self.hidden]
        window.distrust(residuals, dispersion)
        squares = window.weights(np.ones_like(dispersion)) * residuals**2
        return np.array([squares.sum((0, 1)), (window.depths > 0).sum((0, 1))], float)

    def errors(self, stiffness: Floats, step_variance: float) -> tuple[Floats, Floats]:
        """Samples × samples: products of each reach's errors, and of what the longest leaves."""
        window, self.gaps = self.window, []
        chains, roots = window.chains(self.blocks, stiffness, step_variance), np.sqrt(self.weights)
        for chain in range(len(stiffness)):
            window.h = chains.solve(chain, self.target) / self.scale + 1 / window.founders
            residuals = window.residuals()
            self.gaps.append(residuals[self.hidden])
        standard = np.array(self.gaps, float) * roots[self.hidden]
        unexplained = window.grid.flat(residuals * roots).astype(float)
        return standard.transpose(0, 2, 1) @ standard, unexplained.T @ unexplained

    def check(self, rotation: Singles, chosen: Floats) -> Floats:
        """The weight of the SNPs left out, and the sums that `Check` holds."""
        rotated = np.array(self.gaps, float) * self.scale @ rotation
        gaps = rotated[chosen, :, np.arange(len(chosen))].T @ rotation.T / self.scale
        observed, depths = self.window.observed[self.hidden], self.window.depths[self.hidden]
        weights = self.window.worth[self.hidden] * (depths > 1)
        noise = observed * (1 - observed) / np.maximum(depths - 1, 1)
        total = np.maximum(weights.sum(1, keepdims=True), 1e-9)
        in_mean = ((weights / total) ** 2 * noise).sum(1, keepdims=True)
        level, level_gap = ((weights * x).sum(1, keepdims=True) / total for x in (observed, gaps))
        parts = [
            1,
            (level - (total * level).sum() / max(total.sum(), 1e-9)) ** 2 - in_mean,
            level_gap**2 - in_mean,
            (observed - level) ** 2 - noise + in_mean,
            (gaps - level_gap) ** 2 - noise + in_mean,
            noise,
            self._left_by_missing(weights / total),
        ]
        return np.array([(weights * part).sum() for part in parts], float)

    def _left_by_missing(self, shares: Singles) -> Singles:
        window = self.window
        doubts = np.where(window.calls == MISSING, window.guess * (1 - window.guess), 0)
        h = self.rough - (self.rough * shares.sum(0)).sum(2, keepdims=True) / max(
            shares.sum(), 1e-9
        )
        return window.grid.at_snps(doubts, h**2)[self.hidden]
