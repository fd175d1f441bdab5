"""The test on arrays, for proportions of any kind."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bbgp_cli.formats.design.experiment import past_limits
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp import Fit

_MAX_DEPTH = 10**10


def score(
    counts: ArrayLike, depths: ArrayLike, times: ArrayLike, model: Literal["bbgp", "gp"] = "bbgp"
) -> Fit:
    """Test each row of `counts` successes in `depths` trials for change over `times`.

    `counts` and `depths` are features × samples, or one feature's samples. `times` has an entry
    for each sample, in any order; replicates repeat a time. A depth of 0 is a missing sample.
    Every field of the result has a value for each feature.

    >>> fit = score([[2, 3, 20, 24]], [[40, 40, 40, 40]], times=[0, 0, 15, 15])
    >>> fit.ln_bf.round(3)
    array([2.004])
    """
    if model not in ("bbgp", "gp"):
        raise ValueError(f"model must be 'bbgp' or 'gp', not {model!r}")
    y, n = (np.atleast_2d(np.asarray(side, float)) for side in (counts, depths))
    t = np.asarray(times, float)
    if y.ndim != 2 or y.shape != n.shape or t.shape != y.shape[1:]:
        raise ValueError(
            "counts and depths must both be features × samples, with a time for each sample; "
            f"their shapes are {y.shape}, {n.shape} and {t.shape}"
        )
    if not ((y >= 0) & (y <= n) & (n <= _MAX_DEPTH) & ((n == 0) | (n >= 1e-6))).all():
        raise ValueError(
            f"counts must lie between 0 and their depths, and depths be at most {_MAX_DEPTH:.0e}; "
            "give a missing sample a count and a depth of 0"
        )
    if not np.isfinite(t).all() or len(np.unique(t)) < 2:
        raise ValueError("times must be finite, with at least 2 distinct values")
    if problem := past_limits(t.tolist()):
        raise ValueError(f"there are {problem}")
    order = np.argsort(t, kind="stable")
    return gp.fit(y.take(order, axis=1), n.take(order, axis=1), t[order], model)
