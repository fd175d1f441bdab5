"""The design: which time and replicate each count column holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.tables.loci import natural_key

MAX_TIMES = 500
MAX_SPAN_IN_GAPS = 1e9  # the grid of length scales runs from the shortest gap to the span


@dataclass(frozen=True)
class Sample:
    name: str
    time: float
    replicate: str | None
    columns: tuple[int, ...]  # from 0; several where one population was sequenced again


@dataclass(frozen=True)
class Design:
    """Samples in order of time, then replicate, whatever the order of the file's columns."""

    source: str
    samples: tuple[Sample, ...]

    @classmethod
    def of_columns(
        cls,
        source: str,
        names: Sequence[str],
        times: Sequence[float],
        replicates: Sequence[str] | None,
    ) -> "Design":
        """From one entry per count column. Columns of one time and replicate are added up."""
        labels: dict[str, str] = {}
        samples: dict[object, Sample] = {}
        for column, (name, time) in enumerate(zip(names, times, strict=True)):
            label = None
            if replicates is not None:
                plain = re.sub(r"^(\d+)[.,]0+$", r"\1", replicates[column])
                label = labels.setdefault(replicate_key(plain), plain)
            key = column if label is None else (time, label)
            if twin := samples.get(key):
                samples[key] = Sample(f"{twin.name}+{name}", time, label, (*twin.columns, column))
            else:
                samples[key] = Sample(name, time + 0.0, label, (column,))
        ordered = sorted(samples.values(), key=lambda s: (s.time, natural_key(s.replicate or "")))
        return cls(source, tuple(ordered))

    @property
    def times(self) -> Floats:
        return np.array([sample.time for sample in self.samples], float)

    def by_replicate(self, purpose: str) -> dict[str, list[int]]:
        """Each replicate's samples in time order. `purpose` is what cannot do without them."""
        groups: dict[str, list[int]] = {}
        for index, sample in enumerate(self.samples):
            if sample.replicate is None and len(set(self.times)) < len(self.samples):
                raise UsageError(
                    f"{purpose} needs each sample's replicate, and the design ({self.source}) "
                    "gives only times. Pass --design, or --times with --replicates."
                )
            groups.setdefault(sample.replicate or "1", []).append(index)
        return {label: groups[label] for label in sorted(groups, key=natural_key)}

    def subset(self, times: Sequence[float] | None, replicates: Sequence[str] | None) -> "Design":
        kept = self.samples
        if times is not None:
            for time in times:
                self.require_time(time, "--use-times")
            kept = tuple(sample for sample in kept if sample.time in times)
        if replicates is not None:
            known = list(self.by_replicate("--use-replicates"))
            for label in replicates:
                if replicate_key(label) not in map(replicate_key, known):
                    raise UsageError(
                        f"--use-replicates: there is no replicate {quoted(label)}. "
                        f"The design has {', '.join(known)}."
                    )
            keys = set(map(replicate_key, replicates))
            kept = tuple(s for s in kept if replicate_key(s.replicate or "1") in keys)
        distinct = len({sample.time for sample in kept})
        if distinct < 2:
            kind = BbgpError if times is None and replicates is None else UsageError
            raise kind(f"a test needs at least two times, and the samples in use have {distinct}.")
        if problem := past_limits([sample.time for sample in kept]):
            raise BbgpError(f"the design has {problem}.")
        return replace(self, samples=kept)

    def require_time(self, time: float, option: str) -> None:
        if time not in self.times:
            known = ", ".join(f"{t:.10g}" for t in np.unique(self.times))
            raise UsageError(f"{option}: there is no time {time:.10g}. The design has {known}.")

    def describe(self) -> list[str]:
        """For the closing tally: `time (column)` of every sample, a line per replicate."""
        groups: dict[str | None, list[str]] = {}
        for sample in self.samples:
            columns = "+".join(str(column + 1) for column in sample.columns)
            groups.setdefault(sample.replicate, []).append(f"{sample.time:.10g} ({columns})")
        replicates = "no replicates given" if None in groups else _counted(len(groups), "replicate")
        lines = [
            f"Design, from {self.source}: {len(self.samples)} samples, "
            f"{len(set(self.times))} times, {replicates}. Time (count column):"
        ]
        for label in sorted(groups, key=lambda label: natural_key(label or "")):
            lead = "" if label is None else f"replicate {label}: "
            lines.append(f"  {lead}{', '.join(groups[label])}")
        return lines


def past_limits(times: Iterable[float]) -> str | None:
    """What is wrong with two or more distinct times, if the tests cannot take them."""
    distinct = sorted(set(times))
    if len(distinct) > MAX_TIMES:
        return f"{len(distinct)} distinct times. The limit is {MAX_TIMES}"
    gap, span = min(b - a for a, b in pairwise(distinct)), distinct[-1] - distinct[0]
    if not span / gap <= MAX_SPAN_IN_GAPS:
        return (
            f"times only {gap:.3g} apart, in a span of {span:.3g}. The limit is a span of "
            f"{MAX_SPAN_IN_GAPS:,.0f} such gaps; give samples of one time the same number"
        )
    return None


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def replicate_key(label: str) -> str:
    """`1`, `01`, `R1` and `rep 1` are one replicate."""
    number = re.fullmatch(r"(?:r|rep|repl|replicate)?[ ._-]?0*(\d+)", label.casefold())
    return number[1] if number else label.casefold()
