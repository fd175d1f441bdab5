"""Founder frequencies h along a stretch of chromosome, in every sample at once.

Reads have the frequency a′h, where a is a SNP's row of the panel. Along the chromosome h is a
random walk. Samples share most of that walk, so they are rotated into independent components,
and each is smoothed as far as suits it. ADMM keeps h at or above zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.calls import DOSE_UNIT, Calls, expected_rows, mend
from bbgp_cli.stats.founders.chain import Chains
from bbgp_cli.stats.founders.grid import Grid, Singles

_VARIANCE_FLOOR = 0.005  # added to p (1 − p), so that a rare allele's weight stays bounded
_ADMM_STEPS, _RELAXATION = 8, 1.6
_CONTRADICTION = 0.15  # the least root mean square gap, beyond read noise, that is flagged


class Reads(NamedTuple):
    """SNPs of one chromosome, in order."""

    place: Floats
    calls: Calls
    alt: Singles  # SNPs × samples
    depths: Singles


@dataclass(frozen=True)
class Smoothing:
    """What held-out SNPs chose. A component is a column of (h · scale) @ rotation."""

    bin_size: int
    depth: Singles  # each sample's usual depth
    dispersion: Singles  # its variance about the fit, over the binomial's
    rotation: Singles
    variance: Floats  # of each component
    reach: Floats  # of each component, in units of place, rising
    information: float  # about a founder's frequency, per unit of place

    @property
    def scale(self) -> Singles:
        precision = self.depth / self.dispersion
        return np.sqrt(precision / precision.mean())

    def reach_of(self, contrasts: Floats) -> float:
        """How far these combinations of samples, one to a row, were smoothed."""
        share = ((contrasts / self.scale @ self.rotation) ** 2).sum(0) * self.variance + 1e-30
        return float(share.sum() / (share / self.reach).sum())


class Fit(NamedTuple):
    frequencies: Singles  # knots × founders × samples
    doses: Calls  # the mended rows, in DOSE_UNIT
    contradicts: Bools
    squares: Floats  # 3 × samples, summed over SNPs: 1, the squared residual, and read noise's part
    products: Floats  # samples × samples, of standardised residuals, summed over SNPs


class Stretch:
    """The state of a fit. Arrays are binned, as `Grid` has them."""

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
        self.spread = middle * (1 - middle) + _VARIANCE_FLOOR
        self.founders = founders = self.calls.shape[2]
        self.h = np.full((len(grid.knots), founders, len(depth)), 1 / founders, np.float32)
        self.trust = np.ones_like(self.spread)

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
        own = weights / scale**2
        shared = (own**2).sum(2, keepdims=True) / np.maximum(own.sum(2, keepdims=True), 1e-9)
        centred = self.rows - self.rows.mean(2, keepdims=True)
        blocks = np.zeros((len(self.h), self.founders, self.founders), np.float32)
        for side, share in ((blocks[:-1], 1 - self.grid.share), (blocks[1:], self.grid.share)):
            weighted = centred * np.sqrt(shared * share)
            side += weighted.transpose(0, 2, 1) @ weighted
        return blocks

    def target(self, blocks: Singles, weights: Singles, scale: Singles) -> Singles:
        """The right-hand side of a Newton step from the present h, for (h − 1/K) · scale."""
        pull = self.grid.at_knots(self.rows, weights * self.residuals()) / scale
        pull += blocks @ ((self.h - 1 / self.founders) * scale)
        return pull - pull.mean(1, keepdims=True)

    def chains(self, blocks: Singles, stiffness: Floats, ridge: float = 0.0) -> Chains:
        steps = np.diff(self.grid.knots)
        # A faint pull to equal shares settles what the SNPs leave open, as with twin founders.
        ridge += self.founders / len(blocks) + 1e-6 * float(blocks.max())
        ties = stiffness[:, None] / np.maximum(steps, 1e-3 * steps.mean() + 1e-9)
        return Chains(blocks, ridge, np.minimum(ties, 1e9 * ridge))

    def mend(self) -> tuple[Singles, Singles, Singles]:
        """Mend the rows. Gives the residuals, their variance, and what changed calls add."""
        residuals = self.residuals()
        middle = np.clip(self.observed - residuals / 2, 0, 1)
        noise = (middle * (1 - middle) + 2 * _VARIANCE_FLOOR) / np.maximum(self.worth, 1e-9)
        seen = self.depths > 0
        excess = (residuals**2 / noise).sum(2)[seen.any(2)] / seen.sum(2)[seen.any(2)]
        noise *= max(float(np.quantile(excess, 0.6)), 1) if len(excess) else 1
        founders = (self.h[:-1] + self.h[1:]) / 2
        # The reads cannot overrule the call of a founder that is too rare to show in them.
        weight = founders**2 @ self.worth.mean((0, 1))
        order: Ints = np.argsort(-weight, axis=1, kind="stable")
        order = np.where(np.take_along_axis(weight, order, 1) > 0.3, order, ~order)
        overruled = np.zeros_like(residuals)
        mend(self.calls, self.guess, founders, order, 1 / noise, residuals, self.rows, overruled)
        return residuals, noise, overruled


def fit_frequencies(reads: Reads, smoothing: Smoothing, kept: slice | None = None) -> Fit:
    """Fit h and mend the panel, in turns. Only the bins `kept` are reported; others are margin."""
    stretch = Stretch(reads, smoothing.bin_size, smoothing.depth)
    dual = np.zeros_like(stretch.h)
    for passes in (1, 3):
        solver = _Solver(stretch, smoothing, dual)
        for _ in range(passes):
            solver.improve()
            residuals, noise, overruled = stretch.mend()
        stretch.distrust(residuals, smoothing.dispersion)
        del solver  # its factors are the largest thing here

    kept = kept or slice(0, len(residuals))
    grid = stretch.grid.part(kept)
    residuals, noise, overruled, depths, observed, worth, spread, rows = (
        grid.flat(values[kept])
        for values in (
            *(residuals, noise, overruled, stretch.depths, stretch.observed),
            *(stretch.worth, stretch.spread, stretch.rows),
        )
    )
    contradicts = _contradicts(residuals + overruled, noise, worth)
    fitted = np.clip(observed - residuals, 0, 1)
    by_reads = fitted * (1 - fitted) / np.maximum(depths, 1)
    squares = [
        (x * (depths > 0)).sum(0, float) for x in (1, (residuals + overruled) ** 2, by_reads)
    ]
    standard = (residuals * np.sqrt(worth / spread))[~contradicts].astype(float)
    doses = np.rint(rows * DOSE_UNIT).astype(np.int8)
    h = stretch.h[kept.start : kept.stop + 1]
    return Fit(h, doses, contradicts, np.array(squares), standard.T @ standard)


def _contradicts(gaps: Singles, noise: Singles, worth: Singles) -> Bools:
    """A gap between reads and calls that is both large and far beyond chance."""
    samples = np.maximum((worth > 0).sum(1), 1)
    excess = (worth * (gaps**2 - noise)).sum(1) / np.maximum(worth.sum(1), 1e-9)
    # Wilson and Hilferty's cube root makes χ² normal.
    z = (np.cbrt((gaps**2 / noise).sum(1) / samples) - 1) * np.sqrt(4.5 * samples)
    return (excess > _CONTRADICTION**2) & (z > 4)


class _Solver:
    def __init__(self, stretch: Stretch, smoothing: Smoothing, dual: Singles) -> None:
        self.stretch, self.scale, self.rotation = stretch, smoothing.scale, smoothing.rotation
        self.dual = dual
        self.weights = stretch.weights(smoothing.dispersion)
        self.blocks = stretch.blocks(self.weights, self.scale)
        self.penalty = 0.5 * information_in(self.blocks) / len(self.blocks)
        reaches, firsts = np.unique(smoothing.reach, return_index=True)
        self.components = list(map(slice, firsts, [*firsts[1:], None]))
        self.chains = stretch.chains(self.blocks, smoothing.information * reaches**2, self.penalty)

    def improve(self) -> None:
        stretch, even = self.stretch, self.scale / self.stretch.founders
        target = stretch.target(self.blocks, self.weights, self.scale)
        feasible = stretch.h * self.scale
        for _ in range(_ADMM_STEPS):
            pull = feasible - self.dual
            pull -= pull.mean(1, keepdims=True)
            free = _rotated(target + self.penalty * pull, self.rotation)
            for chain, own in enumerate(self.components):
                free[:, :, own] = self.chains.solve(chain, free[:, :, own])
            free = _rotated(free, self.rotation.T) + even
            self.dual += feasible + _RELAXATION * (free - feasible)
            feasible = np.maximum(self.dual, 0)
            self.dual -= feasible
        feasible += 1e-12
        stretch.h = feasible / feasible.sum(1, keepdims=True)


def _rotated(field: Singles, rotation: Singles) -> Singles:
    return (field.reshape(-1, len(rotation)) @ rotation).reshape(field.shape)


def information_in(blocks: Singles) -> float:
    """About a typical contrast of founders, over the whole stretch."""
    values = np.linalg.eigvalsh(blocks.sum(0, float))[1:]  # the least belongs to Σh, which is fixed
    return (
        max(float(np.median(values[values >= 1e-4 * values[-1]])), 1.0) if values[-1] > 0 else 1.0
    )
