"""Gene sets: GMT and Gowinda's form, GAF, a gene and its terms, or pairs in either order.

But for GAF, the form shows in which columns hold the annotation's genes.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.long import LongTable
from bbgp_cli.formats.tables.typed import Row, column_key

log = logging.getLogger(__name__)

MAX_BYTES, MAX_MEMBERS = 512 << 20, 10_000_000

Entry = tuple[str, str, list[str]]  # a set's ID, its description, and some of its genes

_ACCESSION = re.compile(r"(?:[PFC]:)?([A-Za-z]{2,}:[A-Za-z]*\d{4,}|IPR\d{6})\b")  # GO:0008150
_HEADING = re.compile("gene|term|symbol|set|pathway|descr|categ|name|locus|^go|id$|^v[12]$")
_NOTHING = frozenset(["", "NA", "N/A", "-", "--", "---", "."])


@dataclass
class GeneSet:
    id: str
    description: str
    genes: dict[str, None] = field(default_factory=dict)  # names, each once, in file order


def read_gene_sets(path: Input, names: GeneNames) -> list[GeneSet]:
    sets: dict[str, GeneSet] = {}
    members = 0
    with path.text(MAX_BYTES) as stream:
        table = LongTable(stream, "[#!]", rows=5000, keep_spaces=True)
        for name, description, genes in _entries(table, names):
            if (own := sets.get(name)) is None:
                own = sets[name] = GeneSet(name, description)
            members -= len(own.genes)
            own.genes.update(dict.fromkeys(genes))
            if (members := members + len(own.genes)) + len(sets) > MAX_MEMBERS:
                raise BbgpError(
                    f"{path} puts genes in sets over {MAX_MEMBERS:,} times, which is the limit. "
                    "Is this the right file?"
                )
    if not members:
        raise _no_sets(path.name)
    return list(sets.values())


def _no_sets(source: str) -> BbgpError:
    return BbgpError(
        f"{source} has no gene sets. A line holds a set's ID, a description and its genes; or a "
        "gene and its terms; or a term and a gene, with tabs between them. GAF is read too."
    )


def _entries(table: LongTable, names: GeneNames) -> Iterator[Entry]:
    head = [row for row in table.head if not row.is_comment]
    header, head = _without_titles(head, names)
    if not head:
        raise _no_sets(table.source)
    # R's row names stand under an empty heading, or under none.
    numbered = all(row.cells[0].isdigit() and len(row.cells) > 2 for row in head)
    skip = int(bool(header) and (not header[0] or (numbered and len(head[0].cells) > len(header))))
    form = _form([replace(row, cells=row.cells[skip:]) for row in head], bool(header), table, names)
    log.info(f"{table.source} is read as {form}.")
    for first, block in table.blocks(head[0].line):
        for row in table.rows(first, block):
            if row.cells != header:
                yield from form.entries(replace(row, cells=row.cells[1:]) if skip else row)


def _without_titles(rows: list[Row], names: GeneNames) -> tuple[list[str], list[Row]]:
    """The header's cells, if there is one, and the rows from the first that holds data."""
    header: list[str] = []
    for index, row in enumerate(rows):
        headings = sum(bool(_HEADING.search(column_key(cell))) for cell in row.cells)
        has_gene = any(names.find(word) for cell in row.cells for word in _words(cell))
        is_data = has_gene or any(map(_ACCESSION.match, row.cells))
        if len(row.cells) > 1 and not is_data and headings > 1 and index < 3 and not header:
            header = row.cells
        elif len(row.cells) > 1 and (is_data or index or len(rows) == 1 or _is_like(row, rows[1])):
            return header, rows[index:]
    return header, []


def _is_like(row: Row, below: Row) -> bool:
    return len(row.cells) > 2 or len(below.cells) == 2


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\s,;]+", cell)


@dataclass(frozen=True)
class _Gaf:
    names: GeneNames

    def __str__(self) -> str:
        return "GAF"

    def entries(self, row: Row) -> Iterator[Entry]:
        term, own = row.text(4, "term"), row.text(1, "gene's ID")
        if not _ACCESSION.fullmatch(term):
            raise row.error(f"{quoted(term)} is not a term such as GO:0008150.", 4)
        if "NOT" not in row.cells[3].upper().split("|"):
            # Yeast's systematic names are among the synonyms, but so are other genes' old symbols.
            synonyms = [name for name in row.cell(10).split("|") if name in self.names.ids]
            choices = [own, f"{row.cells[0]}:{own}", row.cells[2], *synonyms]
            yield term, "", [next(filter(self.names.find, choices), own)]


