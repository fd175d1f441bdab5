"""Reading masks and lists of SNPs: BED, GTF or GFF, or positions, told by their content."""

import itertools
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import unquote

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Interval, Intervals, SnpList
from bbgp_cli.formats.tables.long import (
    CHROM_COLUMNS,
    POS_COLUMNS,
    Chromosomes,
    Heading,
    LongTable,
    has_position,
    has_row_number,
    positions_of,
)
from bbgp_cli.formats.tables.typed import TOTAL, Row, is_number, parse_position

log = logging.getLogger(__name__)

MAX_LIST_BYTES, MAX_LIST_SNPS = 64 << 20, 2_000_000
MAX_MASK_INTERVALS = 50_000_000  # once neighbours are joined

_JOIN_EVERY = 200_000  # rows
_START_COLUMNS = ("start", "chromstart", "begin", "from", "genostart")
_END_COLUMNS = ("end", "chromend", "stop", "to", "genoend")
_COMMENT = r"#|@[A-Z]{2}\t|(?:track|browser)\s|\[\w+\]\W*$"  # the last is MimicrEE's `[s]`
_REGION = re.compile(r"(.+):(\d[\d,]*)(?:-(\d[\d,]*))?")


@dataclass(frozen=True)
class _Form:
    """Which columns hold what. A single position is both `first` and `last`."""

    name: str
    chrom: int = 0
    first: int = 1
    last: int = 1
    is_half_open: bool = False


_GFF, _REGIONS = _Form("GTF or GFF", 0, 3, 4), _Form("a list of regions", 0, 0, 0)
_POSITIONS = "a list of positions"


