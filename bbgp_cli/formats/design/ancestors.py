"""Turning count columns into samples, and finding which samples are ancestors of which lines."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from bbgp_cli.formats.design.samples import (
    LineKey,
    Sample,
    added_up,
    in_order,
    is_blank,
    replicate_key,
    treatment_key,
)

UNLABELLED = "unlabelled"


def from_columns(columns: Sequence[Sample]) -> tuple[Sample, ...]:
    """Give each label one spelling, add up the columns of one line and time, and find ancestors."""
    first = min((column.time for column in columns), default=0.0)
    stems = _stems(columns, first)
    relabelled = _with_one_spelling(columns, first, stems)
    libraries = defaultdict(list)
    for column in relabelled:
        key = column.columns if column.replicate is None else (column.time, column.line)
        libraries[key].append(column)
    samples = in_order(map(added_up, libraries.values()))
    if all(sample.time == first for sample in samples):
        return samples
    pairs = zip(columns, relabelled, strict=True)
    line_of = {_plain_line(old): new.line for old, new in pairs if old.time > first}
    heirs = {line_of[stem]: tuple(line_of[heir] for heir in stems[stem]) for stem in stems}
    unsplit = [s for s in samples if s.time > first and s.line in heirs]
    samples = with_ancestors([sample for sample in samples if sample not in unsplit])
    listings = defaultdict(list)  # an ancestor may be listed once for each line that it serves
    for sample in in_order([*samples, *(replace(s, serves=heirs[s.line]) for s in unsplit)]):
        listings[sample.columns].append(sample)
    return tuple(as_ancestor(same[0], same) if same[1:] else same[0] for same in listings.values())


def _with_one_spelling(
    columns: Sequence[Sample], first: float, stems: dict[LineKey, list[LineKey]]
) -> list[Sample]:
    """The columns, with each treatment and replicate spelled as where it first comes.

    An ancestor's treatment that no evolved sample has, such as "founder", becomes none.
    """
    is_timeless = all(column.time == first for column in columns)
    evolved = [is_timeless or (c.time > first and _plain_line(c) not in stems) for c in columns]
    treatments: dict[str, str] = {}
    for column, is_evolved in zip(columns, evolved, strict=True):
        if is_evolved and column.treatment:
            treatments.setdefault(treatment_key(column.treatment), column.treatment)
    is_stated = not all(map(is_blank, treatments))
    labels, relabelled = dict[str, str](), []
    for column, is_evolved in zip(columns, evolved, strict=True):
        treatment = treatments.get(treatment_key(column.treatment or ""))
        if is_stated and is_evolved:
            treatment = treatment or UNLABELLED
        elif not is_stated or is_blank(treatment or ""):
            treatment = None
        if (label := column.replicate) is not None:
            plain = re.sub(r"^(\d+)[.,]0+$", r"\1", label) or "NA"
            plain = str(int(plain)) if plain.isdecimal() and not plain.isascii() else plain
            label = labels.setdefault(replicate_key(plain), plain)
        relabelled.append(replace(column, replicate=label, treatment=treatment))
    return relabelled


def _plain_line(sample: Sample) -> LineKey:
    """A sample's treatment and replicate in one spelling, with None for a blank."""
    treatment, label = sample.treatment or "", sample.replicate or ""
    return (
        None if is_blank(treatment) else treatment_key(treatment),
        None if is_blank(label) else replicate_key(label),
    )


def _stems(samples: Sequence[Sample], first: float) -> dict[LineKey, list[LineKey]]:
    """The populations that were sampled after the `first` time and then split, with their lines.

    A stem ends before any of its lines has a sample. Its labels are theirs, or blank, or of another
    form altogether, as `stock` is beside `A` and `B`.
    """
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
    """Mark the first samples that belong to no later line, with the lines that each serves."""
    firsts = [sample for sample in samples if sample.time == samples[0].time]
    lines = list(dict.fromkeys(sample.line for sample in samples[len(firsts) :]))
    serves: dict[Sample, list[LineKey]] = {s: [] for s in firsts if s.line not in lines}
    unserved = []
    for line in lines:
        if all(sample.line != line for sample in firsts):
            if not (ancestors := _ancestors_of(line, firsts, lines)):
                unserved.append(line)
            for sample in ancestors:
                serves.setdefault(sample, [sample.line]).append(line)
    # Base populations may all be labelled `control`. One that starts no control line starts the
    # line of its replicate.
    for sample, served in serves.items():
        if sample.treatment and not served:
            served += [line for line in unserved if line[1] == sample.replicate]
    return tuple(replace(s, serves=tuple(serves[s])) if s in serves else s for s in samples)


def _ancestors_of(line: LineKey, firsts: list[Sample], lines: list[LineKey]) -> list[Sample]:
    """The ancestors of a line that has no first sample: the first of these groups that has any."""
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


def as_ancestor(joined: Sample, parts: Sequence[Sample]) -> Sample:
    """`joined` as the start of every line that any of its `parts` began."""
    treatments = {part.treatment for part in parts}
    return replace(
        joined,
        treatment=treatments.pop() if len(treatments) == 1 else None,
        serves=tuple(dict.fromkeys(line for part in parts for line in part.lines)),
    )


def with_ancestors_added(samples: Sequence[Sample]) -> tuple[Sample, ...]:
    """The samples, with the ancestors of one time that serve one line added up."""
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
