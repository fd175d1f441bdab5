"""Methods side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bbgp_cli.arrays import Floats
from bbgp_cli.figures import style
from bbgp_cli.formats.tables.cells import is_number, parse_number
from bbgp_cli.formats.tables.sweeps import Sweep
from bbgp_cli.stats.accuracy import Ranking

_SIZE = (4.8, 3.4)


def precision_recall(rankings: Sequence[Ranking], sources: Sequence[str]) -> Figure:
    """Drawn as steps, so that the area under a curve is its average precision."""
    figure = Figure(_SIZE)
    axes, lines, texts = figure.subplots(), [], []
    for k, (ranking, name) in enumerate(zip(rankings, style.table_labels(sources), strict=True)):
        recall, precision = ranking.curve()[2:]
        rises = np.diff(recall, prepend=0) > 0
        recall, precision = recall[rises], precision[rises]
        look: dict[str, Any] = {"color": style.colour(k), "ls": style.dashes(k), "lw": 1.3}
        lines += axes.step(
            np.append(0, recall), np.append(precision[:1], precision), where="pre", **look
        )
        texts.append(f"{name} (AP {ranking.average_precision():.3f})")
    axes.set(xlabel="Recall", ylabel="Precision", xlim=(0, 1.01), ylim=(0, 1.02))
    axes.legend(lines, texts)
    return figure


def frequency_changes(changes: Sequence[Floats], sources: Sequence[str], top: int) -> Figure:
    figure = Figure(_SIZE)
    axes, edges, outlines = figure.subplots(), np.linspace(0, 1, 41), []
    for k, change in enumerate(changes):
        heights = np.histogram(abs(change[np.isfinite(change)]), edges)[0]
        axes.stairs(heights, edges, fill=True, color=style.colour(k), alpha=0.15)
        outlines.append(
            axes.stairs(heights, edges, color=style.colour(k), ls=style.dashes(k), lw=1.3)
        )
    axes.set(xlabel="Allele frequency change", ylabel=f"SNPs among the top {top}", xlim=(0, 1))
    axes.legend(outlines, style.table_labels(sources))
    return figure


def power_curves(sweep: Sweep) -> Figure:
    """The first parameter runs along the axis. Each setting of the others gets a panel."""
    panels = list(dict.fromkeys(point.setting[1:] for point in sweep.points))
    methods = list(dict.fromkeys(point.method for point in sweep.points))
    values = list(dict.fromkeys("".join(point.setting[:1]) for point in sweep.points))
    is_numeric = all(map(is_number, values))
    places = {text: parse_number(text) if is_numeric else k for k, text in enumerate(values)}
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = Figure(_SIZE if len(panels) == 1 else (style.WIDTH, 0.5 + 2.5 * rows))
    grid, legend = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel(), {}
    for axes, panel in zip(grid, panels, strict=False):
        for k, method in enumerate(methods):
            chosen = [p for p in sweep.points if p.method == method and p.setting[1:] == panel]
            points = sorted((places["".join(p.setting[:1])], p.mean, p.error) for p in chosen)
            x, mean, error = np.array(points, float).reshape(-1, 3).T
            look = {
                "color": style.colour(k),
                "marker": style.marker(k),
                "ms": 4,
                "lw": 1,
                "capsize": 2,
            }
            legend[style.label(method)] = axes.errorbar(x, mean, np.nan_to_num(error), **look)
        if is_numeric and 0 < 15 * min(places.values()) < max(places.values()):
            axes.set_xscale("log")
            axes.minorticks_off()
        texts = [style.label(text, 24) for text in places]
        is_crowded = sum(map(len, texts)) * columns > 45
        axes.set_xticks(
            list(places.values()), texts, **({"rotation": 35, "ha": "right"} if is_crowded else {})
        )
        axes.set_xlabel(style.label("".join(sweep.parameters[:1]).replace("_", " ").capitalize()))
        axes.set_title(
            style.label(", ".join(map(" = ".join, zip(sweep.parameters[1:], panel, strict=True)))),
            fontsize=8,
        )
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[::columns]:
        axes.set(ylabel="Mean average precision ± SE", ylim=(0, None))
    figure.legend(
        list(legend.values()), list(legend), loc="outside upper center", ncols=min(len(legend), 4)
    )
    return figure
