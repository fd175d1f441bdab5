"""The fast fit against the dense one, and the symmetries of the model."""

import doctest

import dense_gp
import numpy as np
import pytest
from random_designs import random_experiment

import bbgp_cli
from bbgp_cli import api, score
from bbgp_cli.stats import gp

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(24))
def test_ln_bf_is_the_global_maximum(seed):
    counts, depths, times = random_experiment(seed, 4)
    model, floor = ("gp", gp.GP_NOISE_FLOOR) if seed % 4 == 3 else ("bbgp", None)
    fit = score(counts, depths, times, model)
    for i in np.flatnonzero(np.isfinite(fit.ln_bf)):
        data = dense_gp.observations(counts[i], depths[i], times, floor)
        assert fit.ln_bf[i] == pytest.approx(dense_gp.ln_bf(*data), abs=0.01)


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_parameters_give_the_ln_bf_and_keep_their_bounds(seed):
    counts, depths, times = random_experiment(seed, 40)
    for y, n, ln_bf, *fitted, null_noise in zip(
        counts, depths, *score(counts, depths, times), strict=True
    ):
        if len(seen := np.unique(times[n > 0])) < 2:
            assert np.isnan(ln_bf)
            continue
        data = dense_gp.observations(y, n, times)
        null = dense_gp.log_likelihood(*data, np.inf, 0, null_noise)
        assert dense_gp.log_likelihood(*data, *fitted) - null == pytest.approx(ln_bf, abs=2e-3)
        assert fitted[0] >= np.diff(seen).min() * (1 - 1e-9)
        assert min(ln_bf, *fitted, null_noise) >= 0


def test_a_much_finer_grid_finds_nothing_higher():
    misses = []
    for seed in range(200, 230):
        counts, depths, times = random_experiment(seed, 100)
        order = np.argsort(times, kind="stable")
        arrays = (side.take(order, axis=1).astype(float) for side in (counts, depths))
        finer = gp.fit(*arrays, times[order], fineness=2)
        misses.append(np.nan_to_num(finer.ln_bf - score(counts, depths, times).ln_bf))
    assert np.max(misses) < 0.1
    assert np.mean(np.array(misses) > 0.01) <= 0.001


@pytest.mark.parametrize("seed", range(300, 310))
def test_allele_column_order_and_time_unit_change_nothing(seed):
    counts, depths, times = random_experiment(seed, 50)
    fit, order = score(counts, depths, times), np.random.default_rng(seed).permutation(len(times))
    np.testing.assert_array_equal(score(depths - counts, depths, times).ln_bf, fit.ln_bf)
    shuffled = score(counts[:, order], depths[:, order], times[order])
    np.testing.assert_allclose(shuffled.ln_bf, fit.ln_bf, atol=1e-3)
    np.testing.assert_allclose(score(counts, depths, 7.3 * times - 11).ln_bf, fit.ln_bf, atol=1e-3)


def test_a_snp_gets_the_same_bits_alone_and_among_others():
    counts, depths, times = random_experiment(5, 70)
    alone = [np.array(score(y, n, times))[:, 0] for y, n in zip(counts, depths, strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), score(counts, depths, times))


def test_zero_depth_is_the_same_as_no_sample():
    with_gap = score([3, 0, 9, 30], [40, 0, 40, 40], [0, 1, 10, 20])
    np.testing.assert_allclose(with_gap, score([3, 9, 30], [40, 40, 40], [0, 10, 20]), rtol=1e-6)


def test_155_samples_match_the_dense_fit():
    rng, times = np.random.default_rng(1), np.tile(np.arange(31.0), 5)
    depths = rng.poisson(60, 155)
    counts = rng.binomial(depths, 0.2 + 0.005 * times)
    expected = dense_gp.ln_bf(*dense_gp.observations(counts, depths, times))
    assert score(counts, depths, times).ln_bf[0] == pytest.approx(expected, abs=0.01)


def test_no_features_and_no_reads_are_not_errors():
    assert score(np.zeros((0, 2)), np.zeros((0, 2)), [0, 1]).ln_bf.shape == (0,)
    assert np.isnan(score([0, 0], [0, 0], [0, 1])).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([5, 1], [4, 4], [0, 1]), "between 0 and their depths"),
        (([np.nan, 1], [4, 4], [0, 1]), "between 0 and their depths"),
        (([1, 1], [4, 4], [0, 1, 2]), "shapes"),
        (([1, 1], [4, 4], [3, 3]), "distinct"),
        (([1, 1, 1], [4, 4, 4], [0, 1e-300, 1e300]), "such gaps"),
        (([1, 1], [4, 4], [0, 1], "drift"), "model"),
    ],
)
def test_the_api_refuses_bad_arrays(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        score(*arguments)


def test_the_api_example_holds():
    assert tuple(doctest.testmod(api)) == (0, 2)
    assert isinstance(score([1, 9], [10, 10], [0, 1]), bbgp_cli.Fit)
