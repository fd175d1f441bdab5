"""Which rows of a sheet belong to which count columns."""

import difflib
import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.sync_layout import Layout
from bbgp_cli.formats.design import headings
from bbgp_cli.formats.design.headings import Table
from bbgp_cli.formats.tables.typed import Row, is_number

log = logging.getLogger(__name__)

_MOST_LISTED = 8
_FILE_ENDS = r"(\.(sorted|sort|dedup|markdup|rmdup|bam|cram|sam|sync|fastq|fq|gz))+(\.\d+)?$"


@dataclass(frozen=True)
class Match:
    rows: list[tuple[int, Row]]  # each with its count column; an ancestor may have several
    names: int | None  # the sheet's column of sample names
    is_by_name: bool


def match_rows(table: Table, layout: Layout, sync: str) -> Match:
    header, settled = layout.header, table.settled
    plain = [settled["sample"]] if "sample" in settled else table.plain(headings.SAMPLE, "sample")
    named = plain[0] if plain else None
    if header is None or (plain and named is None):
        return _by_order(table, named, layout, sync)
    header = tuple(unicodedata.normalize("NFC", name) for name in header)
    is_numeric = all(map(is_number, header))
    columns = plain if "sample" in settled else _could_name(table, is_numeric)
    shared = {at: _shared(table.values(at), header) for at in columns if at is not None}
    best = max(shared, key=lambda at: (shared[at], at == named), default=None)
    is_repeating = is_numeric and len(set(header)) < len(header)
    if best is not None and shared[best] == len(header) and not is_repeating:
        rivals = [at for at in shared if shared[at] == len(header) and best != named]
        if len({tuple(map(str.casefold, table.values(at))) for at in rivals}) > 1:
            raise UsageError(table.open_choice("sample", rivals))
        return _by_name(table, best, header, sync)
    # Labels that many rows share, such as cages A and B, may meet a sample's name by chance.
    partial = [at for at in shared if shared[at] and _is_mostly_distinct(table.values(at))]
    if "sample" not in settled and (numbered := _renumbering(table, list(shared), header)):
        raise _no_rows(table, numbered[0], header, sync)
    if is_numeric and (len(table.rows) == len(header) or not partial):
        return _by_order(table, named, layout, sync)  # bare generations name no samples
    if partial:
        raise _no_rows(table, max(partial, key=shared.__getitem__), header, sync)
    if named is not None:
        raise _no_rows(table, named, header, sync)
    _warn_unless_alike(table, [at for at in shared if _is_names(table.values(at))], header, sync)
    return _by_order(table, None, layout, sync)


def _could_name(table: Table, is_numeric: bool) -> list[int]:
    """Numbers in the header may well be times or replicates, or those of R's rows."""
    numbers = table.under(headings.ANY_TIME)
    if is_numeric:
        numbers += table.under([*headings.REPLICATE, *headings.OTHER_REPLICATE])
    taken = {*numbers, *table.settled.values()}
    return [at for at in range(len(table.header.cells)) if at not in taken]


def _shared(values: Sequence[str], header: Sequence[str]) -> int:
    known = set(map(str.casefold, values))
    return sum(name.casefold() in known for name in header)


def _renumbering(table: Table, columns: list[int], header: Sequence[str]) -> list[int]:
    """Those that hold the numbers of names such as `S1`, `X101` or `007`, in another order."""

    def numbers(names: Sequence[str]) -> list[str]:
        found = (re.fullmatch(r"\D*0*(\d+)\D*", name) for name in names)
        return [match[1] if match else "" for match in found]

    own, found = numbers(header), []
    for at in columns if len(set(own)) == len(own) else ():
        theirs = numbers(table.values(at))
        common = set(own).intersection(theirs) - {""}
        is_moved = any(a in common and a != b for a, b in zip(own, theirs, strict=False))
        if 2 * len(common) > len(own) and is_moved and _is_mostly_distinct(theirs):
            found.append(at)
    return found


def _is_mostly_distinct(values: Sequence[str]) -> bool:
    return 2 * len(set(values)) > len(values)


def _is_names(values: Sequence[str]) -> bool:
    return all(values) and len(set(values)) == len(values) and not all(map(is_number, values))


def _by_order(table: Table, names: int | None, layout: Layout, sync: str) -> Match:
    if len(table.rows) != layout.columns:
        raise BbgpError(
            f"{table.source} describes {len(table.rows)} columns, but {sync} has {layout.columns} "
            "count columns. With no sample names in common, rows go by order, so there must be "
            "one for each column; --use-times and --use-replicates pick a subset."
        )
    return Match(list(enumerate(table.rows)), names, False)


