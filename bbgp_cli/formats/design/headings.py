"""A sample sheet's table, and the roles that its headings suggest."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.sync_layout import MAX_SAMPLES
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import Row, column_key, is_number, read_rows

# Each role's plain headings settle it, in this order. Its other headings do so only if no second
# column could.
SAMPLE = ("sample", "samplename", "sampleid", "samples", "name", "library", "id")
GENERATION = ("generation", "generations", "gen", "gens")
TIME = ("time", "timepoint", "times", "day", "t")
OTHER_TIME = (
    *("week", "weeks", "wk", "days", "transfer", "transfers", "passage", "passages", "cycle"),
    *("cycles", "date", "month", "months", "year", "years", "hour", "hours", "tp", "tpt"),
    "timepoints",
)
REPLICATE = ("replicate", "rep", "repl", "replicates", "replicateid", "replica", "r")
POPULATION = ("population", "pop")
LINE = ("cage", "line", "lineage", "plot", "mesocosm", "subpopulation", *POPULATION)
OTHER_REPLICATE = (*LINE, "vial", "flask", "bottle", "tank")  # a line may fill several of these
TREATMENT = ("treatment", "treatments", "trt", "regime", "selection")
OTHER_TREATMENT = ("condition", "environment", "env")
POOL_SIZE = ("poolsize", "poolsizes")

ANY_TIME = (*GENERATION, *TIME, *OTHER_TIME)
_ROLES = (
    ANY_TIME,
    SAMPLE,
    (*REPLICATE, *OTHER_REPLICATE),
    (*TREATMENT, *OTHER_TREATMENT),
    POOL_SIZE,
)
_KNOWN = {key for keys in _ROLES for key in keys}
# `Cage ID`, `sampling_date`, `time in weeks` and the like come down to one word.
_BEFORE = (
    "sampling|sample|collection|selection|biological|bio|experimental|replicate|timein|time|"
    "numberof|num|n"
)
_AFTER = "id|no|nr|num|number|name|label|sampled|collected"
_WORDY = re.compile(rf"(?:{_BEFORE})?({'|'.join(sorted(_KNOWN - {'r', 't', 'id'}))})(?:{_AFTER})?")
_SHORT = {"mon": "month", "mo": "month", "mth": "month", "yr": "year", "treat": "treatment"}
# Words that leave the role of a heading such as `days_since_start` or `Treatment group` as it is.
_FILLER = re.compile(
    f"{_BEFORE}|{_AFTER}|of|in|the|since|from|start|after|under|elapsed|total|est|estimated|"
    "approx|approximate|cumulative|point|f|experiment|evolution|evolved|selective|group|type|"
    "code|level|thermal|temperature"
)

MAX_ROWS = 10 * MAX_SAMPLES  # a project's sheet may list far more samples than one file has
MAX_BYTES = 32 << 20


def heading_key(cell: str) -> str:
    cell = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", cell))  # accents
    key = column_key(cell)
    if key in ANY_TIME and re.search(r"[(\[]\s*gen", cell, re.IGNORECASE):
        return GENERATION[0]
    if key in _KNOWN:
        return key
    if match := _WORDY.fullmatch(key):
        return match[1]
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]|(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    rest = [_SHORT.get(word, word) for word in words if not _FILLER.fullmatch(word)]
    is_span = words[1:2] == ["time"]  # a generation time is no time of sampling
    if len(rest) == 1 and len(rest[0]) > 1 and rest[0] not in SAMPLE and not is_span:
        return rest[0] if rest[0] in _KNOWN else key
    return key


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]
    settled: dict[str, int | None]  # by --design-columns; None leaves a role out

    @property
    def source(self) -> str:
        return self.header.source

    def heading(self, column: int) -> str:
        text = self.header.cell(column).lstrip("# ")
        return quoted(text) if text else f"column {column + 1}"

    def key(self, column: int) -> str:
        return heading_key(self.header.cell(column))

    def values(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def under(self, keys: Sequence[str]) -> list[int]:
        """The columns with these headings that hold anything and have no other role given."""
        return [
            column
            for column in range(len(self.header.cells))
            if self.key(column) in keys
            and column not in self.settled.values()
            and any(self.values(column))
        ]

    def plain(self, keys: Sequence[str], role: str) -> list[int]:
        """Like `under`, for headings of just these words, in the order of `keys`."""
        own = [(column_key(self.header.cells[at]), at) for at in self.under(keys)]
        for key in keys:
            if len(found := [at for word, at in own if word == key]) > 1:
                raise UsageError(self.open_choice(role, found))
            if found:
                return found
        return []

    def open_choice(self, role: str, columns: Sequence[int]) -> str:
        names = [self.header.cell(column).lstrip("# ") for column in columns]
        is_typable = names.count(names[0]) == 1 and re.fullmatch(r"[\w.-]+", names[0])
        return (
            f"In {self.source}, the {role} could be {' or '.join(map(self.heading, columns))}. Say "
            f"which, as with --design-columns {role}={names[0] if is_typable else columns[0] + 1}."
        )


def read_table(path: Input, given: Sequence[tuple[str, str]], samples: Sequence[str]) -> Table:
    wanted = {column_key(heading) for _, heading in given}

    def known(row: Row) -> int:
        keys = set(map(heading_key, row.cells[:1000]))
        named = wanted.intersection(map(column_key, row.cells[:1000])) - _KNOWN
        return sum(not keys.isdisjoint(role) for role in _ROLES) + len(named)

    rows = read_rows(path, MAX_ROWS, max_bytes=MAX_BYTES, expected=known)
    if not rows:
        raise BbgpError(f"{path} is empty. A design has the columns sample, time and replicate.")

    def merit(row: Row) -> tuple[bool, int, bool]:
        has_time = not set(map(heading_key, row.cells)).isdisjoint([*ANY_TIME, *wanted])
        is_words = not row.is_comment and not any(map(is_number, row.cells))
        is_wide = 2 * len(row.cells) > len(rows[-1].cells)
        return has_time and is_words and is_wide, known(row), not row.is_comment

    header = max(rows[:50], key=merit)
    rows = [
        r for r in rows if r.line > header.line and not r.is_comment and r.cells != header.cells
    ]
    if not rows:
        raise BbgpError(f"{path} has no rows below its header.")
    if _has_row_names(rows, len(header.cells), samples):
        header = Row(header.source, header.line, ["", *header.cells])
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise row.error(
                f"{len(row.cells)} cells under {len(header.cells)} headings. Is there a decimal "
                "comma among commas, or a space in a name? Put such a cell in quotes."
            )
    return Table(header, rows, {role: _named(header, role, name) for role, name in given})


def _has_row_names(rows: list[Row], width: int, samples: Sequence[str]) -> bool:
    """R's write.table starts each row with its number or name, and gives these no heading."""
    firsts = [row.cells[0] for row in rows if len(row.cells) == width + 1]
    is_named = bool(samples) and set(samples) <= set(firsts)
    return is_named or firsts == [str(number + 1) for number in range(len(rows))]


def _named(header: Row, role: str, name: str) -> int | None:
    cells = [cell.lstrip("# ") for cell in header.cells]
    for fold in (str, str.casefold, column_key):
        found = [at for at, cell in enumerate(cells) if fold(name) and fold(cell) == fold(name)]
        if len(found) == 1:
            return found[0]
    if name.isascii() and name.isdigit() and len(name) < 9 and 0 < int(name) <= len(cells):
        return int(name) - 1
    if name.casefold() == "none" and role != "time":
        return None
    raise UsageError(
        f"--design-columns {role}={name}: {header.source} has no one column of that heading. "
        f"It has {', '.join(map(quoted, cells[:30]))}. A column's number, from 1, will do too."
    )
