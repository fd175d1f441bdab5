"""MimicrEE's recombination maps and selected loci."""

import logging
import math
import re
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.cells import Row, is_number
from bbgp_cli.formats.tables.table import Table, TableKind, open_table

log = logging.getLogger(__name__)

MAX_LOCI, MAX_BYTES = 100_000, 64 << 20

RecombinationMap = dict[str, tuple[Floats, Floats]]  # positions, and Morgans up to each


@dataclass(frozen=True)
class Locus:
    row: Row
    chrom: str
    pos: int
    unfavoured: str
    favoured: str | None  # version 1 does not name it
    s: float
    h: float
    is_by_sex: bool


_WINDOW = re.compile(r"(.+):(\d{1,12})\.\.(\d{1,12})")
_SEXES = {"M": "males", "F": "females", "H": "hermaphrodites"}  # in the order of their columns


def every_row(table: Table, max_rows: int) -> list[Row]:
    """All rows from the first, since MimicrEE's files have no header."""
    table.header, table.start = None, 1
    return list(table.all_rows(max_rows))


def _sections(rows: list[Row]) -> tuple[str | None, list[Row]]:
    """The first line's `[kind]`, if there is one, and the other rows."""
    rows = [row for row in rows if not row.is_comment]
    kind = re.fullmatch(r"\[(.+)\]", rows[0].cells[0]) if rows else None
    return (kind[1].casefold(), rows[1:]) if kind else (None, rows)


def _sexes_in_use(path: Input, what: str, values: list[list[float]], sexes: str) -> list[int]:
    """Which of the males', females' and hermaphrodites' `values` to average.

    They are those of the founders' `sexes`. Failing that they are the males' and females', unless
    only the hermaphrodites have any.
    """
    if not sexes and not any(m or f for m, f, _ in values) and any(h for _, _, h in values):
        sexes = "H"
    used = [at for at, sex in enumerate(_SEXES) if sex in (sexes if "H" in sexes else "MF")]
    if any(len(set(by_sex)) > 1 for by_sex in values):
        whose = " and ".join(list(_SEXES.values())[at] for at in used)
        log.warning(
            f"{path} gives {what} for each sex. The model has no sexes, and uses "
            f"{'the mean' if len(used) > 1 else 'that'} of the {whose}."
        )
    return used


def is_mimicree_map(rows: list[Row]) -> bool:
    kind, rows = _sections(rows[:100])
    return bool(kind or (rows and _WINDOW.fullmatch(rows[0].cells[0])))


def parse_map(path: Input, rows: list[Row], sexes: str) -> tuple[RecombinationMap, bool]:
    """The map, and whether hermaphrodites' rates went into it. Gaps do not recombine."""
    unit, rows = _sections(rows)
    is_version_1 = unit is None and all(len(row.cells) == 4 for row in rows)
    if not (unit in ("cm/mb", "rf", "lambda") or is_version_1) or not rows:
        raise BbgpError(
            f"{path} must start with [cM/Mb], [rf] or [lambda], then have lines like "
            "`2L:0..100000 2.1`."
        )
    rates = [[row.number(at, "rate") for at in (1, 2, 3)] for row in rows if len(row.cells) == 4]
    if is_version_1:
        log.warning(
            f"{path} has no line such as [cM/Mb], so it is read as MimicrEE 1 reads it: the middle "
            "rate is the females' cM/Mb, and is halved because male flies do not recombine."
        )
        columns, share = [2], 0.5
    else:
        columns, share = [at + 1 for at in _sexes_in_use(path, "a rate", rates, sexes)], 1.0
    windows: dict[str, list[tuple[int, int, float, int]]] = {}
    for index, row in enumerate(rows):
        place = _WINDOW.fullmatch(row.cells[0])
        if not place or int(place[2]) >= int(place[3]):
            raise row.error(f"{quoted(row.cells[0])} is not a window like 2L:0..100000.", 0)
        start, end = int(place[2]), int(place[3])
        rate_columns = columns if len(row.cells) == 4 else [1, 2][: max(len(row.cells) - 1, 1)]
        lengths = [_morgans(row, at, unit or "cm/mb", end - start) for at in rate_columns]
        length = share * sum(lengths) / len(lengths)
        windows.setdefault(place[1], []).append((start, end, length, index))
    genetic_map = {}
    for name, spans in windows.items():
        positions, morgans = [0], [0.0]
        for start, end, length, index in sorted(spans):
            if start < positions[-1]:
                raise rows[index].error("this window overlaps another.")
            positions += [start, end]
            morgans += [morgans[-1], morgans[-1] + length]
        genetic_map[name] = np.array(positions, float), np.array(morgans)
    return genetic_map, bool(rates) and 3 in columns


