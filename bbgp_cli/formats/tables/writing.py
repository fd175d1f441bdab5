"""Small result tables as TSV."""

import itertools
from collections.abc import Iterable
from typing import Any, Protocol

Cell = str | float | None


class Sink(Protocol):
    def write(self, data: Any) -> object: ...


def write_table(file: Sink, header: Iterable[str], rows: Iterable[Iterable[Cell]]) -> None:
    """Floats get seven digits; None and NaN are `NA`."""
    lines = map(_line, itertools.chain([header], rows))
    while batch := b"".join(itertools.islice(lines, 4096)):
        file.write(batch)


def _line(cells: Iterable[Cell]) -> bytes:
    return ("\t".join(map(_cell, cells)) + "\n").encode(errors="surrogateescape")


def _cell(value: Cell) -> str:
    if value is None or value != value:
        return "NA"
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).translate({9: " ", 10: " ", 13: " "})
