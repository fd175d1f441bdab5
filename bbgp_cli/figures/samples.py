"""Checks on the samples: their depth, and how they lie among each other."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from bbgp_cli.arrays import Floats
from bbgp_cli.figures import style
from bbgp_cli.formats.design.experiment import Design

_MOST_LABELS = 80
_MOST_IN_LEGEND = 32

Look = dict[str, Any]

ANCESTOR: Look = {"color": "#555555", "marker": "*"}


def line_looks(design: Design) -> list[Look]:
    """Of each line. With several treatments, a colour is a treatment and a shape a replicate."""
    treatments, lines = design.treatments, design.lines
    if len(treatments) < 2:
        return [{"color": style.colour(k), "marker": style.marker(k)} for k in range(len(lines))]
    shapes = {label: k for k, label in enumerate(dict.fromkeys(x.replicate for x in lines))}
    return [
        {
            "color": style.colour(treatments.index(line.treatment or "")),
            "marker": style.marker(shapes[line.replicate]),
        }
        for line in lines
    ]


def line_names(design: Design) -> list[str]:
    is_treated = len(design.treatments) > 1
    kind = "replicate" if design.bulks else "line"
    return [f"{line.treatment if is_treated else kind} {line.replicate}" for line in design.lines]


def fit_colours(design: Design) -> list[str]:
    """Of the curve that is fitted to all lines, or of the treatment's and the control's."""
    return [style.colour(0), style.colour(1)] if design.control else ["#000000"]


def time_name(design: Design) -> str:
    return "Bulk" if design.bulks else (design.time_unit or "generation").capitalize()


def line_legend(figure: Figure, design: Design, titles: float = 0) -> None:
    """At the top of a `style.report_figure`, leaving so many inches for the panels' `titles`."""
    entries = {"ancestor": ANCESTOR} if design.ancestors else {}
    is_treated = len(design.treatments) > 1
    for line, name, look in zip(design.lines, line_names(design), line_looks(design), strict=True):
        if len(design.lines) <= _MOST_IN_LEGEND:
            entries[name] = look
        elif is_treated:
            entries[str(line.treatment)] = look | {"marker": "o"}
    rows = 0
    if len(entries) > 1:
        marks = [Line2D([], [], ls="", ms=4, **look) for look in entries.values()]
        texts = [style.label(text, 22) for text in entries]
        columns = min(len(texts), 100 // (max(map(len, texts)) + 6))
        figure.legend(marks, texts, loc="upper center", ncols=columns, handletextpad=0.1)
        rows = -(-len(texts) // columns)
    figure.subplots_adjust(top=1 - (0.12 + 0.17 * rows + titles) / figure.get_figheight())


def label_times(axes: Axes, design: Design) -> None:
    if design.bulks:
        axes.set_xticks([0, 1], [style.label(name, 20) for name in design.bulks[::-1]])
        axes.set_xlim(-0.25, 1.25)
    axes.set_xlabel(time_name(design))


def heterozygosity_by_line(heterozygosity: Floats, design: Design) -> Figure:
    figure = style.report_figure(2.6)
    axes = figure.subplots()
    for line, look in zip(design.lines, line_looks(design), strict=True):
        samples = list(line.samples)
        axes.plot(design.times[samples], heterozygosity[samples], ms=3, lw=0.8, **look)
    ancestors = list(design.ancestors)
    axes.plot(design.times[ancestors], heterozygosity[ancestors], ls="", ms=9, **ANCESTOR)
    axes.set(ylabel="Heterozygosity", ylim=(0, 1.1 * np.nanmax(heterozygosity, initial=0.01)))
    label_times(axes, design)
    style.few_ticks(axes)
    line_legend(figure, design)
    return figure


def depth_by_sample(depths: Floats, design: Design) -> Figure:
    names = [style.label(sample.name, 20) for sample in design.samples]
    below = style.upright_height(names, 6)
    figure = style.report_figure(2.7 + below, bottom=0.32 + below)
    axes, (low, median, high) = figure.subplots(), np.percentile(depths, [5, 50, 95], axis=0)
    ancestors = list(design.ancestors)
    groups = [[at for at in line.samples if at not in ancestors] for line in design.lines]
    order: list[int] = []
    for samples, look in zip([ancestors, *groups], [ANCESTOR, *line_looks(design)], strict=True):
        reach = [(median - low)[samples], (high - median)[samples]]
        places = len(order) + np.arange(len(samples))
        axes.errorbar(places, median[samples], reach, ls="", ms=3, lw=0.8, **look)
        order += samples
    step = -(-len(order) // _MOST_LABELS)
    shown = [names[sample] for sample in order[::step]]
    axes.set_xticks(range(0, len(order), step), shown, rotation=90, fontsize=6)
    axes.set(xlabel="Sample", ylabel="Depth: median, 5% and 95%", ylim=(0, None))
    style.few_ticks(axes)
    line_legend(figure, design)
    return figure


def sample_components(coordinates: Floats, shares: Floats, design: Design) -> Figure:
    """Each line's samples are joined in order of time, so a misplaced one makes a kink."""
    figure = style.report_figure(3.9)
    figure.subplots_adjust(right=0.96, wspace=0.28)
    panels = figure.subplots(1, 2 if len(shares) > 2 else 1, squeeze=False)[0]
    ancestors = list(design.ancestors)
    for other, axes in enumerate(panels, 1):
        points = coordinates[:, [0, other]]
        for line, look in zip(design.lines, line_looks(design), strict=True):
            marked = [at not in ancestors for at in line.samples]
            axes.plot(*points[list(line.samples)].T, ms=4, lw=0.7, markevery=marked, **look)
        axes.plot(*points[ancestors].T, ls="", ms=8, **ANCESTOR)
        beside = offset_copy(axes.transData, figure, 3, 2, units="points")
        # Times are short enough to label every point with; the line says whose it is.
        for sample, point in zip(design.samples[: 4 * _MOST_LABELS], points, strict=False):
            text = (
                style.label(design.treatment_of(sample) or "", 12)
                if design.bulks
                else f"{sample.time:g}"
            )
            axes.text(point[0], point[1], text, transform=beside, fontsize=5.5)
        axes.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC {other + 1} ({shares[other]:.0%})")
    style.few_ticks(*panels)
    line_legend(figure, design)
    return figure
