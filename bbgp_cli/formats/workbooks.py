"""Excel and OpenDocument workbooks, as the tab-separated text of their sheets."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from bbgp_cli.errors import BbgpError

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_BYTES = 256 << 20  # as stored, and unpacked
MAX_CELLS = 20_000_000  # in the rectangle round a sheet's values, which calamine allocates whole

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*?\br="([A-Z]{1,7})(\d{1,10})"[^<>]*(?<!/)>')

Merge = tuple[int, int, int]  # first row, last row and column, from 0


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: Any  # calamine's
    merges: list[Merge]

    def lines(self) -> Iterator[bytes]:
        """A line for each row from the first. A merged cell's value is in every row it spans."""
        top, left = self.cells.start
        starts = defaultdict(list)
        for first, last, column in self.merges:
            if 0 <= column - left < self.cells.width:
                starts[first].append((column - left, last))
        yield b"\n" * top
        held: dict[int, tuple[str, int]] = {}
        for number, values in enumerate(self.cells.to_python(skip_empty_area=True), top):
            row = list(map(_cell, values))
            held |= {column: (row[column], last) for column, last in starts.get(number, ())}
            for column, (text, last) in held.items():
                if number <= last:
                    row[column] = text
            line = io.StringIO()
            csv.writer(line, delimiter="\t", lineterminator="\n").writerow(row)
            yield line.getvalue().encode()


def read_sheets(chunks: Iterable[bytes], name: str) -> list[Sheet]:
    """A workbook's sheets that are visible and hold anything."""
    import python_calamine as calamine

    stored = io.BytesIO()
    for chunk in chunks:
        stored.write(chunk)
        if stored.tell() > MAX_BYTES:
            raise _too_large(name)
    damaged = BbgpError(
        f"{name} is a zip archive, or a workbook that is damaged or has a password. Unpack it, "
        "or save it as text (CSV)."
    )
    faults = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, RuntimeError, ValueError)
    try:
        stored.seek(0)
        spans = _inspect(stored, name) if stored.read(4) == MAGIC[0] else {}
        stored.seek(0)
        book, sheets = calamine.CalamineWorkbook.from_filelike(stored), []
        for about in book.sheets_metadata:
            is_cells = about.typ == calamine.SheetTypeEnum.WorkSheet
            if is_cells and about.visible == calamine.SheetVisibleEnum.Visible:
                cells = book.get_sheet_by_name(about.name)
                merges = [(a[0], b[0], a[1]) for a, b in cells.merged_cell_ranges or ()]
                sheets.append(Sheet(about.name, cells, merges or spans.get(about.name, [])))
    except (calamine.CalamineError, OSError, *faults):
        raise damaged from None
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's, which cannot be imported
            raise damaged from None
        raise
    return [sheet for sheet in sheets if sheet.cells.height]


def _too_large(name: str) -> BbgpError:
    return BbgpError(
        f"{name} is past the limits for a workbook: {MAX_BYTES >> 20} MiB unpacked, and "
        f"{MAX_CELLS:,} cells up to the furthest value of each sheet. Save its table as text."
    )


def _inspect(stored: io.BytesIO, name: str) -> dict[str, list[Merge]]:
    """Refuse what would fill the memory. Gives the merged cells of ODS, which calamine omits."""
    with zipfile.ZipFile(stored) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise _too_large(name)
        cells, walk = 0, _OdsWalk()
        for member in archive.infolist():
            with archive.open(member) as file:  # which checks that the stated size is true
                text = file.read(member.file_size + 1)
            if member.filename == "content.xml":
                parser = expat.ParserCreate()
                parser.StartElementHandler = walk.enter
                parser.Parse(text, True)
            elif "worksheets/" in member.filename:
                letters, rows = b"", 0
                for cell in _FILLED_CELL.finditer(text):
                    letters, rows = max(letters, cell[1].rjust(7, b"@")), max(rows, int(cell[2]))
                cells += rows * sum((c - 64) * 26**k for k, c in enumerate(reversed(letters)))
    if cells + sum(walk.areas.values()) > MAX_CELLS:
        raise _too_large(name)
    return walk.merges


class _OdsWalk:
    """Follows the position through a format that writes a run of like rows or cells once."""

    def __init__(self) -> None:
        self.merges: dict[str, list[Merge]] = defaultdict(list)
        self.areas: dict[str, int] = {}
        self.sheet, self.rows, self.columns, self.width = "", 0, 0, 0

    def enter(self, tag: str, has: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet, self.rows, self.width = has.get("table:name", ""), 0, 0
        elif tag == "table:table-row":
            self.rows += int(has.get("table:number-rows-repeated", 1))
            self.columns = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if (span := int(has.get("table:number-rows-spanned", 1))) > 1:
                self.merges[self.sheet].append((self.rows - 1, self.rows + span - 2, self.columns))
            self.columns += int(has.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") for key in has):
                self.width = max(self.width, self.columns)
                self.areas[self.sheet] = self.rows * self.width


def _cell(value: object) -> str:
    if isinstance(value, float):  # a spreadsheet shows 15 digits, and hides a formula's rounding
        return f"{value:.15g}"
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return " ".join(str(value).split())
