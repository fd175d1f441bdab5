"""The front end through which every table is read.

A `TableKind` declares its roles. A `Table` finds the dialect and the header, and then gives each
role the column that the user stated, or else one whose heading and cells both suit it.
"""

import contextlib
import itertools
import logging
import math
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from bbgp_cli.errors import BbgpError, UsageError, quoted, some_of
from bbgp_cli.formats.inputs import Input, parse_statement
from bbgp_cli.formats.streams import TextStream, lines_of
from bbgp_cli.formats.tables import text as texts
from bbgp_cli.formats.tables import vocabulary as words
from bbgp_cli.formats.tables.cells import CellError, Row, is_missing
from bbgp_cli.formats.tables.heading_row import first_data, named_header, usual_width
from bbgp_cli.formats.tables.text import SEPARATORS, Lines, Text
from bbgp_cli.formats.tables.vocabulary import Role, column_key, heading_key

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 19
_CHECKED_CELLS = 30
_COMMON_SETTINGS = {"sheet": (), "header": (), "separator": tuple(SEPARATORS)}


@dataclass(frozen=True)
class TableKind:
    name: str
    roles: tuple[Role, ...]
    settings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # with their choices
    # Other programs' output: a pattern for a first row, with tabs, and the statement that reads it,
    # in which {} is that row's line.
    layouts: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    comment: str = "#"  # matches the start of one
    max_bytes: int | None = None
    head_rows: int = 1000  # that guesses are checked against
    # Knows a row of data, where rows are lists of words. Spaces then part no cells of a stray line.
    is_listed: Callable[[Row], bool] | None = None
    option: str = ""  # that takes its statement, if not --columns

    def terms(self) -> list[str]:
        """What a statement can name."""
        return [*(role.name for role in self.roles), *self.settings, *_COMMON_SETTINGS]


@contextlib.contextmanager
def open_table(
    path: Input, kind: TableKind, stated: Iterable[tuple[str, str]] = ()
) -> Iterator["Table"]:
    statement = path.statement | dict(stated)
    with path.text(kind.max_bytes) as stream:
        table = Table(table_text(stream, kind, statement), kind, statement)
        with table.advising():
            yield table


def table_text(
    stream: TextStream, kind: TableKind, statement: Mapping[str, str], size: int | None = None
) -> Text:
    """A stream's text. Of a workbook, it is the sheet that is most like the kind of table."""

    def text_of(blocks: Iterator[bytes]) -> Text:
        return Text(stream.name, blocks, kind.head_rows, kind.comment)

    def merit(lines: Iterator[bytes]) -> tuple[int, int]:
        try:
            table = Table(text_of(lines), kind, statement)
        except BbgpError:
            return -1, -1
        columns = range(min(table.width, 100))
        filled = sum(any(table.holds(at, role.fits) for at in columns) for role in kind.roles)
        return table.roles_in_place(), filled

    stream.sheet, stream.sheet_merit = statement.get("sheet"), merit
    return text_of(stream.blocks(size or _BLOCK_BYTES))


