"""The fit on many times, where its grid is pruned and its matrices have low rank."""

import gzip

import dense_gp
import numpy as np
import pytest
from random_designs import long_series, random_experiment
from support import REAL, bbgp, needs_real, rows_of

from bbgp_cli import score
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp.lengths import length_grid

pytestmark = pytest.mark.slow

CASES = {
    "low depth": {"depth": 4, "regular": False, "missing": 0.15},
    "very high depth": {"depth": 100_000},
    "sweep": {"depth": 300, "sweep": 40, "regular": False},
    "replicates": {"depth": 45, "sweep": 2, "replicates": 2, "missing": 0.3},
}


def dense_ln_bfs(counts, depths, times):
    snps = zip(counts, depths, strict=True)
    return [dense_gp.ln_bf(*dense_gp.observations(y, n, times)) for y, n in snps]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("size", "snps"), [(18, 3), (25, 3), (60, 1), (120, 1)])
def test_ln_bf_is_the_global_maximum(size, snps, case):
    data = long_series(size, snps, **CASES[case])
    assert score(*data).ln_bf == pytest.approx(dense_ln_bfs(*data), abs=0.01)


@needs_real
@pytest.mark.parametrize(("name", "step"), [("ecoli_ltee_one", 100), ("malaria_fitness", 1000)])
def test_real_series_match_the_dense_fit(name, step, tmp_path):
    design, sync = REAL / "more" / f"{name}.design.tsv", tmp_path / "few.sync"
    with gzip.open(REAL / "more" / f"{name}.sync.gz", "rt") as file:
        lines = [line for line in file if not line.startswith("#")][step // 2 :: step]
    sync.write_text("".join(lines))
    cells = np.array([[cell.split(":")[:4] for cell in x.split()[3:]] for x in lines], int)
    major = cells.sum(axis=1).argmax(axis=1)
    counts, depths = cells[np.arange(len(cells)), :, major], cells.sum(axis=2)
    times = np.array([float(row["generation"]) for row in rows_of(design)])
    rows = rows_of(bbgp("score", sync, "--design", design, "--order", "input", "-j", 1).stdout)
    found = [float(row["ln_bf"]) for row in rows]
    assert found == pytest.approx(dense_ln_bfs(counts, depths, times), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_snp_gets_the_same_bits_alone_and_among_others(seed):
    counts, depths, times = random_experiment(seed, 70, sizes=[25])
    alone = [np.array(score(y, n, times))[:, 0] for y, n in zip(counts, depths, strict=True)]
    np.testing.assert_array_equal(np.transpose(alone), score(counts, depths, times))


def test_refining_every_cell_finds_nothing_higher(monkeypatch):
    experiments = [random_experiment(seed, 60, sizes=[12, 18, 25]) for seed in range(400, 420)]
    pruned = np.concatenate([score(*data).ln_bf for data in experiments])
    monkeypatch.setattr(gp.grid, "plan_refinement", lambda *given: given[-1].fill(True))
    whole = np.concatenate([score(*data).ln_bf for data in experiments])
    assert np.nanmax(whole - pruned) < 0.01


def test_a_flat_ridge_without_replicates_is_climbed_from_both_ends():
    counts, depths, times = random_experiment(525_039, 100, sizes=[25])
    data = dense_gp.observations(counts[70], depths[70], times, gp.GP_NOISE_FLOOR)
    found = score(counts[70], depths[70], times, "gp").ln_bf[0]
    assert found == pytest.approx(dense_gp.ln_bf(*data), abs=0.01)


def test_few_columns_give_the_correlations_of_a_long_length_scale():
    times = np.sort(np.append([0, 1], np.random.default_rng(1).random(58)))
    lengths = length_grid(times, np.diff(times).min(), 1)
    for factors, tolerance in ((lengths.singles, 2e-6), (lengths.doubles, 2e-13)):
        for roughness, columns, order, rank in zip(lengths.roughness, *factors, strict=True):
            factor = np.triu(columns[:rank]).astype(float)
            expected = np.exp(-0.5 * roughness * np.subtract.outer(times[order], times[order]) ** 2)
            np.testing.assert_allclose(factor.T @ factor, expected, rtol=0, atol=tolerance)
            assert rank <= 10 + 3 * roughness**0.5
