"""A scan's evidence: along the whole genome, and close up at a peak."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from bbgp_cli.arrays import Floats, Ints, best_in_bins
from bbgp_cli.figures import style
from bbgp_cli.figures.curves import curve_samples
from bbgp_cli.figures.manhattan import GenomeAxis
from bbgp_cli.figures.samples import ANCESTOR, fit_colours, label_times, line_legend, line_looks
from bbgp_cli.figures.trajectories import SnpReads
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.scores import ScoreTable
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp.band import Curve, fitted_curve

_GREYS = ("#444444", "#9C9C9C")
_MOST_NUMBERED, _MOST_NAMED_GENES, _MOST_LINES = 20, 12, 60
_CLOSE_POINTS = 8000
_GENE_ROWS = 3
_TITLE_HEIGHT = 0.32  # inches


class SnpTrack(NamedTuple):
    """SNPs in genome order. One with a `flag` of 0 or more is doubtful."""

    chrom: Ints
    pos: Ints
    region_z: Floats
    merit: Floats
    flag: Ints

    def take(self, rows: Ints) -> "SnpTrack":
        return SnpTrack(*(field[rows] for field in self))  # type: ignore[arg-type]

    def thinned(self, step: int, length: int) -> "SnpTrack":
        """Every `step`th SNP, and the highest by either measure in each bin of `length` SNPs."""
        rows: list[Ints] = [np.arange(0, len(self.pos), step)]
        rows += [best_in_bins(heights, length) for heights in (self.region_z, self.merit)]
        return self.take(np.unique(np.concatenate(rows)))

    @staticmethod
    def join(parts: Sequence["SnpTrack"]) -> "SnpTrack":
        return SnpTrack(*map(np.concatenate, zip(*parts, strict=True)))


def overview(
    names: list[str], track: SnpTrack, leads: Sequence[tuple[int, int]], merit_name: str
) -> Figure:
    """`leads` are the peaks' chromosomes and positions, best first."""
    axis = GenomeAxis([ScoreTable("", names, track.chrom, track.pos, "", track.merit)])
    upright = style.upright_height([text for _, text in axis.ticks], 8) if axis.is_crowded else 0.1
    figure = style.report_figure(3.8 + upright, bottom=0.35 + upright)
    above, below = figure.subplots(2, gridspec_kw={"hspace": 0.08})
    x = axis.place(names, track.chrom, track.pos)
    track, x = track.take(np.argsort(x, kind="stable")), np.sort(x)
    shade = np.array([axis.shades.get(name, 0) for name in names])[track.chrom]
    for value, grey in enumerate(_GREYS):
        above.plot(x, np.where(shade == value, track.region_z, np.nan), color=grey, lw=0.6)
        shown = (shade == value) & (track.flag < 0)
        below.plot(x[shown], track.merit[shown], ".", color=grey, ms=2.5, mew=0)
    _mark_flagged(below, x, track)
    for number, (chrom, pos) in enumerate(leads, 1):
        at = int(np.where(track.chrom == chrom, abs(track.pos - pos), 2**62).argmin())
        for axes, y in ((above, track.region_z[at]), (below, track.merit[at])):
            axes.plot(x[at], y, "o", mec=style.VERMILION, mfc="none", ms=4.5)
        if number <= _MOST_NUMBERED:
            above.annotate(
                str(number), (x[at], track.region_z[at]), (0, 4), textcoords="offset points",
                ha="center", color=style.VERMILION, fontsize=7,
            )  # fmt: skip
    above.margins(x=0.01, y=0.1)
    below.set_xlim(above.get_xlim())
    _label_merit(below, merit_name)
    above.set(ylabel="Region's z-score", xticks=[])
    axis.annotate(below)
    style.few_ticks(above, below)
    return figure


def _label_merit(axes: Axes, name: str) -> None:
    axes.set_ylabel(name)
    # A tiny probability with all its zeros would push the name out of the margin.
    axes.yaxis.set_major_formatter(lambda value, _: Formatter.fix_minus(f"{value:g}"))


def _mark_flagged(axes: Axes, x: Floats, track: SnpTrack) -> None:
    flagged = track.flag >= 0
    axes.plot(x[flagged], track.merit[flagged], "x", color=style.PURPLE, ms=2.5, mew=0.5)


