"""The cells of the grid. A cell is a row at one length scale, at its best signal variance.

With C = F F', the gain of `likelihood.py` needs only matrices of the size of F's rank:

    gain = (signal_var · b' M⁻¹ b - ln |M|) / 2,   M = I + signal_var · G,
    G = F' diag(W) F,   b = F' diag(root) z.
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
    spread_like,
    sqrt,
    store,
    where,
)
from bbgp_cli.stats.gp.likelihood import FACTORS_PER_LOG, packed

NO_PEAK = -1e30
_SIGNAL_STEP = 1.3  # in ln signal_var
_LEAST_SIGNAL = 0.13  # times the total precision; a peak below it is worth less than 0.003
_SINGLE_FACTORS = 6


@kernel
def evaluate_cells(
    rows: Floats, chosen: Ints, lengths: Ints, columns: np.ndarray, order: Ints, ranks: Ints,
    cells: Floats,
) -> None:  # fmt: skip
    """Fill `cells` for the `chosen` rows at these `lengths`, in the precision of `columns`."""
    size = order.shape[1]
    kind, width = columns.dtype, WIDTH if columns.itemsize == 8 else SINGLE_WIDTH
    row, found = empty((rows.shape[1], width), kind), empty((len(lengths), 2, width), kind)
    matrix, bands = empty((packed(size + 1, 0), width), kind), empty((2, size, width), kind)
    work = empty((2, size + 1, width), kind)
    for first in range(0, len(chosen), width):
        for lane in range(width):
            gather(rows, chosen[min(first + lane, len(chosen) - 1)], row, lane)
        precision = widest = spread_like(0.0, load(row, 0))
        for t in range(size):
            precision += load(row, 2 + t) * load(row, 2 + t)
        for t in range(size):  # root and z become W and root · z, at a total precision of 1
            root, z = load(row, 2 + t) / sqrt(precision), load(row, 2 + size + t)
            widest = at_least(z * z / (root * root), widest)
            store(row, 2 + t, root * root)
            store(row, 2 + size + t, root * z)
        for k in range(len(lengths)):
            length = lengths[k]
            _project(row, columns[length], order[length], ranks[length], matrix, work)
            _tridiagonalise(matrix, ranks[length], bands, work)
            peak, signal_var = _best_signal(bands, ranks[length], widest)
            store(found, (k, 0), peak + load(row, 1))
            store(found, (k, 1), signal_var / precision)
        for lane in range(min(width, len(chosen) - first)):
            at = np.uint64(chosen[first + lane])
            for k in range(len(lengths)):
                cells[at, np.uint64(lengths[k]), 0] = found[k, 0, lane]
                cells[at, np.uint64(lengths[k]), 1] = found[k, 1, lane]


@inline
def _project(
    row: Floats, columns: np.ndarray, order: Ints, rank: int, matrix: Floats, work: Floats
) -> None:
    """Fill `matrix` with G, bordered by b in column 0."""
    size, zero = len(order), spread_like(0.0, load(row, 0))
    for i in range(rank):
        column, b, at = columns[np.uint64(i)], zero, packed(i + 1, 0)
        for t in range(np.uint64(i), np.uint64(size)):
            b += load(row, 2 + size + order[t]) * column[t]
            store(work, (0, t), load(row, 2 + order[t]) * column[t])
        store(matrix, at, b)
        for j in range(0, i + 1, 2):  # two entries share their loads, and hide each other's waits
            k, first, second = min(j + 1, i), zero, zero
            for t in range(np.uint64(i), np.uint64(size)):
                first += load(work, (0, t)) * columns[np.uint64(j), t]
                second += load(work, (0, t)) * columns[np.uint64(k), t]
            store(matrix, at + 1 + j, first)
            store(matrix, at + 1 + k, second)


@device
def _tridiagonalise(matrix: Floats, rank: int, bands: Floats, work: Floats) -> None:
    """Householder reflections of G, bordered by b in column 0.

    They turn b into the first axis and leave a tridiagonal matrix, whose diagonal and squared
    off-diagonal go to `bands`, the latter after b'b. Each signal variance then costs only as many
    operations as the rank.
    """
    end = rank + 1
    for k in range(end - 1):
        squares = spread_like(0.0, load(matrix, packed(k + 1, k)))
        for s in range(k + 1, end):
            store(work, (0, s), load(matrix, packed(s, k)))
            squares += load(work, (0, s)) * load(work, (0, s))
        store(bands, (1, k), squares)
        if k < end - 2:
            lead, norm = load(work, (0, k + 1)), sqrt(squares)
            norm = where(lead > 0.0, norm, 0.0 - norm)
            store(work, (0, k + 1), lead + norm)
            scale = where(
                squares > by_precision(squares, 1e-18, 1e-60), 1.0 / (squares + lead * norm), 0.0
            )
            _reflect(matrix, k + 1, end, scale, work)
        store(bands, (0, k), load(matrix, packed(k + 1, k + 1)))


@inline
def _reflect(matrix: Floats, start: int, end: int, scale: Lanes, work: Floats) -> None:
    """G = H G H on rows and columns `start:end`, for H = I - scale · u u' and u = work[0]."""
    for s in range(start, end):
        u = load(work, (0, s))
        product = load(matrix, packed(s, s)) * u
        for t in range(start, s):
            entry = load(matrix, packed(s, t))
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
            entry = load(matrix, packed(s, t)) - u * load(work, (1, t)) - w * load(work, (0, t))
            store(matrix, packed(s, t), entry)


