"""The score of a SNP, on the scale of ln odds of being a cause."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.stats.regions.smoothing import nearby_log_sum


class Weights(NamedTuple):
    conditional_z: float
    change: float
    ln_bf: float
    competition: float  # the share of the ln of its neighbourhood's summed merit that a SNP loses
    least_rivals: float  # that ln is at least this
    region_z: float
    enough_region_z: float  # a cause moves its region, but how far says little more


WEIGHTS = Weights(1.2, 3.0, 0.025, 0.6, 5.0, 0.4, 5.0)  # as benchmarks/fit_score.py prints them


class Features(NamedTuple):
    conditional_z: Floats
    change: Floats  # in frequency, along the fitted path
    ln_bf: Floats  # summed over the paper's test and the drift model
    region_z: Floats
    is_flagged: Bools
    steps: Floats


class Scores(NamedTuple):
    lead: Floats  # how far the SNP leads its neighbours
    score: Floats  # that, and its region's part


def scores_of(snps: Features, weights: Weights) -> Scores:
    merit = weights.conditional_z * snps.conditional_z + weights.change * snps.change
    merit += weights.ln_bf * snps.ln_bf
    merit = np.where(snps.is_flagged, np.minimum(merit, 0), merit)
    rivals = np.logaddexp(nearby_log_sum(merit, snps.steps), weights.least_rivals)
    lead = merit - weights.competition * rivals
    return Scores(
        lead, lead + weights.region_z * np.minimum(snps.region_z, weights.enough_region_z)
    )
