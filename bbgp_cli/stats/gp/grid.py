"""The time-dependent likelihood on a grid.

A row is one SNP at one noise variance, and a cell is a row at one length scale. Each cell is
maximised over the signal variance.
"""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.jit import device, inline, kernel
from bbgp_cli.stats.gp.likelihood import FACTORS_PER_LOG, collapse
from bbgp_cli.stats.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    at_least,
    clip,
    exp,
    gather,
    load,
    log,
    spread,
    sqrt,
    store,
    where,
)

# How far below a basin's peak its best cell can lie, given the spacing of the grid.
MARGIN = 1.0
_SIGNAL_STEP = 1.2  # in ln signal_var
NO_PEAK = -1e30


@kernel
def noise_rows(
    y: Floats, variance: Floats, bounds: Ints, noise: Floats, null_best: Floats, snp: Ints,
    rows: Floats,
) -> int:  # fmt: skip
    """Keep those of the rows `noise[step, i]` that could beat the null, and return their number.

    NaN ends a SNP's steps. A kept row has its SNP in `snp`, and in `rows` its noise variance,
    its null likelihood relative to the best, root and z.
    """
    steps, size, count = len(noise), len(bounds) - 1, 0
    y_lanes, variance_lanes = np.empty((y.shape[1], WIDTH)), np.empty((y.shape[1], WIDTH))
    given, found = np.empty((steps, WIDTH)), np.empty((steps, 2, WIDTH))
    root, z = np.empty((steps, size, WIDTH)), np.empty((steps, size, WIDTH))
    for first in range(0, len(y), WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, len(y) - 1)
            gather(y, i, y_lanes, lane)
            gather(variance, i, variance_lanes, lane)
            for step in range(steps):
                given[step, lane] = noise[step, i]
        for step in range(steps):
            if not any_lane(load(given, step) >= 0.0):
                break
            null = collapse(y_lanes, variance_lanes, bounds, load(given, step), root[step], z[step])
            # No covariance explains z better than one that lies along z itself.
            squares = spread(0.0)
            for t in range(size):
                squares += load(z, (step, t)) * load(z, (step, t))
            squares = at_least(squares, 1.0)
            store(found, (step, 0), null)
            store(found, (step, 1), null + 0.5 * (squares - 1.0 - log(squares)))
        for lane in range(min(WIDTH, len(y) - first)):
            i = first + lane
            for step in range(steps):
                if given[step, lane] >= 0 and found[step, 1, lane] > null_best[i] - MARGIN:
                    snp[count] = i
                    rows[count, 0] = given[step, lane]
                    rows[count, 1] = found[step, 0, lane] - null_best[i]
                    for t in range(size):
                        rows[count, 2 + t] = root[step, t, lane]
                        rows[count, 2 + size + t] = z[step, t, lane]
                    count += 1
    return count


@kernel
def profile(rows: Floats, correlations: Floats) -> Floats:
    """[row, length]: the highest peak over the signal variance as (ln BF, signal_var)."""
    lengths, size = correlations.shape[:2]
    cells = np.empty((len(rows), lengths, 2))
    row, result = np.empty((rows.shape[1], WIDTH)), np.empty((2, WIDTH))
    matrix, bands = np.empty((size + 1, size + 1, WIDTH)), np.empty((2, size, WIDTH))
    work = np.empty((2, size + 1, WIDTH))
    for first in range(0, len(rows), WIDTH):
        for lane in range(WIDTH):
            gather(rows, min(first + lane, len(rows) - 1), row, lane)
        precision, squares, widest = spread(0.0), spread(0.0), spread(0.0)
        for t in range(size):
            root, z = load(row, 2 + t), load(row, 2 + size + t)
            precision += root * root
            squares += z * z
            widest = at_least(z * z / (root * root), widest)
        for length in range(lengths):
            for s in range(size):
                store(matrix, (s + 1, 0), load(row, 2 + size + s))
                for t in range(s + 1):
                    entry = load(row, 2 + s) * load(row, 2 + t) * correlations[length, s, t]
                    store(matrix, (s + 1, t + 1), entry)
            _tridiagonalise(matrix, bands, work)
            peak, signal_var = _best_signal(bands, squares, 0.08 / precision, widest)
            store(result, 0, peak + load(row, 1))
            store(result, 1, signal_var)
            for lane in range(min(WIDTH, len(rows) - first)):
                cells[first + lane, length, 0] = result[0, lane]
                cells[first + lane, length, 1] = result[1, lane]
    return cells


