"""Samples, and the labels of their lines."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bbgp_cli.formats.tables.cells import is_missing
from bbgp_cli.formats.tables.loci import natural_key

LineKey = tuple[str | None, str | None]  # treatment and replicate


@dataclass(frozen=True)
class Sample:
    name: str
    time: float
    replicate: str | None
    columns: tuple[int, ...]  # from 0; several where one population was sequenced again
    treatment: str | None = None
    pool_size: float | None = None  # in individuals
    serves: tuple[LineKey, ...] | None = None  # if it is an ancestor, the lines that it leads to

    @property
    def line(self) -> LineKey:
        return self.treatment, self.replicate

    @property
    def lines(self) -> tuple[LineKey, ...]:
        return (self.line,) if self.serves is None else self.serves


def is_blank(text: str) -> bool:
    """Whether a label is missing. A treatment may well be called `none`."""
    return is_missing(text) and text.casefold() != "none"


def is_distinct(items: Iterable[Hashable]) -> bool:
    return max(Counter(items).values(), default=1) == 1


def replicate_key(label: str) -> str:
    """One spelling for a replicate's label, so that `1`, `01`, `R1` and `rep 1` are the same."""
    plain = unicodedata.normalize("NFKC", label).casefold()
    number = re.fullmatch(r"(?:r|rep|repl|replicate)?[ ._-]?0*(\d+)", plain)
    return number[1] if number else plain


def treatment_key(label: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return plain.rstrip(".,;") or plain


def splits_lines(
    times: Sequence[float], labels: Sequence[str] | None, names: Sequence[str]
) -> bool:
    """Whether these `names` are no treatments, but a dose or a season that changes along a line.

    With no replicate `labels`, that shows in each later time's having one name.
    """
    lines = [replicate_key(label) for label in labels or [""] * len(times)]
    rows = zip(times, lines, map(treatment_key, names), strict=True)
    later = {row for row in rows if row[0] > min(times) and row[2]}
    is_needless = is_distinct(zip(times, lines, strict=True) if labels else (x[0] for x in later))
    return is_needless and not is_distinct(line for line, _ in {row[1:] for row in later})


def samples_of(
    columns: Iterable[int],
    names: Sequence[str],
    times: Sequence[float],
    *details: Sequence[Any] | None,
) -> list[Sample]:
    """A sample for each count column. The `details` are replicates, treatments and pool sizes."""
    replicates, treatments, sizes = (values or [None] * len(names) for values in details)
    rows = zip(columns, names, times, replicates, treatments, sizes, strict=True)
    return [
        Sample(name, time + 0.0, replicate, (column,), treatment, size)
        for column, name, time, replicate, treatment, size in rows
    ]


def in_order(samples: Iterable[Sample]) -> tuple[Sample, ...]:
    return tuple(
        sorted(samples, key=lambda s: (s.time, natural_key(s.replicate or ""), s.treatment or ""))
    )


def added_up(samples: Sequence[Sample]) -> Sample:
    """Libraries as one sample. They may share individuals, so its pool is their largest."""
    return replace(
        samples[0],
        name="+".join(sample.name for sample in samples),
        columns=tuple(column for sample in samples for column in sample.columns),
        pool_size=max((sample.pool_size or 0 for sample in samples), default=0) or None,
    )


def restarted(samples: Sequence[Sample], time: float) -> tuple[Sample, ...]:
    """The samples from `time` on. A lone sample then is the ancestor, unless its line goes on."""
    kept = [sample for sample in samples if sample.time >= time]
    lone, *later = kept
    if lone.serves or not later or later[0].time == time:
        return tuple(kept)
    if any(sample.line == lone.line for sample in later):
        return tuple(kept)
    lines = dict.fromkeys(s.line for s in later if lone.treatment in (None, s.treatment))
    return (replace(lone, serves=tuple(lines)), *later)
