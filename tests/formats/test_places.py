"""Masks, lists of SNPs and regions."""

import gzip
import tracemalloc

import numpy as np
import pytest
from support import TESTDATA, bbgp, rows_of, tally_of

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables import places, table
from bbgp_cli.formats.tables.loci import parse_regions
from bbgp_cli.formats.tables.places import read_snp_list


def read_mask(path):
    return places.read_mask(path).intervals


# A header, and a line for the positions a to b, which is row number k.
RANGES = {
    "bed": ("track name=x\n", "{c}\t{z}\t{b}\n"),
    "remark": ("# bad position and site list\n# position by position\n", "{c}\t{z}\t{b}\n"),
    "bed6": ("", "{c}\t{z}\t{b}\tTE {k}\t0\t+\r\n"),
    "csv": ("Repeats\nEnd,Chrom,Start\n", '{b},"{c}",{z}\n'),
    "gtf": (
        "#!build 1\n",
        '{c}\tRepeatMasker\tsimilarity\t{a}\t{b}\t1.5\t-\t.\tTarget "M:{k}" 1 9\n',
    ),
    "gff": ("##gff-version 3\n", "{c}\t.\trepeat\t{a}\t{b}\t.\t.\t.\tID=r{k}\n###\n"),
    "regions": ("", "{c}:{a}-{b}\n"),
    "picard": ("@HD\tVN:1.0\n@SQ\tSN:2L\tLN:9999\n", "{c}\t{a}\t{b}\t+\t.\n"),
    "granges": ('"seqnames" "start" "end" "width"\n', '"{k}" "{c}" {a} {b} {w}\n'),
}
POSITIONS = {
    "plain": ("", "{c}\t{a}\n"),
    "spaces": ("", " {c}   {a}\n"),
    "poolsnp": ("", "{c}\t{a}\t{flags}\n"),
    "alleles": ("", "{c}\t{a}\tA\tT\n"),
    "p-values": ("", "{c}\t{a}\t0.0{k}\n"),
    "vcf": ("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\n", "{c}\t{a}\t.\tA\n"),
    "numpy": ("# depth pos chrom\n", "7 {a} {c}\n"),
    "write.csv": ('"","CHR","BP"\n', '"{k}","{c}",{a}\n'),
    "write.table": ("chr pos depth\n", "{k} {c} {a} 99999\n"),
}
FORMS = RANGES | POSITIONS


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="mask"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Input(tmp_path / name)

    return saved


def random_lines(form, rng, longest):
    lines, covered = [], set()
    for k in range(1, 300):
        c, a, w = (
            str(rng.choice(["2L", "X", "4"])),
            rng.integers(1, 3000),
            rng.integers(longest) + 1,
        )
        flags = "".join(rng.choice(["0", "1"], 6))
        lines.append(FORMS[form][1].format(c=c, a=a, z=a - 1, b=a + w - 1, w=w, k=k, flags=flags))
        covered |= {(c, pos) for pos in range(a, a + w)}
    return lines, covered


