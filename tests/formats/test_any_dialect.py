"""Every kind of table, in every dialect, with its columns shuffled and strange ones added.

It gives the same values or a refusal, and never other values. With its columns stated under
headings that mean nothing, it always gives the same values.
"""

import csv
import gzip
import io
import os
import random
from dataclasses import dataclass, field

import numpy as np
import pytest
from count_files import Site, sync_rows

from bbgp_cli.analyses.convert import run as converting
from bbgp_cli.analyses.convert.sources import Inputs
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.sources import DesignOptions, find_design
from bbgp_cli.formats.founders.genetic_map import morgans_at, read_genetic_map
from bbgp_cli.formats.founders.panel import read_panel
from bbgp_cli.formats.genes.annotation import Gene
from bbgp_cli.formats.genes.gene_sets import read_gene_sets
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.places import read_mask, read_snp_list
from bbgp_cli.formats.tables.scores import read_scores

pytestmark = pytest.mark.slow

TRIALS = int(os.environ.get("BBGP_TRIALS", 12))  # of each kind in each dialect
GENES = GeneNames([Gene(f"FBgn{k:05}") for k in range(30)], "genes")


@dataclass
class Made:
    """A table's columns by role, what reading it should give, and what else there is to state."""

    columns: dict  # role: (heading, cells)
    expected: object
    units: dict = field(default_factory=dict)


def sites(rng):
    names = rng.choice(
        [["2L", "X", "4"], ["1", "2"], ["scaffold_1", "scaffold_12"], ["a;1", "b;2"]]
    )
    size = rng.choice([2, 3, 12])
    return [(name, pos) for name in names for pos in sorted(rng.sample(range(2000, 10**6), size))]


def place_columns(rng, places):
    chrom = rng.choice(["chrom", "CHR", "Contig", "LG", "Chromosome name", "seqid"])
    pos = rng.choice(["pos", "BP", "Position (bp)", "SNP position"])
    return {"chrom": (chrom, [x[0] for x in places]), "pos": (pos, [x[1] for x in places])}


def letters(rng, places):
    pairs = [rng.sample("ACGT", 2) for _ in places]
    headings = rng.choice([("ref", "alt"), ("REF_NUCLEOTIDE", "ALT_NUCLEOTIDE"), ("Ref", "Var")])
    return pairs, {x: (headings[k], [p[k] for p in pairs]) for k, x in enumerate(["ref", "alt"])}


def make_snps(rng):
    places = sites(rng)
    return Made(place_columns(rng, places), places)


def make_mask(rng):
    places, size = sites(rng), rng.randint(2, 90)
    columns = place_columns(rng, places)
    columns["start"] = rng.choice(["start", "chromStart", "Begin"]), columns.pop("pos")[1]
    columns["end"] = rng.choice(["end", "Stop", "End position"]), [x[1] + size for x in places]
    return Made(columns, {(c, p + k + 1) for c, p in places for k in range(size)}, {"base": "0"})


def see_mask(path):
    spans = read_mask(path).intervals.spans
    assert sum(int(np.ptp(some, axis=1).sum()) for some in spans.values()) < 10**5
    return {(c, p) for c, some in spans.items() for a, b in some for p in range(a, b + 1)}


def make_scores(rng):
    places = sites(rng)
    scores = [round(rng.gauss(0, 50), 4) for _ in places]
    columns = place_columns(rng, places) | {"score": (rng.choice(["score", "ln_bf"]), scores)}
    return Made(columns, [(*place, x) for place, x in zip(places, scores, strict=True)])


def see_scores(path):
    table = read_scores(path)
    return list(zip([table.names[k] for k in table.chrom], table.pos, table.score, strict=True))


def make_map(rng):
    places = sites(rng)
    cm = [round(pos * 3e-6, 6) for _, pos in places]
    columns = place_columns(rng, places) | {"value": (rng.choice(["cM", "Map (cM)"]), cm)}
    return Made(columns, sorted(zip(places, cm, strict=True)), {"unit": "cM"})


def see_map(path):
    found, seen = read_genetic_map(path), []
    for name, (positions, _) in found.items():
        morgans = morgans_at(found, [name], np.zeros(len(positions), int), positions)
        seen += [((name, p), round(100 * x, 6)) for p, x in zip(positions, morgans, strict=True)]
    return sorted(seen)


