import gzip

import pysam
import pytest
from support import CLEAN, EXAMPLE, bbgp, rows_of, tally_of

pytestmark = pytest.mark.slow

HEADER = """##fileformat=VCFv4.2
##contig=<ID=2L>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tF0\tF9
"""
SYNC_HEADER = "#chr\tpos\tref\tF0\tF9\n"


def vcf(*records):
    """Each record is `pos ref alt format sample sample`."""
    fields = (record.split() for record in records)
    lines = (
        "\t".join(["2L", pos, ".", ref, alt, ".", ".", ".", *rest])
        for pos, ref, alt, *rest in fields
    )
    return (HEADER + "\n".join(lines) + "\n").encode()


@pytest.mark.parametrize(
    ("record", "cells"),
    [
        ("G GT:AD 0/1:5,3 ./.:.", "5:0:0:3:0:0 0:0:0:0:0:0"),
        ("G,*,<NON_REF> GT:AD 0/1:5,3,2,1 .", "5:0:0:3:0:2 0:0:0:0:0:0"),
        ("G,T GT:RO:AO 0/1:5:3,1 0/0:7:.", "5:1:0:3:0:0 7:0:0:0:0:0"),
        ("C GT:RD:AD:FREQ 0/1:5:3:37.5% 0/0:9:1:10%", "5:0:3:0:0:0 9:0:1:0:0:0"),
        ("C,T GT:RD:AD:DP:FREQ 0/2:5:3:8:0.4 1/2:0:4,6:10:0.4,0.6", "5:3:0:0:0:0 0:6:4:0:0:0"),
        ("C,T GT:RD:AD:DP:FREQ 0/0:5:0:5:0.0 ./.:.:.:.:.", "5:0:0:0:0:0 0:0:0:0:0:0"),
        (". GT:AD 0/0:5 0/0:6", "5:0:0:0:0:0 6:0:0:0:0:0"),
    ],
    ids=["GATK", "gVCF", "freebayes", "VarScan", "PoolSNP", "PoolSNP missing", "invariant"],
)
def test_each_caller_s_counts(record, cells):
    line = "\t".join(["2L", "7", "A", *cells.split()])
    assert bbgp("convert", "-", stdin=vcf(f"7 a {record}")).stdout == f"{SYNC_HEADER}{line}\n"


def test_other_records_are_skipped_and_tallied_and_split_ones_joined():
    records = [
        "1 AT A AD 1,1 1,1",
        "2 A G AD 1,1,1 1,1",
        "3 A G AD 1,x 1,1",
        "4 A G AD 1,1",
        "5 A G GT 0/1 0/1",
        "6 A G AD 5,1 5,2",
        "6 A T AD 5,3 5,4",
    ]
    done = bbgp("convert", "-", stdin=vcf(*records))
    assert done.stdout == SYNC_HEADER + "2L\t6\tA\t5:3:0:1:0:0\t5:4:0:2:0:0\n"
    assert list(tally_of(done.stderr).values()) == [7, 1, 3, 1, 1, 1]
    assert "no allele counts" in bbgp("convert", "-", stdin=vcf(records[4]), status=1).stderr


def test_bcf_gzip_and_parts_give_the_same_and_pipe_into_a_test(tmp_path):
    records = [f"{pos} A G GT:AD 0/1:20,{pos} 0/1:{pos},20" for pos in range(1, 7)]
    for name, data in {
        "x.vcf": vcf(*records),
        "a": gzip.compress(vcf(*records[:2])),
        "b": vcf(*records[2:]),
    }.items():
        (tmp_path / name).write_bytes(data)
    with (
        pysam.VariantFile(tmp_path / "x.vcf") as text,
        pysam.VariantFile(tmp_path / "x.bcf", "wb", header=text.header) as bcf,
    ):
        for record in text:
            bcf.write(record)
    expected = bbgp("convert", tmp_path / "x.vcf").stdout
    assert bbgp("convert", "a", "b", cwd=tmp_path).stdout == expected
    assert bbgp("convert", "-", stdin=(tmp_path / "x.bcf").read_bytes()).stdout == expected
    assert len(rows_of(bbgp("score", "-", stdin=expected.encode()).stdout)) == 6
    assert "different samples" in bbgp("convert", "a", EXAMPLE, cwd=tmp_path, status=1).stderr


def test_gz_output_is_indexed_if_it_is_sorted(tmp_path):
    path, (header, *lines) = tmp_path / "x.sync.gz", EXAMPLE.read_text().splitlines()
    bbgp("convert", EXAMPLE, "-o", path)
    with pysam.TabixFile(str(path)) as file:
        assert list(file.fetch("chr2")) == [line for line in lines if line.startswith("chr2")]
    done = bbgp("convert", "-", "-o", path, stdin="\n".join([header, *lines[::-1]]).encode())
    assert "not sorted" in done.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_frequencies_are_the_minor_allele_s():
    rows = rows_of(
        bbgp("convert", CLEAN[0], "--to", "frequencies", "--names", "a,b,c,d,e,f").stdout
    )
    assert list(rows[3].items())[3:9] == [
        ("allele", "A"),
        ("other_allele", "T"),
        ("a_freq", "0.111111"),
        ("a_depth", "36"),
        ("b_freq", "NA"),
        ("b_depth", "0"),
    ]
