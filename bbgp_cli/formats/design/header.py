"""The design that a sync file's sample names state, such as `hot_F15_R1`."""

import logging
import re
from collections import Counter
from dataclasses import replace

from bbgp_cli.formats.counts.sync_layout import Layout
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.design.samples import treatment_key
from bbgp_cli.formats.design.times import TIME_PREFIX, time_and_unit

log = logging.getLogger(__name__)

SOURCE = "the header"

_FLAGS = re.ASCII | re.IGNORECASE
_TIME = re.compile(rf"(?<![a-z]){TIME_PREFIX}\d+(?:\.\d+)?", _FLAGS)
_REPLICATE = re.compile(
    r"(?<![a-z])(?:(?:replicate|repl|rep|r)[ ._-]?(\d+)|rep[._-]?([a-z])(?![a-z]))", _FLAGS
)
_LIBRARY = re.compile(r"^.{0,2}$|\d|lane|run|lib|seq|batch|pool|male|^old$|new$|redo", _FLAGS)
_SHORT_TIME = re.compile(r"(?:generation|gen|time|day|week|tp|[fgt])[ ._-]?\d.*", _FLAGS)


def column_names(layout: Layout) -> list[str]:
    return list(layout.header or (f"sample{column + 1}" for column in range(layout.columns)))


def from_header(header: tuple[str, ...] | None, wanted: str | None = None) -> Design | None:
    """Only where every name states its time, and nothing else but a replicate and a treatment.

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
        units |= {unit} if time else set()
        replicates.append("".join(labels[0]).upper() if labels else "")
        rest = _REPLICATE.sub(" ", name.replace(stated[0], " ", 1))
        leftovers.append(re.findall(r"[^\W_]+", rest))
    first = min(times)
    is_later = [time > first for time in times]
    is_unlabelled = any(
        later and not label for later, label in zip(is_later, replicates, strict=True)
    )
    treatments = _treatments(leftovers, is_later, wanted)
    if treatments is None or len(units) > 1 or (any(replicates) and is_unlabelled):
        return None
    labelled = replicates if any(replicates) else None
    design = Design.of_columns(SOURCE, header, times, labelled, treatments)
    return replace(design, time_unit=next(iter(units), None))


def column_treatments(header: tuple[str, ...] | None, options: DesignOptions) -> list[str] | None:
    """The header's treatments, for a design that has its times from elsewhere and states none.

    Unless one is asked for, they must be words, and not those that tell libraries apart.
    """
    stated = from_header(header, options.use_treatment)
    if stated is None or "treatment" in dict(options.design_columns or ()):
        return None
    names = stated.treatments
    is_asked = options.use_treatment is not None or options.control is not None
    are_words = len(names) > 1 and not any(map(_LIBRARY.search, names))
    if not names or not (is_asked or are_words):
        return None
    by_column = {at: s.treatment or "" for s in stated.samples for at in s.columns}
    return [by_column[at] for at in sorted(by_column)]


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
    later = [words for words, yes in zip(leftovers, is_later, strict=True) if yes] or leftovers
    common = set.intersection(*({word.casefold() for word in words} for words in later))
    if wanted:
        common -= set(re.findall(r"[^\W_]+", treatment_key(wanted)))

    def name(words: list[str]) -> str:
        return "_".join(word for word in words if word.casefold() not in common)

    if len({"".join(words).casefold() for words in leftovers}) == 1 and not wanted:
        return [""] * len(leftovers)
    uses = Counter(name(words).casefold() for words in later)
    # A lane or a library's number, as in F15_R1_S12, or a remark on one sample.
    is_numbered = not wanted and any(n == 1 and re.search(r"\d", t) for t, n in uses.items())
    if len(uses) > 1 and (is_numbered or "" in uses):
        return None
    names = list(map(name, leftovers))
    # With one treatment, first samples that differ in some other way are not known to be alike.
    strays = {own.casefold() for own, yes in zip(names, is_later, strict=True) if not yes}
    return names if len(strays - uses.keys()) <= 1 else None


def warn_if_overridden(
    header: tuple[str, ...] | None, times: dict[int, float], source: str
) -> None:
    """For a design that went by order, with the time that it gives each column."""
    stated = from_header(header)
    if stated and any(times[sample.columns[0]] != sample.time for sample in stated.samples):
        log.warning(f"{source} overrides the times in the sync file's header.")
