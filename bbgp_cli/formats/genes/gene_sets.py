"""Gene sets: GMT and Gowinda's form, GAF, a gene and its terms, or pairs in either order.

But for GAF, the form shows in which columns hold the annotation's genes.
"""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import over_limit
from bbgp_cli.formats.tables.cells import Row, is_missing
from bbgp_cli.formats.tables.table import Table, TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import Role

log = logging.getLogger(__name__)

MAX_BYTES, MAX_MEMBERS = 512 << 20, 10_000_000

Entry = tuple[str, str, list[str]]  # a set's ID, its description, and some of its genes

_ACCESSION = re.compile(r"(?:[PFC]:)?([A-Za-z]{2,}:[A-Za-z]*\d{4,}|IPR\d{6})\b")  # GO:0008150
_SCORE = re.compile(r"\d?\d|\d+[.,]\d+(e-?\d+)?")
# The plural roles are for a column and all that follow it.
_GENE = Role(
    "gene", ("gene", "genes", "geneid", "symbol", "locus", "query", "v1", "v2"), proves=bool
)
_SET = Role("set", ("goid", "go", "goterm", "termid", "term", "setid", "set", "geneset", "pathway"))
_DESCRIPTION = Role("description", ("description", "desc", "name"))
_NEEDS_TABS = "the ID, the description and the genes need tabs between them."
_GAF, _SET_FIRST = "GAF", "a set and its genes on each line"
_GENES, _SETS = Role("genes"), Role("sets", ("gos", "terms", "category"), proves=bool)
GENE_SETS = TableKind(
    "gene sets", (_GENE, _GENES, _SET, _SETS, _DESCRIPTION), comment="[#!]", max_bytes=MAX_BYTES,
    head_rows=5000,
)  # fmt: skip


@dataclass
class GeneSet:
    id: str
    description: str
    genes: dict[str, None] = field(default_factory=dict)  # names, each once, in file order


def read_gene_sets(path: Input, names: GeneNames) -> list[GeneSet]:
    def is_data(row: Row) -> bool:
        has_gene = any(names.find(word) for cell in row.cells for word in _words(cell))
        return len(row.cells) > 1 and (has_gene or any(map(_ACCESSION.match, row.cells)))

    roles = replace(_GENE, fits=names.find), *GENE_SETS.roles[1:]
    kind = replace(GENE_SETS, roles=roles, is_listed=is_data)
    sets, members = dict[str, GeneSet](), 0
    with open_table(path, kind) as table:
        if not any(len(row.cells) > 1 for row in table.rows):
            raise _no_sets(path.name)
        _settle_roles(table, names)
        entries = {_GAF: _gaf_entries, _SET_FIRST: _set_entries}.get(table.form, _gene_entries)
        for row in table.all_rows():
            for name, description, genes in entries(table, row, names):
                if (gene_set := sets.get(name)) is None:
                    gene_set = sets[name] = GeneSet(name, description)
                members -= len(gene_set.genes)
                gene_set.genes.update(dict.fromkeys(genes))
                members += len(gene_set.genes)
            if members + len(sets) > MAX_MEMBERS:
                raise over_limit(path.name, f"{MAX_MEMBERS:,} memberships of genes in sets")
    if not members:
        raise _no_sets(path.name)
    lists = {x: list(range(at, table.width)) for x, at in table.used.items() if x.endswith("s")}
    log.info(table.summary(lists))
    return list(sets.values())


def _no_sets(source: str) -> BbgpError:
    return BbgpError(
        f"{source} has no gene sets. A line holds a set's ID, a description and its genes; or a "
        "gene and its terms; or a term and a gene, with tabs between them. GAF is read too."
    )


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\s,;]+", cell)


def _cells(table: Table, row: Row, role: str) -> list[str]:
    if (at := table.used.get(f"{role}s")) is not None:
        return row.cells[at:]
    return [row.cell(table.used[role])] if role in table.used else []


