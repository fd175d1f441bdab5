"""Tables of counts with a header: wide, with columns for each sample, or long, with rows."""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.formats.counts.alleles import SLOTS
from bbgp_cli.formats.counts.headings import Plan, understand
from bbgp_cli.formats.counts.reader import HALF_MISSING, INDEL, Part, Reader, Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.table_sites import ONLY_CONTIG
from bbgp_cli.formats.sites import check_samples
from bbgp_cli.formats.tables.column_parser import COUNT, FRACTION, LIST, LIST_ROOM, NUMBER, WORD
from bbgp_cli.formats.tables.columns import Columns, ParsedRows
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Lines

_LETTERED = ("bases", "allele")  # these need no columns for two alleles


def read_table(table: Table) -> Reader:
    plan = understand(table)
    check_samples(len(plan.samples), table.source)
    how, sites = plan.recipe.how, plan.sites
    frequency = NUMBER if table.statement.get("freq_unit") == "percent" else FRACTION
    first_kind = {"frequency": frequency, "list": LIST}.get(how, COUNT)
    kinds = sites.kinds() | dict.fromkeys(plan.labels.values(), WORD)
    for columns in plan.samples.values():
        kinds |= dict.fromkeys(columns, COUNT) | {columns[0]: first_kind}
    parse = _Parser(Columns.of(table, kinds), plan)
    return Reader(
        [name or "sample1" for name in plan.samples],
        lambda mapper: mapper(parse, table.blocks()),
        is_named="" not in plan.samples or bool(plan.labels),
        takes_file_name="" in plan.samples and not plan.labels,
        notes=[_summary(table, plan)],
        warnings=_warnings(table, plan),
        made_up=None if how in _LETTERED else sites.made_up(table, plan.recipe.family),
        names_of=functools.partial(_long_names, plan) if plan.labels else None,
    )


