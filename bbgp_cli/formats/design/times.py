"""Times as sheets write them: numbers, numbers with a unit, and dates."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.tables.cells import Row, is_number, parse_number

TIME_PREFIX = r"(?:generation|gen|time|day|week|wk|transfer|passage|cycle|tp|[fgt])[ ._-]?"
POINT_FOR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}", re.ASCII)

_UNITS = {
    "day": ("day", "days", "d"),
    "week": ("week", "weeks", "wk", "wks", "w"),
    "month": ("month", "months"),
    "year": ("year", "years", "yr"),
    "hour": ("hour", "hours", "hr", "hrs", "h"),
    "transfer": ("transfer", "transfers"),
    "passage": ("passage", "passages", "p"),
    "cycle": ("cycle", "cycles", "c"),
    "time point": ("timepoint", "timepoints", "tp", "tpt"),
}
UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words}

_WORDS = "|".join(["generations?", "gens?", "time", "[fgt]", *UNIT_OF])
_WITH_UNIT = re.compile(rf"({_WORDS})[ ._-]?(\d.*)|(.*\d) ?({_WORDS})", re.IGNORECASE)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"[T ]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(z|[+-][\d:]{4,5})?$", re.I
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})([-/. ]+)(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?", re.I)
_MONTH_AND_YEAR = re.compile(r"^([a-z]{3,9}|\d\d?(?=[-/]))[-/., ]+(19\d\d|20\d\d)$", re.I)
_START = re.compile(
    r"(anc(est(or|ral))?|found(er|ing)|base(line)?|start|initial|parent(al)?)s?", re.I
)
_DAY = timedelta(days=1)


def time_and_unit(text: str) -> tuple[float, str | None]:
    """The time in `15`, `F15`, `week 3` or `8 days`, and its unit if one is written."""
    if match := _WITH_UNIT.fullmatch(text):
        return parse_number(match[2] or match[3]), UNIT_OF.get((match[1] or match[4]).casefold())
    return parse_number(text), None


def parse_time(text: str) -> float:
    """A number, or one with a prefix such as `F15`."""
    return time_and_unit(text)[0]


def is_time(text: str) -> bool:
    return bool(is_number(text) or _WITH_UNIT.fullmatch(text) or _readings(text))


def column_times(rows: Sequence[Row], column: int) -> tuple[list[float], str | None]:
    """Each row's time, and the unit if the cells show one. Dates give days since the first."""
    texts = [row.text(column, "time") for row in rows]
    if texts and all(map(_readings, texts[:1] if not texts[0].isdigit() else texts)):
        return _days_since_first(_dates(rows, column)), "day"
    times, units = [], {}
    starts = [row for row in rows if _START.fullmatch(row.cell(column))]
    for row, text in zip(rows, texts, strict=True):
        time, unit = (0.0, None) if row in starts else row.parsed(time_and_unit, column, "time")
        times.append(time)
        if unit and time:
            units[unit] = text
        if len(units) > 1:
            one, other = map(quoted, units.values())
            raise row.error(f"the times {one} and {other} are in different units. Use one.", column)
    if starts and times.count(0) > len(starts):
        doubt = f"the time {quoted(starts[0].cell(column))} could be 0, which other rows have,"
        raise starts[0].error(f"{doubt} or before it. Write a number.", column)
    # Among whole numbers, 1.200 is no usual way to write 1.2, and nor is 1.125 after 750.
    pointed = [text for text in texts if "." in text]
    if len(pointed) < len(texts) and all(map(POINT_FOR_THOUSANDS.fullmatch, pointed)):
        for text in pointed:
            if text.endswith("0") or max(times) >= 100:
                raise point_error(rows[texts.index(text)], column, "time")
    return times, next(iter(units), None)


def point_error(row: Row, column: int, what: str) -> BbgpError:
    text = row.cell(column)
    choices = f"{text.replace('.', '')} or {float(text):g}"
    return row.error(f"the {what} {quoted(text)} could be {choices}. Write which.", column)


