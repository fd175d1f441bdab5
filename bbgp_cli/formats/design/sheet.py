"""The design from a sample sheet that was written for people."""

import math
from collections import defaultdict
from collections.abc import Sequence

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.design import roles
from bbgp_cli.formats.design.ancestors import from_columns
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.header import column_names, column_treatments, warn_if_overridden
from bbgp_cli.formats.design.libraries import CountSample, check_added_rows
from bbgp_cli.formats.design.matching import Match, match_rows
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import Sample, is_blank, replicate_key, samples_of
from bbgp_cli.formats.design.time_column import find_times, require_times
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import MAX_SAMPLES
from bbgp_cli.formats.tables.table import Table, TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import POOL_SIZE, REPLICATE, SAMPLE, TIME, TREATMENT

SHEET = TableKind(
    "a sample sheet",
    (SAMPLE, TIME, REPLICATE, TREATMENT, POOL_SIZE),
    {"time_unit": ()},
    max_bytes=32 << 20,
    option="--design-columns",
)
MAX_ROWS = 10 * MAX_SAMPLES  # a project's sheet may list far more samples than one file has


def read_sheet(path: Input, options: DesignOptions) -> Table:
    with open_table(path, SHEET, options.design_columns or ()) as table:
        table.rows = list(table.all_rows(MAX_ROWS))
    if not table.head:
        raise BbgpError(f"{path} is empty. A design has the columns sample, time and replicate.")
    if not table.rows:
        raise BbgpError(f"{path} has no rows below its header.")
    for row in table.rows:
        if table.header and len(row.cells) > table.width:
            raise row.error(
                f"{len(row.cells)} cells under {table.width} headings. Is there a decimal comma "
                "among commas, or a space in a name? Put such a cell in quotes."
            )
    require_times(table, bool(options.control))
    return table


def from_sheet(table: Table, options: DesignOptions, counts: CountSample, sync: str) -> Design:
    """Match the sheet's rows to the count columns, read each role, and check the result."""
    layout = counts.layout
    match = match_rows(table, layout, sync)
    table.rows = match.rows
    times = find_times(table)
    replicate_at, advice = roles.find_replicates(table, times, options)
    labels = _labels(table, replicate_at, times.values)
    known = labels  # or those of --replicates, which are applied later
    if not labels and options.replicates and len(options.replicates) == layout.columns:
        known = [options.replicates[column] for column in match.columns]
    treatment_at = roles.find_treatments(table, times, known, options)
    treatments = _treatments(table, treatment_at, times.values, known, options)
    if treatment_at is None and "treatment" not in table.statement:
        treatments = column_treatments(layout.header, match.columns, times.values, known, options)
    sizes = roles.find_pool_sizes(table, options)
    names = [column_names(layout)[column] for column in match.columns]
    if match.names is not None:
        names = [row.text(match.names, "sample name") for row in table.rows]
    rows = samples_of(match.columns, names, times.values, labels, treatments, sizes)

    for role, at in ((SAMPLE, match.names), (REPLICATE, replicate_at), (TREATMENT, treatment_at)):
        table.use(role, at)
    table.reserved = set(times.columns)
    if labels and "treatment" not in table.statement:
        check_added_rows(table, rows, counts)
    if not match.is_by_name:
        warn_if_overridden(layout.header, rows, table.source)
    samples, notes = from_columns(_each_once(table, rows)), (_note(table, times, match),)
    return Design(table.source, samples, time_unit=times.unit, notes=notes, replicate_advice=advice)


def _note(table: Table, times: roles.Times, match: Match) -> str:
    """The tally's account of how the sheet was read."""
    note, unit = table.summary({"time": times.columns}), times.unit or "generation"
    if times.columns:
        units = unit.replace("unit of", "units of") if unit.startswith("unit of") else f"{unit}s"
        note += f" Times are read as {units}."
    return f"{note} Rows were matched by {'name' if match.is_by_name else 'order'}."


def _each_once(table: Table, samples: Sequence[Sample]) -> list[Sample]:
    """The samples without repeated rows. Only an ancestor may be listed for several lines."""
    first, listed = min(sample.time for sample in samples), defaultdict[object, list[Sample]](list)
    for row, sample in zip(table.rows, samples, strict=True):
        earlier = listed[sample.columns]
        if earlier and sample not in earlier and not sample.time == earlier[0].time == first:
            raise row.error(
                f"the sample {quoted(sample.name)} is listed twice. Only an ancestor can be in "
                "two lines."
            )
        if all(other.line != sample.line for other in earlier):
            earlier.append(sample)
    return [sample for same in listed.values() for sample in same]


def _split_time(times: Sequence[float], labels: Sequence[str]) -> float:
    """The time by which the lines have split: the first after the start that has a label."""
    later = [(time, label) for time, label in zip(times, labels, strict=True) if time > min(times)]
    labelled = [time for time, label in later if not is_blank(label)]
    return min(labelled or [time for time, _ in later], default=math.inf)


def _labels(table: Table, column: int | None, times: Sequence[float]) -> list[str] | None:
    if column is None:
        return None
    split = _split_time(times, table.values(column))
    return [
        row.cell(column) if time < split else row.text(column, "replicate")
        for row, time in zip(table.rows, times, strict=True)
    ]


def _treatments(
    table: Table,
    column: int | None,
    times: Sequence[float],
    replicates: Sequence[str] | None,
    options: DesignOptions,
) -> list[str] | None:
    """Each row's treatment. A later blank takes its line's, if no other line has its label."""
    if column is None:
        return None
    names = table.values(column)
    labels = [replicate_key(label) for label in replicates or [""] * len(names)]
    stated, split = defaultdict(set), _split_time(times, names)
    if len(set(zip(times, labels, strict=True))) == len(labels):
        for label, name in zip(labels, names, strict=True):
            if not is_blank(name):
                stated[label].add(name)
    for k, row in enumerate(table.rows):
        if times[k] > min(times) and not names[k] and len(stated[labels[k]]) == 1:
            (names[k],) = stated[labels[k]]
        elif times[k] >= split and not names[k] and options.picks_treatment:
            raise row.error("the treatment is missing. Only an ancestor may have none.", column)
    return names
