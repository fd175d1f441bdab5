"""The beta-binomial Gaussian process test: the global maximum of both models for each SNP."""

import math
from typing import Literal, NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.stats.gp.cells import evaluate_cells
from bbgp_cli.stats.gp.climb import NOISE, ROUGHNESS, SIGNAL, climb, climb_rounds
from bbgp_cli.stats.gp.grid import profile
from bbgp_cli.stats.gp.lengths import length_grid
from bbgp_cli.stats.gp.likelihood import distinct_lags
from bbgp_cli.stats.gp.null import fit_null
from bbgp_cli.stats.gp.rows import noise_rows
from bbgp_cli.stats.gp.starts import choose_starts

Model = Literal["bbgp", "gp"]

GP_NOISE_FLOOR = 1e-8
_NUMBERS_PER_PASS = 160_000  # in each array, so that a pass stays in the processor's cache
# About half of the work of compiling `score`, which another process can take on.
LAST_KERNELS = (evaluate_cells, climb_rounds)


class Fit(NamedTuple):
    """Both models' fits, with one value per SNP: NaN where it was observed at fewer than two times.

    Where no time dependence helps, `ln_bf` and `signal_var` are 0 and `length_scale` is inf.
    """

    ln_bf: Floats
    length_scale: Floats
    signal_var: Floats
    noise_var: Floats
    null_noise_var: Floats