def is_day_of_date(rows: Sequence[Row], day: int, date: int) -> bool:
    """Whether the one column only repeats the day of the month in the other."""
    return all(
        day_number(row.cell(day)) in {when.day for when in _readings(row.cell(date)).values()}
        for row in rows
    )


def _days_since_first(dates: Sequence[datetime]) -> list[float]:
    first = min(dates)
    return [(date - first) / _DAY for date in dates]


def _dates(rows: Sequence[Row], column: int) -> list[datetime]:
    """A column's dates, in the one order of day and month that suits all of them."""
    orders, readings = {"day first", "month first"}, []
    for row in rows:
        readings.append(_readings(row.cells[column]))
        if not (orders := orders & readings[-1].keys()):
            text = quoted(row.cells[column])
            raise row.error(f"the time {text} is not a date like those above it.", column)
    for row, reading in zip(rows, readings, strict=True):
        if len(dates := sorted({reading[order] for order in orders})) > 1:
            raise row.error(
                f"the date {quoted(row.cells[column])} could be {dates[0]:%Y-%m-%d} or "
                f"{dates[1]:%Y-%m-%d}. Write the dates in that form.",
                column,
            )
    return [reading[min(orders)] for reading in readings]


def _readings(text: str) -> dict[str, datetime]:
    """The date that `text` is under each order of day and month. Empty if it is none."""
    since_midnight = timedelta()
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        since_midnight = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    text = re.sub(r"^(19\d\d|20\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = re.sub(r"^(19\d\d|20\d\d)-(\d\d)$", r"\1-\2-01", text)
    text = _MONTH_AND_YEAR.sub(r"\2-\1-01", text)
    if not (match := _DATE.fullmatch(text)):
        return {}
    a, mark, b, c = match.groups()
    if len(a) == 4 and a.isdigit():
        forms = [(a, b, c)] * 2
    elif len(c) not in (2, 4):
        return {}
    elif a.isalpha():
        forms = [(c, a, b)] * 2
    elif b.isalpha() or "." in mark:  # nobody writes the month first with points
        forms = [(c, b, a)] * 2
    else:
        forms = [(c, b, a), (c, a, b)]
    dates = zip(("day first", "month first"), (_date(*form) for form in forms), strict=True)
    return {order: date + since_midnight for order, date in dates if date}


def month_number(text: str) -> int | None:
    if text[:3].casefold() in _MONTHS and text.isalpha():
        return _MONTHS.index(text[:3].casefold()) + 1
    return _whole(text, 12)


def day_number(text: str) -> int | None:
    return _whole(text, 31)


def _whole(text: str, most: int) -> int | None:
    match = re.fullmatch(r"(\d{1,4})([.,]0+)?", text, re.ASCII)
    return int(match[1]) if match and 1 <= int(match[1]) <= most else None


def _date(year: str, month: str, day: str) -> datetime | None:
    y = 2000 if year == "00" else _whole(year, 2999)
    m, d = month_number(month), day_number(day)
    if y and y < 100:
        y += 2000 if y < 69 else 1900
    return datetime(y, m, d) if y and m and d and d <= calendar.monthrange(y, m)[1] else None


def calendar_days(
    rows: Sequence[Row], year: int | None, month: int, day: int | None
) -> list[float]:
    """Days since the first date, from the columns of its parts."""
    february = [row for row in rows if month_number(row.cell(month)) == 2]
    is_leap = day is not None and any(day_number(row.cell(day)) == 29 for row in february)
    dates, some_year = [], "2000" if is_leap else "2001"
    for row in rows:
        parts = (
            some_year if year is None else row.text(year, "year"),
            row.text(month, "month"),
            "1" if day is None else row.text(day, "day"),
        )
        if (date := _date(*parts)) is None:
            raise row.error(f"year, month and day {quoted('-'.join(parts))} are no date.", month)
        dates.append(date)
    days = _days_since_first(dates)
    ordered = sorted(days)
    gaps = [later - earlier for earlier, later in pairwise(ordered)]
    if year is None and max(gaps, default=0) > 365 - ordered[-1]:
        raise rows[0].error(
            "these dates have no year, and may run into a new one. Add a `year` column.", month
        )
    return days
