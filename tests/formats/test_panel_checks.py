"""Which of a panel's columns and records count, and maps held to a possible rate."""

import numpy as np
import pytest

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.founders.genetic_map import read_genetic_map
from bbgp_cli.formats.founders.panel import read_haplotypes, read_panel
from bbgp_cli.formats.founders.panel_layout import FounderChoice
from bbgp_cli.formats.inputs import Input

FOUR = ["lineA", "lineB", "lineC", "lineD"]


def shares(rows):
    names = dict.fromkeys(row["founder"] for row in rows)
    last = [row for row in rows if row["sample"] == "F10_R1"]
    return {x: np.mean([float(r["frequency"]) for r in last if r["founder"] == x]) for x in names}


@pytest.mark.parametrize(
    ("number", "panel", "founders", "leader", "said"),
    [
        (47, "joint.vcf", FOUR, "lineA", "named like count columns, .* 'F0_R1', 'F10_R1'"),
        (48, "panel.tsv", [*FOUR, "lineE", "lineF"], "lineC", "and 2 more"),
        (49, "panel.tsv", FOUR, "lineA", "Not used: 'Nmiss'"),
        (49, "cm.tsv", FOUR, "lineA", "Not used: 'cM'"),
        (57, "panel.tgeno", FOUR, "lineA", "alt_call 2. Not used: 'id', 'refc', 'altc', 'qual'"),
    ],
)
def test_only_founders_take_a_share(here, number, panel, founders, leader, said):
    here.case(number)
    found = shares(here.rows(f"founders in.sync --haplotypes {panel}"))
    assert list(found) == founders
    assert found[leader] == pytest.approx(0.6, abs=0.05)
    assert here.has_said(said)


def test_the_user_s_choice_of_founders_beats_ours(here):
    here.case(47)
    line = "founders in.sync --haplotypes joint.vcf --use-founders"
    assert list(shares(here.rows(f"{line} 'line*'"))) == FOUR
    assert not here.warnings
    assert list(shares(here.rows(f"{line} 'F0_R1,line*'"))) == [*FOUR, "F0_R1"]
    assert "has no 'lineZ'. It has 'lineA'" in here.refusal(f"{line} lineA,lineZ")


def test_inbred_founders_that_all_have_count_columns_stay(here):
    here.case(49)
    assert read_panel(Input("cm.tsv"), FounderChoice(pools=FOUR)).founders == FOUR


def test_made_up_letters_are_not_matched_to_a_panel(here):
    here.case(58)
    here.path("x.sync").write_text(here.text("convert refalt.tsv"))
    assert "letters of x.sync are made up" in here.refusal("founders x.sync --haplotypes panel.tsv")


def vcf(here, *records, keys="GT"):
    """Each record is `pos ref alt` and the calls of a, b and c."""
    lines = (
        f"c {p} . {r} {a} . . . {keys} {rest}"
        for p, r, a, rest in (x.split(" ", 3) for x in records)
    )
    here.write("x.vcf", "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c", *lines)
    return Input("x.vcf")


@pytest.mark.parametrize(
    ("records", "calls"),
    [
        (["5 A G,* 0/0 1/1 2/2"], [0, 2, -1]),
        (["5 A G,<NON_REF> 0/0 1/1 1/1"], [0, 2, 2]),
        (["5 A AT,G 0/0 2/2 1/1"], [0, 2, -1]),
        (["5 A T,G 1/1 2/2 2/2"], [-1, 2, 2]),
        (["4 CAT CGT 0/0 1/1 0/1"], [0, 2, 1]),
        (["5 A C 0/0 0/0 0/0", "5 A G 0/0 1/1 0/0"], [0, 2, 0]),
        (["5 A G |0|0 |1|1 /0/1"], [0, 2, 1]),
    ],
)
def test_a_snp_is_kept_whatever_stands_beside_it(here, records, calls):
    panel = read_panel(vcf(here, *records))
    assert (panel.pos.tolist(), bytes([*panel.ref, *panel.alt])) == ([5], b"AG")
    assert panel.calls.tolist() == [calls]


def test_phase_holds_only_within_a_phase_set(here):
    calls = ["0|1", "1|0"] * 20
    records = [f"{k + 1} A G {x}:1 {x}:{k // 5 + 1} {x}" for k, x in enumerate(calls)]
    panel = read_panel(vcf(here, *records, keys="GT:PS"))
    assert panel.founders == ["a.1", "a.2", "b", "c.1", "c.2"]
    assert (panel.calls[:, 2] == 1).all()
    assert here.has_said(r"phase set \(PS\).*unphased: 'b'\.")
    copies = read_haplotypes(Input("x.vcf"), 6).matrix()
    assert (copies[:, 0] == copies[:, 4]).all()
    assert (copies[:, 2] != copies[:, 3]).all()
    assert 0.2 < np.mean(copies[:, 2] == copies[:, 0]) < 0.8


