"""Which rows of a sheet belong to which count columns."""

import difflib
import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, quoted, some_of
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.roles import plain_column
from bbgp_cli.formats.design.samples import is_distinct
from bbgp_cli.formats.tables.cells import Row, is_number
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import REPLICATE, SAMPLE, SAMPLES, TIME, heading_words

log = logging.getLogger(__name__)

_FILE_ENDS = r"(\.(sorted|sort|dedup|markdup|rmdup|bam|cram|sam|sync|fastq|fq|gz))+(\.\d+)?$"
_IDENTIFYING = {*SAMPLES, "tube", "pool"}  # words of a heading over numbers that name samples


@dataclass(frozen=True)
class Match:
    columns: list[int]  # the count column of each row; an ancestor's may have several
    rows: list[Row]
    names: int | None  # the sheet's column of sample names
    is_by_name: bool


def match_rows(table: Table, layout: SyncLayout, sync: str) -> Match:
    """Match by name if a column has all of the sync file's names. If none has any, go by order."""
    named = plain_column(table, SAMPLES, SAMPLE)
    is_stated = SAMPLE.name in table.stated
    if layout.header is None or (is_stated and named is None):
        return _by_order(table, named, layout, sync)
    header = [unicodedata.normalize("NFC", name) for name in layout.header]
    is_numeric = all(map(is_number, header))
    # Numbers in the header may well be times or replicates.
    others = table.under(TIME.headings + REPLICATE.headings if is_numeric else TIME.headings)
    columns = [at for at in table.free_columns() if at not in others]
    if is_stated and named is not None:
        columns = [named]
    shared = {at: _shared(table.values(at), header) for at in columns}
    complete = [at for at in columns if shared[at] == len(header)]
    if complete and (is_distinct(header) or not is_numeric):
        if named in complete:
            return _by_name(table, named, header, sync)
        if len({tuple(map(_fold, table.values(at))) for at in complete}) > 1:
            raise table.open_choice(SAMPLE, complete)
        return _by_name(table, complete[0], header, sync)
    if partial := [at for at in columns if _seems_to_name(table, at, header)]:
        raise _no_rows(table, max(partial, key=shared.__getitem__), header, sync)
    if named is not None and not is_numeric:
        raise _no_rows(table, named, header, sync)
    match = _by_order(table, named, layout, sync)
    if not is_numeric:
        _warn_of_order(table, columns, header, sync)
    return match


def _fold(name: str) -> str:
    """A name in any case. A spreadsheet stores the name 1.10 as 1.1, and 2.0 as 2."""
    return name.rstrip("0").rstrip(".") if re.fullmatch(r"\d+\.\d+", name) else name.casefold()


def _shared(values: Sequence[str], header: Sequence[str]) -> int:
    known = set(map(_fold, values))
    return sum(_fold(name) in known for name in header)


