import gc
import json

import numpy as np
import pytest
from support import bbgp, column, rows_of

from bbgp_cli.analyses.power import journal as journals
from bbgp_cli.analyses.power import sweep
from bbgp_cli.analyses.power.trial import trial
from bbgp_cli.defaults import METHODS
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.inputs import Input
from bbgp_cli.simulation.genome import read_sources
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.stats.founders.screening import Screen

pytestmark = pytest.mark.slow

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


def test_the_true_founders_name_causes_that_one_snp_at_a_time_cannot():
    given = Parameters(founders=50, selected=3, snps=3000, length=4_000_000)
    (found,) = sweep([given], range(1, 2), ["founders", "cmh"], None, InProcess())
    assert found[0][1] > max(found[1][1], 0.8)


def test_with_controls_only_the_selected_lines_own_causes_count(tmp_path):
    options = [*SMALL, "--controls", 2, "--shared", 1, "--artefacts", 2, "--ploidy", 1, "-j", 1]
    rows = rows_of(bbgp("power", *options, "--runs", 1, "--methods", "drift").stdout)
    bbgp("simulate", *options, "--out-prefix", "x", cwd=tmp_path)
    truth = (tmp_path / "x.truth.tsv").read_text().splitlines(keepends=True)
    (tmp_path / "own").write_text("".join(row for row in truth if "both" not in row))
    reading = ["x.sync.gz", "--use-treatment", "selected", "--ploidy", 1]
    bbgp("score", *reading, "--model", "drift", "-o", "drift", cwd=tmp_path)
    summary = rows_of(bbgp("eval", "drift", "--truth", "own", cwd=tmp_path).stdout)
    np.testing.assert_allclose(
        column(summary, "average_precision"), column(rows, "mean_average_precision"), atol=1e-4
    )


@pytest.mark.parametrize(
    ("version", "kept"),
    [("0.1.0", ["cmh"]), ("0.2.0", ["cmh"]), ("0.3.0", ["cmh", "scan"]), ("0.10.0", [])],
)
def test_another_release_s_runs_are_kept_where_the_method_is_the_same(
    tmp_path, monkeypatch, version, kept
):
    monkeypatch.setattr(journals, "__version__", "0.3.1")
    entry = {"version": version, "seed": 1, "average_precision": {"cmh": 0.125, "scan": 0.125}}
    entry["parameters"] = {"snps": 500, "selected": 2, "population_size": 50, "file_digests": []}
    (tmp_path / "runs").write_text(json.dumps(entry) + "\n")
    given, methods = Parameters(50, snps=500, selected=2), ["cmh", "scan"]
    (results,) = sweep([given], range(1, 2), methods, str(tmp_path / "runs"), InProcess())
    assert [m for m, result in zip(methods, results, strict=True) if result[1] == 0.125] == kept


@pytest.mark.parametrize(("rates", "is_changed"), [("0 4 0", False), ("0 0 4", True)])
def test_runs_on_a_map_that_was_misread_are_other_runs(tmp_path, rates, is_changed):
    (tmp_path / "map").write_text(f"[cM/Mb]\n2L:0..1000 {rates}\n")
    given = Parameters(recombination_map=Input(tmp_path / "map"))
    assert ("by_sex" in journals.identity_of(given, read_sources(given))) == is_changed


@pytest.mark.parametrize(
    "options",
    [
        ["--vary", "colour=1"],
        ["--vary", "replicates=0"],
        ["--methods", "x"],
        ["--selected", 0],
        ["--controls", 1, "--shared", 25],
    ],
)
def test_bad_sweeps_are_refused(options):
    assert bbgp("power", *options, status=2).stdout == ""


def test_fine_mapping_keeps_no_chromosome_s_arrays_once_it_is_done():
    """The command collects garbage seldom, so a cycle would pile them up over a genome."""
    given = Parameters(200, founders=8, replicates=2, selected=1, selection=0.3, snps=1500)
    gc.collect()
    gc.disable()
    try:
        assert trial(given, 1, read_sources(given), ["founders"])["founders"] > 0
        assert not [found for found in gc.get_objects() if type(found) is Screen]
    finally:
        gc.enable()
