"""Finding the design: in a file, in options, in the sync file's header or in SYNC.pops."""

import logging
import os
import re
from dataclasses import replace

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.sync_layout import MAX_SAMPLES, Layout
from bbgp_cli.formats.design.choice import chosen
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import with_ancestors_added
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import Row, is_number, parse_number, read_rows

__all__ = ["DesignOptions", "column_names", "find_design", "parse_time", "pops_file"]

log = logging.getLogger(__name__)

_SAMPLE_COLUMNS = ("sample", "samplename", "sampleid", "samples", "name", "library", "id")
_TIME_COLUMNS = ("time", "generation", "generations", "gen", "timepoint", "times", "day", "t")
_REPLICATE_COLUMNS = ("replicate", "rep", "repl", "replicates", "replicateid", "replica", "r")

_TIME_PREFIX = r"(?:generation|gen|time|day|week|tp|[fgt])[ ._-]?"
_TIME_IN_NAME = re.compile(rf"(?<![a-z]){_TIME_PREFIX}(\d+(?:\.\d+)?)", re.ASCII)
_REPLICATE_IN_NAME = re.compile(
    r"(?<![a-z])(?:(?:replicate|repl|rep|r)[ ._-]?(\d+)|rep[._-]?([a-z])(?![a-z]))", re.ASCII
)


def parse_time(text: str) -> float:
    """A number, or one with a prefix such as `F15`."""
    return parse_number(re.sub(rf"^{_TIME_PREFIX}(?=\d)", "", text, flags=re.IGNORECASE))


def column_names(layout: Layout) -> list[str]:
    return list(layout.header or (f"sample{column + 1}" for column in range(layout.columns)))


def find_design(options: DesignOptions, sync: Input, layout: Layout) -> Design:
    """The samples in use. Every column is named before the subset is taken."""
    if options.replicates is not None and options.times is None:
        raise UsageError("--replicates goes with --times. To pick some, pass --use-replicates.")
    design: Design | None
    if options.design is not None:
        design = _from_file(options.design, sync, layout)
    elif options.times is not None:
        for option, values in (("--times", options.times), ("--replicates", options.replicates)):
            if values is not None:
                _require_fit(option, len(values), sync, layout)
        design = Design.of_columns(
            "--times", column_names(layout), options.times, options.replicates
        )
    else:
        design = _from_header(layout.header) or _from_pops(sync, layout)
    if design is None:
        why = "has no header"
        if layout.header:
            why = f"has a header, but names like {quoted(layout.header[0])} do not state it plainly"
        raise UsageError(
            f"no design: {sync} {why}. For its {layout.columns} count columns, pass "
            "--design FILE (columns sample, time, replicate) or --times 0,0,15,15 "
            "--replicates 1,2,1,2."
        )
    design = chosen(design, options).with_pools(options.pool_size, options.ploidy)
    for sample in design.samples:
        if len(sample.columns) > 1:
            log.warning(
                f"count columns {', '.join(str(column + 1) for column in sample.columns)} have the "
                f"same time ({sample.time:.10g}) and replicate ({sample.replicate}), so they are "
                "added up as libraries of one sample."
            )
    if options.use_as != "series":
        design = replace(design, samples=with_ancestors_added(design.samples))
    return design


def _require_fit(source: str, count: int, sync: Input, layout: Layout) -> None:
    if count != layout.columns:
        raise BbgpError(
            f"{source} describes {count} columns, but {sync} has {layout.columns} "
            "count columns. List every one; --use-times and --use-replicates pick a subset."
        )


def _time(row: Row, column: int) -> float:
    try:
        return parse_time(row.text(column, "time"))
    except ValueError as problem:
        raise row.error(f"the time {problem}", column) from None


