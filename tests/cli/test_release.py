"""What each release took and wrote, stored in testdata/release-*, still holds."""

import gzip
import json
import runpy
import shutil

import pytest
from support import ROOT, TESTDATA, bbgp, rows_of

pytestmark = pytest.mark.slow

COMMANDS = dict(runpy.run_path(ROOT / "tools" / "write_man.py")["commands"]())
INPUTS = ("in.sync", "design.tsv", "sheet.csv", "founders.vcf.gz", "truth.tsv", "mask.gtf")
# The estimates of `scan` and of founder frequencies may improve. Their files and columns stay.
ESTIMATES = ("ne.tsv", "founders.tsv", "per-snp.tsv")


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0"])
def stored(request):
    return TESTDATA / f"release-{request.param}"


@pytest.fixture(scope="module")
def today(stored, tmp_path_factory):
    """The release's commands, run again."""
    folder = tmp_path_factory.mktemp("release") / "today"
    folder.mkdir()
    for path in TESTDATA.glob("example.*"):
        shutil.copy(path, folder.parent)
    for path in stored.iterdir():
        if path.name in INPUTS:
            shutil.copy(path, folder)
    for line in (stored / "commands.txt").read_text().splitlines():
        bbgp(*line.split(), cwd=folder)
    return folder


def outputs(stored, pattern):
    names = (*INPUTS, "flags.tsv", "commands.txt")
    return [path.relative_to(stored) for path in stored.glob(pattern) if path.name not in names]


def test_every_flag_is_still_taken_in_the_same_way(stored):
    for row in rows_of(stored / "flags.tsv"):
        options = COMMANDS[tuple(row["command"].split())].params
        (option,) = (option for option in options if row["flag"] in option.opts)
        assert option.is_flag == (row["takes"] == "nothing"), row
        assert option.multiple or row["takes"] != "values", row
        if row["choices"] != "NA":
            assert set(row["choices"].split(",")) <= set(option.type.choices), row


def test_every_file_is_still_written_and_its_old_columns_come_first(stored, today):
    assert all((today / name).exists() for name in outputs(stored, "**/*"))
    tables = outputs(stored, "**/*.tsv")
    assert len(tables) > 15
    for name in tables:
        old, new = ((x / name).read_text().split("\n")[0].split("\t") for x in (stored, today))
        assert new[: len(old)] == old, name


def test_correct_results_are_the_same(stored, today):
    """Another processor may round a last digit differently, or stop elsewhere on a ridge."""
    names = [name for name in outputs(stored, "*.t[sx][vt]") if name.name not in ESTIMATES]
    assert len(names) > 10
    for name in names:
        old, new = (
            [line.split("\t") for line in (folder / name).read_text().splitlines()]
            for folder in (stored, today)
        )
        width = 7 if name.name in ("score.tsv", "gp.tsv") else len(old[0])
        for was, now in zip(old, new, strict=True):
            for a, b in zip(was[:width], now[:width], strict=True):
                assert a == b or float(b) == pytest.approx(float(a), rel=1e-4, abs=2e-6), name


def test_a_seed_simulates_the_same_reads_and_founders(stored, today):
    names = outputs(stored, "sim.*.gz")
    assert names
    for name in names:
        old, new = (gzip.decompress((folder / name).read_bytes()) for folder in (stored, today))
        assert new == old


def test_the_estimates_of_ne_are_the_same(stored, today):
    old, new = ([list(row.values())[:6] for row in rows_of(x / "ne.tsv")] for x in (stored, today))
    assert new == old


def test_run_json_keeps_its_keys(stored, today):
    def keys(value, above=()):
        if isinstance(value, dict):
            return {key for name in value for key in keys(value[name], (*above, name))}
        return keys(value[0], above) if isinstance(value, list) and value else {above}

    names = outputs(stored, "*/run.json")
    assert names
    for name in names:
        old, new = (json.loads((folder / name).read_text()) for folder in (stored, today))
        assert new["format_version"] == old["format_version"]
        assert keys(old) <= keys(new), name


def test_stored_files_open(stored, tmp_path):
    scans = sorted(stored.glob("*/snps.tsv"))
    tables = [*(stored / name for name in ("score.tsv", "drift.tsv", "cmh.tsv")), *scans]
    truth = next(stored.glob("truth.tsv"), TESTDATA / "example.truth.tsv")
    rows = rows_of(bbgp("eval", *tables, "--truth", truth).stdout)
    ranked_by = ["pip" if table.parent.name == "causes" else "score" for table in scans]
    assert [row["column"] for row in rows] == ["ln_bf", "ln_bf", "neglog10_p", *ranked_by]
    assert [int(row["snps"]) for row in rows] == [len(rows_of(table)) for table in tables]
    bbgp("plot", "power", stored / "sweep.tsv", "-o", tmp_path / "sweep.svg")
    assert (
        "Kind: design" in bbgp("inspect", stored / "sim.design.tsv", stored / "sim.sync.gz").stdout
    )


def test_a_stored_sweep_resumes(stored, tmp_path):
    journal = shutil.copy(stored / "sweep.tsv.runs.jsonl", tmp_path)
    done = bbgp(*(stored / "commands.txt").read_text().splitlines()[-1].split(), cwd=tmp_path)
    assert "4 runs are in" in done.stderr
    assert (tmp_path / "sweep.tsv").read_text() == (stored / "sweep.tsv").read_text()
    with open(journal) as file:
        assert file.read() == (stored / "sweep.tsv.runs.jsonl").read_text()