def positions(mask):
    return {(c, p) for c, spans in mask.spans.items() for a, b in spans for p in range(a, b + 1)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_random_places_come_back_from_every_form(form, seed, saved, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_BYTES", [1, 500, 1 << 20][seed])
    rng = np.random.default_rng(seed)
    lines, covered = random_lines(form, rng, 30 if form in RANGES else 1)
    assert positions(read_mask(saved(FORMS[form][0] + "".join(lines)))) == covered
    lines, covered = random_lines(form, rng, 1)
    assert set(read_snp_list(saved(FORMS[form][0] + "".join(lines))).snps) == covered


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_line_is_located(form, saved, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_BYTES", 500)
    rng = np.random.default_rng(7)
    lines, _ = random_lines(form, rng, 1)
    above = FORMS[form][0] + "".join(lines[: rng.integers(5, 290)])
    bad = FORMS[form][1].format(c="X", a="1o", z="1o", b=20, w=1, k=999, flags="010101")
    with pytest.raises(BbgpError, match=f"mask, line {above.count(chr(10)) + 1}[,:]"):
        read_mask(saved(above + bad + lines[-1]))


@pytest.mark.parametrize(
    ("case", "mask", "kept"),
    [
        ("12-bad-sites-read-as-bed", "bad.txt", ["200", "300"]),
        ("32-exclude-gtf", "indels.gtf", ["100", "300"]),
    ],
)
def test_other_tools_masks_drop_the_right_snps(case, mask, kept):
    done = bbgp("cmh", "in.sync", "--exclude", mask, cwd=TESTDATA / "cases" / case)
    assert [row["pos"] for row in rows_of(done.stdout)] == kept
    assert tally_of(done.stderr)["in --exclude"] == 1


@pytest.mark.parametrize(
    ("name", "text", "spans", "warns"),
    [
        ("m", "c\t100\t1000\n", [[101, 1000]], True),
        ("m.bed", "c\t100\t1000\n", [[101, 1000]], False),
        ("m", "c\t0\t1000\n", [[1, 1000]], False),
        ("m", "c\t100\t10\n", [[100, 100]], False),
        ("m", "c\t100\t1100\nc\t200\t1001\n", [[100, 100], [200, 200]], False),
        ("m", "c\t100\t" + "1" * 40 + "\n", [[100, 100]], False),
    ],
)
def test_flags_are_told_from_ends(saved, caplog, name, text, spans, warns):
    assert read_mask(saved(text, name)).spans["c"].tolist() == spans
    assert ("could be PoolSNP's" in caplog.text) == warns


def test_a_quoted_note_may_hold_a_line_break(saved):
    text = 'chrom,pos,note\na,1,"two\nlines"\na,2,x\n'
    assert read_snp_list(saved(text)).snps == [("a", 1), ("a", 2)]


def test_a_gff_mask_has_escaped_names_and_may_end_in_sequences(saved):
    mask = read_mask(saved("a%3B1\t.\tx\t5\t6\t.\t.\t.\t.\n##FASTA\n>a\nACGT\n"))
    assert positions(mask) == {("a;1", 5), ("a;1", 6)}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("c\t500\t35\n", "line 1: the end"),
        ("c\t5\nc\t7\t90\n", "line 1"),
        (">a\nACGT\n", "BED, GTF"),
        ("c\tNA\t90\nc\t7\t90\n", "line 1, column 2"),
    ],
)
def test_unclear_masks_are_refused(saved, text, complaint):
    with pytest.raises(BbgpError, match=complaint):
        read_mask(saved(text))


def test_a_long_mask_takes_no_more_memory_than_a_short_one(saved, monkeypatch):
    monkeypatch.setattr(places, "_JOIN_EVERY", 1000)
    monkeypatch.setattr(table, "_BLOCK_BYTES", 10_000)
    peaks = []
    for count in (40_000, 160_000):
        path = saved(gzip.compress(b"".join(b"c\t%d\n" % k for k in range(1, count + 1)), 1))
        monkeypatch.setattr("bbgp_cli.formats.streams.CHUNK_BYTES", 1 << 16)
        tracemalloc.start()
        assert read_mask(path).spans["c"].tolist() == [[1, count]]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(
    "line", [b"2L\t5\tA" + b"\t10:20:0:0:0:0" * 200 + b"\n", b"#" * 3000 + b"\n"]
)
def test_a_huge_file_is_no_list_of_snps(saved, line):
    member = gzip.compress(line * 3000)
    with pytest.raises(BbgpError, match=r"\d+ MiB.*right file"):
        read_snp_list(saved(member * 100))


@pytest.mark.parametrize(
    ("text", "name", "span"),
    [
        ("ctg:1.5", "ctg:1.5", None),
        ("ctg:1.5:10-20", "ctg:1.5", [10, 20]),
        ("a..b:10..20", "a..b", [10, 20]),
        ("HLA:01:01", "HLA:01:01", None),
        ("2L:1e3-1.5e3", "2L", [1000, 1500]),
    ],
)
def test_a_region_can_name_any_contig(text, name, span):
    assert parse_regions([text]).spans[name].tolist() == [span or [0, 10**12]]


def test_a_mistyped_range_is_refused():
    with pytest.raises(UsageError, match="not a whole number"):
        parse_regions(["2L:1.5-200"])


def test_a_row_of_sums_is_no_snp(saved, caplog):
    snps = read_snp_list(saved("chrom,pos\nc1,5\nc1,9\nTotal,2\n"))
    assert snps == read_snp_list(saved("chrom,pos\nc1,5\nc1,9\n"))
    assert "'Total' is taken for a sum" in caplog.text
