"""The two models' log marginal likelihoods, for WIDTH SNPs at once.

Samples are sorted by time, and those of time t are `bounds[t]:bounds[t + 1]`. A missing sample
has infinite variance. For a given noise variance, the samples of one time collapse to their
total precision W and their weighted mean. With root = √W and z = root · mean,

    time-dependent = time-independent + gain,
    gain = (z'z - z' B⁻¹ z - ln |B|) / 2,   B = I + signal_var · diag(root) C diag(root),

where C is the correlation between times. A time with no sample has root = 0 and drops out.
The term in ln 2π is the same in both models and is left out.
"""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device, inline
from bbgp_cli.kernels.lane_math import at_least, exp, log
from bbgp_cli.kernels.lanes import (
    Lanes,
    load,
    spread,
    sqrt,
    store,
    where,
)

# Determinants are products with a logarithm taken every so many factors, before they overflow.
FACTORS_PER_LOG = 12


@inline
def packed(s: int, t: int) -> int:
    """The place of row s and column t in a lower triangle that is stored row by row."""
    return (s * (s + 1) >> 1) + t


@device
def collapse(
    y: Floats, variance: Floats, bounds: Ints, noise_var: Lanes, root: Floats, z: Floats
) -> Lanes:
    """Fill `root` and `z`, and return the time-independent log likelihood."""
    total, product, factors = spread(0.0), spread(1.0), 0
    for t in range(len(bounds) - 1):
        precision, weighted = spread(0.0), spread(0.0)
        for j in range(bounds[t], bounds[t + 1]):
            w = 1.0 / (load(variance, j) + noise_var)
            wy = w * load(y, j)
            precision += w
            weighted += wy
            total -= wy * load(y, j)
            product *= where(w > 0.0, w, 1.0)
            factors += 1
            if factors == FACTORS_PER_LOG:
                total, product, factors = total + log(product), spread(1.0), 0
        store(root, t, sqrt(precision))
        store(z, t, weighted / at_least(load(root, t), 1e-100))
    return 0.5 * (total + log(product))


def distinct_lags(times: Floats) -> tuple[Floats, Ints]:
    """The distinct differences of two times, and which one each entry of a packed triangle has.

    Regular times have only as many lags as times, which saves most of the exponentials in C.
    """
    return np.unique((times[:, None] - times)[np.tri(len(times), dtype=bool)], return_inverse=True)


@device
def correlate(lags: Floats, roughness: Lanes, correlation: Floats) -> None:
    """Fill C for each of the distinct lags. Roughness is 1 / length_scale²."""
    for k in range(len(lags)):
        store(correlation, k, exp(roughness * (-0.5 * lags[k] ** 2)))


@device
def gain(
    signal_var: Lanes, correlation: Floats, lag_of: Ints, root: Floats, z: Floats, matrix: Floats
) -> Lanes:
    """The gain, by B = L D L', a column at a time.

    `matrix` is a packed triangle of scratch space. It holds L with D on its diagonal, then a row
    for D⁻¹ L⁻¹ z, and then one for the current row of L D.
    """
    size = len(root)
    border, scaled = packed(size, 0), packed(size + 1, 0)
    total, product = spread(0.0), spread(1.0)
    for t in range(size):
        scale, row = signal_var * load(root, t), packed(t, 0)
        pivot, solved = 1.0 + scale * load(root, t), load(z, t)
        for k in range(t):
            entry = load(matrix, row + k) * load(matrix, packed(k, k))
            store(matrix, scaled + k, entry)
            pivot -= entry * load(matrix, row + k)
            solved -= entry * load(matrix, border + k)
        pivot = at_least(pivot, 0.5)  # it is at least 1, but for rounding
        inverse = 1.0 / pivot
        store(matrix, row + t, pivot)
        store(matrix, border + t, solved * inverse)
        total += load(z, t) * load(z, t) - solved * solved * inverse
        product *= pivot
        if t % FACTORS_PER_LOG == FACTORS_PER_LOG - 1:
            total, product = total - log(product), spread(1.0)
        for s in range(t + 1, size, 2):  # two rows share their loads, and hide each other's waits
            r = min(s + 1, size - 1)
            row_s, row_r = packed(s, 0), packed(r, 0)
            upper = scale * load(root, s) * load(correlation, lag_of[np.uint64(row_s + t)])
            lower = scale * load(root, r) * load(correlation, lag_of[np.uint64(row_r + t)])
            for k in range(t):
                upper -= load(matrix, row_s + k) * load(matrix, scaled + k)
                lower -= load(matrix, row_r + k) * load(matrix, scaled + k)
            store(matrix, row_s + t, upper * inverse)
            store(matrix, row_r + t, lower * inverse)
    return 0.5 * (total - log(product))
