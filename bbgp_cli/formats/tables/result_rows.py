"""Per-SNP results as lines of text, formatted in compiled code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.formats.tables.numbers import (
    NEWLINE,
    TAB,
    pack_names,
    put_fixed,
    put_general,
    put_site,
)
from bbgp_cli.kernels.jit import kernel

_NUMBER_BYTES = 24
_COPIED = np.uint64(128)
_TEXT = 100  # added to the place of a column's first word, where its digits would stand
_WORDS = np.frombuffer(b"NA\0\0inf\0-inf", np.uint8).reshape(3, 4)


class Column(NamedTuple):
    name: str
    digits: int = 7  # significant ones, or decimals if `fixed`
    fixed: bool = False
    words: tuple[str, ...] = ()  # for a column of text, whose values index these


@dataclass(frozen=True)
class Rows:
    """Lines end to end. Line i stops at `ends[i]`, and lower keys rank first.

    Ties go by `serials`, distinct numbers below 2**40, or else stay in the order that they came in.
    """

    text: Bytes
    ends: Ints
    keys: Floats
    serials: Ints | None = None

    def __len__(self) -> int:
        return len(self.ends)

    def take(self, order: Ints) -> "Rows":
        lengths = np.diff(self.ends, prepend=0)[order]
        ends = np.cumsum(lengths)
        text = np.empty(ends[-1] if len(ends) else 0, np.uint8)
        _copy_lines(self.text, self.ends[order] - lengths, text, ends)
        serials = None if self.serials is None else self.serials[order]
        return Rows(text, ends, self.keys[order], serials)

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        starts = np.cumsum([0, *(len(part.text) for part in parts[:-1])])
        serials = [part.serials for part in parts if part.serials is not None]
        return Rows(
            np.concatenate([part.text for part in parts]),
            np.concatenate([part.ends + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part.keys for part in parts]),
            np.concatenate(serials) if len(serials) == len(parts) else None,
        )


def header_line(letters: Sequence[str], columns: Sequence[Column]) -> bytes:
    return "\t".join(["chrom", "pos", *letters, *(c.name for c in columns)]).encode() + b"\n"


def format_rows(
    names: Sequence[str],
    chrom: Ints,
    pos: Ints,
    letters: Sequence[Bytes],
    columns: Sequence[Column],
    values: Sequence[Floats],
    rank_by: int = 0,
    serials: Ints | None = None,
) -> Rows:
    """`chrom pos`, one-letter columns, then numbers. Rows rank by column `rank_by`, highest first.

    They rank by the number as printed, so that ties which the reader can see are in input order.
    """
    words = [word for column in columns for word in column.words]
    packed, bounds = pack_names([*names, *words])
    per_line = (
        16 + 2 * len(letters) + _NUMBER_BYTES * len(columns) + max(map(len, words), default=0)
    )
    text = np.empty(int(np.diff(bounds)[chrom].sum()) + per_line * len(pos), np.uint8)
    ends, keys = np.empty(len(pos), np.int64), np.empty(len(pos))
    digits = np.array([-c.digits if c.fixed else c.digits for c in columns], np.int64)
    first_word = len(names)
    for at, column in enumerate(columns):
        if column.words:
            digits[at], first_word = _TEXT + first_word, first_word + len(column.words)
    sites = np.array([chrom, pos, *letters], np.int64)
    used = _format(
        packed, bounds, sites, np.array(values, float), digits, rank_by, text, ends, keys
    )
    return Rows(text[:used], ends, keys, serials)


@kernel
def _format(
    names: Bytes, bounds: Ints, sites: Ints, values: Floats, digits: Ints, rank_by: int,
    text: Bytes, ends: Ints, keys: Floats,
) -> int:  # fmt: skip
    at = 0
    for row in range(len(ends)):
        at = put_site(text, at, names, bounds, sites[0, row], sites[1, row])
        for letter in range(2, len(sites)):
            text[at], text[at + 1] = TAB, sites[letter, row]
            at += 2
        for column in range(len(digits)):
            text[at] = TAB
            at, value = at + 1, values[column, row]
            if not math.isfinite(value):
                word = 0 if math.isnan(value) else 1 if value > 0 else 2
                for index in range(2 + word):
                    text[at + index] = _WORDS[word, index]
                at += 2 + word
            elif digits[column] >= _TEXT:
                word = digits[column] - _TEXT + int(value)
                for index in range(bounds[word], bounds[word + 1]):
                    text[at], at = names[index], at + 1
            elif digits[column] <= 0 and abs(value) < 1e12:
                at, value = put_fixed(text, at, value, -digits[column])
            else:
                at, value = put_general(text, at, value, max(digits[column], 1))
            if column == rank_by:
                keys[row] = np.inf if math.isnan(value) else 0.0 - value
        text[at] = NEWLINE
        at += 1
        ends[row] = at
    return at


@kernel
def _copy_lines(source: Bytes, starts: Ints, text: Bytes, ends: Ints) -> None:
    at = np.uint64(0)
    for row in range(len(ends)):
        start, end = np.uint64(starts[row]), np.uint64(ends[row])
        # A copy of fixed size has no branch to mispredict, so the reads of many lines overlap.
        # The next line overwrites the excess.
        if end - at <= _COPIED and start + _COPIED <= len(source) and at + _COPIED <= len(text):
            for offset in range(_COPIED):
                text[at + offset] = source[start + offset]
        else:
            for offset in range(end - at):
                text[at + offset] = source[start + offset]
        at = end
