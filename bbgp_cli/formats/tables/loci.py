"""Places in the genome: regions, BED intervals and lists of SNPs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Ints
from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import SiteKeys as SiteKeys
from bbgp_cli.formats.tables.scores import CHROM_COLUMNS, POS_COLUMNS
from bbgp_cli.formats.tables.typed import MAX_POSITION, Row, is_number, parse_position, read_rows

Interval = tuple[str, int, int]  # chromosome, first and last position, 1-based and inclusive

_START_COLUMNS = ("start", "chromstart", "begin", "from")
_END_COLUMNS = ("end", "chromend", "stop", "to")


class Intervals:
    """A set of positions. `spans[name]` holds sorted, disjoint rows of (first, last)."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        merged: dict[str, list[list[int]]] = defaultdict(list)
        for name, first, last in sorted(intervals):
            spans = merged[name]
            if spans and first <= spans[-1][1] + 1:
                spans[-1][1] = max(last, spans[-1][1])
            else:
                spans.append([first, last])
        self.spans = {name: np.array(spans, np.int64, order="F") for name, spans in merged.items()}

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


def parse_regions(texts: Sequence[str]) -> Intervals | None:
    return Intervals(span for text in texts for span in _parse_region(text)) if texts else None


def _parse_region(text: str) -> list[Interval]:
    """`2L`, `2L:100-200`, `2L:100-` or `2L:100`, which is one site.

    A contig's own name may hold a colon, so the text also stands for a whole contig.
    """
    whole = (text, 0, MAX_POSITION)
    match = re.fullmatch(r"(.+):([\d,.e+]+)(?:(-|\.\.)([\d,.e+]*))?", text.replace("..", "-"))
    if not match:
        return [whole]
    try:
        first = parse_position(match[2])
        last = parse_position(match[4]) if match[4] else MAX_POSITION if match[3] else first
    except ValueError as problem:
        raise UsageError(f"in the region {quoted(text)}, {problem}") from None
    if last < first:
        raise UsageError(f"the region {quoted(text)} ends before it starts.")
    return [(match[1], first, last), whole]


def read_bed(path: Input) -> Intervals:
    header, rows = _data_rows(path)
    intervals = _bed_intervals(rows, *_bed_columns(header))
    return Intervals(interval for interval in intervals if interval[1] <= interval[2])


def read_snp_list(path: Input) -> SnpList:
    """Chromosome and position with or without a header, BED, or MimicrEE's selected loci."""
    header, rows = _data_rows(path)
    pos_at = header.find(POS_COLUMNS) if header else None
    if pos_at is None and _is_bed(path, header, rows):
        snps = []
        for row, (name, first, last) in zip(
            rows, _bed_intervals(rows, *_bed_columns(header)), strict=True
        ):
            if last != first:
                raise row.error(
                    f"this BED interval covers {last - first + 1} positions. A SNP at "
                    "position p has start p - 1 and end p."
                )
            snps.append((name, first))
    else:
        chrom_at = (header.find(CHROM_COLUMNS) if header else None) or 0
        pos_at = 1 if pos_at is None else pos_at
        snps = [(row.text(chrom_at, "chromosome"), row.position(pos_at)) for row in rows]
    return SnpList(path.name, list(dict.fromkeys(snps)))


def _data_rows(path: Input) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it. Titles and track lines go."""
    rows = [row for row in read_rows(path) if row.cells[:1] not in (["track"], ["browser"])]
    for index, row in enumerate(rows[:50]):
        if row.find(POS_COLUMNS + _START_COLUMNS) is not None and not _has_position(row):
            below = (r for r in rows[index + 1 :] if not r.is_comment and r.cells != row.cells)
            return row, list(below)
        if not row.is_comment and _has_position(row) and not _is_title(row, rows[index + 1 :]):
            break
    rows = [row for row in rows if not row.is_comment]
    for index, row in enumerate(rows):
        if _has_position(row) and not _is_title(row, rows[index + 1 : index + 2]):
            return None, rows[index:]
        if len(row.cells) > 1 and re.match(r"\d", row.cells[1]) and len(row.cells) < 4:
            row.position(1)  # a mistyped first row is not a title
    if any(len(row.cells) > 1 or not re.fullmatch(r"\[\w+\]", row.cells[0]) for row in rows):
        raise BbgpError(f"{path} has no row with a chromosome and then a position.")
    return None, []


def _has_position(row: Row) -> bool:
    return len(row.cells) > 1 and is_number(row.cells[1])


def _is_title(row: Row, below: list[Row]) -> bool:
    """`Table 1` looks like a SNP, but a header follows it."""
    return bool(below) and below[0].find(POS_COLUMNS + _START_COLUMNS) is not None


def _is_bed(path: Input, header: Row | None, rows: list[Row]) -> bool:
    if header is not None:
        return header.find(_END_COLUMNS) is not None
    if re.search(r"\.bed(\.gz)?$", path.path, re.IGNORECASE):
        return True
    try:
        return all(parse_position(row.cells[2]) > parse_position(row.cells[1]) for row in rows)
    except (IndexError, ValueError):
        return False


def _bed_columns(header: Row | None) -> list[int]:
    kinds = (CHROM_COLUMNS, _START_COLUMNS, _END_COLUMNS)
    found = (header.find(names) if header else None for names in kinds)
    return [usual if at is None else at for usual, at in enumerate(found)]


def _bed_intervals(rows: list[Row], chrom_at: int, start_at: int, end_at: int) -> list[Interval]:
    intervals = []
    for row in rows:
        start, end = row.position(start_at, "start"), row.position(end_at, "end")
        if end < start:
            raise row.error(f"the end, {end}, is before the start, {start}.")
        intervals.append((row.text(chrom_at, "chromosome"), start + 1, end))
    return intervals
