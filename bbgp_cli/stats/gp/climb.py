"""Newton's method from each start, within a trust region and the parameters' bounds.

The parameters are signal variance, roughness (1 / length_scale²) and noise variance. Each is
climbed as u = ln(1 + value / scale): logarithmic where the value matters, yet 0 at 0, so that
the bounds, an infinite length scale among them, are ordinary points.
"""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device, kernel
from bbgp_cli.kernels.lane_math import exp
from bbgp_cli.kernels.lanes import WIDTH, empty, gather, load, store, store_lane
from bbgp_cli.stats.gp.likelihood import collapse, correlate, gain, packed
from bbgp_cli.stats.gp.newton import (
    CEILING,
    DELTA,
    FIELDS,
    IS_FULL_STEP,
    IS_LIVE,
    NULL_BEST,
    POINT,
    PROMISE,
    RADIUS,
    SCALE,
    STENCIL,
    TRIAL,
    VALUE,
    judge,
    propose,
)

SIGNAL, ROUGHNESS, NOISE = range(3)

_MAX_ROUNDS = 100


def climb(
    y: Floats, variance: Floats, bounds: Ints, lags: Floats, lag_of: Ints, null_best: Floats,
    snp: Ints, point: Floats, scale: Floats, ceiling: Floats,
) -> Floats:  # fmt: skip
    """Move each `point[start]` to the top of its basin, and return the ln BF there.

    `snp[start]` is in rising order.
    """
    counts = np.bincount(snp, minlength=len(y))
    batches = 2 + int(counts.max(initial=0)) // WIDTH
    value, best = np.empty(len(snp)), np.zeros(len(y))
    climb_rounds(
        y, variance, bounds, lags, lag_of, null_best, snp, counts, batches, point, scale, ceiling,
        value, best,
    )  # fmt: skip
    return value


@kernel
def climb_rounds(
    y: Floats, variance: Floats, bounds: Ints, lags: Floats, lag_of: Ints, null_best: Floats,
    snp: Ints, counts: Ints, batches: int, point: Floats, scale: Floats, ceiling: Floats,
    value: Floats, best: Floats,
) -> None:  # fmt: skip
    """Climb from every start. Each keeps its lane until it is done, and then the next takes it.

    A SNP's starts begin in one round and are seen in order, whatever the other SNPs do.
    """
    size, slots = len(bounds) - 1, batches * WIDTH
    data = empty((2, batches, y.shape[1], WIDTH), np.float64)
    states = empty((batches, FIELDS, 3, WIDTH), np.float64)
    collapsed = empty((2, 3, size, WIDTH), np.float64)
    correlations = empty((3, len(lags), WIDTH), np.float64)
    matrix = empty((packed(size + 2, 0), WIDTH), np.float64)
    found = empty((4, len(STENCIL), WIDTH), np.float64)
    # `order` lists the slots in use, oldest first, and then the free ones.
    order, starts = empty((slots,), np.int64), empty((slots,), np.int64)
    rounds, busy = empty((slots,), np.int64), empty((batches,), np.int64)
    for slot in range(slots):
        order[slot], busy[slot // WIDTH] = slot, 0
    for batch in range(batches):  # idle lanes compute too, and stray denormals would slow them
        for j in range(y.shape[1]):
            store(data, (0, batch, j), 0.0)
            store(data, (1, batch, j), 1.0)
        for field in range(3 * FIELDS):
            store(states, (batch, field // 3, field % 3), 0.0)
    count = waiting = 0
    while count or waiting < len(snp):
        while waiting < len(snp) and count + counts[snp[waiting]] <= slots:
            i = snp[waiting]
            for start in range(waiting, waiting + counts[i]):
                slot = order[count]
                batch, lane = slot // WIDTH, slot % WIDTH
                gather(y, i, data[0, batch], lane)
                gather(variance, i, data[1, batch], lane)
                _begin(states[batch], lane, start, point, scale, ceiling, null_best[i])
                starts[slot], rounds[slot] = start, 0
                busy[batch] += 1
                count += 1
            waiting += counts[i]
        for batch in range(batches):
            if busy[batch]:
                state = states[batch]
                _measure(
                    data[0, batch], data[1, batch], bounds, lags, lag_of, state, collapsed,
                    correlations, matrix, found,
                )  # fmt: skip
                judge(state, found[0])
                propose(state)
        kept = 0
        for at in range(count):
            slot = order[at]
            batch, lane, start = slot // WIDTH, slot % WIDTH, starts[slot]
            height, promise = states[batch, VALUE, 0, lane], states[batch, PROMISE, 0, lane]
            is_full, i = states[batch, IS_FULL_STEP, 0, lane] > 0, snp[start]
            best[i] = max(best[i], height)
            rounds[slot] += 1
            is_exact = is_full & (promise < 3e-4)  # so close that the quadratic model holds
            is_beaten = is_full & (height + 5 * promise + 0.05 < best[i])
            if is_exact | is_beaten | (not promise > 1e-9) | (rounds[slot] == _MAX_ROUNDS):
                value[start] = height + promise if is_exact else height
                for p in range(3):
                    point[start, p] = states[batch, TRIAL if is_exact else POINT, p, lane]
                states[batch, IS_LIVE, 0, lane] = 0.0
                busy[batch] -= 1
            else:
                order[at], order[kept] = order[kept], slot
                kept += 1
        count = kept


@device
def _begin(
    state: Floats, lane: int, start: int, point: Floats, scale: Floats, ceiling: Floats,
    null_best: float,
) -> None:  # fmt: skip
    for p in range(3):
        store_lane(state, (POINT, p), lane, point[start, p])
        store_lane(state, (TRIAL, p), lane, point[start, p])
        store_lane(state, (SCALE, p), lane, scale[start, p])
        store_lane(state, (CEILING, p), lane, ceiling[start, p])
    store_lane(state, (NULL_BEST, 0), lane, null_best)
    store_lane(state, (VALUE, 0), lane, -np.inf)
    store_lane(state, (RADIUS, 0), lane, 1.0)
    store_lane(state, (IS_LIVE, 0), lane, 1.0)


@device
def _measure(
    y: Floats, variance: Floats, bounds: Ints, lags: Floats, lag_of: Ints, state: Floats,
    collapsed: Floats, correlations: Floats, matrix: Floats, found: Floats,
) -> None:  # fmt: skip
    """The log likelihood on the trial point's stencil, into `found[0]`. The rest is scratch."""
    for side in range(3):
        for p in range(3):
            u = load(state, (TRIAL, p)) + (0.0, DELTA, -DELTA)[side]
            store(found, (1 + side, p), load(state, (SCALE, p)) * (exp(u) - 1.0))
        correlate(lags, load(found, (1 + side, ROUGHNESS)), correlations[side])
        noise_var = load(found, (1 + side, NOISE))
        null = collapse(y, variance, bounds, noise_var, collapsed[0, side], collapsed[1, side])
        store(found, (1 + side, 3), null)
    for k in range(len(STENCIL)):
        signal_var, n = load(found, (1 + STENCIL[k, SIGNAL], SIGNAL)), STENCIL[k, NOISE]
        correlation = correlations[STENCIL[k, ROUGHNESS]]
        added = gain(signal_var, correlation, lag_of, collapsed[0, n], collapsed[1, n], matrix)
        store(found, (0, k), load(found, (1 + n, 3)) + added)