@device
def _tridiagonalise(matrix: Floats, bands: Floats, work: Floats) -> None:
    """Householder reflections of diag(root) C diag(root), bordered by z in column 0.

    They turn z into the first axis and leave a tridiagonal matrix, whose diagonal and squared
    off-diagonal go to `bands`. Each signal variance then costs T operations, not T³.
    """
    end = len(matrix)
    for k in range(end - 1):
        squares = spread(0.0)
        for s in range(k + 1, end):
            store(work, (0, s), load(matrix, (s, k)))
            squares += load(work, (0, s)) * load(work, (0, s))
        store(bands, (1, k), squares)
        if k < end - 2:
            lead, norm = load(work, (0, k + 1)), sqrt(squares)
            norm = where(lead > 0.0, norm, 0.0 - norm)
            store(work, (0, k + 1), lead + norm)
            scale = where(squares > 1e-60, 1.0 / (squares + lead * norm), 0.0)
            _reflect(matrix, k + 1, scale, work)
        store(bands, (0, k), load(matrix, (k + 1, k + 1)))


@inline
def _reflect(matrix: Floats, start: int, scale: Lanes, work: Floats) -> None:
    """M = H M H on the lower triangle from `start`, for H = I - scale · u u' and u = work[0]."""
    end = len(matrix)
    for s in range(start, end):
        u = load(work, (0, s))
        product = load(matrix, (s, s)) * u
        for t in range(start, s):
            entry = load(matrix, (s, t))
            product += entry * load(work, (0, t))
            store(work, (1, t), load(work, (1, t)) + entry * u)
        store(work, (1, s), product)
    along = spread(0.0)
    for s in range(start, end):
        along += load(work, (0, s)) * load(work, (1, s))
    along *= 0.5 * scale
    for s in range(start, end):
        u = load(work, (0, s))
        w = scale * (load(work, (1, s)) - along * u)
        store(work, (1, s), w)
        for t in range(start, s + 1):
            entry = load(matrix, (s, t)) - u * load(work, (1, t)) - w * load(work, (0, t))
            store(matrix, (s, t), entry)


@inline
def _banded_gain(bands: Floats, squares: Lanes, signal_var: Lanes) -> Lanes:
    """Eliminating from the last row up leaves z' B⁻¹ z = z'z / (the first pivot)."""
    size = bands.shape[1]
    pivot = at_least(1.0 + signal_var * load(bands, (0, size - 1)), 1.0)
    total, product = squares, pivot
    for t in range(size - 2, -1, -1):
        coupling = signal_var * load(bands, (1, t + 1)) / pivot
        pivot = at_least(1.0 + signal_var * (load(bands, (0, t)) - coupling), 1.0)
        product *= pivot
        if t % FACTORS_PER_LOG == FACTORS_PER_LOG - 1:
            total, product = total - log(product), spread(1.0)
    return 0.5 * (total - squares / pivot - log(product))


@inline
def _vertex(left: Lanes, middle: Lanes, right: Lanes) -> tuple[Lanes, Lanes]:
    """The top of the parabola through three points: its offset in steps, and its height."""
    offset = 0.5 * (right - left) / at_least(2.0 * middle - left - right, 1e-12)
    offset = clip(offset, -1.0, 1.0)
    return offset, middle + 0.25 * (right - left) * offset


@inline
def _best_signal(bands: Floats, squares: Lanes, low: Lanes, widest: Lanes) -> tuple[Lanes, Lanes]:
    """The highest local peak of the gain. It may be negative; signal_var = 0 is the null."""
    ratio = math.exp(_SIGNAL_STEP)
    best, best_at, best_offset = spread(NO_PEAK), low, spread(0.0)
    signal_var, left, middle = low, spread(0.0), _banded_gain(bands, squares, low)
    while True:
        # A long length scale needs far more signal variance than the data show.
        active = where(middle > left, 1e4, 5.0) * widest > signal_var
        if not any_lane(active):
            break
        right = _banded_gain(bands, squares, signal_var * ratio)
        offset, height = _vertex(left, middle, right)
        better = active & (middle > left) & (middle >= right) & (height > best)
        best = where(better, height, best)
        best_at, best_offset = (
            where(better, signal_var, best_at),
            where(better, offset, best_offset),
        )
        signal_var, left, middle = where(active, signal_var * ratio, np.inf), middle, right
    best_at *= exp(best_offset * _SIGNAL_STEP)
    return where(best > NO_PEAK, _banded_gain(bands, squares, best_at), NO_PEAK), best_at
