"""Masks, scores, truth lists and genes in other programs' layouts, and their checks."""

import pytest


def kept(here, flags):
    return sorted(int(row["pos"]) for row in here.rows(f"cmh in.sync {flags}"))


@pytest.mark.parametrize(
    ("number", "mask"),
    [(61, "rmsk.txt"), (61, "genome.out"), (62, "mask.gd"), (63, "bad.txt"), (63, "flybase.txt")],
)
def test_other_programs_masks_drop_the_right_snp(here, number, mask):
    here.case(number)
    assert kept(here, f"--exclude {mask}") == [200, 300]
    assert f"It covers {1 if mask == 'bad.txt' else 21} positions" in here.said
    assert not here.warnings


def test_exclude_repeats_and_other_file_options_do_not(here):
    here.case(46)
    assert kept(here, "--exclude repeats.bed --exclude indels.gtf") == [300]
    assert "--design is given twice" in here.refusal("cmh in.sync --design a --design=b")
    assert "--output is given twice" in here.refusal("cmh in.sync -o other")


def test_a_mask_s_names_must_be_able_to_meet_the_reads(here):
    here.case(46)
    here.write("m", "id LG pos", "snp_7 c1 100")
    assert kept(here, "--exclude m") == [200, 300]
    here.write("m", "LINE 7 c1 95 105")
    assert kept(here, here.pasted("cmh in.sync --exclude m").removeprefix("cmh in.sync")) == [
        200,
        300,
    ]
    here.write("m", "chrC1 95 105")
    assert "spelled differently" in here.refusal("cmh in.sync --exclude m")
    here.write("m", "c2 95 105")
    assert kept(here, "--exclude m") == [100, 200, 300]
    assert "nothing was excluded" in here.warnings[0]


@pytest.mark.parametrize(
    ("lines", "doubt"),
    [
        (["c2 95 105", "c3 195 205"], "no chromosome of m"),
        (["chrC1 120 180", "chrC2 95 105"], "spelled differently"),
        (["c2 10 20 c1 95 105", "c3 10 20 c1 195 205"], "chrom=4,start=5"),
        (["c2 100 c1", "c3 200 c1"], "no chromosome of m"),
    ],
)
def test_a_mask_that_rightly_drops_nothing_only_gets_a_warning(here, lines, doubt):
    here.case(46)
    here.write("m", *lines)
    assert kept(here, "--exclude m") == [100, 200, 300]
    assert doubt in here.warnings[0]


def test_a_mask_that_spells_only_some_names_otherwise_is_warned_of(here):
    cells = "A 30:10:0:0:0:0 10:30:0:0:0:0"
    here.write("in.sync", "#chr pos ref F0_R1 F9_R1", f"2L 100 {cells}", f"mito 200 {cells}")
    here.write("m", "chr2L 95 105", "mito 195 205")
    assert kept(here, "--exclude m") == [100]
    assert "m has 'chr2L', and in.sync has '2L'" in here.warnings[0]


def test_where_a_start_counts_from_can_be_stated_for_one_of_two_masks(here):
    here.case(46)
    here.write("a", "chrom start end", "c1 100 150")
    here.write("b", "chrom start end", "c1 200 250")
    assert kept(here, "--exclude a --exclude b --columns b:base=1") == [100, 300]
    assert "This run has a, b" in here.refusal(
        "cmh in.sync --exclude a --exclude b --columns base=1"
    )
    assert "a mask, which has chrom" in here.refusal("cmh in.sync --exclude a --columns time=2")


def test_a_truth_list_s_contig_may_hold_a_semicolon(here):
    here.write("s", "chrom pos score", "a;1 5 9", "a;1 7 1")
    here.write("t", "a;1 5", separator=" ")
    assert here.rows("eval s --truth t")[0]["average_precision"] == "1"


