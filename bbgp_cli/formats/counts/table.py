"""Tables of counts with a header: wide, with columns for each sample, or long, with rows."""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import quoted
from bbgp_cli.formats.counts.alleles import SLOTS
from bbgp_cli.formats.counts.column_parser import COUNT, FRACTION, LIST, LIST_ROOM, SKIP, WORD
from bbgp_cli.formats.counts.columns import Columns, Rows
from bbgp_cli.formats.counts.headings import Plan, find_header, understand
from bbgp_cli.formats.counts.reader import (
    HALF_MISSING,
    INDEL,
    Lines,
    Part,
    Reader,
    Tally,
    Text,
    check_samples,
)
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.table_sites import SiteColumns

_FIRST_KIND = {"frequency": FRACTION, "list": LIST}
_LETTERED = ("bases", "allele")  # these need no columns for two alleles


def read_table(text: Text) -> Reader:
    header = find_header(text.lines)
    assert header is not None
    plan = understand(header)
    check_samples(len(plan.samples), text.name)
    how, sites = plan.recipe.how, SiteColumns.under(header, plan.recipe.family)
    if how in _LETTERED:
        letter = header.find(["allele", "base"], letters=True) if how == "allele" else None
        ref = None if sites.ref == letter else sites.ref
        sites = replace(sites, first=None, second=letter, ref=ref)
    kinds = sites.kinds() | dict.fromkeys(plan.labels.values(), WORD)
    for own in plan.samples.values():
        kinds |= dict.fromkeys(own, COUNT) | {own[0]: _FIRST_KIND.get(how, COUNT)}
    listed = [kinds.get(at, SKIP) for at in range(len(header.headings))]
    parse = _Parser(Columns(text.name, header.separator, listed, header.headings), plan, sites)
    return Reader(
        [name or "sample1" for name in plan.samples],
        lambda mapper: mapper(parse, text.numbered(header.line + 1)),
        is_named="" not in plan.samples or bool(plan.labels),
        takes_file_name="" in plan.samples and not plan.labels,
        notes=_notes(text.name, plan, sites, listed),
        warnings=_warnings(text.name, plan, sites),
        names_of=functools.partial(_long_names, plan) if plan.labels else None,
    )


@dataclass(frozen=True)
class _Parser:
    columns: Columns
    plan: Plan
    sites: SiteColumns

    def __call__(self, lines: Lines) -> Part:
        rows, tally = self.columns(lines), Tally()
        if self.plan.recipe.how in _LETTERED:
            part, row = self._by_base(rows, tally)
        else:
            part, row = self.sites.part(rows, self._reads(rows, tally), tally)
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

    def _reads(self, rows: Rows, tally: Tally) -> list[Floats]:
        recipe, columns = self.plan.recipe, self._by_role()
        if recipe.how == "list":
            return [rows.numbers(columns[0], entry) for entry in range(LIST_ROOM)]
        first, second, *more = map(rows.numbers, columns)
        if recipe.how == "strands":
            first, second = first + second, more[0] + more[1]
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

    def _by_base(self, rows: Rows, tally: Tally) -> tuple[Part, Ints]:
        """A column for each base, or a row for each."""
        counts = [np.fmax(rows.numbers(own), 0) for own in self._by_role()]
        cells = np.zeros((*counts[0].shape, 6), np.int32)
        row = np.arange(len(cells))
        if self.plan.recipe.how == "bases":
            cells[:, :, : len(counts)] = np.stack(counts, axis=2)
        else:
            words, codes = self.sites.letters(rows, self.sites.second)
            slots = np.array([SLOTS.get(word, 6) for word in words], np.int64)[codes]
            row = np.flatnonzero(slots < 6)
            tally.add(INDEL, len(cells) - len(row))
            cells[row, :, slots[row]] = counts[0][row]
        names, chrom, pos = self.sites.places(rows)
        block = SyncBlock(len(pos), names, chrom, pos, self.sites.reference(rows), cells)  # type: ignore[arg-type]
        return Part(block.take(row), tally, pos[row]), row


def _long_names(plan: Plan, labels: list[tuple[str, ...]]) -> list[str]:
    """The `sample` column where it tells them apart, and else names like hot_F10_R2."""
    prefixes = {"time": "F", "replicate": "R"}
    names = [label[0] for label in labels]
    if "sample" not in plan.labels or len(set(names)) < len(names):
        names = [
            "_".join(
                prefixes.get(what, "") * bool(re.fullmatch(r"[\d.]+", word)) + word
                for what, word in zip(plan.labels, label, strict=True)
                if word
            )
            for label in labels
        ]
    return ["_".join(filter(None, [own, name])) for name in names for own in plan.samples]


def _notes(source: str, plan: Plan, sites: SiteColumns, kinds: list[int]) -> list[str]:
    headings, recipe = plan.header.headings, plan.recipe

    def shown(*columns: int | None) -> str:
        return ", ".join(headings[at] or "the row names" for at in columns if at is not None)

    alleles = [
        f"the allele in {shown(at)}" if at is not None else f"the {nth} allele"
        for at, nth in ((sites.first, "first"), (sites.second, "second"))
    ]
    meanings = {
        "bases": [f"reads of {role}" for role in recipe.roles],
        "pair": [f"reads of {allele}" for allele in alleles],
        "strands": [f"{role} reads" for role in recipe.roles],
        "list": ["reads of each allele"],
        "count": [f"reads of {alleles[recipe.side]}", "depth"],
        "frequency": [f"frequency of {alleles[recipe.side]}", "depth"],
        "allele": [f"reads of {alleles[1]}"],
    }[recipe.how]
    notes = {"site": shown(sites.chrom, sites.pos), "sample": shown(*plan.labels.values())}
    for meaning, columns in zip(meanings, zip(*plan.samples.values(), strict=True), strict=True):
        notes[meaning] = _some([headings[at] for at in columns], 2)
    notes["not used"] = _some([h for h, k in zip(headings, kinds, strict=True) if h and not k], 6)
    return [f"Columns of {source}:", *(f"  {what}: {own}" for what, own in notes.items() if own)]


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _warnings(source: str, plan: Plan, sites: SiteColumns) -> list[str]:
    warnings = [] if plan.recipe.how in _LETTERED else sites.warnings(source)
    heading = plan.header.headings[next(iter(plan.samples.values()))[0]]
    if plan.halves:
        warnings.append(
            f"{source}: the column {quoted(plan.halves[0])} looks like a sample's, but no column "
            "goes with it, so it is left out. Check the spelling of the headings."
        )
    if plan.recipe.roles[0] == "freq" and heading.endswith(".FREQ"):
        warnings.append(
            f"{source}: {quoted(heading)} is taken as the alternate allele's frequency. If it is "
            "the reference's, as from grenedalf's --write-sample-ref-freq, call it REF_FREQ."
        )
    return warnings
