"""Other tools' tables of scores, and the text in the tables that we write."""

import io

import numpy as np
import pytest
from support import TESTDATA, bbgp, rows_of, write_sync

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables import table as front_end
from bbgp_cli.formats.tables.scores import read_scores
from bbgp_cli.formats.tables.writing import warn_of_formulas, write_table

FORMS = {
    "ours": ("chrom\tpos\tscore\tflag\n", "{c}\t{p}\t{x}\tone line\n", None),
    "write.table": ('"CHR" "BP" "stat"\n', '"{k}" "{c}" {p} {x}\n', "stat"),
    "unquoted": ("chr\tpos\tstat\n", "{k}\t{c}\t{p}\t{x}\n", "3"),
    "named rows": ("chr\tpos\tstat\n", "{c}.{k}\t{c}\t{p}\t{x}\n", "stat"),
    "write.csv": ('"","chr","pos","stat"\n', '"{k}","{c}",{p},{x}\r\n', "stat"),
    "V1": ('"V1" "V2" "V3"\n', '"{k}" "{c}" {p} {x}\n', "V3"),
    "V1.csv": ('"","V1","V2","V3"\n', '"{k}","{c}",{p},{x}\n', "V3"),
    "plink": (" CHR  SNP   BP  T\n", "  {c} s{k}   {p}  {x}\n", "T"),
    "empty cells": ("chr,pos,score,a,b\n", "{c},{p},{x},,\n", None),
    "fisher": ("", "{c}\t{p}\t1\t1.000\t40.0\t1:2=0.5\t1:3={x}\n", "1:3"),
    "one pair": ("", "{c}\t{p}\t1\t1.000\t40.0\t1:2={x}\n", None),
}


@pytest.fixture
def read(tmp_path):
    def read(text, *options):
        (tmp_path / "t").write_text(text)
        return read_scores(Input(tmp_path / "t"), *options)

    return read


@pytest.mark.parametrize("block_bytes", [300, 1 << 20])
@pytest.mark.parametrize("form", FORMS)
def test_random_scores_come_back_and_damage_is_located(form, block_bytes, read, monkeypatch):
    monkeypatch.setattr(front_end, "_BLOCK_BYTES", block_bytes)
    (header, line, name), rng = FORMS[form], np.random.default_rng(block_bytes % 1000)
    chrom, pos = rng.choice(["1", "2L", "X"], 200), rng.integers(1, 10**9, 200)
    score = np.where(rng.random(200) < 0.1, np.nan, rng.exponential(5, 200))
    lines = [
        line.format(k=k, c=c, p=p, x="na" if np.isnan(x) else x)
        for k, (c, p, x) in enumerate(zip(chrom, pos, score, strict=True), 1)
    ]
    table = read(header + "".join(lines), name)
    assert [table.names[code] for code in table.chrom] == chrom.tolist()
    np.testing.assert_array_equal([table.pos, table.score], [pos, score])
    assert not table.ascending
    lines[at := rng.integers(2, 200)] = line.format(k=999, c="X", p=5, x="1.2x")
    with pytest.raises(BbgpError, match=f"line {at + 1 + bool(header)}, column"):
        read(header + "".join(lines), name)


def best_of(read, name, values, ascending=None):
    text = f"chr\tpos\t{name}\n" + "".join(f"a\t{k}\t{x}\n" for k, x in enumerate(values))
    return values[read(text, name, ascending).best(1)[0]]


@pytest.mark.parametrize(
    "name",
    [
        *("p", "P", "p_value", "P-value", "p.value", "pval", "PVAL", "pvalues", "cmh_p", "p_wald"),
        *("q", "qvalue", "q_value", "FDR", "padj", "adj.P.Val", "Pr(>|z|)", "cmhPval", "cmhpval"),
        "p_logistic",
    ],
)
def test_p_and_q_values_rank_lowest_first(read, name):
    assert best_of(read, name, [0.5, 0.01, 0.9]) == 0.01
    assert best_of(read, name, [0.5, 0.01, 0.9], ascending=False) == 0.9


@pytest.mark.parametrize(
    "name",
    [
        *("neglog10_p", "-log10(p)", "logP", "LOG10P", "minus_log_q", "-ln(p)", "mlog10pval"),
        *("pip", "pi", "fst", "delta_p", "p_hat", "freq", "pbs", "qual", "ln_bf", "top_value"),
    ],
)
def test_logarithms_and_other_scores_rank_highest_first(read, name):
    assert best_of(read, name, [0.5, 0.01, 0.9]) == 0.9


def test_the_values_show_which_way_a_logarithm_runs(read, caplog):
    assert best_of(read, "log10_p", [-1, -9, 0]) == -9
    assert best_of(read, "p", [1, 9, 0]) == 9
    assert "taken as -log p" in caplog.text


def test_a_column_with_no_values_is_warned_of(read, caplog):
    read("chrom\tpos\tscore\na\t1\tNA\n")
    assert "no value under 'score'" in caplog.text


def test_the_default_column(read):
    assert read("chrom\tpos\tscore\tflag\tpip\na\t1\t5\tNA\t0.5\n").column == "pip"
    assert read("chrom\tpos\tscore\tp_value\tflag\na\t1\t5\t1\tx\n").column == "score"
    assert read("CHR\tBP\tP\na\t1\t0.5\n").column == "P"


@pytest.mark.parametrize(
    ("case", "arguments", "said"),
    [
        ("11-p-value-ranked-upside-down", ["scores.tsv", "--column", "p_value"], "p_value, lowest"),
        ("41-fisher-test-output", ["scores.fet", "--column", 6], "1:2, highest"),
    ],
)
def test_eval_ranks_other_tools_scores_and_says_how(case, arguments, said):
    done = bbgp("eval", *arguments, "--truth", "truth.tsv", cwd=TESTDATA / "cases" / case)
    assert rows_of(done.stdout)[0]["average_precision"] == "1"
    assert said in done.stderr


def test_free_text_is_no_formula_while_keys_and_numbers_stay():
    texts, file = (
        ["=1+1", "+a", "-2+3", "@x", " =a", '"=a"', "-0.5", "-1e-3", "a=b", -2.0],
        io.BytesIO(),
    )
    write_table(file, ["chrom", "description"], [["=c", text] for text in texts])
    rows = rows_of(file.getvalue().decode())
    assert [row["description"] for row in rows] == [
        *(f"'{text}" for text in texts[:6]),
        *("-0.5", "-1e-3", "a=b", "-2"),
    ]
    assert {row["chrom"] for row in rows} == {"=c"}


def test_a_run_keeps_names_that_look_like_formulas_and_warns(tmp_path):
    sync = write_sync(tmp_path / "s", [[1, 9]], [[20, 20]], ["@a", "b"], chrom="=2L")
    done = bbgp("cmh", sync, "--times", "0,1", "--replicates", "1,1", "-q")
    assert rows_of(done.stdout)[0]["chrom"] == "=2L"
    assert "contig name '=2L'" in done.stderr
    assert "sample name '@a'" in done.stderr


def test_names_that_look_like_formulas_get_one_warning(caplog):
    assert not warn_of_formulas("contig", ["2L", "-1", "a-b"])
    assert warn_of_formulas("contig", ["2L", "=a", "@b"])
    assert ["'=a'" in message for message in caplog.messages] == [True]