def make_panel(rng):
    places, style = sites(rng), rng.choice(["dose", "genotype", "base"])
    pairs, columns = letters(rng, places)
    calls = {
        f"line{k}": [k % 2, 1 - k % 2, *(rng.randrange(2) for _ in places[2:])] for k in range(4)
    }
    for name, some in calls.items():
        spelled = {"dose": some, "genotype": [f"{x}/{x}" for x in some]}
        bases = [pair[x] for pair, x in zip(pairs, some, strict=True)]
        columns[f"_{name}"] = name, spelled.get(style, bases)
    expected = {
        (*place, name): pairs[at][some[at]]
        for name, some in calls.items()
        for at, place in enumerate(places)
    }
    return Made(place_columns(rng, places) | columns, expected)


def see_panel(path):
    panel = read_panel(path)
    return {
        (panel.names[panel.chrom[at]], pos, name): chr((panel.ref, None, panel.alt)[call][at])
        for at, pos in enumerate(panel.pos)
        for name, call in zip(panel.founders, panel.calls[at], strict=True)
    }


def make_counts(rng):
    places = sites(rng)
    pairs, columns = letters(rng, places)
    reads = [[(rng.randint(0, 90), rng.randint(0, 90)) for _ in "ab"] for _ in places]
    forms = rng.choice([("{}_ref", "{}_alt"), ("RD.{}", "AD.{}"), ("{} ref count", "{} alt count")])
    for k, name in enumerate(["F0", "F9"]):
        for side, form in enumerate(forms):
            columns[f"_{name}{side}"] = form.format(name), [row[k][side] for row in reads]
    made = [Site(*place, *pair, x) for place, pair, x in zip(places, pairs, reads, strict=True)]
    rows = [row.split("\t") for row in sync_rows(made)]
    expected = [(row[:3], dict(zip(["F0", "F9"], row[3:], strict=True))) for row in rows]
    return Made(place_columns(rng, places) | columns, expected)


def see_counts(path):
    converting.run(Inputs([path]), converting.Settings(jobs=1), f"{path.path}.sync")
    with open(f"{path.path}.sync") as file:
        header, *rows = (line.rstrip("\n").split("\t") for line in file)
    return [(row[:3], dict(zip(header[3:], row[3:], strict=True))) for row in rows]


SAMPLES = [(f"p{k}x", time, label) for k, (time, label) in enumerate(
    (time, label) for time in (0, 7.5, 30) for label in "12"
)]  # fmt: skip


def make_sheet(rng):
    names, times, labels = zip(*rng.sample(SAMPLES, len(SAMPLES)), strict=True)
    columns = {
        "sample": (rng.choice(["sample", "Sample name", "Run"]), names),
        "time": (rng.choice(["generation", "Time point", "Competition day"]), times),
        "replicate": (rng.choice(["replicate", "Cage ID", "rep"]), labels),
    }
    return Made(columns, [(name, time, label, (int(name[1]),)) for name, time, label in SAMPLES])


def see_sheet(path):
    layout = SyncLayout(len(SAMPLES), header=tuple(name for name, _, _ in SAMPLES))
    design = find_design(DesignOptions(path), Input("x.sync"), layout)
    design.lines_for("the test")
    return [(s.name, s.time, s.replicate, s.columns) for s in design.samples]


def make_sets(rng):
    form = rng.choice(["GO:{:07}", "path{}", "{:07}"])
    pairs = [(f"FBgn{g:05}", form.format(t)) for t in range(1, 6) for g in rng.sample(range(30), 4)]
    genes, terms = zip(*pairs, strict=True)
    columns = {
        "gene": (rng.choice(["gene", "Gene stable ID", "qpid"]), genes),
        "set": (rng.choice(["term", "goid", "Pathway"]), terms),
    }
    return Made(columns, set(pairs))


def see_sets(path):
    return {(gene, found.id) for found in read_gene_sets(path, GENES) for gene in found.genes}


