"""Which samples a paired test compares."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.header import column_names
from bbgp_cli.formats.design.samples import restarted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Strata:
    """For each line, its samples from base to end, as indices into the design."""

    series: dict[str, list[int]]

    @property
    def pairs(self) -> Ints:
        return np.array([(samples[0], samples[-1]) for samples in self.series.values()], np.int64)

    def ends_only(self) -> "Strata":
        return Strata({label: [samples[0], samples[-1]] for label, samples in self.series.items()})

    def flat(self) -> tuple[Ints, Ints]:
        """The series end to end, and their bounds."""
        lengths = [len(samples) for samples in self.series.values()]
        return np.concatenate(list(self.series.values())), np.cumsum([0, *lengths])

    def describe(self, design: Design) -> str:
        def columns(sample: int) -> str:
            return "+".join(str(column + 1) for column in design.samples[sample].columns)

        pairs = ",".join(f"{columns(base)}-{columns(end)}" for base, end in self.pairs)
        return f"Count columns compared, base-end: {pairs}"


def pair_by_time(
    design: Design, purpose: str, base: float | None = None, end: float | None = None
) -> Strata:
    """Each line from its first time to its last, or from `base` to `end`."""
    times = design.times
    for option, time in (("--base", base), ("--end", end)):
        if time is not None:
            design.require_time(time, option)
    start, stop = times[0] if base is None else base, times[-1] if end is None else end
    if start >= stop:
        raise UsageError(f"the base time, {start:g}, must come before the end time, {stop:g}.")
    skipped = int((times < start).sum())
    if skipped:
        design = replace(design, samples=restarted(design.samples, start))
    series: dict[str, list[int]] = {}
    unpaired = []
    for line in design.lines_for(purpose):
        label = line.label
        samples = [at + skipped for at in line.samples if times[at + skipped] <= stop]
        if (
            len(samples) > 1
            and base in (None, times[samples[0]])
            and end in (None, times[samples[-1]])
        ):
            if samples not in series.values():  # before they split, lines are one population
                series[label] = samples
        else:
            unpaired.append(label)
    if not series:
        raise BbgpError(
            f"no replicate has both a base and an end sample, and {purpose} compares within "
            "replicates. Check the replicate labels."
        )
    if unpaired:
        log.warning(
            f"left out, for want of a base or an end sample: replicate {', '.join(unpaired)}."
        )
    return Strata(series)


def pair_columns(pairs: Sequence[tuple[int, int]]) -> Strata:
    """From `--population`, which counts columns from 1, over `every_column`."""
    return Strata({str(k): [base - 1, end - 1] for k, (base, end) in enumerate(pairs, 1)})


def every_column(pairs: Sequence[tuple[int, int]], layout: SyncLayout) -> Design:
    if (highest := max(map(max, pairs))) > layout.columns:
        raise BbgpError(
            f"--population names column {highest}, but the file has {layout.columns} count columns."
        )
    return replace(columns_as_samples(layout), source="--population")


def columns_as_samples(layout: SyncLayout) -> Design:
    """A stand-in where no design is needed: each column is a sample, at a time of its own."""
    return Design.of_columns("the columns", column_names(layout), range(layout.columns), None)


def one_for_each(ne: Sequence[float], replicates: Sequence[str]) -> list[float]:
    if len(ne) not in (1, len(replicates)):
        raise UsageError(
            f"--ne lists {len(ne)} sizes for {len(replicates)} replicates: {', '.join(replicates)}."
        )
    return list(ne) * (len(replicates) // len(ne))


def warn_if_shared(strata: Strata) -> None:
    if len(np.unique(strata.pairs)) < strata.pairs.size:
        log.warning(
            "one sample serves several replicates, so the strata are not independent and the "
            "p-values are too small."
        )
