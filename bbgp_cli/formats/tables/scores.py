"""Reading tables of per-SNP scores: ours, and other tools'."""

import itertools
import logging
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import ChromosomeCodes
from bbgp_cli.formats.streams import over_limit
from bbgp_cli.formats.tables.cells import is_number
from bbgp_cli.formats.tables.column_parser import NUMBER, POSITION, WORD
from bbgp_cli.formats.tables.columns import Columns
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table, TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import CHROM, POS, SITE, Role

log = logging.getLogger(__name__)

# scan with founders, scan, score, then cmh and gcmh: a table is ranked by the first that it has.
SCORE_COLUMNS = ("pip", "score", "ln_bf", "neglog10_p")
MAX_SNPS = 200_000_000

_SCORE = Role("score", tuple(name.replace("_", "") for name in SCORE_COLUMNS))
SCORES = TableKind("a table of scores", (CHROM, POS, SITE, _SCORE))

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
    flag: str = ""  # that states how the table was read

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
    with open_table(path, SCORES) as table:
        chrom_at, pos_at = find_site(table)
        if chrom_at is None:
            problem = f"{path} is empty, or is not a table of chromosome, position and score."
            raise table.refusal(problem, chrom=0, pos=1)
        names = _column_names(table)
        found = {name: names.index(name) for name in extra if name in names}
        score_at = _score_column(table, names, column) if scored else pos_at
        number_at = [score_at, *found.values()]
        contigs, chrom, pos, score, *others = _read(table, chrom_at, pos_at, number_at)
    label, why = "pos" if score_at is None else names[score_at] or f"column {score_at + 1}", ""
    if ascending is None:
        ascending, why = _direction(path, label, score)
        if ascending and scored:
            log.warning(
                f"{path} is ranked by {label}, lowest first{why}. bbgp 0.1.0 put the highest "
                "first. Pass --ascending or --descending to choose."
            )
    if len(score) and np.isnan(score).all():
        log.warning(f"{path} has no value under {quoted(label)}, so all of its SNPs are tied.")
    log.info(table.summary({name: [at] for name, at in found.items()}))
    if scored:
        log.info(f"{path} is ranked by {label}, {'lowest' if ascending else 'highest'} first{why}.")
    extras = dict(zip(found, others, strict=True))
    return ScoreTable(path.name, contigs, chrom, pos, label, score, ascending, extras, table.flag())


def _read(table: Table, chrom_at: int, pos_at: int | None, number_at: list[int | None]) -> list:
    """The chromosomes' names, then arrays of their codes, the positions, and each number."""
    wanted = dict.fromkeys(number_at, NUMBER) | {chrom_at: WORD, pos_at: POSITION}
    parse = Columns.of(table, wanted, fewest=max(table.width - 1, 1))
    codes, parts, count = ChromosomeCodes(), [], 0
    for rows in map(parse, itertools.chain([(0, b"\n")], table.blocks())):
        rows = rows.without_total(chrom_at)
        names, chrom, pos, _ = rows.sites(chrom_at, pos_at)
        numbers = (pos * 1.0 if at is None else rows.numbers([at])[:, 0] for at in number_at)
        parts.append([codes.of(names)[chrom], pos, *numbers])
        if (count := count + len(pos)) > MAX_SNPS:
            raise over_limit(table.source, f"{MAX_SNPS:,} rows")
    return [list(codes), *(np.concatenate(pieces) for pieces in zip(*parts, strict=True))]


def _column_names(table: Table) -> list[str]:
    """A name for each column, or an empty one."""
    if table.header or not table.rows:
        return table.headings
    pairs = (_PAIR.match(table.rows[0].cell(at)) for at in range(table.width))
    return [pair[1] if pair else "" for pair in pairs]


def _columns_named(names: list[str], wanted: Sequence[str]) -> list[int]:
    """The columns of those `wanted` names that the table has, in any letter case."""
    folded = [name.casefold() for name in names]
    present = [name for name in wanted if name and name.casefold() in folded]
    return [names.index(x) if x in names else folded.index(x.casefold()) for x in present]


def _default_score(table: Table, names: list[str]) -> int | None:
    """The stated column, or else the first of our own scores, or else the only p- or q-value."""
    if (stated := table.stated.get(_SCORE.name)) is not None:
        return stated
    if not (found := _columns_named(names, SCORE_COLUMNS)):
        found = [at for at, x in enumerate(names) if x and (_is_p_or_q(x) or not table.header)]
        return found[0] if len(found) == 1 else None
    if len(found) > 1 and names[found[0]].casefold() == "pip" and "rising_allele" not in names:
        log.warning(
            f"{table.source} is ranked by pip, where bbgp 0.1.0 took {names[found[1]]}. Pass "
            "--column to choose."
        )
    return found[0]


def _score_column(table: Table, names: list[str], column: str | None) -> int | None:
    # Numbers count the headings, and R writes none over its row names.
    shift = table.width - len(table.header.cells) if table.header else 0
    if column is None:
        if (default := _default_score(table, names)) is not None:
            return table.use(_SCORE, default)
    elif found := _columns_named(names, [column]):
        return table.use(_SCORE, found[0])
    elif column.isdecimal() and 1 <= int(column[:9]) <= len(names) - shift:
        return table.use(_SCORE, int(column) - 1 + shift)
    numbers = [at for at in table.free_columns() if table.holds(at, is_number)]
    example = shlex.quote(names[numbers[-1]] or str(numbers[-1] + 1)) if numbers else "NAME"
    problem = "no score column that bbgp knows" if column is None else f"no column {quoted(column)}"
    raise BbgpError(
        f"{table.source} has {problem}; it has {table.describe_columns()}. Pass a name or a "
        f"number, as with --column {example}"
    )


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
    return True, ", as it is named as a p- or q-value"