def close_up(
    track: SnpTrack, extent: tuple[int, int], genes: Sequence[tuple[int, int, str]], lead: SnpReads,
    design: Design, merit_name: str,
) -> Figure:  # fmt: skip
    """On the left, the evidence and the genes. On the right, the lead SNP in every line."""
    figure = style.report_figure(4.1 if genes else 3.6)
    heights = [2, 3, 1.5] if genes else [2, 3]
    grid = figure.add_gridspec(
        len(heights), 2, width_ratios=[1.7, 1], height_ratios=heights, wspace=0.2, hspace=0.12
    )
    panels = [figure.add_subplot(grid[row, 0]) for row in range(grid.nrows)]
    above = panels[0]
    unit, size = ("Mb", 1e6) if np.ptp(track.pos) > 1e6 else ("kb", 1e3)
    best = float(track.merit[np.searchsorted(track.pos, lead.pos)])
    step = -(-len(track.pos) // _CLOSE_POINTS)
    track = track.thinned(step, 10 * step)
    x, trusted = track.pos / size, track.flag < 0
    above.plot(x, track.region_z, color=_GREYS[0], lw=0.9)
    panels[1].plot(x[trusted], track.merit[trusted], ".", color=_GREYS[0], ms=3, mew=0)
    panels[1].plot(lead.pos / size, best, "o", mec=style.VERMILION, mfc="none", ms=6)
    _mark_flagged(panels[1], x, track)
    if genes:
        _genes(panels[2], genes, lead.pos, size, float(np.ptp(x)))
    for axes in panels:
        axes.axvspan(extent[0] / size, extent[1] / size, color=style.ORANGE, alpha=0.2, lw=0.5)
        axes.set_xlim((x[0], x[-1]) if x[0] < x[-1] else (x[0] - 1, x[0] + 1))
        if axes is not panels[-1]:
            axes.set_xticks([])
    style.few_ticks(*panels)
    above.set_ylabel("Region's z")
    _label_merit(panels[1], merit_name)
    panels[-1].set_xlabel(f"Position on {style.label(lead.chrom, 24)} ({unit})")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    _over_time(figure.add_subplot(grid[:, 1]), lead, design)
    line_legend(figure, design, _TITLE_HEIGHT)
    return figure


def _genes(
    axes: Axes, genes: Sequence[tuple[int, int, str]], lead: int, size: float, width: float
) -> None:
    """All as bars. The nearest to the lead are named, as far as their names have room."""
    ordered, taken = sorted(genes), [[] for _ in range(_GENE_ROWS)]  # type: ignore[var-annotated]
    rows = np.arange(len(ordered)) % _GENE_ROWS
    firsts, lasts = (np.array([gene[end] for gene in ordered]) for end in (0, 1))
    axes.hlines(-rows, firsts / size, lasts / size, color=style.GREEN, lw=2.5)
    away = np.maximum(np.maximum(firsts - lead, lead - lasts), 0)
    for at in np.argsort(away, kind="stable")[:_MOST_NAMED_GENES]:
        name = style.label(ordered[at][2], 16)
        middle, half = (
            np.clip(
                (firsts[at] + lasts[at]) / 2 / size,
                lead / size - width / 3,
                lead / size + width / 3,
            ),
            0.008 * width * len(name),
        )
        if firsts[at] <= middle * size <= lasts[at] and all(
            abs(middle - x) > half + other for x, other in taken[rows[at]]
        ):
            taken[rows[at]].append((middle, half))
            axes.text(middle, 0.2 - rows[at], name, ha="center", fontsize=5.5, clip_on=True)
    axes.set(yticks=[], ylim=(0.6 - _GENE_ROWS, 0.9), ylabel="Genes")


def trajectories(snps: Sequence[SnpReads], design: Design) -> Figure:
    figure = style.report_figure(3)
    panels = figure.subplots(1, max(len(snps), 2), squeeze=False)[0]
    figure.subplots_adjust(wspace=0.03 * len(panels) ** 2 + 0.1)  # room for each y axis
    for axes, snp in zip(panels, snps, strict=False):
        _over_time(axes, snp, design)
    for axes in panels[len(snps) :]:
        axes.set_visible(False)
    line_legend(figure, design, _TITLE_HEIGHT)
    return figure


def _over_time(axes: Axes, snp: SnpReads, design: Design) -> None:
    def draw(samples: Sequence[int], **look: object) -> None:
        seen = [at for at in samples if snp.depths[at] > 0]
        axes.plot(design.times[seen], snp.counts[seen] / snp.depths[seen], **look)  # type: ignore[arg-type]

    if groups := curve_samples(design):
        _bands(axes, snp, design, groups)
    else:
        _intervals(axes, snp, design)
    step = -(-len(design.lines) // _MOST_LINES)
    for line, look in zip(design.lines[::step], line_looks(design)[::step], strict=True):
        draw(line.samples, ms=2.5, lw=0.8, **look)
    draw(design.ancestors, ls="", ms=9, **ANCESTOR)
    axes.set(ylim=(-0.03, 1.03), ylabel=f"Frequency of {snp.allele}")
    label_times(axes, design)
    style.few_ticks(axes)
    shaded = "with the fit's 95% band" if groups else "with 95% intervals"
    axes.set_title(f"{snp.title}\n{shaded}", fontsize=7)


def _bands(axes: Axes, snp: SnpReads, design: Design, groups: list[list[int]]) -> None:
    """The paper's time-dependent fit to each group of samples."""
    for samples, colour in zip(groups, fit_colours(design), strict=True):
        counts, depths, times = snp.counts[samples], snp.depths[samples], design.times[samples]
        _, length_scale, signal_var, noise_var, _ = np.ravel(
            gp.fit(counts[None], depths[None], times)
        )
        if np.isnan(noise_var):  # it has reads at fewer than two times
            continue
        at = np.linspace(times[depths > 0][0], times[depths > 0][-1], 200)
        curve = fitted_curve(counts, depths, times, length_scale, signal_var, noise_var, at)
        axes.fill_between(at, *curve.band(), color=colour, alpha=0.16, lw=0)
        axes.plot(at, curve.mean, color=colour, lw=1.4, alpha=0.6)


def _intervals(axes: Axes, snp: SnpReads, design: Design) -> None:
    """Where there is no curve, each sample gets the interval that its reads allow."""
    seen = snp.depths > 0
    mean, variance = gp.beta_binomial(snp.counts[seen], snp.depths[seen])
    ends = Curve(mean, np.sqrt(variance)).band()
    axes.vlines(design.times[seen], *ends, color="black", alpha=0.16, lw=6)