@dataclass(frozen=True)
class _SetFirst:
    """A set's ID, and genes in the columns `at`."""

    names: GeneNames
    at: slice
    description_at: int
    has_cell_for_each: bool = False  # as in GMT

    def __str__(self) -> str:
        return "a set and its genes on each line"

    def entries(self, row: Row) -> Iterator[Entry]:
        if len(row.cells) == 1 and len(row.cells[0].split()) > 2:
            raise row.error("the ID, the description and the genes need tabs between them.")
        cells = row.cells[self.at]
        genes = [name for cell in cells for name in self._genes(cell, len(cells) == 1)]
        yield row.text(0, "set's ID"), row.cell(self.description_at), genes

    def _genes(self, cell: str, is_alone: bool) -> list[str]:
        if self.names.find(cell):
            return [cell]
        words = _words(cell)
        if not self.has_cell_for_each or (is_alone and all(map(self.names.find, words))):
            return [word for word in words if word not in _NOTHING]
        return [name for part in re.split("[,;]", cell) if (name := part.strip()) not in _NOTHING]


@dataclass(frozen=True)
class _GeneFirst:
    """A gene, and terms in the columns `at`."""

    gene_at: int
    at: slice
    description_at: int | None

    def __str__(self) -> str:
        return "a gene and its terms on each line"

    def entries(self, row: Row) -> Iterator[Entry]:
        terms = [term for cell in row.cells[self.at] for term in _terms(cell)]
        is_described = self.description_at is not None and len(terms) == 1
        description = row.cell(self.description_at or 0) if is_described else ""
        if gene := row.cell(self.gene_at):
            for term in terms:
                yield term, description, [gene]


def _terms(cell: str) -> list[str]:
    """Accessions may come with remarks. Other terms may have commas in their names."""
    if _ACCESSION.match(cell):
        return _ACCESSION.findall(cell)
    marks = "[;|]" if " " in cell.replace(", ", ",") else "[,;|]"
    return [term for part in re.split(marks, cell) if (term := part.strip()) not in _NOTHING]


def _form(
    rows: list[Row], has_header: bool, table: LongTable, names: GeneNames
) -> _Gaf | _SetFirst | _GeneFirst:
    first = rows[0].cells
    if len(first) >= 9 and _ACCESSION.fullmatch(first[4]) and first[8] in ("P", "F", "C"):
        return _Gaf(names)

    leading = sum(bool(names.find(row.cell(0))) for row in rows)
    second = sum(_share_of_genes(row.cell(1), names) for row in rows)
    later = sum(max((_share_of_genes(x, names) for x in row.cells[2:]), default=0) for row in rows)
    if not (most := max(leading, second, later)):
        example = next((cell for cell in first[2:3] + first if not _ACCESSION.match(cell)), "")
        examples = names.beside("".join(_words(example)[:1]), table.source)
        raise BbgpError(f"no gene name matches: {examples}. Use one kind of ID in both.")
    gene_at = int(second > leading)
    term_at = _accession_column(rows, names)
    if term_at is not None and term_at > gene_at and 2 * max(leading, second) >= most:
        return _gene_first(rows, gene_at, term_at, has_header)
    if 2 * later > max(leading, second, 4 * _repeated(rows, names)):
        if table.separator == " " and len(first) > 3:
            raise rows[0].error("the ID, the description and the genes need tabs between them.")
        if second == later == len(rows) > 2 * leading:
            log.warning(
                f"column 2 of {table.source} is read as a description, though it holds genes. If "
                "they belong to the sets, add a column of descriptions before it."
            )
        return _SetFirst(names, slice(2, None), 1, any(len(row.cells) > 3 for row in rows))
    if 2 * leading <= second:
        return _SetFirst(names, slice(1, 2), 2)
    return _gene_first(rows, gene_at, 2 if 2 * second > leading else 1, has_header)


def _share_of_genes(cell: str, names: GeneNames) -> float:
    """A description holds a few too, since flies have genes called `to`, `in` and `for`."""
    words = [cell] if names.find(cell) else _words(cell)
    return sum(bool(names.find(word)) for word in words) / max(len(words), 1)


def _repeated(rows: list[Row], names: GeneNames) -> int:
    """Rows such as `ID term symbol`, which name one gene twice."""
    pairs = (map(names.find, row.cells[::2]) for row in rows if len(row.cells) == 3)
    return sum(bool(a) and a == b for a, b in pairs)


def _accession_column(rows: list[Row], names: GeneNames) -> int | None:
    for at in range(min(max(len(row.cells) for row in rows), 30)):
        filled = [cell for row in rows if (cell := row.cell(at)) not in _NOTHING]
        if 2 * sum(bool(_ACCESSION.match(x)) and not names.find(x) for x in filled) > len(filled):
            return at
    return None


def _gene_first(rows: Sequence[Row], gene_at: int, at: int, has_header: bool) -> _GeneFirst:
    """What follows the first term is more terms, or its description, or of no use."""
    pairs = {(r.cell(at), r.cell(at + 1)) for r in rows if r.cell(at) not in _NOTHING}
    terms, after = {term for term, _ in pairs}, {text for _, text in pairs}
    if any(map(_ACCESSION.match, terms)):
        has_more = any(map(_ACCESSION.match, after))
    else:
        has_more = not has_header and ("" in after or bool(terms & after))
    if has_more:
        return _GeneFirst(gene_at, slice(at, None), None)
    is_described = len(pairs) == len(terms) and 2 * len(after) > len(terms)
    return _GeneFirst(gene_at, slice(at, at + 1), at + 1 if is_described else None)
