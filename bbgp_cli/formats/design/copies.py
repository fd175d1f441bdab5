"""Count columns that are copies of one library, as when an ancestor is repeated for each line.

Columns are copies if they agree on every line of the file's head, and two libraries could not have
done so by chance. Lines where a column has one allele or none are no evidence, since subsampled
and simulated files have the same depth everywhere.
"""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_cells import base_counts
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.ancestors import as_ancestor
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.samples import Sample, in_order
from bbgp_cli.formats.streams import lines_of
from bbgp_cli.formats.tables.text import is_data

log = logging.getLogger(__name__)

_ENOUGH = math.log(1e9)  # the odds against chance, in ln
_LEAST_BYTES = 1 << 20  # read before any columns are called copies
_MOST_BYTES = 16 << 20


def read_ahead(blocks: Iterator[bytes]) -> tuple[Iterator[bytes], Iterator[bytes]]:
    """One iterator to look ahead with, and one that then gives every block.

    itertools.tee would go on holding dozens of blocks.
    """
    held: deque[bytes] = deque()

    def ahead() -> Iterator[bytes]:
        for block in blocks:
            held.append(block)
            yield block

    def whole() -> Iterator[bytes]:
        while held:
            yield held.popleft()
        yield from blocks

    return ahead(), whole()


@dataclass
class _Alike:
    """Columns that have agreed so far."""

    columns: list[int]
    evidence: float = 0.0
    seen: set[object] = field(default_factory=set)


def find_copies(blocks: Iterable[bytes], layout: SyncLayout, design: Design) -> list[list[int]]:
    """The groups of columns in use that are copies, however the blocks are cut."""
    times = {column: sample.time for sample in design.samples for column in sample.columns}
    groups, read = [_Alike(sorted(times))], 0
    for line in (line for block in blocks for line in lines_of(block)):
        read += len(line) + 1
        cells = layout.count_cells(line) if is_data(line) else []
        if len(cells) >= layout.columns:
            groups = [part for group in groups for part in _split(group, cells)]
            for group in (group for group in groups if group.evidence < _ENOUGH):
                if counts := _two_alleles(cells[group.columns[0]]):
                    # Linked SNPs repeat whole-population counts, which evolved lines can share by
                    # chance. Lines that share them at the start do so by having one ancestor.
                    is_start = times[group.columns[-1]] == times[group.columns[0]]
                    is_start &= times[group.columns[0]] == design.samples[0].time
                    kind = tuple(cells[: layout.columns]) if is_start else counts
                    if kind not in group.seen:
                        group.evidence += _surprise(*counts)
                        group.seen.add(kind)
        is_known = read > _LEAST_BYTES and all(group.evidence >= _ENOUGH for group in groups)
        if not groups or is_known or read > _MOST_BYTES:
            break
    return sorted(group.columns for group in groups if group.evidence >= _ENOUGH)


def _split(group: _Alike, cells: list[str]) -> list[_Alike]:
    parts = defaultdict(list)
    for column in group.columns:
        parts[cells[column]].append(column)
    if len(parts) == 1:
        return [group]
    return [_Alike(x, group.evidence, set(group.seen)) for x in parts.values() if len(x) > 1]


def _two_alleles(cell: str) -> tuple[int, int] | None:
    """The reads of a cell's second commonest base and its commonest, if it has two."""
    if cell.split(":")[:4].count("0") > 2 or not (counts := base_counts(cell)):
        return None
    *_, minor, major = sorted(counts)
    return (minor, major) if minor else None


def _surprise(minor: int, major: int) -> float:
    """-ln of the highest chance that another library of this depth has just these counts."""
    return 0.5 * math.log(2 * math.pi * minor * major / (minor + major))


def with_copies_once(
    design: Design, head: Iterable[bytes], layout: SyncLayout, is_wanted: bool
) -> Design:
    """The design with each library once. Unless that `is_wanted`, copies only get a warning."""
    groups = find_copies(head, layout, design)
    samples, first = list(design.samples), design.samples[0].time
    for columns in groups:
        holders = [s for s in samples if not set(columns).isdisjoint(s.columns)]
        found = f"count columns {', '.join(str(c + 1) for c in columns)} are copies of one library"
        if not is_wanted:
            log.warning(
                f"{found}. This test takes them as independent, as it was published, and so "
                "overstates the evidence. `scan` and `score --model drift` count them once."
            )
            continue
        evolved = [sample for sample in holders if sample.time > first]
        if evolved and len(holders) > 1:
            log.warning(
                f"{found}, though they are given as different samples after the first time. It is "
                f"counted once, as {holders[0].name}. Check how the sync file was made."
            )
        else:
            log.warning(f"{found}, which is counted once.")
        rest = [sample for sample in samples if sample not in holders]
        samples = list(in_order([*rest, *_once(holders, columns, first)]))
    if len({sample.time for sample in samples}) < 2:
        raise BbgpError(
            "the later count columns are all copies of the first, which leaves one time. Check how "
            "the sync file was made."
        )
    return replace(design, samples=tuple(samples))


def _once(holders: list[Sample], copies: list[int], first: float) -> list[Sample]:
    """The `holders` with one copy left. At the first time, its holder is the others' ancestor."""
    kept = next(column for column in holders[0].columns if column in copies)
    left = [_without(sample, set(copies) - {kept}) for sample in holders]
    emptied = [sample for sample in left if not sample.columns and sample.time == first]
    if emptied:
        left[0] = as_ancestor(left[0], [left[0], *emptied])
    return [sample for sample in left if sample.columns]


def _without(sample: Sample, dropped: set[int]) -> Sample:
    kept = [column not in dropped for column in sample.columns]
    names = sample.name.split("+")
    name = sample.name
    if len(names) == len(kept) and any(kept):
        name = "+".join(part for part, stays in zip(names, kept, strict=True) if stays)
    return replace(sample, name=name, columns=tuple(c for c in sample.columns if c not in dropped))
