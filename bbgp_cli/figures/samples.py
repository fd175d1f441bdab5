"""Checks on the samples: their depth, and how they lie among each other."""

import numpy as np
from matplotlib.figure import Figure

from bbgp_cli.arrays import Floats
from bbgp_cli.figures import style
from bbgp_cli.figures.trajectories import replicate_groups, replicate_legend
from bbgp_cli.formats.design.experiment import Design

_MOST_LABELS = 80


def depth_by_sample(depths: Floats, design: Design) -> Figure:
    figure = Figure((style.WIDTH, 3))
    axes, (low, median, high) = figure.subplots(), np.percentile(depths, [5, 50, 95], axis=0)
    order: list[int] = []
    for k, mask in enumerate(replicate_groups(design).values()):
        places = len(order) + np.arange(mask.sum())
        reach = [(median - low)[mask], (high - median)[mask]]
        axes.errorbar(
            places, median[mask], reach, fmt=style.marker(k), color=style.colour(k), ms=3, lw=0.8
        )
        order += np.flatnonzero(mask).tolist()
    step = -(-len(order) // _MOST_LABELS)
    names = [style.label(design.samples[sample].name, 20) for sample in order[::step]]
    axes.set_xticks(range(0, len(order), step), names, rotation=90, fontsize=6)
    axes.set(xlabel="Sample", ylabel="Depth: median, 5% and 95%", ylim=(0, None))
    replicate_legend(figure, design)
    return figure


def sample_components(coordinates: Floats, shares: Floats, design: Design) -> Figure:
    """Each replicate's samples are joined in order of time, so a misplaced one makes a kink."""
    figure = Figure((style.WIDTH, 3.9))
    panels = figure.subplots(1, 2 if len(shares) > 2 else 1, squeeze=False)[0]
    for other, axes in enumerate(panels, 1):
        points = coordinates[:, [0, other]]
        for k, mask in enumerate(replicate_groups(design).values()):
            axes.plot(*points[mask].T, color=style.colour(k), marker=style.marker(k), ms=4, lw=0.7)
        # Times are short enough to label every point with; the line says whose it is.
        for sample, point in zip(design.samples[: 4 * _MOST_LABELS], points, strict=False):
            axes.annotate(
                f"{sample.time:g}", point, (3, 2), textcoords="offset points", fontsize=5.5
            )
        axes.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC {other + 1} ({shares[other]:.0%})")
    replicate_legend(figure, design)
    return figure