class Table:
    """A table's dialect, header and roles. `rows` are its first rows of data."""

    def __init__(self, text: Text, kind: TableKind, statement: Mapping[str, str]) -> None:
        self.text, self.kind, self.source, self.form = text, kind, text.name, kind.name
        self.statement = _checked(statement, kind, text.name)
        self.used: dict[str, int] = {}  # the column of each role, once it is found
        self.reserved: set[int] = set()  # columns that no role may take
        self.units: dict[str, str] = {}  # the settings in force, once they are known
        lines = list(texts.whole_rows([*texts.filled_lines(enumerate(text.lines, 1), text.name)]))
        body = [line for _, line in lines if not text.comment.match(line)]
        first = next((k for k, (_, line) in enumerate(lines) if line in body[:1]), len(lines))
        lines = lines[max(first - 50, 0) :]  # a header may be among the last comments
        self.separator = texts.find_separator(body or [line for _, line in lines[-1:]])
        self.separator = SEPARATORS.get(self.statement.get("separator", ""), self.separator)
        self._recognise([self.row(*line) for line in lines[:60]])
        self.head = [row for line in lines if (row := self.row(*line)).cells]
        self.header, self.start = self._find_header(lines)
        self.rows = [row for row in self.head if row.line >= self.start and self._is_data(row)]
        self.headings = self._headings()
        self.stated: dict[str, int | None] = {}  # None leaves a role out
        if self.header and self._has_row_names(dict(lines), self.header):
            self.headings.insert(0, "")
        self.stated = {
            role.name: self._stated_column(role.name)
            for role in kind.roles
            if role.name in self.statement and "*" not in self.statement[role.name]
        }

    def row(self, number: int, line: str) -> Row:
        if is_comment := bool(self.text.comment.match(line)):
            line = re.sub(r'^( *"?)#+ *', r"\1", line)
        is_whole = self.kind.is_listed and self.separator not in line.strip()
        cells = [line.strip()] if is_whole else texts.split_cells(line, self.separator)
        return Row(self.source, number, cells, is_comment)

    def _is_data(self, row: Row) -> bool:
        """Whether a row is no comment, nor the header again, as in files put end to end."""
        return not row.is_comment and not (self.header and row.cells == self.header.cells)

    def _recognise(self, rows: list[Row]) -> None:
        """Take on a known layout's statement, unless the user made one."""
        if any(role.name in self.statement for role in self.kind.roles):
            return
        rows = [row for row in rows if not row.is_comment][:4]
        for (above, row), (name, (pattern, text)) in itertools.product(
            zip([None, *rows], rows, strict=False), self.kind.layouts.items()
        ):
            if re.match(pattern, "\t".join(row.cells)):
                statement = parse_statement(text.format(row.line))
                if not (above and self._contradicts(above, statement)):
                    self.form, self.statement = name, statement | self.statement
                    if self.separator == "\t":
                        self.separator = SEPARATORS[self.statement.get("separator", "tab")]
                return

    def _contradicts(self, header: Row, statement: Mapping[str, str]) -> bool:
        """Whether a row's headings put a role in another column than a statement does."""
        keys = list(map(heading_key, header.cells))
        for role in self.kind.roles:
            named = [str(k) for k, key in enumerate(keys, 1) if key in role.headings]
            if len(keys) > 3 and named and statement.get(role.name, named[0]) not in named:
                return True
        return False

    def _find_header(self, lines: list[tuple[int, str]]) -> tuple[Row | None, int]:
        stated = self.statement.get("header", "")
        for row in self.head:
            if str(row.line) == stated:
                return row, row.line + 1
        if stated not in ("", "none"):
            raise UsageError(f"header={stated}: give a line of {self.source} by number, or `none`.")
        given = {value.casefold() for value in self.statement.values() if not value.isdecimal()}
        body, is_listed = [row for row in self.head if not row.is_comment], self.kind.is_listed
        end = next((row.line for row in body if is_listed and is_listed(row)), math.inf)

        def roles_named(row: Row) -> int:
            cells = [] if stated or row.line >= end else row.cells[:300]
            keys = set(map(heading_key, cells))
            return len(given.intersection(map(str.casefold, cells))) + sum(
                not keys.isdisjoint(role.headings) or any(words.suggests(x, role) for x in cells)
                for role in self.kind.roles
            )

        separated = {n for n, line in lines if self.separator != " " and self.separator in line}
        if header := named_header(self.head, separated, roles_named):
            return header, header.line + 1
        header, first = first_data(body, separated)
        if is_listed:
            return None, next((row.line for row in body if len(row.cells) > 1), 1)
        return None if stated else header, first

    def _headings(self) -> list[str]:
        if self.header is None:
            return [""] * max(usual_width(self.rows), len(self.rows[0].cells) if self.rows else 0)
        return [re.sub(r"^\[\d+\]", "", x) for x in self.header.cells]  # bcftools numbers them

    def _has_row_names(self, lines: dict[int, str], header: Row) -> bool:
        """Whether each row starts with R's name for it, which has no heading."""
        rows = [header, *self.rows[:100]]
        sizes = [len(texts.split_cells(lines[row.line], self.separator, False)) for row in rows]
        wider = [row for row, size in zip(rows, sizes, strict=True) if size == sizes[0] + 1]
        names = [row.cells[0] for row in wider]
        if 2 * len(set(names)) < len(rows) or len(set(names)) < len(names):
            return False
        is_filled = any(len(row.cells) > self.width for row in wider)
        is_likely = names[:2] == ["1", "2"] or (
            is_filled and (names[0].isdigit() or len(names) > 3 or ":" in names[0])
        )
        return self.roles_in_place(1) + is_likely > self.roles_in_place()

    def roles_in_place(self, shift: int = 0) -> int:
        """How many roles have a column with their heading, and with cells that suit them."""
        found = 0
        for role in self.kind.roles:
            stated = heading_key(self.statement.get(role.name, "?")) or "?"
            columns = [at for at in range(self.width) if self.key(at) in (*role.headings, stated)]
            found += any(self.holds(at + shift, role.fits) for at in columns)
        return found

    def _stated_column(self, role: str) -> int | None:
        name = self.statement[role]
        for fold in (str, str.casefold, column_key):
            found = [at for at, x in enumerate(self.headings) if fold(x) == fold(name) != ""]
            if len(found) == 1:
                return found[0]
        widest = max([self.width, *(len(row.cells) for row in self.rows)])
        if name.isascii() and name.isdigit() and len(name) < 9 and 0 < int(name) <= widest:
            return int(name) - 1
        if name.casefold() == "none":
            return None
        raise UsageError(
            f"{role}={name}: {self.source} has no one column of that heading. It has "
            f"{self.describe_columns()}. A column's number, from 1, will do too."
        )

    @property
    def width(self) -> int:
        return len(self.headings)

    def raw_heading(self, column: int) -> str:
        return self.headings[column] if column < self.width else ""

    def heading(self, column: int) -> str:
        """A column, as a message names it."""
        return quoted(text) if (text := self.raw_heading(column)) else f"column {column + 1}"

    def key(self, column: int) -> str:
        return heading_key(self.raw_heading(column))

    def values(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def filled(self, column: int) -> list[str]:
        """The first cells of a column that are not missing."""
        cells = (row.cell(column) for row in self.rows)
        return list(itertools.islice(itertools.filterfalse(is_missing, cells), _CHECKED_CELLS))

    def holds(self, column: int, fits: Callable[[str], object] | None) -> bool:
        """Whether a column's cells pass a test. A stray fault is left for its reader to locate."""
        cells = self.filled(column)
        return not fits or 2 * sum(bool(fits(cell)) for cell in cells) >= max(len(cells), 1)

    def free_columns(self) -> list[int]:
        """The columns that have no role so far."""
        taken = {*self.used.values(), *self.stated.values(), *self.reserved}
        return [at for at in range(self.width) if at not in taken]

    def under(self, headings: Sequence[str], plainly: bool = False) -> list[int]:
        """The free columns whose headings come down to one of these, or `plainly` are one."""
        key = column_key if plainly else heading_key
        return [at for at in self.free_columns() if key(self.headings[at]) in headings]

    def suggested(self, role: Role) -> list[int]:
        columns = [at for at in self.free_columns() if words.suggests(self.headings[at], role)]
        return [at for at in columns if self.holds(at, role.proves or bool)]

    def find(self, role: Role, loosely: bool = True) -> int | None:
        """Give a role its column. Two that have an equal claim, and differ, are refused."""
        if role.name in self.stated:
            return self.use(role, self.stated[role.name])
        keys = {column_key(self.headings[at]) for at in self.free_columns()}
        ranks = [self.under([word], plainly=True) for word in role.headings if word in keys]
        for rank in [*ranks, self.under(role.headings), self.suggested(role) if loosely else []]:
            if fitting := [at for at in rank if self.holds(at, role.fits) or not self.rows]:
                return self.use(role, self.only_one(role, fitting))
        return None

    def only_one(self, role: Role, columns: Sequence[int]) -> int:
        """The first of the columns that have an equal claim to a role. They must not differ."""
        if len({tuple(self.values(at)) for at in columns}) > 1:
            raise self.open_choice(role, columns)
        return columns[0]

    def use(self, role: Role, column: int | None) -> int | None:
        if column is not None:
            self.used[role.name] = column
        return column

    def site_columns(self) -> tuple[int, int | None]:
        """The columns found for the chromosome and the position. One that holds both is alone."""
        used = self.used
        return used.get("chrom", used.get("site", 0)), used.get("start", used.get("pos"))

    def unit(self, setting: str, inferred: str) -> str:
        """The setting as stated, or else as inferred."""
        return self.units.setdefault(setting, self.statement.get(setting, inferred))

    def blocks(self) -> Iterator[Lines]:
        """The text below the header."""
        return self.text.numbered(self.start - 1)

    def all_rows(self, max_rows: float = float("inf")) -> Iterator[Row]:
        split = (enumerate(lines_of(text), first) for first, text in self.blocks())
        lines = texts.filled_lines(itertools.chain.from_iterable(split), self.source, max_rows)
        while batch := list(itertools.islice(lines, 50_000)):
            yield from filter(self._is_data, itertools.starmap(self.row, texts.whole_rows(batch)))

    def describe_columns(self) -> str:
        if not self.header:
            return f"{self.width} columns with no headings"
        return "the columns " + some_of([quoted(x) for x in self.headings if x], 20)

    def flag(self, **changes: int | str) -> str:
        """A statement to paste: the `changes`, which are columns or text, and what is settled."""
        in_order = sorted(self.used.items(), key=lambda use: use[1])
        settled = {role: at for role, at in in_order if at not in changes.values()}
        whole = {} if self.kind.option else {**settled, **self.units}
        parts = []
        for role, value in (whole | changes).items():
            if isinstance(value, int):
                name = self.raw_heading(value)
                is_typable = re.fullmatch(r"[\w.-]+", name) and self.headings.count(name) == 1
                value = name if is_typable and name.casefold() != "none" else str(value + 1)
            parts.append(f"{role}={value}")
        if self.kind.option:
            return f"{self.kind.option} {shlex.quote(','.join(parts))}"
        file = "-" if self.source == "standard input" else self.source
        return f"--columns {shlex.quote(file + ':' + ','.join(parts))}"

    def allele_guess(self) -> dict[str, int | str]:
        """A statement of the alleles' columns: those found, or else any that hold bases."""
        bases = iter([at for at in self.free_columns() if self.holds(at, words.is_base)])
        return {
            x: self.used[x] if x in self.used else next(bases, "HEADING") for x in ("ref", "alt")
        }

    def refusal(self, problem: str, **changes: int | str) -> BbgpError:
        return BbgpError(f"{problem} State what its columns hold, as with {self.flag(**changes)}")

    def open_choice(self, role: Role, columns: Sequence[int]) -> UsageError:
        rivals = " or ".join(map(self.heading, columns[:4]))
        return UsageError(
            f"In {self.source}, the {role.name} could be {rivals}. State which, as with "
            f"{self.flag(**{role.name: columns[0]})}"
        )

    @contextlib.contextmanager
    def advising(self) -> Iterator[None]:
        """Add the statement of the columns to any error in a row, for the user to correct."""
        try:
            yield
        except CellError as fault:
            if not self.used or self.form in self.kind.layouts:
                raise
            flag = self.flag()
            raise BbgpError(f"{fault} If the columns are misread, correct this: {flag}") from None

    def summary(self, also: Mapping[str, Sequence[int]] = {}) -> str:
        """A sentence on the columns that were used, `also` for other ends, and the rest."""
        uses = {role: [at] for role, at in self.used.items()} | dict(also)
        parts = [
            f"{role} from {some_of(list(map(self.heading, columns)), 4)}"
            for role, columns in uses.items()
            if columns
        ]
        parts += [f"{setting} {unit}" for setting, unit in self.units.items()]
        taken = set(itertools.chain(*uses.values()))
        rest = [self.heading(at) for at in range(self.width) if at not in taken]
        unused = f" Not used: {some_of(rest, 12)}." if rest else ""
        return f"{self.source} is read as {self.form}: {'; '.join(parts)}.{unused}"


def _checked(statement: Mapping[str, str], kind: TableKind, source: str) -> dict[str, str]:
    settings = {**kind.settings, **_COMMON_SETTINGS}
    known, checked = kind.terms(), dict(statement)
    for name, value in statement.items():
        if name not in known:
            raise UsageError(
                f"{name}={value}: {source} is read as {kind.name}, which has {', '.join(known)}."
            )
        if choices := settings.get(name):
            found = [choice for choice in choices if choice.casefold() == value.casefold()]
            if not found:
                raise UsageError(f"{name}={value}: choose among {', '.join(choices)}.")
            checked[name] = found[0]
    return checked
