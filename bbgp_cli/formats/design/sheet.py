"""The design from a sample sheet that was written for people."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from bbgp_cli.errors import quoted
from bbgp_cli.formats.counts.sync_layout import Layout
from bbgp_cli.formats.design import roles
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.header import column_names, column_treatments, warn_if_overridden
from bbgp_cli.formats.design.headings import ANY_TIME, Table, read_table
from bbgp_cli.formats.design.matching import match_rows
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import Sample, from_columns, is_blank, replicate_key
from bbgp_cli.formats.design.time_column import find_times
from bbgp_cli.formats.design.times import POINT_FOR_THOUSANDS, point_error
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import Row

log = logging.getLogger(__name__)


def from_sheet(path: Input, options: DesignOptions, layout: Layout, sync: str) -> Design:
    whole = read_table(path, options.design_columns or (), layout.header or ())
    if "time" not in whole.settled and not whole.under(ANY_TIME):
        find_times(
            whole, bool(options.control)
        )  # with no header, its complaint is the one that helps
    match = match_rows(whole, layout, sync)
    columns = [column for column, _ in match.rows]
    table = replace(whole, rows=[row for _, row in match.rows])
    times = find_times(table, bool(options.control))
    first = min(times.values)
    replicate_at, advice = roles.find_replicates(table, times, options.use_as)
    replicates = None
    if replicate_at is not None:
        split = _first_labelled(times.values, table.values(replicate_at))
        replicates = [
            row.cell(replicate_at) if time < split else row.text(replicate_at, "replicate")
            for row, time in zip(table.rows, times.values, strict=True)
        ]
    treatment_at = roles.find_treatments(table, times, replicates, options)
    treatments = _treatments(table, treatment_at, times.values, replicates, options)
    if treatment_at is None and (stated := column_treatments(layout.header, options)):
        treatments = [stated[column] for column in columns]
    elif replicates and "treatment" not in table.settled:
        roles.check_added_rows(table, times, replicates, treatments)
    size_at = roles.find_pool_sizes(table, options)
    sizes = _pool_sizes(table, size_at, options.ploidy)

    names = column_names(layout)
    samples: dict[int, list[Sample]] = defaultdict(list)
    for k, (column, row) in enumerate(match.rows):
        name = names[column] if match.names is None else row.text(match.names, "sample name")
        label = None if replicates is None else replicates[k]
        sample = Sample(name, times.values[k] + 0.0, label, (column,), treatments[k], sizes[k])
        listed = samples[column]
        if listed and not (
            sample.time == listed[0].time and (sample.time == first or sample in listed)
        ):
            raise row.error(
                f"the sample {quoted(name)} is listed twice. Only an ancestor can be in two lines."
            )
        if all(other.line != sample.line for other in listed):
            listed.append(sample)
    if not match.is_by_name:
        warn_if_overridden(layout.header, dict(zip(columns, times.values, strict=True)), path.name)

    used = {"sample": match.names, "replicate": replicate_at, "treatment": treatment_at}
    read = [f"time from {', '.join(map(table.heading, times.columns))}"]
    read[0] += f", as {_plural(times.unit)}" if times.unit else ", as generations"
    read = read if times.columns else []
    read += [
        f"{role} from {table.heading(at)}"
        for role, at in (used | {"pool size": size_at}).items()
        if at is not None
    ]
    order = "name" if match.is_by_name else "order"
    if replicate_at is None and not advice:
        advice = (
            f"Its headings are {', '.join(map(quoted, table.header.cells[:20]))}: name the "
            "replicate's with --design-columns replicate=HEADING, or add a `replicate` column."
        )
    return Design(
        path.name,
        from_columns([sample for listed in samples.values() for sample in listed]),
        time_unit=times.unit,
        notes=(f"Headings used: {'; '.join(read)}. Rows were matched by {order}.",),
        replicate_advice=advice,
    )


def _first_labelled(times: Sequence[float], labels: Sequence[str]) -> float:
    """The time by which the lines have split: the first after the start that has a label."""
    later = [(time, label) for time, label in zip(times, labels, strict=True) if time > min(times)]
    return min(
        (time for time, label in later if not is_blank(label)),
        default=min(later or [(math.inf, "")])[0],
    )


def _plural(unit: str) -> str:
    return unit.replace("unit of", "units of") if unit.startswith("unit of") else f"{unit}s"


def _treatments(
    table: Table,
    column: int | None,
    times: Sequence[float],
    replicates: Sequence[str] | None,
    options: DesignOptions,
) -> Sequence[str | None]:
    """A later sample's blank cell takes its line's treatment, where no other line has its label."""
    if column is None:
        return [None] * len(table.rows)
    names = table.values(column)
    split = _first_labelled(times, names)
    labels = [replicate_key(label) for label in replicates or [""] * len(names)]
    stated = defaultdict(set)
    if len(set(zip(times, labels, strict=True))) == len(labels):
        for label, name in zip(labels, names, strict=True):
            if not is_blank(name):
                stated[label].add(name)
    for k, row in enumerate(table.rows):
        if times[k] >= split and not names[k]:
            if len(stated[labels[k]]) == 1:
                (names[k],) = stated[labels[k]]
            elif options.use_treatment or options.control:
                raise row.error("the treatment is missing. Only an ancestor may have none.", column)
    return names


def _pool_sizes(table: Table, column: int | None, ploidy: int) -> Sequence[float | None]:
    if column is None:
        return [None] * len(table.rows)
    per_individual = ploidy if "chrom" in table.header.cell(column).casefold() else 1
    sizes = [_pool_size(row, column) for row in table.rows]
    if any(sizes) and (unknown := [r for r, s in zip(table.rows, sizes, strict=True) if not s]):
        log.warning(
            f"{table.source} gives no pool size in {len(unknown)} of its rows, the first on line "
            f"{unknown[0].line}. Those pools are taken to be so large that they add no noise."
        )
    return [size and size / per_individual for size in sizes]


def _pool_size(row: Row, column: int) -> float | None:
    if is_blank(row.cell(column)) or row.cell(column).casefold() == "inf":
        return None
    if (size := row.number(column, "pool size")) < 1:
        raise row.error(f"the pool size {size:g} is below 1. It counts individuals.", column)
    if POINT_FOR_THOUSANDS.fullmatch(row.cell(column)):
        raise point_error(row, column, "pool size")
    return size
