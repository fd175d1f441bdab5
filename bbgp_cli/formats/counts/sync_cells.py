"""What a cell of a sync file looks like, and what may follow the last."""

import re

SYNC_CELL = re.compile(r'(?<![^\s,;"])(\d+(:\d+){5}|\.(:\.){5})(?![^\s,;"])')


def is_statistic(cell: str) -> bool:
    """Such as `0.31`, `1:2=0.05` or SNAPE's seven values, which no damaged sample could be."""
    return "=" in cell or (bool(re.search("[0-9]", cell)) and not 0 < cell.count(":") < 6)
