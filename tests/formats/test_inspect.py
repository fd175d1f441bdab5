"""`bbgp inspect`, and inputs that change during a run."""

import subprocess

import numpy as np
import pytest
from support import COMMAND, TESTDATA, bbgp, write_sync

from bbgp_cli.engine.output import open_output
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("number", "arguments", "kind", "row"),
    [
        (45, "in.sync", "counts", "c1 100 A 80:20:0:0:0:0"),
        (64, "long.tsv", "counts", "c1 100 A 80:20:0:0:0:0 30:70"),
        (45, "design.tsv in.sync", "design", "a9 9.0 1 X NA"),
        (57, "panel.tgeno in.sync", "panel", "c1 1000 C G 0 0 0 1"),
        (56, "map.txt in.sync", "map", "c1 4001 0.008"),
        (61, "rmsk.txt in.sync", "mask", "c1 90 110"),
        (63, "bad.txt in.sync --as snps", "snps", "c1 100"),
        (51, "scores.tsv", "scores", "c1 1100 9.0"),
        (51, "genes.gtf", "annotation", "g1 c1 1001 1500 1"),
        (51, "GO.out --annotation genes.gtf", "gene-sets", "0000011 made-up process 1 g1, g2, g3"),
    ],
)
def test_an_input_s_kind_and_first_rows_are_shown(here, number, arguments, kind, row):
    here.case(number)
    shown = bbgp("inspect", *arguments.split()).stdout
    assert shown.startswith(f"Kind: {kind}\n")
    assert f"\n{row}" in shown.replace("\t", " ")
    assert ("passes the checks" in shown) == ("in.sync" in arguments.split()[1:])


def test_a_failed_check_is_an_error(here):
    here.case(57)
    here.write("sheet", "sample time", "F0_R1 0", "F10_R2 10")
    assert "time from 'time'" in bbgp("inspect", "sheet").stdout
    assert "is it 'F10_R2'?" in bbgp("inspect", "sheet", "in.sync", status=1).stderr
    swapped = ["--columns", "ref=alt,alt=ref"]
    assert "no mixture" in bbgp("inspect", "panel.tgeno", "in.sync", *swapped, status=1).stderr
    assert "--as mask: " in bbgp("inspect", TESTDATA.parent / "pyproject.toml", status=1).stderr


def test_a_sync_file_that_is_cut_during_the_run_is_an_error(tmp_path):
    counts = np.random.default_rng(1).integers(5, 35, (30_000, 2))
    sync = write_sync(tmp_path / "x", counts, np.full_like(counts, 40))
    flags = ["--times", "0,9", "--order", "input", "--block-size", "20000", "-j", "1", "-q"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "cmh", sync, *flags], **pipes) as run:
        run.stdout.readline()  # and the run waits for the rest to be read
        sync.write_text("".join(sync.read_text().splitlines(keepends=True)[:20_000]))
        said = run.communicate()[1].decode()
    assert run.returncode == 1
    assert "changed during the run" in said


def test_no_output_appears_once_an_input_has_changed(tmp_path):
    (tmp_path / "in").write_text("a")
    given = Input(tmp_path / "in")
    with pytest.raises(BbgpError, match="changed"), given.watched(), open_output(tmp_path / "out"):
        (tmp_path / "in").write_text("ab")
    assert not (tmp_path / "out").exists()