def _gaf_entries(_: Table, row: Row, names: GeneNames) -> Iterator[Entry]:
    term, gene = row.text(4, "term"), row.text(1, "gene's ID")
    if not _ACCESSION.fullmatch(term):
        raise row.error(f"{quoted(term)} is not a term such as GO:0008150.", 4)
    if "NOT" not in row.cells[3].upper().split("|"):
        # Yeast's systematic names are among the synonyms, but so are other genes' old symbols.
        synonyms = [name for name in row.cell(10).split("|") if name in names.ids]
        choices = [gene, f"{row.cells[0]}:{gene}", row.cells[2], *synonyms]
        yield term, "", [next(filter(names.find, choices), gene)]


def _set_entries(table: Table, row: Row, names: GeneNames) -> Iterator[Entry]:
    if len(row.cells) == 1 and len(row.cells[0].split()) > 2:
        raise row.error(_NEEDS_TABS)
    genes, cells = [], _cells(table, row, "gene")
    for cell in cells:
        words = _words(cell)
        # In GMT, each name has a cell, and may hold a space.
        if "genes" in table.used and not (len(cells) == 1 and all(map(names.find, words))):
            words = [part.strip() for part in re.split("[,;]", cell)]
        if names.find(cell):
            words = [cell]
        genes += [word for word in words if names.find(word) or not is_missing(word)]
    yield row.text(table.used["set"], "set's ID"), "".join(_cells(table, row, "description")), genes


def _gene_entries(table: Table, row: Row, _: GeneNames) -> Iterator[Entry]:
    terms = [term for cell in _cells(table, row, "set") for term in _terms(cell)]
    description = "".join(_cells(table, row, "description")) if len(terms) == 1 else ""
    if genes := list(filter(None, _cells(table, row, "gene"))):
        yield from ((term, description, genes) for term in terms)


def _terms(cell: str) -> list[str]:
    """A cell's terms. Accessions may come with remarks, and other terms may hold commas."""
    if _ACCESSION.match(cell):
        return _ACCESSION.findall(cell)
    marks = "[;|]" if " " in cell.replace(", ", ",") else "[,;|]"
    return [term for part in re.split(marks, cell) if not is_missing(term := part.strip())]


def _settle_roles(table: Table, names: GeneNames) -> None:
    """Find the genes by the annotation's names, and the set by its heading or its place."""
    first, stated = table.rows[0], {x: at for x, at in table.stated.items() if at is not None}
    if not stated and _ACCESSION.fullmatch(first.cell(4)) and first.cell(8) in ("P", "F", "C"):
        table.form, table.used = _GAF, {"gene": 1, "set": 4}
        return
    lead = int(bool(table.header) and not table.headings[0])  # after R's row names
    columns = range(lead, min(max(len(row.cells) for row in table.rows), 30))
    holding = _gene_columns(table, columns, names)
    gene_at = stated.get("gene", stated.get("genes", holding[0]))
    others = [at for at in columns if at not in (*holding, gene_at)]
    accessions = [at for at in others if table.holds(at, _ACCESSION.match)]
    headed = [at for word in _SET.headings for at in table.under([word]) if at in others]
    known = [at for at in headed if at in accessions] + accessions + headed
    if not stated and max(accessions, default=0) <= gene_at and _is_gmt(table, holding, names):
        gene_at, known = 2, [0]
    elif gene_at and not table.header and max(accessions, default=0) < gene_at:
        known = [0]
    set_at = stated.get("set", stated.get("sets", [*known, *others, lead + (gene_at == lead)][0]))
    is_set_first = "sets" not in stated and (set_at < gene_at or "genes" in stated)
    if is_set_first:
        roles = _set_first(table, set_at, gene_at, holding)
    else:
        roles = _gene_first(table, set_at, gene_at)
    stated_roles = {role.rstrip("s") for role in table.stated}
    table.used = {x: at for x, at in roles.items() if x.rstrip("s") not in stated_roles} | stated
    if "set" not in stated_roles and set_at not in (*headed, *accessions):
        _require_finest(table, set_at, gene_at)


def _gene_columns(table: Table, columns: range, names: GeneNames) -> list[int]:
    """The columns richest in genes. A description has a few too, such as `to` and `for`."""

    def share(cell: str) -> float:
        words = [cell] if names.find(cell) else _words(cell)
        return sum(bool(names.find(word)) for word in words) / max(len(words), 1)

    shares = {at: sum(map(share, table.values(at))) for at in columns}
    if not (most := max(shares.values(), default=0)):
        cells = table.rows[0].cells
        example = next((cell for cell in cells[2:3] + cells if not _ACCESSION.match(cell)), "")
        examples = names.beside("".join(_words(example)[:1]), table.source)
        raise BbgpError(f"no gene name matches: {examples}. Use one kind of ID in both.")
    return [at for at in columns if 2 * shares[at] > most]


