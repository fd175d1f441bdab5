"""The design that a sync file's sample names state, such as `hot_F15_R1`."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from bbgp_cli.errors import some_of
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import Sample, splits_lines, treatment_key
from bbgp_cli.formats.design.times import TIME_PREFIX, time_and_unit

log = logging.getLogger(__name__)

SOURCE = "the header"

_FLAGS = re.ASCII | re.IGNORECASE
_TIME = re.compile(rf"(?<![a-z]){TIME_PREFIX}\d+(?:\.\d+)?", _FLAGS)
_REPLICATE = re.compile(
    r"(?<![a-z])(?:(?:replicate|repl|rep|r)[ ._-]?(\d+)|rep[._-]?([a-z])(?![a-z]))", _FLAGS
)
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)[.,](?=\d))+")  # a dose keeps its decimal point
_LIBRARY = re.compile(r"^.{0,2}$|\d|lane|run|lib|seq|batch|pool|male|^old$|new$|redo", _FLAGS)
_SHORT_TIME = re.compile(r"(?:generation|gen|time|day|week|tp|[fgt])[ ._-]?\d.*", _FLAGS)


def column_names(layout: SyncLayout) -> list[str]:
    return list(layout.header or (f"sample{column + 1}" for column in range(layout.columns)))


def from_header(header: tuple[str, ...] | None, wanted: str | None = None) -> Design | None:
    """The design, if every name gives its time and at most a replicate and a treatment too.

    Text that all names share is no treatment, unless it is the `wanted` one.
    """
    if header is None:
        return None
    if all(re.fullmatch(r"-?\d+(\.\d+)?", name, re.ASCII) for name in header):
        return _from_numbers(header)
    times, units, replicates, leftovers = [], set(), [], []
    for name in header:
        stated, labels = _TIME.findall(name), _REPLICATE.findall(name)
        stated = [text for text in stated if _SHORT_TIME.fullmatch(text)] or stated
        if len(stated) != 1 or len(labels) > 1 or (re.search(r"\d\.\d", stated[0]) and not labels):
            return None  # in F15.1, the 1 may be a replicate
        time, unit = time_and_unit(stated[0])
        times.append(time)
        if time:
            units.add(unit)
        replicates.append("".join(labels[0]).upper() if labels else "")
        rest = _REPLICATE.sub(" ", name.replace(stated[0], " ", 1))
        leftovers.append(_WORD.findall(rest))
    first = min(times)
    is_later = [time > first for time in times]
    is_unlabelled = not all(compress(replicates, is_later))
    treatments = _treatments(leftovers, is_later, wanted)
    if treatments is None or len(units) > 1 or (any(replicates) and is_unlabelled):
        return None
    labelled = replicates if any(replicates) else None
    design = Design.of_columns(SOURCE, header, times, labelled, treatments)
    return replace(design, time_unit=next(iter(units), None))


def column_treatments(
    header: tuple[str, ...] | None,
    columns: Sequence[int],
    times: Sequence[float],
    replicates: Sequence[str] | None,
    options: DesignOptions,
) -> list[str] | None:
    """The header's treatments of these columns, for a design that has its times from elsewhere.

    Unless one is asked for, they must be words, not those that tell libraries apart, and stay the
    same along each line.
    """
    stated = from_header(header, options.use_treatment)
    if stated is None or not stated.treatments or "treatment" in dict(options.design_columns or ()):
        return None
    by_column = {at: s.treatment or "" for s in stated.samples for at in s.columns}
    names = [by_column[at] for at in columns]
    if options.picks_treatment:
        return names
    if len(stated.treatments) < 2 or any(map(_LIBRARY.search, stated.treatments)):
        return None
    if splits_lines(times, replicates, names):
        words = some_of(stated.treatments)
        log.warning(
            f"the words in the samples' names ({words}) change with time, so are no treatments."
        )
        return None
    return names


def _from_numbers(header: tuple[str, ...]) -> Design | None:
    times = [float(name) for name in header]
    numbers_columns = times == list(range(1, len(times) + 1))
    # R and pandas tell repeated names apart as 15, 15.1, 15.2.
    names = set(header)
    renamed = all(f"{name}.1" in names for name in header if "." not in name)
    if numbers_columns or (renamed and any("." not in name for name in header)):
        return None
    return Design.of_columns(SOURCE, header, times, None)


def _treatments(
    leftovers: list[list[str]], is_later: list[bool], wanted: str | None
) -> list[str] | None:
    """The words that are not in every later name. None if they may be something else."""
    later = list(compress(leftovers, is_later)) or leftovers
    common = set.intersection(*({word.casefold() for word in words} for words in later))
    if wanted:
        common -= set(_WORD.findall(treatment_key(wanted)))

    def name(words: list[str]) -> str:
        return "_".join(word for word in words if word.casefold() not in common)

    if len({"".join(words).casefold() for words in leftovers}) == 1 and not wanted:
        return [""] * len(leftovers)
    uses = Counter(name(words).casefold() for words in later)
    # A lane or a library's number, as in F15_R1_S12, or a remark on one sample.
    firsts = {name(x).casefold() for x, yes in zip(leftovers, is_later, strict=True) if not yes}
    lone = [text for text, count in uses.items() if count == 1 and text not in firsts]
    is_numbered = not wanted and any(re.search(r"\d", text) for text in lone)
    if len(uses) > 1 and (is_numbered or "" in uses):
        return None
    # With one treatment, first samples that differ in some other way are not known to be alike.
    return list(map(name, leftovers)) if len(firsts - uses.keys()) <= 1 else None


def warn_if_overridden(header: tuple[str, ...] | None, rows: Sequence[Sample], source: str) -> None:
    """Warn if `rows` that were matched by order have other times than the header's."""
    stated = from_header(header)
    if stated and any(rows[sample.columns[0]].time != sample.time for sample in stated.samples):
        log.warning(f"{source} overrides the times in the sync file's header.")
