"""--region goes through a tabix index only if the index is true to the file."""

import os
import shutil

import pysam
import pytest

from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Intervals


def lines_of(contigs, positions=range(1000, 3_000_000, 700), count=5):
    return [
        f"{c}\t{p}\tA\t{count}:{p % 31}:0:0:0:0\t9:1:0:0:0:0\n" for c in contigs for p in positions
    ]


def indexed(path, lines, **options):
    path.with_suffix("").write_text("#chr\tpos\tref\ta\tb\n" + "".join(lines))
    columns = {"seq_col": 0, "start_col": 1, "end_col": 1} | options
    pysam.tabix_index(str(path.with_suffix("")), force=True, **columns)
    return path


def seek(path, contig, first=0, last=10**12):
    """The index that was used, and the lines that were read."""
    with open_sync(Input(path)) as file:
        file = file.seeking(Intervals([(contig, first, last)]))
        return file.index, b"".join(file.blocks).decode().splitlines(keepends=True)


@pytest.mark.parametrize("csi", [False, True])
def test_a_true_index_gives_the_region(tmp_path, csi, caplog):
    path = indexed(tmp_path / "x.gz", lines_of(["2L", "é 2", "X"]), csi=csi)
    index, lines = seek(path, "é 2", 1700, 3100)
    assert index
    assert lines == lines_of(["é 2"], [1700, 2400, 3100])
    assert not caplog.text


def test_a_csi_index_reaches_past_two_to_the_31(tmp_path):
    positions = [5, 2**31 - 1, 2**31 + 7, 2**32 + 9]
    path = indexed(tmp_path / "x.gz", lines_of(["big"], positions), csi=True)
    assert seek(path, "big") == (f"{path}.csi", lines_of(["big"], positions))
    assert seek(path, "big", 2**31, 2**33)[1] == lines_of(["big"], positions[2:])


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (lines_of(["2L"]), lines_of(["2L", "X"])),
        (lines_of(["2L", "X"]), lines_of(["2L"])),
        (lines_of(["2L", "X"])[:-1], lines_of(["2L", "X"])),
        (lines_of(["2L", "X"]), lines_of(["2L", "X"], count=12)),
        (lines_of(["2L", "Y"], [1, 2]), lines_of(["2L", "X"], [1, 2])),
        (lines_of(["X"], [10_000, 10_001]), lines_of(["X"], [90_000, 90_001])),
    ],
    ids=["longer", "shorter", "one more line", "other counts", "renamed", "moved"],
)
def test_a_fresh_copy_of_a_stale_index_is_passed_over(tmp_path, caplog, then, now):
    old, path = indexed(tmp_path / "old.gz", then), indexed(tmp_path / "x.gz", now)
    shutil.copy(f"{old}.tbi", f"{path}.tbi")
    assert seek(path, "X") == (None, now)
    assert "does not match" in caplog.text


@pytest.mark.parametrize(
    ("options", "spoil", "complaint"),
    [
        ({}, lambda index: os.utime(index, (0, 0)), "is older"),
        ({}, lambda index: os.truncate(index, 50), "cannot be read"),
        ({"zerobased": True}, None, "was not made with"),
        ({"line_skip": 3}, None, "does not match"),
    ],
)
def test_an_unfit_index_is_passed_over(tmp_path, caplog, options, spoil, complaint):
    path = indexed(tmp_path / "x.gz", lines_of(["X"]), **options)
    if spoil:
        spoil(f"{path}.tbi")
    assert seek(path, "X") == (None, lines_of(["X"]))
    assert complaint in caplog.text
