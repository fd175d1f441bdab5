"""Smoothing along a chromosome: a Kalman smoother for a random walk of founder frequencies.

It solves (D + Λ) x = b, where D has a block of founders × founders at each knot, and Λ ties
each founder to itself at the neighbouring knots.
"""

import numpy as np
from scipy.linalg import lapack

from bbgp_cli.arrays import Floats, chunks
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.stats.founders.grid import Singles

_BATCHED_UP_TO = 32  # founders; past this, the arithmetic costs more than a call for each matrix


class Chains:
    """One factored system for each stiffness. `ties` is steps × founders: a step's precision."""

    def __init__(self, blocks: Singles, ridge: float, ties: Floats, stiffness: Floats) -> None:
        knots, founders, _ = blocks.shape
        # Any tighter, and single precision would lose the reads beside the ties.
        capped = np.minimum(stiffness[:, None, None] * ties, 1e7 * (ridge + blocks[:, 0, 0].mean()))
        self.ties = np.pad(capped, ((0, 0), (1, 1), (0, 0))).astype(np.float32)
        self.inverses = np.empty((len(capped), knots, founders, founders), np.float32)
        exact = np.ascontiguousarray(self.ties.transpose(1, 0, 2), float)
        diagonals = exact[:-1] + exact[1:] + ridge
        # Small systems go together, to spare calls. Large ones go singly, to stay in the cache.
        size = len(capped) if founders <= _BATCHED_UP_TO else 1
        for some in chunks(len(capped), size):
            inverse = np.zeros((size, founders, founders))
            for knot in range(knots):
                _eliminate(inverse, exact[knot, some], blocks[knot], diagonals[knot, some])
                self.inverses[some, knot] = inverse = _inverted(inverse)

    def solve(self, chain: int, given: Singles) -> Singles:
        """For knots × founders × columns."""
        solution = np.array(given, np.float32, order="C")
        _sweep(self.inverses[chain], self.ties[chain], solution, np.empty_like(solution[0]))
        return solution


@kernel
def _eliminate(inverse: Floats, ties: Floats, block: Singles, diagonal: Floats) -> None:
    """Turn the last knot's inverse into this knot's precision, given all before it."""
    for chain in range(len(inverse)):
        tie = ties[chain]
        for f in range(len(block)):
            for g in range(len(block)):
                inverse[chain, f, g] = block[f, g] - tie[f] * tie[g] * inverse[chain, f, g]
            inverse[chain, f, f] += diagonal[chain, f]


def _inverted(matrices: Floats) -> Floats:
    if matrices.shape[1] <= _BATCHED_UP_TO:
        return np.linalg.inv(matrices).astype(float, copy=False)
    root, _ = lapack.dtrtri(lapack.dpotrf(matrices[0].T, overwrite_a=True)[0], overwrite_c=True)
    return (root @ root.T)[None]


@kernel
def _sweep(inverses: Singles, ties: Singles, x: Singles, step: Singles) -> None:
    knots, founders, columns = x.shape
    for knot in range(1, knots):
        np.dot(inverses[knot - 1], x[knot - 1], step)
        for f in range(founders):
            for c in range(columns):
                x[knot, f, c] += ties[knot, f] * step[f, c]
    for knot in range(knots - 1, -1, -1):
        following = min(knot + 1, knots - 1)  # the last tie is 0
        for f in range(founders):
            for c in range(columns):
                step[f, c] = x[knot, f, c] + ties[knot + 1, f] * x[following, f, c]
        np.dot(inverses[knot], step, x[knot])
