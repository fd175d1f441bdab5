"""Reading tables of per-SNP scores: ours, and other tools'."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.long import (
    CHROM_COLUMNS,
    POS_COLUMNS,
    Chromosomes,
    Heading,
    LongTable,
    has_position,
    has_row_number,
    positions_of,
)
from bbgp_cli.formats.tables.typed import Row

log = logging.getLogger(__name__)

# scan with founders, scan, score, then cmh and gcmh: a table is ranked by the first that it has.
SCORE_COLUMNS = ("pip", "score", "ln_bf", "neglog10_p")
MAX_SNPS = 200_000_000

_MISSING = frozenset(["", "na", "nan", "n/a", "#n/a", "null", "none", "."])
_PAIR = re.compile(r"(\d+:\d+)=")  # PoPoolation2 writes `1:2=7.5` for populations 1 and 2
_P_OR_Q = re.compile(
    r"(^|_)([pq]|pr_[a-z]+|l?fdr|fwer|bonf[a-z]*|adj[pq]|[pq]adj[a-z]*)(_|$)|[pq]val(ue)?s?(_|$)"
)
_FREQUENCY = re.compile(r"freq|delta|hat|diff|change|start|init|(^|_)(d|af|end|mean)(_|$)")
_LOGARITHM = re.compile(r"log(?!i)|(^|_)(neg|minus|m|n)?l[ng]([pq]|_|$)|phred")


@dataclass(frozen=True)
class ScoreTable:
    """Rows in file order. `score` is as written, with NaN for a missing one."""

    source: str
    names: list[str]  # chromosome names, which `chrom` indexes
    chrom: Ints
    pos: Ints
    column: str
    score: Floats
    ascending: bool = False
    extra: dict[str, Floats] = field(default_factory=dict)

    @property
    def merit(self) -> Floats:
        """The score, turned so that higher is better and missing is worst."""
        return np.where(
            np.isnan(self.score), -np.inf, -self.score if self.ascending else self.score
        )

    def best(self, count: int) -> Ints:
        """The rows of the `count` best SNPs, best first, ties in file order."""
        return np.argsort(-self.merit, kind="stable")[:count]


@dataclass(frozen=True)
class Scoring:
    """Which column of a table is its score, and which way it runs."""

    column: str | None = None
    ascending: bool | None = None

    def read(self, path: Input, extra: Sequence[str] = (), scored: bool = True) -> ScoreTable:
        return read_scores(path, self.column, self.ascending, extra, scored)


def read_scores(
    path: Input,
    column: str | None = None,
    ascending: bool | None = None,
    extra: Sequence[str] = (),
    scored: bool = True,
) -> ScoreTable:
    """Read a table's SNPs and scores, and those of the numeric columns `extra` that it has.

    `column` is a name or a number from 1; by default it is the score of our own tables. Its name
    decides whether it is `ascending`, unless that is given. Where only the SNPs are wanted,
    `scored=False` lets the position stand in for the score.
    """
    with path.text() as stream:
        table = LongTable(stream)
        heading = _heading(table)
        names = _column_names(heading)
        chrom_at, pos_at = heading.column(CHROM_COLUMNS, 0), heading.column(POS_COLUMNS, 1)
        score_at = _score_column(path, heading, names, column) if scored else pos_at
        found = [name for name in extra if name in names]
        reader = _Columns(table, heading, [chrom_at, pos_at, score_at, *map(names.index, found)])
        chrom, pos, score, *others = reader.read()
    label, why = names[score_at] or f"column {score_at + 1}", ""
    if ascending is None:
        ascending, why = _direction(path, label, score)
    if len(score) and np.isnan(score).all():
        log.warning(f"{path} has no value under {quoted(label)}, so all of its SNPs are tied.")
    if scored:
        log.info(f"{path} is ranked by {label}, {'lowest' if ascending else 'highest'} first{why}.")
    extras = dict(zip(found, others, strict=True))
    return ScoreTable(
        path.name, reader.chromosomes.names, chrom, pos, label, score, ascending, extras
    )


def _heading(table: LongTable) -> Heading:
    if heading := Heading.of(table.head):
        # No row may be wider than the header, so where all are, they start with their names.
        widths = {len(row.cells) - len(_column_names(heading)) for row in heading.rows}
        return replace(heading, shift=1) if widths == {1} else heading
    rows = [row for row in table.head if not row.is_comment]
    for index, row in enumerate(rows):
        below = rows[index + 1 :]
        if has_position(row) or has_row_number(row):
            return Heading.bare(rows[index:])
        if len(row.cells) > 1 and all(has_position(r) or has_position(r, 2) for r in below[:1]):
            return Heading.under(row, below, 1)
    raise BbgpError(
        f"{table.source} is empty, or is not a table of chromosome, position and score."
    )


def _column_names(heading: Heading) -> list[str]:
    """One for each cell of a row, and empty where a column has none."""
    if heading.header:
        return [""] * heading.shift + heading.header.cells
    return [pair[1] if pair else "" for pair in map(_PAIR.match, heading.rows[0].cells)]


def _score_column(path: Input, heading: Heading, names: list[str], column: str | None) -> int:
    folded, given = [name.casefold() for name in names], list(filter(None, names))
    for name in SCORE_COLUMNS if column is None else [column]:
        if name in given:
            return names.index(name)
        if name and name.casefold() in folded:
            return folded.index(name.casefold())
    shift = heading.shift if heading.header else 0  # numbers count the headings
    if column is None:
        likely = [name for name in given if _is_p_or_q(name) or not heading.header]
        if len(likely) == 1:
            return names.index(likely[0])
    elif column.isdecimal() and 1 <= int(column[:9]) <= len(names) - shift:
        return int(column) - 1 + shift
    has = f"the columns {', '.join(given[:20])}" if given else f"{len(names)} columns"
    problem = "no score column that bbgp knows" if column is None else f"no column {quoted(column)}"
    raise BbgpError(f"{path} has {problem}; it has {has}. Pass a name or a number as --column.")


def _words(name: str) -> str:
    """`adj.P.Val` as `adj_p_val`."""
    return "_".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)).lower()


def _is_p_or_q(name: str) -> bool:
    words = _LOGARITHM.sub(r"_\3_", _words(name))
    return bool(_P_OR_Q.search(words)) and ("val" in words or not _FREQUENCY.search(words))


def _direction(path: Input, name: str, score: Floats) -> tuple[bool, str]:
    """Whether lower is better, and the reason for the tally."""
    if not _is_p_or_q(name):
        return False, ""
    if _LOGARITHM.search(_words(name)):
        # `log10p` is used for both signs, but the values show which.
        if (score < 0).any() and not (score > 0).any():
            return True, ", as it is the logarithm of a p- or q-value"
        return False, ", as it is a negative logarithm"
    is_large = (score > 1.001) & (score < np.inf)
    if 100 * is_large.sum() > len(score) and not re.search("adj|bonf|corr|fdr|q", name.lower()):
        log.warning(
            f"{path}: {quoted(name)} is named as a p-value but reaches {score[is_large].max():g}, "
            "so it is taken as -log p. Pass --ascending if lower is better."
        )
        return False, ""
    return True, ", as it is named as a p- or q-value (--descending turns that round)"


class _Columns:
    """Turns blocks of lines into arrays: chromosome codes, positions, then numbers."""

    def __init__(self, table: LongTable, heading: Heading, wanted: list[int]) -> None:
        self.table, self.heading, self.wanted = table, heading, wanted
        self.width, self.chromosomes = len(_column_names(heading)), Chromosomes()

    def read(self) -> list[np.ndarray]:
        parts, count = [self._row_by_row(0, b"")], 0
        for first, block in self.table.blocks(self.heading.start):
            try:
                parts.append(self._quickly(block))
            except ValueError:
                parts.append(self._row_by_row(first, block))
            if (count := count + len(parts[-1][0])) > MAX_SNPS:
                raise BbgpError(
                    f"{self.table.source} has over {MAX_SNPS:,} rows, which is the limit for a "
                    "table of scores. Is this the right file?"
                )
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    def _quickly(self, block: bytes) -> list[np.ndarray]:
        if (cells := self.table.columns(block, self.width, self.wanted)) is None:
            raise ValueError
        chrom, pos, *numbers = cells
        positions, values = positions_of(pos), list(map(_values, numbers))
        return [self.chromosomes.of_cells(chrom), positions, *values]

    def _row_by_row(self, first: int, block: bytes) -> list[np.ndarray]:
        header = self.heading.header.cells if self.heading.header else None
        rows = [row for row in self.table.rows(first, block) if row.cells != header]
        chrom_at, pos_at, *number_at = self.wanted
        lines, mark = block.split(b"\n"), self.table.separator.encode()
        for row in rows:
            if len(row.cells) > self.width:
                raise row.error(f"{len(row.cells)} columns, but the first line has {self.width}.")
            # Empty cells at the end leave no trace, but their separators do.
            if max(len(row.cells), lines[row.line - first].count(mark)) < self.width - 1:
                raise row.error(f"{len(row.cells)} of {self.width} columns. Is it cut short?")
        chrom = self.chromosomes.of(row.text(chrom_at, "chromosome") for row in rows)
        positions = np.array([row.position(pos_at) for row in rows], np.int64)
        return [chrom, positions, *(np.array([_value(r, at) for r in rows]) for at in number_at)]


def _values(cells: list[bytes]) -> Floats:
    if b"=" in cells[0]:
        cells = re.sub(rb"\d+:\d+=", b"", b"\n".join(cells)).split(b"\n")
    return np.array([np.nan if x in (b"NA", b"na", b"") else float(x) for x in cells])


def _value(row: Row, column: int) -> float:
    text = _PAIR.sub("", row.cells[column]) if column < len(row.cells) else ""
    if text.lower() in _MISSING:
        return np.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return row.number(column, "value")
