"""`bbgp inspect`: an input, through the very reader that a run would give it to."""

import contextlib
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.analyses.convert.sources import Inputs, Sources
from bbgp_cli.analyses.enrich.gene_map import require_shared_chromosome
from bbgp_cli.analyses.founders.fitting import fit_founders
from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.reading.genome import Genome, open_genome
from bbgp_cli.analyses.reading.pairing import columns_as_samples
from bbgp_cli.analyses.reading.panel import panel_for
from bbgp_cli.analyses.reading.source import Reading, Source, open_source
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.output import open_output
from bbgp_cli.errors import BbgpError, UsageError, quoted, some_of
from bbgp_cli.formats.counts.kinds import Kind
from bbgp_cli.formats.counts.opening import CountFile
from bbgp_cli.formats.counts.reader import Tally
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.counts.sync_writer import sync_lines
from bbgp_cli.formats.counts.vocabulary import COUNT_TABLE
from bbgp_cli.formats.design.libraries import CountSample
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.sheet import SHEET, from_sheet, read_sheet
from bbgp_cli.formats.founders.genetic_map import GENETIC_MAP, read_genetic_map
from bbgp_cli.formats.founders.panel import read_panel
from bbgp_cli.formats.founders.panel_layout import PANEL
from bbgp_cli.formats.genes.annotation import read_genes
from bbgp_cli.formats.genes.gene_sets import GENE_SETS, read_gene_sets
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import SiteKeys
from bbgp_cli.formats.tables.places import MASK, SNP_LIST, read_mask, read_snp_list
from bbgp_cli.formats.tables.scores import SCORES, read_scores
from bbgp_cli.formats.tables.table import TableKind
from bbgp_cli.formats.tables.vocabulary import CHROM

log = logging.getLogger(__name__)

_SHOWN_ROWS, _SHOWN_COLUMNS = 5, 12

Preview = Iterable[Sequence[object]]  # headings, then rows


@dataclass(frozen=True)
class Subject:
    file: Input
    sync: Input | None = None
    kind: str | None = None
    annotation: Input | None = None


def run(subject: Subject) -> None:
    subject.file.keep()
    if subject.sync:
        subject.sync.keep()
    kind = subject.kind or _first_kind(subject)
    read, table_kind = _READERS[kind]
    with _kept_notes(logging.INFO) as notes:
        rows = list(itertools.islice(read(subject), _SHOWN_ROWS + 1))
    lines = [f"Kind: {kind}", *notes, "First rows, as read:"]
    lines += ["\t".join(map(str, row[:_SHOWN_COLUMNS])) for row in rows]
    if table_kind:
        lines.append(f"To read it otherwise, --columns takes: {', '.join(table_kind.terms())}.")
    if subject.sync and kind not in ("counts", "gene-sets"):
        lines.append(f"It passes the checks against {subject.sync}.")
    with open_output("-") as output:
        output.write("".join(f"{line}\n" for line in lines).encode(errors="replace"))


@contextlib.contextmanager
def _kept_notes(up_to: int) -> Iterator[list[str]]:
    """Collect what the readers log up to this level, and do not show it."""
    logger, notes = logging.getLogger("bbgp_cli"), list[str]()

    def is_shown(record: logging.LogRecord) -> bool:
        if record.levelno <= up_to and "compiling" not in record.getMessage():
            notes.append(record.getMessage())
        return record.levelno > up_to

    for handler in logger.handlers:
        handler.addFilter(is_shown)
    try:
        yield notes
    finally:
        for handler in logger.handlers:
            handler.removeFilter(is_shown)


def _first_kind(subject: Subject) -> str:
    """The first kind that reads the file, from the most particular kind to the least."""
    faults, alone = [], replace(subject, sync=None)
    for kind in ["gene-sets"] if subject.annotation else [x for x in _READERS if x != "snps"]:
        try:
            with _kept_notes(logging.WARNING) as notes:
                rows = list(itertools.islice(_READERS[kind][0](alone), 2))
        except BbgpError as fault:
            faults.append(f"  --as {kind}: {fault}")
            continue
        # Any three columns could be a map, if its unit may be guessed.
        if len(rows) > 1 and not (kind == "map" and re.search("names no unit", " ".join(notes))):
            return kind
    verdict = f"{subject.file} is of no kind that bbgp reads. Gene sets need --annotation."
    raise BbgpError("\n".join([verdict, *faults]))


@contextlib.contextmanager
def _reads(sync: Input) -> Iterator[tuple[Source, Genome]]:
    with open_source(Reading(sync, min_count=1), columns_as_samples) as source:  # noqa: SIM117
        with open_genome(source) as genome:
            if not genome.size:
                raise BbgpError(f"{sync} has no SNP to check against.")
            yield source, genome


def _counts(subject: Subject) -> Preview:
    if (kind := CountFile(subject.file).kind()) is Kind.ALIGNMENTS:
        return [["The reads of one sample."], ["`bbgp convert` counts them, given --reference."]]
    with Sources(Inputs([subject.file]), map, Tally()) as sources:  # type: ignore[arg-type]
        samples, blocks = sources.counts()
        if (block := next((block for block in blocks if len(block.pos)), None)) is None:
            raise BbgpError(f"{subject.file} holds no allele counts.")
    log.info("\n".join(sources.notes) or f"{subject.file} is read as {kind and kind.value}.")
    lines = sync_lines(block.take(np.arange(min(len(block.pos), _SHOWN_ROWS)))).tobytes().decode()
    return [["chrom", "pos", "ref", *samples], *(line.split("\t") for line in lines.splitlines())]


