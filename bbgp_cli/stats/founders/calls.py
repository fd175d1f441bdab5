"""Imputing a panel from the reads: each founder's chance of carrying each SNP's alt allele."""

import math

import numpy as np
from numpy.typing import NDArray

from bbgp_cli.arrays import Ints
from bbgp_cli.kernels.jit import kernel, summing
from bbgp_cli.stats.founders.grid import Singles

Calls = NDArray[np.int8]  # copies of the alt allele, of two, or MISSING
MISSING, HETEROZYGOUS = -1, 1
DOSE_UNIT = 120  # imputed rows are kept as bytes, in which this stands for 1

WRONG_CALL = 0.003  # the prior odds
_HETEROZYGOUS_PRECISION = 12.0  # of a share that is uniform from 0 to 1
CALL_SWEEPS = 4


def expected_rows(calls: Calls, frequency: Singles) -> tuple[Singles, Singles]:
    """The calls as shares of alt, and the share that stands in for each SNP's missing calls."""
    missing = calls == MISSING
    rows = np.maximum(calls, 0) * np.float32(0.5)
    called = (calls.shape[-1] - missing.sum(-1, keepdims=True)).astype(np.float32)
    guess = np.clip((rows.sum(-1, keepdims=True) + frequency) / (called + 1), 1e-3, 1 - 1e-3)
    np.copyto(rows, guess, where=missing)
    return rows, guess


def firm_rows(calls: Calls, doses: Calls) -> Singles:
    """The imputed rows, in which a call stands unless the reads left no doubt that it is wrong."""
    rows, stated = doses / np.float32(DOSE_UNIT), calls / np.float32(2)
    stands = (calls % 2 == 0) & (np.abs(rows - stated) < 0.99)
    return np.where(stands, stated, rows)


@kernel
def impute(
    calls: Calls, guess: Singles, founders: Singles, order: Ints, weights: Singles,
    residuals: Singles, rows: Singles, overruled: Singles,
) -> None:  # fmt: skip
    """Update each founder's allele in turn, given the others': a mean-field posterior.

    `founders` is bins × founders × samples, and `order` has the commonest first. `rows` and
    `residuals` change in step. `overruled` gets what changed calls add to each frequency.
    """
    open_to_doubt = np.empty(calls.shape[2], np.int64)
    for b in range(calls.shape[0]):
        for j in range(calls.shape[1]):
            weight, residual, row = weights[b, j], residuals[b, j], rows[b, j]
            ln_odds_if_missing = math.log(guess[b, j, 0] / (1 - guess[b, j, 0]))
            count = 0
            for f in order[b]:
                if f >= 0 or calls[b, j, ~f] == MISSING:
                    open_to_doubt[count] = f if f >= 0 else ~f
                    count += 1
            for sweep in range(CALL_SWEEPS):
                kept = 0
                for at in range(count):
                    f = open_to_doubt[at]
                    call, h = calls[b, j, f], founders[b, f]
                    score, information = _pull(h, weight, residual)
                    score += information * row[f]
                    evidence = score - information / 2  # for alt against ref
                    if call == MISSING:
                        new = 1 / (1 + math.exp(-ln_odds_if_missing - evidence))
                    elif call == HETEROZYGOUS:
                        new = (score + _HETEROZYGOUS_PRECISION / 2) / (
                            information + _HETEROZYGOUS_PRECISION
                        )
                        new = min(max(new, 0.0), 1.0)
                    else:
                        against = -evidence if call else evidence
                        # The first sweep lets missing calls explain what they can.
                        doubt = 0.0
                        if against > 2 and (sweep or row[f] != call / 2):
                            doubt = 1 / (1 + math.exp(-math.log(WRONG_CALL) - against))
                        new = 1 - doubt if call else doubt
                        if against < 0.5 and row[f] == new:
                            continue
                    open_to_doubt[kept] = f
                    kept += 1
                    _add(residual, h, np.float32(row[f] - new))
                    row[f] = new
                count = kept
            for at in range(count):
                f = open_to_doubt[at]
                if calls[b, j, f] == 0 or calls[b, j, f] == 2:
                    _add(overruled[b, j], founders[b, f], np.float32(row[f] - calls[b, j, f] / 2))


@summing
def _pull(h: Singles, weight: Singles, residual: Singles) -> tuple[float, float]:
    score = information = np.float32(0)
    for s in range(len(h)):
        score += h[s] * weight[s] * residual[s]
        information += h[s] * weight[s] * h[s]
    return score, information  # type: ignore[return-value]


@summing
def _add(total: Singles, h: Singles, times: np.float32) -> None:
    for s in range(len(h)):
        total[s] += times * h[s]
