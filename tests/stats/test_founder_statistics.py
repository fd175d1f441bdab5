"""The smoother of founder frequencies, against a slow twin or a known answer."""

import numpy as np
import pytest

from bbgp_cli.stats.founders import frequencies
from bbgp_cli.stats.founders.calls import DOSE_UNIT, MISSING, impute
from bbgp_cli.stats.founders.chain import Chains
from bbgp_cli.stats.founders.frequencies import _contradicts, fit_frequencies
from bbgp_cli.stats.founders.grid import Grid
from bbgp_cli.stats.founders.tuning import Check, learn_smoothing, left_out
from bbgp_cli.stats.founders.window import Reads, Window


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


def test_a_founder_that_was_never_sequenced_is_inferred(monkeypatch):
    reads, p = mixture()
    fit, estimate = fitted(reads._replace(calls=reads.calls[:, :5].copy()))
    assert fit.frequencies[:, 5:].sum(1).mean() == pytest.approx(1 / 6, abs=0.05)
    assert (estimate - p).std() < 0.5 * (reads.alt / reads.depths - p).std()
    monkeypatch.setattr(frequencies, "PASSES_WITH_UNKNOWN", frequencies.PASSES)
    _, hasty = fitted(reads._replace(calls=reads.calls[:, :5].copy()))
    assert (estimate - p).std() < 0.95 * (hasty - p).std()


def test_a_complete_panel_gets_no_further_founder():
    reads, _ = mixture()
    assert learn_smoothing([reads], [left_out(reads.place)])[0].unknown == 0


def test_founders_are_lacking_only_if_much_of_the_levels_or_the_changes_is_left():
    little = Check(0.05, 0.001, 0.02, 0.001, 0.001, 0)
    assert not little.lacks_founders(100, 0)
    assert little._replace(changes_left=0.002).lacks_founders(100, 0)
    assert little._replace(levels_left=0.01).lacks_founders(100, 0)
    assert not little._replace(levels_left=0.007).lacks_founders(100, 0)
    assert not little._replace(levels_left=0.01).lacks_founders(100, missing=0.1)


def test_snps_that_may_share_a_read_are_left_out_together():
    hidden = left_out((10_000 * np.arange(100)[:, None] + [10, 60, 150]).ravel()).reshape(-1, 3)
    assert (hidden == hidden[:, :1]).all() and hidden.mean() == 0.2


def test_what_the_samples_share_is_smoothed_less_than_their_differences():
    reads, _ = mixture()
    rng = np.random.default_rng(1)
    h = rng.dirichlet(np.ones(6), 60).repeat(50, axis=0)
    p = (reads.calls / 2 * h).sum(1, keepdims=True).clip(0, 1)
    alt = rng.binomial(reads.depths.astype(int), p).astype(np.float32)
    smoothing, _ = learn_smoothing([reads._replace(alt=alt)], [left_out(reads.place)])
    shared, difference = np.ones((1, 12)), np.eye(12)[:1] - np.eye(12)[1:2]
    assert smoothing.reach_of(difference) > 10 * smoothing.reach_of(shared)


def test_neither_a_fixed_allele_nor_a_repeat_outweighs_other_snps_without_bound():
    calls = np.array([[0, 2], [0, 0], [0, 2]], np.int8)
    alt, depths = np.float32([[20], [0], [2000]]), np.float32([[40], [4000], [4000]])
    window = Window(Reads(np.arange(3.0), calls, alt, depths), 3, np.float32([40]))
    usual, fixed, repeat = window.grid.flat(window.weights(np.ones(1, np.float32))).ravel()
    assert fixed < 110 * usual and repeat < 2.1 * usual


def test_a_common_founder_may_vary_by_more_than_drift_would_allow():
    window = Window(mixture()[0], 100, np.full(12, 40, np.float32))
    window.h[:] = np.float32([0.3, 0.03, 0.1675, 0.1675, 0.1675, 0.1675])[:, None]
    common, rare = window.step_variance()[0][0, :2]
    assert common / rare > 1.5 * (0.3 * 0.7) / (0.03 * 0.97)


@pytest.mark.parametrize(("call", "weight", "dose"), [(0, 100, 0), (0, 1000, 1), (MISSING, 100, 1)])
def test_it_takes_far_more_evidence_to_overrule_a_call_than_to_fill_one_in(call, weight, dose):
    """The reads show the allele in the first founder, whose share is 0.28."""
    rows = np.float32([[[0.5 if call == MISSING else 0, 0]]])
    h, residuals = np.float32([[[0.28], [0.72]]]), np.float32(0.28 * (1 - rows[..., :1]))
    impute(
        np.int8([[[call, 0]]]), np.float32([[[0.5]]]), h, np.array([[0, ~1]]),
        np.float32([[[weight]]]), residuals, rows, np.zeros_like(residuals),
    )  # fmt: skip
    assert rows[0, 0, 0] == pytest.approx(dose, abs=0.15)


@pytest.mark.parametrize(
    ("gap", "noise", "usual_gap", "is_flagged"),
    [
        (0.2, 0.001, 0, True),
        (0.12, 0.001, 0, False),  # too small to matter
        (0.3, 0.05, 0, False),  # within chance
        (0.2, 0.001, 0.06, False),  # not rare enough
        (0.35, 0.001, 0.1, True),  # too large for any excuse
    ],
)
def test_which_gaps_between_reads_and_calls_are_flagged(gap, noise, usual_gap, is_flagged):
    gaps, ones = np.full((50, 10), float(usual_gap)), np.ones((50, 10))
    gaps[0] = gap
    found = _contradicts(gaps, noise * ones, ones, ones[:, 0])
    assert found.tolist() == [is_flagged] + [False] * 49
