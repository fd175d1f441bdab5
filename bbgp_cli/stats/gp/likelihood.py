"""The two models' log marginal likelihoods, for WIDTH SNPs at once.

Samples are sorted by time, and those of time t are `bounds[t]:bounds[t + 1]`. A missing sample
has infinite variance. For a given noise variance, the samples of one time collapse to their
total precision W and their weighted mean. With root = √W and z = root · mean,

    time-dependent = time-independent + gain,
    gain = (z'z - z' B⁻¹ z - ln |B|) / 2,   B = I + signal_var · diag(root) C diag(root),

where C is the correlation between times. A time with no sample has root = 0 and drops out.
The term in ln 2π is the same in both models and is left out.
"""

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device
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


@device
def correlate(times: Floats, roughness: Lanes, correlation: Floats) -> None:
    """Fill C below its diagonal. Roughness is 1 / length_scale²."""
    for s in range(len(times)):
        for t in range(s):
            store(correlation, (s, t), exp(roughness * (-0.5 * (times[s] - times[t]) ** 2)))


@device
def gain(signal_var: Lanes, correlation: Floats, root: Floats, z: Floats, work: Floats) -> Lanes:
    """By B = L D L'. `work` holds L below its diagonal, L D above, 1 / D on it, then L⁻¹ z."""
    size = len(root)
    total, product = spread(0.0), spread(1.0)
    for s in range(size):
        scale = signal_var * load(root, s)
        pivot, solved = 1.0 + scale * load(root, s), load(z, s)
        for t in range(s):
            entry = scale * load(root, t) * load(correlation, (s, t))
            for k in range(t):
                entry -= load(work, (k, s)) * load(work, (t, k))
            factor = entry * load(work, (t, t))
            store(work, (t, s), entry)
            store(work, (s, t), factor)
            pivot -= entry * factor
            solved -= factor * load(work, (size, t))
        pivot = at_least(pivot, 0.5)  # it is at least 1, but for rounding
        store(work, (s, s), 1.0 / pivot)
        store(work, (size, s), solved)
        total += load(z, s) * load(z, s) - solved * solved * load(work, (s, s))
        product *= pivot
        if s % FACTORS_PER_LOG == FACTORS_PER_LOG - 1:
            total, product = total - log(product), spread(1.0)
    return 0.5 * (total - log(product))
