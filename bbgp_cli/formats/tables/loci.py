"""Places in the genome: regions, sets of intervals, and lists of SNPs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bbgp_cli.arrays import Bools, Ints
from bbgp_cli.errors import UsageError, quoted
from bbgp_cli.formats.sites import MAX_POSITION, ChromosomeCodes
from bbgp_cli.formats.tables.cells import parse_position

Interval = tuple[str, int, int]  # chromosome, first and last position, 1-based and inclusive


class Intervals:
    """A set of positions. `spans[name]` holds sorted, disjoint rows of (first, last)."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.spans: dict[str, Ints] = {}
        codes = ChromosomeCodes()
        rows = [(codes.code(name), *ends) for name, *ends in sorted(intervals)]
        self.add(list(codes), *np.array(rows, np.int64).reshape(-1, 3).T)

    def add(self, names: Sequence[str], chrom: Ints, first: Ints, last: Ints) -> None:
        """Add intervals to the set. `chrom` indexes `names`."""
        for code, rows in rows_by_chromosome(chrom):
            old = self.spans.get(names[code], np.empty((0, 2), np.int64))
            # Which end belongs to which start makes no difference to their union.
            starts = np.sort(np.append(old[:, 0], first[rows]), kind="stable")
            ends = np.sort(np.append(old[:, 1], last[rows]), kind="stable")
            opens = np.append(True, starts[1:] > ends[:-1] + 1)
            self.spans[names[code]] = np.stack([starts[opens], ends[np.roll(opens, -1)]]).T

    def contains(self, names: Sequence[str], chrom: Ints, pos: Ints) -> Bools:
        """Which sites lie in the set. `chrom` indexes `names`."""
        inside = np.zeros(len(pos), bool)
        for code, rows in rows_by_chromosome(chrom):
            if (spans := self.spans.get(names[code])) is not None:
                before = np.searchsorted(spans[:, 0], pos[rows], side="right") - 1
                inside[rows] = (before >= 0) & (pos[rows] <= spans[before, 1])
        return inside


@dataclass(frozen=True)
class SnpList:
    """Distinct SNPs, in file order."""

    source: str
    snps: list[tuple[str, int]]
    flag: str = field(default="", compare=False)  # that states how its table was read

    def contains(self, names: Sequence[str], chrom: Ints, pos: Ints) -> Bools:
        return self.within(0).contains(names, chrom, pos)

    def within(self, distance: int) -> Intervals:
        return Intervals((name, pos - distance, pos + distance) for name, pos in self.snps)


def rows_by_chromosome(chrom: Ints) -> list[tuple[int, Ints]]:
    """Each chromosome code that occurs, with its rows in order."""
    order = np.argsort(chrom, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(chrom[order])) + 1)
    return [(int(chrom[rows[0]]), rows) for rows in groups if len(rows)]


def natural_key(name: str) -> list[tuple[int, int, str]]:
    """Sorts chr2 before chr10, and 2L, 2R, 3L before X."""
    parts = re.findall(r"[0-9]{1,30}|[^0-9]+", name)
    return [(0, int(p), p) if "0" <= p[0] <= "9" else (1, 0, p.casefold()) for p in parts]


def bare_name(chromosome: str) -> str:
    """What `chr2L` and `2l` have in common."""
    return chromosome.casefold().removeprefix("chr")


def parse_regions(texts: Sequence[str]) -> Intervals | None:
    return Intervals(span for text in texts for span in _parse_region(text)) if texts else None


def _parse_region(text: str) -> list[Interval]:
    """`2L`, `2L:100-200`, `2L:100-` or `2L:100`, which is one site.

    A contig's own name may hold a colon, so the text also stands for a whole contig.
    """
    whole = (text, 0, MAX_POSITION)
    match = re.fullmatch(r"(.+):(\d[\d,.e+]*?)(?:(-|\.\.)([\d,.e+]*))?", text)
    if not match:
        return [whole]
    hint = f" If that is a contig's name, write {quoted(text + ':1-')}."
    try:
        first = parse_position(match[2])
        last = parse_position(match[4]) if match[4] else MAX_POSITION if match[3] else first
    except ValueError as problem:
        if not match[3]:  # such as ctg:1.5
            return [whole]
        raise UsageError(f"in the region {quoted(text)}, {problem}{hint}") from None
    if last < first:
        raise UsageError(f"the region {quoted(text)} ends before it starts.{hint}")
    return [(match[1], first, last), whole]