def _design(subject: Subject) -> Preview:
    options = DesignOptions(subject.file)
    table = read_sheet(subject.file, options)
    if subject.kind is None and table.under(CHROM.headings):
        raise BbgpError(f"{subject.file} has a column of chromosomes.")
    counts = CountSample((), SyncLayout(len(table.rows)))
    if subject.sync:
        with open_sync(subject.sync) as file:
            counts = CountSample(file.first_lines, file.layout)
    design = from_sheet(table, options, counts, str(subject.sync))
    if len(set(design.times)) + len(design.treatments) < 2:
        raise BbgpError(f"{subject.file} has one time and no treatments.")
    log.info("\n".join(design.describe() if subject.sync else design.notes))
    rows = ((s.name, s.time, s.replicate, s.treatment, s.pool_size) for s in design.samples)
    headings = ["sample", "time", "replicate", "treatment", "pool_size"]
    return [headings, *(["NA" if cell is None else cell for cell in row] for row in rows)]


def _panel(subject: Subject) -> Preview:
    if subject.sync is None:
        panel = read_panel(subject.file)
    else:
        with _reads(subject.sync) as (source, genome):
            panel = panel_for(source, subject.file, None)
            fit_founders(genome, panel, Recombination(), source.executor)
    log.info(f"It has {len(panel.pos):,} SNPs and {len(panel.founders)} founders.")
    yield ["chrom", "pos", "ref", "alt", *panel.founders]
    for at, calls in enumerate(panel.calls):
        site = panel.names[panel.chrom[at]], panel.pos[at], chr(panel.ref[at]), chr(panel.alt[at])
        yield [*site, *(("0", "0.5", "1", "NA")[call] for call in calls)]


def _map(subject: Subject) -> Preview:
    genetic_map = read_genetic_map(subject.file)
    if subject.sync:
        with _reads(subject.sync) as (_, genome):
            Recombination(None, genetic_map).places(genome.names, genome.chrom, genome.pos)
    yield ["chrom", "pos", "cM"]
    for name, (positions, morgans) in genetic_map.items():
        for pos, place in dict(zip(positions, morgans, strict=True)).items():
            yield [name or "NA", f"{pos:.0f}", f"{100 * place:.6g}"]


def _mask(subject: Subject) -> Preview:
    mask = read_mask(subject.file)
    if subject.sync:
        with _reads(subject.sync) as (_, genome):
            snps = genome.names, genome.chrom, genome.pos
            mask.check(dict.fromkeys(genome.names), subject.sync.name, [snps])
            covered = mask.intervals.contains(*snps).sum()
        log.info(f"It covers {covered:,} of the {genome.size:,} SNPs in {subject.sync}.")
    yield ["chrom", "first", "last"]
    yield from ([name, *span] for name, spans in mask.intervals.spans.items() for span in spans)


def _require_among_reads(subject: Subject, names: Sequence[str], chrom: Ints, pos: Ints) -> None:
    if subject.sync:
        keys = SiteKeys()
        with _reads(subject.sync) as (_, genome):
            sites = keys.of(genome.names, genome.chrom, genome.pos)
        if not (found := np.isin(keys.of(names, chrom, pos), sites).sum()):
            theirs, ours = (some_of(list(map(quoted, x)), 3) for x in (names, genome.names))
            raise BbgpError(
                f"no site of {subject.file} is a SNP of {subject.sync}. The first has "
                f"chromosomes {theirs}, and the second {ours}."
            )
        log.info(f"{found:,} of its {len(pos):,} sites are SNPs of {subject.sync}.")


def _snps(subject: Subject) -> Preview:
    snps = read_snp_list(subject.file).snps
    names, chrom = np.unique([name for name, _ in snps], return_inverse=True)
    _require_among_reads(subject, names.tolist(), chrom, np.array([pos for _, pos in snps], int))
    return [["chrom", "pos"], *snps[:_SHOWN_ROWS]]


def _scores(subject: Subject) -> Preview:
    table = read_scores(subject.file)
    _require_among_reads(subject, table.names, table.chrom, table.pos)
    yield ["chrom", "pos", table.column]
    yield from zip((table.names[code] for code in table.chrom), table.pos, table.score, strict=True)


def _annotation(subject: Subject) -> Preview:
    genes = read_genes(subject.file)
    log.info(f"{subject.file} is read as GTF or GFF3, and has {len(genes):,} genes.")
    if subject.sync:
        with _reads(subject.sync) as (_, genome):
            require_shared_chromosome(genes, subject.file, genome.names, subject.sync.name)
    yield ["gene", "chrom", "first", "last", "exons"]
    yield from ([gene.id, *span, len(gene.exons)] for gene in genes for span in gene.spans())


def _gene_sets(subject: Subject) -> Preview:
    if subject.annotation is None:
        raise UsageError("gene sets are known by their genes' names. Pass --annotation.")
    names = GeneNames(read_genes(subject.annotation), subject.annotation.name)
    yield ["set", "description", "genes"]
    for gene_set in read_gene_sets(subject.file, names):
        yield [gene_set.id, gene_set.description or "NA", some_of(list(gene_set.genes))]


_READERS: dict[str, tuple[Callable[[Subject], Preview], TableKind | None]] = {
    "counts": (_counts, COUNT_TABLE),
    "annotation": (_annotation, None),
    "map": (_map, GENETIC_MAP),
    "scores": (_scores, SCORES),
    "panel": (_panel, PANEL),
    "design": (_design, SHEET),
    "mask": (_mask, MASK),
    "snps": (_snps, SNP_LIST),
    "gene-sets": (_gene_sets, GENE_SETS),
}
