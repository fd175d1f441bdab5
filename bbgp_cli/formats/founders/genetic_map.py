"""Genetic maps: MimicrEE's, or a table of positions with cM or cM/Mb."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.founders import mimicree
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.cells import TOTAL, CellError, Row, is_number
from bbgp_cli.formats.tables.loci import bare_name, rows_by_chromosome
from bbgp_cli.formats.tables.table import Table, TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import CHROM, END, POS, START, Role

log = logging.getLogger(__name__)

MAX_MAP_ROWS = 4_000_000  # HapMap's whole human map fits
UNNAMED = ""  # the one chromosome of a table that has no column for it

CM, RATE = "cM", "cM/Mb"
_BASES = {"bp": 1, "kb": 10**3, "Mb": 10**6}
_UNITS = {
    CM: (CM, 1.0),
    "M": (CM, 100.0),
    RATE: (RATE, 1.0),
    "cM/kb": (RATE, 1e3),
    "M/bp": (RATE, 1e8),
}
_POSITION = Role(
    "pos", (*START.headings, *POS.headings, "mb", "mbp", "kb", "kbp"), is_number, is_number
)
_END, _VALUE = replace(END, fits=is_number), Role("value")
GENETIC_MAP = TableKind(
    "a genetic map",
    (CHROM, _POSITION, _END, _VALUE),
    {"pos_unit": tuple(_BASES), "unit": tuple(_UNITS)},
    {"MareyMap's table": (r"set\tmap\tmkr\tphys\tgen", "header={},chrom=2,pos=4,value=5,unit=cM")},
    max_bytes=mimicree.MAX_BYTES,
)
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,(\d\d?|\d{4,})")
# In cM/Mb. Below the least is a column of zeros, or a rate per base pair. Budding yeast has about
# 350, so a high rate is either a hot spot or positions in kb. The most is one crossover in each kb.
_LEAST_RATE, _HIGH_RATE, _MOST_RATE = 1e-4, 1e3, 1e5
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
        return next((x for x in self if x != UNNAMED and bare_name(x) == bare_name(name)), None)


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
    """Read a map. `sexes`, among M, F and H, chooses among MimicrEE2's rates for each sex."""
    with open_table(path, GENETIC_MAP) as table:
        if not table.stated and mimicree.is_mimicree_map(table.head):
            rows = mimicree.every_row(table, MAX_MAP_ROWS)
            windows, is_of_hermaphrodites = mimicree.parse_map(path, rows, sexes)
            genetic_map = GeneticMap(windows)
            genetic_map.is_of_hermaphrodites = is_of_hermaphrodites
        else:
            genetic_map = _first_plausible(table, list(table.all_rows(MAX_MAP_ROWS)))
            genetic_map.is_open_ended = True
    genetic_map.source = path.name
    return genetic_map


@dataclass(frozen=True)
class _Guess:
    chrom: int | None
    pos: int
    value: int
    unit: str | None = None  # None where the file names none
    end: int | None = None
    pos_unit: str = "bp"


@dataclass(frozen=True)
class _Chromosome:
    rows: list[Row]
    starts: Floats
    values: Floats


def _first_plausible(table: Table, rows: list[Row]) -> GeneticMap:
    """The first reading of the columns that gives a rate which an organism could have."""
    if not rows or not any(table.holds(at, is_number) for at in range(table.width)):
        raise BbgpError(
            f"{table.source} is not a genetic map: MimicrEE's, or a table of chromosome, position "
            "and cM or cM/Mb."
        )
    faults: list[BbgpError] = []
    for guess in _by_headings(table) if table.header or table.stated else _by_shape(table):
        roles = {"chrom": guess.chrom, "pos": guess.pos, "end": guess.end, "value": guess.value}
        table.used = {role: at for role, at in roles.items() if at is not None}
        table.units = {}
        guess = replace(
            guess,
            unit=table.statement.get("unit", guess.unit),
            pos_unit=table.unit("pos_unit", guess.pos_unit),
        )
        try:
            genetic_map = _built_map(table, rows, guess)
        except BbgpError as fault:
            if table.header and isinstance(fault, CellError):
                raise
            faults.append(fault)
            continue
        bases, morgans = np.sum([np.ptp(x, axis=1) for x in genetic_map.values()], axis=0)
        rate = 1e8 * morgans / max(bases, 1)
        if (refusal := _check_rate(table, guess, rate)) is None:
            return genetic_map
        faults.append(refusal)
        if table.header and rate > _MOST_RATE:
            break  # the positions are at fault, and would spoil a column of rates as well
    raise faults[0]


