"""Credible sets: for each effect, the SNPs that hold it with a probability of 95%."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.sampler import Draw, Problem, ln_bayes_factors

COVERAGE = 0.95
# Where the effect itself is in a little doubt, its set holds nearly all the probability there is.
_SURE, _NEARLY_ALL = 0.92, 0.98
_LEAST_CORRELATION = 0.2  # for two candidates to be accounts of one effect
_CAUTION = 1.5  # with 8 simulated founders, 89% of sets hold a cause at 1, and 95% at this
_MOST_ANCHORS = 128


class CredibleSet(NamedTuple):
    members: Ints  # best first
    ln_bf: float  # for a cause here against none, with the other effects allowed for
    probability: float  # that a member is a cause


def credible_sets(problem: Problem, sweeps: list[list[Draw]], wanted: Bools) -> list[CredibleSet]:
    """Disjoint and strongest first. Members number the SNPs of one kind; `wanted` kinds count.

    Slots swap their effects, so each sweep's are first matched with a fixed list of anchors.
    """
    from scipy.optimize import linear_sum_assignment

    if not any(sweeps):
        return []
    alike = _anchors(problem, sweeps)
    chances, ln_bf = np.zeros(alike.shape), np.zeros(len(alike))
    for draws in sweeps:
        own = alike[:, [draw.held for draw in draws]]
        for effect, slot in zip(*linear_sum_assignment(own**2, maximize=True), strict=True):
            if own[effect, slot] >= _LEAST_CORRELATION:
                chances[effect, draws[slot].candidates] += draws[slot].chances / len(sweeps)
                ln_bf[effect] += draws[slot].ln_bf / len(sweeps)

    chances *= alike >= _LEAST_CORRELATION / 2
    # An effect that shows only beside an opposed one is no stronger than it is alone.
    ridge = 1 / problem.prior.variance
    alone = ln_bayes_factors(problem.score, problem.information + ridge, ridge)
    alone = np.logaddexp.reduce(np.where(chances > 1e-4, alone, -np.inf), axis=1)
    ln_bf = np.minimum(ln_bf, np.maximum(alone, 0)) + np.log(2 * problem.prior.each)

    by_snp: Floats = chances.reshape(len(alike), len(wanted), -1)[:, wanted].sum(1)
    found = []
    for effect in np.argsort(-ln_bf, kind="stable"):
        order = np.argsort(-by_snp[effect], kind="stable")
        ranked = by_snp[effect, order]
        if (total := ranked.sum()) >= _SURE:
            members = order[ranked >= ranked[_size(ranked, total) - 1] * (1 - 1e-6)]  # and twins
            chance = min(float(by_snp[effect, members].sum()), 1.0)
            found.append(CredibleSet(members, float(ln_bf[effect]), chance))
            by_snp[:, members] = 0
    return found


def _size(ranked: Floats, total: float) -> int:
    """The model is not exact, so a set must hold its 95% even were the evidence weaker."""
    needed = int(np.searchsorted(ranked.cumsum(), min(COVERAGE, _NEARLY_ALL * total))) + 1
    tempered = (ranked ** (1 / _CAUTION)).cumsum()
    cautious = int(np.searchsorted(tempered, COVERAGE * tempered[-1])) + 1
    return int(np.clip(cautious, needed, 4 * needed + 1))


def _anchors(problem: Problem, sweeps: list[list[Draw]]) -> Floats:
    """Anchors × candidates, as correlations: a typical sweep's effects, and any that it lacks."""
    held = np.array([draw.held for draws in sweeps for draw in draws])
    popular = np.bincount(held, minlength=len(problem.score))
    usual = sorted(map(len, sweeps))[len(sweeps) // 2]
    typical = max(
        (draws for draws in sweeps if len(draws) == usual),
        key=lambda draws: sum(popular[draw.held] for draw in draws),
    )
    roots = np.sqrt(problem.information + 1e-12)

    def correlations(anchor: int) -> Floats:
        return np.abs(problem.column(anchor)) / roots / roots[anchor]

    rows = [correlations(draw.held) for draw in typical]
    for candidate in sorted(set(held.tolist()), key=lambda own: (-popular[own], own)):
        if len(rows) < _MOST_ANCHORS and all(row[candidate] < _LEAST_CORRELATION for row in rows):
            rows.append(correlations(candidate))
    return np.array(rows)
