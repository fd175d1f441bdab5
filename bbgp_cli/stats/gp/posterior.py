"""The fitted curve of one SNP, for plots."""

import numpy as np

from bbgp_cli.arrays import Floats


def posterior(
    mean: Floats,
    variance: Floats,
    times: Floats,
    length_scale: float,
    signal_var: float,
    at: Floats,
) -> tuple[Floats, Floats]:
    """Mean and SD of the underlying frequency `at` these times.

    `variance` is each observation's, noise included. With no signal this is the null model.
    """

    def covariance(a: Floats, b: Floats) -> Floats:
        return signal_var * np.exp(-0.5 * ((a[:, None] - b) / length_scale) ** 2)

    across = covariance(times, at)
    weights = np.linalg.solve(covariance(times, times) + np.diag(variance), across)
    remaining = signal_var - (weights * across).sum(axis=0)
    return mean.mean() + (mean - mean.mean()) @ weights, np.sqrt(remaining.clip(0))
