"""Genetic maps: MimicrEE's, or a table of positions with cM or cM/Mb."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.founders.mimicree import is_mimicree_map, parse_map
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import rows_by_chromosome
from bbgp_cli.formats.tables.scores import CHROM_COLUMNS, POS_COLUMNS
from bbgp_cli.formats.tables.typed import Row, is_number, read_rows

log = logging.getLogger(__name__)

MAX_MAP_ROWS = 4_000_000  # HapMap's whole human map fits
UNNAMED = ""  # the one chromosome of a table that has no column for it

CM, RATE = "cM", "cM/Mb"
_POSITIONS = (*POS_COLUMNS, "positionbp", "posbp", "physicalposition", "physicalpos")
_STARTS, _ENDS = ("start", "chromstart", "windowstart"), ("end", "chromend", "windowend", "stop")
_NAME_THE_COLUMNS = "Add a header such as `chrom pos cM` or `chrom pos cM/Mb`."
# Ten rates in a row rise by chance far less than once in a thousand maps.
_LEAST_RISES = 10
_LEAST_SHARE_OF_FALLS = 0.2


class GeneticMap(dict[str, tuple[Floats, Floats]]):
    """For each chromosome, rising positions and the Morgans up to each."""

    source = "the map"
    is_open_ended = False  # whether chromosomes go on recombining beyond their ends
    is_of_hermaphrodites = False

    def find(self, name: str) -> str | None:
        """The map's own name for a chromosome. `chr2` and `2` are the same."""
        if name in self:
            return name
        return next((own for own in self if own != UNNAMED and _bare(own) == _bare(name)), None)


def _bare(name: str) -> str:
    return name.casefold().removeprefix("chr")


def morgans_at(genetic_map: GeneticMap, names: Sequence[str], chrom: Ints, pos: Ints) -> Floats:
    """Each site's place on its own chromosome. `chrom` indexes `names`.

    Beyond a table's ends the chromosome's mean rate holds, and beyond MimicrEE's windows none.
    """
    result, groups = np.empty(len(pos)), rows_by_chromosome(chrom)
    if UNNAMED in genetic_map and len(groups) > 1:
        raise BbgpError(
            f"{genetic_map.source} names no chromosome, so it cannot serve {len(groups)} of them. "
            "Add a first column of chromosomes."
        )
    for code, rows in groups:
        name = UNNAMED if UNNAMED in genetic_map else genetic_map.find(names[code])
        if name is None:
            raise BbgpError(
                f"{genetic_map.source} has nothing on {quoted(names[code])}; it has names like "
                f"{quoted(next(iter(genetic_map)))}."
            )
        positions, morgans = genetic_map[name]
        result[rows] = np.interp(pos[rows], positions, morgans)
        if genetic_map.is_open_ended and positions[-1] > positions[0]:
            beyond = pos[rows] - pos[rows].clip(positions[0], positions[-1])
            result[rows] += beyond * np.ptp(morgans) / np.ptp(positions)
    return result


def read_genetic_map(path: Input, sexes: str = "") -> GeneticMap:
    """`sexes`, letters among M, F and H, chooses among MimicrEE2's rates for each sex."""
    rows = read_rows(path, MAX_MAP_ROWS)
    if is_mimicree_map(rows):
        windows, is_of_hermaphrodites = parse_map(path, rows, sexes)
        genetic_map = GeneticMap(windows)
        genetic_map.is_of_hermaphrodites = is_of_hermaphrodites
    else:
        genetic_map = _parse_table(path, rows)
        genetic_map.is_open_ended = True
    genetic_map.source = path.name
    return genetic_map


@dataclass(frozen=True)
class _Columns:
    chrom: int | None
    pos: int
    value: int
    unit: str | None = None  # None where the file does not say
    end: int | None = None
    bases: int = 1  # in one unit of position


@dataclass(frozen=True)
class _Chromosome:
    rows: list[Row]
    starts: Floats
    values: Floats


def _parse_table(path: Input, rows: list[Row]) -> GeneticMap:
    columns, rows = _find_columns(path, rows)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        name = UNNAMED if columns.chrom is None else row.text(columns.chrom, "chromosome")
        if name.casefold() != "total":
            groups.setdefault(name, []).append(row)
    if not groups:
        raise rows[0].error("there is a total, but no map.")
    chromosomes = {name: _in_order(own, columns) for name, own in groups.items()}
    unit = columns.unit or _unit_by_shape(path, list(chromosomes.values()))
    genetic_map = GeneticMap(
        (name, _of_distances(own, columns) if unit == CM else _of_rates(own, columns))
        for name, own in chromosomes.items()
    )
    bases, morgans = np.sum([np.ptp(own, axis=1) for own in genetic_map.values()], axis=0)
    rate = 1e8 * morgans / max(bases, 1)
    if rate < 1e-4:  # PLINK's files often hold zeros, and rates per base pair are this small
        raise BbgpError(
            f"{path}: with column {columns.value + 1} as {unit}, the map has only {rate:.2g} "
            "cM/Mb. It needs positions in bp, and cM or cM/Mb."
        )
    understood = f"column {columns.value + 1} is read as {unit}, which gives {rate:.3g} cM/Mb"
    if columns.unit:
        log.info(f"{path}: {understood}.")
    else:
        trend = "only rise" if unit == CM else "rise and fall"
        log.warning(
            f"{path} names no unit. Its values {trend}, so {understood}. A header such as "
            f"`chrom pos {unit}` settles it."
        )
    return genetic_map


