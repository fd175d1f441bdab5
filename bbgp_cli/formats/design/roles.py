"""Which of a sheet's columns hold the replicate, treatment and pool size."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from bbgp_cli.errors import UsageError
from bbgp_cli.formats.design import headings
from bbgp_cli.formats.design.headings import Table
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import replicate_key, treatment_key
from bbgp_cli.formats.design.time_column import Times

log = logging.getLogger(__name__)

# What experiments vary. Libraries of one sample never differ in these.
_FACTOR = re.compile("temp(erature)?c?|diet|food|drug|dose|host|medi(um|a)|stress|habitat")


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
        holding = [
            at
            for at in range(len(table.header.cells))
            if picked and at not in times.columns and _holds(table, at, picked)
            if table.key(at) not in (*headings.SAMPLE, *headings.REPLICATE)
            and table.values(at) != replicates
        ]
        if len(holding) == 1:  # the name that was asked for shows its column, under any heading
            return holding[0]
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


def check_added_rows(
    table: Table, times: Times, replicates: Sequence[str], treatments: Sequence[str | None]
) -> None:
    """Rows that will be added up may be different lines, by a column that has no role."""
    places = list(zip(times.values, map(replicate_key, replicates), treatments, strict=True))
    first, doubts = min(times.values), []
    for at in () if _is_distinct(places) else range(len(table.header.cells)):
        values, key = table.values(at), table.key(at)
        later = {(p, treatment_key(v)) for p, v in zip(places, values, strict=True) if p[0] > first}
        if _is_distinct(values) and len(set(times.values)) > 2:
            continue  # it names samples, and no line
        found = (
            f"{table.source}: rows of one time and replicate differ in {table.heading(at)}. If "
            f"that is a treatment, pass --design-columns treatment={at + 1}."
        )
        is_line = key in headings.LINE and "replicate" not in table.settled
        is_factor = _FACTOR.fullmatch(key) and not _is_distinct(values)
        if (is_line or is_factor) and not _is_distinct(place for place, value in later if value):
            raise UsageError(
                f"{found} If it tells the lines apart, pass replicate={at + 1} there instead; if "
                "the rows are libraries of one sample, treatment=none."
            )
        if not _is_distinct(values) and _is_distinct(zip(places, values, strict=True)):
            doubts.append(found)
    if doubts:
        log.warning(doubts[0])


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
