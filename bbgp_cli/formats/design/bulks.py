"""Bulks: two treatments' samples of one time, set out as a design of two times.

The control's bulks stand at time 0 and the treatment's at time 1, so that every test of change
compares the two, and s is per round of selection.
"""

import shlex
from collections.abc import Sequence
from dataclasses import replace

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.samples import Sample, in_order, is_blank


def as_bulks(design: Design) -> Design:
    """The two treatments of a design with a `control`, at the last time that both have."""
    treatment, control = design.treatments
    bulks = [sample for sample in design.samples if sample.serves is None]
    times = [{s.time for s in bulks if s.treatment == name} for name in (treatment, control)]
    if not (common := times[0] & times[1]):
        raise BbgpError(f"{treatment} and {control} have no time in common to be compared at.")
    time, notes = max(common), design.notes
    if len(set(design.times)) > 1:
        notes += (f"The treatments are compared at time {time:.10g}, the last that both have.",)
    selected, controls = (
        _numbered([s for s in bulks if (s.time, s.treatment) == (time, name)])
        for name in (treatment, control)
    )
    labels, control_labels = ({s.replicate for s in side} for side in (selected, controls))
    paired = labels & control_labels
    if (labels == paired) != (control_labels == paired):
        paired = set()  # pairs would leave a bulk with nothing to be compared with
    unpaired = tuple(s.line for s in selected if s.replicate not in paired)
    samples = [replace(sample, time=1.0) for sample in selected]
    for sample in controls:
        if sample.replicate in paired:
            samples.append(replace(sample, time=0.0, treatment=treatment))
        else:
            samples.append(replace(sample, time=0.0, serves=unpaired))
    return Design(design.source, in_order(samples), bulks=(treatment, control), notes=notes)


def _numbered(bulks: Sequence[Sample]) -> list[Sample]:
    """The bulks, numbered as replicates in the order of their columns if they have no labels."""
    if not all(is_blank(sample.replicate or "") for sample in bulks):
        return list(bulks)
    ordered = sorted(bulks, key=lambda sample: sample.columns)
    return [replace(sample, replicate=str(k)) for k, sample in enumerate(ordered, 1)]


def needs_control(design: Design) -> UsageError:
    """The error for a design that has treatments and one time, when no control is named."""
    one, other, *_ = map(shlex.quote, design.treatments)
    return UsageError(
        f"the design ({design.source}) has treatments ({', '.join(design.treatments)}) and no "
        "time series, so its samples are bulks. `bbgp scan` and `bbgp cmh` compare two of them: "
        f"run one with, for example, --use-treatment {one} --control {other}."
    )
