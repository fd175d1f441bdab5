"""The part of an experiment that a run uses: its treatment, lines and times."""

import logging
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.design.bulks import as_bulks, needs_control
from bbgp_cli.formats.design.experiment import Design, past_limits
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import LineKey, Sample, replicate_key, restarted, treatment_key
from bbgp_cli.formats.tables.loci import natural_key

log = logging.getLogger(__name__)


def chosen(design: Design, options: DesignOptions) -> Design:
    is_timeless = len(set(design.times)) == 1
    if is_timeless and len(design.treatments) > 1 and options.control is None:
        raise needs_control(design)
    for time in options.use_times or ():
        design.require_time(time, "--use-times")
    if options.use_treatment is not None or options.control is not None:
        design = _of_treatments(design, options.use_treatment, options.control)
    if options.use_replicates is not None:
        design = _of_replicates(design, options.use_replicates)
    if options.use_times is not None:
        samples, start = design.samples, min(options.use_times)
        if samples and samples[0].time < start <= samples[-1].time:
            samples = restarted(samples, start)
        design = replace(design, samples=tuple(s for s in samples if s.time in options.use_times))
    if design.control and len(design.treatments) < 2:
        raise UsageError("--control needs lines of both treatments, and one has none left in use.")
    if design.control and options.use_as == "drifting pairs" and not is_timeless:
        raise UsageError(
            "--ne allows for drift within a line, and not between treatments. `bbgp scan "
            "--control` does that."
        )
    if design.control and (len(set(design.times)) == 1 or options.use_as == "pairs"):
        return as_bulks(design)
    if all(sample.serves for sample in design.samples):  # only times before the split are in use
        unsplit = (replace(sample, serves=None) for sample in design.samples)
        design = replace(design, samples=tuple(unsplit))
    distinct = len({sample.time for sample in design.samples})
    if distinct < 2:
        picks = options.use_times or options.use_replicates or options.use_treatment
        kind = UsageError if picks else BbgpError
        raise kind(f"a test needs at least two times, and the samples in use have {distinct}.")
    if problem := past_limits(design.times):
        raise BbgpError(f"the design has {problem}.")
    if len(design.treatments) > 1 and not design.control:
        design = _mixed(design, options)
    return design


def _named(design: Design, name: str, option: str) -> str:
    for fold in (treatment_key, lambda text: re.sub(r"[\s_-]+", "_", treatment_key(text))):
        if found := [x for x in design.treatments if fold(x) == fold(name)]:
            return found[0]
    if not design.treatments:
        raise UsageError(
            f"{option}: the design ({design.source}) states no treatments. They come from a "
            "sheet's `treatment` column, or the one that --design-columns treatment=HEADING names."
        )
    raise UsageError(
        f"{option}: there is no treatment {quoted(name)}. "
        f"The design has {', '.join(design.treatments)}."
    )


def _of_treatments(design: Design, name: str | None, control: str | None) -> Design:
    control = None if control is None else _named(design, control, "--control")
    others = [treatment for treatment in design.treatments if treatment != control]
    if name is not None:
        others = [_named(design, name, "--use-treatment")]
    if not others or others == [control]:
        raise UsageError(f"--control {control} needs another treatment to be compared with.")
    if len(others) > 1:
        raise UsageError(
            f"--control {control} could be compared with {' or '.join(others)}. "
            "Name one with --use-treatment."
        )
    wanted = {others[0], control or others[0]}
    lines = {s.line for s in design.samples if s.treatment in wanted and s.serves is None}
    idle = [s for s in design.samples if s.serves == () and s.treatment in {None, *wanted}]
    part = _keeping(design, lines, idle)
    start = design.samples[0]
    for treatment in sorted(wanted):
        time = part.only(treatment)[0].samples[0].time
        if time > start.time:
            log.warning(
                f"{treatment} starts at time {time:.10g}: {quoted(start.name)}, at "
                f"{start.time:.10g}, is labelled {start.treatment} and serves that treatment "
                "alone. If it is the ancestor of all, leave its treatment blank."
            )
    return replace(part, control=control)


def _of_replicates(design: Design, labels: Sequence[str]) -> Design:
    design.lines_for("--use-replicates")
    known = {replicate_key(s.replicate or "1"): s.replicate or "1" for s in design.samples}
    for label in labels:
        if replicate_key(label) not in known:
            raise UsageError(
                f"--use-replicates: there is no replicate {quoted(label)}. "
                f"The design has {', '.join(sorted(known.values(), key=natural_key))}."
            )
    keys = set(map(replicate_key, labels))
    named = [s for s in design.samples if replicate_key(s.replicate or "1") in keys]
    lines = {sample.line for sample in named if sample.serves is None}
    line_labels = {label for _, label in lines}
    # To name some of several ancestors is to choose among them.
    ancestors = [s for s in named if s.serves is not None and s.replicate not in line_labels]
    served = {line for sample in ancestors for line in sample.lines}
    rest = (s for s in design.samples if s in ancestors or served.isdisjoint(s.serves or ()))
    return _keeping(replace(design, samples=tuple(rest)), lines, ancestors)


def _keeping(design: Design, lines: set[LineKey], also: Sequence[Sample]) -> Design:
    kept = (s for s in design.samples if not lines.isdisjoint(s.lines) or s in also)
    return replace(design, samples=tuple(kept))


def _mixed(design: Design, options: DesignOptions) -> Design:
    """Take several treatments, of which none was chosen, as replicates of one."""
    lines = tuple(dict.fromkeys(s.line for s in design.samples if s.serves is None))
    found = f"the design ({design.source}) has {len(design.treatments)} treatments"
    found += f" ({', '.join(design.treatments)})"
    example = min(design.treatments, key=lambda name: name.casefold().startswith(("contr", "ct")))
    pick = f"Pick one, as with --use-treatment {shlex.quote(example)}"
    is_from_header = options.design is None and options.times is None
    needs_labels = options.use_as != "series" or is_from_header
    uses = Counter(label or "1" for _, label in lines if label is not None or needs_labels)
    if shared := [label for label, count in uses.items() if count > 1]:
        way_out = " If these are no treatments, pass --design-columns treatment=none."
        raise UsageError(
            f"{found}, and more than one has a replicate {shared[0]}. {pick}; `bbgp scan` can "
            f"also compare it with a --control.{'' if is_from_header else way_out}"
        )
    log.warning(f"{found}, whose lines are taken as replicates of one. {pick}.")
    first, second, *rest = design.samples
    if first.time < second.time:
        design = replace(design, samples=(replace(first, serves=lines), second, *rest))
    return design
