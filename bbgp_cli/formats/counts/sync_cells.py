"""What a cell of a sync file looks like, and what may follow the last."""

import re
from collections.abc import Sequence

SYNC_CELL = re.compile(r'(?<![^\s,;"])(\d+(:\d+){5}|\.(:\.){5})(?![^\s,;"])')
_BASE_COUNTS = re.compile(r"(\d{1,9}):(\d{1,9}):(\d{1,9}):(\d{1,9}):\d+:\d+")
_LETTERLESS = re.compile(r"[^\t]+\t\d+\tN(\t\d+:\d+:0:0:0:0)+")


def base_counts(cell: str) -> list[int]:
    """The reads of A, T, C and G. A missing or damaged cell has none."""
    return list(map(int, match.groups())) if (match := _BASE_COUNTS.fullmatch(cell)) else []


def is_statistic(cell: str) -> bool:
    """Whether a cell is a result, such as `0.31`, `1:2=0.05` or SNAPE's seven values."""
    return "=" in cell or (bool(re.search("[0-9]", cell)) and not 0 < cell.count(":") < 6)


def has_made_up_letters(lines: Sequence[str]) -> bool:
    """Whether sync lines are as `convert` writes counts that came with no letters: N, A and T."""
    return len(lines) >= 10 and all(map(_LETTERLESS.fullmatch, lines))
