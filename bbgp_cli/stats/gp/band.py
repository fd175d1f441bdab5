"""The 95% band of one SNP's fitted curve. `figures/explorer/fit.js` is its twin in the browser."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.gp import beta_binomial
from bbgp_cli.stats.gp.posterior import posterior

Z_95 = 1.96


class Curve(NamedTuple):
    mean: Floats
    sd: Floats

    def band(self, noise_var: float = 0.0) -> tuple[Floats, Floats]:
        """The lower and upper ends. With `noise_var`, they are of one line's frequency."""
        reach = Z_95 * np.sqrt(self.sd**2 + noise_var)
        return (self.mean - reach).clip(0, 1), (self.mean + reach).clip(0, 1)


def fitted_curve(
    counts: Floats, depths: Floats, times: Floats, length_scale: float, signal_var: float,
    noise_var: float, at: Floats,
) -> Curve:  # fmt: skip
    """The frequency that the lines share, `at` these times.

    The model takes the samples' mean as known. Its error is added here, or a flat fit would have
    a band of no width.
    """
    seen = depths > 0
    frequency, variance = beta_binomial(counts[seen], depths[seen])
    variance = variance + noise_var
    mean, sd = posterior(frequency, variance, times[seen], length_scale, signal_var, at)
    return Curve(mean.clip(0, 1), np.sqrt(sd**2 + variance.mean() / len(variance)))
