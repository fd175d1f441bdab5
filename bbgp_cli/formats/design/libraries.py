"""Checking that the rows which will be added up are libraries of one sample."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from bbgp_cli.errors import UsageError
from bbgp_cli.formats.counts.sync_cells import base_counts
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.samples import Sample, is_distinct, replicate_key, treatment_key
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import LINES, heading_words

log = logging.getLogger(__name__)

# What experiments vary. Libraries of one sample never differ in these.
_FACTOR = re.compile("temp(erature)?c?|diet|food|drug|dose|host|medi(um|a)|stress|habitat")
# Two pools of 25 diploids from one population are about 0.02 apart.
_MOST_FST, _LEAST_CHI_SQUARE = 0.05, 30


@dataclass(frozen=True)
class CountSample:
    """The first lines of a sync file."""

    lines: Sequence[str]
    layout: SyncLayout

    def are_apart(self, one: int, other: int) -> bool:
        """Whether two columns differ by more than pools from one population could."""
        excess = weight = 0.0
        for cells in map(self.layout.count_cells, self.lines):
            if len(cells) <= max(one, other):
                continue
            a, b = base_counts(cells[one]), base_counts(cells[other])
            if sum(a) and sum(b):
                major, depth = max(range(4), key=lambda base: a[base] + b[base]), sum(a) + sum(b)
                if (p := (a[major] + b[major]) / depth) < 1:
                    size = sum(a) * sum(b) / depth
                    excess += (a[major] / sum(a) - b[major] / sum(b)) ** 2 * size / (p - p * p) - 1
                    weight += 4 * size
        return excess > max(_MOST_FST * weight, _LEAST_CHI_SQUARE)


def check_added_rows(table: Table, samples: Sequence[Sample], counts: CountSample) -> None:
    """Refuse to add up rows, given as `samples`, that a column with no role tells apart."""
    first, groups = min(sample.time for sample in samples), defaultdict(list)
    for k, sample in enumerate(samples):
        if sample.time > first or all(other.time == first for other in samples):
            line = replicate_key(sample.replicate or ""), treatment_key(sample.treatment or "")
            groups[sample.time, line].append(k)
    pairs = [(rows[0], k) for rows in groups.values() for k in rows[1:]]
    pairs = [(a, b) for a, b in pairs if samples[a].columns != samples[b].columns]
    doubts = []
    for at in table.free_columns():
        values = list(map(treatment_key, table.values(at)))
        differing = [(a, b) for a, b in pairs if values[a] != values[b] and values[a] and values[b]]
        if not differing or (is_distinct(values) and len({s.time for s in samples}) > 2):
            continue  # it may name samples, and no line
        found = f"{table.source}: rows of one time and replicate differ in {table.heading(at)}"
        advice = f"If that is a treatment, pass {table.flag(treatment=at)}"
        is_line = table.key(at) in LINES and "replicate" not in table.stated
        is_factor = any(map(_FACTOR.fullmatch, heading_words(table.headings[at])[-1:]))
        columns = [(samples[a].columns[0], samples[b].columns[0]) for a, b in differing[:10]]
        is_apart = 2 * sum(counts.are_apart(*pair) for pair in columns) > len(columns)
        if is_line or (is_factor and not is_distinct(values)) or is_apart:
            raise UsageError(
                f"{found}{', and so do their reads' if is_apart else ''}. {advice}. If it tells "
                "the lines apart, give it as `replicate` there instead. If the rows are libraries "
                f"of one sample, pass {table.flag(treatment='none')}"
            )
        doubts.append(f"{found}. {advice}")
    if doubts:
        log.warning(doubts[0])
