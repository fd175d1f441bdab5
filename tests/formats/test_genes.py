"""Annotations, gene names and gene sets."""

from urllib.parse import quote

import numpy as np
import pytest
from support import TESTDATA, bbgp, rows_of

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.genes import gene_sets
from bbgp_cli.formats.genes.annotation import Gene, read_genes
from bbgp_cli.formats.genes.gene_sets import read_gene_sets
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input

CASES = TESTDATA / "cases"
GENES = [Gene(f"G{k}", symbols={f"sym{k}"}) for k in range(40)]
NAMES = GeneNames(GENES, "genes")

# A header, a line for each set, gene or pair, and what joins the other side's names.
SETS = {
    "gmt": ("My sets\n", "set", "{t}\tabout {t}\t{all}\r\n", "\t"),
    "gowinda": ("", "set", "{t}\tabout {t}\t{all}\n", " "),
    "csv": ("ID,Description,Genes\n", "set", '{t},"about {t}",{all},,\n', ","),
    "term, genes": ("", "set", "{t}\t{all}\n", ","),
    "topgo": ("", "gene", "{g}\t{all}\n", ", "),
    "wego": ("", "gene", "{g}\t{all}\n", "\t"),
    "bars": ("#query\tGOs\n", "gene", "{s}\t{all}\n", "|"),
    "gene, term": ("", "pair", "{g}\t{t}\n", ""),
    "term, gene": ("term,gene\n", "pair", "{t},{s}\n", ""),
    "spaces": ("", "pair", "{g} {t}\n", ""),
    "term, gene, name": ("", "pair", "{t}\t{g}\tabout {t}\n", ""),
    "term, name, gene": ("", "pair", "{t}\tabout {t}\t{g}\n", ""),
    "gene, term, name": ("", "pair", "{g}\t{t}\tabout {t}\n", ""),
    "gene, term, symbol": ("", "pair", "{g}\t{t}\t{s}\n", ""),
    "biomart": (
        "Gene stable ID\tGene name\tGO term accession\tGO term name\nG1\tsym1\t\t\n",
        "pair",
        "{g}\t{s}\t{t}\tabout {t}\n",
        "",
    ),
    "write.table": ('"gene" "term"\n', "pair", '"{k}" "{g}" "{t}"\n', ""),
    "write.csv": ('"","term","gene"\n', "pair", '"{k}","{t}","{g}"\n', ""),
}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "file").write_text(text)
        return Input(tmp_path / "file")

    return saved


def members(sets, names=NAMES):
    return {s.id: {gene for name in s.genes for gene in names.find(name)} for s in sets}


@pytest.mark.parametrize("term", ["GO:{:07}", "path{}"])
@pytest.mark.parametrize("form", SETS)
def test_random_sets_come_back_from_every_form(form, term, saved):
    (header, unit, line, mark), rng = SETS[form], np.random.default_rng(len(form))
    wanted = {term.format(t): set(rng.choice(40, rng.integers(1, 9)).tolist()) for t in range(15)}
    pairs = sorted((g, t) for t, numbers in wanted.items() for g in numbers)
    if unit == "set":
        rows = [
            {"t": t, "all": mark.join(f"G{g}" for g in numbers)} for t, numbers in wanted.items()
        ]
    elif unit == "gene":
        terms = {g: mark.join(t for other, t in pairs if other == g) for g, _ in pairs}
        rows = [
            {"g": f"G{g}", "s": f"sym{g}", "all": terms_of_gene}
            for g, terms_of_gene in terms.items()
        ]
    else:
        rows = [{"g": f"G{g}", "s": f"sym{g}", "t": t} for g, t in pairs]
    text = header + "".join(line.format(k=k, **row) for k, row in enumerate(rows, 1))
    sets = read_gene_sets(saved(text), NAMES)
    assert members(sets) == wanted
    assert all(s.description == f"about {s.id}" * ("about" in line) for s in sets)


def test_gaf_leaves_out_negations_and_falls_back_on_symbols(saved):
    line = "DB\t{}\t{}\t{}\t{}\tREF:1\tIDA\t\tP\t\t{}\tprotein\ttaxon:1\t20200101\tDB\n".format
    term = "GO:0000001"
    text = "!gaf-version: 2.2\n" + "".join(
        [
            line("G1", "sym9", "involved_in", term, ""),
            line("G2", "sym2", "NOT|involved_in", term, ""),
            line("P123", "sym3", "", term, ""),
            line("S004", "new4", "", term, "sym8|G4"),
        ]
    )
    assert members(read_gene_sets(saved(text), NAMES)) == {term: {1, 3, 4}}
    with pytest.raises(BbgpError, match="line 6, column 5"):
        read_gene_sets(saved(text + line("G5", "", "", "GO", "")), NAMES)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("GO:0000001\tG1\tresponse to heat\n", "GO:0000001"),
        ("G1\tGO:0000001\tresponse to heat\n", "GO:0000001"),
        ("response to heat\tGO:0000001\tG1\n", "response to heat"),
    ],
)
def test_a_word_that_is_also_a_gene_does_not_change_the_form(saved, line, name):
    names = GeneNames([*GENES, Gene("takeout", symbols={"to"})], "genes")
    assert members(read_gene_sets(saved(line), names), names) == {name: {1}}


