"""Finding the design: in a sheet, in options, in the sync file's header or in SYNC.pops."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.ancestors import from_columns, with_ancestors_added
from bbgp_cli.formats.design.choice import chosen
from bbgp_cli.formats.design.copies import with_copies_once
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.header import column_names, column_treatments, from_header
from bbgp_cli.formats.design.libraries import CountSample
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.sheet import MAX_ROWS, from_sheet, read_sheet
from bbgp_cli.formats.design.times import column_times
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.cells import Row
from bbgp_cli.formats.tables.text import filled_lines

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


def find_design(
    options: DesignOptions,
    sync: Input,
    layout: SyncLayout,
    head: Iterable[bytes] = (),
    lines: Sequence[str] = (),
) -> Design:
    """The samples in use. Every column is named before the subset is taken.

    `head` is the file's blocks of lines, in which copies of one library show. `lines` are its
    first lines, to which a sheet's libraries are held.
    """
    design = _stated(options, sync, layout, lines)
    design = _with_replicates(design, options, sync, layout)
    design = chosen(design, options).with_pools(options.pool_size, options.ploidy)
    design = with_copies_once(design, head, layout, options.use_as == "drift")
    for sample in [s for s in design.samples if len(s.columns) > 1][:_MOST_WARNINGS]:
        shared = f"time ({sample.time:.10g})"
        if design.bulks:
            shared = f"treatment ({design.treatment_of(sample)})"
        log.warning(
            f"count columns {', '.join(str(column + 1) for column in sample.columns)} have the "
            f"same {shared} and replicate ({sample.replicate}), so they are "
            "added up as libraries of one sample."
        )
    if options.use_as != "series":
        samples = with_ancestors_added(design.samples)
        added = sorted(sample.name for sample in set(samples) - set(design.samples))
        kind = "control bulks" if design.bulks else "ancestors"
        notes = (f"These {kind} serve the same lines, and are added up: {x}." for x in added)
        design = replace(design, samples=samples, notes=(*design.notes, *notes))
    if options.has_drift:
        design.warn_of_time_unit()
    return design


def _stated(
    options: DesignOptions, sync: Input, layout: SyncLayout, lines: Sequence[str]
) -> Design:
    if options.design is not None:
        sheet = read_sheet(options.design, options)
        return from_sheet(sheet, options, CountSample(lines, layout), sync.name)
    if any(pair != ("treatment", "none") for pair in options.design_columns or ()):
        raise UsageError("--design-columns names the columns of a sheet. Pass one with --design.")
    if options.times is not None:
        _require_fit("--times", len(options.times), sync, layout)
        if options.replicates is not None:
            _require_fit("--replicates", len(options.replicates), sync, layout)
        given = range(layout.columns), options.times, options.replicates
        treatments = column_treatments(layout.header, *given, options)
        return Design.of_columns("--times", column_names(layout), options.times, None, treatments)
    if design := from_header(layout.header, options.use_treatment) or _from_pops(sync, layout):
        return design
    why = "has no header"
    if layout.header:
        why = f"has a header, but names like {quoted(layout.header[0])} do not state it plainly"
    way = "--times 0,0,15,15" + ("" if options.replicates else " --replicates 1,2,1,2")
    raise UsageError(
        f"no design: {sync} {why}. For its {layout.columns} count columns, pass "
        f"--design FILE (columns sample, time, replicate) or {way}."
    )


def _with_replicates(
    design: Design, options: DesignOptions, sync: Input, layout: SyncLayout
) -> Design:
    """The design with --replicates if it has none, or else with advice on passing them."""
    if design.samples[0].replicate is not None:
        if options.replicates is not None and options.times is None:
            raise UsageError(
                f"the design ({design.source}) has its own replicates, so --replicates has no "
                "use. To pick some, pass --use-replicates."
            )
        return design
    columns = sorted(design.samples, key=lambda sample: sample.columns)
    if options.replicates is not None:
        _require_fit("--replicates", len(options.replicates), sync, layout)
        labelled = [
            replace(sample, replicate=options.replicates[sample.columns[0]], serves=None)
            for sample in columns
        ]
        return replace(design, samples=from_columns(labelled))
    seen, labels = Counter[tuple[str | None, float]](), []
    for sample in columns:
        seen[sample.treatment, sample.time] += 1
        labels.append(seen[sample.treatment, sample.time])
    flags = f"--replicates {_listed(labels)}"
    if options.design is None and options.times is None and not design.treatments:
        flags = f"--times {_listed([sample.time for sample in columns])} {flags}"
    advice = f"If each time's columns are in order of their replicates, add: {flags}"
    return replace(design, replicate_advice=f"{design.replicate_advice} {advice}".strip())


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:.10g}" for number in numbers)


def _require_fit(source: str, count: int, sync: Input, layout: SyncLayout) -> None:
    if count != layout.columns:
        raise BbgpError(
            f"{source} describes {count} columns, but {sync} has {layout.columns} count columns. "
            "It takes one entry for each; --use-times and --use-replicates pick a subset."
        )


def pops_file(sync: Input) -> Input | None:
    names = [f"{sync.path}.pops", f"{sync.path.removesuffix('.gz')}.pops"] if sync.is_file else []
    return next(map(Input, filter(os.path.isfile, names)), None)


def _from_pops(sync: Input, layout: SyncLayout) -> Design | None:
    """CLEAR's side file: `time,replicate` for each column."""
    if (path := pops_file(sync)) is None:
        return None
    entries = [
        Row(path.name, number, entry.split(","))
        for number, line in filled_lines(path.lines(1 << 20), path.name, MAX_ROWS)
        for entry in line.partition("#")[0].split()
    ]
    _require_fit(path.name, len(entries), sync, layout)
    (times, unit), labels = column_times(entries, 0), [e.text(1, "replicate") for e in entries]
    design = Design.of_columns(path.name, column_names(layout), times, labels)
    return replace(design, time_unit=unit)
