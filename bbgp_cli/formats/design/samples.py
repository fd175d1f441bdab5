"""Samples, and which of those at the first time are ancestors of which lines."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from bbgp_cli.formats.tables.cells import is_missing
from bbgp_cli.formats.tables.loci import natural_key

LineKey = tuple[str | None, str | None]  # treatment and replicate

UNLABELLED = "unlabelled"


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
    """`1`, `01`, `R1` and `rep 1` are one replicate."""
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


def in_order(samples: Iterable[Sample]) -> tuple[Sample, ...]:
    return tuple(
        sorted(samples, key=lambda s: (s.time, natural_key(s.replicate or ""), s.treatment or ""))
    )


def added_up(samples: Sequence[Sample]) -> Sample:
    """Libraries may share their individuals, so the pool is taken to be the largest of them."""
    return replace(
        samples[0],
        name="+".join(sample.name for sample in samples),
        columns=tuple(column for sample in samples for column in sample.columns),
        pool_size=max((sample.pool_size or 0 for sample in samples), default=0) or None,
    )


def as_ancestor(joined: Sample, parts: Sequence[Sample]) -> Sample:
    """`joined` as the start of every line that any of its `parts` began."""
    treatments = {part.treatment for part in parts}
    return replace(
        joined,
        treatment=treatments.pop() if len(treatments) == 1 else None,
        serves=tuple(dict.fromkeys(line for part in parts for line in part.lines)),
    )


def from_columns(columns: Sequence[Sample]) -> tuple[Sample, ...]:
    """Give each label one spelling, add up the columns of one line and time, and find ancestors."""
    first = min((column.time for column in columns), default=0.0)
    is_timeless = all(column.time == first for column in columns)
    stems = _stems(columns)

    def is_evolved(column: Sample) -> bool:
        return is_timeless or (column.time > first and _plain_line(column) not in stems)

    treatments: dict[str, str] = {}
    for column in filter(is_evolved, columns):
        if column.treatment:
            treatments.setdefault(treatment_key(column.treatment), column.treatment)
    is_stated = not all(map(is_blank, treatments))
    labels: dict[str, str] = {}
    groups: dict[object, list[Sample]] = {}
    lines: dict[LineKey, LineKey] = {}
    for column in columns:
        # A first sample's treatment that no later one has, such as "founder", is none.
        treatment = treatments.get(treatment_key(column.treatment or "")) if is_stated else None
        if is_stated and is_evolved(column):
            treatment = treatment or UNLABELLED
        elif treatment and is_blank(treatment):
            treatment = None
        label = column.replicate
        if label is not None:
            plain = re.sub(r"^(\d+)[.,]0+$", r"\1", label) or "NA"
            plain = str(int(plain)) if plain.isdecimal() and not plain.isascii() else plain
            label = labels.setdefault(replicate_key(plain), plain)
        key = column.columns if label is None else (column.time, treatment, label)
        groups.setdefault(key, []).append(replace(column, replicate=label, treatment=treatment))
        if column.time > first:
            lines[_plain_line(column)] = treatment, label
    samples = in_order(map(added_up, groups.values()))
    if is_timeless:
        return samples
    heirs = {lines[stem]: tuple(lines[heir] for heir in stems[stem]) for stem in stems}
    shared = [s for s in samples if s.time > first and s.line in heirs]
    samples = with_ancestors([sample for sample in samples if sample not in shared])
    samples = in_order([*samples, *(replace(s, serves=heirs[s.line]) for s in shared)])
    listings = defaultdict(list)  # an ancestor may be listed once for each line that it serves
    for sample in samples:
        listings[sample.columns].append(sample)
    return tuple(as_ancestor(same[0], same) if same[1:] else same[0] for same in listings.values())


def _plain_line(sample: Sample) -> LineKey:
    """A sample's treatment and replicate in one spelling, with None for a blank."""
    treatment, label = sample.treatment or "", sample.replicate or ""
    return (
        None if is_blank(treatment) else treatment_key(treatment),
        None if is_blank(label) else replicate_key(label),
    )


