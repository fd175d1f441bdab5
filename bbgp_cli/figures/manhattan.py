"""Scores along the genome."""

import functools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.figures import style
from bbgp_cli.formats.sites import SiteKeys
from bbgp_cli.formats.tables.loci import Intervals, SnpList, natural_key
from bbgp_cli.formats.tables.scores import ScoreTable

_TINY = 0.01  # of the genome's length
_GRID = (2200, 600)  # about the pixels of a panel: more than one point in each would not show
_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN = {"x" * (number // 10) + _UNITS[number % 10]: number for number in range(1, 30)}
_AXIS_LABELS = {"ln_bf": "ln Bayes factor", "neglog10_p": "−log₁₀ p", "score": "Scan score"}


class GenomeAxis:
    """Chromosomes end to end in natural order, then the tiny contigs as one."""

    def __init__(self, tables: Sequence[ScoreTable]) -> None:
        extents: dict[str, tuple[int, int]] = {}
        for table in tables:
            low, high = np.full(len(table.names), 2**62), np.zeros(len(table.names), np.int64)
            np.minimum.at(low, table.chrom, table.pos)
            np.maximum.at(high, table.chrom, table.pos)
            for name, first, last in zip(table.names, low.tolist(), high.tolist(), strict=True):
                before = extents.get(name, (first, last))
                extents[name] = min(first, before[0]), max(last, before[1])
        self.extents = {name: ends for name, ends in extents.items() if ends[0] <= ends[1]}
        lengths = {name: last - first + 1 for name, (first, last) in self.extents.items()}
        names, total = in_order(list(lengths)), sum(lengths.values())
        least = min(_TINY * total, max(lengths.values()) / 10)
        tiny = [name for name in names if lengths[name] < least]
        groups = [[name] for name in names if lengths[name] >= least]
        if len(groups) > 100:  # an assembly in pieces
            groups, tiny = [], names
        groups = [*groups, tiny] if len(tiny) > 1 else [[name] for name in names]
        self.offsets: dict[str, float] = {}
        self.shades: dict[str, int] = {}
        self.ticks: list[tuple[float, str]] = []
        at, self.is_single = 0.0, len(names) == 1
        for number, group in enumerate(groups):
            start = at
            for name in group:
                self.offsets[name] = 0 if self.is_single else at - self.extents[name][0]
                self.shades[name], at = number % 2, at + lengths[name]
            text = style.label(group[0], 20) if len(group) == 1 else f"{len(group)} contigs"
            self.ticks.append(((start + at) / 2, text))
            at += 0.012 * total

    def place(self, names: Sequence[str], chrom: Ints, pos: Ints) -> Floats:
        return np.array([self.offsets.get(name, np.nan) for name in names])[chrom] + pos

    @property
    def is_crowded(self) -> bool:
        """Whether the names have to stand on end."""
        return sum(len(text) + 2 for _, text in self.ticks) > 60

    def annotate(self, axes: Axes) -> None:
        if self.is_single:
            first, last = next(iter(self.extents.values()))
            unit, size = ("Mb", 1e6) if last - first > 2e5 else ("kb", 1e3)
            axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(lambda x, _: f"{x / size:.10g}")
            axes.set_xlabel(f"Position on {self.ticks[0][1]} ({unit})")
            return
        places, texts = zip(*self.ticks, strict=True)
        axes.set_xticks(places, texts, rotation=90 if self.is_crowded else 0)
        axes.set_xlabel("Chromosome")


def in_order(names: list[str]) -> list[str]:
    """Yeast and worms number their chromosomes as the Romans did."""
    numbers = {name: _ROMAN.get(name.casefold().removeprefix("chr"), 99) for name in names}
    is_roman = sum(number < 99 for number in numbers.values()) > 2
    return sorted(names, key=lambda name: (is_roman * numbers[name], natural_key(name)))


def manhattan(
    tables: Sequence[ScoreTable],
    top: int | None,
    truth: SnpList | None = None,
    excluded: Intervals | None = None,
    truth_label: str = "True selected SNPs",
) -> Figure:
    """One panel for each table."""
    figure = Figure((style.WIDTH, 0.9 + 1.9 * len(tables)))
    panels = figure.subplots(len(tables), sharex=True, squeeze=False)[:, 0]
    axis, keys, legend = GenomeAxis(tables), SiteKeys(), {}
    best = [table.best(top or 0) for table in tables]
    tops = [
        keys.of(t.names, t.chrom[rows], t.pos[rows]) for t, rows in zip(tables, best, strict=True)
    ]
    shared = functools.reduce(np.intersect1d, tops)
    titles = style.table_labels([table.source for table in tables])
    for axes, table, rows, sites, title in zip(panels, tables, best, tops, titles, strict=True):
        x, y = axis.place(table.names, table.chrom, table.pos), _heights(table, axes)
        shade = np.array([axis.shades.get(name, 0) for name in table.names])[table.chrom]
        shown = _thinned(x, y)
        for value, tint in enumerate(("#444444", "#9C9C9C")):
            marked = shown[shade[shown] == value]
            axes.plot(x[marked], y[marked], ".", color=tint, ms=2, mew=0, rasterized=True)
        if top and top < len(y):
            legend[f"Top {top}"] = axes.axhline(y[rows[-1]], color=style.BLUE, lw=0.8, ls="--")
        if len(tables) > 1 and top and top < len(y):
            marked = rows[np.isin(sites, shared)]
            (legend[f"In every top {top} ({len(shared)})"],) = axes.plot(
                x[marked], y[marked], ".", color=style.SKY, ms=3.5, mew=0, rasterized=True
            )
        if truth and truth.snps:
            marked = np.flatnonzero(truth.contains(table.names, table.chrom, table.pos))
            (legend[truth_label],) = axes.plot(
                x[marked], y[marked], "o", mec=style.VERMILION, mfc="none", ms=4.5
            )
        if spans := _excluded_spans(excluded, axis):
            legend["Excluded"] = axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color=style.GREEN, alpha=0.25,
                lw=0.3, rasterized=len(spans) > 500,
            )  # fmt: skip
        axes.set_title(title)
        axes.margins(x=0.01)
    axis.annotate(panels[-1])
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="outside upper right", ncols=4)
    return figure