def _seems_to_name(table: Table, column: int, header: Sequence[str]) -> bool:
    """Whether a column has some of the names, or has them misspelled and in another order."""
    values = table.values(column)
    if 2 * len(set(values)) <= len(values):
        return False  # labels that many rows share, such as cages A and B, meet a name by chance
    is_as_long = len(values) == len(header)
    if not all(map(is_number, header)) or not is_as_long or any("." in x for x in header):
        if _shared(values, header):
            return True
    elif len(set(header)) < len(header) or "0" in header:
        return False  # bare generations name no samples
    if _IDENTIFYING.isdisjoint(heading_words(table.headings[column])):
        if all(map(is_number, values)):
            return False
    elif _is_renumbered(values, header):
        return True
    some = list(enumerate(header))[:: max(len(header) // 30, 1)]
    found = [(at, near) for at, name in some if (near := _nearest(name, values, 0.9))]
    is_moved = not is_as_long or any(values[at] != near for at, near in found)
    return 2 * len({near for _, near in found}) > len(some) and is_moved


def _is_renumbered(values: Sequence[str], header: Sequence[str]) -> bool:
    """Whether these hold the numbers of names such as `S1`, `X101` or `007`, in another order."""
    ours, theirs = (
        [match[1] if (match := re.fullmatch(r"\D*0*(\d+)\D*", name)) else "" for name in names]
        for names in (header, values)
    )
    common = set(ours).intersection(theirs) - {""}
    is_moved = any(a in common and a != b for a, b in zip(ours, theirs, strict=False))
    return len(set(ours)) == len(ours) and 2 * len(common) > len(ours) and is_moved


def _by_order(table: Table, names: int | None, layout: SyncLayout, sync: str) -> Match:
    if len(table.rows) != layout.columns:
        raise BbgpError(
            f"{table.source} describes {len(table.rows)} columns, but {sync} has {layout.columns} "
            "count columns. With no sample names in common, rows go by order, so there must be "
            "one for each column; --use-times and --use-replicates pick a subset."
        )
    return Match(list(range(layout.columns)), table.rows, names, False)


def _warn_of_order(table: Table, columns: list[int], header: Sequence[str], sync: str) -> None:
    """Warn of matching by order if the sheet has a column that could name the samples."""
    distinct = [at for at in columns if len({*table.values(at)} - {""}) == len(table.rows)]
    renumbered = [at for at in distinct if _is_renumbered(table.values(at), header)]
    if suspects := renumbered or [at for at in distinct if not table.holds(at, is_number)]:
        at = suspects[0]
        log.warning(
            f"the rows of {table.source} are matched to count columns by order, since no column "
            f"holds the names in {sync}: {quoted(table.rows[0].cell(at))}, under "
            f"{table.heading(at)}, is taken to be {quoted(header[0])}. Check that, and confirm it "
            f"with {table.flag(sample='none')}"
        )


def _by_name(table: Table, column: int, header: Sequence[str], sync: str) -> Match:
    values = table.values(column)
    fold: Callable[[str], str] = str if set(header) <= set(values) else _fold
    if len(set(map(fold, header))) < len(set(map(str.casefold, header))):
        raise _no_rows(table, column, header, sync)  # 1.1 could be 1.1 or 1.10
    rows_of = defaultdict(list)
    for value, row in zip(values, table.rows, strict=True):
        rows_of[fold(value)].append(row)
    uses, columns, matched = Counter(map(fold, header)), list[int](), list[Row]()
    for name, count in uses.items():
        if count > 1 and len(rows_of[name]) not in (1, count):
            raise rows_of[name][-1].error(
                f"the sample {quoted(name)} has {len(rows_of[name])} rows, and {count} columns in "
                f"{sync}."
            )
    for at, name in enumerate(map(fold, header)):
        is_repeated = uses[name] > 1 and len(rows_of[name]) > 1  # by both, so it goes by order
        rows = [rows_of[name].pop(0)] if is_repeated else rows_of[name]
        columns += [at] * len(rows)
        matched += rows
    if extra := [quoted(value) for value in values if fold(value) not in uses]:
        log.warning(
            f"{table.source}: skipped {len(extra)} of {len(values)} rows, for samples that {sync} "
            f"lacks: {some_of(extra)}."
        )
    return Match(columns, matched, column, True)


def _stem(name: str) -> str:
    """What is left of a name without what a path, a file's suffix or R's make.names add."""
    name = re.sub(_FILE_ENDS, "", re.split(r"[/\\]", name.casefold())[-1])
    return re.sub(r"^x(?=\d)|[\W_]|(?<!\d)0+(?=\d)", "", name)


def _nearest(name: str, others: Sequence[str], least: float) -> str | None:
    stems, wanted = {_stem(other): other for other in reversed(others)}, _stem(name)
    if wanted in stems:
        return stems[wanted]
    nested = [x for x in stems if min(len(x), len(wanted)) > 1 and (x in wanted or wanted in x)]
    if nested:
        return stems[max(nested, key=len)]
    close = difflib.get_close_matches(wanted, list(stems)[:2000], 1, least)
    return stems[close[0]] if close else None


def _no_rows(table: Table, column: int, header: Sequence[str], sync: str) -> BbgpError:
    values = table.values(column)
    have, want = set(map(str.casefold, values)), set(map(str.casefold, header))
    missing = [name for name in dict.fromkeys(header) if name.casefold() not in have]
    spare = [value for value in values if value and value.casefold() not in want]
    items = list(map(quoted, missing))
    for k, name in enumerate(missing[:8]):
        if near := spare[0] if len(spare) == len(missing) == 1 else _nearest(name, spare, 0.5):
            items[k] += f" (is it {quoted(near)}?)"
    advice = "Add the rows, or use the header's names."
    if spare and not any("(is it" in item for item in items):
        advice = f"It has {some_of(list(map(quoted, spare)))}. {advice}"
    if doubled := [value for value, count in Counter(values).items() if value and count > 1]:
        advice = f"The sample {quoted(doubled[0])} is listed twice. {advice}"
    if len(values) == len(header):
        advice += f" To match rows by their order, pass {table.flag(sample='none')}"
    return BbgpError(
        f"{table.source} has no row, under {table.heading(column)}, for {len(missing)} of the "
        f"count columns of {sync}: {some_of(items)}. {advice}"
    )
