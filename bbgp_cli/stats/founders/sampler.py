"""Gibbs sampling of a few effects among many candidates, with their sizes integrated out.

There are so many slots, each empty or holding one candidate. Given the other slots, every
candidate's Bayes factor is closed-form, so a slot is redrawn from all of them at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints

SLOTS = 64
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Prior:
    """Sizes are normal. Effects of each kind are Poisson, with a gamma prior on their rate.

    One more effect of a kind then has the odds (seen + those in the model) · each, at any SNP.
    """

    variance: float
    seen: Floats  # for each kind: the gamma's shape, and the effects on other chromosomes
    each: float
    by_class: Floats  # factors on those odds, by a SNP's frequency


@dataclass(frozen=True)
class Problem:
    """ln L = b′y − b′Gb / 2. Candidates run by kind, with equally many of each."""

    score: Floats
    information: Floats  # G's diagonal
    column: Callable[[int], Floats]
    prior: Prior
    ln_favour: Floats  # each candidate's factor from `prior.by_class`


class Draw(NamedTuple):
    """Where a full slot's effect may be, given the others, without the negligible places."""

    held: int
    candidates: Ints
    chances: Floats
    ln_bf: float  # of the candidates' Bayes factors, summed


class Tally:
    """Sums of the conditional distributions, which vary far less than the draws."""

    def __init__(self, size: int) -> None:
        self.chance, self.effect = np.zeros((2, size))
        self.sweeps: list[list[Draw]] = []


def ln_bayes_factors(score: Floats, precision: Floats, ridge: float, heat: float = 1) -> Floats:
    """`precision` is the effect's given the others, with the prior's `ridge` in it."""
    return (score**2 / (heat * precision) - np.log(precision / ridge)) / 2


