"""`bbgp score`, and the filters and ordering that every test shares."""

import gzip

import numpy as np
import pysam
import pytest
from support import CLEAN, DATA_SETS, EXAMPLE, bbgp, column, matching, reference, rows_of, tally_of

pytestmark = pytest.mark.slow

COLUMNS = "chrom pos ref rising_allele other_allele ln_bf afc "
COLUMNS += "length_scale signal_var noise_var null_noise_var"

SITES = """\
# a comment
a	1	A	20:0:0:0:0:0	20:0:0:0:3:3
a	2	A	19:1:0:0:0:0	20:0:0:0:0:0
a	3	A	2:1:0:0:0:0	10:10:0:0:0:0
a	4	A	90:10:0:0:0:0	10:10:0:0:0:0
a	5	A	10:10:0:0:0:0	0:0:0:0:0:0
a	6	G	15:1:5:0:0:0	5:0:15:0:0:0
a	7	A	15:5:0:0:0:0	5:15:0:0:0:0
b	8	A	5:15:0:0:0:0	15:5:0:0:0:0
"""


def positions(done):
    return [int(row["pos"]) for row in rows_of(done.stdout)]


def on_sites(*options, **how):
    return bbgp("score", "-", "--times", "0,10", *options, stdin=SITES.encode(), **how)


@pytest.fixture(scope="module")
def ranked():
    return bbgp("score", EXAMPLE).stdout


@pytest.mark.parametrize("name", DATA_SETS)
def test_ln_bf_matches_the_reference(name):
    arguments, expected = reference(name)
    rows = matching(rows_of(bbgp("score", *arguments, "--min-count", 1).stdout), expected)
    errors = abs(column(rows, "ln_bf") - column(expected, "ln_bf"))
    assert errors.max() < 0.1
    assert np.mean(errors < 0.01) >= 0.999


def test_rows_are_ranked_with_ties_in_input_order(ranked):
    streamed = rows_of(bbgp("score", EXAMPLE, "--order", "input").stdout)
    assert ranked.split("\n")[0].split("\t") == COLUMNS.split()
    assert rows_of(ranked) == sorted(streamed, key=lambda row: -float(row["ln_bf"]))


def test_top_keeps_the_best_in_either_order(ranked):
    best = rows_of(ranked)[:7]
    assert rows_of(bbgp("score", EXAMPLE, "--top", 7).stdout) == best
    in_order = rows_of(bbgp("score", EXAMPLE, "--top", 7, "--order", "input").stdout)
    assert in_order == sorted(best, key=lambda row: (row["chrom"], int(row["pos"])))


@pytest.mark.parametrize(("jobs", "block_size"), [(1, 7000), (2, 1000), (3, 50_000)])
def test_jobs_and_block_size_change_no_byte(ranked, jobs, block_size):
    assert bbgp("score", EXAMPLE, "-j", jobs, "--block-size", block_size).stdout == ranked


def test_gzip_goes_in_by_content_and_out_by_name(ranked, tmp_path):
    done = bbgp(
        "score", "-", "-q", "-o", tmp_path / "s.tsv.gz", stdin=gzip.compress(EXAMPLE.read_bytes())
    )
    assert gzip.decompress((tmp_path / "s.tsv.gz").read_bytes()).decode() == ranked
    assert done.stdout == done.stderr == ""


def test_the_rising_allele_is_one_of_the_commonest_two():
    rows = {row["pos"]: row for row in rows_of(on_sites().stdout)}
    seen = [
        [rows[pos][name] for name in ("ref", "rising_allele", "other_allele", "afc")]
        for pos in "68"
    ]
    assert seen == [["G", "C", "A", "0.500000"], ["A", "A", "T", "0.500000"]]


def test_the_tally_gives_every_line_a_cause(tmp_path):
    (tmp_path / "x.bed").write_text("a\t6\t7\n")
    done = on_sites("--max-coverage", 50, "--region", "a", "--exclude", tmp_path / "x.bed")
    assert sorted(positions(done)) == [3, 6]
    assert tally_of(done.stderr) == {
        "read": 9,
        "header, comment or blank": 1,
        "outside --region": 1,
        "in --exclude": 1,
        "invariant or uncovered": 1,
        "minor allele below --min-count": 1,
        "a sample above --max-coverage": 1,
        "observed at fewer than two times": 1,
        "scored": 2,
    }


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        (["--min-count", 1], [2, 3, 4, 6, 7, 8]),
        (["--min-coverage", 4], [4, 6, 7, 8]),
        (["--max-coverage", "20,99"], [3, 7, 8]),
        (["--max-coverage", "20%"], []),  # every covered line of the second column has 20
        (["--region", "a:4-6", "--region", "b:8"], [4, 6, 8]),
    ],
)
def test_filters(options, kept):
    assert positions(on_sites("--order", "input", *options)) == kept


def test_a_percentage_becomes_a_limit_for_each_column():
    lines = [f"a\t{n}\tA\t{n}:2:0:0:0:0\t{2 * n}:2:0:0:0:0\n" for n in range(1, 101)]
    done = bbgp("cmh", "-", "--times", "0,1", "--max-coverage", "2%", stdin="".join(lines).encode())
    assert "is 100,198" in done.stderr
    assert sorted(positions(done)) == list(range(1, 99))


def test_names_that_match_nothing_get_a_warning(tmp_path):
    (tmp_path / "x.bed").write_text("other\t0\t7\n")
    assert "holds no line" in on_sites("-q", "--region", "chra").stderr
    assert "nothing was excluded" in on_sites("-q", "--exclude", tmp_path / "x.bed").stderr
    (tmp_path / "x.bed").write_text("chrom\tstart\tend\n")
    assert "has no intervals" in on_sites("-q", "--exclude", tmp_path / "x.bed").stderr


def test_a_subset_is_the_same_as_a_file_of_those_columns():
    lines = [line.split("\t") for line in EXAMPLE.read_text().splitlines()]
    cut = "".join("\t".join(line[k] for k in (0, 1, 2, 3, 6, 11, 14)) + "\n" for line in lines)
    subset = bbgp("score", EXAMPLE, "--use-times", "F0,60", "--use-replicates", "1,R3")
    assert subset.stdout == bbgp("score", "-", stdin=cut.encode()).stdout


def test_the_standard_gp_is_another_model():
    paper, standard = (rows_of(bbgp("score", *CLEAN, "--model", m).stdout) for m in ("bbgp", "gp"))
    assert column(paper, "noise_var").min() == 0 < column(standard, "noise_var").min()


def test_a_region_of_an_indexed_file_is_found_without_reading_the_rest(tmp_path):
    path = tmp_path / "x.sync.gz"
    pysam.tabix_compress(str(EXAMPLE), str(path))
    pysam.tabix_index(str(path), seq_col=0, start_col=1, end_col=1)
    region = ["--region", "chr2:500,000-900,000", "--region", "chr1:1-99999"]
    seeking, scanning = bbgp("score", path, *region), bbgp("score", EXAMPLE, *region)
    assert seeking.stdout == scanning.stdout
    tally = tally_of(scanning.stderr)
    assert tally_of(seeking.stderr)["read"] == tally["read"] - 1 - tally["outside --region"]
