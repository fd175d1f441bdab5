"""Designs with treatments and no time, and samples from before the lines split."""

import numpy as np
import pytest
from support import bbgp, rows_of, write_sync

from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.snp_tests.drift import drift_model
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.sources import DesignOptions, find_design
from bbgp_cli.formats.inputs import Input

HIGH_LOW = {"use_treatment": "high", "control": "low"}


@pytest.fixture
def design_of(tmp_path):
    def read(sheet, **options):
        header, *rows = sheet.split()
        (tmp_path / "sheet.csv").write_text("\n".join([header, *rows]))
        layout = SyncLayout(len(rows), header=tuple(row.split(",")[0] for row in rows))
        options = DesignOptions(Input(str(tmp_path / "sheet.csv")), **options)
        return find_design(options, Input("x.sync"), layout)

    return read


def names_by_line(design):
    return [" ".join(design.samples[at].name for at in line.samples) for line in design.lines]


@pytest.mark.parametrize(
    ("sheet", "lines"),
    [
        ("sample,treatment h,high l,low u,unsorted", ["l h"]),
        ("sample,bulk h1,high l1,low h2,high l2,low", ["l1 h1", "l2 h2"]),
        ("sample,treatment h1,high h2,high l,low", ["l h1", "l h2"]),
        ("sample,treatment h,high l1,low l2,low", ["l1+l2 h"]),
        ("sample,rep,treatment a,2,high b,1,high c,1,low d,2,low", ["c b", "d a"]),
        ("sample,rep,treatment a,1,high b,2,high c,1,low d,3,low", ["c a", "d b"]),
        ("sample,rep,treatment a,1,high b,2,high c,3,low d,4,low", ["c+d a", "c+d b"]),
        ("sample,rep,treatment a,1,high b,1,high c,1,low", ["c a+b"]),
        ("sample,gen,rep,treatment a,9,1,high b,9,2,high c,9,1,low d,9,2,low", ["c a", "d b"]),
    ],
)
def test_bulks_are_lines_from_the_control_to_the_treatment(design_of, sheet, lines):
    design = design_of(sheet, **HIGH_LOW)
    assert (design.bulks, design.control) == (("high", "low"), None)
    assert names_by_line(design) == lines
    assert all(design.times[list(line.samples)].tolist() == [0, 1] for line in design.lines)
    described = "\n".join(design.describe()[: -len(design.notes)])
    assert "high against low" in described
    assert "time" not in described


def test_bulks_without_a_control_are_told_what_to_run(design_of):
    with pytest.raises(UsageError, match="--use-treatment high --control low"):
        design_of("sample,treatment h,high l,low")


def test_cmh_compares_treatments_at_their_last_common_time_or_at_the_end(tmp_path):
    names = ["F0", "high_F5_R1", "low_F5_R1", "high_F9_R1", "low_F9_R1", "high_F12_R1"]
    sync = write_sync(tmp_path / "x.sync", [[50, 60, 50, 80, 40, 99]], np.full((1, 6), 100), names)
    for flags, columns in (([], "5-4"), (["--end", "5"], "3-2")):
        compared = rows_of(bbgp("cmh", sync, "--control", "low", *flags).stdout)
        assert compared == rows_of(bbgp("cmh", sync, "--population", columns).stdout)


@pytest.mark.parametrize("label", ["NA", "", "stock"])
def test_a_sample_from_before_the_split_serves_every_line(design_of, label):
    sheet = f"sample,gen,rep p,0,{label} q,1,{label} a2,2,A b2,2,B a3,3,A b3,3,B"
    design = design_of(sheet)
    assert names_by_line(design) == ["p q a2 a3", "p q b2 b3"]
    assert design.ancestors == (0, 1)
    assert sorted(np.concatenate(drift_model(design, [100]).replicates)) == list(range(6))
    assert names_by_line(design_of(sheet, use_replicates=["B"])) == ["p q b2 b3"]
    assert names_by_line(design_of(sheet, use_times=[1, 3])) == ["q a3", "q b3"]
    assert names_by_line(design_of(sheet, use_times=[0, 1])) == ["p q"]
    assert pair_by_time(design, "cmh", base=1).pairs.tolist() == [[1, 4], [1, 5]]
    assert pair_by_time(design, "cmh", end=1).pairs.tolist() == [[0, 1]]


def test_lines_that_split_into_treatments_keep_their_earlier_samples(design_of):
    sheet = "sample,gen,rep,treatment p,0,, q1,4,1, q2,4,2, h1,9,1,high h2,9,2,high l1,9,1,low"
    assert names_by_line(design_of(sheet, **HIGH_LOW)) == ["p q1 h1", "p q2 h2", "p q1 l1"]


def test_a_line_that_merely_ends_early_is_no_ancestor(design_of):
    assert names_by_line(design_of("sample,gen,rep p,0,NA a,5,1 b,9,2 c,9,3")) == [
        "p a", "p b", "p c",
    ]  # fmt: skip