def _morgans(row: Row, column: int, unit: str, bases: int) -> float:
    rate = row.number(column, "rate")
    if rate < 0 or (unit == "rf" and rate >= 0.5):
        limit = "at least 0 and below 0.5" if unit == "rf" else "at least 0"
        raise row.error(f"the rate must be {limit}.", column)
    if unit == "rf":
        return -0.5 * math.log1p(-2 * rate)  # Haldane's map function
    return rate * bases * 1e-8 if unit == "cm/mb" else rate


def read_selected_loci(path: Input, sexes: str = "") -> list[Locus]:
    """Read loci of version 2, `chr pos a/A s h` under `[s]`, or version 1, `chr pos a s h`."""
    with open_table(path, TableKind("MimicrEE's loci", (), max_bytes=MAX_BYTES)) as table:
        kind, rows = _sections(every_row(table, MAX_LOCI))
    if kind not in (None, "s"):
        raise BbgpError(f"{path} starts with [{kind}]. Only the form [s] is read.")
    loci: dict[tuple[str, int], Locus] = {}
    effects = [_effects(row) for row in rows]
    by_sex = [pairs for pairs in effects if len(pairs) > 1]
    values = [[s * h if mixed else s for s, h in pairs] for pairs in by_sex for mixed in (0, 1)]
    used = _sexes_in_use(path, "selection", values, sexes)
    for row, pairs in zip(rows, effects, strict=True):
        alleles = re.fullmatch(r"([ATCG])(?:/(?!\1)([ATCG]))?", row.text(2, "allele").upper())
        if not alleles:
            raise row.error(f"{quoted(row.cells[2])} is not a base, or two such as A/G.", 2)
        s, h = _mean_effect(row, [pairs[at] for at in used] if len(pairs) > 1 else pairs)
        if min(s, s * h) <= -1:
            raise row.error("s and h leave a genotype no fitness.")
        is_by_sex = len(set(pairs)) > 1
        locus = Locus(row, row.cells[0], row.position(1), alleles[1], alleles[2], s, h, is_by_sex)
        if loci.setdefault((locus.chrom, locus.pos), locus) is not locus:
            raise row.error("this locus is listed twice.")
    return list(loci.values())


def _effects(row: Row) -> list[tuple[float, float]]:
    """s and h, once or for each sex."""
    columns = [3]
    if len(row.cells) > 6 and all(map(is_number, row.cells[5:7])):
        if len(row.cells) < 9:
            raise row.error("s and h come once, or for males, females and hermaphrodites.")
        columns = [3, 5, 7]
    return [
        (row.number(at, "selection coefficient"), row.number(at + 1, "dominance")) for at in columns
    ]


def _mean_effect(row: Row, effects: list[tuple[float, float]]) -> tuple[float, float]:
    """The s and h that give each genotype its mean fitness over the sexes."""
    if len(set(effects)) == 1:
        return effects[0]
    s, hs = np.mean([(s, s * h) for s, h in effects], axis=0).tolist()
    if s == 0 and any(effect[0] for effect in effects):
        raise row.error("the sexes' s cancel. The model has no sexes, so it cannot simulate this.")
    return s, hs / s if s else 0.5
