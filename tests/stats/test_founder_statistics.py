"""The smoother of founder frequencies, against a slow twin or a known answer."""

import numpy as np
import pytest

from bbgp_cli.stats.founders.calls import DOSE_UNIT
from bbgp_cli.stats.founders.chain import Chains
from bbgp_cli.stats.founders.frequencies import fit_frequencies
from bbgp_cli.stats.founders.grid import Grid
from bbgp_cli.stats.founders.tuning import learn_smoothing, left_out
from bbgp_cli.stats.founders.window import Reads


@pytest.mark.parametrize("founders", [3, 40])
def test_the_smoother_solves_its_system(founders):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(6, founders, founders)).astype(np.float32)
    blocks, ties = x @ x.transpose(0, 2, 1), rng.uniform(1, 5, (5, founders))
    steps, given = (
        np.kron(np.diff(np.eye(6), axis=0), np.eye(founders)),
        rng.normal(size=(6, founders, 2)),
    )
    dense = np.einsum("mn,mfg->mfng", np.eye(6), blocks).reshape(6 * founders, -1)
    dense += 0.5 * np.eye(6 * founders) + steps.T @ np.diag(7 * ties.ravel()) @ steps
    solved = Chains(blocks, 0.5, ties, np.array([1.0, 7.0])).solve(1, given)
    np.testing.assert_allclose(
        solved.reshape(-1, 2), np.linalg.solve(dense, given.reshape(-1, 2)), atol=1e-4
    )


def mixture(founders=6, snps=3000):
    """Reads of 12 samples whose founders' shares wave along the chromosome; and the true p."""
    rng = np.random.default_rng(4)
    place, rows = 1000.0 * np.arange(snps), rng.random((snps, founders)) < 0.4
    h = np.exp(np.sin(place[:, None, None] / 4e5 + rng.uniform(0, 7, (founders, 12))))
    p = np.einsum("jf,jfs->js", rows, h / h.sum(1, keepdims=True)).clip(0, 1)
    depths = rng.poisson(40, p.shape)
    counts = (x.astype(np.float32) for x in (rng.binomial(depths, p), depths))
    return Reads(place, 2 * rows.astype(np.int8), *counts), p


def fitted(reads):
    smoothing, _ = learn_smoothing([reads], [left_out(reads.place)])
    fit, grid = fit_frequencies(reads, smoothing), Grid.of(reads.place, smoothing.bin_size)
    return fit, grid.flat(grid.at_snps(grid.binned(fit.doses) / DOSE_UNIT, fit.frequencies))


def test_missing_calls_are_inferred_and_wrong_ones_flagged():
    reads, p = mixture()
    calls = reads.calls.copy()
    calls[5::10, 2] = -1
    wrong = np.flatnonzero(np.isin(calls.sum(1), [2, 10]) & (calls.min(1) == 0))[::40]
    calls[wrong] = 2 - calls[wrong]
    fit, estimate = fitted(reads._replace(calls=calls))
    assert np.mean((fit.doses[5::10, 2] > DOSE_UNIT / 2) == (reads.calls[5::10, 2] == 2)) > 0.98
    assert np.flatnonzero(fit.contradicts).tolist() == wrong.tolist()
    assert (estimate - p)[~fit.contradicts].std() < 0.2 * (reads.alt / reads.depths - p).std()
    assert fit.frequencies.shape[1] == 6 and fit.frequencies.min() >= 0
    np.testing.assert_allclose(fit.frequencies.sum(1), 1, atol=1e-5)


def test_a_founder_that_was_never_sequenced_is_inferred():
    reads, p = mixture()
    fit, estimate = fitted(reads._replace(calls=reads.calls[:, :5].copy()))
    assert fit.frequencies[:, 5:].sum(1).mean() == pytest.approx(1 / 6, abs=0.05)
    assert (estimate - p).std() < 0.5 * (reads.alt / reads.depths - p).std()