def _built_map(table: Table, rows: list[Row], guess: _Guess) -> GeneticMap:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        name = UNNAMED if guess.chrom is None else row.text(guess.chrom, "chromosome")
        if not TOTAL.fullmatch(name):
            groups.setdefault(name, []).append(row)
    if not groups:
        raise rows[0].error("there is a total, but no map.")
    chromosomes = {name: _in_order(members, guess) for name, members in groups.items()}
    unit = table.unit("unit", guess.unit or _unit_by_shape(table, list(chromosomes.values())))
    build = _of_distances if _UNITS[unit][0] == CM else _of_rates
    return GeneticMap((name, build(x, guess)) for name, x in chromosomes.items())


def _check_rate(table: Table, guess: _Guess, rate: float) -> BbgpError | None:
    """The refusal for a mean rate that no organism has. Any other rate is reported."""
    unit = table.units["unit"]
    understood = f"column {guess.value + 1} is read as {unit}, which gives {rate:.3g} cM/Mb"
    is_stated = "pos_unit" in table.statement or "/" in (guess.unit or "")
    impossible = f"{table.source}: {understood}, and no organism has such a rate."
    if rate < _LEAST_RATE:
        return table.refusal(impossible, unit=("M/bp" if unit == RATE else "M") if rate else unit)
    if rate > _MOST_RATE and not is_stated:
        return table.refusal(impossible, pos_unit="Mb")
    log.info(f"{table.summary()} That gives {rate:.3g} cM/Mb.")
    if rate > _HIGH_RATE and not is_stated:
        log.warning(
            f"{table.source}: {understood}, as only hot spots and very small genomes have. If its "
            f"positions are in kb, pass {table.flag(pos_unit='kb')}; if not, {table.flag()}"
        )
    if not guess.unit:
        trend = "only rise" if unit == CM else "rise and fall"
        log.warning(
            f"{table.source} names no unit. Its values {trend}, so {understood}. A header such as "
            f"`chrom pos {unit}` settles it, as does {table.flag()}"
        )
    return None


def _by_headings(table: Table) -> list[_Guess]:
    units = {at: unit for at in range(table.width) if (unit := _unit_of(table.headings[at]))}
    table.reserved = set(units)  # `Position (cM)` is not the physical position
    pos, end, chrom = table.find(_POSITION), table.find(_END), table.find(CHROM)
    if pos is None and not table.stated and not units:
        return _by_shape(table)
    numbers = [at for at in table.free_columns() if table.holds(at, is_number)]
    if pos is None:
        problem = f"{table.source} has no column of physical positions."
        raise table.refusal(problem, pos=next(iter(numbers), "HEADING"))
    if chrom is None and "chrom" not in table.stated:
        chrom = _unnamed_chromosome(table, pos)
        numbers = [at for at in numbers if at != chrom]
    scale = re.search(r"(?:^|[^a-z])([km])bp?(?![a-z])", table.headings[pos].casefold())
    guess = _Guess(chrom, pos, 0, None, end, {"k": "kb", "m": "Mb"}[scale[1]] if scale else "bp")
    if (value := table.stated.get("value")) is not None:
        return [replace(guess, value=value, unit=units.get(value))]
    guesses: list[_Guess] = []
    for unit in (CM, RATE) if end is None else (RATE,):
        columns = [at for at in units if _UNITS[units[at]][0] == unit]
        if len(columns) > 1 and not guesses:
            raise table.open_choice(_VALUE, columns)
        guesses += [replace(guess, value=at, unit=units[at]) for at in columns[:1]]
    if not guesses and units:
        problem = f"{table.source}: cM in a window could be its length or its place."
        raise table.refusal(problem, value=next(iter(units)), end="none", unit=CM)
    if not guesses and len(numbers) != 1:
        problem = f"{table.source}: no column is headed cM or cM/Mb."
        raise table.refusal(problem, value=[pos, *numbers][-1], unit=CM)
    return guesses or [replace(guess, value=numbers[0])]


def _unnamed_chromosome(table: Table, pos: int) -> int | None:
    """The column whose names come in long runs, and that stands first or starts positions anew."""
    for at in table.free_columns():
        names, places = table.values(at), [row.number(pos, "position") for row in table.rows]
        breaks = [k for k in range(1, len(names)) if names[k] != names[k - 1]]
        is_anew = any(places[k] < places[k - 1] for k in breaks) and 2 * len(breaks) < len(names)
        if is_anew or (at < pos and not table.holds(at, is_number) and len({*names}) < len(names)):
            return at
    return None


