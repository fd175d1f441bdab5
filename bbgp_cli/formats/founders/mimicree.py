"""MimicrEE's recombination maps and selected loci."""

import math
import re
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import Row, read_rows

RecombinationMap = dict[str, tuple[Floats, Floats]]  # positions, and Morgans up to each


@dataclass(frozen=True)
class Locus:
    row: Row
    chrom: str
    pos: int
    unfavoured: str
    favoured: str | None  # version 1 does not say
    s: float
    h: float


def _sections(path: Input) -> tuple[str | None, list[Row]]:
    """The first line's `[kind]`, if there is one, and the other rows."""
    rows = [row for row in read_rows(path) if not row.is_comment]
    kind = re.fullmatch(r"\[(.+)\]", rows[0].cells[0]) if rows else None
    return (kind[1].casefold(), rows[1:]) if kind else (None, rows)


def read_recombination_map(path: Input) -> RecombinationMap:
    """Stretches that no window covers do not recombine."""
    unit, rows = _sections(path)
    if unit not in ("cm/mb", "rf", "lambda") or not rows:
        raise BbgpError(
            f"{path} must start with [cM/Mb], [rf] or [lambda], then have lines like "
            "`2L:0..100000 2.1`."
        )
    windows: dict[str, list[tuple[int, int, float, int]]] = {}
    for index, row in enumerate(rows):
        place = re.fullmatch(r"(.+):(\d{1,12})\.\.(\d{1,12})", row.cells[0])
        if not place or int(place[2]) >= int(place[3]):
            raise row.error(f"{quoted(row.cells[0])} is not a window like 2L:0..100000.", 0)
        start, end = int(place[2]), int(place[3])
        # A map with several rates gives the males' and the females' first.
        sexes = [
            _morgans(row, at, unit, end - start) for at in (1, 2)[: max(len(row.cells) - 1, 1)]
        ]
        windows.setdefault(place[1], []).append((start, end, sum(sexes) / len(sexes), index))
    genetic_map = {}
    for name, own in windows.items():
        positions, morgans = [0], [0.0]
        for start, end, length, index in sorted(own):
            if start < positions[-1]:
                raise rows[index].error("this window overlaps another.")
            positions += [start, end]
            morgans += [morgans[-1], morgans[-1] + length]
        genetic_map[name] = np.array(positions, float), np.array(morgans)
    return genetic_map


def _morgans(row: Row, column: int, unit: str, bases: int) -> float:
    rate = row.number(column, "rate")
    if rate < 0 or (unit == "rf" and rate >= 0.5):
        limit = "at least 0 and below 0.5" if unit == "rf" else "at least 0"
        raise row.error(f"the rate must be {limit}.", column)
    if unit == "rf":
        return -0.5 * math.log1p(-2 * rate)  # Haldane's map function
    return rate * bases * 1e-8 if unit == "cm/mb" else rate


def read_selected_loci(path: Input) -> list[Locus]:
    """Version 2, `chr pos a/A s h` under `[s]`, or version 1, `chr pos a s h`."""
    kind, rows = _sections(path)
    if kind not in (None, "s"):
        raise BbgpError(f"{path} starts with [{kind}]. Only the form [s] is read.")
    loci: dict[tuple[str, int], Locus] = {}
    for row in rows:
        alleles = re.fullmatch(r"([ATCG])(?:/(?!\1)([ATCG]))?", row.text(2, "allele").upper())
        if not alleles:
            raise row.error(f"{quoted(row.cells[2])} is not a base, or two such as A/G.", 2)
        s, h = row.number(3, "selection coefficient"), row.number(4, "dominance")
        if min(s, s * h) <= -1:
            raise row.error("s and h leave a genotype no fitness.")
        locus = Locus(row, row.cells[0], row.position(1), alleles[1], alleles[2], s, h)
        if loci.setdefault((locus.chrom, locus.pos), locus) is not locus:
            raise row.error("this locus is listed twice.")
    return list(loci.values())
