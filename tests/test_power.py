import json

import numpy as np
import pytest
from support import bbgp, column, rows_of

from bbgp_cli.defaults import METHODS

SMALL = ["--snps", 1500, "--selected", 3, "--population-size", 200, "--length", 4_000_000]
SWEEP = ["power", *SMALL, "--vary", "replicates=2,3", "--vary", "times=0:30,0:10:20", "--runs", 2]


def test_a_run_is_what_the_separate_commands_give(tmp_path):
    rows = rows_of(
        bbgp("power", *SMALL, "--runs", 1, "--seed", 4, "--methods", ",".join(METHODS)).stdout
    )
    found = dict(zip(METHODS, column(rows, "mean_average_precision"), strict=True))
    bbgp("simulate", *SMALL, "--seed", 4, "--out-prefix", "x", cwd=tmp_path)
    commands = {
        "bbgp": ["score"],
        "drift": ["score", "--model", "drift"],
        "cmh": ["cmh"],
        "gcmh": ["gcmh"],
    }
    for name, command in commands.items():
        bbgp(*command, "x.sync.gz", "-o", name, cwd=tmp_path)
    bbgp("scan", "x.sync.gz", "--out-dir", ".", cwd=tmp_path)
    summary = rows_of(
        bbgp("eval", *commands, "snps.tsv", "--truth", "x.truth.tsv", cwd=tmp_path).stdout
    )
    np.testing.assert_allclose(
        column(summary, "average_precision"),
        [found[name] for name in (*commands, "scan")],
        atol=1e-4,
    )


def test_an_interrupted_sweep_resumes_to_the_same_table(tmp_path):
    output, journal = tmp_path / "sweep.tsv", tmp_path / "sweep.tsv.runs.jsonl"
    bbgp(*SWEEP, "-j", 2, "-o", output)
    whole, runs = output.read_text(), journal.read_text().splitlines(keepends=True)
    rows = rows_of(whole)
    assert [list(row.values())[:4] for row in rows[:3]] == [
        ["2", "0:30", "bbgp", "2"],
        ["2", "0:30", "cmh", "2"],
        ["2", "0:10:20", "bbgp", "2"],
    ]
    a, b = (json.loads(run)["average_precision"]["bbgp"] for run in runs[:2])
    assert [float(value) for value in list(rows[0].values())[4:]] == pytest.approx(
        [(a + b) / 2, abs(a - b) / 2]
    )

    output.unlink()
    journal.write_text("".join(runs[:3]) + runs[3][:40])
    assert "3 runs are in" in bbgp(*SWEEP, "-j", 1, "-o", output).stderr
    assert (output.read_text(), journal.read_text()) == (whole, "".join(runs))
    assert "Resuming" not in bbgp(*SWEEP, "--coverage", 20, "-o", output).stderr
    assert output.read_text() != whole


@pytest.mark.parametrize(
    "options",
    [["--vary", "colour=1"], ["--vary", "replicates=0"], ["--methods", "x"], ["--selected", 0]],
)
def test_bad_sweeps_are_refused(options):
    assert bbgp("power", *options, status=2).stdout == ""
