import numpy as np
import pytest
from sklearn import metrics
from support import EXAMPLE, TRUTH, bbgp, column, rows_of

from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.scores import read_scores
from bbgp_cli.stats.accuracy import Ranking

pytestmark = pytest.mark.slow

TABLE = (
    "chrom\tpos\tln_bf\tafc\n"
    + "a\t10\t9\t0.6\na\t20\t8\t0.1\na\t500\t7\t0.4\nb\t10\t6\t0.2\nb\t99\tNA\t0.3\n"
)


@pytest.fixture
def run(tmp_path):
    def run(truth, *options, table=TABLE, **how):
        (tmp_path / "truth").write_text(truth)
        return bbgp(
            "eval", "-", *options, "--truth", tmp_path / "truth", stdin=table.encode(), **how
        )

    return run


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_scikit_learn_ties_included(seed):
    rng = np.random.default_rng(seed)
    selected = rng.random(3000) < 0.03
    merit = (rng.normal(size=3000) + 2 * selected).round(seed % 3)
    ranking = Ranking.of(merit, selected, selected.sum())
    assert ranking.average_precision() == pytest.approx(
        metrics.average_precision_score(selected, merit)
    )
    standardised = metrics.roc_auc_score(selected, merit, max_fpr=0.01)  # McClish's scale
    assert ranking.roc_area(0.01) == pytest.approx(5e-5 + (2 * standardised - 1) * (0.01 - 5e-5))
    precision, recall, thresholds = metrics.precision_recall_curve(selected, merit)
    ours = ranking.curve()
    at = np.searchsorted(thresholds, ours[0])
    np.testing.assert_allclose(ours[2:], [recall[at], precision[at]])


def test_a_cut_through_tied_scores_counts_them_in_proportion():
    assert Ranking.of(np.zeros(10), np.arange(10) < 2, 2).in_top(5) == (0.2, 0.5)


def test_missing_selected_snps_count_as_not_found(run):
    done = run("a 10\na 500\nc 1\n", "--top", 2)
    (row,) = rows_of(done.stdout)
    assert float(row["average_precision"]) == pytest.approx((1 + 2 / 3) / 3)
    counts = [row[name] for name in ("precision", "snps", "selected", "selected_in_table")]
    assert counts == ["0.5", "5", "3", "2"]
    assert "1 of the 3" in done.stderr


def test_no_overlap_shows_a_name_from_each_side(run):
    said = run("chr_a 10\n", status=1).stderr
    assert "'chr_a'" in said
    assert "'a'" in said


def test_hitchhikers_can_be_dropped(run):
    (row,) = rows_of(run("a 10\na 500\n", "--exclude-within", 10).stdout)
    assert (row["average_precision"], row["snps"]) == ("1", "4")


def test_tables_share_the_first_one_s_classes(run, tmp_path):
    (tmp_path / "other").write_text(TABLE.replace("0.", "0.0"))
    rows = rows_of(run("a 10\nb 10\n", tmp_path / "other", "--afc-bins", "0.3,0.5").stdout)
    seen = [(row["afc_class"], row["snps"], row["average_precision"]) for row in rows]
    assert seen == 2 * [
        ("all", "5", "0.75"),
        ("0-0.3", "3", "0.5"),
        ("0.3-0.5", "1", "NA"),
        ("0.5-1", "1", "1"),
    ]


def test_other_tools_tables_and_the_curve(run, tmp_path):
    options = ["--column", 3, "--ascending", "--curve", tmp_path / "curve"]
    run("a 2\n", *options, table="a,1,0.01\na,2,0.02\na,3,0.5\n")
    curve = rows_of(tmp_path / "curve")
    assert [column(curve, name).tolist() for name in ("threshold", "recall")] == [
        [0.01, 0.02, 0.5],
        [0, 1, 1],
    ]
    assert "--column" in run("a 2\n", table="chrom\tpos\tfst\na\t2\t1\n", status=1).stderr


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("\n", "\r\n"),
        TABLE.replace("\t", ";").replace(".", ","),
        TABLE.replace("a\t", '"a"\t'),
        "# run 1\n#" + TABLE + "\n",
        "Scores of run 1\n" + TABLE,
    ],
)
def test_score_tables_however_saved(text, tmp_path):
    (tmp_path / "t").write_text(text)
    table = read_scores(Input(tmp_path / "t"), extra=["afc"])
    assert (table.names, table.pos.tolist()) == (["a", "b"], [10, 20, 500, 10, 99])
    np.testing.assert_array_equal(
        [table.score, table.extra["afc"]], [[9, 8, 7, 6, np.nan], [0.6, 0.1, 0.4, 0.2, 0.3]]
    )


def test_a_table_that_is_cut_short_is_refused(run):
    assert "line 7" in run("a 10\n", table=TABLE + "b\t12", status=1).stderr


@pytest.mark.parametrize(
    ("test", "name"), [("score", "ln_bf"), ("cmh", "neglog10_p"), ("gcmh", "neglog10_p")]
)
def test_our_tables_pipe_in(test, name):
    (row,) = rows_of(
        bbgp("eval", "-", "--truth", TRUTH, stdin=bbgp(test, EXAMPLE).stdout.encode()).stdout
    )
    assert (row["column"], row["selected_in_table"]) == (name, "3")
    assert float(row["average_precision"]) > 0.2


def test_a_repeated_position_counts_by_its_first_row(run):
    done = run("a 10\n", table=TABLE + "a\t20\t99\t0.1\n")
    (row,) = rows_of(done.stdout)
    assert (row["average_precision"], row["snps"]) == ("1", "5")
    assert "1 SNP repeats an earlier position, such as a:20" in done.stderr
