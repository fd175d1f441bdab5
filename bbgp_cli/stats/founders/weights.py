"""How much each leg of a path counts, and the prior: from what a fit leaves and what it finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.paths import Schedule
from bbgp_cli.stats.founders.sampler import Prior

# Which groups an effect acts in: the treatment, the control, or both. The first two differ.
KINDS = {1: np.ones((1, 1)), 2: np.array([[1.0, 0], [0, 1], [1, 1]])}
CLASS_BOUNDS = (0.03, 0.1)  # of the minor allele's frequency at the start

_EXPECTED = {1: np.ones(1), 3: np.array([0.75, 0.25, 1])}  # effects of each kind, before the data
_EVEN_EFFECTS = 5  # imagined effects, which favour no class
_TYPICAL_SHIFT = 3.0  # in logit p: s = 0.1 over 60 generations
_CROWDED = 0.25  # effects for each independent value, at which the noise counts double
_MOST_DISCOUNT = 1.4  # of the variance that the lines share
_LEANING = 30.0  # degrees of freedom that a wider estimate lends to a narrower one


class Survey(NamedTuple):
    """Of one chromosome, or of several together."""

    covariance: Floats  # legs × legs, of a typical SNP's residuals
    information: Floats  # each leg's G, for that SNP
    freedom: float  # the independent values in one leg's residuals
    snps: Floats  # that may be causes, by class of frequency
    counts: Floats  # of effects: kinds × classes
    sizes: Floats  # the number of effects, and the sum of their squared sizes


def first_survey(drift: Floats, schedule: Schedule) -> Survey:
    """From each line's drift, before any effect is known."""
    spans, classes = schedule.spans, len(CLASS_BOUNDS) + 1
    counts = np.zeros((len(KINDS[schedule.members.shape[1]]), classes))
    covariance = np.diag(drift[schedule.lines] * spans)
    return Survey(covariance, spans, _LEANING, np.ones(classes), counts, np.zeros(2))


def combined(surveys: Sequence[Survey]) -> Survey:
    covariance, information, freedom, *sums = map(np.array, zip(*surveys, strict=True))
    shares = freedom / freedom.sum()
    means = np.tensordot(shares, covariance, 1), shares @ information
    return Survey(*means, float(freedom.sum()), *(values.sum(0) for values in sums))


def has_settled(before: Survey, after: Survey) -> bool:
    """Effects that are found lower the noise and shape the prior, so that more may be found."""
    noise, size = (
        [own.covariance.sum() for own in (before, after)],
        [prior_of(own, own, 1).variance for own in (before, after)],
    )
    return abs(np.log(noise[1] / noise[0])) < 0.1 and abs(np.log(size[1] / size[0])) < 0.2


def relative_weights(genome: Survey, schedule: Schedule) -> Floats:
    """Halfway between weighing each line by its drift, and least squares over all the legs.

    The second discounts a leg in which a clone swept or another line leaked in. Alone, it would
    also discount the legs in which selection happened to be strongest.
    """
    from scipy.optimize import nnls

    weights = np.zeros(len(schedule.lines))
    for legs in schedule.members.T > 0:
        covariance, information = genome.covariance[np.ix_(legs, legs)], genome.information[legs]
        same = schedule.same_line[np.ix_(legs, legs)]
        drift = (same @ (covariance * same).sum(1)) / (same @ information)
        drift = _leaning(drift, float(drift.mean()), genome.freedom, _LEANING)
        plain = np.diag(drift * information)
        root = np.linalg.cholesky(
            _leaning(covariance, plain, genome.freedom, 4 * len(drift) + genome.freedom / 20)
        )
        best = nnls(root.T, np.linalg.solve(root, information), maxiter=100 * len(drift))[0]
        weights[legs] = sum(own / (own @ information) for own in (best, 1 / drift))
    return weights


def calibrated(weights: Floats, genome: Survey, own: Survey, schedule: Schedule) -> Floats:
    """Scaled so that G is the variance of what the effects leave of y, on one chromosome.

    What the lines share in their first legs may be the error of a common ancestor, and counts in
    full. What else they share is partly selection that is yet to be placed, and counts by half.
    """
    mix = schedule.members * weights[:, None]

    def variance(survey: Survey, pairs: Floats | float) -> Floats:
        squares = np.einsum("ig,ij,jg->g", mix, survey.covariance * pairs, mix)
        # Effects that are nearly as many as the data's values could absorb any noise.
        crowding = 1 + min(survey.counts.sum() / survey.freedom / _CROWDED, 1.5) ** 3
        return crowding * squares / (survey.information @ mix)

    lines = schedule.members.T @ (1 / schedule.same_line.sum(1))
    drift = variance(genome, schedule.same_line)
    apart = _leaning(variance(own, schedule.same_line), drift, own.freedom * lines, _LEANING)
    is_first = np.diff(schedule.lines, prepend=-1) != 0
    surely = variance(genome, np.maximum(schedule.same_line, np.outer(is_first, is_first)))
    surely = np.maximum(surely, drift)
    at_most = np.maximum(variance(genome, 1.0), surely)
    together = at_most / np.minimum(np.sqrt(at_most / surely), _MOST_DISCOUNT) / drift
    return weights / (schedule.members @ (apart * together))


def _leaning(narrow: Floats, wide: Floats | float, freedom: Floats | float, lent: float) -> Floats:
    return (freedom * narrow + lent * wide) / (freedom + lent)


def prior_of(genome: Survey, own: Survey, snps: int) -> Prior:
    """`snps` is the genome's number of possible causes."""
    count, squares = genome.sizes
    ratio = (squares + 1e-9) / (count + 1e-9) / _TYPICAL_SHIFT**2
    variance = _TYPICAL_SHIFT**2 * min(ratio ** (count / (count + 0.1)), 4)
    elsewhere = np.maximum(genome.counts - own.counts, 0).sum(1)
    shares = (genome.snps + 1e-9) / genome.snps.sum()
    found = genome.counts.sum(0) + _EVEN_EFFECTS * shares
    seen = _EXPECTED[len(elsewhere)] + elsewhere
    return Prior(variance, seen, 1 / (2 * snps), found / found.sum() / shares)
