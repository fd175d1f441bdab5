"""Newton's method from each start, within a trust region and the parameters' bounds.

The parameters are signal variance, roughness (1 / length_scale²) and noise variance. Each is
climbed as u = ln(1 + value / scale): logarithmic where the value matters, yet 0 at 0, so that
the bounds, an infinite length scale among them, are ordinary points.
"""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import device, inline, kernel
from bbgp_cli.kernels.lane_math import exp
from bbgp_cli.kernels.lanes import (
    WIDTH,
    gather,
    load,
    store,
)
from bbgp_cli.stats.gp.likelihood import collapse, correlate, gain

SIGNAL, ROUGHNESS, NOISE = range(3)

_DELTA = 0.002  # of the finite differences
# Differences for the value, the gradient and the Hessian; 0, 1, 2 stand for none, +δ, -δ.
_STENCIL = np.array(
    [
        [0, 0, 0],
        *([1, 0, 0], [0, 1, 0], [0, 0, 1]),
        *([2, 0, 0], [0, 2, 0], [0, 0, 2]),
        *([0, 1, 1], [1, 0, 1], [1, 1, 0]),
    ]
)
_MAX_ROUNDS = 100


@kernel
def climb(
    y: Floats, variance: Floats, bounds: Ints, times: Floats, null_best: Floats, snp: Ints,
    point: Floats, scale: Floats, ceiling: Floats,
) -> Floats:  # fmt: skip
    """Move each `point[start]` to the top of its basin, and return the ln BF there.

    Starts still under way are packed into the lanes afresh for each round.
    """
    count, size = len(snp), len(times)
    value, radius = np.full(count, -np.inf), np.full(count, 1.0)
    gradient, hessian = np.zeros((count, 3)), np.zeros((count, 3, 3))
    trial, best, active = point.copy(), np.zeros(len(y)), np.arange(count)
    y_lanes, variance_lanes = np.empty((y.shape[1], WIDTH)), np.empty((y.shape[1], WIDTH))
    trial_lanes, scale_lanes = np.empty((3, WIDTH)), np.empty((3, WIDTH))
    roots, zs = np.empty((3, size, WIDTH)), np.empty((3, size, WIDTH))
    correlations, work = np.empty((3, size, size, WIDTH)), np.empty((size + 1, size, WIDTH))
    shifted, nulls = np.empty((3, 3, WIDTH)), np.empty((3, WIDTH))
    found, step = np.empty((len(_STENCIL), WIDTH)), np.empty((3, 3))
    for _ in range(_MAX_ROUNDS):
        kept = 0
        for first in range(0, count, WIDTH):
            for lane in range(WIDTH):
                start = active[min(first + lane, count - 1)]
                gather(y, snp[start], y_lanes, lane)
                gather(variance, snp[start], variance_lanes, lane)
                gather(trial, start, trial_lanes, lane)
                gather(scale, start, scale_lanes, lane)
            for side in range(3):
                for p in range(3):
                    u = load(trial_lanes, p) + (0.0, _DELTA, -_DELTA)[side]
                    store(shifted, (side, p), load(scale_lanes, p) * (exp(u) - 1.0))
                correlate(times, load(shifted, (side, ROUGHNESS)), correlations[side])
                noise_var = load(shifted, (side, NOISE))
                null = collapse(y_lanes, variance_lanes, bounds, noise_var, roots[side], zs[side])
                store(nulls, side, null)
            for k in range(len(_STENCIL)):
                signal_var, n = load(shifted, (_STENCIL[k, SIGNAL], SIGNAL)), _STENCIL[k, NOISE]
                correlation = correlations[_STENCIL[k, ROUGHNESS]]
                added = gain(signal_var, correlation, roots[n], zs[n], work)
                store(found, k, load(nulls, n) + added)
            for lane in range(min(WIDTH, count - first)):
                start = active[first + lane]
                i = snp[start]
                moved = 0.0
                for p in range(3):
                    moved = max(moved, abs(trial[start, p] - point[start, p]))
                if found[0, lane] - null_best[i] >= value[start]:
                    value[start] = found[0, lane] - null_best[i]
                    radius[start] = min(max(radius[start], 2 * moved), 3.0)
                    for p in range(3):
                        point[start, p] = trial[start, p]
                    _differentiate(found, lane, gradient, hessian, start)
                else:
                    radius[start] = moved / 4
                best[i] = max(best[i], value[start])
                promise, is_free = _propose(
                    start, point, ceiling, gradient, hessian, radius[start], trial, step
                )
                if is_free and promise < 3e-4:  # so close that the quadratic model is exact
                    value[start] += promise
                    for p in range(3):
                        point[start, p] = trial[start, p]
                elif promise > 1e-9 and not (
                    is_free and value[start] + 5 * promise + 0.05 < best[i]
                ):
                    active[kept] = start
                    kept += 1
        count = kept
    return value


