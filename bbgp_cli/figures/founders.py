"""Founder frequencies along the genome and through time, and how well they explain the reads."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.figures import style

_NAMED = 6  # founders with a colour and a place in the legend
_COLUMNS = 700  # across the genome
_MOST_ROWS, _MOST_CONTIG_NAMES, _MOST_SAMPLE_NAMES = 12, 24, 60


class Contig(NamedTuple):
    name: str
    pos: Ints
    frequencies: np.ndarray  # positions × founders × samples


def mosaic(
    contigs: Sequence[Contig], founders: Sequence[str], rows: Sequence[tuple[str, Sequence[int]]]
) -> Figure:
    """A band for each of `rows`: a title, and the samples that it averages."""
    rows = [rows[round(at)] for at in np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS))]
    ends = np.cumsum([np.ptp(contig.pos) + 1 for contig in contigs])
    bands = _resampled(contigs, ends, [samples for _, samples in rows])
    order = np.argsort(-(bands**2).sum((0, 2)), kind="stable")
    if len(founders) <= _NAMED + 1:
        order = np.arange(len(founders))
    figure = Figure((style.WIDTH, 0.9 + 0.55 * len(rows)))
    panels = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    heights = (np.arange(120) + 0.5) / 120
    colours = np.array([_colour(rank, len(founders)) for rank in range(len(founders))])
    for axes, (title, _), band in zip(panels, rows, bands.transpose(2, 0, 1), strict=True):
        # An image, since hundreds of filled curves would make the page heavy.
        ranks = (band[:, order].cumsum(1)[:, :-1] < heights[:, None, None]).sum(2)
        axes.imshow(colours[ranks], extent=(0, ends[-1], 0, 1), origin="lower", aspect="auto")
        if len(contigs) <= 4 * _MOST_CONTIG_NAMES:
            axes.vlines(ends[:-1], 0, 1, color="white", linewidth=0.8)
        axes.set_yticks([])
        axes.set_ylabel(style.label(title, 26), rotation=0, ha="right", va="center")
        axes.spines[:].set_visible(False)
        axes.tick_params(bottom=axes is panels[-1] and len(contigs) == 1)
    _label_genome(panels[-1], contigs, ends)
    named = len(founders) if len(founders) <= _NAMED + 1 else _NAMED
    labels = [style.label(founders[f], 18) for f in order[:named]]
    if named < len(founders):
        labels.append(f"{len(founders) - named:,} others")
    patches = [Patch(color=colour) for colour in colours[: len(labels)]]
    figure.legend(patches, labels, loc="outside upper center", ncols=min(len(labels), 4))
    return figure


def _resampled(contigs: Sequence[Contig], ends: Ints, rows: Sequence[Sequence[int]]) -> Floats:
    """Columns × founders × rows, at the knots nearest to even steps along the genome."""
    middles, columns = (np.arange(_COLUMNS) + 0.5) / _COLUMNS * ends[-1], []
    for middle, at in zip(middles, np.searchsorted(ends, middles), strict=True):
        _, pos, h = contigs[at]
        knot = np.interp(pos[-1] - (ends[at] - middle), pos, np.arange(len(pos)))
        left = min(int(knot), len(pos) - 2)
        shares = h[left] + (knot - left) * (h[left + 1] - h[left])
        columns.append([shares[:, list(samples)].mean(1) for samples in rows])
    return np.array(columns).transpose(0, 2, 1)


def _colour(rank: int, founders: int) -> tuple[float, float, float]:
    if rank < _NAMED or founders == _NAMED + 1:
        return to_rgb(style.colour(rank))
    shade = (0.78, 0.6, 0.88, 0.68)[(rank - _NAMED) % 4]
    return shade, shade, shade


def _label_genome(axes: Axes, contigs: Sequence[Contig], ends: Ints) -> None:
    if len(contigs) == 1:
        first, last = contigs[0].pos[[0, -1]]
        steps = MaxNLocator(8).tick_values(first, last)
        ticks = np.array([tick for tick in steps if first <= tick <= last])
        axes.set_xticks(ticks - first, [f"{tick / 1e6:g}" for tick in ticks])
        axes.set_xlabel(f"Position on {style.label(contigs[0].name)} (Mb)")
        return
    lengths = np.diff(ends, prepend=0)
    shown = np.flatnonzero(lengths > ends[-1] / (3 * _MOST_CONTIG_NAMES))[:_MOST_CONTIG_NAMES]
    names = [style.label(contigs[at].name, 12) for at in shown]
    axes.set_xticks((ends - lengths / 2)[shown], names, rotation=90 * (len(shown) > 8))
    if len(shown) < len(contigs) / 2:
        axes.set_xlabel(f"{len(contigs):,} contigs, end to end")


def agreement(samples: Sequence[str], gaps: Floats, noise: Floats) -> Figure:
    """Root mean squares for each sample: reads less the fit, and what read noise alone gives."""
    is_named = len(samples) <= _MOST_SAMPLE_NAMES
    figure = Figure((style.WIDTH, 2.9 if is_named else 2.2))
    axes, at = figure.subplots(), np.arange(1, len(samples) + 1)
    axes.bar(at, noise, color="0.82", label="Expected from read depth alone")
    axes.plot(
        at, gaps, "o", color=style.BLUE, markersize=4, label="Reads against the founders' fit"
    )
    if is_named:
        names = [style.label(name, 20) for name in samples]
        axes.set_xticks(at, names, rotation=90 * (len(samples) > 6), fontsize=7)
    else:
        axes.set_xlabel("Sample, in order of time")
    axes.set_xlim(0.3, len(samples) + 0.7)
    axes.set_ylim(0, 1.1 * max(float(np.max(gaps)), float(np.max(noise)), math.ulp(1.0)))
    axes.set_ylabel("Error in frequency\n(root mean square)")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
