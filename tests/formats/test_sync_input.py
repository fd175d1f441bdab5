"""Sync files as people have them."""

import gzip
import os
import re
import subprocess
import sys

import pytest
from support import CLEAN, EXAMPLE, FORMS, ROOT, bbgp, rows_of

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.counts.sync_parser import parse_block
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow

TEXT = CLEAN[0].read_text()
CAUSES = {
    "empty": "empty",
    "line12_cut_short": "cut short",
    "line3_cell_became_a_time": "spreadsheet",
    "line4_five_counts": "not six counts",
    "line5_column_missing": "column is missing",
    "line6_extra_sample": "extra column",
    "line7_negative_count": "negative",
    "line8_position_not_a_number": "position '4oo' is not a number",
    "line9_count_overflows": "too large",
    "truncated_gzip": "truncated",
    "vcf_not_sync": "VCF",
}


def sites_in(path):
    with open_sync(Input(path), 200) as file:
        blocks = [parse_block(block, file.layout) for block in file.blocks]
    fields = (zip(b.chrom, b.pos, b.ref, b.cells.tolist(), strict=True) for b in blocks)
    return [
        (b.names[c], *rest) for b, rows in zip(blocks, fields, strict=True) for c, *rest in rows
    ]


def by_line(change):
    return "".join(f"{change(number, line)}\n" for number, line in enumerate(TEXT.splitlines(), 1))


@pytest.fixture(scope="module")
def clean():
    return {test: bbgp(test, *CLEAN).stdout for test in ("score", "cmh", "gcmh", "ne")}


@pytest.mark.parametrize(
    "index_and_path", list(enumerate(sorted((FORMS / "same").iterdir()))), ids=lambda x: x[1].stem
)
def test_every_form_gives_the_clean_result(clean, index_and_path):
    index, path = index_and_path
    for test in ("score", ("cmh", "gcmh", "ne")[index % 3]):
        assert bbgp(test, path, *CLEAN[1:]).stdout == clean[test]
    if path.stem.startswith(("header", "written")):
        assert bbgp("score", path).stdout == clean["score"]


@pytest.mark.parametrize("path", sorted((FORMS / "refused").iterdir()), ids=lambda path: path.stem)
def test_damaged_files_are_refused_with_line_and_cause(path, tmp_path):
    done = bbgp("cmh", "-", *CLEAN[1:], "-o", tmp_path / "out", stdin=path.read_bytes(), status=1)
    assert CAUSES[path.stem] in done.stderr
    assert re.findall(r"line (\d+),", done.stderr) == re.findall(r"line(\d+)", path.stem)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\t", ",").encode(),
        TEXT.replace("\t", ";").encode() + b";;;;;;;;\n\x1a",
        TEXT.replace("\t", "  ").encode(),
        TEXT.replace("\t", " \t ").encode(),
        TEXT.replace("0:0:0:0:0:0", "NA").encode(),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        gzip.compress(TEXT.encode("utf-16")),
        gzip.compress(gzip.compress(TEXT.encode())) + bytes(512),
        b"Hot regime, run 2\n" + TEXT.encode(),
        by_line(lambda number, line: f'"{number}"\t{line}').encode(),
        by_line(lambda number, line: f"{line}\t1:2=0.05\t{'-' if number == 1 else 0.3}").encode(),
        by_line(lambda number, line: line.replace("\t", " ") if number == 5 else line).encode(),
        by_line(lambda number, line: f"\ufeff{line}" if number == 5 else line).encode(),
    ],
    ids=range(15),
)
def test_other_ways_of_saving(data, tmp_path):
    (tmp_path / "x").write_bytes(data)
    assert sites_in(tmp_path / "x") == sites_in(CLEAN[0])


@pytest.mark.parametrize(
    "name", ["gi|12|ref/NC_1.2", "contig 7", "<b>é$x$</b>", "HLA:01:02", "123"]
)
def test_contig_names_stay_as_they_are(name, tmp_path):
    (tmp_path / "x").write_text(TEXT.replace("2L", name))
    assert sites_in(tmp_path / "x")[0][0] == name


@pytest.mark.parametrize(
    "damage",
    [("\t0:0:3:25:0:0", ""), ("0:0:5:50:0:0", "0:0:5"), ("50000", "x"), ("50000", "50.000")],
)
def test_a_bad_first_line_gets_the_blame(damage):
    done = bbgp("cmh", "-", *CLEAN[1:], stdin=TEXT.replace(*damage, 1).encode(), status=1)
    assert "line 1," in done.stderr


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (gzip.compress(b"A" * 30_000_000), "longer than the limit"),
        (b"a\t1\tA" + b"\t1:1:0:0:0:0" * 10_001, "limit is 10,000"),
        (b"PK\x03\x04 and so on", "a workbook that is damaged"),
        (bytes(range(256)), "not a text file"),
        (b"#chr\tpos\tref\ta\tb\n", "empty"),
        (b"chrom\tpos\tref\tln_bf\n2L\t5\tA\t3.2\n", "does not look like a sync file"),
        (b"#chr\tpos\tref\tF0\n" + TEXT.encode(), "names 1 samples"),
    ],
    ids=range(7),
)
def test_limits_and_wrong_files(data, complaint, tmp_path):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(BbgpError, match=complaint):
        sites_in(tmp_path / "x")


def test_bgzip_cut_between_blocks_is_truncated(tmp_path):
    bbgp("convert", EXAMPLE, "-o", tmp_path / "x.gz")
    (tmp_path / "y").write_bytes((tmp_path / "x.gz").read_bytes()[:-28])
    assert "truncated" in bbgp("cmh", tmp_path / "y", status=1).stderr


@pytest.mark.parametrize("test", ["score", "cmh", "gcmh"])
def test_no_snp_one_snp_and_no_depth(test):
    def run(line):
        return rows_of(bbgp(test, "-", "--times", "0,9", stdin=line).stdout)

    assert run(b"a\t1\tA\t0:0:0:0:0:0\t-\n") == []
    assert len(run(b"a\t1\tA\t9:1:0:0:0:0\t1:9:0:0:0:0")) == 1


def test_the_compiled_parser_agrees_with_a_plain_one_and_stays_in_bounds(tmp_path):
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    script = ROOT / "tests" / "plain_parser.py"
    done = subprocess.run([sys.executable, script], env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    accepted, refused = map(int, done.stdout.split())
    assert min(accepted, refused) > 5000