def _by_name(table: Table, column: int, header: Sequence[str], sync: str) -> Match:
    values = table.values(column)
    fold: Callable[[str], str] = str if set(header) <= set(values) else str.casefold
    rows_of = defaultdict(list)
    for value, row in zip(values, table.rows, strict=True):
        rows_of[fold(value)].append(row)
    uses, seen = Counter(map(fold, header)), Counter[str]()
    matched = []
    for at, name in enumerate(map(fold, header)):
        rows = rows_of[name]
        if uses[name] > 1 and len(rows) > 1:  # a name that both repeat goes by order
            if len(rows) != uses[name]:
                raise rows[-1].error(
                    f"the sample {quoted(header[at])} has {len(rows)} rows, and {uses[name]} "
                    f"columns in {sync}."
                )
            rows = [rows[seen[name]]]
            seen[name] += 1
        matched += [(at, row) for row in rows]
    if extra := [value for value in values if fold(value) not in uses]:
        log.warning(
            f"{table.source}: skipped {len(extra)} of {len(values)} rows, for samples that {sync} "
            f"lacks: {_listed([quoted(value) for value in extra])}."
        )
    return Match(matched, column, True)


def _listed(items: Sequence[str], total: int = 0) -> str:
    rest = max(total, len(items)) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def _stem(name: str) -> str:
    """What is left of a name without what a path, a file's suffix or R's make.names add."""
    name = re.sub(_FILE_ENDS, "", re.split(r"[/\\]", name.casefold())[-1])
    return re.sub(r"^x(?=\d)|[\W_]|(?<!\d)0+(?=\d)", "", name)


def _nearest(name: str, others: Sequence[str], least: float) -> str | None:
    stems, own = {_stem(other): other for other in reversed(others)}, _stem(name)
    if own in stems:
        return stems[own]
    if holding := [stem for stem in stems if len(stem) > 1 and (stem in own or own in stem)]:
        return stems[max(holding, key=len)]
    close = difflib.get_close_matches(own, list(stems)[:2000], 1, least)
    return stems[close[0]] if close else None


def _no_rows(table: Table, column: int, header: Sequence[str], sync: str) -> BbgpError:
    values = table.values(column)
    have, want = set(map(str.casefold, values)), set(map(str.casefold, header))
    missing = [name for name in dict.fromkeys(header) if name.casefold() not in have]
    spare = [value for value in values if value and value.casefold() not in want]
    items = []
    for name in missing[:_MOST_LISTED]:
        near = _nearest(name, spare, 0.5) or (spare[0] if len(spare) == len(missing) == 1 else None)
        items.append(quoted(name) + (f" (is it {quoted(near)}?)" if near else ""))
    advice = "Add the rows, or use the header's names."
    if spare and not any("(is it" in item for item in items):
        advice = f"It has {_listed([quoted(value) for value in spare])}. {advice}"
    if doubled := [value for value, count in Counter(values).items() if value and count > 1]:
        advice = f"The sample {quoted(doubled[0])} is listed twice. {advice}"
    if len(values) == len(header) and len(missing) == len(set(header)):
        advice += " To match rows by their order, pass --design-columns sample=none."
    return BbgpError(
        f"{table.source} has no row, under {table.heading(column)}, for {len(missing)} of the "
        f"count columns of {sync}: {_listed(items, len(missing))}. {advice}"
    )


def _warn_unless_alike(table: Table, columns: list[int], header: Sequence[str], sync: str) -> None:
    """Before matching by order. Names that resemble the header's in another order are refused."""
    for column in columns:
        values = table.values(column)
        some = list(enumerate(header))[:: max(len(header) // 30, 1)]
        nearest = [(at, _nearest(name, values, 0.9)) for at, name in some]
        found = [(at, near) for at, near in nearest if near]
        is_moved = len(values) != len(header) or any(values[at] != near for at, near in found)
        if 2 * len({near for _, near in found}) > len(some) and is_moved:
            raise _no_rows(table, column, header, sync)
    if columns and len(table.rows) == len(header):
        log.warning(
            f"the rows of {table.source} are matched to count columns by order, since no column "
            f"holds the names in {sync}: {quoted(table.rows[0].cell(columns[0]))}, under "
            f"{table.heading(columns[0])}, is taken to be {quoted(header[0])}. Check that."
        )