def _from_file(path: Input, sync: Input, layout: Layout) -> Design:
    source, rows = path.name, read_rows(path, 2 * MAX_SAMPLES)
    headers = [row for row in rows[:50] if row.find(_TIME_COLUMNS) is not None]
    if not headers:
        found = f"it starts with {quoted(' '.join(rows[0].cells))}" if rows else "it is empty"
        raise BbgpError(
            f"{source} has no `time` column: {found}. A design has a header row with the columns "
            "sample, time and replicate."
        )
    header = max(headers, key=lambda row: (not row.is_comment, _known_columns(row)))
    name_at, time_at = header.find(_SAMPLE_COLUMNS), header.find(_TIME_COLUMNS) or 0
    replicate_at = header.find(_REPLICATE_COLUMNS)
    rows = [
        r for r in rows if r.line > header.line and not r.is_comment and r.cells != header.cells
    ]
    if rows and all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(number)
        for number, row in enumerate(rows, 1)
    ):  # R's row names, which have no heading
        rows = [Row(row.source, row.line, row.cells[1:]) for row in rows]
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise row.error(
                f"{len(row.cells)} cells under {len(header.cells)} headings. Is there a decimal "
                "comma among commas, or a space in a name? Put such a cell in quotes."
            )
    times = [_time(row, time_at) for row in rows]
    _require_fit(source, len(rows), sync, layout)
    names, order = column_names(layout), list(range(len(rows)))
    if name_at is not None:
        names = [row.text(name_at, "sample name") for row in rows]
        order = _match_names(names, layout.header, rows, sync) or order
    if layout.header and all(map(is_number, layout.header)):
        stated = _from_header(layout.header)
        if stated and any(times[order[s.columns[0]]] != s.time for s in stated.samples):
            log.warning(f"{source} overrides the times in the header of {sync}.")
    replicates = None
    if replicate_at is not None:
        replicates = [rows[at].text(replicate_at, "replicate") for at in order]
    at = header.find(["treatment"])
    treatments = None if at is None else [rows[i].text(at, "treatment") for i in order]
    return Design.of_columns(
        source, [names[i] for i in order], [times[i] for i in order], replicates, treatments
    )


def _known_columns(row: Row) -> int:
    return sum(row.find(names) is not None for names in (_SAMPLE_COLUMNS, _REPLICATE_COLUMNS))


def _match_names(
    names: list[str], header: tuple[str, ...] | None, rows: list[Row], sync: Input
) -> list[int] | None:
    """The design's row for each count column, or None where they go by order."""
    if header is None or list(header) == names:
        return None
    if all(map(is_number, header)) and sorted(header) != sorted(names):
        return None  # bare generations name no samples
    fold = str if set(header) == set(names) else str.casefold
    row_of: dict[str, int] = {}
    for at, name in enumerate(names):
        if row_of.setdefault(fold(name), at) != at:
            raise rows[at].error(f"the sample {quoted(name)} is listed twice.")
    order = []
    for name in header:
        if fold(name) not in row_of:
            others = [n for n in names if fold(n) not in map(fold, header)] or names
            raise BbgpError(
                f"{rows[0].source} has no row for a column of {sync}, "
                f"{quoted(name)}; it has {quoted(others[0])}. Use the header's names, or leave "
                "out the sample column to match by order."
            )
        order.append(row_of.pop(fold(name)))
    return order


def _from_header(header: tuple[str, ...] | None) -> Design | None:
    """Only where every name states its time in the same way, and states nothing else."""
    if header is None:
        return None
    if all(re.fullmatch(r"-?\d+(\.\d+)?", name, re.ASCII) for name in header):
        times = [float(name) for name in header]
        numbers_columns = times == list(range(1, len(times) + 1))
        # R and pandas tell repeated names apart as 15, 15.1, 15.2.
        renamed = all(f"{name}.1" in header for name in header if "." not in name)
        if numbers_columns or (renamed and any("." not in name for name in header)):
            return None
        return Design.of_columns("the header", header, times, None)
    times, replicates, leftovers = [], [], set()
    for name in map(str.casefold, header):
        stated, labels = _TIME_IN_NAME.findall(name), _REPLICATE_IN_NAME.findall(name)
        if len(stated) != 1 or len(labels) > 1 or ("." in stated[0] and not labels):
            return None  # in F15.1, the 1 may be a replicate
        times.append(float(stated[0]))
        replicates += ["".join(label).upper() for label in labels]
        # What is left must be common to all, or it may be a treatment: hot_F15_R1, cold_F15_R1.
        rest = _TIME_IN_NAME.sub("", _REPLICATE_IN_NAME.sub(" ", name))
        leftovers.add(re.sub(r"[\W_]", "", rest))
    if len(leftovers) > 1 or len(replicates) not in (0, len(header)):
        return None
    return Design.of_columns("the header", header, times, replicates or None)


def pops_file(sync: Input) -> Input | None:
    names = [f"{sync.path}.pops", f"{sync.path.removesuffix('.gz')}.pops"] if sync.is_file else []
    return next(map(Input, filter(os.path.isfile, names)), None)


def _from_pops(sync: Input, layout: Layout) -> Design | None:
    """CLEAR's side file: `time,replicate` for each column."""
    if (path := pops_file(sync)) is None:
        return None
    entries = [
        Row(path.name, number, entry.split(","))
        for number, line in path.lines()
        for entry in line.partition("#")[0].split()
    ]
    _require_fit(path.name, len(entries), sync, layout)
    times, labels = [_time(e, 0) for e in entries], [e.text(1, "replicate") for e in entries]
    return Design.of_columns(path.name, column_names(layout), times, labels)
