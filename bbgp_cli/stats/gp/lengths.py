"""The grid's length scales, and a factor of the correlation matrix C at each.

A smooth curve has few degrees of freedom, so C = F F' to within rounding, for an F with few
columns. Their number, the rank, is about twice the experiment's span over the length scale.
"""

import math
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.kernels.lanes import empty

# Steps in ln length_scale. Peaks narrow as times are added, so the fine step is _WIDTH / times.
_WIDTH, _LEAST_STEP, _COARSE_STEP = 1.8, 0.1, 0.3
# The share of a time's variance that F may leave out. Rounding loses as much.
_SINGLE_TOLERANCE, _DOUBLE_TOLERANCE = 1e-6, 1e-13


class Factors(NamedTuple):
    """F at each length scale, with the times reordered so that it is lower triangular."""

    columns: np.ndarray  # [length, column, place]; only places from `column` on are set
    order: Ints  # [length, place]: the time at that place
    ranks: Ints


class Lengths(NamedTuple):
    roughness: Floats  # 1 / length_scale², from the shortest gap to an infinite length
    coarse: Ints  # the indices at which every row of the grid is evaluated
    parts: int  # into which each coarse step is divided
    singles: Factors
    doubles: Factors


def length_grid(times: Floats, gap: float, fineness: float) -> Lengths:
    """The length scales from `gap` upwards, for distinct times that run from 0 to 1."""
    fine = min(max(_WIDTH / len(times), _LEAST_STEP), _COARSE_STEP)
    parts, lengths = round(_COARSE_STEP / fine), [gap]
    # Many times can tell a slight trend from none, so their grid goes further beyond the span.
    while (last := lengths[-1]) < 4 * fineness * parts:
        step = min(fine * parts, _COARSE_STEP) / fineness * min(1 + last, 4)
        lengths += [last * math.exp(step * k / parts) for k in range(1, parts + 1)]
    roughness = np.append(np.array(lengths) ** -2, 0.0)
    coarse = np.append(np.arange(0, len(lengths), parts), len(lengths))

    shape = len(roughness), len(times)
    singles, doubles = np.empty((*shape, len(times)), np.float32), np.empty((*shape, len(times)))
    order, ranks = np.empty(shape, np.int64), np.zeros((2, len(roughness)), np.int64)
    _factorise(times, roughness, singles, doubles, order, ranks)
    factors = Factors(singles, order, ranks[0]), Factors(doubles, order, ranks[1])
    return Lengths(roughness, coarse, parts, *factors)


@kernel
def _factorise(
    times: Floats, roughness: Floats, singles: np.ndarray, doubles: Floats, order: Ints, ranks: Ints
) -> None:
    """Cholesky's method, pivoting on the time that has the most variance left to explain."""
    size = len(times)
    left = empty((size,), np.float64)
    for length in range(len(roughness)):
        columns, at = doubles[length], order[length]
        for t in range(size):
            at[t], left[t] = t, 1.0
        for k in range(size):
            pivot = k
            for t in range(k, size):
                pivot = t if left[at[t]] > left[at[pivot]] else pivot
            variance = left[at[pivot]]
            if variance <= _DOUBLE_TOLERANCE:
                break
            ranks[0, length] += variance > _SINGLE_TOLERANCE
            ranks[1, length] += 1
            at[k], at[pivot] = at[pivot], at[k]
            for j in range(k):
                columns[j, k], columns[j, pivot] = columns[j, pivot], columns[j, k]
            for t in range(k, size):
                entry = math.exp(-0.5 * roughness[length] * (times[at[t]] - times[at[k]]) ** 2)
                for j in range(k):
                    entry -= columns[j, k] * columns[j, t]
                entry /= math.sqrt(variance)
                # Smaller entries change nothing, but would lead to slow denormals.
                columns[k, t] = entry if abs(entry) > _DOUBLE_TOLERANCE / 100 else 0.0
                left[at[t]] -= entry * entry
        for k in range(ranks[0, length]):
            for t in range(k, size):
                entry = columns[k, t]
                singles[length, k, t] = entry if abs(entry) > _SINGLE_TOLERANCE / 100 else 0.0
