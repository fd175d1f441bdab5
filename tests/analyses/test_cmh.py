"""CMH in its three forms, against R, PoPoolation2, vcdExtra and ACER."""

import numpy as np
import pytest
from scipy import stats
from support import CLEAN, DATA_SETS, FORMS, bbgp, column, matching, reference, rows_of

from bbgp_cli.stats.cmh import p_values

pytestmark = pytest.mark.slow

ACER = ["--ne", 250, "--pool-size", 500]


def cmh_of(cells, *options, **how):
    line = "a\t1\tA\t" + "\t".join(f"{cell}:0:0:0:0" for cell in cells.split())
    return bbgp("cmh", "-", *options, stdin=line.encode(), **how)


@pytest.mark.parametrize("name", DATA_SETS)
@pytest.mark.parametrize(
    ("command", "columns"),
    [
        (["cmh"], {"statistic": "cmh_stat", "p_value": "cmh_p"}),
        (
            ["cmh", "--no-correction"],
            {"statistic": "cmh_stat_uncorrected", "p_value": "cmh_p_uncorrected"},
        ),
        (["gcmh"], {"statistic": "gcmh_stat", "p_value": "gcmh_p"}),
        (["cmh", *ACER], {"statistic": "acer_stat"}),
        (["cmh", *ACER, "--all-times"], {"statistic": "acer_stat_all_times"}),
    ],
    ids=["cmh", "uncorrected", "gcmh", "acer", "acer all times"],
)
def test_statistics_match_the_reference(name, command, columns):
    arguments, expected = reference(name)
    if all(row[columns["statistic"]] == "NA" for row in expected):
        pytest.skip("ACER cannot use every time of an unbalanced design")
    rows = rows_of(bbgp(*command, *arguments, "--min-count", 1).stdout)
    assert not (np.diff(column(rows, "neglog10_p")) > 0).any()
    for ours, theirs in columns.items():
        found, wanted = column(matching(rows, expected), ours), column(expected, theirs)
        known = np.isfinite(wanted)
        np.testing.assert_allclose(found[known], wanted[known], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", DATA_SETS)
def test_popoolation2_sites_layout_and_values(name, tmp_path):
    (sync, _, design), expected = reference(name)
    samples = list(enumerate(rows_of(design), 1))
    pairs = []
    for label in {row["replicate"] for _, row in samples}:
        by_time = sorted((float(row["time"]), k) for k, row in samples if row["replicate"] == label)
        pairs.append(f"{by_time[0][1]}-{by_time[-1][1]}")
    files = ["--input", sync, "--output", tmp_path / "out", "--population", ",".join(pairs)]
    bbgp("cmh", *files, "--format", "popoolation2", "--max-coverage", 100_000)
    lines = [line.rsplit("\t", 2) for line in (tmp_path / "out").read_text().splitlines()]
    source = [line for line in sync.read_text().splitlines() if not line.startswith("chr\t")]
    kept = [
        (line, row)
        for line, row in zip(source, expected, strict=False)
        if row["popoolation2_kept"] == "1"
    ]
    assert [line[0] for line in lines[: len(kept)]] == [line for line, _ in kept]
    for at, theirs in ((1, "popoolation2_neglog10p"), (2, "popoolation2_odds_ratio")):
        found = [float(line[at]) for line in lines[: len(kept)]]
        np.testing.assert_allclose(found, column([row for _, row in kept], theirs), 1e-6, 1e-12)


def test_popoolation2_drops_deletions_low_coverage_and_weak_sites():
    cells = [
        "9:1:0:0:0:1\t1:9:0:0:0:0",
        "9:1:0:0:0:1\t1:9:0:0:0:1",
        "2:1:0:0:9:0\t1:9:0:0:0:0",
        "5:5:0:0:0:0\t5:5:0:0:0:0",
    ]
    sync = "".join(f"a\t{pos}\tA\t{text}\n" for pos, text in enumerate(cells, 1)).encode()
    options = ["--population", "1-2", "--format", "popoolation2", "--min-logpvalue", 1]
    assert bbgp("cmh", "-", *options, stdin=sync).stdout == f"a\t1\tA\t{cells[0]}\t2.642243\t81\n"


def test_population_pairs_equal_the_design():
    assert bbgp("cmh", CLEAN[0], "--population", "1-3,4-6").stdout == bbgp("cmh", *CLEAN).stdout


def test_base_and_end_choose_the_times():
    by_time = bbgp("cmh", *CLEAN, "--base", 28).stdout, bbgp("cmh", *CLEAN, "--end", "F28").stdout
    assert by_time == tuple(
        bbgp("cmh", CLEAN[0], "--population", p).stdout for p in ("2-3,5-6", "1-2,4-5")
    )


def test_one_base_sample_serves_every_replicate_with_a_warning():
    shared = cmh_of("30:10 10:30 12:28", "--times", "0,9,9", "--replicates", "base,1,2")
    assert "not independent" in shared.stderr
    assert shared.stdout == cmh_of("30:10 10:30 30:10 12:28", "--population", "1-2,3-4").stdout


def test_the_odds_ratio_is_the_rising_allele_s():
    (row,) = rows_of(cmh_of("10:30 35:5", "--times", "0,1").stdout)
    assert (row["rising_allele"], row["odds_ratio"], row["afc"]) == ("A", "21", "0.625000")


def test_neglog10_p_stays_finite_and_exact():
    statistics = np.array([0, 1e-9, 0.5, 30, 1249, 1251, 5000, 1e7])
    expected = -(np.log(2) + stats.norm.logsf(np.sqrt(statistics))) / np.log(10)
    np.testing.assert_allclose(p_values(statistics)[1], expected, rtol=1e-9, atol=1e-15)
    (row,) = rows_of(cmh_of("90000:10 10:90000", "--times", "0,1").stdout)
    assert (row["p_value"], float(row["neglog10_p"]) > 30_000) == ("0", True)


def test_drift_adjustment_skips_what_has_no_depth_and_takes_each_replicate_s_ne():
    design = ["--times", "0,5,9,0,5,9", "--replicates", "1,1,1,2,2,2", "--all-times"]
    alone = rows_of(cmh_of("30:10 10:30", "--times", "0,9", "--ne", 50).stdout)[0]["statistic"]
    for cells, ne in (
        ("30:10 0:0 10:30 0:0 5:5 5:5", "50,900"),
        ("5:5 5:5 0:0 30:10 0:0 10:30", "900,50"),
    ):
        assert rows_of(cmh_of(cells, *design, "--ne", ne).stdout)[0]["statistic"] == alone


def test_a_snp_that_varies_only_between_the_ends_has_no_statistic():
    assert rows_of(cmh_of("9:0 5:5 9:0", "--times", "0,1,2").stdout)[0]["p_value"] == "NA"


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--population", "1-7"], 1),
        (["--population", "1"], 2),
        (["--population", "1-2", "--ne", 9], 2),
        (["--base", 5], 2),
        (["--base", 60], 2),
        (["--all-times"], 2),
        (["--ne", "1,2,3"], 2),
        (["--ne", "nan"], 2),
    ],
)
def test_options_that_cannot_work(options, status):
    assert bbgp("cmh", FORMS / "same" / "header_plain.sync", *options, status=status).stdout == ""