def beta_binomial(counts: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """Posterior mean and variance of a frequency, under a flat prior."""
    mean = (counts + 1) / (depths + 2)
    return mean, mean * (1 - mean) / (depths + 3)


def fit(
    counts: Floats, depths: Floats, times: Floats, model: Model = "bbgp", fineness: float = 1
) -> Fit:
    """Fit SNPs × samples arrays whose samples are in time order. Depth 0 is a missing sample.

    `fineness` multiplies the density of the search grid, for checking that it is dense enough.
    """
    distinct, firsts = np.unique(times, return_index=True)
    bounds, span = np.append(firsts, len(times)), distinct[-1] - distinct[0]
    floor = GP_NOISE_FLOOR if model == "gp" else 0.0
    y, variance, facts = np.empty(counts.shape), np.empty(counts.shape), np.empty((3, len(counts)))
    _moments(counts.ravel(), depths.ravel(), floor, y.ravel(), variance.ravel())
    _centre(y, variance, distinct, bounds, facts)
    gaps, least, largest = facts
    result = np.full((5, len(y)), np.nan)
    scaled, (lags, lag_of) = (distinct - distinct[0]) / span, distinct_lags(distinct)
    # The shortest gap bounds the length scale, so SNPs that share it share a grid.
    for gap in np.unique(gaps[np.isfinite(gaps)]):
        search = _GridSearch(scaled, bounds, (lags / span, lag_of), gap / span, fineness)
        members = np.flatnonzero(gaps == gap)
        numbers = len(members) * max(len(times), 3 * len(search.lengths.roughness))
        for snps in np.array_split(members, min(-(-numbers // _NUMBERS_PER_PASS), len(members))):
            at = slice(snps[0], snps[-1] + 1) if snps[-1] - snps[0] < len(snps) else snps  # no copy
            result[:, at] = search.run(y[at], variance[at], least[at], largest[at])
    result[1] *= span
    result[3:] += floor
    return Fit(*result)


def load_kernels() -> None:
    """Compile or load everything that `fit` can need."""
    times = np.arange(10.0)  # enough for the grid to be refined
    fit(times[None], np.full((1, len(times)), 10.0), times)


def load_last_kernels() -> None:
    """Compile `LAST_KERNELS`, and no others."""
    numbers, indices, table = np.empty(0), np.empty(0, np.int64), np.empty((0, 3))
    rows, cells = np.empty((0, 6)), np.empty((0, 1, 2))
    for precision in (np.float32, np.float64):
        columns, order = np.empty((1, 2, 2), precision), np.empty((1, 2), np.int64)
        evaluate_cells(rows, indices, indices, columns, order, indices, cells)
    climb(table, table, np.arange(3), numbers, indices, numbers, indices, table, table, table)


@kernel
def _moments(counts: Floats, depths: Floats, floor: float, y: Floats, variance: Floats) -> None:
    """Fill each sample's variance, and y = m - 1/2, which swapping the alleles only negates."""
    for k in range(len(counts)):
        count, n = counts[k], depths[k]
        y[k] = (count - n / 2) / (n + 2)
        binomial = (count + 1) * (n - count + 1) / ((n + 2) * (n + 2) * (n + 3))
        variance[k] = np.inf if n == 0 else floor if floor else binomial


@kernel
def _centre(y: Floats, variance: Floats, times: Floats, bounds: Ints, facts: Floats) -> None:
    """Subtract each SNP's mean from `y`.

    `facts` gets rows of each SNP's shortest gap, least variance and largest y².
    """
    for i in range(len(y)):
        total, observed, previous, gap = 0.0, 0, -np.inf, np.inf
        for t in range(len(times)):
            before = observed
            for j in range(np.uint64(bounds[t]), np.uint64(bounds[t + 1])):
                total += y[i, j]
                observed += variance[i, j] < np.inf
            if observed > before:
                gap, previous = min(gap, times[t] - previous), times[t]
        mean, least, largest = total / observed, np.inf, 0.0
        for k in range(y.shape[1]):
            y[i, k] = y[i, k] - mean if variance[i, k] < np.inf else 0.0
            least, largest = min(least, variance[i, k]), max(largest, y[i, k] * y[i, k])
        facts[0, i], facts[1, i], facts[2, i] = gap, least, largest


class _GridSearch:
    """The grid for one shortest gap, with time scaled to run from 0 to 1."""

    def __init__(
        self, times: Floats, bounds: Ints, lags: tuple[Floats, Ints], gap: float, fineness: float
    ) -> None:
        self.bounds, self.lags = bounds, lags
        is_replicated = bounds[-1] >= 2 * len(times)
        if not is_replicated:  # noise and signal then trade off
            fineness *= 1.5
        # Peaks narrow along the noise as samples are added.
        self.noise_step = min(0.6, 3.3 / math.sqrt(bounds[-1])) / fineness
        self.lengths = length_grid(times, gap, fineness)
        # Finer steps hide less, unless that trade-off makes the ridges' heights uncertain.
        self.plateau_share = 1 / 8 / (self.lengths.parts**2 if is_replicated else 1)

    def run(self, y: Floats, variance: Floats, least: Floats, largest: Floats) -> Floats:
        """The fields of `Fit`, as rows."""
        null_noise, null_best = fit_null(y, variance)
        # The levels of noise run from 0, through the null's optimum, to past the largest y².
        anchor, step, size = np.log1p(null_noise / least), self.noise_step, len(self.bounds) - 1
        lowest = anchor - step * np.ceil(anchor / step)
        highest = np.maximum(np.log1p(largest / least), anchor) + step / 2
        facts = np.column_stack([least, null_best, lowest, highest])
        room = len(y) * (int((highest - lowest).max() / step) + 1)
        snp, rows = np.empty(room, np.int64), np.empty((room, 2 + 2 * size))
        count = noise_rows(y, variance, self.bounds, facts, step, snp, rows)
        snp, rows, roughness = snp[:count], rows[:count], self.lengths.roughness
        cells = profile(snp, rows, self.lengths)
        row, start = choose_starts(snp, rows, cells, roughness, self.plateau_share)

        start_snp, roots = snp[row], rows.take(row, axis=0)[:, 2 : 2 + size]
        precision = np.einsum("st,st->s", roots, roots)
        least = least[start_snp]
        start[:, NOISE] = least * np.expm1(start[:, NOISE])
        # Each scale is about the least value of its parameter that the data can notice.
        scale = np.column_stack([1 / precision, 1 / (4 + start[:, 0] * precision), least])
        point, ceiling = np.log1p(start / scale), np.full(start.shape, 100.0)
        ceiling[:, ROUGHNESS] = np.log1p(roughness[0] / scale[:, ROUGHNESS])
        ln_bf = climb(
            y, variance, self.bounds, *self.lags, null_best, start_snp, point, scale, ceiling
        )

        result = np.zeros((5, len(y)))
        result[1], result[3:] = np.inf, null_noise
        np.maximum.at(result[0], start_snp, np.where(ln_bf > 5e-7, ln_bf, 0))
        best = np.flatnonzero((ln_bf == result[0][start_snp]) & (ln_bf > 0))
        found = scale.take(best, axis=0) * np.expm1(point.take(best, axis=0))
        with np.errstate(divide="ignore"):
            length_scale = found[:, ROUGHNESS] ** -0.5
        winners = start_snp[best]
        result[1][winners] = length_scale
        result[2][winners], result[3][winners] = found[:, SIGNAL], found[:, NOISE]
        return result
