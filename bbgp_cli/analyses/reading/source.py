"""A sync file with its design and filters, as blocks of SNPs that any task can be mapped over."""

import contextlib
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from bbgp_cli.analyses.reading.coverage import depth_histogram, percentile_limits
from bbgp_cli.analyses.reading.filters import CAUSES, KEPT, NO_LIMIT, NOT_DATA, OUTSIDE, SiteFilter
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.blocks import map_blocks
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import Output, open_output
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import UsageError, quoted
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.counts.sync import SyncFile, open_sync
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.design.copies import read_ahead
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.sources import DesignOptions, find_design, pops_file
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import REPEATED, RepeatWatch
from bbgp_cli.formats.streams import CHUNK_BYTES
from bbgp_cli.formats.tables.loci import parse_regions
from bbgp_cli.formats.tables.places import read_masks
from bbgp_cli.formats.tables.writing import warn_of_formulas

log = logging.getLogger(__name__)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Reading:
    """Which file to read, what to keep of it, and where to do the work."""

    sync: Input
    design: DesignOptions = field(default_factory=DesignOptions)
    min_count: int = 2
    min_coverage: int | None = None
    max_coverage: Sequence[int] | float | None = None  # a float is a percentage
    drop_deletions: bool = False
    region: Sequence[str] = ()
    exclude: Input | Sequence[Input] | None = None
    jobs: int | None = None
    scheduler: str | None = None
    block_size: int = CHUNK_BYTES


@contextlib.contextmanager
def open_source(
    reading: Reading, design_of: Callable[[SyncLayout], Design] | None = None
) -> Iterator["Source"]:
    """`design_of` stands in for the usual search for a design."""
    with contextlib.ExitStack() as stack:
        if isinstance(reading.max_coverage, float):
            reading.sync.keep()
        file = stack.enter_context(open_sync(reading.sync, reading.block_size))
        if design_of is None:
            head, blocks = read_ahead(file.blocks)
            design = find_design(reading.design, reading.sync, file.layout, head, file.first_lines)
            file = replace(file, blocks=blocks)
        else:
            design = design_of(file.layout)
        executor = stack.enter_context(open_executor(reading.jobs, reading.scheduler))
        source = Source(reading, file, design, executor)
        stack.callback(source.sites.close)
        stack.push(source.passes)
        yield source


@contextlib.contextmanager
def source_and_output(
    reading: Reading, output: str, design_of: Callable[[SyncLayout], Design] | None = None
) -> Iterator[tuple["Source", Output]]:
    """Open both, and give the closing tally once the output is in place."""
    with open_source(reading, design_of) as source, open_output(output) as file:
        yield source, file
    source.report(describe_design=design_of is None)


