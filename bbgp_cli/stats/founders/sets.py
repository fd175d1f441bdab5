"""Credible sets: for each effect, the fewest SNPs that hold it with a probability of 95%."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.sampler import Draw, Problem

COVERAGE = 0.95
_LEAST_CORRELATION = 0.25  # for two candidates to be accounts of one effect


class CredibleSet(NamedTuple):
    members: Ints  # best first
    ln_bf: float  # for a cause here against none, with the other effects allowed for
    probability: float  # that a member is a cause


def credible_sets(problem: Problem, sweeps: list[list[Draw]], wanted: Bools) -> list[CredibleSet]:
    """Disjoint and strongest first. Members number the SNPs of one kind; `wanted` kinds count.

    Slots swap their effects, so each sweep's are first matched with those of a typical sweep.
    """
    from scipy.optimize import linear_sum_assignment

    size = len(problem.score) // len(wanted)
    popular = np.zeros(len(problem.score))
    for draws in sweeps:
        popular[[draw.held for draw in draws]] += 1
    usual = sorted(map(len, sweeps))[len(sweeps) // 2]
    typical = max(
        (draws for draws in sweeps if len(draws) == usual),
        key=lambda draws: sum(popular[draw.held] for draw in draws),
    )
    if not typical:
        return []
    roots, anchors = np.sqrt(problem.information + 1e-12), [draw.held for draw in typical]
    alike = np.abs([problem.column(anchor) / roots / roots[anchor] for anchor in anchors])
    chances, ln_bf = np.zeros(alike.shape), np.zeros(len(anchors))
    for draws in sweeps:
        own = alike[:, [draw.held for draw in draws]]
        for effect, slot in zip(*linear_sum_assignment(own**2, maximize=True), strict=True):
            if own[effect, slot] >= _LEAST_CORRELATION:
                chances[effect, draws[slot].candidates] += draws[slot].chances / len(sweeps)
                ln_bf[effect] += draws[slot].ln_bf / len(sweeps)

    by_snp: Floats = chances.reshape(len(anchors), -1, size)[:, wanted].sum(1)
    found = []
    for effect in np.argsort(-ln_bf, kind="stable"):
        order = np.argsort(-by_snp[effect], kind="stable")
        ranked = by_snp[effect, order]
        if (last := int(np.searchsorted(ranked.cumsum(), COVERAGE))) < size:
            members = order[ranked >= ranked[last] * (1 - 1e-6)]  # twins go in together
            chance = min(float(by_snp[effect, members].sum()), 1.0)
            found.append(
                CredibleSet(members, float(ln_bf[effect] + np.log(problem.prior.each)), chance)
            )
            by_snp[:, members] = 0
    return found
