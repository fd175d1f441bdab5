"""Which of a sheet's columns holds the time, and in what unit."""

import functools
import itertools
import logging
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.design import headings
from bbgp_cli.formats.design.headings import Table
from bbgp_cli.formats.design.times import (
    UNIT_OF,
    calendar_days,
    column_times,
    day_number,
    is_day_of_date,
    month_number,
)
from bbgp_cli.formats.tables.typed import column_key, is_number

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Times:
    columns: list[int]
    values: list[float]
    unit: str | None

    def later(self, values: Iterable[str]) -> list[tuple[float, str]]:
        """Each value after the first time, with its time. Bulks have one time, and all count."""
        first = min(self.values) if len(set(self.values)) > 1 else -math.inf
        return [pair for pair in zip(self.values, values, strict=True) if pair[0] > first]


def find_times(table: Table, has_control: bool = False) -> Times:
    """Generations beat a plain `time`, and that beats weeks, dates and the like."""
    if (column := table.settled.get("time")) is not None:
        return _times_in(table, column)
    generations = table.plain(headings.GENERATION, "time") or table.under(headings.GENERATION)
    dated = _dated(table)
    free = [at for at in table.under(headings.ANY_TIME) if at not in {*generations, *dated}]
    plain = [[at for at in free if _is_plain(table, at, key)] for key in headings.TIME]
    others = [at for at in free if not any(at in rank for rank in plain)]
    faults: list[BbgpError] = []
    constant = None
    for rank in [generations, *plain, [*others, *dated]]:
        found = []
        for at in rank:
            try:
                times = dated[at]() if at in dated else _times_in(table, at)
            except BbgpError as fault:
                # A slip in a good column must not hand its role to another. Generations are often
                # known only in part, though, and then a plain `time` serves.
                if not (_is_other_text(table, at) or (rank is generations and plain[0])):
                    raise
                faults.append(fault)
                continue
            constant = constant or times
            if len(set(times.values)) > 1 and times not in found:
                found.append(times)
        if len(found) == 1 and rank is plain[headings.TIME.index("day")]:
            found += _outranking_days(table, found[0], others)
        if len(found) > 1:
            raise UsageError(table.open_choice("time", [times.columns[-1] for times in found]))
        if found:
            if faults:
                used = table.heading(found[0].columns[-1])
                log.warning(f"{faults[0]} The times are taken from {used} instead.")
            return found[0]
    if faults:
        raise faults[0]
    treatments = table.under([*headings.TREATMENT, *headings.OTHER_TREATMENT])
    if constant is None and (has_control or treatments or "treatment" in table.settled):
        return Times([], [0.0] * len(table.rows), None)
    if constant is None:
        raise BbgpError(
            f"{table.source} has no `time` column: its headings are "
            f"{', '.join(map(quoted, table.header.cells[:20]))}. Name the one that holds the times "
            "with --design-columns time=HEADING, or add a header row: sample, time, replicate."
        )
    return constant


def _dated(table: Table) -> dict[int, Callable[[], Times]]:
    """The columns that are parts of one date, each with the way to read that."""
    parts = _date_parts(table)
    for date, day in itertools.product(table.under(["date"]), table.under(["day"])):
        if is_day_of_date(table.rows, day, date):
            columns = [date, day, *(at for at in parts or () if at is not None)]
            return dict.fromkeys(columns, functools.partial(_times_in, table, date))
    if parts is None:
        return {}
    return {at: functools.partial(_calendar, table, *parts) for at in parts if at is not None}


def _outranking_days(table: Table, days: Times, others: list[int]) -> list[Times]:
    """Weeks or years whose order the days contradict, as the days within them would."""
    found = []
    for at in others if min(days.values) >= 1 else ():
        if table.key(at) in ("week", "year") and all(map(is_number, table.values(at))):
            longer = _times_in(table, at)
            in_order = [day for _, day in sorted(zip(longer.values, days.values, strict=True))]
            if in_order != sorted(in_order):
                found.append(longer)
    return found


def _is_plain(table: Table, column: int, key: str) -> bool:
    return column_key(table.header.cells[column]) == key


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
