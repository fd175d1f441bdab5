"""The table of peaks with a reader's columns, in place of those of peaks.tsv."""

from collections.abc import Callable, Sequence

from bbgp_cli.analyses.scan.peak_table import PeakRow

_MOST_GENES = 4
_SMALLEST_Q = 1e-10  # no model of a genome is good enough to tell smaller ones apart


def readable_q(q: float, equals: str = "") -> str:
    return f"< {_SMALLEST_Q:g}" if q < _SMALLEST_Q else f"{equals}{q:.2g}"


def readable_effect(row: PeakRow) -> str:
    s, low, high = (
        f"{row[name]:.2g}" if abs(row[name]) < 10 else f"{row[name]:,.0f}"
        for name in ("s", "s_low", "s_high")
    )
    return f"{s} ({low} to {high})"


def readable_length(bp: float) -> str:
    unit, size = ("Mb", 1e6) if bp >= 999_500 else ("kb", 1e3) if bp >= 1e3 else ("bp", 1)
    return f"{bp / size:.3g} {unit}"


def _genes(row: PeakRow) -> str:
    genes = row["genes"].split(",") if row["genes"] else []
    more = f" and {len(genes) - _MOST_GENES} more" if len(genes) > _MOST_GENES else ""
    return ", ".join(genes[:_MOST_GENES]) + more


def _in_set(row: PeakRow) -> str:
    return f"{row['set_size']:,}" if row["set_size"] else ""


def _pip(row: PeakRow) -> str:
    return f"{row['pip']:.2f}" if row["set_size"] else ""


def readable_table(rows: Sequence[PeakRow], kind: str) -> tuple[list[str], list[tuple[str, ...]]]:
    """Headings and rows. A column that would be empty is left out."""
    cells: dict[str, Callable[[PeakRow], str]] = {
        kind: lambda row: str(row["peak"]),
        "Lead SNP": lambda row: f"{row['chrom']}:{row['pos']:,}",
        "Width": lambda row: readable_length(row["end"] - row["start"] + 1),
        "Genes, nearest first": _genes,
        "s (95% interval)": readable_effect,
        "Change in frequency": lambda row: f"{row['afc']:.2f}",
        "False discovery rate": lambda row: readable_q(row["q_value"]),
        "SNPs in the set": _in_set,
        "P(lead is a cause)": _pip,
    }
    columns = {heading: list(map(cell, rows)) for heading, cell in cells.items()}
    columns = {heading: column for heading, column in columns.items() if any(column)}
    return list(columns), list(zip(*columns.values(), strict=True))
