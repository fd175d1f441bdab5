"""Genes from a GTF or GFF3 file."""

import logging
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.cells import Row, is_number
from bbgp_cli.formats.tables.loci import Interval
from bbgp_cli.formats.tables.text import filled_lines

log = logging.getLogger(__name__)

MAX_BYTES, MAX_ROWS, MAX_FEATURES = 16 << 30, 200_000_000, 20_000_000

Attributes = dict[str, list[str]]

# GTF 2.2 needs no exon rows: these make up the gene.
_EXON_TYPE = re.compile(
    r"exon|cds|(st(art|op)_codon)|([35]'?-?|(five|three)_prime_)?utr", re.IGNORECASE
)
# GFF3 may give a type as its accession in the Sequence Ontology.
_ACCESSIONS = {
    **dict.fromkeys(["SO:0000704", "SO:0000336", "SO:0001217", "SO:0001263"], "gene"),
    **dict.fromkeys(["SO:0000147", "SO:0000316", "SO:0000318", "SO:0000319"], "exon"),
    **dict.fromkeys(["SO:0000203", "SO:0000204", "SO:0000205"], "UTR"),
}
_ID_TAGS = ("ID", "gene_id")
_SYMBOL_TAGS = ("Name", "gene_name", "gene_symbol", "gene", "locus_tag")
_ALIAS_TAGS = ("Alias", "gene_synonym", "old_locus_tag", "transcript_id", "protein_id")
_XREF_TAGS = ("Dbxref", "db_xref")
_TAGS = frozenset(["Parent", *_ID_TAGS, *_SYMBOL_TAGS, *_ALIAS_TAGS, *_XREF_TAGS])
_IS_GFF3 = re.compile(r'[\s;]*[^;="]+=')
# A tag and its value, within whose quotes `;`, `=` and `#` mean nothing; or a closing comment.
_GTF_PAIR = re.compile(r'#.*|([^\s;"]+) +(?:"([^"]*)"|([^\s;"]+))')


@dataclass(slots=True)
class Gene:
    """A gene, which sets may name by `ids`, `symbols` or `aliases`, in that order of trust."""

    id: str
    ids: set[str] = field(default_factory=set)
    symbols: set[str] = field(default_factory=set)
    aliases: set[str] = field(default_factory=set)
    exons: list[Interval] = field(default_factory=list)
    bodies: list[Interval] = field(default_factory=list)  # rows for the gene as a whole

    def spans(self) -> list[Interval]:
        """From first to last base, on each chromosome that the gene is on."""
        extent: dict[str, tuple[int, int]] = {}
        for name, first, last in self.exons + self.bodies:
            low, high = extent.get(name, (first, last))
            extent[name] = min(low, first), max(high, last)
        return [(name, first, last) for name, (first, last) in extent.items()]

    def take_names(self, tags: Attributes) -> None:
        for tag, values in tags.items():
            if tag in _ID_TAGS:
                self.ids.update(values)
            elif tag in _SYMBOL_TAGS:
                self.symbols.update(values)
            elif tag in _ALIAS_TAGS:
                self.aliases.update(values)
            elif tag in _XREF_TAGS:
                for value in values:
                    database, _, accession = value.partition(":")
                    if database != "GO":
                        self.aliases.add(value)
                    # A bare number means NCBI's: the other databases' numbers overlap with it.
                    if database in ("GeneID", "EntrezGene", "NCBI_Gene") or not accession.isdigit():
                        self.aliases.add(accession)

    def absorb(self, part: "Gene") -> None:
        """Take in a transcript's exons, and its names as aliases."""
        self.exons += part.exons
        self.aliases.update(part.ids, part.symbols, part.aliases, [part.id])


