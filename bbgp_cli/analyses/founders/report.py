"""The founders' part of the scan's report."""

from typing import NamedTuple

from matplotlib.figure import Figure

from bbgp_cli.analyses.founders.fitting import FounderFit
from bbgp_cli.figures import founders
from bbgp_cli.formats.design.experiment import Design


class Exhibit(NamedTuple):
    title: str
    caption: str
    figure: Figure


def exhibits(fit: FounderFit, design: Design) -> list[Exhibit]:
    contigs = [founders.Contig(x.name, x.pos, fit.shares(x)) for x in fit.tracks]
    unit = (design.time_unit or "generation").capitalize()
    by_time: dict[tuple[bool, float], list[int]] = {}
    for at, sample in enumerate(design.samples):
        is_control = design.control is not None and sample.treatment == design.control
        by_time.setdefault((is_control, sample.time), []).append(at)
    times = [
        (
            f"{design.control}, {unit.lower()} {time:g}" if is_control else f"{unit} {time:g}",
            samples,
        )
        for (is_control, time), samples in sorted(by_time.items())
    ]
    lines = [
        (line.label if design.control else f"Line {line.label}", line.samples[-1:])
        for line in design.lines
    ]
    shown = [
        Exhibit(
            "Founders through time",
            "Each founder's share of the population along the genome, averaged over the lines. "
            "Selection shows as a founder, or several that share an allele, widening at one place.",
            founders.mosaic(contigs, fit.labels, times),
        ),
        Exhibit(
            "Founders in each line, at its last time",
            "What recurs between lines is selection. What differs is drift, or a new mutation.",
            founders.mosaic(contigs, fit.labels, lines),
        ),
        Exhibit(
            "How well the panel explains the reads",
            f"{fit.notes[0]} A point well above its bar has more than read noise: founders that "
            "were never sequenced, wrong calls, mapping bias or contamination.",
            founders.agreement([sample.name for sample in design.samples], *fit.gaps),
        ),
    ]
    return shown if len(lines) > 1 else shown[::2]