@dataclass(frozen=True)
class _Parser:
    columns: Columns
    plan: Plan

    def __call__(self, lines: Lines) -> Part:
        rows, tally = self.columns(lines), Tally()
        if self.plan.recipe.how in _LETTERED:
            part, row = self._by_base(rows, tally)
        else:
            part, row = self.plan.sites.part(rows, self._reads(rows, tally), tally)
        if not self.plan.labels:
            return part
        labels: list[tuple[str, ...]] = [()]
        label = np.zeros(len(row), np.int64)
        for what, column in self.plan.labels.items():
            words, codes = rows.words(column)
            if "" in words and len(self.plan.labels) == 1:
                first = int((codes == words.index("")).argmax())
                raise rows.error(first, column, f"the {what} is missing.")
            pairs = label * len(words) + codes[row]
            distinct, firsts, label = np.unique(pairs, return_index=True, return_inverse=True)
            order = np.argsort(firsts)
            labels = [(*labels[n // len(words)], words[n % len(words)]) for n in distinct[order]]
            label = np.argsort(order)[label]
        return replace(part, label=label, labels=labels)

    def _by_role(self) -> list[tuple[int, ...]]:
        return list(zip(*self.plan.samples.values(), strict=True))

    def _reads(self, rows: ParsedRows, tally: Tally) -> list[Floats]:
        recipe, columns = self.plan.recipe, self._by_role()
        if recipe.how == "list":
            return [rows.numbers(columns[0], entry) for entry in range(LIST_ROOM)]
        first, second, *more = map(rows.numbers, columns)
        if recipe.how == "strands":
            first, second = first + second, more[0] + more[1]
        if self.columns.kinds[columns[0][0]] == NUMBER:
            first = first / 100
            for row, sample in np.argwhere((first < 0) | (first > 1))[:1].tolist():
                raise rows.error(row, columns[0][sample], "this is no percentage from 0 to 100.")
        is_missing = np.isnan(first + second)
        if is_missing.any():
            halves = (is_missing & (np.fmax(first, second) > 0)).any(axis=1)
            tally.add(HALF_MISSING, halves.sum(), rows.place(int(halves.argmax())))
            first[is_missing] = second[is_missing] = 0
        if recipe.how in ("pair", "strands"):
            return [first, second]
        counted = np.rint(first * second) if recipe.how == "frequency" else first
        for row, sample in np.argwhere(counted > second)[:1].tolist():
            count, depth = counted[row, sample], second[row, sample]
            problem = f"the count {count:.0f} is above its depth, {depth:.0f}."
            raise rows.error(row, columns[0][sample], problem)
        return [second - counted, counted] if recipe.side else [counted, second - counted]

    def _by_base(self, rows: ParsedRows, tally: Tally) -> tuple[Part, Ints]:
        """A column for each base, or a row for each."""
        counts = [np.fmax(rows.numbers(columns), 0) for columns in self._by_role()]
        cells = np.zeros((*counts[0].shape, 6), np.int32)
        row = np.arange(len(cells))
        if self.plan.recipe.how == "bases":
            cells[:, :, : len(counts)] = np.stack(counts, axis=2)
        else:
            words, codes = self.plan.sites.letters(rows, self.plan.sites.second)
            slots = np.array([SLOTS.get(word, 6) for word in words], np.int64)[codes]
            row = np.flatnonzero(slots < 6)
            tally.add(INDEL, len(cells) - len(row))
            cells[row, :, slots[row]] = counts[0][row]
        names, chrom, pos = self.plan.sites.places(rows)
        block = SyncBlock(len(pos), names, chrom, pos, self.plan.sites.reference(rows), cells)  # type: ignore[arg-type]
        return Part(block.take(row), tally, pos[row]), row


def _long_names(plan: Plan, labels: list[tuple[str, ...]]) -> list[str]:
    """The `sample` column where it tells them apart, and else names like hot_F10_R2."""
    prefixes = {"time": "F", "replicate": "R"}
    names = [label[0] for label in labels]
    if "sample" not in plan.labels or len(set(names)) < len(names):
        names = [
            "_".join(
                prefixes.get(what, "") + word if re.fullmatch(r"[\d.]+", word) else word
                for what, word in zip(plan.labels, label, strict=True)
                if word
            )
            for label in labels
        ]
    return ["_".join(filter(None, [sample, name])) for name in names for sample in plan.samples]


def _summary(table: Table, plan: Plan) -> str:
    recipe, sites = plan.recipe, plan.sites
    alleles = ["the first allele", "the second allele"]
    meanings = {
        "pair": [f"reads of {allele}" for allele in alleles],
        "list": ["reads of each allele"],
        "count": [f"reads of {alleles[recipe.side]}", "depth"],
        "frequency": [f"frequency of {alleles[recipe.side]}", "depth"],
        "allele": [f"reads of {alleles[1]}"],
    }.get(recipe.how, [f"reads of {role}" for role in recipe.roles])
    ref = None if sites.ref == sites.first else sites.ref
    named = zip([*alleles, "reference base"], (sites.first, sites.second, ref), strict=True)
    uses = {what: [at] for what, at in named if at not in (None, *table.used.values())}
    uses |= {what: [at] for what, at in plan.labels.items()}
    columns = map(list, zip(*plan.samples.values(), strict=True))
    return table.summary(uses | dict(zip(meanings, columns, strict=True)))  # type: ignore[arg-type]


def _warnings(table: Table, plan: Plan) -> list[str]:
    warnings, first = [], next(iter(plan.samples.values()))[0]
    if plan.sites.is_assumed_one:
        warnings.append(
            f"{table.source} has no column of chromosomes, so its sites are put on one contig, "
            f"`{ONLY_CONTIG}`. To confirm that, or to name the column: {table.flag(chrom='none')}"
        )
    if plan.halves:
        warnings.append(
            f"{table.source}: the column {table.heading(plan.halves[0])} looks like a sample's, "
            "but no column goes with it, so it is left out. Check the spelling of the headings."
        )
    if plan.recipe.roles[0] == "freq" and table.headings[first].endswith(".FREQ"):
        flag = table.flag(ref_freq="*.FREQ", depth="*.DEPTH")
        warnings.append(
            f"{table.source}: {table.heading(first)} is taken as the alternate allele's frequency. "
            f"If it is the reference's, as from grenedalf's --write-sample-ref-freq, pass {flag}"
        )
    return warnings
