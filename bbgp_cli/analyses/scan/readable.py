"""The peaks in a reader's words and columns, in place of those of peaks.tsv."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.scan.peak_table import PeakRow
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.genes.annotation import Gene

_MOST_GENES = 4
_SMALLEST_Q = 1e-10  # no model of a genome is good enough to tell smaller ones apart


class PeakColumn(NamedTuple):
    heading: str
    field: str  # of the row, by which the explorer sorts
    cell: Callable[[PeakRow], str]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else f'{noun}s'}"


def what_was_scanned(design: Design, snps: int, treatments: Sequence[str | None]) -> str:
    scanned = f"{_counted(snps, 'SNP')} in {len(design.samples)} "
    scanned += "bulks" if design.bulks else f"samples of {_counted(len(design.lines), 'line')}"
    compared = " against ".join(name for name in treatments if name)
    return f"{scanned}, {compared}" if compared else scanned


def what_was_found(results: Results) -> str:
    sets = sum(finding.size is not None for finding in results.findings)
    found = _counted(peaks := len(results.findings) - sets, "peak")
    if weak := sum(not finding.is_significant for finding in results.findings):
        found += f" ({weak} only suggestive)"
    if results.mapped is None:
        return found
    sets_found = _counted(sets, "credible set")
    return f"{sets_found}, and {found} that no set explains" if peaks else sets_found


def gene_names(gene: Gene) -> list[str]:
    """The name that a reader knows, which is its shortest symbol, and then the others."""
    symbols = sorted(gene.symbols - gene.ids - {gene.id}, key=lambda name: (len(name), name))
    return [*symbols, gene.id]


def readable_q(q: float, equals: str = "") -> str:
    return f"< {_SMALLEST_Q:g}" if q < _SMALLEST_Q else f"{equals}{q:.2g}"


def readable_pip(pip: float) -> str:
    """No probability is rounded to certainty."""
    return "> 0.99" if pip > 0.99 else "< 0.01" if pip < 0.01 else f"{pip:.2f}"


def readable_effect(row: PeakRow) -> str:
    if math.isnan(row["s"]):
        return ""
    s, low, high = (
        f"{row[name]:,.0f}" if 10 <= abs(row[name]) < 1e6 else f"{row[name]:.2g}"
        for name in ("s", "s_low", "s_high")
    )
    return f"{s} ({low} to {high})"


def readable_length(bp: float) -> str:
    unit, size = ("Mb", 1e6) if bp >= 999_500 else ("kb", 1e3) if bp >= 1e3 else ("bp", 1)
    return f"{bp / size:.3g} {unit}"


def _width(row: PeakRow) -> str:
    return readable_length(row["end"] - row["start"] + 1)


def _genes(row: PeakRow) -> str:
    genes = row["genes"].split(",") if row["genes"] else []
    more = f" and {len(genes) - _MOST_GENES} more" if len(genes) > _MOST_GENES else ""
    return ", ".join(genes[:_MOST_GENES]) + more


def _change(row: PeakRow) -> str:
    return "" if math.isnan(row["afc"]) else f"{row['afc']:.2f}"


def _rate(row: PeakRow) -> str:
    rate = readable_q(row["q_value"])
    return rate if row["significant"] == "yes" else f"{rate}, not significant"


def _in_set(row: PeakRow) -> str:
    return f"{row['set_size']:,}" if row["set_size"] else ""


def _purity(row: PeakRow) -> str:
    return f"{row['purity']:.2f}" if row["set_size"] else ""


def _pip(row: PeakRow) -> str:
    return readable_pip(row["pip"]) if row["set_size"] else ""


def readable_columns(rows: Sequence[PeakRow], kind: str) -> list[PeakColumn]:
    """A column that would be empty is left out."""
    effect = "Difference in s" if any("s_control" in row for row in rows) else "s"
    columns = [
        PeakColumn(kind, "peak", lambda row: str(row["peak"])),
        PeakColumn("Lead SNP", "pos", lambda row: f"{row['chrom']}:{row['pos']:,}"),
        PeakColumn("Width", "end", _width),
        PeakColumn("Genes, nearest first", "genes", _genes),
        PeakColumn(f"{effect} (95% interval)", "s", readable_effect),
        PeakColumn("Change in frequency", "afc", _change),
        PeakColumn("False discovery rate", "q_value", _rate),
        PeakColumn("SNPs in the set", "set_size", _in_set),
        PeakColumn("Purity", "purity", _purity),
        PeakColumn("P(lead is a cause)", "pip", _pip),
        PeakColumn("Why it has no set", "unresolved", lambda row: row["unresolved"]),
    ]
    return [column for column in columns if any(map(column.cell, rows))]


def readable_table(rows: Sequence[PeakRow], kind: str) -> tuple[list[str], list[list[str]]]:
    """Headings and rows."""
    columns = readable_columns(rows, kind)
    return [x.heading for x in columns], [[x.cell(row) for x in columns] for row in rows]