def _stems(samples: Sequence[Sample]) -> dict[LineKey, list[LineKey]]:
    """The populations that were sampled after the first time and then split, with their lines.

    A stem ends before any of its lines has a sample. Its labels are theirs, or blank, or of another
    form altogether, as `stock` is beside `A` and `B`.
    """
    first = min((sample.time for sample in samples), default=0.0)
    times = defaultdict(list)
    for sample in samples:
        times[_plain_line(sample)].append(sample.time)
    lines = [line for line in times if max(times[line]) > first]

    def form(label: str | None) -> str:
        return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", lambda m: "aa"[: len(m[0])], label or ""))

    stems = {}
    for stem in lines:
        treatment, label = stem
        others = [line for line in lines if line != stem]
        heirs = [line for line in others if treatment in (None, line[0])]
        if not heirs and label is None:  # its treatment is a word such as "founder"
            heirs = [line for line in others if line[1] is not None]
        forms = [form(other) for _, other in heirs if other != label]
        if label is not None and (len(forms) < 2 or form(label) in forms):
            heirs = [line for line in heirs if line[1] == label]
        if heirs and all(min(times[line]) > max(times[stem]) for line in heirs):
            stems[stem] = heirs
    return {stem: [line for line in heirs if line not in stems] for stem, heirs in stems.items()}


def with_ancestors(samples: Sequence[Sample]) -> tuple[Sample, ...]:
    """Mark the first samples that are no line's own, and say which lines each one serves."""
    firsts = [sample for sample in samples if sample.time == samples[0].time]
    lines = list(dict.fromkeys(sample.line for sample in samples[len(firsts) :]))
    serves: dict[Sample, list[LineKey]] = {s: [] for s in firsts if s.line not in lines}
    unbegun = [line for line in lines if all(sample.line != line for sample in firsts)]
    for line in unbegun:
        for sample in _ancestors_of(line, firsts, lines):
            serves.setdefault(sample, [sample.line]).append(line)
    # Bases may all be labelled `control`. One that starts no control is its replicate's own.
    unserved = [line for line in unbegun if not any(line in served for served in serves.values())]
    for sample in [sample for sample, served in serves.items() if sample.treatment and not served]:
        serves[sample] = [line for line in unserved if line[1] == sample.replicate]
    return tuple(replace(s, serves=tuple(serves[s])) if s in serves else s for s in samples)


def _ancestors_of(line: LineKey, firsts: list[Sample], lines: list[LineKey]) -> list[Sample]:
    """For a line with no first sample: the first of these groups that has any."""
    treatment, label = line
    of_treatment = [sample for sample in firsts if sample.treatment == treatment]
    common = [s for s in firsts if s.treatment is None and s.line not in lines]
    numbered = [sample for sample in common if (treatment, sample.replicate) in lines]
    groups = (
        [sample for sample in of_treatment if treatment and sample.line not in lines],
        [sample for sample in numbered if sample.replicate == label],  # base 2 starts each line 2
        [sample for sample in common if all(sample.replicate != other for _, other in lines)],
        common if len(common) == 1 or not numbered else [],
        of_treatment if len(of_treatment) == 1 else [],  # a lone base, under one line's label
    )
    return next(filter(None, groups), [])


def restarted(samples: Sequence[Sample], time: float) -> tuple[Sample, ...]:
    """Those from a later `time` on. A lone sample then is the ancestor, unless its line goes on."""
    kept = [sample for sample in samples if sample.time >= time]
    lone, *later = kept
    if lone.serves or not later or later[0].time == time:
        return tuple(kept)
    if any(sample.line == lone.line for sample in later):
        return tuple(kept)
    lines = dict.fromkeys(s.line for s in later if lone.treatment in (None, s.treatment))
    return (replace(lone, serves=tuple(lines)), *later)


def with_ancestors_added(samples: Sequence[Sample]) -> tuple[Sample, ...]:
    """Ancestors of one time that serve one line become one sample."""
    groups: list[tuple[set[tuple[float, LineKey]], list[Sample]]] = []
    for sample in samples:
        if sample.serves:
            lines = {(sample.time, line) for line in sample.serves}
            meeting = [group for group in groups if not lines.isdisjoint(group[0])]
            groups = [group for group in groups if lines.isdisjoint(group[0])]
            parts = [part for _, members in meeting for part in members]
            groups.append((lines.union(*(served for served, _ in meeting)), [*parts, sample]))
    joined = (as_ancestor(added_up(parts), parts) for _, parts in groups)
    return in_order([*joined, *(sample for sample in samples if not sample.serves)])
