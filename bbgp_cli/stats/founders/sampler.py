"""Gibbs sampling of the effects, in chains that are run until they agree.

There are so many slots, each empty or holding one candidate. Given the other slots, every
candidate's Bayes factor is closed-form, so a slot is redrawn from all of them at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders.regression import Regression, ln_bayes_factors

MELTED = 60.0  # the strongest candidate's χ², at the heat that a chain starts from
COOLING, RECORDED = 8, 6  # sweeps of a chain
FEWEST_CHAINS = 8
TOLERANCE = 0.0125  # the Monte Carlo error of any pip, at which the chains agree
HIGH_ERROR = 0.025  # and that which is warned of
MOST_DRAWS = 25_000  # of a slot, on one chromosome


class PriorOdds(NamedTuple):
    """Effects of each kind are Poisson, with a gamma prior on their rate.

    One more effect of a kind then has the odds (seen + those held) × exp(ln_each), at a candidate.
    Candidates run by kind, with equally many of each.
    """

    seen: Floats  # for each kind: the gamma's shape, and the effects on other chromosomes
    ln_each: Floats


class Draw(NamedTuple):
    """A full slot's effect, given the others."""

    held: int
    chances: Floats  # of each candidate; they add up to 1
    ln_bf: float  # of the candidates' Bayes factors, summed by their priors


class Posterior(NamedTuple):
    chances: Floats  # of each candidate
    sizes: Floats  # given that it is an effect
    chains: int
    error: float  # the largest Monte Carlo error of any chance


class Sampler:
    def __init__(self, regression: Regression, odds: PriorOdds, rng: np.random.Generator) -> None:
        self.regression, self.odds, self.rng = regression, odds, rng
        self.per_kind = len(odds.ln_each) // len(odds.seen)
        self.draws = 0

    def posterior(self, record: Callable[[list[Draw]], None]) -> Posterior:
        """Each chain is annealed, so that it can leave a local optimum. `record` gets sweeps."""
        problem = self.regression.problem
        squares = problem.score**2 / (problem.information + 1 / problem.variance)
        heats = np.geomspace(max(float(squares.max()) / MELTED, 2), 1, COOLING).tolist()
        totals, chance_squares = np.zeros((2, len(squares))), np.zeros(len(squares))
        chains, error = 0, np.inf
        while chains < FEWEST_CHAINS or (error > TOLERANCE and self.draws < MOST_DRAWS):
            for heat in [*heats, 1.0]:
                self.sweep(heat)
            sums = np.zeros_like(totals)
            for _ in range(RECORDED):
                record(self.sweep(1.0, sums))
            totals += sums / RECORDED
            chance_squares += (sums[0] / RECORDED) ** 2
            chains += 1
            error = _error(totals[0] / chains, chance_squares / chains, chains)
        return Posterior(
            totals[0] / chains, totals[1] / np.maximum(totals[0], 1e-300), chains, error
        )

    def sweep(self, heat: float, sums: Floats | None = None) -> list[Draw]:
        """Redraw every slot once, in random order. Empty slots share one calculation.

        `sums` gains the candidates' chances and their chances × sizes, which vary far less than
        the draws themselves.
        """
        regression, draws = self.regression, []
        regression.refresh(heat)
        turns = [*regression.held, *[-1] * (regression.slots - len(regression.held))]
        empty, waiting = None, 0
        for turn, luck in zip(
            self.rng.permutation(turns).tolist(), self.rng.random(len(turns)).tolist(), strict=True
        ):
            slot = None if turn < 0 else regression.held.index(turn)
            given = empty if slot is None and empty else self._conditional(slot, heat)
            if slot is None:
                empty, waiting = given, waiting + 1
            elif sums is not None:
                given.add_to(sums, 1)
                draws.append(Draw(turn, given.chances / given.full, given.ln_bf(turn)))
            drawn = given.drawn(luck) if luck < given.full else None
            if drawn != (None if slot is None else turn):
                if empty and sums is not None:
                    empty.add_to(sums, waiting)
                regression.put(slot, drawn, given.residual, given.precision)
                empty, waiting = None, 0
        if empty and sums is not None:
            empty.add_to(sums, waiting)
        return draws

    def _conditional(self, slot: int | None, heat: float) -> "_Conditional":
        regression, seen, self.draws = self.regression, self.odds.seen, self.draws + 1
        (residual, precision), others = regression.without(slot), regression.others(slot)
        counts = np.bincount(np.array(others, int) // self.per_kind, minlength=len(seen))
        by_kind = np.log((seen + counts) / (regression.slots - len(others)))
        ln = ln_bayes_factors(residual, precision, regression.ridge, heat) + self.odds.ln_each
        ln.reshape(-1, self.per_kind)[:] += by_kind.astype(ln.dtype)[:, None]
        ln[others] = -np.inf
        top = max(float(ln.max()), -1e30)  # every candidate may be held already
        chances = np.exp(np.maximum(ln - top, -40))
        ln_odds = top + math.log(chances.sum())
        ln_total = float(np.logaddexp(0, ln_odds))
        chances *= math.exp(max(top - ln_total, -40))
        return _Conditional(
            residual, precision, chances, math.exp(max(ln_odds - ln_total, -40)), ln_odds - by_kind
        )


class _Conditional(NamedTuple):
    """One slot, given the others."""

    residual: Floats
    precision: Floats
    chances: Floats
    full: float  # the chance that it holds any candidate
    ln_bf_by_kind: Floats

    def ln_bf(self, held: int) -> float:
        return float(self.ln_bf_by_kind[held * len(self.ln_bf_by_kind) // len(self.chances)])

    def drawn(self, luck: float) -> int:
        running = self.chances.cumsum(dtype=float)
        return int(np.searchsorted(running, luck / self.full * running[-1]))

    def add_to(self, sums: Floats, times: int) -> None:
        chances = times * self.chances
        sums[0] += chances
        sums[1] += chances * self.residual / self.precision


def _error(means: Floats, mean_squares: Floats, chains: int) -> float:
    """The standard error over chains, with half a chain added that would find something else."""
    variances = np.maximum(mean_squares - means**2, 0) / max(chains - 1, 1)
    return float(np.sqrt(variances + (means / (2 * chains)) ** 2).max())
