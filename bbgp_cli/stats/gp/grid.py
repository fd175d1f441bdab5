"""The time-dependent likelihood on a grid.

A row is one SNP at one noise variance, and a cell is a row at one length scale. Each cell is
maximised over the signal variance.
"""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device, inline, kernel
from bbgp_cli.kernels.lane_math import at_least, clip, exp, rough_log
from bbgp_cli.kernels.lanes import (
    SINGLE_WIDTH,
    WIDTH,
    Lanes,
    any_lane,
    by_precision,
    empty,
    gather,
    load,
    spread,
    spread_like,
    sqrt,
    store,
    where,
)
from bbgp_cli.stats.gp.likelihood import FACTORS_PER_LOG, collapse

# How far below a basin's peak its best cell can lie, given the spacing of the grid.
MARGIN = 1.0
_SIGNAL_STEP = 1.3  # in ln signal_var
_LEAST_SIGNAL = 0.13  # times the total precision; a peak below it is worth less than 0.003
_SINGLE_CONTRAST, _SINGLE_TIMES = 2000, 12
_SINGLE_FACTORS = 6
NO_PEAK = -1e30


@kernel
def noise_rows(
    y: Floats, variance: Floats, bounds: Ints, facts: Floats, noise_step: float, snp: Ints,
    rows: Floats,
) -> int:  # fmt: skip
    """Keep the rows that could beat the null, and return their number.

    A row's level is ln(1 + noise_var / least sampling variance). `facts` gives each SNP's least
    variance, null maximum, first level and highest level; a level below 0 counts as 0.
    A kept row has its SNP in `snp`, and in `rows` its level, its null likelihood relative to the
    maximum, root and z.
    """
    size, count, steps = len(bounds) - 1, 0, len(snp) // len(y)
    y_lanes, variance_lanes = (
        empty((y.shape[1], WIDTH), np.float64),
        empty((y.shape[1], WIDTH), np.float64),
    )
    known, found = empty((4, WIDTH), np.float64), empty((steps, 3, WIDTH), np.float64)
    root, z = empty((steps, size, WIDTH), np.float64), empty((steps, size, WIDTH), np.float64)
    for first in range(0, len(y), WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, len(y) - 1)
            gather(y, i, y_lanes, lane)
            gather(variance, i, variance_lanes, lane)
            gather(facts, i, known, lane)
        taken = 0
        for step in range(steps):
            level = at_least(load(known, 2) + step * noise_step, 0.0)
            if not any_lane(level < load(known, 3)):
                break
            noise_var = load(known, 0) * (exp(level) - 1.0)
            null = collapse(y_lanes, variance_lanes, bounds, noise_var, root[step], z[step])
            # No covariance explains z better than one that lies along z itself.
            squares = spread(0.0)
            for t in range(size):
                squares += load(z, (step, t)) * load(z, (step, t))
            squares = at_least(squares, 1.0)
            ceiling = null - load(known, 1) + 0.5 * (squares - 1.0 - rough_log(squares))
            store(found, (step, 0), level)
            store(found, (step, 1), null - load(known, 1))
            store(found, (step, 2), where(level < load(known, 3), ceiling, NO_PEAK))
            taken += 1
        for lane in range(min(WIDTH, len(y) - first)):
            for step in range(taken):
                if found[step, 2, lane] > -MARGIN:
                    snp[count] = first + lane
                    rows[count, 0], rows[count, 1] = found[step, 0, lane], found[step, 1, lane]
                    for t in range(size):
                        rows[count, 2 + t] = root[step, t, lane]
                        rows[count, 2 + size + t] = z[step, t, lane]
                    count += 1
    return count


def profile(rows: Floats, correlations: Floats) -> Floats:
    """[row, length]: the highest peak over the signal variance, as (ln BF, signal_var).

    Single precision is twice as fast, and enough for the rows whose signal is not far above
    their noise, which at ordinary depths is nearly all.
    """
    lengths, size = correlations.shape[:2]
    cells = np.empty((len(rows), lengths, 2))
    is_mild = _contrasts(rows) < (_SINGLE_CONTRAST if size <= _SINGLE_TIMES else 0)
    # Smaller correlations change nothing in single precision, but would lead to slow denormals.
    singles = np.where(correlations > 1e-8, correlations, 0).astype(np.float32)
    profile_rows(rows, np.flatnonzero(is_mild), singles, cells)
    profile_rows(rows, np.flatnonzero(~is_mild), correlations, cells)
    return cells


@kernel
def _contrasts(rows: Floats) -> Floats:
    """The total precision times the largest squared mean: the scale of B's entries."""
    size, contrasts = rows.shape[1] // 2 - 1, empty((len(rows),), np.float64)
    for row in range(len(rows)):
        precision = widest = 0.0
        for t in range(size):
            precision += rows[row, 2 + t] ** 2
            widest = max(widest, (rows[row, 2 + size + t] / (rows[row, 2 + t] + 1e-100)) ** 2)
        contrasts[row] = precision * widest
    return contrasts


