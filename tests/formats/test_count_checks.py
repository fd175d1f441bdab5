"""Counts in other programs' layouts, in stated ones, and with letters that we made up."""

import pysam
import pytest


@pytest.mark.parametrize(
    ("number", "files", "site"),
    [
        (50, "F0.tsv F9.tsv", "c1 100 G 0:0:20:80:0:0 0:60:0:40:0:0"),
        (59, "g0.vcf g500.vcf", "c1 100 A 80:0:20:0:0:0 30:0:70:0:0:0"),
        (60, "p0.vcf", "v1 100 C 0:20:80:0:0:0"),
        (64, "long.tsv", "c1 100 A 80:20:0:0:0:0 30:70:0:0:0:0"),
        (67, "counts.xlsx", "c1 100 A 80:20:0:0:0:0 20:80:0:0:0:0"),
        (68, "counts.csv", "c1 100 T 20:80:0:0:0:0 70:30:0:0:0:0"),
        (69, "timecourse.txt", "genome 100 G 20:0:0:80:0:0 70:0:0:30:0:0"),
    ],
)
def test_layouts_give_their_counts(here, number, files, site):
    here.case(number)
    assert here.sites(files) == [site]
    assert len(here.warnings) == (number == 69)


def test_a_workbook_s_sheet_can_be_named(here):
    here.case(67)
    assert "This is a table, but" in here.refusal("convert counts.xlsx --columns sheet=legend")
    assert "'Legend', 'Counts'" in here.refusal("convert counts.xlsx --columns sheet=other")


def test_positions_that_start_again_need_their_chromosomes(here):
    here.write("t", "pos ref alt a_ref a_alt grp", "5 A G 4 1 x", "9 A G 4 1 x", "2 A G 3 2 y")
    assert "line 4, column 1: the positions start again" in here.refusal("convert t")
    assert here.sites("t --columns chrom=grp")[2] == "y 2 A 3:0:0:2:0:0"


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("F0.wt F0.mut F9.wt F9.mut", "8 2 7 3"), ("wt_F0 mut_F0 wt_F9 mut_F9", "8 2 7 3")],
)
def test_the_statement_in_a_refusal_can_be_pasted(here, headings, cells):
    here.write("my t", f"chr pos ref alt {headings}", f"c 5 A G {cells}")
    header, site = here.text(here.pasted("convert 'my t'")).splitlines()
    assert header.split()[3:] == ["F0", "F9"]
    assert site.split()[3:] == ["8:0:0:2:0:0", "7:0:0:3:0:0"]


def test_percentages_and_tables_with_no_header_can_be_stated(here):
    here.write("t", "c 5 A G 12.5 80")
    stated = "t:chrom=1,pos=2,ref=3,alt=4,alt_freq=5,depth=6"
    assert "not between 0 and 1" in here.refusal(f"convert t --columns {stated}")
    assert here.sites(f"t --columns {stated},freq_unit=percent") == ["c 5 A 70:0:0:10:0:0"]


def test_made_up_letters_are_not_joined_to_real_ones(here):
    here.write("a", "chr pos ref_count alt_count", "c 5 8 2")
    here.write("b", "chr pos ref alt ref_count alt_count", "c 5 G C 7 3")
    assert "the letters of a are made up" in here.refusal("convert a b")
    for name, letter in ("aC", "bT"):
        here.write(name, "chr pos x y ref_count alt_count", f"c 5 G {letter} 8 2")
    assert "a:chrom=chr,pos=pos,ref=x,alt=y" in here.refusal("convert a b")
    assert here.sites("a b --columns ref=x,alt=y") == ["c 5 G 0:0:2:8:0:0 0:2:0:8:0:0"]


def test_small_files_that_disagree_at_a_shared_site_are_two_samples(here):
    here.write("a", "c 100 A 9:1:0:0:0:0", "c 200 A 8:2:0:0:0:0")
    here.write("b", "c 200 A 7:3:0:0:0:0", "c 300 A 6:4:0:0:0:0")
    assert here.sites("a b")[1] == "c 200 A 8:2:0:0:0:0 7:3:0:0:0:0"


@pytest.mark.parametrize(
    "flags", ["--no-output-del", "--no-output-ins", "--no-output-ins --no-output-del"]
)
def test_a_pileup_may_give_an_indel_s_length_alone(here, flags):
    here.write("g.fa", ">c", "ACGT" * 5)
    reads = [("4M2D4M", "ACGTGTAC"), ("4M3I4M", "ACGTTTTACGT"), *[("8M", "ACGAACGT")] * 4]
    lines = (
        f"r{k} 0 c 1 60 {x} * 0 0 {bases} {'I' * len(bases)}" for k, (x, bases) in enumerate(reads)
    )
    here.write("a.sam", "@SQ SN:c LN:20", *lines)
    for name, options in (("full", []), ("bare", flags.split())):
        here.path(name).write_text(pysam.mpileup("-B", "-f", "g.fa", *options, "a.sam"))
    assert here.path("bare").read_text() != here.path("full").read_text()
    assert here.sites("bare") == here.sites("full")
