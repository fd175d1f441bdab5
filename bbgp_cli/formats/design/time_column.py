"""Which of a sheet's columns holds the time, and in what unit."""

import functools
import itertools
import logging
import re
from collections.abc import Callable

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.design.roles import Times, filled_under, plain_column
from bbgp_cli.formats.design.samples import is_distinct
from bbgp_cli.formats.design.times import (
    UNIT_OF,
    calendar_days,
    column_times,
    day_number,
    is_day_of_date,
    is_time,
    month_number,
)
from bbgp_cli.formats.tables.cells import is_number
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import (
    GENERATIONS,
    POOL_SIZE,
    REPLICATE,
    SAMPLE,
    TIME,
    TIMES,
    TREATMENT,
)

log = logging.getLogger(__name__)

_OTHER_ROLES = {x for role in (SAMPLE, REPLICATE, TREATMENT, POOL_SIZE) for x in role.headings}
_MOST_DAYS = {"week": 7, "year": 366}
_YEARS = range(1900, 2100)
_SERIAL_DAYS = range(18_264, 73_051)  # a spreadsheet's numbers for the days from 1950 to 2099


def _suggested(table: Table) -> list[int]:
    """The columns whose headings hint at a time. A qualified date is mostly of sequencing."""
    return [at for at in table.suggested(TIME) if "date" not in table.key(at)]


def require_times(table: Table, has_control: bool) -> None:
    """Refuse a sheet with no column of times, unless it has treatments and so lists bulks."""
    has_treatments = has_control or "treatment" in table.stated or table.suggested(TREATMENT)
    if "time" in table.stated or filled_under(table, TIME.headings) or _suggested(table):
        return
    free = [at for at in table.free_columns() if table.key(at) not in _OTHER_ROLES]
    numbers = [at for at in free if table.holds(at, is_time) and len(set(table.values(at))) > 1]
    flag = table.flag(time=next(iter(numbers), "HEADING"))
    if not has_treatments and not filled_under(table, TREATMENT.headings):
        raise BbgpError(
            f"{table.source} has no `time` column, but {table.describe_columns()}. Add a header "
            f"row, such as sample, time, replicate, or name the column of times, as with {flag}"
        )
    if numbers:
        log.warning(f"{table.source} has no times, so it lists bulks. If it has some, pass {flag}")


def find_times(table: Table) -> Times:
    """The times. Generations beat a plain `time`, and that beats weeks, dates and the like."""
    if "time" in table.stated:
        column = table.stated["time"]
        return _timeless(table) if column is None else _times_in(table, column)
    plainest = plain_column(table, GENERATIONS, TIME)
    generations = filled_under(table, GENERATIONS) if plainest is None else [plainest]
    dated = _dated(table)
    free = [at for at in filled_under(table, TIME.headings) if at not in {*generations, *dated}]
    plain = [[at for at in table.under([key], plainly=True) if at in free] for key in TIMES]
    others = [at for at in free if not any(at in rank for rank in plain)]
    loose = [] if generations or free or dated else _suggested(table)
    passed = [*itertools.chain(*plain)] if plainest is None else plain[0]
    faults: list[BbgpError] = []
    constant = None
    for rank in [generations, *plain, [*others, *dated], loose]:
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
        if len(found) == 1 and rank is plain[TIMES.index("day")]:
            found += _outranking_days(table, found[0], others)
        if len(found) > 1:
            raise table.open_choice(TIME, [times.columns[-1] for times in found])
        if found:
            used = table.heading(found[0].columns[-1])
            if faults:
                log.warning(f"{faults[0]} The times are taken from {used} instead.")
            elif rank is loose:
                log.warning(f"{table.source}: {used} is taken for the time. Check that.")
            elif rank is generations and passed:
                _warn_of_preference(table, found[0].columns[0], passed[0])
            return found[0]
    if faults:
        raise faults[0]
    return constant or _timeless(table)


def _timeless(table: Table) -> Times:
    return Times([], [0.0] * len(table.rows), None)


def _warn_of_preference(table: Table, used: int, passed: int) -> None:
    """Warn that the generations are `used`, where release 0.1.0 took the column `passed`."""
    if table.values(passed) != table.values(used) and not _is_other_text(table, passed):
        log.warning(
            f"{table.source}: the times are taken from {table.heading(used)}, where bbgp 0.1.0 "
            f"took {table.heading(passed)}. To choose, pass {table.flag(time=used)} or "
            f"{table.flag(time=passed)}"
        )


def _dated(table: Table) -> dict[int, Callable[[], Times]]:
    """The columns that are parts of one date, each with the way to read that."""
    parts = _date_parts(table)
    for date, day in itertools.product(filled_under(table, ["date"]), filled_under(table, ["day"])):
        if is_day_of_date(table.rows, day, date):
            columns = [date, day, *(at for at in parts or () if at is not None)]
            return dict.fromkeys(columns, functools.partial(_times_in, table, date))
    if parts is None or _are_elapsed(table, *parts[1:]):
        return {}
    columns = [at for at in parts if at is not None]
    return dict.fromkeys(columns, lambda: Times(columns, calendar_days(table.rows, *parts), "day"))


