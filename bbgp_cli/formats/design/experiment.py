"""The experiment: which count column is which sample, line, time and treatment."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.design.ancestors import from_columns
from bbgp_cli.formats.design.samples import LineKey, Sample, samples_of
from bbgp_cli.formats.tables.loci import natural_key

log = logging.getLogger(__name__)

MAX_TIMES = 500
MAX_SPAN_IN_GAPS = 1e9  # the grid of length scales runs from the shortest gap to the span


@dataclass(frozen=True)
class Line:
    """A replicate within a treatment."""

    treatment: str | None
    replicate: str
    label: str  # the replicate, after its treatment where it takes both to tell lines apart
    samples: tuple[int, ...]  # in time order, from the ancestors that serve it, if any do


@dataclass(frozen=True)
class Design:
    """Samples in order of time, then replicate, whatever the order of the file's columns."""

    source: str
    samples: tuple[Sample, ...]
    ploidy: int = 2
    control: str | None = None  # the treatment that the other one is compared with
    time_unit: str | None = None  # such as "day"; None for generations
    notes: tuple[str, ...] = ()  # how the source was understood
    replicate_advice: str = ""  # how to supply replicates, if the source has none
    # The treatment and its control, if bulks of the two stand at times 1 and 0. See bulks.py.
    bulks: tuple[str, str] | None = None

    @classmethod
    def of_columns(
        cls,
        source: str,
        names: Sequence[str],
        times: Sequence[float],
        replicates: Sequence[str] | None,
        treatments: Sequence[str] | None = None,
        pool_sizes: Sequence[float | None] | None = None,
    ) -> "Design":
        """A design from an entry per count column. Columns of one line and time are added up."""
        columns = samples_of(range(len(names)), names, times, replicates, treatments, pool_sizes)
        return cls(source, from_columns(columns))

    def with_pools(self, pool_size: float | None, ploidy: int = 2) -> "Design":
        """The design with this ploidy, and with a `pool_size`, if given, for every sample."""
        samples = (replace(s, pool_size=pool_size or s.pool_size) for s in self.samples)
        return replace(self, samples=tuple(samples), ploidy=ploidy)

    @property
    def times(self) -> Floats:
        return np.array([sample.time for sample in self.samples], float)

    @property
    def pool_chromosomes(self) -> Floats:
        """Each pool's chromosomes. A pool of unknown size is infinite, and adds no noise."""
        return self.ploidy * np.array([s.pool_size or math.inf for s in self.samples], float)

    @property
    def ancestors(self) -> tuple[int, ...]:
        """The samples that are not one line's own: those from before the lines split."""
        return tuple(at for at, sample in enumerate(self.samples) if sample.serves is not None)

    @property
    def treatments(self) -> tuple[str, ...]:
        """The lines' treatments, with the control last. Empty if the design states none."""
        names = {s.treatment for s in self.samples if s.treatment and s.serves is None}
        return tuple(sorted(names, key=lambda name: (name == self.control, natural_key(name))))

    @property
    def lines(self) -> tuple[Line, ...]:
        """The lines in order of their replicates, with the control's last."""
        return self.lines_for("this analysis")

    @cached_property
    def has_lines(self) -> bool:
        """Whether replicates are given, or needless since no two samples could be confused."""
        places = [(s.treatment, s.time) for s in self.samples if not s.replicate and not s.serves]
        return len(set(places)) == len(places)

    def lines_for(self, purpose: str) -> tuple[Line, ...]:
        """The lines. If replicates are lacking, the error names the `purpose` that needs them."""
        if not self.has_lines:
            raise UsageError(
                f"{purpose} needs each sample's replicate, and the design ({self.source}) "
                f"gives only times. {self.replicate_advice}".strip()
            )
        return self._lines

    @cached_property
    def _lines(self) -> tuple[Line, ...]:
        groups: dict[LineKey, list[int]] = {s.line: [] for s in self.samples if s.serves is None}
        for index, sample in enumerate(self.samples):
            for key in groups.keys() & sample.lines:
                groups[key].append(index)
        is_plain = not self.control and len({label for _, label in groups}) == len(groups)
        lines = []
        for (treatment, replicate), members in groups.items():
            label = replicate or "1"
            full = label if is_plain else f"{treatment} {label}"
            lines.append(Line(treatment, label, full, tuple(members)))
        lines.sort(key=lambda line: natural_key(line.label))
        if self.control:
            lines.sort(key=lambda line: line.treatment == self.control)
        return tuple(lines)

    def only(self, treatment: str) -> tuple["Design", list[int]]:
        """One treatment's lines with their ancestors, and where its samples are in this design."""
        kept = [
            index
            for index, sample in enumerate(self.samples)
            if any(name == treatment for name, _ in sample.lines)
        ]
        return replace(self, samples=tuple(self.samples[i] for i in kept), control=None), kept

    def treatment_of(self, sample: Sample) -> str | None:
        """A sample's treatment as named by the user, though a control bulk joins another's line."""
        if self.bulks:
            return self.bulks[0] if sample.time else self.bulks[1]
        return sample.treatment

    def require_time(self, time: float, option: str) -> None:
        if time not in self.times:
            known = ", ".join(f"{t:.10g}" for t in np.unique(self.times))
            raise UsageError(f"{option}: there is no time {time:.10g}. The design has {known}.")

    def warn_of_time_unit(self) -> None:
        """Warn, where Ne or s is given or taken, if times are not in generations."""
        if self.time_unit:
            log.warning(
                f"the times of {self.source} are not generations, so Ne and s are per "
                f"{self.time_unit}: as if one {self.time_unit} were one generation. For the usual "
                "units, give the design a `generation` column."
            )

    def describe(self) -> list[str]:
        """Rows for the closing tally, which give `time (column)` of the samples of each line."""
        is_labelled, count = self.samples[0].replicate is not None, len(self._lines)
        if self.bulks:
            about = f"bulks, {self.bulks[0]} against {self.bulks[1]}. Treatment"
            groups = [(f"replicate {line.label}", line.samples) for line in self._lines]
        else:
            replicates = "1 replicate" if count == 1 else f"{count} replicates"
            about = f"samples, {len(set(self.times))} times, "
            about += f"{replicates if is_labelled else 'no replicates given'}. Time"
            groups = []
            for index in self.ancestors:
                treatment = self.samples[index].treatment
                groups.append((f"ancestor of {treatment}" if treatment else "ancestor", (index,)))
            for line in self._lines:
                label = f"replicate {line.replicate}" if is_labelled else ""
                groups.append((f"{line.treatment or ''} {label}".strip(), line.samples))
        rows = [f"Design, from {self.source}: {len(self.samples)} {about} (count column):"]
        for lead, indices in groups:
            listed = ", ".join(self._described(self.samples[index]) for index in indices)
            rows.append(f"  {lead}: {listed}" if lead else f"  {listed}")
        return [*rows, *self.notes]

    def _described(self, sample: Sample) -> str:
        when = self.treatment_of(sample) if self.bulks else f"{sample.time:.10g}"
        return f"{when} ({'+'.join(str(column + 1) for column in sample.columns)})"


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
