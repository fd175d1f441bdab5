"""Which of a sheet's columns hold the time, replicate, treatment and pool size."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.design import headings
from bbgp_cli.formats.design.headings import Table
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import replicate_key, treatment_key
from bbgp_cli.formats.design.times import (
    UNIT_OF,
    calendar_days,
    column_times,
    day_number,
    month_number,
)
from bbgp_cli.formats.tables.typed import column_key

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Times:
    columns: list[int]
    values: list[float]
    unit: str | None

    def later(self, values: Iterable[str]) -> list[tuple[float, str]]:
        """Each value after the first time, with its time."""
        first = min(self.values)
        return [pair for pair in zip(self.values, values, strict=True) if pair[0] > first]


def find_times(table: Table) -> Times:
    """Generations beat a plain `time`, and that beats weeks, dates and the like."""
    if (column := table.settled.get("time")) is not None:
        return _times_in(table, column)
    generations = table.plain(headings.GENERATION, "time") or table.under(headings.GENERATION)
    ranks = [generations, *(table.under([key]) for key in headings.TIME)]
    ranks = [[at for at in rank if rank is generations or _is_plain(table, at)] for rank in ranks]
    ranked = {at for rank in ranks for at in rank}
    rest = [at for at in table.under([*headings.TIME, *headings.OTHER_TIME]) if at not in ranked]
    date_parts = _date_parts(table)
    if date_parts:
        ranks = [[at for at in rank if at not in date_parts] for rank in ranks]
        rest = [date_parts[1], *(at for at in rest if at not in date_parts)]  # type: ignore[list-item]
    faults: list[BbgpError] = []
    constant = None
    for rank in [*ranks, rest]:
        found = []
        for at in rank:
            try:
                is_part = date_parts and at == date_parts[1]
                times = _calendar(table, *date_parts) if is_part else _times_in(table, at)  # type: ignore[misc]
            except BbgpError as fault:
                # A slip in a good column must not hand its role to another.
                if rank is not generations and not _is_other_text(table, at):
                    raise
                faults.append(fault)
                continue
            if len(set(times.values)) > 1:
                found.append(times)
            constant = constant or times
        if len(found) > 1:
            raise UsageError(table.open_choice("time", [times.columns[-1] for times in found]))
        if found:
            if faults:
                used = table.heading(found[0].columns[-1])
                log.warning(f"{faults[0]} The times are taken from {used} instead.")
            return found[0]
    if faults:
        raise faults[0]
    if constant is None:
        raise BbgpError(
            f"{table.source} has no `time` column: its headings are "
            f"{', '.join(map(quoted, table.header.cells[:20]))}. Name the one that holds the times "
            "with --design-columns time=HEADING, or add a header row: sample, time, replicate."
        )
    return constant


def _is_plain(table: Table, column: int) -> bool:
    return column_key(table.header.cells[column]) in headings.TIME


def _is_other_text(table: Table, column: int) -> bool:
    """Whether no cell is meant as a time, as with `early` or the hour of the day."""
    return all(
        re.fullmatch(r"\D*|\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?", v) for v in table.values(column)
    )


def _date_parts(table: Table) -> tuple[int | None, int, int | None] | None:
    """Year, month and day. Days that no month has are elapsed days, and months likewise."""
    year, month, day = (next(iter(table.under([key])), None) for key in ("year", "month", "day"))
    if month is None or not all(month_number(v) for v in table.values(month) if v):
        return None
    if day is not None and not all(day_number(v) for v in table.values(day) if v):
        return None
    is_named = any(map(str.isalpha, table.values(month)))
    return (year, month, day) if is_named or (year, day) != (None, None) else None


def _calendar(table: Table, year: int | None, month: int, day: int | None) -> Times:
    columns = [at for at in (year, month, day) if at is not None]
    return Times(columns, calendar_days(table.rows, year, month, day), "day")


def _times_in(table: Table, column: int) -> Times:
    values, unit = column_times(table.rows, column)
    key, heading = table.key(column), table.header.cell(column).casefold()
    if key == "date":  # a spreadsheet's serial numbers count days too
        return Times([column], [value - min(values) for value in values], "day")
    if key not in headings.GENERATION:
        words = [*re.findall(r"[a-z]{2,}|(?<=[(\[])[dhw](?=[)\]])", heading)[::-1], key]
        unit = unit or next((UNIT_OF[word] for word in words if word in UNIT_OF), None)
        if key not in headings.TIME and not re.search(r"\bgen|_gen", heading):
            unit = unit or f"unit of {table.heading(column)}"
    return Times([column], values, unit)


def find_replicates(table: Table, times: Times, use_as: str) -> tuple[int | None, str]:
    """The column, or else what to do about that. Not every test needs one."""
    if "replicate" in table.settled:
        return table.settled["replicate"], ""
    if plain := table.plain(headings.REPLICATE, "replicate"):
        return plain[0], ""
    treatments = _varying_treatments(table, times)
    found = []
    for at in table.under([*headings.REPLICATE, *headings.OTHER_REPLICATE]):
        labels = [replicate_key(label) for label in table.values(at)]
        later = times.later(labels)
        is_unique = len(set(labels)) == len(labels)
        # Lines that were sampled once each, after their ancestors, have a label each too.
        is_one_step = len({time for time, _ in later}) == 1 and 2 * len(later) > len(labels)
        is_one_for_all = len({label for _, label in later}) == 1 and not _is_distinct(later)
        if (is_one_step or not is_unique) and not is_one_for_all:
            found.append(at)
    found = [at for at in found if len(set(table.values(at))) > 1] or found[:1]
    if len(found) > 1:
        return None, table.open_choice("replicate", found)
    if not found:
        return None, ""
    (at,) = found
    labels = table.values(at)
    lines = zip(times.values, labels, *(table.values(t) for t in treatments), strict=True)
    if not _is_distinct(lines) and (use_as == "series" or table.key(at) in headings.POPULATION):
        return None, (
            f"Samples of one time share a {table.heading(at)}. If they are libraries of one "
            f"sample, pass --design-columns replicate={at + 1}."
        )
    is_whole = all(label for _, label in times.later(labels))
    return (at if is_whole or use_as != "series" else None), ""


def _is_distinct(items: Iterable[Hashable]) -> bool:
    return max(Counter(items).values(), default=1) == 1


def _varying_treatments(table: Table, times: Times) -> list[int]:
    if "treatment" in table.settled:
        return [at for at in [table.settled["treatment"]] if at is not None]
    return [
        at
        for at in table.under([*headings.TREATMENT, *headings.OTHER_TREATMENT])
        if len({treatment_key(name) for _, name in times.later(table.values(at))}) > 1
    ]


def find_treatments(
    table: Table, times: Times, replicates: Sequence[str] | None, options: DesignOptions
) -> int | None:
    found = _varying_treatments(table, times)
    picked = {treatment_key(name) for name in (options.use_treatment, options.control) if name}
    if not found and "treatment" not in table.settled:
        constant = table.under([*headings.TREATMENT, *headings.OTHER_TREATMENT])
        return max(constant, key=lambda at: _holds(table, at, picked), default=None)
    if not found or "treatment" in table.settled:
        return next(iter(found), None)
    labels = [replicate_key(label) for label in replicates or [""] * len(table.rows)]
    if not picked and _is_distinct(zip(times.values, labels, strict=True)):
        # A condition that only tells the times apart, such as `early` and `late`, splits no lines.
        stages = table.under(headings.OTHER_TREATMENT)
        for at in [at for at in found if at in stages and _follows(table, at, times, times.values)]:
            log.warning(
                f"{table.source}: {table.heading(at)} changes with time, so is no treatment."
            )
            found.remove(at)
    groupings = {_grouping([name for _, name in times.later(table.values(at))]) for at in found}
    is_harmless = not picked and all(_follows(table, at, times, labels) for at in found)
    if len(groupings) > 1 and not is_harmless:
        raise UsageError(table.open_choice("treatment", found))
    if len(groupings) > 1:
        log.warning(table.open_choice("treatment", found))
    return max(found, key=lambda at: _holds(table, at, picked), default=None)


def _holds(table: Table, column: int, names: set[str]) -> bool:
    return names <= set(map(treatment_key, table.values(column)))


def _follows(table: Table, column: int, times: Times, other: Sequence[Hashable]) -> bool:
    """Whether, after the first time, `other` settles the column's value."""
    seen, first = defaultdict(set), min(times.values)
    for time, value, key in zip(times.values, table.values(column), other, strict=True):
        if time > first and value:
            seen[key].add(treatment_key(value))
    return all(len(values) == 1 for values in seen.values())


def _grouping(values: Sequence[str]) -> tuple[int, ...]:
    numbers: dict[str, int] = {}
    return tuple(numbers.setdefault(treatment_key(value), len(numbers)) for value in values)


def find_pool_sizes(table: Table, options: DesignOptions) -> int | None:
    if options.pool_size is not None or not options.has_drift:
        return None
    if "pool_size" in table.settled:
        return table.settled["pool_size"]
    if len(found := table.under(headings.POOL_SIZE)) > 1:
        raise UsageError(table.open_choice("pool_size", found))
    return next(iter(found), None)
