"""Small result tables as TSV, in which no text of the user's becomes a formula."""

import itertools
import logging
import re
from collections.abc import Iterable
from typing import Any, Protocol

from bbgp_cli.errors import quoted

log = logging.getLogger(__name__)

Cell = str | float | None

# Other tables are joined on these, so their text is never changed.
KEY_COLUMNS = frozenset(["chrom", "sample", "replicate", "treatment", "line", "founder"])

# A spreadsheet drops blanks and quotes before it looks for a formula.
_FORMULA = re.compile(r'[\s"]*[=+\-@].', re.DOTALL)
_NUMBER = re.compile(r"[+-]((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


class Sink(Protocol):
    def write(self, data: Any) -> object: ...


def write_table(file: Sink, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Write a table as TSV. Floats get seven digits; None and NaN are `NA`.

    Outside `KEY_COLUMNS`, text that a spreadsheet would run gets an apostrophe in front.
    """
    header = list(header)
    keys = {at for at, name in enumerate(header) if name in KEY_COLUMNS}
    guarded = ([x if at in keys else _as_text(x) for at, x in enumerate(row)] for row in rows)
    lines = itertools.chain([_line(header)], map(_line, guarded))
    while batch := b"".join(itertools.islice(lines, 4096)):
        file.write(batch)


def warn_of_formulas(what: str, names: Iterable[str]) -> bool:
    """Warn of a name that a spreadsheet would run as a formula. True if there was one."""
    for name in filter(_is_formula, names):
        log.warning(
            f"a spreadsheet would take the {what} name {quoted(name)} for a formula. It is written "
            "as it is, so import the results as text."
        )
        return True
    return False


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def _as_text(value: Cell) -> Cell:
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def _line(cells: Iterable[Cell]) -> bytes:
    return ("\t".join(map(_cell, cells)) + "\n").encode(errors="surrogateescape")


def _cell(value: Cell) -> str:
    if value is None or value != value:
        return "NA"
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).translate({9: " ", 10: " ", 13: " "})