@inline
def _banded_gain(bands: Floats, rank: int, signal_var: Lanes) -> Lanes:
    """The gain at one signal variance, from the tridiagonal form.

    With b along the first axis, b' M⁻¹ b = b'b · |M without its first row and column| / |M|.
    The determinants grow from the last row up by a three-term recurrence, with no division.
    """
    one = spread_like(1.0, signal_var)
    total, minor, whole = spread_like(0.0, one), one, 1.0 + signal_var * load(bands, (0, rank - 1))
    for t in range(rank - 2, -1, -1):
        added = load(bands, (0, t)) * whole - signal_var * load(bands, (1, t + 1)) * minor
        minor, whole = whole, whole + signal_var * at_least(added, 0.0)
        if t and (rank - t) % (_SINGLE_FACTORS if bands.itemsize == 4 else FACTORS_PER_LOG) == 0:
            total, minor, whole = total - rough_log(whole), minor / whole, one
    explained = signal_var * load(bands, (1, 0)) * (minor / whole)
    return 0.5 * (total + explained - rough_log(whole))


@inline
def _best_signal(bands: Floats, rank: int, widest: Lanes) -> tuple[Lanes, Lanes]:
    """The highest local peak of the gain. It may be negative; signal_var = 0 is the null."""
    ratio, zero = math.exp(_SIGNAL_STEP), spread_like(0.0, widest)
    signal_var = zero + _LEAST_SIGNAL
    best, best_at, before, after = zero + NO_PEAK, signal_var, zero, zero
    left, middle = zero, _banded_gain(bands, rank, signal_var)
    while True:
        # A long length scale needs far more signal variance than the data show.
        active = where(middle > left, by_precision(zero, 100, 1e4), 2.0) * widest > signal_var
        if not any_lane(active):
            break
        right = _banded_gain(bands, rank, signal_var * ratio)
        better = active & (middle > left) & (middle >= right) & (middle > best)
        best, best_at = where(better, middle, best), where(better, signal_var, best_at)
        before, after = where(better, left, before), where(better, right, after)
        signal_var, left, middle = where(active, signal_var * ratio, np.inf), middle, right
    # To the top of the parabola through the best three.
    offset = 0.5 * (after - before) / at_least(2.0 * best - before - after, 1e-12)
    best_at *= exp(clip(offset, -1.0, 1.0) * _SIGNAL_STEP)
    return where(best > NO_PEAK, _banded_gain(bands, rank, best_at), NO_PEAK), best_at