def _find_columns(path: Input, rows: list[Row]) -> tuple[_Columns, list[Row]]:
    """The columns, and the rows of data. Titles above the header go."""
    for index, row in enumerate(rows[:50]):
        if columns := _named_columns(row):
            below = [r for r in rows[index + 1 :] if not r.is_comment and r.cells != row.cells]
            if below:
                return columns, below
    rows = [row for row in rows if not row.is_comment]
    for index, row in enumerate(rows[:50]):
        if sum(map(is_number, row.cells)) > 1:
            return _unnamed_columns(rows[index:]), rows[index:]
    raise BbgpError(
        f"{path} is not a genetic map: MimicrEE's, or a table of chromosome, position and cM or "
        "cM/Mb."
    )


def _named_columns(header: Row) -> _Columns | None:
    if any(map(is_number, header.cells)):
        return None
    units = [_unit_of(cell) for cell in header.cells]
    # `Position (cM)` is not the physical position.
    others = replace(
        header, cells=["" if u else c for u, c in zip(units, header.cells, strict=True)]
    )
    if (pos := others.find(_STARTS + _POSITIONS)) is None:
        return None
    scale = re.search(r"[(\[]([km])bp?[)\]]", header.cells[pos].casefold())
    bases = {"k": 10**3, "m": 10**6}[scale[1]] if scale else 1
    chrom, end = others.find(CHROM_COLUMNS), others.find(_ENDS)
    for unit in (CM, RATE) if end is None else (RATE,):
        if units.count(unit) > 1:
            raise header.error(f"{units.count(unit)} columns hold {unit}. Keep the one to use.")
        if unit in units:
            return _Columns(chrom, pos, units.index(unit), unit, end, bases)
    rest = [at for at in range(len(units)) if at not in (chrom, pos, end)]
    if len(rest) != 1:
        raise header.error("no column is headed cM or cM/Mb. Put the unit in its heading.")
    if CM in units:
        raise header.error("cM in a window could be its length or its place. Give cM/Mb.")
    return _Columns(chrom, pos, rest[0], None, end, bases)


def _unit_of(heading: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", heading.casefold())
    if re.search(r"cm ?(per ?)?mb", words):
        return RATE
    return CM if re.search(r"(\b|map|pos|position)cm\b|centimorgan", words) else None


def _unnamed_columns(rows: list[Row]) -> _Columns:
    cells = rows[0].cells
    if len(cells) in (4, 6) and not all(is_number(row.text(1, "marker")) for row in rows[:50]):
        return _Columns(0, 3, 2, CM)  # PLINK's .map and .bim: chromosome, marker, cM, position
    firsts = [row.cells[0] for row in rows]
    is_named = not is_number(cells[0]) or (len(cells) > 2 and 2 * len(set(firsts)) <= len(firsts))
    chrom, pos = (0, 1) if is_named or len(cells) == 4 else (None, 0)
    if len(cells) == pos + 2:
        return _Columns(chrom, pos, pos + 1)
    if len(cells) != pos + 3:
        raise rows[0].error(f"these {len(cells)} columns have no names. {_NAME_THE_COLUMNS}")
    if all(row.number(pos + 1, "value") > row.number(pos, "position") for row in rows):
        return _Columns(chrom, pos, pos + 2, None, pos + 1)
    return _Columns(chrom, pos, pos + 2)  # HapMap's: position, cM/Mb, cM


def _position(row: Row, at: int, columns: _Columns) -> float:
    return row.position(at) if columns.bases == 1 else row.number(at, "position") * columns.bases


def _in_order(rows: list[Row], columns: _Columns) -> _Chromosome:
    starts = np.array([_position(row, columns.pos, columns) for row in rows], float)
    values = np.array([row.number(columns.value, columns.unit or "value") for row in rows])
    order = np.lexsort((values, starts))
    return _Chromosome([rows[at] for at in order], starts[order], values[order])


def _unit_by_shape(path: Input, chromosomes: list[_Chromosome]) -> str:
    """A distance only rises along a chromosome, and a rate falls about as often as it rises."""
    steps = np.concatenate([np.diff(own.values) for own in chromosomes])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if falls > _LEAST_SHARE_OF_FALLS * (rises + falls):
        return RATE
    if not falls and rises >= _LEAST_RISES:
        return CM
    raise BbgpError(f"{path}: its values could be cM or cM/Mb. {_NAME_THE_COLUMNS}")


def _of_distances(own: _Chromosome, columns: _Columns) -> tuple[Floats, Floats]:
    for at in np.flatnonzero(np.diff(own.values) < 0):
        raise own.rows[at + 1].error(
            f"{own.values[at + 1]:g} cM is less than the {own.values[at]:g} of line "
            f"{own.rows[at].line}, which lies before it. Remove one of them.",
            columns.value,
        )
    return own.starts, own.values / 100


def _of_rates(own: _Chromosome, columns: _Columns) -> tuple[Floats, Floats]:
    """A rate holds up to its window's end, or else to the next position."""
    for at in np.flatnonzero(own.values < 0):
        raise own.rows[at].error("the rate must be at least 0.", columns.value)
    gaps = np.diff(own.starts)
    for at in np.flatnonzero((gaps == 0) & (np.diff(own.values) != 0)):
        raise own.rows[at + 1].error(f"line {own.rows[at].line} has another rate for this place.")
    last = own.starts[-1] + (np.median(gaps) if len(gaps) else 10**6)
    ends = np.append(own.starts[1:], last)
    if columns.end is not None:
        stated = np.array([_position(row, columns.end, columns) for row in own.rows], float)
        for at in np.flatnonzero(stated < own.starts):
            raise own.rows[at].error("this window ends before it starts.", columns.end)
        ends = np.minimum(stated, np.append(own.starts[1:], np.inf))  # sliding windows overlap
    totals = np.append(0, np.cumsum(own.values * (ends - own.starts) * 1e-8))
    return np.column_stack([own.starts, ends]).ravel(), np.repeat(totals, 2)[1:-1]
