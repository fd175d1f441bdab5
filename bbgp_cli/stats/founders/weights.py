"""How much each line's path counts, and the prior: both from what a first fit leaves and finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.paths import Schedule
from bbgp_cli.stats.founders.sampler import Prior

# Which groups an effect acts in: the treatment, the control, or both. The first two differ.
KINDS = {1: np.ones((1, 1)), 2: np.array([[1.0, 0], [0, 1], [1, 1]])}
_EXPECTED = {1: np.ones(1), 2: np.array([0.75, 0.25, 1])}  # effects in a genome, before the data
_TYPICAL_SHIFT = 3.0  # in logit p: s = 0.1 over 60 generations
_LEANING = 30.0  # degrees of freedom that the wider estimate lends to a narrower one


class Survey(NamedTuple):
    """Of one chromosome, or of several together."""

    drift: Floats  # each line's squared residual over G
    shared: Floats  # each group's summed residual's, over what independent lines would give
    freedom: float  # the independent values in one line's residuals
    counts: Floats  # of effects, by kind
    squares: float  # of their sizes, summed


def first_survey(drift: Floats, schedule: Schedule) -> Survey:
    groups = schedule.members.shape[1]
    return Survey(drift, np.ones(groups), _LEANING, np.zeros(len(KINDS[groups])), 0.0)


def combined(surveys: Sequence[Survey]) -> Survey:
    drift, shared, freedom, counts, squares = map(np.array, zip(*surveys, strict=True))
    shares = freedom / freedom.sum()
    return Survey(shares @ drift, shares @ shared, freedom.sum(), counts.sum(0), squares.sum())


def line_weights(genome: Survey, own: Survey, schedule: Schedule) -> Floats:
    """Lines lean on their group, and a chromosome on the genome.

    Whatever the lines share and the effects do not explain, be it weak selection everywhere or a
    fault of the model, lowers the weights further.
    """
    members = schedule.members

    def by_group(values: Floats) -> Floats:
        return members @ (values @ members / members.sum(0))

    def leaning(narrow: Floats, wide: Floats | float, freedom: Floats | float) -> Floats:
        return (freedom * narrow + _LEANING * wide) / (freedom + _LEANING)

    drift = leaning(genome.drift, by_group(genome.drift), genome.freedom)
    drift *= leaning(by_group(own.drift / drift), 1, own.freedom * (members @ members.sum(0)))
    shared = leaning(own.shared, genome.shared, own.freedom)
    return 1 / (drift * (members @ np.maximum(shared, 1)))


def prior_of(genome: Survey, own: Survey, snps: int) -> Prior:
    """`snps` is the genome's number of possible causes."""
    variance = (2 * _TYPICAL_SHIFT**2 + genome.squares) / (2 + genome.counts.sum())
    elsewhere = np.maximum(genome.counts - own.counts, 0)
    return Prior(variance, _EXPECTED[len(genome.shared)] + elsewhere, 1 / (2 * snps))
