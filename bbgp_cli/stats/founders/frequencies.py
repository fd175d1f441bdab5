"""Founder frequencies h along a window of chromosome, in every sample at once.

Reads have the frequency a′h, where a is a SNP's row of the panel. Along the chromosome h is a
random walk. Samples share most of that walk, so they are rotated into independent components,
and each is smoothed as far as suits it. ADMM keeps h at or above zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.stats.founders.calls import DOSE_UNIT, Calls
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.window import Reads, Window

# The Newton steps that each factoring serves. It takes more to infer whole founders.
PASSES, PASSES_WITH_UNKNOWN = (1, 2), (1, 2, 3, 3)
ADMM_STEPS = 8
CONTRADICTION = 0.15  # the least root mean square gap, beyond read noise, that is flagged
TIMES_USUAL, SURE_CONTRADICTION = 5, 0.3  # it is raised to so many usual gaps, up to the second
CONTRADICTION_Z = 4


@dataclass(frozen=True)
class Smoothing:
    """What held-out SNPs chose. A component is a column of (h · scale) @ rotation."""

    bin_size: int
    depth: Singles  # each sample's usual depth
    dispersion: Singles  # its variance about the fit, over the binomial's
    rotation: Singles
    variance: Floats  # of each component
    reach: Floats  # of each component, in units of place, rising
    step_variance: float  # what `Window.step_variance` is for the founder of a typical haplotype
    information: float  # about a founder's frequency, per unit of place
    unknown: int = 0  # founders to add, with every call missing

    @property
    def scale(self) -> Singles:
        precision = self.depth / self.dispersion
        return np.sqrt(precision / precision.mean())

    def reach_of(self, contrasts: Floats) -> float:
        """How far these combinations of samples, one to a row, were smoothed."""
        share = ((contrasts / self.scale @ self.rotation) ** 2).sum(0) * self.variance + 1e-30
        return float(share.sum() / (share / self.reach).sum())


class FrequencyFit(NamedTuple):
    frequencies: Singles  # knots × founders × samples
    doses: Calls  # the imputed rows, in DOSE_UNIT
    contradicts: Bools
    squares: Floats  # 3 × samples, summed over SNPs: 1, the squared residual, and read noise's part
    products: Floats  # samples × samples, of standardised residuals, summed over SNPs


def fit_frequencies(reads: Reads, smoothing: Smoothing, kept: slice | None = None) -> FrequencyFit:
    """Fit h and impute the panel, in turns. The bins `kept` are reported; others are margin."""
    window = Window(reads, smoothing.bin_size, smoothing.depth)
    dispersion, dual = smoothing.dispersion, np.zeros_like(window.h)
    for turn, passes in enumerate(PASSES_WITH_UNKNOWN if smoothing.unknown else PASSES):
        solver = _Solver(window, smoothing, dispersion, dual)
        for _ in range(passes):
            solver.improve()
            if smoothing.unknown and not turn:
                window.add_founders(smoothing.unknown)
                dual = np.zeros_like(window.h)
            residuals, noise, overruled = window.impute()
        del solver  # its factors are the largest thing here
        if smoothing.unknown and turn:
            dispersion = window.dispersion(residuals, smoothing.dispersion)
        window.distrust(residuals, dispersion)

    kept = kept or slice(0, len(residuals))
    grid = window.grid.part(kept)
    residuals, noise, overruled, depths, observed, worth, spread, rows = (
        grid.flat(values[kept])
        for values in (
            *(residuals, noise, overruled, window.depths, window.observed),
            *(window.worth, window.spread, window.rows),
        )
    )
    contradicts = _contradicts(residuals + overruled, noise, worth, spread[:, 0])
    fitted = np.clip(observed - residuals, 0, 1)
    by_reads = fitted * (1 - fitted) / np.maximum(depths, 1)
    squares = [
        (x * (depths > 0)).sum(0, float) for x in (1, (residuals + overruled) ** 2, by_reads)
    ]
    standard = (residuals * np.sqrt(worth / spread))[~contradicts].astype(float)
    doses = np.rint(rows * DOSE_UNIT).astype(np.int8)
    h = window.h[kept.start : kept.stop + 1]
    return FrequencyFit(h, doses, contradicts, np.array(squares), standard.T @ standard)


def _contradicts(gaps: Singles, noise: Singles, worth: Singles, spread: Singles) -> Bools:
    """A gap between reads and calls that is large, beyond chance, and rare among such SNPs."""
    samples = np.maximum((worth > 0).sum(1), 1)
    squares = (worth * gaps**2).sum(1) / np.maximum(worth.sum(1), 1e-9)
    excess = squares - (worth * noise).sum(1) / np.maximum(worth.sum(1), 1e-9)
    # Wilson and Hilferty's cube root makes χ² normal.
    z = (np.cbrt((gaps**2 / noise).sum(1) / samples) - 1) * np.sqrt(4.5 * samples)
    # Founders that were never sequenced leave gaps at every common SNP.
    usual = float(np.median(excess[spread >= np.quantile(spread, 0.75)]))
    least = np.clip(TIMES_USUAL**2 * usual, CONTRADICTION**2, SURE_CONTRADICTION**2)
    return (excess > least) & (z > CONTRADICTION_Z)


class _Solver:
    def __init__(
        self, window: Window, smoothing: Smoothing, dispersion: Singles, dual: Singles
    ) -> None:
        self.window, self.scale, self.rotation = window, smoothing.scale, smoothing.rotation
        self.dual = dual
        self.weights = window.weights(dispersion)
        self.blocks = window.system(self.weights, self.scale)
        self.penalty = 0.5 * information_in(self.blocks) / len(self.blocks)
        reaches, firsts = np.unique(smoothing.reach, return_index=True)
        self.components = list(map(slice, firsts, [*firsts[1:], None]))
        self.chains = window.chains(
            self.blocks, smoothing.information * reaches**2, smoothing.step_variance, self.penalty
        )

    def improve(self) -> None:
        window, even = self.window, self.scale / self.window.founders
        target = window.target(self.blocks, self.weights, self.scale)
        feasible = window.h * self.scale
        for _ in range(ADMM_STEPS):
            pull = feasible - self.dual
            pull -= pull.mean(1, keepdims=True)
            pull *= self.penalty
            pull += target
            free = _rotated(pull, self.rotation)
            for chain, columns in enumerate(self.components):
                free[:, :, columns] = self.chains.solve(chain, free[:, :, columns])
            free = _rotated(free, self.rotation.T) + even
            self.dual += free
            feasible = np.maximum(self.dual, 0)
            self.dual -= feasible
        feasible += 1e-12
        window.h = feasible / feasible.sum(1, keepdims=True)


def _rotated(field: Singles, rotation: Singles) -> Singles:
    return (field.reshape(-1, len(rotation)) @ rotation).reshape(field.shape)


def information_in(blocks: Singles) -> float:
    """About a typical contrast of founders, over the whole window."""
    values = np.linalg.eigvalsh(blocks.sum(0, float))[1:]  # the least belongs to Σh, which is fixed
    return (
        max(float(np.median(values[values >= 1e-4 * values[-1]])), 1.0) if values[-1] > 0 else 1.0
    )
