"""Running a scan, and writing its directory. No file is replaced until all are complete."""

import contextlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bbgp_cli import __version__
from bbgp_cli.analyses.enrich.gene_map import require_shared_chromosome
from bbgp_cli.analyses.ne import NE_COLUMNS
from bbgp_cli.analyses.reading.genome import open_genome
from bbgp_cli.analyses.reading.source import Reading, Source, open_source
from bbgp_cli.analyses.scan.analysis import NULL_SNPS, Q_LIMIT, Analysis, Settings, analyse
from bbgp_cli.analyses.scan.report import report_page
from bbgp_cli.analyses.snp_tests import AFC, LN_BF
from bbgp_cli.analyses.snp_tests.drift import S_COLUMNS, drift_model, selection_on
from bbgp_cli.analyses.snp_tests.table import LETTER_COLUMNS
from bbgp_cli.engine.output import Output, open_outputs, output_directory
from bbgp_cli.formats.genes.annotation import Gene, read_genes
from bbgp_cli.formats.tables.result_rows import Column, format_rows, header_line
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.stats.drift import DriftFit

RUN_FORMAT = 1

_FILES = ("snps.tsv", "peaks.tsv", "ne.tsv", "run.json", "report.html")
_SNP_COLUMNS = (
    *(Column("score", 6, fixed=True), LN_BF, Column("ln_bf_drift", 6, fixed=True), AFC, *S_COLUMNS),
    *(Column("p_value", 5), Column("q_value", 5), Column("peak", 0, fixed=True)),
)
_PEAK_COLUMNS = (
    "chrom",
    "pos",
    "peak",
    "start",
    "end",
    "significant_snps",
    "score",
    "s",
    "q_value",
    "candidates",
)


def run_scan(reading: Reading, settings: Settings, out_dir: str) -> None:
    paths = [Path(out_dir, name) for name in _FILES]
    genes = read_genes(settings.annotation) if settings.annotation else None
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open_source(reading))
        model = drift_model(source.design, settings.ne)
        stack.enter_context(output_directory(Path(out_dir)))
        snps, peaks, ne, run, report = stack.enter_context(open_outputs(paths))
        genome = stack.enter_context(open_genome(source))
        if genes and settings.annotation:
            require_shared_chromosome(genes, settings.annotation, genome.names, source.name)
        analysis = analyse(source, genome, model, settings)

        # By the score as printed, so that ties which the reader can see are in input order.
        ranked = np.lexsort((analysis.genome.rows, -analysis.scores.score.round(6)))
        peak_table = [*_PEAK_COLUMNS, *["genes"] * bool(genes)], list(_peak_rows(analysis, genes))
        record = _record(source, settings, analysis)
        _write_snps(snps, analysis, ranked)
        write_table(peaks, *peak_table)
        write_table(ne, NE_COLUMNS, analysis.ne_rows)
        text = json.dumps(record, indent=2, allow_nan=False, default=lambda given: given.path)
        run.write(text.encode() + b"\n")
        report.write(report_page(source, analysis, ranked, peak_table).encode(errors="replace"))
    source.notes.append(f"Wrote {', '.join(_FILES)} in {out_dir}.")
    source.report()


def _write_snps(file: Output, analysis: Analysis, ranked: np.ndarray) -> None:
    genome, scores = analysis.genome, analysis.scores
    peak_of = np.full(len(ranked), np.nan)
    for number, peak in enumerate(analysis.peaks, 1):
        peak_of[peak.first : peak.last + 1] = number
    ref, major, minor = np.hstack(
        [(s.ref, s.major, s.minor) for s in map(genome.sites, genome.spans())]
    )
    file.write(header_line(LETTER_COLUMNS, _SNP_COLUMNS))
    for snps in np.array_split(ranked, -(-len(ranked) // 100_000)):
        rises, drift = scores.change[snps] >= 0, DriftFit(*(field[snps] for field in scores.drift))
        letters = [
            ref[snps],
            *np.where(rises, [minor[snps], major[snps]], [major[snps], minor[snps]]),
        ]
        values = [scores.score[snps], scores.ln_bf[snps], drift.ln_bf, abs(scores.change[snps])]
        values += [
            *selection_on(rises, drift, analysis.model),
            analysis.p[snps],
            analysis.q[snps],
            peak_of[snps],
        ]
        rows = format_rows(
            genome.names, genome.chrom[snps], genome.pos[snps], letters, _SNP_COLUMNS, values
        )
        file.write(rows.text)


def _peak_rows(analysis: Analysis, genes: list[Gene] | None) -> Iterator[list[Any]]:
    genome, scores = analysis.genome, analysis.scores
    spans: dict[str, list[tuple[int, int, str]]] = {}
    for gene in genes or []:
        for name, first, last in gene.spans():
            spans.setdefault(name, []).append((first, last, gene.id))
    for number, peak in enumerate(analysis.peaks, 1):
        lead = peak.candidates[0]
        name = genome.names[genome.chrom[lead]]
        at, start, end = genome.pos[[lead, peak.first, peak.last]].tolist()
        shift = scores.drift.shift[lead] * (1 if scores.change[lead] >= 0 else -1)
        s = analysis.model.selection_coefficient(shift)
        significant = int((analysis.q[peak.first : peak.last + 1] < Q_LIMIT).sum())
        row = [name, at, number, start, end, significant, round(scores.score[lead], 6)]
        row += [float(f"{s:.5g}"), float(f"{analysis.q[lead]:.5g}")]
        row.append(",".join(map(str, genome.pos[peak.candidates])))
        if genes:
            under = [
                (max(a - at, at - b, 0), a, g)
                for a, b, g in spans.get(name, [])
                if a <= end and b >= start
            ]
            row.append(",".join(gene for _, _, gene in sorted(under)) or None)
        yield row


def _record(source: Source, settings: Settings, analysis: Analysis) -> dict[str, Any]:
    """Everything that decides the results, and nothing that does not, such as --jobs."""
    reading = asdict(source.reading)
    for name in ("jobs", "scheduler", "block_size", "drop_deletions"):
        del reading[name]
    if isinstance(source.reading.max_coverage, float):
        reading["max_coverage"] = f"{source.reading.max_coverage:g}%"
    reading["min_coverage"] = reading["min_coverage"] or 0
    del reading["design"]
    design = source.reading.design.flags()
    return {
        "format_version": RUN_FORMAT,
        "version": __version__,
        "seed": settings.seed,
        "parameters": reading
        | design
        | asdict(settings)
        | {"ne": settings.ne and _finite(settings.ne)},
        "design": {
            "source": source.design.source,
            "samples": [
                asdict(sample) | {"columns": [column + 1 for column in sample.columns]}
                for sample in source.design.samples
            ],
        },
        "tallies": {"read": int(source.tally.sum()), **source.causes()},
        "drift_ne": _finite(analysis.model.ne),
        "null_snps": NULL_SNPS,
        "significant_snps": int((analysis.q < Q_LIMIT).sum()),
        "peaks": len(analysis.peaks),
    }


def _finite(sizes: Any) -> list[float | str]:
    return [size if math.isfinite(size) else "inf" for size in sizes]