@inline
def _differentiate(found: Floats, lane: int, gradient: Floats, hessian: Floats, start: int) -> None:
    centre = found[0, lane]
    for p in range(3):
        up, down, q, r = found[1 + p, lane], found[4 + p, lane], (p + 1) % 3, (p + 2) % 3
        gradient[start, p] = (up - down) * (0.5 / _DELTA)
        hessian[start, p, p] = (up + down - 2 * centre) * _DELTA**-2
        mixed = found[7 + p, lane] - found[1 + q, lane] - found[1 + r, lane] + centre
        hessian[start, q, r] = hessian[start, r, q] = mixed * _DELTA**-2


@inline
def _propose(
    start: int, point: Floats, ceiling: Floats, gradient: Floats, hessian: Floats, radius: float,
    trial: Floats, step: Floats,
) -> tuple[float, bool]:  # fmt: skip
    """Set the next trial point. Returns the rise that it promises, and if it is a full step.

    `step` is scratch: the move, 1 or 0 for parameters that are free or held, and their room.
    """
    for p in range(3):
        step[0, p], step[1, p] = gradient[start, p], 1.0
    damping = 0.0
    for attempt in range(4):  # hold what presses on its bound: first by gradient, then by move
        changed = attempt == 0
        for p in range(3):
            step[2, p] = ceiling[start, p] - point[start, p] if step[0, p] > 0 else point[start, p]
            if step[1, p] and step[2, p] < 1e-7:
                step[1, p], changed = 0.0, True
        if not changed:
            break
        damping = _damped_newton(gradient, hessian, start, radius, step)
    share = 1.0
    for p in range(3):
        if abs(step[0, p]) * share > step[2, p]:
            share = step[2, p] / abs(step[0, p])
    promise = 0.0
    for p in range(3):
        moved = point[start, p] + share * step[0, p]
        trial[start, p] = 0.0 if moved < 1e-7 else min(moved, ceiling[start, p])
        promise += share * step[0, p] * gradient[start, p]
        for q in range(3):
            promise += 0.5 * share**2 * step[0, p] * hessian[start, p, q] * step[0, q]
    return promise, damping == 0 and share == 1


@device
def _damped_newton(
    gradient: Floats, hessian: Floats, start: int, radius: float, step: Floats
) -> float:
    """Solve (damping · I - H) move = gradient, with the least damping that stays in the radius."""
    f0, f1, f2 = step[1, 0], step[1, 1], step[1, 2]
    g0, g1, g2 = f0 * gradient[start, 0], f1 * gradient[start, 1], f2 * gradient[start, 2]
    h01, h02 = -f0 * f1 * hessian[start, 0, 1], -f0 * f2 * hessian[start, 0, 2]
    h12 = -f1 * f2 * hessian[start, 1, 2]
    damping = 0.0
    for _ in range(60):
        d0 = damping - hessian[start, 0, 0] if f0 else 1.0
        l1, l2 = h01 / d0, h02 / d0
        d1 = (damping - hessian[start, 1, 1] if f1 else 1.0) - l1 * h01
        l3 = (h12 - l2 * h01) / d1
        d2 = (damping - hessian[start, 2, 2] if f2 else 1.0) - l2 * h02 - l3 * l3 * d1
        if d0 > 0 and d1 > 0 and d2 > 0:
            step[0, 2] = (g2 - l2 * g0 - l3 * (g1 - l1 * g0)) / d2
            step[0, 1] = (g1 - l1 * g0) / d1 - l3 * step[0, 2]
            step[0, 0] = g0 / d0 - l1 * step[0, 1] - l2 * step[0, 2]
            if max(abs(step[0, 0]), abs(step[0, 1]), abs(step[0, 2])) <= radius:
                return damping
        damping = max(2 * damping, 0.1 * (abs(g0) + abs(g1) + abs(g2)) / radius, 1e-6)
    step[0, 0] = step[0, 1] = step[0, 2] = 0.0
    return damping
