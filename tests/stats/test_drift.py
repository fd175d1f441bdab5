"""Effective size, and the drift model's estimates of selection."""

import numpy as np
import pytest
from support import (
    REFERENCE,
    bbgp,
    column,
    needs_reference,
    reference,
    rows_of,
    unlinked_loci,
    write_sync,
)

pytestmark = pytest.mark.slow

TIMES = [0, 14, 28, 38, 50, 60]


@needs_reference
@pytest.mark.parametrize("end", ["59", "15"])
@pytest.mark.parametrize(
    ("method", "options"), [("P.planII", []), ("P.planI", ["--census-size", 1000])]
)
def test_ne_matches_poolseq(method, options, end):
    rows = rows_of(
        bbgp("ne", *reference("dmel_f59")[0], "--pool-size", 1000, "--end", end, *options).stdout
    )
    expected = [
        r
        for r in rows_of(REFERENCE / "dmel_f59.ne.tsv")
        if (r["method"], r["time_to"]) == (method, end)
    ]
    np.testing.assert_allclose(column(rows[1:4], "ne"), column(expected, "ne"), rtol=1e-3)
    assert [row["snps"] for row in rows[1:4]] == [row["n_snps"] for row in expected]
    assert list(dict.fromkeys(row["chrom"] for row in rows)) == [
        "all",
        "2L",
        "2R",
        "3L",
        "3R",
        "4",
        "X",
    ]


@pytest.mark.parametrize(("size", "pool"), [(1000, []), (300, ["--pool-size", 100])])
def test_ne_recovers_the_simulated_size(tmp_path, size, pool):
    genome = ["--selected", 0, "--snps", 40_000, "--chromosomes", 20, "--times", "0,60"]
    bbgp("simulate", "--out-prefix", tmp_path / "x", *genome, "--population-size", size, *pool)
    done = bbgp("ne", tmp_path / "x.sync.gz", *pool)
    rows = rows_of(done.stdout)
    assert float(rows[0]["ne"]) == pytest.approx(size, rel=0.1)
    assert (column(rows, "ne_low") < column(rows, "ne")).all()
    assert (column(rows, "ne") < column(rows, "ne_high")).all()
    assert bbgp("ne", tmp_path / "x.sync.gz", *pool, "--block-size", 9000).stdout == done.stdout


def test_less_change_than_sampling_gives_is_an_infinite_ne(tmp_path):
    sync = write_sync(tmp_path / "x", np.full((50, 2), 10), np.full((50, 2), 40), ["F0", "F9"])
    done = bbgp("ne", sync, "-q")
    assert rows_of(done.stdout)[0]["ne"] == "inf"
    assert "infinite" in done.stderr


@pytest.mark.parametrize("size", [250, 1000])
def test_s_is_unbiased_and_its_interval_covers(tmp_path, size):
    rng, strengths = np.random.default_rng(size), [0.02, 0.05, 0.1, 0.2]
    counts, depths, names = zip(
        *(unlinked_loci(rng, 1500, s, size, 5, TIMES, 45) for s in strengths), strict=True
    )
    sync = write_sync(tmp_path / "x", np.vstack(counts), np.vstack(depths), names[0])
    rows = rows_of(bbgp("score", sync, "--model", "drift", "--ne", size, "--order", "input").stdout)
    values = np.array([column(rows, name) for name in ("s", "s_low", "s_high")])
    rises = np.array([row["rising_allele"] == "A" for row in rows])
    estimate, low, high = np.where(rises, values, 1 / (1 + values[[0, 2, 1]]) - 1).reshape(3, 4, -1)
    np.testing.assert_allclose(np.median(estimate, axis=1), strengths, rtol=0.1)
    covered = ((strengths > low.T) & (strengths < high.T)).mean(axis=0)
    assert covered.min() >= 0.9
    assert covered.max() <= 0.98


def test_the_fitted_ne_is_not_lowered_by_selected_loci(tmp_path):
    rng = np.random.default_rng(1)
    counts, depths, names = zip(
        *(unlinked_loci(rng, 1000, s, 400, 3, TIMES, 60) for s in (0, 0.1)), strict=True
    )
    sync = write_sync(tmp_path / "x", np.vstack(counts), np.vstack(depths), names[0])
    done = bbgp("score", "-", "--model", "drift", "--order", "input", stdin=sync.read_bytes())
    fitted = done.stderr.partition("drift model: ")[2].partition(",")[0]
    assert float(fitted) == pytest.approx(400, rel=0.1)
    assert (
        bbgp("score", sync, "--model", "drift", "--order", "input", "--ne", fitted).stdout
        == done.stdout
    )
    neutral, selected = column(rows_of(done.stdout), "ln_bf").reshape(2, -1)
    assert np.median(neutral) < 0 < 10 < np.median(selected)


def test_the_prior_scales_with_the_experiment_s_length(tmp_path):
    counts, depths, _ = unlinked_loci(
        np.random.default_rng(2), 50, 0.01, 2000, 1, [0, 200, 400], 80
    )
    sync = write_sync(tmp_path / "x", counts, depths)
    short, long = (
        rows_of(
            bbgp(
                "score", sync, "--model", "drift", "--order", "input", "--times", times, "--ne", ne
            ).stdout
        )
        for times, ne in (("0,200,400", 2000), ("0,20000,40000", 200_000))
    )
    np.testing.assert_allclose(column(short, "ln_bf"), column(long, "ln_bf"), atol=0.05)
    np.testing.assert_allclose(
        np.log1p(column(short, "s")), 100 * np.log1p(column(long, "s")), rtol=0.01
    )


def test_too_few_snps_for_ne_asks_for_it(tmp_path):
    sync = write_sync(tmp_path / "x", [[10, 30]], [[40, 40]], ["F0", "F9"])
    assert "Pass --ne" in bbgp("score", sync, "--model", "drift", status=1).stderr
    assert len(rows_of(bbgp("score", sync, "--model", "drift", "--ne", 100).stdout)) == 1