def parse_attributes(text: str) -> Attributes:
    """The attributes in column 9 that name a gene, in the dialect of GTF or of GFF3."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':  # saved from a spreadsheet
        text = text[1:-1].replace('""', '"')
    tags: Attributes = {}
    if _IS_GFF3.match(text):
        for pair in text.split(";"):
            tag, _, listed = pair.partition("=")
            if (tag := tag.strip()) in _TAGS:
                # Commas that belong to a name are escaped, so lists are split before unescaping.
                values = [listed] if tag in _ID_TAGS else listed.split(",")
                for value in filter(None, (value.strip(' "') for value in values)):
                    tags.setdefault(tag, []).append(unquote(value))
    else:
        for tag, in_quotes, bare in _GTF_PAIR.findall(text):
            if tag in _TAGS and (value := in_quotes.strip() or bare) not in ("", "."):
                tags.setdefault(tag, []).append(value)
    return tags


def read_genes(path: Input) -> list[Gene]:
    """Read genes. GTF groups rows by `gene_id`, and GFF3 by the roots of their parents."""
    features: dict[str, Gene] = {}  # genes, and for now the transcripts that have exons
    parents: dict[str, list[str]] = {}
    kept, nameless, example = 0, 0, 0
    for row in _rows(path):
        kind, text = _ACCESSIONS.get(row.cells[2], row.cells[2]), row.cells[8]
        is_gene, is_exon = kind.endswith("gene"), bool(_EXON_TYPE.fullmatch(kind))
        if not (is_gene or is_exon or ("Parent=" in text and "ID=" in text)):
            continue
        tags = parse_attributes(text)
        if "ID" in tags and "Parent" in tags and not (is_gene or is_exon or _is_leaf(kind)):
            parents[tags["ID"][0]] = tags["Parent"]
        if is_gene or is_exon:
            is_part = is_exon and "Parent" in tags
            if is_gene and re.fullmatch(r'[^\s;="]*\w[^\s;="]*', text.strip()):
                tags = {"gene_id": [text.strip()]}  # AUGUSTUS writes the name alone
            owners = tags["Parent"] if is_part else tags.get("ID") or tags.get("gene_id", [])[:1]
            interval = _interval(row)
            if not owners and (is_gene or kind in ("exon", "CDS")):
                nameless, example = nameless + 1, example or row.line
            for owner in dict.fromkeys(owners):
                if (gene := features.get(owner)) is None:
                    gene = features[owner] = Gene(re.sub(r"^gene[:-]", "", owner))
                (gene.exons if is_exon else gene.bodies).append(interval)
                if is_part:
                    gene.aliases.update(tags.get("protein_id", ()))
                else:
                    gene.take_names(tags)
                kept += 1
        if kept + len(parents) > MAX_FEATURES:
            raise row.error(f"over {MAX_FEATURES:,} features, which is the limit.")
    if nameless:
        where = f"{nameless} rows of {path}, from line {example} on, name no gene"
        if not features:
            raise BbgpError(f"{where}: they need gene_id, ID or Parent in column 9.")
        log.warning(f"{where}, and are skipped.")
    if not features:
        raise BbgpError(f"{path} has no gene, exon or CDS rows.")
    return _genes(features, parents)


def _is_leaf(kind: str) -> bool:
    """Whether a kind of feature has no exons, like most of FlyBase's rows."""
    return kind.endswith(("intron", "match_part"))


def _rows(path: Input) -> Iterator[Row]:
    source, has_begun = path.name, False
    for number, line in filled_lines(path.lines(MAX_BYTES), source, MAX_ROWS):
        if line.startswith(("##FASTA", ">")):
            return
        if line.startswith(("#", '"#', "track ", "browser ")):
            continue
        cells = line.split("\t")[:9] if "\t" in line else line.split(None, 8)
        if len(cells) == 8 and "\t" in line:
            cells.append("")  # GFF2 needs no attributes
        row = Row(source, number, [*(cell.strip(' "') for cell in cells[:8]), *cells[8:]])
        if len(cells) < 9:
            raise row.error(f"{len(cells)} columns, but a GTF or GFF3 line has 9.")
        if not has_begun:
            if row.cells[3].casefold() == "start":  # a header, as from R
                continue
            if not is_number(row.cells[3]):
                raise row.error(f"{quoted(cells[3])} is no start. Is this GTF or GFF3?", 3)
        has_begun = True
        yield row


def _interval(row: Row) -> Interval:
    first, last = row.position(3, "start"), row.position(4, "end")
    if last < first:
        raise row.error(f"the end, {last}, is before the start, {first}.")
    return sys.intern(unquote(row.text(0, "chromosome"))), first, last


def _genes(features: dict[str, Gene], parents: dict[str, list[str]]) -> list[Gene]:
    genes: dict[str, Gene] = {}
    for name, feature in features.items():
        for root in _roots(name, parents):
            if root not in genes:
                genes[root] = features.get(root) or Gene(re.sub(r"^gene[:-]", "", root))
            if root != name:
                feature.id = re.sub(r"^(transcript:|rna-)", "", feature.id)
                genes[root].absorb(feature)
    for gene in genes.values():
        gene.exons = sorted(set(gene.exons))
    return list(genes.values())


def _roots(feature: str, parents: dict[str, list[str]]) -> list[str]:
    seen, roots = [feature], []
    for name in seen:  # which grows; a damaged file's parents can form a loop
        if name not in parents:
            roots.append(name)
        seen += [parent for parent in dict.fromkeys(parents.get(name, ())) if parent not in seen]
    return roots or [feature]
