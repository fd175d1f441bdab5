"""Running a scan, and writing its directory. No file is replaced until all are complete."""

import contextlib
import functools
import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bbgp_cli.analyses.enrich.gene_map import require_shared_chromosome
from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.ne import NE_COLUMNS, NeEstimator
from bbgp_cli.analyses.reading.genome import open_genome
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.reading.source import Reading, Source, open_source
from bbgp_cli.analyses.scan import findings, flags
from bbgp_cli.analyses.scan.analysis import Analysis, Settings, analyse
from bbgp_cli.analyses.scan.checks import Finding, check_samples
from bbgp_cli.analyses.scan.model import groups_of, sampled
from bbgp_cli.analyses.scan.record import run_record
from bbgp_cli.analyses.scan.report_data import Content, gather
from bbgp_cli.analyses.scan.snp_table import write_snps
from bbgp_cli.engine.output import open_outputs, output_directory
from bbgp_cli.engine.store import Ticket
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.formats.genes.annotation import read_genes
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.stats.regions.peaks import Q_LIMIT

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.mapping import FineMap

log = logging.getLogger(__name__)

_FILES = ("snps.tsv", "peaks.tsv", "peaks.bed", "ne.tsv", "run.json", "report.html")
_FEW_SNPS = 2000
_CHECKED_CELLS = 900_000


def run(reading: Reading, settings: Settings, out_dir: str) -> None:
    genes = read_genes(settings.annotation) if settings.annotation else None
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open_source(reading))
        design = source.design
        groups_of(design, settings.ne)
        estimator = NeEstimator(design, pair_by_time(design, "scan"), settings.census_size)
        stack.enter_context(output_directory(Path(out_dir)))
        outputs = stack.enter_context(open_outputs([Path(out_dir, name) for name in _FILES]))
        snps, peaks, bed, ne, record, report = outputs
        founders = settings.founders.read(source) if settings.founders.haplotypes else None
        genome = stack.enter_context(open_genome(source))
        if not genome.size:
            raise BbgpError(f"{source.name} has no SNP to scan.")
        if genes and settings.annotation:
            require_shared_chromosome(genes, settings.annotation, genome.names, source.name)

        analysis = analyse(genome, design, settings, reading.min_count, estimator)
        checked = genome.ticket(sampled(genome, analysis.model.is_organelle, 1, _CHECKED_CELLS))
        (checks,) = side_by_side(genome.executor, [functools.partial(_check, checked, design)])
        doubts = [check.message for check in checks] + _too_few(genome.size)
        for doubt in doubts:
            log.warning(doubt)
        mapped = fine_mapped(analysis, design, *founders, settings.seed) if founders else None
        results = findings.results_of(analysis, mapped)
        _take_notes(source, settings, results, mapped)

        spans = findings.gene_spans(genes) if genes else None
        columns, rows = (
            findings.peak_columns(results, bool(genes)),
            findings.peak_table(results, spans),
        )
        ne_rows = list(estimator.rows(analysis.fits.extras))
        write_snps(snps, results)
        write_table(peaks, columns, ([row[name] for name in columns] for row in rows))
        bed.write(findings.bed_lines(rows))
        write_table(ne, NE_COLUMNS, ne_rows)
        record.write(
            run_record(source, settings, results, checks, mapped.record() if mapped else None)
        )
        content = gather(source, results, columns, rows, spans, ne_rows, doubts, checked, mapped)
        report.write(*side_by_side(genome.executor, [functools.partial(_page, content)]))
    source.notes.append(f"Wrote {', '.join(_FILES)} in {out_dir}.")
    source.report()


def fine_mapped(
    analysis: Analysis, design: Design, panel: Panel, recombination: Recombination, seed: int
) -> "FineMap":
    """No flagged SNP can be a cause."""
    from bbgp_cli.analyses.founders.mapping import fine_map

    genome, ne = analysis.genome, analysis.model.chromosome_ne().tolist()
    suspect = analysis.column("flag") != flags.TRUSTED
    return fine_map(genome, design, panel, recombination, ne, seed, genome.executor, suspect)


def _check(ticket: Ticket, design: Design) -> list[Finding]:
    return check_samples(ticket.sites(), design)


def _page(content: Content) -> bytes:
    from bbgp_cli.analyses.scan.report import report_page  # which loads matplotlib

    return report_page(content).encode(errors="replace")


def _too_few(size: int) -> list[str]:
    return [
        f"{size} SNPs are few. Drift and linkage are rough, and wrong if these "
        "SNPs were picked for their change. Scan the whole genome if you can."
    ] * (size < _FEW_SNPS)


def _take_notes(
    source: Source, settings: Settings, results: findings.Results, mapped: "FineMap | None"
) -> None:
    model, names = results.analysis.model, results.analysis.genome.names
    source.notes += model.describe(names, settings.ne is not None, settings.linkage is not None)
    if model.is_organelle.any():
        apart = ", ".join(np.array(names, object)[model.is_organelle])
        source.notes.append(f"Kept out of the peaks, as organelles: {apart}.")
    if flagged := [f"{count} {reason}" for reason, count in results.flagged.items() if count]:
        source.notes.append(f"SNPs flagged: {', '.join(flagged)}.")
    source.notes += mapped.describe() if mapped else []
    count, kind = len(results.findings), "credible set" if mapped else "peak"
    source.notes.append(
        f"Found {count} {kind}{'s' * (count != 1)}. "
        f"SNPs with q < {Q_LIMIT} on their own: {results.significant}."
    )