@kernel
def profile_rows(rows: Floats, chosen: Ints, correlations: np.ndarray, cells: Floats) -> None:
    """In the precision of `correlations`. Roots are scaled to a total precision of 1."""
    lengths, size = correlations.shape[:2]
    kind, width = correlations.dtype, WIDTH if correlations.itemsize == 8 else SINGLE_WIDTH
    row, found = empty((rows.shape[1], width), kind), empty((lengths, 2, width), kind)
    matrix, bands = empty((size + 1, size + 1, width), kind), empty((2, size, width), kind)
    work = empty((2, size + 1, width), kind)
    for first in range(0, len(chosen), width):
        for lane in range(width):
            gather(rows, chosen[min(first + lane, len(chosen) - 1)], row, lane)
        precision = squares = widest = spread_like(0.0, load(row, 0))
        for t in range(size):
            precision += load(row, 2 + t) * load(row, 2 + t)
        for t in range(size):
            root, z = load(row, 2 + t) / sqrt(precision), load(row, 2 + size + t)
            squares += z * z
            widest = at_least(z * z / (root * root), widest)
            store(row, 2 + t, root)
        for length in range(lengths):
            for s in range(size):
                store(matrix, (s + 1, 0), load(row, 2 + size + s))
                for t in range(s + 1):
                    entry = load(row, 2 + s) * load(row, 2 + t) * correlations[length, s, t]
                    store(matrix, (s + 1, t + 1), entry)
            _tridiagonalise(matrix, bands, work)
            peak, signal_var = _best_signal(bands, squares, widest)
            store(found, (length, 0), peak + load(row, 1))
            store(found, (length, 1), signal_var / precision)
        for lane in range(min(width, len(chosen) - first)):
            at = np.uint64(chosen[first + lane])
            for length in range(lengths):
                cells[at, length, 0] = found[length, 0, lane]
                cells[at, length, 1] = found[length, 1, lane]


@device
def _tridiagonalise(matrix: Floats, bands: Floats, work: Floats) -> None:
    """Householder reflections of diag(root) C diag(root), bordered by z in column 0.

    They turn z into the first axis and leave a tridiagonal matrix, whose diagonal and squared
    off-diagonal go to `bands`. Each signal variance then costs T operations, not T³.
    """
    end = len(matrix)
    for k in range(end - 1):
        squares = spread_like(0.0, load(matrix, (k + 1, k)))
        for s in range(k + 1, end):
            store(work, (0, s), load(matrix, (s, k)))
            squares += load(work, (0, s)) * load(work, (0, s))
        store(bands, (1, k), squares)
        if k < end - 2:
            lead, norm = load(work, (0, k + 1)), sqrt(squares)
            norm = where(lead > 0.0, norm, 0.0 - norm)
            store(work, (0, k + 1), lead + norm)
            scale = where(
                squares > by_precision(squares, 1e-18, 1e-60), 1.0 / (squares + lead * norm), 0.0
            )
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
    along = spread_like(0.0, scale)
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
    """With z along the first axis, z' B⁻¹ z = z'z · |B without its first row and column| / |B|.

    The determinants grow from the last row up by a three-term recurrence, with no division.
    """
    size = bands.shape[1]
    one = spread_like(1.0, squares)
    total, minor, whole = squares, one, 1.0 + signal_var * load(bands, (0, size - 1))
    for t in range(size - 2, -1, -1):
        added = load(bands, (0, t)) * whole - signal_var * load(bands, (1, t + 1)) * minor
        minor, whole = whole, whole + signal_var * at_least(added, 0.0)
        if t and (size - t) % (_SINGLE_FACTORS if bands.itemsize == 4 else FACTORS_PER_LOG) == 0:
            total, minor, whole = total - rough_log(whole), minor / whole, one
    return 0.5 * (total - squares * (minor / whole) - rough_log(whole))


@inline
def _best_signal(bands: Floats, squares: Lanes, widest: Lanes) -> tuple[Lanes, Lanes]:
    """The highest local peak of the gain. It may be negative; signal_var = 0 is the null."""
    ratio, zero = math.exp(_SIGNAL_STEP), spread_like(0.0, squares)
    signal_var = zero + _LEAST_SIGNAL
    best, best_at, before, after = zero + NO_PEAK, signal_var, zero, zero
    left, middle = zero, _banded_gain(bands, squares, signal_var)
    while True:
        # A long length scale needs far more signal variance than the data show.
        active = where(middle > left, by_precision(zero, 100, 1e4), 2.0) * widest > signal_var
        if not any_lane(active):
            break
        right = _banded_gain(bands, squares, signal_var * ratio)
        better = active & (middle > left) & (middle >= right) & (middle > best)
        best, best_at = where(better, middle, best), where(better, signal_var, best_at)
        before, after = where(better, left, before), where(better, right, after)
        signal_var, left, middle = where(active, signal_var * ratio, np.inf), middle, right
    # To the top of the parabola through the best three.
    offset = 0.5 * (after - before) / at_least(2.0 * best - before - after, 1e-12)
    best_at *= exp(clip(offset, -1.0, 1.0) * _SIGNAL_STEP)
    return where(best > NO_PEAK, _banded_gain(bands, squares, best_at), NO_PEAK), best_at
