"""Each founder's effect at one locus, by whether it carries the rising allele."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bbgp_cli.arrays import Floats
from bbgp_cli.figures import style

_MOST_NAMED = 40
_NAME_POINTS = 7
_IMPRECISE = 3.0  # times the median interval: such a founder does not set the axis


def effects_by_founder(
    names: Sequence[str], doses: Floats, s: Floats, low: Floats, high: Floats
) -> Figure:
    """`doses` are of the rising allele, from 0 to 1, or NaN if they are unknown."""
    order = np.flatnonzero(np.isfinite(s))
    order = order[np.argsort(-s[order], kind="stable")]
    labels = (
        [style.label(names[at], 20) for at in order.tolist()] if len(order) <= _MOST_NAMED else []
    )
    is_upright = sum(map(len, labels)) > 80
    bottom = 0.2 + style.upright_height(labels, _NAME_POINTS) if is_upright else 0.3
    figure = style.report_figure(1.8 + bottom, bottom)
    figure.subplots_adjust(top=1 - 0.3 / figure.get_figheight())  # for the legend
    axes, dose = figure.subplots(), doses[order]
    kinds = (
        (dose > 0.75, "Carries the rising allele", style.VERMILION, "o"),
        (abs(dose - 0.5) <= 0.25, "Heterozygous or uncertain", style.PURPLE, "D"),
        (dose < 0.25, "Lacks it", style.BLUE, "s"),
        (np.isnan(dose), "The panel lacks the lead", "0.3", "o"),
    )
    for is_kind, label, colour, marker in kinds:
        if len(places := np.flatnonzero(is_kind)):
            shown = order[places]
            axes.vlines(places, low[shown], high[shown], colour, linewidth=1 if labels else 0.3)
            axes.plot(places, s[shown], marker, color=colour, ms=5 if labels else 2, label=label)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    if len(order):
        widths = (high - low)[order]
        precise = order[widths <= _IMPRECISE * np.median(widths)]
        least, most = min(low[precise].min(), 0), max(high[precise].max(), 0)
        axes.set_ylim(least - 0.08 * (most - least), most + 0.08 * (most - least))
        axes.set_xlim(-0.7, len(order) - 0.3)
        figure.legend(loc="upper center", ncols=3)
    style.few_ticks(axes)
    axes.set_xticks(range(len(labels)), labels, rotation=90 * is_upright, fontsize=_NAME_POINTS)
    if not labels:
        axes.set_xlabel(f"{len(order):,} founders, by their effect")
    axes.set_ylabel("s of the founder")
    return figure