def test_a_column_of_calls_is_never_dropped_in_silence(here):
    here.write("p", "chrom pos ref alt A B + ID", "c 1 A G 0 1 0 1", "c 2 A G 1 0 1 0")
    assert read_panel(Input("p")).founders == ["A", "B"]
    assert here.has_said(r"not taken for founders: '\+', 'ID'")


def test_numbers_need_both_alleles_named(here):
    here.write("p", "chrom pos x y A B", "c 1 A G 0 1", "c 2 C T 1 0")
    with pytest.raises(BbgpError, match=r"p:chrom=chrom,pos=pos,ref=x,alt=y$"):
        read_panel(Input("p"))
    assert read_panel(Input("p", {"ref": "x", "alt": "y"})).calls.tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(
    ("number", "name", "rate"),
    [(54, "plink.map", 2), (55, "map.txt", 4), (56, "map.txt", 2), (56, "mb.csv", 2)],
)
def test_other_programs_maps_give_their_rate(here, number, name, rate):
    here.case(number)
    positions, morgans = read_genetic_map(Input(name))["c1"]
    assert 1e8 * np.ptp(morgans) / np.ptp(positions) == pytest.approx(rate)
    assert not here.warnings


@pytest.mark.parametrize(
    "lines",
    [
        ["chrom pos cM", "c 1000 0", "c 3000 4"],
        ["chrom pos cM/Mb cM", "c 1000 2 0", "c 3000 2 4"],
        ["c a 0 1000", "c b 4 3000"],
    ],
)
def test_a_hot_spot_s_map_is_read_with_a_warning_until_its_unit_is_stated(here, lines):
    here.write("m", *lines)
    positions, morgans = read_genetic_map(Input("m"))["c"]
    assert (positions.tolist(), morgans.tolist()) == ([1000, 3000], [0, 0.04])
    assert "2e+03 cM/Mb" in here.warnings[0] and "pos_unit=kb" in here.warnings[0]
    read_genetic_map(Input("m", {"pos_unit": "bp"}))
    assert len(here.warnings) == 1


def test_a_column_of_rates_does_not_hide_positions_in_megabases(here):
    here.write("m", "chrom pos cM/Mb cM", "c 1 2 0", "c 3 2 4")
    with pytest.raises(BbgpError, match=r"no organism.*pos_unit=Mb"):
        read_genetic_map(Input("m"))


def test_an_impossible_rate_is_refused_until_the_unit_is_stated(here):
    here.write("m", "chrom pos cM", "c 1 2", "c 3 6")
    with pytest.raises(BbgpError, match=r"2e\+06 cM/Mb, and no organism.*pos_unit=Mb"):
        read_genetic_map(Input("m"))
    assert read_genetic_map(Input("m", {"pos_unit": "mb"}))["c"][0].tolist() == [1e6, 3e6]


@pytest.mark.parametrize(
    "lines",
    [
        ["CHR SNP (C)M POS COUNTED ALT a b", "1 s1 0 5 G A 0 2", "1 s2 0 9 T C 2 0"],
        ["rs# alleles chrom pos strand center a b", "s A/G 1 5 + NA AA GG", "t C/T 1 9 + NA TT CC"],
        ["CHROM POS REF ALT a b", "1 5 A G A/A G/G", "1 9 C T T/T C/C"],
        ["snp ref alt a b", "1:5 A G 0 1", "1:9 C T 1 0"],
    ],
    ids=["traw", "HapMap", "VariantsToTable", "sites"],
)
def test_other_programs_panels_give_their_calls(here, lines):
    here.write("p", *lines)
    panel = read_panel(Input("p"))
    assert (panel.founders, panel.pos.tolist(), bytes(panel.alt)) == (["a", "b"], [5, 9], b"GT")
    assert panel.calls.tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(
    "lines",
    [
        ["ctg pos_kb cM", "1 0 0", "1 500 1", "2 0 0", "2 1000 2"],
        ["pos Morgans seq", "0 0 1", "500000 0.01 1", "0 0 2", "1000000 0.02 2"],
        ["chr marker gpos ppos", "1 a 0 0", "1 b 1 500000", "2 c 0 0", "2 d 2 1000000"],
    ],
)
def test_a_map_s_chromosomes_and_units_show_under_other_headings(here, lines):
    here.write("m", *lines)
    found = read_genetic_map(Input("m"))
    assert {x: (found[x][0][-1], found[x][1][-1]) for x in found} == {
        "1": (5e5, 0.01),
        "2": (1e6, 0.02),
    }