def test_a_ranking_that_0_1_0_made_otherwise_is_warned_of(here):
    here.write("s", "chrom pos p pip ln_bf", "c 1 0.99 0 9", "c 2 0.2 1 1")
    here.write("t", "c 1")
    for flags, chosen in (("--column p", "--descending"), ("", "--column ln_bf")):
        assert here.rows(f"eval s --truth t {flags}")[0]["average_precision"] == "0.5"
        assert "0.1.0" in here.warnings[0]
        assert here.rows(f"eval s --truth t {flags} {chosen}")[0]["average_precision"] == "1"
        assert not here.warnings


ENRICH = "enrich scores.tsv --annotation genes.gtf --gene-sets GO.out --top 3 --permutations 50"


def test_an_ontology_is_no_gene_set(here):
    here.case(51)
    right = here.rows(ENRICH)
    assert [(x["set_id"], x["observed"]) for x in right] == [("0000011", "3"), ("0000022", "0")]
    sets = here.path("GO.out")
    sets.write_text(sets.read_text().replace("goid", "code"))
    assert "'ontology' sorts all genes into very few" in here.refusal(ENRICH)
    assert here.rows(here.pasted(ENRICH)) == right


@pytest.mark.parametrize(
    "rows",
    [
        [
            'CDS 1001 1020 gene_id~"g1";',
            'stop_codon 1021 1023 gene_id~"g1";',
            '3UTR 1024 1200 gene_id~"g1";',
        ],
        ["SO:0000704 1001 1200 ID=g1"],
    ],
)
def test_genes_with_no_exon_rows_have_their_whole_span(here, rows):
    here.case(51)
    here.write("genes.gtf", *("c1 . {} {} {} . + . {}".format(*row.split()) for row in rows))
    assert here.rows(f"{ENRICH} --flank 0")[0]["genes"] == "g1"


@pytest.mark.parametrize(
    "lines",
    [
        ["S1 d zz g1 g2 g3", "S2 d yy g4 g5 g6"],
        ["X_PATHWAY gene~silencing u v w x y z", "S1 d g1 g2 g3", "S2 d g4 g5 g6"],
        ["term name genes", "S1 d g1 g2 g3", "S2 d g4 g5 g6"],
    ],
)
def test_unknown_genes_do_not_shift_a_gmt_file(here, lines):
    here.case(51)
    here.write("GO.out", *lines)
    found = [(row["set_id"], row["genes_with_snps"]) for row in here.rows(ENRICH)]
    assert found == [("S1", "3"), ("S2", "3")]


@pytest.mark.parametrize(
    "headings", ["seq loc id", "seq pos region", "seq pos gene_contig", "seq loc gene~position"]
)
def test_a_loose_heading_does_not_beat_the_usual_place(here, headings):
    here.write("s", f"{headings} score", "c 5 7 9", "c 8 3 1")
    here.write("t", "c 5")
    assert here.rows("eval s --truth t")[0]["average_precision"] == "1"


def test_plink_s_markers_are_no_intervals(here):
    here.case(46)
    here.write("m", "c1 rs1 0 200 A G")
    assert kept(here, "--exclude m") == [100, 300]
    here.write("m", "c1 rs1 0 200")
    assert "--columns m:" in here.refusal("cmh in.sync --exclude m")


@pytest.mark.parametrize(
    ("lines", "place"),
    [
        (["chrom pos depth", "c1 0.2 100"], "column 2"),
        (["chrom start end", "c1 90 NA"], "column 3"),
    ],
)
def test_a_faulty_column_does_not_hand_its_role_to_another(here, lines, place):
    here.case(46)
    here.write("m", *lines)
    assert f"m, line 2, {place}" in here.refusal("cmh in.sync --exclude m")


def test_a_row_of_sums_is_no_score(here):
    here.write("s", "chrom pos score", "c 5 9", "c 8 1", "Total 13 10")
    here.write("t", "c 5")
    assert here.rows("eval s --truth t")[0]["average_precision"] == "1"
    assert "taken for a sum" in here.warnings[0]
