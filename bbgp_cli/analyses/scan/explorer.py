"""What explorer.html is told of a scan. `figures/explorer/data.js` reads it."""

import math
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from bbgp_cli import __version__
from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.excerpt import Excerpt
from bbgp_cli.analyses.scan.readable import readable_columns, what_was_scanned
from bbgp_cli.analyses.scan.report_data import FOUNDER_BYTES, Content
from bbgp_cli.figures import style
from bbgp_cli.figures.explorer.page import explorer_html
from bbgp_cli.figures.manhattan import in_order
from bbgp_cli.figures.samples import fit_colours, line_looks, line_names, time_name

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.fitting import FounderFit

_FIT_STEPS = 1000  # in a unit of a parameter's logarithm
_NO_FIT = -(2**15)
_POSITION_BYTES = 4
_MOST_FOUNDER_TIMES, _MOST_FOUNDER_LINES = 8, 12


def explorer_page(content: Content, excerpt: Excerpt) -> bytes:
    numbers = {name: number for number, name in enumerate(content.names)}
    order = [numbers[name] for name in in_order(content.names)]
    scan = {
        "summary": f"{what_was_scanned(content.design, len(content.snps), content.treatments)}. "
        f"Found {content.found}.",
        "version": __version__,
        "doubts": content.doubts,
        "leftOut": _left_out(len(content.snps), excerpt),
        "linkage": excerpt.linkage,
        "flags": flags.REASONS,
        "colours": style.COLOURS,
        "contigs": [
            [name, *row] for name, row in zip(content.names, excerpt.contigs.tolist(), strict=True)
        ],
        "contigOrder": order,
        "design": _design(content, excerpt),
        "peaks": _peaks(content, numbers, np.argsort(order).tolist()),
        "genes": [
            [numbers[name], first, last, *content.gene_names[gene]]
            for name, spans in content.genes.items()
            if name in numbers
            for first, last, gene in sorted(spans)
        ],
        "founders": None,
    }
    with np.errstate(divide="ignore"):
        logarithms = np.rint(_FIT_STEPS * np.log(excerpt.fits)).clip(_NO_FIT + 1, -_NO_FIT - 1)
    arrays = {
        "table": np.frombuffer(excerpt.table, np.uint8),
        "skipped": (np.diff(excerpt.numbers, prepend=-1) - 1).astype(np.uint32),
        "counts": excerpt.counts,
        "depths": excerpt.depths,
        "fits": np.nan_to_num(logarithms, nan=_NO_FIT).astype(np.int16),
    }
    if content.founders is not None:
        scan["founders"], arrays["shares"] = _founders(content, content.founders, numbers)
    return explorer_html(PurePath(content.name).name, scan, arrays)


def _left_out(size: int, excerpt: Excerpt) -> str:
    kept, in_peaks = len(excerpt.numbers), excerpt.kept_in_peaks
    if kept == size:
        return ""
    peaks = ""
    if in_peaks < excerpt.in_peaks:
        peaks = (
            f"{in_peaks:,} of the {excerpt.in_peaks:,} in peaks (the best, and the leads' "
            "neighbours), "
        )
    elif in_peaks:
        peaks = f"all {in_peaks:,} in peaks, "
    best = "the best of the rest" if peaks else "the best"
    return (
        f"This page holds {kept:,} SNPs: {peaks}{best} and an even sample. "
        f"The other {size - kept:,} are only in snps.tsv."
    )


def _design(content: Content, excerpt: Excerpt) -> dict[str, Any]:
    design = content.design
    lines = zip(design.lines, line_names(design), line_looks(design), strict=True)
    curves = zip(content.treatments, excerpt.groups, fit_colours(design), strict=False)
    return {
        "samples": [sample.name for sample in design.samples],
        "times": design.times.tolist(),
        "timeName": time_name(design),
        "ancestors": design.ancestors,
        "bulks": design.bulks,
        "compared": content.treatments if design.control else None,
        "lines": [{"name": name, "samples": line.samples, **look} for line, name, look in lines],
        "curves": [
            {"name": name, "samples": samples, "color": colour} for name, samples, colour in curves
        ],
        "fitSteps": _FIT_STEPS,
        "noFit": _NO_FIT,
    }


def _peaks(content: Content, numbers: dict[str, int], ranks: list[int]) -> dict[str, Any]:
    """With no peak, the best places stand in."""
    rows = content.peaks or content.runners_up
    columns = readable_columns(rows, "Peak" if content.peaks else "Place")

    def order_by(field: str, row: dict[str, Any]) -> Any:
        if field == "pos":
            return [ranks[numbers[row["chrom"]]], row["pos"]]
        value = row["end"] - row["start"] if field == "end" else row[field]
        is_missing = not value if isinstance(value, str) else value is None or value != value
        if is_missing:
            return None
        return [min(value, 1e300) if isinstance(value, float) else value]

    return {
        "areFound": bool(content.peaks),
        "headings": [column.heading for column in columns],
        "rows": [
            {
                "number": row["peak"],
                "contig": numbers[row["chrom"]],
                **{name: row[name] for name in ("pos", "start", "end")},
                "cells": [column.cell(row) for column in columns],
                "keys": [order_by(column.field, row) for column in columns],
            }
            for row in rows
        ],
    }


def _founders(
    content: Content, fit: "FounderFit", numbers: dict[str, int]
) -> tuple[dict[str, Any], np.ndarray]:
    """Their description, and their shares in 255ths: pools × founders × knots."""
    pools = _pools(content)
    weights = np.zeros((len(content.design.samples), len(pools)), np.float32)
    for at, samples in enumerate(pools.values()):
        weights[samples, at] = 1 / len(samples)
    per_knot = len(fit.labels) * len(pools) + _POSITION_BYTES
    size = per_knot * sum(len(track.pos) for track in fit.tracks)
    step, tracks, shares = math.ceil(size / FOUNDER_BYTES), [], []
    leads: dict[str, list[int]] = {}
    for row in content.peaks:
        leads.setdefault(row["chrom"], []).append(row["pos"])
    for track in fit.tracks:
        last, at_leads = len(track.pos) - 1, np.searchsorted(track.pos, leads.get(track.name, []))
        knots = np.unique(np.r_[0:last:step, at_leads.clip(max=last), last])
        tracks.append({"contig": numbers[track.name], "pos": track.pos[knots].tolist()})
        means = fit.shares(track._replace(frequencies=track.frequencies[knots])) @ weights
        shares.append(np.rint(255 * means.clip(0, 1)).astype(np.uint8))
    return {"names": fit.labels, "pools": list(pools), "tracks": tracks}, np.concatenate(shares).T


def _pools(content: Content) -> dict[str, list[int]]:
    """The samples that founders can be shown in: a treatment's at a time, or a line's last."""
    design, pools = content.design, {}
    times = design.times
    if design.bulks:
        for name, time in zip(design.bulks, (1, 0), strict=True):
            pools[name] = np.flatnonzero(times == time).tolist()
        return pools
    for treatment in content.treatments:
        samples = np.array(design.only(treatment)[1] if treatment else range(len(times)))
        distinct = np.unique(times[samples])[::-1]
        shown = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_FOUNDER_TIMES))
        for time in distinct[shown.round().astype(int)]:
            name = f"{treatment or 'all lines'}, {time_name(design).lower()} {time:.10g}"
            pools[name] = samples[times[samples] == time].tolist()
    if 1 < len(design.lines) <= _MOST_FOUNDER_LINES:
        for line, name in zip(design.lines, line_names(design), strict=True):
            pools[f"{name}, at its end"] = [line.samples[-1]]
    return pools
