"""Running a scan, and writing its directory. No file is replaced until all are complete."""

import contextlib
import functools
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbgp_cli.analyses.enrich.gene_map import require_shared_chromosome
from bbgp_cli.analyses.ne import NE_COLUMNS, NeEstimator
from bbgp_cli.analyses.reading.genome import open_genome
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.reading.source import Reading, Source, open_source
from bbgp_cli.analyses.scan import new_mutations, peak_table
from bbgp_cli.analyses.scan.analysis import Analysis, analyse
from bbgp_cli.analyses.scan.bedgraph import write_bedgraph
from bbgp_cli.analyses.scan.checks import SampleWarning, check_samples
from bbgp_cli.analyses.scan.excerpt import Excerpt, excerpt_of
from bbgp_cli.analyses.scan.findings import Results, results_of
from bbgp_cli.analyses.scan.fine_mapping import fine_mapped, with_sets
from bbgp_cli.analyses.scan.founder_table import FOUNDER_COLUMNS, founder_rows
from bbgp_cli.analyses.scan.genome_change import GenomeChange, genome_change
from bbgp_cli.analyses.scan.model import groups_of, sampled
from bbgp_cli.analyses.scan.readable import what_was_found
from bbgp_cli.analyses.scan.record import run_record
from bbgp_cli.analyses.scan.report_data import Content, bytes_for_snps, gather
from bbgp_cli.analyses.scan.settings import Settings
from bbgp_cli.analyses.scan.snp_table import write_snps
from bbgp_cli.engine.output import open_outputs, output_directory
from bbgp_cli.engine.store import SnpHandle
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.errors import BbgpError
from bbgp_cli.figures.explorer.page import plotly_script
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.genes.annotation import read_genes
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.stats.fdr import Q_LIMIT

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.mapping import FineMap

log = logging.getLogger(__name__)

_FILES = (
    "snps.tsv", "peaks.tsv", "peaks.bed", "region_z.bedgraph", "ne.tsv", "run.json", "report.html",
    "explorer.html",
)  # fmt: skip
_FOUNDERS_FILE = "founder_effects.tsv"
_FEW_SNPS = 2000
_CHECKED_CELLS = 900_000


def run(reading: Reading, settings: Settings, out_dir: str) -> None:
    plotly_script()  # if it is missing, that is better known before the work than after
    genes = read_genes(settings.annotation) if settings.annotation else None
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open_source(reading))
        design = source.design
        groups_of(design, settings.ne)
        estimator = NeEstimator(design, pair_by_time(design, "scan"), settings.census_size)
        stack.enter_context(output_directory(Path(out_dir)))
        names = (*_FILES, _FOUNDERS_FILE) if settings.founders.haplotypes else _FILES
        outputs = stack.enter_context(open_outputs([Path(out_dir, name) for name in names]))
        snps, peaks, bed, bedgraph, ne, record, *pages = outputs[: len(_FILES)]
        founders = settings.founders.read(source) if settings.founders.haplotypes else None
        genome = stack.enter_context(open_genome(source))
        if not genome.size:
            raise BbgpError(f"{source.name} has no SNP to scan.")
        if genes and settings.annotation:
            require_shared_chromosome(genes, settings.annotation, genome.names, source.name)

        checked = genome.handle(sampled(genome, 1, _CHECKED_CELLS))
        looking = functools.partial(_first_look, checked, design)
        ((change, checks, are_new),) = side_by_side(genome.executor, [looking])
        doubts = _doubts(checks, are_new, genome.size)
        analysis = analyse(genome, design, settings, reading.min_count, estimator)
        mapped = fine_mapped(analysis, *founders, settings.seed) if founders else None
        results = results_of(analysis)
        if mapped:
            results = with_sets(results, mapped)
            write_table(outputs[-1], FOUNDER_COLUMNS, founder_rows(results))
        _take_notes(source, settings, results, change, mapped)

        columns, rows = (
            peak_table.peak_columns(results, bool(genes)),
            peak_table.peak_rows(results, peak_table.gene_spans(genes or [])),
        )
        found, ne_rows = rows[: len(results.findings)], _ne_rows(estimator, analysis)
        write_snps(snps, results)
        write_table(peaks, columns, ([row[name] for name in columns] for row in found))
        bed.write(peak_table.bed_lines(found))
        write_bedgraph(bedgraph, analysis)
        write_table(ne, NE_COLUMNS, ne_rows)
        founders_record = mapped.record() if mapped else None
        record.write(run_record(source, settings, results, change, checks, founders_record))
        content = gather(
            source, results, rows, genes or [], ne_rows, change, doubts, checked, mapped
        )
        for file, page in zip(pages, _pages(results, content), strict=True):
            file.write(page)
    source.notes.append(f"Wrote {', '.join(names)} in {out_dir}.")
    source.report()


def _first_look(
    handle: SnpHandle, design: Design
) -> tuple[GenomeChange, list[SampleWarning], bool]:
    sites = handle.sites()
    change = genome_change(sites, design)
    if new_mutations.are_new_mutations(sites, design.times):
        return change, [], True  # every rising mutation would pass for contamination
    return change, check_samples(sites, design), False


def _doubts(checks: list[SampleWarning], are_new_mutations: bool, snps: int) -> list[str]:
    """They are logged before the fits, so that they explain a fit that fails."""
    doubts = [check.message for check in checks]
    if are_new_mutations:
        doubts.append(new_mutations.MESSAGE)
    elif snps < _FEW_SNPS:
        doubts.append(
            f"{snps} SNPs are few. Drift and linkage are rough, and wrong if these "
            "SNPs were picked for their change. Scan the whole genome if you can."
        )
    for doubt in doubts:
        log.warning(doubt)
    return doubts


def _ne_rows(estimator: NeEstimator, analysis: Analysis) -> list[list[Any]]:
    """The scan does not rest on this estimate, so it goes on without one."""
    try:
        return estimator.table(analysis.fits.extras)
    except BbgpError as error:
        log.warning(f"{error} ne.tsv has no rows.")
        return []


def _pages(results: Results, content: Content) -> tuple[bytes, bytes]:
    """The report and the explorer."""
    drawing = functools.partial(_draw, content, excerpt_of(results, bytes_for_snps(content)))
    (pages,) = side_by_side(results.analysis.genome.executor, [drawing])
    return pages


def _draw(content: Content, excerpt: Excerpt) -> tuple[bytes, bytes]:
    """One task makes both pages, so that only one worker loads matplotlib."""
    from bbgp_cli.analyses.scan.explorer import explorer_page
    from bbgp_cli.analyses.scan.report import report_page

    return report_page(content).encode(errors="replace"), explorer_page(content, excerpt)


def _take_notes(
    source: Source, settings: Settings, results: Results, change: GenomeChange,
    mapped: "FineMap | None",
) -> None:  # fmt: skip
    model, names = results.analysis.model, results.analysis.genome.names
    source.notes += change.describe(model.background) + model.describe(names, settings)
    if model.is_organelle.any():
        apart = ", ".join(np.array(names, object)[model.is_organelle])
        source.notes.append(f"Kept out of the peaks, as organelles: {apart}.")
    if flagged := [f"{count} {reason}" for reason, count in results.flagged.items() if count]:
        source.notes.append(f"SNPs flagged: {', '.join(flagged)}.")
    source.notes += mapped.describe() if mapped else []
    source.notes.append(
        f"Found {what_was_found(results)}. "
        f"SNPs with q < {Q_LIMIT} on their own: {results.significant}."
    )
