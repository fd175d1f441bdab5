"""What a locus is worth: each founder's effect there, and the purity of its set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.founders.calls import DOSE_UNIT
from bbgp_cli.stats.founders.paths import Paths
from bbgp_cli.stats.founders.regression import Regression
from bbgp_cli.stats.founders.screening import Screen, unexplained
from bbgp_cli.stats.founders.sets import CredibleSet

_MOST_COMPARED = 200  # members of a set, evenly spread, whose correlations give its purity


class LocusEffects(NamedTuple):
    """Arrays have an entry for each founder."""

    doses: Floats  # of the SNP's alt allele, from 0 to 1
    start: Floats  # frequencies
    shifts: Floats  # in ln frequency against the population's mean, less that in any control
    errors: Floats  # their standard errors
    purity: float  # NaN where there is no set

    def of_other_allele(self) -> "LocusEffects":
        return self._replace(doses=1 - self.doses)

    def of_no_snp(self) -> "LocusEffects":
        """For a SNP close by that the panel lacks."""
        return self._replace(doses=np.nan * self.doses, purity=np.nan)


def loci_of(
    paths: Paths, screen: Screen, sets: Sequence[CredibleSet], places: Ints
) -> dict[int, LocusEffects]:
    """At each set's lead with the other sets allowed for, and at `places` with all of them.

    `paths` are those before any sharpening.
    """
    leads = [int(found.members[0]) for found in sets]
    held = [(group, snp) for snp in leads for group in range(screen.kinds.shape[1])]
    numbers = [screen.numbers(group, [snp])[0] for group, snp in held]
    sizes = Regression(screen.regression.problem, numbers, len(numbers)).sizes
    left, loci = screen.paths.sharpened(1, unexplained(screen.paths, held, sizes)), {}
    for snp in places.tolist():
        loci[snp] = _locus(left, screen.weights, snp, np.nan)
    for found, snp in zip(sets, leads, strict=True):
        at_lead = [at for at, (_, other) in enumerate(held) if other == snp]
        restored = unexplained(left, [held[at] for at in at_lead], -sizes[at_lead])
        locus = left.sharpened(1, restored), screen.weights, snp, purity(paths, found.members)
        loci[snp] = _locus(*locus)
    return loci


def _at_snp(paths: Paths, snp: int, values: np.ndarray) -> Floats:
    """`values` has knots as its first axis."""
    knot, share = paths.chromosome.bins[snp], paths.chromosome.share[snp]
    return ((1 - share) * values[knot] + share * values[knot + 1]).astype(float)


def _locus(paths: Paths, weights: Floats, snp: int, purity: float) -> LocusEffects:
    """A founder with the frequency h and the advantage s gains s ∫ h dt."""
    intervals, knot = paths.intervals, paths.chromosome.bins[snp]
    summed = paths.summed(paths.changes, weights, intervals.groups)
    share = paths.chromosome.share[snp]
    h = (1 - share) * paths.roots[knot] ** 2 + share * paths.roots[knot + 1] ** 2
    steps = (intervals.in_group.T * weights).repeat(intervals.each, axis=1) * intervals.steps
    steps *= paths.decay.between(np.zeros(1), intervals.times)
    exposure = steps @ h + 1e-12
    shifts = _at_snp(paths, snp, summed.transpose(1, 0, 2)) / exposure
    errors = np.sqrt((steps @ (h * (1 - h)) / exposure**2).sum(0))
    start = _at_snp(paths, snp, paths.chromosome.frequencies)[:, intervals.changes[0].argmin()]
    return LocusEffects(
        paths.doses[snp] / DOSE_UNIT, start, shifts[0] - shifts[1:].sum(0), errors, purity
    )


def purity(paths: Paths, members: Ints) -> float:
    """The least |r| between two members over the experiment, as in susieR."""
    chromosome = paths.chromosome
    left, right = (chromosome.knots[chromosome.bins[members] + side] for side in (0, 1))
    places = left + chromosome.share[members] * (right - left)
    spread = np.linspace(0, len(members) - 1, min(len(members), _MOST_COMPARED)).round().astype(int)
    compared = np.argsort(places, kind="stable")[spread]
    h = (paths.roots[chromosome.bins[members[0]]] ** 2).mean(0).astype(float)
    rows = paths.doses[members[compared]] / DOSE_UNIT
    rows = (rows - rows @ h[:, None]) * np.sqrt(h)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    apart = np.abs(places[compared, None] - places[compared])
    return min(float((np.abs(rows @ rows.T) * np.exp(-paths.decay.mean_rate * apart)).min()), 1.0)
