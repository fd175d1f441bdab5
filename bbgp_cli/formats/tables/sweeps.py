"""The table that `bbgp power` writes."""

import math
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.cells import is_missing
from bbgp_cli.formats.tables.table import TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import Role, column_key

SWEEP_COLUMNS = ("method", "runs", "mean_average_precision", "standard_error")
_ROLES = tuple(Role(name, (column_key(name),), None) for name in SWEEP_COLUMNS)
SWEEP = TableKind("a sweep", _ROLES, max_bytes=8 << 20)


@dataclass(frozen=True)
class SweepPoint:
    setting: tuple[str, ...]
    method: str
    mean: float
    error: float


@dataclass(frozen=True)
class Sweep:
    parameters: tuple[str, ...]  # the columns before `method`
    points: list[SweepPoint]


def read_sweep(path: Input) -> Sweep:
    with open_table(path, SWEEP) as table:
        method, _, mean, error = map(table.find, SWEEP.roles)
        if method is None or mean is None or error is None or not table.rows:
            raise BbgpError(
                f"{path} is not a sweep from `bbgp power`, which has rows under the columns "
                f"{', '.join(SWEEP_COLUMNS)}."
            )
        points = [
            SweepPoint(
                tuple(row.text(at, "setting") for at in range(method)),
                row.text(method, "method"),
                row.number(mean, "mean"),
                math.nan if is_missing(row.cell(error)) else abs(row.number(error, "error")),
            )
            for row in table.all_rows()
        ]
    return Sweep(tuple(table.headings[:method]), points)