def read_mask(path: Input) -> Intervals:
    """Memory follows the number of separate intervals, and not the length of the file."""
    with path.text() as stream:
        places = _Places(LongTable(stream, _COMMENT), path, is_mask=True)
        mask = Intervals(())
        held: list[Ints] = []
        count = size = 0
        for block in itertools.chain(places.blocks(), [None]):
            if block is not None:
                held.append(block)
                count += block.shape[1]
            if held and (block is None or count > max(size // 4, _JOIN_EVERY)):
                mask.add(places.chromosomes.names, *np.concatenate(held, axis=1))
                held, count, size = [], 0, sum(map(len, mask.spans.values()))
                if size > MAX_MASK_INTERVALS:
                    raise _too_many(path, MAX_MASK_INTERVALS, "separate intervals")
    covered = sum(int((own[:, 1] - own[:, 0] + 1).sum()) for own in mask.spans.values())
    if covered:
        log.info(f"{path} is read as {places.form.name}, and covers {covered} positions.")
    return mask


def read_snp_list(path: Input) -> SnpList:
    """Any form of mask that names single positions, or MimicrEE's selected loci."""
    blocks, count = [], 0
    with path.text(MAX_LIST_BYTES) as stream:
        places = _Places(LongTable(stream, _COMMENT), path, is_mask=False)
        for block in places.blocks():
            blocks.append(block)
            if (count := count + block.shape[1]) > MAX_LIST_SNPS:
                raise _too_many(path, MAX_LIST_SNPS, "SNPs")
    names = places.chromosomes.names
    snps = ((names[code], pos) for block in blocks for code, pos in block[:2].T.tolist())
    return SnpList(path.name, list(dict.fromkeys(snps)))


def _too_many(path: Input, limit: int, what: str) -> BbgpError:
    return BbgpError(
        f"{path} lists over {limit:,} {what}, which is the limit for its kind. Is this the right "
        "file?"
    )


class _Places:
    def __init__(self, table: LongTable, path: Input, is_mask: bool) -> None:
        self.table, self.is_mask, self.chromosomes = table, is_mask, Chromosomes()
        self.is_named_bed = bool(re.search(r"\.bed(\.b?gz)?$", path.path, re.IGNORECASE))
        self.heading, self.form = self._recognise()

    def _recognise(self) -> tuple[Heading, _Form]:
        head = self.table.head
        rows = [row for row in head if not row.is_comment]
        for index, row in enumerate(rows[:3]):
            if _is_gff(row) and not any(map(has_position, rows[:index])):
                return Heading(None, rows[index:]), _GFF
        if heading := Heading.of(head, POS_COLUMNS + _START_COLUMNS):
            return heading, self._named_form(heading)
        for index, row in enumerate(rows[:100]):
            if len(row.cells) == 1 and _REGION.fullmatch(row.cells[0]):
                return Heading(None, rows[index:]), _REGIONS
            if has_position(row) or has_row_number(row):
                heading = Heading.bare(rows[index:])
                return heading, self._bare_form(heading)
            if any(
                row.cells[0] == other.cells[0] for other in rows[index + 1 :] if has_position(other)
            ) or (len(row.cells) < 4 and row.cell(1)[:1].isdigit()):
                row.position(1)  # a mistyped first row is not a title
        if rows:
            raise BbgpError(
                f"{self.table.source} has no row with a chromosome and then a position; line "
                f"{rows[0].line} is {quoted(' '.join(rows[0].cells))}. BED, GTF, GFF and lists of "
                "chromosome and position are read."
            )
        return Heading(None, []), _Form(_POSITIONS)

    def _named_form(self, heading: Heading) -> _Form:
        chrom, pos = heading.column(CHROM_COLUMNS, 0), heading.find(POS_COLUMNS)
        start, end = heading.find(_START_COLUMNS), heading.find(_END_COLUMNS)
        if end is None or (pos is not None and not self.is_mask):
            if pos is None and self.is_mask and all(_is_span(r, start or 1) for r in heading.rows):
                return _Form("BED", chrom, start or 1, (start or 1) + 1, True)
            at = heading.column(POS_COLUMNS + _START_COLUMNS, 1)
            return _Form(_POSITIONS, chrom, at, at)
        start = heading.column(_START_COLUMNS + POS_COLUMNS, 1)
        # Bioconductor's ranges include both ends, as their `width` shows.
        width = heading.find(["width"])
        if width is not None and all(
            row.position(width, "width") == row.position(end) - row.position(start) + 1
            for row in heading.rows[:5]
        ):
            return _Form("1-based ranges", chrom, start, end)
        return _Form("BED", chrom, start, end, True)

    def _bare_form(self, heading: Heading) -> _Form:
        at, rows = heading.shift + 1, heading.rows
        positions, bed = _Form(_POSITIONS, at - 1, at, at), _Form("BED", at - 1, at, at + 1, True)
        thirds = [row.cells[at + 1] for row in rows if len(row.cells) > at + 1]
        if any(row.cells[0] in ("@HD", "@SQ") for row in self.table.head):
            return _Form("a Picard interval list", 0, 1, 2)
        if self._are_flags(rows, thirds):
            return replace(positions, name="PoolSNP's list of bad sites")
        if self.is_named_bed:
            return bed
        spans = sum(_is_span(row, at) for row in rows)
        if not self.is_mask:
            return bed if spans == len(rows) else positions
        numbers = [text for text in thirds if is_number(text)]
        if not numbers or (2 * spans <= len(rows) and not all(map(str.isdigit, numbers))):
            return positions
        return bed

    def _are_flags(self, rows: list[Row], thirds: list[str]) -> bool:
        """PoolSNP's third column has a 0 or 1 for each sample, and could pass for an end."""
        binary = [text for text in thirds if not text.strip("01")]
        if 2 * len(binary) > len(rows) and any(re.match("0.", flags) for flags in binary):
            return True  # no end has a leading zero
        if len(binary) < len(rows) or len(set(map(len, thirds))) > 1:
            return False
        if any(len(row.cells) != 3 or not row.cells[1].strip("0") for row in rows):
            return False
        if self.is_named_bed:
            return False
        if len(rows) > 4 or not all(_is_span(row, 1) for row in rows):
            return True
        spans = sorted((row.cells[0], row.position(1), row.position(2)) for row in rows)
        if any(a[0] == b[0] and b[1] < a[2] for a, b in itertools.pairwise(spans)):
            return True
        if self.is_mask:
            log.warning(
                f"{self.table.source} is read as BED, but {quoted(thirds[0])} could be PoolSNP's "
                "flags. If so, keep only its first two columns; if not, end its name in .bed."
            )
        return False

    def blocks(self) -> Iterator[Ints]:
        """Rows of chromosome codes, first positions and last positions."""
        if not self.heading.rows:
            return
        for first, text in self.table.blocks(self.heading.start):
            sequences = re.search(rb"^(##FASTA|>)", text, re.M) if self.form is _GFF else None
            block = text[: sequences.start()] if sequences else text
            try:
                places = self._quickly(block)
            except ValueError:
                places = self._row_by_row(first, block)
            yield self._without_total(places)
            if sequences:
                return

    def _without_total(self, places: Ints) -> Ints:
        name = self.chromosomes.names[places[0, -1]] if places.size else ""
        if not TOTAL.fullmatch(name):
            return places
        log.warning(f"{self.table.source}: the row {quoted(name)} is taken for a sum, and skipped.")
        return places[:, :-1]

    def _quickly(self, block: bytes) -> Ints:
        form, width = self.form, len(self.heading.rows[0].cells)
        cells = self.table.columns(block, width, (form.chrom, form.first, form.last))
        if cells is None or form is _REGIONS or (form is _GFF and b"%" in b"".join(cells[0])):
            raise ValueError
        first = positions_of(cells[1]) + form.is_half_open
        last = first if form.first == form.last else positions_of(cells[2])
        if (last < first).any() or not (self.is_mask or (first == last).all()):
            raise ValueError
        return np.stack([self.chromosomes.of_cells(cells[0]), first, last])

    def _row_by_row(self, line: int, block: bytes) -> Ints:
        header = self.heading.header.cells if self.heading.header else None
        rows = (row for row in self.table.rows(line, block) if row.cells != header)
        spans = [span for span in map(self._interval, rows) if span[1] <= span[2]]
        ends = np.array([span[1:] for span in spans], np.int64).reshape(-1, 2)
        return np.vstack([self.chromosomes.of(span[0] for span in spans), ends.T])

    def _interval(self, row: Row) -> Interval:
        form, name = self.form, row.text(self.form.chrom, "chromosome")
        if form is _REGIONS:
            if not (parts := _REGION.fullmatch(" ".join(row.cells))):
                raise row.error(f"{quoted(name)} is not CHROM:POS or CHROM:FROM-TO.")
            row = Row(row.source, row.line, [parts[1], parts[2], parts[3] or parts[2]])
            form, name = _Form(form.name, 0, 1, 2), parts[1]
        if form.first == form.last:
            if self.is_mask and len(self.heading.rows[0].cells) == 2 and _is_span(row, 1):
                raise row.error("this looks like BED, but the lines above list single positions.")
            return name, row.position(form.first), row.position(form.first)
        start, end = row.position(form.first, "start"), row.position(form.last, "end")
        if end < start:
            hint = " If these are single positions, head their columns `chrom` and `pos`."
            raise row.error(
                f"the end, {end}, is before the start, {start}."
                + hint * (form.is_half_open and not self.heading.header)
            )
        first = start + form.is_half_open
        if not self.is_mask and first != end:
            hint = " In BED, a SNP at position p has start p - 1 and end p." * form.is_half_open
            raise row.error(f"this interval covers {end - first + 1} positions, not one.{hint}")
        return unquote(name) if form is _GFF else name, first, end


def _is_gff(row: Row) -> bool:
    cells = row.cells
    return (
        len(cells) >= 7
        and not (has_position(row) and has_position(row, 2))
        and has_position(row, 3)
        and has_position(row, 4)
        and cells[6] in ("+", "-", ".", "?")
        and not (has_position(row) and re.fullmatch("[ACGTN.]", cells[2]))
    )


def _is_span(row: Row, at: int) -> bool:
    try:
        return parse_position(row.cells[at + 1]) > parse_position(row.cells[at])
    except (IndexError, ValueError):
        return False
