"""Smoothing along a chromosome: a Kalman smoother for a random walk of founder frequencies.

It solves (D + Λ) x = b, where D has a block of founders × founders at each knot, and Λ ties
each founder to itself at the neighbouring knots.
"""

import numpy as np
from scipy.linalg import lapack

from bbgp_cli.arrays import Floats
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.stats.founders.grid import Singles

_BATCHED_UP_TO = 32  # founders; past this, the arithmetic costs more than a call for each matrix


class Chains:
    """One factored system for each row of `ties`, the precisions of the steps between knots."""

    def __init__(self, blocks: Singles, ridge: float, ties: Floats) -> None:
        knots, founders, _ = blocks.shape
        self.ties = np.pad(ties, ((0, 0), (1, 1)))
        self.inverses = np.empty((len(ties), knots, founders, founders), np.float32)
        diagonals = self.ties[:, :-1] + self.ties[:, 1:] + ridge
        squares = -(self.ties.T[:, :, None, None] ** 2)
        inverse = np.zeros((len(ties), founders, founders))
        for knot in range(knots):
            inverse *= squares[knot]
            inverse += blocks[knot]
            inverse.reshape(len(ties), -1)[:, :: founders + 1] += diagonals[:, knot, None]
            self.inverses[:, knot] = inverse = _inverted(inverse)

    def solve(self, chain: int, given: Singles) -> Singles:
        """For knots × founders × columns."""
        solution, ties = np.array(given, np.float32, order="C"), self.ties[chain].astype(np.float32)
        _sweep(self.inverses[chain], ties, solution, np.empty_like(solution[0]))
        return solution


def _inverted(matrices: Floats) -> Floats:
    if matrices.shape[1] <= _BATCHED_UP_TO:
        return np.linalg.inv(matrices)
    for matrix in matrices:
        root, _ = lapack.dtrtri(lapack.dpotrf(matrix.T, overwrite_a=True)[0], overwrite_c=True)
        matrix[:] = root @ root.T
    return matrices


@kernel
def _sweep(inverses: Singles, ties: Singles, x: Singles, step: Singles) -> None:
    knots, founders, columns = x.shape
    for knot in range(1, knots):
        np.dot(inverses[knot - 1], x[knot - 1], step)
        for f in range(founders):
            for c in range(columns):
                x[knot, f, c] += ties[knot] * step[f, c]
    for knot in range(knots - 1, -1, -1):
        following = min(knot + 1, knots - 1)  # the last tie is 0
        for f in range(founders):
            for c in range(columns):
                step[f, c] = x[knot, f, c] + ties[knot + 1] * x[following, f, c]
        np.dot(inverses[knot], step, x[knot])