def _is_gmt(table: Table, holding: list[int], names: GeneNames) -> bool:
    """Whether genes start in the third column, though sets may be named like genes."""
    if table.header or holding[-1] < 2:
        return False
    if holding[0] >= 2:
        return True
    firsts, lasts = (map(names.find, table.values(at)) for at in (holding[0], holding[-1]))
    if 2 * sum(bool(a) and a == b for a, b in zip(firsts, lasts, strict=True)) > len(table.rows):
        return False  # an ID and a symbol of one gene
    if holding[0] == 1 and not is_missing(table.rows[0].cell(1)):
        log.warning(
            f"column 2 of {table.source} is read as a description, though it holds genes. If they "
            f"belong to the sets, pass {table.flag(set=0, genes=1, description='none')}"
        )
    return True


def _set_first(table: Table, set_at: int, gene_at: int, holding: list[int]) -> dict[str, int]:
    """The roles if a set comes before its genes, which in GMT run on to the line's end."""
    table.form, widest = _SET_FIRST, max(len(row.cells) for row in table.rows)
    runs_on = not table.header or widest > table.width or gene_at + 1 in holding
    if runs_on and widest > gene_at + 1 > set_at + 2:
        if table.separator == " " and not table.stated:
            raise table.rows[0].error(_NEEDS_TABS)
        return {"set": set_at, "genes": gene_at, "description": set_at + 1}
    return {"set": set_at, "gene": gene_at} | _description(table, set_at, gene_at)


def _description(table: Table, set_at: int, gene_at: int) -> dict[str, int]:
    """The column that has one text for each set, and mostly another for the next."""
    rows = [row for row in table.rows if not is_missing(row.cell(set_at))]
    sets = {row.cell(set_at) for row in rows}
    for at in [*table.under(_DESCRIPTION.headings), *range(set_at + 1, set_at + 3)]:
        pairs = {(row.cell(set_at), row.cell(at)) for row in rows}
        texts = {text for _, text in pairs}
        is_likely = 2 * len(texts) > len(sets) or set_at < at < gene_at
        is_of_sets = len(pairs) == len(sets) and is_likely
        if at not in (set_at, gene_at) and any(texts) and (is_of_sets or "desc" in table.key(at)):
            return {"description": at}
    return {}


def _gene_first(table: Table, at: int, gene_at: int) -> dict[str, int]:
    """The roles if a gene comes first. More terms, or a description, may follow its term."""
    table.form = "a gene and its terms on each line"
    pairs = {(r.cell(at), r.cell(at + 1)) for r in table.rows if not is_missing(r.cell(at))}
    terms, after = {term for term, _ in pairs}, {text for _, text in pairs}
    if any(map(_ACCESSION.match, terms)):
        has_more = any(map(_ACCESSION.match, after))
    else:
        has_more = not table.header and any(after) and ("" in after or bool(terms & after))
    if has_more:
        return {"gene": gene_at, "sets": at}
    return {"gene": gene_at, "set": at} | _description(table, at, gene_at)


def _require_finest(table: Table, set_at: int, gene_at: int) -> None:
    """Refuse a column of sets, such as `ontology`, that only sorts the real sets into classes."""
    if "gene" not in table.used or (classes := len(set(table.values(set_at)))) > 3:
        return

    def pairs_with(at: int, other: int) -> int:
        return len(set(zip(table.values(at), table.values(other), strict=True)))

    for at in table.free_columns():
        is_finer = classes < len(set(table.values(at))) == pairs_with(at, set_at)
        is_shared = pairs_with(at, gene_at) > pairs_with(at, at)
        if is_finer and is_shared and not table.holds(at, _SCORE.fullmatch):
            raise table.refusal(
                f"In {table.source}, {table.heading(set_at)} sorts all genes into very few sets "
                f"({classes}), and {table.heading(at)} divides them further.",
                set=at,
            )