def _heights(table: ScoreTable, axes: Axes) -> Floats:
    """Better is always higher. An infinite score sits at the highest finite one."""
    y, name = table.score, _AXIS_LABELS.get(table.column, style.label(table.column))
    if table.ascending and not ((y < 0) | (y > 1)).any():
        with np.errstate(divide="ignore"):
            y, name = -np.log10(y), f"−log₁₀ {name}"
    elif table.ascending:
        axes.invert_yaxis()
    axes.set_ylabel(name)
    finite = y[np.isfinite(y)]
    return y.clip(finite.min(), finite.max()) if len(finite) else np.full(len(y), np.nan)


def _thinned(x: Floats, y: Floats) -> Ints:
    rows = np.flatnonzero(np.isfinite(y))
    if not len(rows):
        return rows
    across, up = (
        ((values - values.min()) / (np.ptp(values) or 1) * (cells - 1)).astype(np.int64)
        for values, cells in zip((x[rows], y[rows]), _GRID, strict=True)
    )
    occupant = np.full(_GRID, -1)
    occupant[across, up] = rows
    return occupant[occupant >= 0]


def _excluded_spans(excluded: Intervals | None, axis: GenomeAxis) -> list[tuple[float, float]]:
    spans = []
    for name, (low, high) in axis.extents.items():
        for first, last in excluded.spans.get(name, []) if excluded else []:
            if first <= high and last >= low:
                spans.append(
                    (axis.offsets[name] + max(first, low), min(last, high) - max(first, low))
                )
    return spans
