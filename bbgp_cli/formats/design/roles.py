"""Which of a sheet's columns hold the replicate, treatment and pool size."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import (
    is_blank,
    is_distinct,
    replicate_key,
    splits_lines,
    treatment_key,
)
from bbgp_cli.formats.design.times import POINT_FOR_THOUSANDS, point_error
from bbgp_cli.formats.tables import vocabulary as words
from bbgp_cli.formats.tables.cells import Row
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import POOL_SIZE, REPLICATE, TREATMENT, Role

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Times:
    columns: list[int]
    values: list[float]
    unit: str | None

    def later(self, values: Sequence[str]) -> list[tuple[float, str]]:
        """Each value after the first time, with its time. Bulks have one time, and all count."""
        pairs, first = list(zip(self.values, values, strict=True)), min(self.values)
        return [pair for pair in pairs if pair[0] > first] or pairs


def filled_under(table: Table, headings: Sequence[str], plainly: bool = False) -> list[int]:
    return [at for at in table.under(headings, plainly) if any(table.values(at))]


def plain_column(table: Table, headings: Sequence[str], role: Role) -> int | None:
    """A role's stated column, or else the one under the first of these very words."""
    if role.name in table.stated:
        return table.stated[role.name]
    for heading in headings:
        if found := filled_under(table, [heading], plainly=True):
            return table.only_one(role, found)
    return None


def find_replicates(table: Table, times: Times, options: DesignOptions) -> tuple[int | None, str]:
    """The column of replicates, or else advice on how to give one. Not every test needs it."""
    plain = plain_column(table, words.REPLICATES, REPLICATE)
    if plain is not None:
        return plain, ""
    headed = [] if "replicate" in table.stated else filled_under(table, REPLICATE.headings)
    found = [at for at in headed if _labels_lines(table, at, times)]
    found = [at for at in found if len(set(table.values(at))) > 1] or found[:1]
    if len(found) > 1:
        return None, f"{table.open_choice(REPLICATE, found)}."
    if not found:
        return None, (
            f"It has {table.describe_columns()}: name the replicate's with "
            f"{table.flag(replicate='HEADING')}, or add a `replicate` column."
        )
    labels = table.values(at := found[0])
    is_needed = options.use_as != "series"
    treatments = _treatment_columns(table) if is_needed or options.picks_treatment else []
    places = zip(times.values, labels, *map(table.values, treatments), strict=True)
    if not is_distinct(places) and (not is_needed or table.key(at) in words.POPULATIONS):
        return None, (
            f"Samples of one time share a {table.heading(at)}. If they are libraries of one "
            f"sample, pass {table.flag(replicate=at)}."
        )
    is_whole = all(label for _, label in times.later(labels))
    return (at if is_whole or is_needed else None), ""


def _labels_lines(table: Table, column: int, times: Times) -> bool:
    """Whether a column's labels are neither one for each sample nor one for them all."""
    labels = [replicate_key(label) for label in table.values(column)]
    later = times.later(labels)
    # Lines that were sampled once each, after their ancestors, have a label each too.
    is_one_step = len({time for time, _ in later}) == 1 and 2 * len(later) > len(labels)
    is_one_for_all = len({label for _, label in later}) == 1 and not is_distinct(later)
    return (is_one_step or not is_distinct(labels)) and not is_one_for_all


def _treatment_columns(table: Table) -> list[int]:
    if "treatment" in table.stated:
        return [at for at in [table.stated["treatment"]] if at is not None]
    return filled_under(table, TREATMENT.headings) or table.suggested(TREATMENT)


def find_treatments(
    table: Table, times: Times, replicates: Sequence[str] | None, options: DesignOptions
) -> int | None:
    """The column of treatments. Names that the user asked for show it, under any heading."""
    columns = _treatment_columns(table)
    if "treatment" in table.stated:
        return next(iter(columns), None)
    if options.picks_treatment:
        picked = {treatment_key(name) for name in (options.use_treatment, options.control) if name}
        others = [
            at
            for at in table.free_columns()
            if at not in times.columns and table.values(at) != replicates
            if table.key(at) not in (*words.SAMPLES, *words.REPLICATES)
        ]
        for some in (columns, others):
            holding = [at for at in some if picked <= set(map(treatment_key, table.values(at)))]
            if len({_grouping(table, at, times) for at in holding}) > 1:
                raise table.open_choice(TREATMENT, holding)
            if holding:
                return holding[0]
        return next(iter(columns), None)
    varying = [at for at in columns if any(_grouping(table, at, times))]
    for at in [at for at in varying if splits_lines(times.values, replicates, table.values(at))]:
        log.warning(
            f"{table.source}: {table.heading(at)} changes with time, so is no treatment. If it is "
            f"one, pass {table.flag(treatment=at)}"
        )
        varying.remove(at)
        columns.remove(at)
    if len({_grouping(table, at, times) for at in varying}) > 1:
        if replicates and not is_distinct(zip(times.values, replicates, strict=True)):
            raise table.open_choice(TREATMENT, varying)
        log.warning(table.open_choice(TREATMENT, varying))
    return next(iter(varying or columns), None)


def _grouping(table: Table, column: int, times: Times) -> tuple[int, ...]:
    numbers: dict[str, int] = {}
    later = times.later(table.values(column))
    return tuple(numbers.setdefault(treatment_key(value), len(numbers)) for _, value in later)


def find_pool_sizes(table: Table, options: DesignOptions) -> list[float | None]:
    """The pool sizes, if any. A column that holds text is left out, unless it was stated."""
    if options.pool_size is not None or not options.has_drift:
        return []
    try:
        if (column := table.find(POOL_SIZE, loosely=False)) is None:
            return []
        sizes = [_pool_size(row, column) for row in table.rows]
    except BbgpError as fault:
        if "pool_size" in table.stated:
            raise
        table.used.pop("pool_size", None)
        log.warning(
            f"{fault} No pool size is taken from the sheet. Correct it, or pass --pool-size."
        )
        return []
    if any(sizes) and (unknown := [r for r, s in zip(table.rows, sizes, strict=True) if not s]):
        log.warning(
            f"{table.source} gives no pool size in {len(unknown)} of its rows, the first on line "
            f"{unknown[0].line}. Those pools are taken to be so large that they add no noise."
        )
    per_individual = options.ploidy if "chrom" in table.heading(column).casefold() else 1
    return [size and size / per_individual for size in sizes]


def _pool_size(row: Row, column: int) -> float | None:
    if is_blank(row.cell(column)) or row.cell(column).casefold() == "inf":
        return None
    if (size := row.number(column, "pool size")) < 1:
        raise row.error(f"the pool size {size:g} is below 1. It counts individuals.", column)
    if POINT_FOR_THOUSANDS.fullmatch(row.cell(column)):
        raise point_error(row, column, "pool size")
    return size
