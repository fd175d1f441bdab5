"""Credible sets: for each effect, the SNPs that hold it with a probability of 95%."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.regression import SLOTS, Problem, Regression
from bbgp_cli.stats.founders.sampler import Draw

COVERAGE = 0.95
# Where the effect itself is in some doubt, its set holds nearly all the probability there is.
LIKELY, NEARLY_ALL = 0.8, 0.98
SAME_EFFECT = 0.2  # the least correlation at which two candidates may stand for one effect


class CredibleSet(NamedTuple):
    members: Ints  # best first
    ln_bf: float  # for a cause here against none, with the other effects allowed for
    probability: float  # that a member is a cause


class EffectTally:
    """Where each effect lies, summed over sweeps.

    Slots swap their effects, so a sweep's are first matched with anchors: the effects that the
    regression began with, and any later one that is unlike them all. Only the `wanted` kinds of
    effect count towards a set.
    """

    def __init__(self, regression: Regression, wanted: Bools) -> None:
        self.problem: Problem = regression.problem
        self.wanted = wanted
        self.roots = np.sqrt(self.problem.information + 1e-12)
        self.alike = np.zeros((0, len(self.roots)))  # anchors × candidates, as correlations
        self.chances = np.zeros((2 * SLOTS, len(self.roots)))
        self.ln_bf, self.sweeps = np.zeros(2 * SLOTS), 0
        for candidate in regression.held:
            self._anchor(candidate)

    def _anchor(self, candidate: int) -> None:
        """A gain in the control alone is also a gain in both and a loss in the treatment.

        So an anchor of one wanted kind stands for the other at the same place too.
        """
        alike = np.abs(self.problem.column(candidate)) / self.roots / self.roots[candidate]
        by_kind = alike.reshape(len(self.wanted), -1)
        if self.wanted[kind := candidate // by_kind.shape[1]]:
            by_kind[self.wanted] = by_kind[kind]
        self.alike = np.vstack([self.alike, by_kind.ravel()])

    def add(self, draws: list[Draw]) -> None:
        from scipy.optimize import linear_sum_assignment

        self.sweeps += 1
        for draw in draws:
            if len(self.alike) < 2 * SLOTS and (self.alike[:, draw.held] < SAME_EFFECT).all():
                self._anchor(draw.held)
        alike = self.alike[:, [draw.held for draw in draws]]
        for anchor, slot in zip(*linear_sum_assignment(alike**2, maximize=True), strict=True):
            if alike[anchor, slot] >= SAME_EFFECT:
                self.chances[anchor] += draws[slot].chances
                self.ln_bf[anchor] += draws[slot].ln_bf

    def sets(self) -> list[CredibleSet]:
        """Disjoint and strongest first. Members number one kind's SNPs."""
        if not (count := len(self.alike)):
            return []
        chances = self.chances[:count] / self.sweeps * (self.alike >= SAME_EFFECT / 2)
        by_snp: Floats = chances.reshape(count, len(self.wanted), -1)[:, self.wanted].sum(1)
        ln_bf, found = self.ln_bf[:count] / self.sweeps, []
        for anchor in np.argsort(-ln_bf, kind="stable"):
            order = np.argsort(-by_snp[anchor], kind="stable")
            ranked = by_snp[anchor, order]
            if (total := ranked.sum()) >= LIKELY:
                last = np.searchsorted(ranked.cumsum(), min(COVERAGE, NEARLY_ALL * total))
                members = order[ranked >= ranked[last] * (1 - 1e-6)]  # and its twins
                chance = min(float(by_snp[anchor, members].sum()), 1.0)
                found.append(CredibleSet(members, float(ln_bf[anchor]), chance))
                by_snp[:, members] = 0
        return found
