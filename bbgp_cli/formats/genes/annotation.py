"""Genes from a GTF or GFF3 file, and sets of them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from urllib.parse import unquote

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Interval
from bbgp_cli.formats.tables.typed import Row, read_rows

_EXON_TYPES = ("exon", "CDS")
_GTF_PAIR = re.compile(r'(?:^|;)\s*(gene_id|gene_name|gene_symbol|gene)\s+"*([^";]+)')
_GFF_PAIR = re.compile(r"(?:^|;)\s*(ID|Parent|Name|gene_id|gene_name|gene|locus_tag)=([^;]+)")


@dataclass
class Gene:
    id: str
    aliases: set[str] = field(default_factory=set)  # symbols that a gene set may use instead
    exons: list[Interval] = field(default_factory=list)
    bodies: list[Interval] = field(default_factory=list)  # rows for the gene as a whole

    def spans(self) -> list[Interval]:
        """From first to last base, on each chromosome that the gene is on."""
        extent: dict[str, tuple[int, int]] = {}
        for name, first, last in self.exons + self.bodies:
            low, high = extent.get(name, (first, last))
            extent[name] = min(low, first), max(high, last)
        return [(name, first, last) for name, (first, last) in extent.items()]


@dataclass(frozen=True)
class GeneSet:
    id: str
    description: str
    genes: list[str]


def read_genes(path: Input) -> list[Gene]:
    """A GTF groups rows by `gene_id`. In GFF3, an exon belongs to the root of its parents."""
    source = path.name
    features: list[tuple[str, Interval, dict[str, str]]] = []
    parents: dict[str, str] = {}
    for number, line in path.lines():
        if line.startswith(("##FASTA", ">")):
            break
        if line.startswith(("#", "track ", "browser ")) or not line.strip():
            continue
        row = Row(source, number, line.split("\t", 8) if "\t" in line else line.split(None, 8))
        if len(row.cells) < 9:
            raise row.error(f"{len(row.cells)} columns, but a GTF or GFF3 line has 9.")
        kind, text = row.cells[2], row.cells[8].strip().removeprefix('"')
        is_gene = kind.endswith("gene")
        if not (is_gene or kind in _EXON_TYPES or "Parent=" in text):
            continue
        tags = {key: unquote(value.strip()) for key, value in _GFF_PAIR.findall(text)}
        tags = tags or {key: value.strip() for key, value in _GTF_PAIR.findall(text)}
        if "ID" in tags and "Parent" in tags and not is_gene:
            parents[tags["ID"]] = tags["Parent"].split(",")[0]
        if is_gene or kind in _EXON_TYPES:
            first, last = row.position(3, "start"), row.position(4, "end")
            if last < first:
                raise row.error(f"the end, {last}, is before the start, {first}.")
            if not tags.keys() & {"ID", "Parent", "gene_id"}:
                raise row.error("the row names no gene: it needs gene_id, ID or Parent.", 8)
            features.append((kind, (row.cells[0], first, last), tags))
    if not features:
        raise BbgpError(f"{source} has no gene, exon or CDS rows.")

    genes: dict[str, Gene] = {}
    for kind, interval, tags in features:
        is_exon = kind in _EXON_TYPES
        if is_exon and "Parent" in tags:
            owners = {_root(parent, parents) for parent in tags["Parent"].split(",")}
        else:
            owners = {tags.get("ID") or tags.get("gene_id") or tags["Parent"]}
        for owner in sorted(owners):
            if owner not in genes:
                genes[owner] = Gene(re.sub(r"^gene[:-]", "", owner))
            gene = genes[owner]
            (gene.exons if is_exon else gene.bodies).append(interval)
            if not (is_exon and "Parent" in tags):
                gene.aliases.update(value for key, value in tags.items() if key != "Parent")
    return list(genes.values())


def _root(feature: str, parents: dict[str, str]) -> str:
    for _ in range(20):  # a damaged file's parents can form a loop
        feature = parents.get(feature, feature)
    return feature


def index_by_name(genes: list[Gene]) -> dict[str, list[int]]:
    """Genes by name in any letter case. An ID takes precedence over another gene's symbol."""
    by_alias, by_id = defaultdict(list), defaultdict(list)
    for index, gene in enumerate(genes):
        by_id[gene.id.casefold()].append(index)
        for alias in {alias.casefold() for alias in gene.aliases}:
            by_alias[alias].append(index)
    return {**by_alias, **by_id}


def read_gene_sets(path: Input) -> list[GeneSet]:
    """ID, description and genes: in one cell as Gowinda has them, or in a cell each as in GMT."""
    sets: dict[str, GeneSet] = {}
    for row in read_rows(path, keep_spaces=True):
        if row.is_comment or (len(row.cells) < 3 and not sets):  # or a title
            continue
        if len(row.cells) == 1 and len(row.cells[0].split()) > 2:
            raise row.error("the ID, the description and the genes need tabs between them.")
        name, description = row.text(0, "set's ID"), "".join(row.cells[1:2])
        genes = re.findall(r"[^\s,;]+", " ".join(row.cells[2:]))
        sets.setdefault(name, GeneSet(name, description, [])).genes.extend(genes)
    if not sets:
        raise BbgpError(
            f"{path} has no gene sets. Each line is an ID, a description and the "
            "genes, with tabs between the three."
        )
    return list(sets.values())