def test_a_gmt_cell_with_a_space_is_one_gene(saved):
    names = GeneNames([*GENES, Gene("H", symbols={"heat shock"})], "genes")
    sets = read_gene_sets(saved("A\td\tG1 antisense\tG2\nB\td\theat shock\nG3\td\tG4\n"), names)
    assert [list(s.genes) for s in sets] == [["G1 antisense", "G2"], ["heat shock"], ["G4"]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("S1 about G1 G2\n", "line 1: .*need tabs"),
        ("S1\td\tG1\nS2\td\tG1\nS3 d G1 G2\n", "line 3: .*need tabs"),
        ("2L\t5\tA\t1:2:0:0:0:0\n", "no gene name matches"),
        ("S1\td\t" + "\t".join(gene.id for gene in GENES), "limit"),
        ("\n", "no gene sets"),
    ],
)
def test_unclear_gene_sets_are_refused(saved, text, complaint, monkeypatch):
    monkeypatch.setattr(gene_sets, "MAX_MEMBERS", 30)
    with pytest.raises(BbgpError, match=complaint):
        read_gene_sets(saved(text), NAMES)


def test_names_match_exactly_first_and_loosely_only_without_a_choice(saved):
    genes = [
        "ID=gene:A;Name=dl;Alias=old,both;Dbxref=GeneID:35047,FLYBASE:FBgn01,BioGRID:7",
        "ID=B;Name=Dl;Alias=both,dl,adh",
        "ID=ENSG001.5;Name=Adh",
    ]
    text = "".join(f"a\t.\tgene\t1\t2\t.\t+\t.\t{tags}\n" for tags in genes)
    names = GeneNames(read_genes(saved(text)), "genes")
    wanted = {"dl": 0, "Dl": 1, "DL": None, "a": 0, "gene:A": 0, "OLD": 0, "both": None, "7": None}
    wanted |= {"35047": 0, "GeneID:35047": 0, "fbgn01": 0, "ADH": 2, "ENSG001": 2, "ENSG001.6": 2}
    assert {name: next(iter(names.find(name)), None) for name in wanted} == wanted
    assert list(filter(names.is_ambiguous, wanted)) == ["DL", "both"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dialect", ["gtf", "gff3"])
def test_random_genes_with_awkward_names_come_back(dialect, seed, saved):
    rng, wanted, lines = np.random.default_rng(seed), {}, []
    for k in range(30):
        name, symbol = (f"{x}{k}{''.join(rng.choice(list(';=,%# 2C'), 4))}z" for x in "gs")
        exons = sorted(("c", int(a), int(a) + 9) for a in rng.integers(1, 9999, 3))
        wanted[name] = exons, {symbol}
        row, quoted_id = "c\t.\t{}\t{}\t{}\t.\t+\t.\t{}\n".format, quote(name)
        if dialect == "gtf":
            tags = (
                f'note "x; gene_id y;ID=7"; gene_id "{name}"; n 1; gene_name "{symbol}"; # gene z'
            )
        else:
            tags = f"Parent=t{quoted_id},u{quoted_id};Note=gene_id x"
            lines.append(row("gene", 1, 2, f"Name={quote(symbol)}; ID={quoted_id};"))
            lines += [row("mRNA", 1, 2, f"ID={x}{quoted_id};Parent={quoted_id}") for x in "tu"]
        lines += [row("exon", a, b, tags) for _, a, b in exons]
    rng.shuffle(lines)
    genes = read_genes(saved("".join(lines)))
    assert {gene.id: (sorted(set(gene.exons)), gene.symbols) for gene in genes} == wanted
    lines[at := rng.integers(len(lines))] = "c\t.\texon\t5"
    with pytest.raises(BbgpError, match=f"line {at + 1}"):
        read_genes(saved("".join(lines[: at + 1])))


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("ncbi.gtf", {"A": [("chr1", 1, 100)]}),
        ("braker.gtf", {"g1": [("chr1", 1, 100)]}),
        ("note.gtf", {"A": [("chr1", 1, 100)], "B": [("chr1", 5001, 5100)]}),
        ("enc.gff3", {"g,1": [("chr;1", 1, 100)]}),
    ],
)
def test_annotations_as_tools_write_them(name, wanted, caplog):
    genes = read_genes(Input(CASES / "43-annotation-forms" / name))
    assert {gene.id: gene.exons for gene in genes} == wanted
    assert ("1 rows" in caplog.text and "line 2" in caplog.text) == (name == "ncbi.gtf")


@pytest.mark.parametrize(
    ("case", "sets", "wanted"),
    [
        ("09-symbols-differ-by-case", "sets.gmt", ["S2 1 2 2 G2", "S1 0 2 2 NA"]),
        ("10-gaf-read-as-one-set", "sets.gaf", ["GO:0000000 1 3 3 G2", "GO:0000001 0 3 3 NA"]),
        ("33-augustus-gtf", "sets.gmt", ["S1 1 2 2 g2"]),
        ("34-two-column-gene-sets", "sets.tsv", ["GO:0000000 1 3 3 G2", "GO:0000001 0 3 3 NA"]),
    ],
)
def test_enrich_finds_the_right_sets(case, sets, wanted):
    options = ["--annotation", "genes.gtf", "--gene-sets", sets, "--top", 1, "--permutations", 1000]
    done = bbgp("enrich", "scores.tsv", *options, cwd=CASES / case)
    shown = ("set_id", "observed", "genes_with_snps", "set_size", "genes")
    assert [" ".join(map(row.get, shown)) for row in rows_of(done.stdout)] == wanted
    assert "warning" not in done.stderr