def _are_elapsed(table: Table, month: int, day: int | None) -> bool:
    """Whether days and months both count from the start: month 2 comes after about 30 days."""
    if day is None or set(table.values(month)) != {"1", "2"}:
        return False
    days = [day_number(row.cell(day)) or 0 for row in table.rows]
    late = [x for x, row in zip(days, table.rows, strict=True) if row.cell(month) == "2"]
    if sorted(late) != sorted(days)[-len(late) :] or (min(late) < 28 and max(late) < 30):
        return False
    log.warning(
        f"{table.source}: {table.heading(day)} is taken to count the days since the start. If it "
        f"is a day of the {table.heading(month)}, write the dates in one column."
    )
    return True


def _outranking_days(table: Table, days: Times, others: list[int]) -> list[Times]:
    """The columns of weeks or years within which the `days` seem to be counted.

    The days may disagree with such a column and still count from the start: its weeks may be the
    calendar's, or each replicate may have been run in another year. That only gets a warning.
    """
    if min(days.values) < 1:
        return []
    found = []
    for at in others:
        if table.key(at) not in _MOST_DAYS or not all(map(is_number, table.values(at))):
            continue
        longer = _times_in(table, at)
        if _rise_together(longer, days, [""] * len(table.rows)):
            continue
        lines = map(table.values, filled_under(table, REPLICATE.headings))
        is_batch = any(not is_distinct(x) and _rise_together(longer, days, x) for x in lines)
        if is_batch or max(days.values) > _MOST_DAYS[table.key(at)]:
            log.warning(
                f"{table.source}: {table.heading(days.columns[0])} is taken to count the days "
                f"since the start, though {table.heading(at)} orders the samples otherwise. To "
                f"choose, pass {table.flag(time=days.columns[0])} or {table.flag(time=at)}"
            )
        else:
            found.append(longer)
    return found


def _rise_together(longer: Times, days: Times, lines: list[str]) -> bool:
    """Whether, within each line, no later week or year has an earlier day."""
    rows = sorted(zip(lines, longer.values, days.values, strict=True))
    return all(a[0] != b[0] or a[2] <= b[2] for a, b in itertools.pairwise(rows))


def _is_other_text(table: Table, column: int) -> bool:
    """Whether no cell is meant as a time, as with `early` or the hour of the day."""
    return all(
        re.fullmatch(r"\D*|\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?", v) for v in table.values(column)
    )


def _date_parts(table: Table) -> tuple[int | None, int, int | None] | None:
    """The columns of year, month and day, unless their numbers are too high for a date."""
    found = (filled_under(table, [key]) for key in ("year", "month", "day"))
    year, month, day = (columns[0] if columns else None for columns in found)
    if month is None or not all(month_number(v) for v in table.values(month) if v):
        return None
    if day is not None and not all(day_number(v) for v in table.values(day) if v):
        return None
    is_named = any(map(str.isalpha, table.values(month)))
    return (year, month, day) if is_named or (year, day) != (None, None) else None


def _times_in(table: Table, column: int) -> Times:
    values, unit = column_times(table.rows, column)
    key, heading = table.key(column), table.raw_heading(column).casefold()
    if stated := table.statement.get("time_unit", "").casefold():
        unit = None if stated in GENERATIONS else UNIT_OF.get(stated, stated)
    elif key == "date" and unit is None:
        unit = _unit_of_dates(table, column, values)
        values = [value - min(values) for value in values]
    elif key not in GENERATIONS:
        words = [*re.findall(r"[a-z]{2,}|(?<=[(\[])[dhw](?=[)\]])", heading)[::-1], key]
        unit = unit or next((UNIT_OF[word] for word in words if word in UNIT_OF), None)
        if key not in TIMES and not re.search(r"\bgen|_gen", heading):
            unit = unit or f"unit of {table.heading(column)}"
    return Times([column], values, unit)


def _unit_of_dates(table: Table, column: int, values: list[float]) -> str:
    """The unit of bare numbers under `date`: years, or days as a spreadsheet counts them."""
    if all(int(value) in _YEARS for value in values):
        return "year"
    is_serial = all(int(value) in _SERIAL_DAYS for value in values)
    for row, value in zip(table.rows, values, strict=True):
        if re.match(r"0\d{3}", row.cell(column)) or not (is_serial or value < _YEARS.start):
            raise row.error(
                f"{quoted(row.cell(column))} is no date that can be read. Write the dates as "
                f"2014-06-15, or give the unit, as with {table.flag(time=column, time_unit='day')}",
                column,
            )
    return "day"
