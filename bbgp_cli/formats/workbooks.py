"""Excel and OpenDocument workbooks, as the tab-separated text of a sheet."""

import csv
import datetime
import io
from collections.abc import Iterator

from bbgp_cli.errors import BbgpError

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_BYTES = 200 << 20


def sheet_text(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The first visible sheet that holds anything. Its line numbers are the sheet's rows."""
    import python_calamine as calamine

    stored = io.BytesIO()
    for chunk in chunks:
        stored.write(chunk)
        if stored.tell() > MAX_BYTES:
            raise BbgpError(f"{name} is over {MAX_BYTES >> 20} MiB. Save its table as text.")
    stored.seek(0)
    try:
        book = calamine.CalamineWorkbook.from_filelike(stored)
        visible = calamine.SheetVisibleEnum.Visible
        sheets = (
            book.get_sheet_by_name(s.name) for s in book.sheets_metadata if s.visible == visible
        )
        sheet = next((sheet for sheet in sheets if sheet.height), None)
    except calamine.CalamineError:
        raise BbgpError(
            f"{name} is a zip archive, or a workbook that is damaged or has a password. Unpack it, "
            "or save it as text (CSV)."
        ) from None
    for row in sheet.iter_rows() if sheet else ():
        line = io.StringIO()
        csv.writer(line, delimiter="\t", lineterminator="\n").writerow(map(_cell, row))
        yield line.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return " ".join(str(value).split())