KINDS = {
    "sheet": (make_sheet, see_sheet),
    "counts": (make_counts, see_counts),
    "panel": (make_panel, see_panel),
    "map": (make_map, see_map),
    "mask": (make_mask, see_mask),
    "snps": (make_snps, lambda path: read_snp_list(path).snps),
    "scores": (make_scores, see_scores),
    "sets": (make_sets, see_sets),
}
STRANGE = {
    "id": lambda rng, k: f"snp_{k}",
    "Lab notes": lambda rng, k: rng.choice(["", "low yield, redo", "ok; fine", 'a 5" vial']),
    "qual": lambda rng, k: rng.randint(3, 9999),
    "Index": lambda rng, k: k + 5,
    "GC content": lambda rng, k: round(rng.uniform(0.2, 0.45), 4),
    "strand": lambda rng, k: rng.choice("+-"),
    "species": lambda rng, k: "D. simulans",
    "checked on": lambda rng, k: f"2021-03-{rng.randint(10, 28)}",
    "class": lambda rng, k: rng.choice(["BP", "MF"]),
    "comment": lambda rng, k: "",
}


def delimited(separator, quoting=csv.QUOTE_MINIMAL, end="\n", decimal="."):
    def write(rows):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end)
        for row in rows:
            row = [
                str(x).replace(".", decimal) if decimal != "." and type(x) is float else x
                for x in row
            ]
            writer.writerow(["NA" if x == "" and separator == " " else x for x in row])
        return text.getvalue()

    return write


def from_r(separator, corner):
    def write(rows):
        named = [[*corner, *rows[0]], *([str(k), *row] for k, row in enumerate(rows[1:], 1))]
        return delimited(separator, csv.QUOTE_NONNUMERIC)(named)

    return write


def workbook(rows):
    import openpyxl

    book, stored = openpyxl.Workbook(), io.BytesIO()
    for row in [["Column", "Meaning"], *([heading, "as described"] for heading in rows[0])]:
        book.active.append(row)
    sheet = book.create_sheet("Table")
    for row in [["Table S1"], [], *rows]:
        sheet.append(row)
    book.save(stored)
    return stored.getvalue()


TABS = delimited("\t")
DIALECTS = {
    "tabs": TABS,
    "commas": delimited(",", end="\r\n"),
    "semicolons": delimited(";", decimal=","),
    "spaces": delimited(" "),
    "bars": delimited("|"),
    "quoted": delimited(",", csv.QUOTE_ALL),
    "write.table": from_r(" ", []),
    "write.table with tabs": from_r("\t", []),
    "write.csv": from_r(",", [""]),
    "commented header": lambda rows: "# made by a script, by position\n#" + TABS(rows),
    "titled": lambda rows: "Table 2. Data of 2021\n\n" + TABS(rows) + "\t\t\n# end\n",
    "UTF-16": lambda rows: TABS(rows).encode("utf-16"),
    "gzip": lambda rows: gzip.compress(("\ufeff" + delimited(",")(rows)).encode()),
    "workbook": workbook,
}


def saved(made, rng, write, path, is_stated):
    columns, statement = [], dict(made.units) if is_stated else {}
    for k, (role, (heading, cells)) in enumerate(made.columns.items()):
        if is_stated and not role.startswith("_"):
            statement[role] = heading = f"zq{k}"
        columns.append([heading, *cells])
    for heading in rng.sample(list(STRANGE), rng.randrange(4)):
        columns.append([heading, *(STRANGE[heading](rng, k) for k in range(len(columns[0]) - 1))])
    rng.shuffle(columns)
    content = write(list(zip(*columns, strict=True)))
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Input(path, statement), list(zip(*columns, strict=True))[:3]


@pytest.mark.parametrize("is_stated", [False, True], ids=["guessed", "stated"])
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_table_gives_its_values_or_is_refused(kind, dialect, is_stated, tmp_path):
    (make, see), refusals = KINDS[kind], []
    for trial in range(TRIALS):
        rng = random.Random(f"{kind} {dialect} {trial}")
        made = make(rng)
        path, top = saved(made, rng, DIALECTS[dialect], tmp_path / "table", is_stated)
        try:
            seen = see(path)
        except BbgpError as refusal:
            refusals.append(f"{top} {refusal}")
        else:
            assert seen == made.expected, top
    assert len(refusals) <= (0 if is_stated else TRIALS // 4), refusals[0]
    assert all("columns " in refusal and "=" in refusal for refusal in refusals), refusals
