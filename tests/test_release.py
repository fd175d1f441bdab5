"""What release 0.1.0 took and wrote, stored in testdata/release-0.1.0, still holds."""

import gzip
import json
import runpy
import shutil

import pytest
from support import ROOT, TESTDATA, bbgp, rows_of

STORED = TESTDATA / "release-0.1.0"
COMMANDS = dict(runpy.run_path(ROOT / "tools" / "write_man.py")["commands"]())
UNCHANGED = [
    *("score.tsv", "gp.tsv", "drift.tsv", "cmh.tsv", "cmh-drift.tsv", "popoolation2.txt"),
    *("gcmh.tsv", "frequencies.tsv", "eval.tsv", "curve.tsv", "enrich.tsv", "ranks.tsv"),
    *("sim.design.tsv", "sim.truth.tsv", "sweep.tsv"),
]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The release's commands, run again."""
    folder = tmp_path_factory.mktemp("release") / "today"
    folder.mkdir()
    for path in TESTDATA.glob("example.*"):
        shutil.copy(path, folder.parent)
    for name in ("in.sync", "design.tsv"):
        shutil.copy(STORED / name, folder)
    for line in (STORED / "commands.txt").read_text().splitlines():
        bbgp(*line.split(), cwd=folder)
    return folder


def test_every_flag_is_still_taken_in_the_same_way():
    for row in rows_of(STORED / "flags.tsv"):
        options = COMMANDS[tuple(row["command"].split())].params
        (option,) = (option for option in options if row["flag"] in option.opts)
        assert option.is_flag == (row["takes"] == "nothing"), row
        assert option.multiple or row["takes"] != "values", row
        if row["choices"] != "NA":
            assert set(row["choices"].split(",")) <= set(option.type.choices), row


def test_the_old_columns_come_first(today):
    tables = [path for path in STORED.rglob("*.tsv") if path.name != "flags.tsv"]
    assert len(tables) > 15
    for path in tables:
        old, new = (
            own.read_text().split("\n")[0].split("\t")
            for own in (path, today / path.relative_to(STORED))
        )
        assert new[: len(old)] == old, path.name


@pytest.mark.parametrize("name", UNCHANGED)
def test_correct_results_are_the_same(today, name):
    """Another processor may round a last digit differently, or stop elsewhere on a ridge."""
    old, new = (
        [line.split("\t") for line in (folder / name).read_text().splitlines()]
        for folder in (STORED, today)
    )
    width = 7 if name in ("score.tsv", "gp.tsv") else len(old[0])
    for was, now in zip(old, new, strict=True):
        for a, b in zip(was[:width], now[:width], strict=True):
            assert a == b or float(b) == pytest.approx(float(a), rel=1e-4, abs=2e-6)


def test_a_seed_simulates_the_same_reads(today):
    old, new = (gzip.decompress((own / "sim.sync.gz").read_bytes()) for own in (STORED, today))
    assert new == old


def test_the_estimates_of_ne_are_the_same(today):
    old, new = (
        [list(row.values())[:6] for row in rows_of(own / "ne.tsv")] for own in (STORED, today)
    )
    assert new == old


def test_run_json_keeps_its_keys(today):
    def keys(value, above=()):
        if isinstance(value, dict):
            return {key for name in value for key in keys(value[name], (*above, name))}
        return keys(value[0], above) if isinstance(value, list) and value else {above}

    old, new = (json.loads((own / "scan" / "run.json").read_text()) for own in (STORED, today))
    assert new["format_version"] == old["format_version"]
    assert keys(old) <= keys(new)


def test_stored_files_open(tmp_path):
    tables = [STORED / name for name in ("score.tsv", "drift.tsv", "cmh.tsv", "scan/snps.tsv")]
    rows = rows_of(bbgp("eval", *tables, "--truth", TESTDATA / "example.truth.tsv").stdout)
    assert [row["column"] for row in rows] == ["ln_bf", "ln_bf", "neglog10_p", "score"]
    assert [int(row["snps"]) for row in rows] == [len(rows_of(table)) for table in tables]
    bbgp("plot", "power", STORED / "sweep.tsv", "-o", tmp_path / "sweep.svg")
    bbgp("cmh", STORED / "sim.sync.gz", "--design", STORED / "sim.design.tsv")


def test_a_stored_sweep_resumes(tmp_path):
    journal = shutil.copy(STORED / "sweep.tsv.runs.jsonl", tmp_path)
    done = bbgp(*(STORED / "commands.txt").read_text().splitlines()[-1].split(), cwd=tmp_path)
    assert "4 runs are in" in done.stderr
    assert (tmp_path / "sweep.tsv").read_text() == (STORED / "sweep.tsv").read_text()
    with open(journal) as file:
        assert file.read() == (STORED / "sweep.tsv.runs.jsonl").read_text()