class Sampler:
    def __init__(
        self, problem: Problem, held: list[int], rng: np.random.Generator, slots: int = SLOTS
    ) -> None:
        self.problem, self.held, self.rng, self.slots = problem, list(held), rng, slots
        self.per_kind = len(problem.score) // len(problem.prior.seen)
        self.columns = np.empty((slots, len(problem.score)))
        for slot, candidate in enumerate(held):
            self.columns[slot] = problem.column(candidate)
        self.heat = 1.0  # divides the log likelihood
        self._refresh()

    def _refresh(self) -> None:
        """From scratch, since the rounding errors of updates would feed on themselves."""
        self.ridge = self.heat / self.problem.prior.variance
        self._solve()
        columns = self.columns[: len(self.held)]
        self.residual = self.problem.score - self.effects @ columns
        explained = np.einsum("kj,kj->j", columns, self.covariance @ columns)
        self.precision = self.problem.information + self.ridge - explained

    def _solve(self) -> None:
        among = self.columns[: len(self.held), self.held]
        self.covariance = np.linalg.inv((among + among.T) / 2 + self.ridge * np.eye(len(among)))
        self.effects = self.covariance @ self.problem.score[self.held]

    def ln_odds(self, others: list[int]) -> Floats:
        """For each kind: of one given slot holding a given candidate, against being empty."""
        prior = self.problem.prior
        counts = np.bincount(np.array(others, int) // self.per_kind, minlength=len(prior.seen))
        return np.log((prior.seen + counts) * prior.each / (self.slots - len(others)))

    def without(self, slot: int | None) -> tuple[Floats, Floats, list[int]]:
        """Every candidate's residual score and precision, were this slot empty."""
        if slot is None:
            return self.residual, self.precision, self.held
        own = self.covariance[slot, slot]
        pull = self.covariance[slot] @ self.columns[: len(self.held)]
        others = self.held[:slot] + self.held[slot + 1 :]
        return (
            self.residual + pull * (self.effects[slot] / own),
            self.precision + pull**2 / own,
            others,
        )

    def each_without(
        self, columns: Floats, score: Floats, precision: Floats
    ) -> tuple[Floats, Floats]:
        """`without` for other SNPs, from their parts of G: each full slot, and then an empty."""
        pull = self.covariance @ columns
        score = (score - self.effects @ columns).astype(np.float32)
        precision = (precision - np.einsum("kj,kj->j", columns, pull)).astype(np.float32)
        own = np.sqrt(np.diag(self.covariance))
        pull = np.vstack([pull / own[:, None], 0 * score], dtype=np.float32)
        effects = np.append(self.effects / own, 0).astype(np.float32)
        return score + pull * effects[:, None], precision + pull**2

    def offsets(self) -> Floats:
        """Slots × kinds: ln chance less ln Bayes factor. The last row is all the empty slots."""
        count = len(self.held)
        states = [self.without(slot) for slot in range(count)]
        states.append(self.without(None if count < self.slots else 0))
        offsets = np.array([self.ln_odds(own[2]) - self.conditional(*own)[1] for own in states])
        offsets[-1] += np.log(max(self.slots - count, 1e-9))
        return offsets

    def conditional(
        self, residual: Floats, precision: Floats, others: list[int]
    ) -> tuple[Floats, float]:
        """Each candidate's chance of the slot, and the log of 1 / the chance that it is empty."""
        ln = ln_bayes_factors(residual, np.maximum(precision, self.ridge), self.ridge, self.heat)
        ln.reshape(-1, self.per_kind)[:] += self.ln_odds(others)[:, None]
        ln += self.problem.ln_favour
        ln[others] = -np.inf
        top = max(float(ln.max()), 0.0)
        chances = np.exp(np.maximum(ln - top, -200))
        total = chances.sum() + np.exp(-top)
        return chances / total, top + float(np.log(total))

    def sweep(self, tally: Tally | None = None) -> None:
        """Redraw every slot once, in random order. Empty slots share one calculation."""
        draws, turns, empty = [], [*self.held, *[-1] * (self.slots - len(self.held))], None
        waiting = 0
        self._refresh()
        for turn, chance in zip(
            self.rng.permutation(turns), self.rng.random(self.slots), strict=True
        ):
            slot = self.held.index(turn) if turn >= 0 else None
            if slot is None and empty is not None:
                state, chances, ln_total = empty
            else:
                state = self.without(slot)
                chances, ln_total = self.conditional(*state)
            if slot is None:
                empty, waiting = (state, chances, ln_total), waiting + 1
            elif tally is not None:
                self._count(tally, state, chances, 1)
                draws.append(self._draw(int(turn), chances, ln_total, state[2]))
            if chance >= -np.expm1(-ln_total):
                drawn = -1
            elif slot is not None and chance < chances[turn]:
                drawn = turn
            else:
                if slot is not None:
                    chance, chances = chance - chances[turn], chances.copy()
                    chances[turn] = 0
                drawn = min(int(np.searchsorted(chances.cumsum(), chance)), len(chances) - 1)
            if drawn != turn:
                if empty is not None and tally is not None:
                    self._count(tally, empty[0], empty[1], waiting)
                self._move(slot, drawn, *state[:2])
                empty, waiting = None, 0
        if tally is not None:
            if empty is not None:
                self._count(tally, empty[0], empty[1], waiting)
            tally.sweeps.append(draws)

    def _draw(self, held: int, chances: Floats, ln_total: float, others: list[int]) -> Draw:
        full = chances.sum()
        likely = np.flatnonzero(chances > _NEGLIGIBLE * full)
        ln_bf = ln_total + np.log(full) - self.ln_odds(others)[held // self.per_kind]
        return Draw(held, likely, chances[likely] / full, float(ln_bf))

    def _count(
        self, tally: Tally, state: tuple[Floats, Floats, list[int]], chances: Floats, times: int
    ) -> None:
        tally.chance += times * chances
        tally.effect += times * chances * state[0] / np.maximum(state[1], self.ridge)

    def _move(self, slot: int | None, drawn: int, residual: Floats, precision: Floats) -> None:
        if slot is not None:
            self.held[slot], self.columns[slot] = self.held[-1], self.columns[len(self.held) - 1]
            self.held.pop()
            self._solve()
        if drawn >= 0:
            column, count = self.problem.column(drawn), len(self.held)
            fresh = column - (self.covariance @ column[self.held]) @ self.columns[:count]
            own = max(precision[drawn], self.ridge)
            residual, precision = (
                residual - fresh * (residual[drawn] / own),
                precision - fresh**2 / own,
            )
            self.columns[count] = column
            self.held.append(drawn)
            self._solve()
        self.residual, self.precision = residual, precision

    def anneal(self, hottest: float, sweeps: int) -> None:
        """Melt the model and let it set again, so that it can reach another explanation."""
        for heat in np.geomspace(max(hottest, 1), 1, sweeps).tolist():
            self.heat = heat
            self.sweep()
