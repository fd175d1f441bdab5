"""What the report and the explorer show, gathered so that a worker can draw them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.scan.founder_table import FounderEffects, founder_effects
from bbgp_cli.analyses.scan.genome_change import GenomeChange
from bbgp_cli.analyses.scan.peak_table import GeneSpan, GeneSpans, PeakRow, gene_spans
from bbgp_cli.analyses.scan.readable import gene_names, what_was_found
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.engine.store import SnpHandle
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.genes.annotation import Gene

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.fitting import FounderFit
    from bbgp_cli.analyses.founders.mapping import FineMap

CLOSE_UPS, CLOSE_UPS_OF_NO_PEAK = 6, 2
MOST_ROWS = 200
FOUNDER_BYTES = 1_200_000  # of the explorer, at most

_MARGIN = 6  # units of linkage on each side of a peak, unless it is wider itself
_LEAST_SNPS = 40
_MOST_ORGANELLE_SNPS = 20_000
# Compressed bytes. With base64's third and Plotly's 5 MB, the explorer stays under 15 MB.
_EXPLORER_BYTES, _GENE_BYTES, _CONTIG_BYTES = 7_200_000, 20, 16


@dataclass(frozen=True)
class CloseUp:
    row: PeakRow
    snps: slice
    lead: SnpHandle
    genes: list[GeneSpan]
    founders: FounderEffects | None


@dataclass(frozen=True)
class Content:
    name: str
    design: Design
    treatments: list[str | None]  # the one that was scanned, and its control
    first_group: Sequence[int] | slice
    names: list[str]
    snps: SpilledArray
    mapped: SpilledArray | None
    founders: "FounderFit | None"
    doubts: list[str]
    notes: list[str]
    flagged: dict[str, int]
    tally: dict[str, int]
    change: GenomeChange
    change_in_words: list[str]
    found: str
    peaks: list[PeakRow]
    runners_up: list[PeakRow]
    close_ups: list[CloseUp]
    organelles: list[SnpHandle]
    ne_rows: list[list[Any]]
    sample: SnpHandle
    genes: GeneSpans
    gene_names: dict[str, list[str]]  # by ID, with the best known first


def gather(
    source: Source, results: Results, rows: list[PeakRow], genes: Sequence[Gene],
    ne_rows: list[list[Any]], change: GenomeChange, doubts: list[str], sample: SnpHandle,
    fine_map: "FineMap | None",
) -> Content:  # fmt: skip
    genome, model, count = results.analysis.genome, results.analysis.model, len(results.findings)
    spans, names = gene_spans(genes), {gene.id: gene_names(gene) for gene in genes}
    rows = [_with_gene_names(row, names) for row in rows]
    close_ups, shown = [], results.findings[:CLOSE_UPS] or results.runners_up[:CLOSE_UPS_OF_NO_PEAK]
    for row, finding in zip(rows, shown, strict=False):
        low, high = genome.bounds[genome.chrom[finding.lead] :][:2].tolist()
        margin = max(_MARGIN * model.background.linkage.width, row["end"] - row["start"])
        first, end = low + np.searchsorted(
            genome.pos[low:high], [row["start"] - margin, row["end"] + margin]
        )
        first = max(min(first, finding.first - _LEAST_SNPS), low)
        end = min(max(end, finding.last + _LEAST_SNPS), high)
        left, right = genome.pos[[first, end - 1]]
        near = [
            (start, stop, names[gene][0])
            for start, stop, gene in spans.get(row["chrom"], [])
            if start <= right and stop >= left
        ]
        lead = genome.handle(slice(finding.lead, finding.lead + 1))
        effects = founder_effects(results, finding)
        close_ups.append(CloseUp(row, slice(int(first), int(end)), lead, near, effects))
    organelles = [
        genome.handle(slice(first, min(end, first + _MOST_ORGANELLE_SNPS)))
        for at in np.flatnonzero(model.is_organelle)[:CLOSE_UPS]
        for first, end in [genome.bounds[at : at + 2].tolist()]
    ]
    return Content(
        name=source.name,
        design=source.design,
        treatments=list(source.design.bulks or [group.name for group in model.groups]),
        first_group=model.treatment.samples,
        names=genome.names,
        snps=results.analysis.weighed.snps,
        mapped=results.mapped,
        founders=fine_map.fit if fine_map else None,
        doubts=doubts,
        notes=list(source.notes),
        flagged=results.flagged,
        tally=source.causes(),
        change=change,
        change_in_words=change.describe(model.background),
        found=what_was_found(results),
        peaks=rows[:count],
        runners_up=rows[count:],
        close_ups=close_ups,
        organelles=organelles,
        ne_rows=ne_rows[: len(source.design.lines) + 1 + MOST_ROWS],
        sample=sample,
        genes=spans,
        gene_names=names,
    )


def _with_gene_names(row: PeakRow, names: dict[str, list[str]]) -> PeakRow:
    """peaks.tsv lists IDs, where a reader wants symbols."""
    if not row["genes"]:
        return row
    return row | {"genes": ",".join(names.get(x, [x])[0] for x in row["genes"].split(","))}


def bytes_for_snps(content: Content) -> int:
    """What the explorer has left for SNPs. They get a third at least, though it then grows."""
    taken = _GENE_BYTES * len(content.gene_names) + _CONTIG_BYTES * len(content.names)
    if content.founders is not None:
        taken += FOUNDER_BYTES
    return max(_EXPLORER_BYTES - taken, _EXPLORER_BYTES // 3)
