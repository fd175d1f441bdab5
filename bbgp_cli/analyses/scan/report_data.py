"""What the report shows, gathered so that a worker can draw it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.findings import GeneSpan, Results
from bbgp_cli.engine.shelf import Parcel
from bbgp_cli.engine.store import Ticket
from bbgp_cli.formats.design.experiment import Design

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.fitting import FounderFit
    from bbgp_cli.analyses.founders.mapping import FineMap

CLOSE_UPS = 6
MOST_ROWS = 200

_MARGIN = 6  # units of linkage on each side of a peak, unless it is wider itself
_LEAST_SNPS = 40
_MOST_ORGANELLE_SNPS = 20_000


@dataclass(frozen=True)
class CloseUp:
    row: dict[str, Any]  # of the table of peaks
    snps: slice
    lead: Ticket
    genes: list[GeneSpan]


@dataclass(frozen=True)
class Content:
    name: str
    design: Design
    treatments: list[str | None]  # the one that was scanned, and its control
    first_group: Sequence[int] | slice
    names: list[str]
    snps: Parcel
    mapped: Parcel | None
    founders: "FounderFit | None"
    doubts: list[str]
    notes: list[str]
    flagged: dict[str, int]
    tally: dict[str, int]
    columns: list[str]
    peaks: list[dict[str, Any]]
    close_ups: list[CloseUp]
    organelles: list[Ticket]
    ne_rows: list[list[Any]]
    sample: Ticket


def gather(
    source: Source, results: Results, columns: list[str], peaks: list[dict[str, Any]],
    genes: dict[str, list[GeneSpan]] | None, ne_rows: list[list[Any]], doubts: list[str],
    sample: Ticket, fine_map: "FineMap | None",
) -> Content:  # fmt: skip
    genome, model = results.analysis.genome, results.analysis.model
    close_ups = []
    for row, finding in zip(peaks[:CLOSE_UPS], results.findings, strict=False):
        low, high = genome.bounds[genome.chrom[finding.lead] :][:2].tolist()
        margin = max(_MARGIN * model.linkage.width, row["end"] - row["start"])
        first, end = low + np.searchsorted(
            genome.pos[low:high], [row["start"] - margin, row["end"] + margin]
        )
        first = max(min(first, finding.first - _LEAST_SNPS), low)
        end = min(max(end, finding.last + _LEAST_SNPS), high)
        left, right = genome.pos[[first, end - 1]]
        near = [x for x in (genes or {}).get(row["chrom"], []) if x[0] <= right and x[1] >= left]
        lead = genome.ticket(slice(finding.lead, finding.lead + 1))
        close_ups.append(CloseUp(row, slice(int(first), int(end)), lead, near))
    organelles = [
        genome.ticket(slice(first, min(end, first + _MOST_ORGANELLE_SNPS)))
        for at in np.flatnonzero(model.is_organelle)[:CLOSE_UPS]
        for first, end in [genome.bounds[at : at + 2].tolist()]
    ]
    return Content(
        source.name, source.design, [group.name for group in model.groups], model.groups[0].samples,
        genome.names, results.analysis.weighed.snps, results.mapped,
        fine_map.fit if fine_map else None, doubts, list(source.notes), results.flagged,
        source.causes(), columns, peaks, close_ups, organelles,
        ne_rows[: len(source.design.lines) + 1 + MOST_ROWS], sample,
    )  # fmt: skip