class Source:
    def __init__(
        self, reading: Reading, file: SyncFile, design: Design, executor: Executor
    ) -> None:
        self.reading, self.file = reading, file
        self.pops = pops_file(reading.sync)  # which makes it an input, safe from any output
        self.design, self.executor, self.name = design, executor, file.stream.name
        self.passes = contextlib.ExitStack()  # so that an error stops the workers at once
        self.notes: list[str] = []  # for the closing tally
        self.tally = np.zeros(len(CAUSES), np.int64)
        self.sites, self.repeats, self._is_pooled = RepeatWatch(), 0, False
        self.written: int | None = None
        self.regions = parse_regions(reading.region)
        self.masks, self.excluded = read_masks(reading.exclude)

    def map(
        self, task: Callable[[Sites], Result], cost: float = 1.0, pooled: bool = False
    ) -> Iterator[Result]:
        """`task` of each block's SNPs, in order. A source can be mapped over once.

        Blocks are smaller by the task's `cost`. With `pooled`, the caller drops repeated
        positions, as `open_genome` does, and the tally says so.
        """
        return self.map_with_cells(_IgnoringCells(task), cost, pooled)

    def map_with_cells(
        self,
        task: Callable[[Sites, Callable[[], SyncBlock]], Result],
        cost: float = 1.0,
        pooled: bool = False,
    ) -> Iterator[Result]:
        """Like `map`, for a task that also fetches the SNPs' six counts in every column."""
        reading = self.reading
        limits = (reading.min_count, reading.min_coverage or 0, self._max_coverage())
        places = (self.regions, self.excluded)
        filtering = _Filtering(
            SiteFilter(self.design, *limits, reading.drop_deletions, *places), task
        )
        file = self.file
        if self.regions:
            file = file.seeking(self.regions)
        if file.index:
            self.notes.append(f"Only the lines in --region were read, through {file.index}.")
        self.tally[NOT_DATA] += file.lines_above
        contigs: dict[str, None] = {}
        for tally, names, chrom, pos, result in self._pass(file, filtering, cost):
            self.tally += tally
            self.sites.add(names, chrom, pos)
            contigs.update(dict.fromkeys(names if self.masks else names[:1]))
            yield result
        self._warn_of_misses(contigs)
        warn_of_formulas("contig", self.sites.keys.codes)
        warn_of_formulas("sample", (x for s in self.design.samples for x in (s.name, *s.line) if x))
        if repeats := self.sites.repeats():
            outcome = "Only the first line counts." if pooled else "Each line has its own row."
            log.warning(repeats.warning(self.name, outcome))
            self.repeats, self._is_pooled = repeats.lines, pooled

    def _pass(
        self, file: SyncFile, task: Callable[[SyncBlock], Result], cost: float = 1.0
    ) -> Iterator[Result]:
        results = map_blocks(file, task, self.executor, cost)
        return self.passes.enter_context(contextlib.closing(results))

    def _max_coverage(self) -> Ints:
        given, columns = self.reading.max_coverage, self.file.layout.columns
        if isinstance(given, float):
            with open_sync(self.reading.sync, self.reading.block_size) as again:
                limits = percentile_limits(self._pass(again, depth_histogram), columns, given)
            self.notes.append(f"--max-coverage {given:g}% is {','.join(map(str, limits))}.")
            return limits
        if given is not None and len(given) not in (1, columns):
            raise UsageError(
                f"--max-coverage lists {len(given)} limits, but {self.name} has {columns} count "
                "columns. Give one limit, or one for each."
            )
        return np.broadcast_to([min(limit, NO_LIMIT) for limit in given or [NO_LIMIT]], columns)

    def _warn_of_misses(self, contigs: Collection[str]) -> None:
        has = f", which has names like {quoted(next(iter(contigs)))}" if contigs else ""
        if self.regions and not self.tally[OUTSIDE + 1 :].any():
            log.warning(f"--region {self.reading.region[0]} holds no line of {self.name}{has}.")
        elif not self.tally[KEPT]:
            log.warning(f"no line of {self.name} is a SNP that passes the filters.")
        for mask in self.masks if contigs else ():
            mask.check(contigs, self.name, self.sites.sites())

    def causes(self) -> dict[str, int]:
        counts = dict(zip(CAUSES, self.tally.tolist(), strict=True))
        if self._is_pooled:
            kept = counts.pop(CAUSES[KEPT]) - self.repeats
            counts |= {REPEATED: self.repeats, CAUSES[KEPT]: kept}
        return counts

    def report(self, describe_design: bool = True) -> None:
        """The closing tally."""
        lines = [*(self.design.describe() if describe_design else []), *self.notes]
        lines.append(f"Lines of {self.name}:")
        counts = {"read": int(self.tally.sum()), **self.causes()}
        lines += [f"{n:>12}  {cause}" for cause, n in counts.items() if n or cause == CAUSES[KEPT]]
        if self.written not in (None, self.tally[KEPT]):
            lines.append(f"{self.written:>12}  of these written")
        log.info("\n".join(lines))


@dataclass(frozen=True)
class _Filtering:
    filter: SiteFilter
    task: Callable[[Sites, Callable[[], SyncBlock]], Any]

    def __call__(self, block: SyncBlock) -> tuple[Ints, list[str], Ints, Ints, Any]:
        sites, cause = self.filter.apply(block)
        tally = np.bincount(cause, minlength=len(CAUSES))
        tally[NOT_DATA] = block.lines - len(cause)
        result = self.task(sites, lambda: block.take(np.flatnonzero(cause == KEPT)))
        return tally, block.names, sites.chrom.astype(np.int32), sites.pos, result


@dataclass(frozen=True)
class _IgnoringCells:
    task: Callable[[Sites], Any]

    def __call__(self, sites: Sites, _: object) -> Any:
        return self.task(sites)
