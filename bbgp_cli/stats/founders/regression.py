"""A few effects among many candidates, with their sizes integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats, Ints

SLOTS = 64  # the most effects on a chromosome

_MOST_PASSES = 6


@dataclass(frozen=True)
class Problem:
    """ln L = b′y − b′Gb / 2, and each effect's size has a normal prior."""

    score: Floats  # y
    information: Floats  # G's diagonal
    column: Callable[[int], Floats]
    variance: float


def ln_bayes_factors(score: Floats, precision: Floats, ridge: float, heat: float = 1) -> Floats:
    """`precision` is the effect's given the others, with the prior's `ridge` in it."""
    return (score**2 / (heat * precision) - np.log(precision / ridge)) / 2


class Regression:
    """It keeps each candidate's residual score and precision, given the effects that it holds."""

    def __init__(self, problem: Problem, held: Sequence[int], slots: int = SLOTS) -> None:
        self.problem, self.held, self.slots = problem, list(held), slots
        self.columns: np.ndarray = np.empty((slots, len(problem.score)), np.float32)
        for slot, candidate in enumerate(held):
            self.columns[slot] = problem.column(candidate)
        self.refresh()

    def refresh(self, heat: float = 1.0) -> None:
        """Start from scratch, since the rounding errors of updates would feed on themselves."""
        self.ridge = heat / self.problem.variance
        self._solve()
        self.residual, self.precision = self.given_all(
            self.columns[: len(self.held)], self.problem.score, self.problem.information
        )

    def _solve(self) -> None:
        among = self.columns[: len(self.held), self.held].astype(float)
        self.covariance = np.linalg.inv((among + among.T) / 2 + self.ridge * np.eye(len(among)))
        self.sizes = self.covariance @ self.problem.score[self.held]

    def _combined(self, weights: Floats) -> Floats:
        """A sum of the held effects' columns, in single precision for speed."""
        return weights.astype(np.float32) @ self.columns[: len(self.held)]

    def given_all(
        self, columns: Floats, score: Floats, information: Floats
    ) -> tuple[Floats, Floats]:
        """The residual score and precision of any SNPs, from their parts of the columns.

        A strong sweep leaves a tiny part of the information, which needs double precision.
        """
        explained = np.einsum("kj,kj->j", columns, self.covariance @ columns)
        precision = self.ridge + np.maximum(information - explained, 0)
        return (score - self.sizes @ columns).astype(np.float32), precision.astype(np.float32)

    def without(self, slot: int | None) -> tuple[Floats, Floats]:
        """Every candidate's residual score and precision, were this slot empty."""
        if slot is None:
            return self.residual, self.precision
        variance, pull = float(self.covariance[slot, slot]), self._combined(self.covariance[slot])
        residual = self.residual + pull * float(self.sizes[slot] / variance)
        return residual, self.precision + pull * pull / variance

    def others(self, slot: int | None) -> list[int]:
        return self.held if slot is None else self.held[:slot] + self.held[slot + 1 :]

    def put(
        self, slot: int | None, candidate: int | None, residual: Floats, precision: Floats
    ) -> None:
        """Fill or empty a slot, given what `without` returned for it."""
        if slot is not None:
            self.held[slot], self.columns[slot] = self.held[-1], self.columns[len(self.held) - 1]
            self.held.pop()
            self._solve()
        if candidate is not None:
            column, count = self.problem.column(candidate), len(self.held)
            fresh = column - self._combined(self.covariance @ column[self.held])
            residual = residual - fresh * (residual[candidate] / precision[candidate])
            precision = np.maximum(precision - fresh**2 / precision[candidate], self.ridge)
            self.columns[count] = column
            self.held.append(candidate)
            self._solve()
        self.residual, self.precision = residual, precision

    def choose(self, slot: int | None, least: float) -> float:
        """Give a slot to the best candidate, if its χ² reaches `least`. Returns that χ², or 0."""
        residual, precision = self.without(slot)
        squares = residual**2 / precision
        squares[self.others(slot)] = 0
        best = int(squares.argmax())
        if squares[best] < least or (slot is None and len(self.held) == self.slots):
            self.put(slot, None, residual, precision)
            return 0.0
        if slot is None or best != self.held[slot]:
            self.put(slot, best, residual, precision)
        return float(squares[best])

    def improve(self, least: float) -> None:
        """Move, drop and add effects until each is the best that has a χ² of `least`."""
        for _ in range(_MOST_PASSES):
            before = sorted(self.held)
            for candidate in before:
                self.choose(self.held.index(candidate), least)
            while self.choose(None, least):
                pass
            self.refresh()
            if sorted(self.held) == before:
                break

    def left(self, candidates: Ints) -> tuple[Floats, Floats]:
        """These candidates' squared residual scores, and what they would be were G exact."""
        return self.residual[candidates] ** 2, self.precision[candidates] - self.ridge
