"""The table that `bbgp power` writes."""

import math
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import column_key, read_rows

MAX_BYTES = 8 << 20
SWEEP_COLUMNS = ("method", "runs", "mean_average_precision", "standard_error")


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
    rows = [row for row in read_rows(path, max_bytes=MAX_BYTES) if not row.is_comment]
    for index, header in enumerate(rows[:-1]):
        method, _, mean, error = (header.find([column_key(name)]) for name in SWEEP_COLUMNS)
        if method is not None and mean is not None and error is not None:
            points = [
                SweepPoint(
                    tuple(row.text(at, "setting") for at in range(method)),
                    row.text(method, "method"),
                    row.number(mean, "mean"),
                    math.nan
                    if row.cells[error:][:1] in ([], ["NA"])
                    else abs(row.number(error, "error")),
                )
                for row in rows[index + 1 :]
            ]
            return Sweep(tuple(header.cells[:method]), points)
    raise BbgpError(
        f"{path} is not a sweep from `bbgp power`, which has rows under the columns "
        f"{', '.join(SWEEP_COLUMNS)}."
    )
