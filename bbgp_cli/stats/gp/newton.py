"""One step of Newton's method in each lane, within a trust region and the parameters' bounds.

`state[field, p]` holds a field's lanes for parameter p. Where a field is one number, p is 0.
"""

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.kernels.jit import unfused
from bbgp_cli.kernels.lane_math import at_least, magnitude
from bbgp_cli.kernels.lanes import Lanes, any_lane, load, spread, store, where

# _MIXED at p is the second derivative by the other two parameters.
POINT, TRIAL, SCALE, CEILING, NULL_BEST, VALUE, RADIUS, IS_LIVE, PROMISE, IS_FULL_STEP = range(10)
_GRADIENT, _CURVATURE, _MIXED, _MOVE, _IS_FREE, _ROOM, FIELDS = range(10, 17)

DELTA = 0.002  # of the finite differences
# Differences for the value, the gradient and the Hessian; 0, 1, 2 stand for none, +δ, -δ.
STENCIL = np.array(
    [
        [0, 0, 0],
        *([1, 0, 0], [0, 1, 0], [0, 0, 1]),
        *([2, 0, 0], [0, 2, 0], [0, 0, 2]),
        *([0, 1, 1], [1, 0, 1], [1, 1, 0]),
    ]
)


@unfused
def judge(state: Floats, found: Floats) -> None:
    """Move to the trial point if it is no lower. `found` is the likelihood on its stencil."""
    centre, moved, per_square = load(found, 0), spread(0.0), 1 / (DELTA * DELTA)
    value = centre - load(state, (NULL_BEST, 0))
    rises = value >= load(state, (VALUE, 0))
    for p in range(3):
        point, trial = load(state, (POINT, p)), load(state, (TRIAL, p))
        moved = at_least(magnitude(trial - point), moved)
        up, down, q, r = load(found, 1 + p), load(found, 4 + p), (p + 1) % 3, (p + 2) % 3
        mixed = load(found, 7 + p) - load(found, 1 + q) - load(found, 1 + r) + centre
        _update(state, POINT, p, rises, trial)
        _update(state, _GRADIENT, p, rises, (up - down) * (0.5 / DELTA))
        _update(state, _CURVATURE, p, rises, (up + down - 2.0 * centre) * per_square)
        _update(state, _MIXED, p, rises, mixed * per_square)
    _update(state, VALUE, 0, rises, value)
    wider = at_least(2.0 * moved, load(state, (RADIUS, 0)))
    store(state, (RADIUS, 0), where(rises, where(wider > 3.0, 3.0, wider), moved * 0.25))


@unfused
def _update(state: Floats, field: int, p: int, mask: Lanes, value: Lanes) -> None:
    store(state, (field, p), where(mask, value, load(state, (field, p))))


@unfused
def propose(state: Floats) -> None:
    """Set the next trial point, the rise that it promises, and whether it is a full step."""
    for p in range(3):
        store(state, (_MOVE, p), load(state, (_GRADIENT, p)))
        store(state, (_IS_FREE, p), 1.0)
    changed = load(state, (IS_LIVE, 0))
    for _ in range(4):  # hold what presses on its bound: first by gradient, then by move
        for p in range(3):
            point = load(state, (POINT, p))
            room = where(load(state, (_MOVE, p)) > 0.0, load(state, (CEILING, p)) - point, point)
            presses = (load(state, (_IS_FREE, p)) > 0.0) & (room < 1e-7)
            changed = where(presses, load(state, (IS_LIVE, 0)), changed)
            _update(state, _IS_FREE, p, presses, spread(0.0))
            store(state, (_ROOM, p), room)
        if not any_lane(changed > 0.0):
            break
        _damped_newton(state, changed)
        changed = spread(0.0)
    share, promise = spread(1.0), spread(0.0)
    for p in range(3):
        length, room = magnitude(load(state, (_MOVE, p))), load(state, (_ROOM, p))
        share = where(length * share > room, room / length, share)
    for p in range(3):
        move, ceiling = load(state, (_MOVE, p)), load(state, (CEILING, p))
        moved = load(state, (POINT, p)) + share * move
        store(state, (TRIAL, p), where(moved < 1e-7, 0.0, where(moved > ceiling, ceiling, moved)))
        promise += share * move * load(state, (_GRADIENT, p))
        for q in range(3):
            second = load(state, (_CURVATURE, p)) if p == q else load(state, (_MIXED, 3 - p - q))
            promise += 0.5 * (share * share) * move * second * load(state, (_MOVE, q))
    store(state, (PROMISE, 0), promise)
    _update(state, IS_FULL_STEP, 0, share < 1.0, spread(0.0))


@unfused
def _damped_newton(state: Floats, pending: Lanes) -> None:
    """Solve (damping · I - H) move = gradient, with the least damping that stays in the radius.

    Only lanes whose `pending` is 1 change.
    """
    f0, f1, f2 = load(state, (_IS_FREE, 0)), load(state, (_IS_FREE, 1)), load(state, (_IS_FREE, 2))
    g0, g1 = f0 * load(state, (_GRADIENT, 0)), f1 * load(state, (_GRADIENT, 1))
    g2, h12 = f2 * load(state, (_GRADIENT, 2)), 0.0 - f1 * f2 * load(state, (_MIXED, 0))
    h01, h02 = 0.0 - f0 * f1 * load(state, (_MIXED, 2)), 0.0 - f0 * f2 * load(state, (_MIXED, 1))
    radius, zero = load(state, (RADIUS, 0)), spread(0.0)
    least = at_least(0.1 * (magnitude(g0) + magnitude(g1) + magnitude(g2)) / radius, zero + 1e-6)
    for p in range(3):
        _update(state, _MOVE, p, pending > 0.0, zero)
    damping = zero
    for attempt in range(60):
        d0 = where(f0 > 0.0, damping - load(state, (_CURVATURE, 0)), 1.0)
        l1, l2 = h01 / d0, h02 / d0
        d1 = where(f1 > 0.0, damping - load(state, (_CURVATURE, 1)), 1.0) - l1 * h01
        l3 = (h12 - l2 * h01) / d1
        d2 = where(f2 > 0.0, damping - load(state, (_CURVATURE, 2)), 1.0) - l2 * h02 - l3 * l3 * d1
        _update(state, IS_FULL_STEP, 0, pending > 0.0, spread(attempt == 0))
        is_concave = (pending > 0.0) & (d0 > 0.0) & (d1 > 0.0) & (d2 > 0.0)
        if any_lane(is_concave):
            m2 = (g2 - l2 * g0 - l3 * (g1 - l1 * g0)) / d2
            m1 = (g1 - l1 * g0) / d1 - l3 * m2
            m0 = g0 / d0 - l1 * m1 - l2 * m2
            longest = at_least(magnitude(m0), at_least(magnitude(m1), magnitude(m2)))
            fits = is_concave & (radius >= longest)
            _update(state, _MOVE, 0, fits, m0)
            _update(state, _MOVE, 1, fits, m1)
            _update(state, _MOVE, 2, fits, m2)
            pending = where(fits, 0.0, pending)
            if not any_lane(pending > 0.0):
                break
        damping = at_least(2.0 * damping, least)