def _unit_of(heading: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", heading.casefold())
    if rate := re.search(r"cm ?(?:per ?)?([mk])b", words):
        return RATE if rate[1] == "m" else "cM/kb"
    if re.search(r"(\b|map|pos|position)cm\b|centi ?morgan", words):
        return CM
    return "M" if "morgan" in words else None


def _by_shape(table: Table) -> list[_Guess]:
    """The layouts that a table with no header could have, the likeliest first."""
    width, firsts, guesses = table.width, table.values(0), []
    is_named = not table.holds(0, is_number) or (width > 2 and 2 * len({*firsts}) <= len(firsts))
    chrom, pos = (0, 1) if is_named or width == 4 else (None, 0)
    if table.holds(pos, is_number) and width - pos in (2, 3):
        # A window has its end next. HapMap's columns are the position, cM/Mb and cM.
        is_window = width - pos == 3 and all(
            row.number(pos + 1, "value") > row.number(pos, "position") for row in table.rows
        )
        guesses.append(_Guess(chrom, pos, width - 1, None, pos + 1 if is_window else None))
    if width in (4, 6):  # PLINK's .map and .bim: chromosome, marker, cM, position
        guesses.append(_Guess(0, 3, 2, CM))
    if not guesses:
        problem = f"{table.source}: these {width} columns have no names."
        raise table.refusal(problem, chrom=0, pos=1, value=width - 1, unit=CM)
    return guesses


def _numbers(rows: list[Row], at: int, what: str) -> Floats:
    """A column's numbers. 1,236 has a decimal comma if other cells can have no other kind."""
    if any(_DECIMAL_COMMA.fullmatch(row.cell(at)) for row in rows):
        rows = [replace(row, cells=[x.replace(",", ".") for x in row.cells]) for row in rows]
    return np.array([row.number(at, what) for row in rows])


def _positions(rows: list[Row], at: int, guess: _Guess) -> Floats:
    if guess.pos_unit == "bp":
        return np.array([row.position(at) for row in rows], float)
    return _numbers(rows, at, "position") * _BASES[guess.pos_unit]


def _in_order(rows: list[Row], guess: _Guess) -> _Chromosome:
    starts = _positions(rows, guess.pos, guess)
    values = _numbers(rows, guess.value, guess.unit or "value") * _UNITS[guess.unit or CM][1]
    order = np.lexsort((values, starts))
    return _Chromosome([rows[at] for at in order], starts[order], values[order])


def _unit_by_shape(table: Table, chromosomes: list[_Chromosome]) -> str:
    """cM if the values only rise along each chromosome, and cM/Mb if they often fall."""
    steps = np.concatenate([np.diff(chromosome.values) for chromosome in chromosomes])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if falls > _LEAST_SHARE_OF_FALLS * (rises + falls):
        return RATE
    if not falls and rises >= _LEAST_RISES:
        return CM
    raise table.refusal(f"{table.source}: its values could be cM or cM/Mb.", unit=CM)


def _of_distances(chromosome: _Chromosome, guess: _Guess) -> tuple[Floats, Floats]:
    for at in np.flatnonzero(np.diff(chromosome.values) < 0):
        raise chromosome.rows[at + 1].error(
            f"{chromosome.values[at + 1]:g} cM is less than the {chromosome.values[at]:g} of line "
            f"{chromosome.rows[at].line}, which lies before it. Remove one of them.",
            guess.value,
        )
    return chromosome.starts, chromosome.values / 100


def _of_rates(chromosome: _Chromosome, guess: _Guess) -> tuple[Floats, Floats]:
    """Positions and Morgans, where a rate holds to its window's end or the next position."""
    for at in np.flatnonzero(chromosome.values < 0):
        raise chromosome.rows[at].error("the rate must be at least 0.", guess.value)
    gaps = np.diff(chromosome.starts)
    for at in np.flatnonzero((gaps == 0) & (np.diff(chromosome.values) != 0)):
        raise chromosome.rows[at + 1].error(
            f"line {chromosome.rows[at].line} has another rate for this place."
        )
    last = chromosome.starts[-1] + (np.median(gaps) if len(gaps) else 10**6)
    ends = np.append(chromosome.starts[1:], last)
    if guess.end is not None:
        stated = _positions(chromosome.rows, guess.end, guess)
        for at in np.flatnonzero(stated < chromosome.starts):
            raise chromosome.rows[at].error("this window ends before it starts.", guess.end)
        ends = np.minimum(stated, np.append(ends[:-1], np.inf))  # sliding windows overlap
    totals = np.append(0, np.cumsum(chromosome.values * (ends - chromosome.starts) * 1e-8))
    return np.column_stack([chromosome.starts, ends]).ravel(), np.repeat(totals, 2)[1:-1]
