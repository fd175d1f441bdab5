"""The inputs of `convert`, each as sample names and blocks of counts."""

import contextlib
import functools
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.engine.abort import cleaning_up
from bbgp_cli.engine.blocks import map_blocks
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.vcf import open_vcf, parse_records
from bbgp_cli.formats.design.sources import column_names
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Intervals, parse_regions
from bbgp_cli.formats.tables.typed import MAX_POSITION

_CELLS_PER_WINDOW = 1_000_000

Counts = tuple[list[str], Iterator[SyncBlock]]


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Input]
    region: Sequence[str] = ()
    reference: Input | None = None
    min_base_quality: int = 20
    min_mapping_quality: int = 20

    @functools.cached_property
    def regions(self) -> Intervals | None:
        return parse_regions(self.region)


@contextlib.contextmanager
def open_counts(inputs: Inputs, executor: Executor, tally: Counter[str]) -> Iterator[Counts]:
    """Alignments are a sample each. Other files follow each other, and share their samples."""
    with contextlib.ExitStack() as stack:
        paths = inputs.paths
        kinds = list(map(_kind, paths))
        if "alignments" in kinds:
            if set(kinds) != {"alignments"}:
                raise UsageError("BAM and CRAM files cannot be converted along with other kinds.")
            yield stack.enter_context(_alignments(inputs, executor))
            return
        parts = [
            functools.partial(_sync if kind == "sync" else _variants, path, kind, executor, tally)
            for path, kind in zip(paths, kinds, strict=True)
        ]
        samples = []
        for part, name in zip(parts, paths, strict=True):
            with part() as (own, _):
                samples.append(own)
            if own != samples[0]:
                raise BbgpError(
                    f"{paths[0]} and {name} have different samples. Several files must be parts "
                    "of one genome; `bcftools merge` joins files of different samples."
                )

        def blocks() -> Iterator[SyncBlock]:
            for part in parts:
                with part() as (_, own):
                    yield from own

        yield samples[0], stack.enter_context(contextlib.closing(blocks()))  # type: ignore[type-var]


def _kind(path: Input) -> str:
    head = path.head()
    if head.startswith((b"BAM\x01", b"CRAM")):
        return "alignments"
    if head.startswith(b"BCF"):
        return "bcf"
    with path.text() as stream:
        head = next(stream.blocks(), b"")
    return "vcf" if head.startswith((b"##fileformat=VCF", b"#CHROM\tPOS\tID")) else "sync"


@contextlib.contextmanager
def _sync(path: Input, _kind: str, executor: Executor, _: Counter[str]) -> Iterator[Counts]:
    with (
        open_sync(path) as file,
        contextlib.closing(map_blocks(file, _unchanged, executor)) as blocks,
    ):
        yield column_names(file.layout), blocks


def _unchanged(block: SyncBlock) -> SyncBlock:
    return block


@contextlib.contextmanager
def _variants(path: Input, kind: str, executor: Executor, tally: Counter[str]) -> Iterator[Counts]:
    def blocks() -> Iterator[SyncBlock]:
        parsed = executor.map(functools.partial(parse_records, len(samples)), texts)
        for block, skipped in counted(parsed, None, "block"):
            tally.update(skipped)
            yield block

    with open_vcf(path, kind == "bcf") as (samples, texts):
        yield samples, _join_split_records(blocks(), tally)


def _join_split_records(blocks: Iterable[SyncBlock], tally: Counter[str]) -> Iterator[SyncBlock]:
    """A multi-allelic site that was split over neighbouring records becomes one line again."""
    held = None
    for block in blocks:
        if not len(block.pos):
            continue
        firsts = np.flatnonzero(np.diff(block.chrom * MAX_POSITION + block.pos, prepend=-1))
        repeats = len(block.pos) - len(firsts)
        block = replace(block.take(firsts), cells=np.maximum.reduceat(block.cells, firsts))
        if held is not None:
            if (held.names[held.chrom[-1]], held.pos[-1]) == (
                block.names[block.chrom[0]],
                block.pos[0],
            ):
                block.cells[0] = np.maximum(block.cells[0], held.cells[-1])
                held, repeats = held.take(np.arange(len(held.pos) - 1)), repeats + 1
            yield held
        tally["joined with the record before, at the same position"] += repeats
        held = block
    if held is not None:
        yield held


@contextlib.contextmanager
def _alignments(inputs: Inputs, executor: Executor) -> Iterator[Counts]:
    from bbgp_cli.formats.counts.alignments import Pileup, inspect_alignments

    if inputs.reference is None:
        raise UsageError("BAM and CRAM files need --reference, the FASTA file they were mapped to.")
    if not all(path.is_file for path in inputs.paths):
        raise UsageError("BAM and CRAM input cannot be piped, because it is read by its index.")
    paths, reference = [path.path for path in inputs.paths], inputs.reference.path
    samples, lengths = inspect_alignments(paths, reference)
    size = max(min(_CELLS_PER_WINDOW // len(samples), 100_000), 1000)
    windows = [
        (name, start, min(start + size - 1, last, length))
        for name, length in lengths.items()
        for first, last in (
            [(1, length)] if inputs.regions is None else inputs.regions.spans.get(name, [])
        )
        for start in range(max(first, 1), min(last, length) + 1, size)
    ]
    scratch = tempfile.mkdtemp(prefix="bbgp-")
    task = Pileup(paths, reference, inputs.min_base_quality, inputs.min_mapping_quality, scratch)
    with cleaning_up(lambda: shutil.rmtree(scratch, ignore_errors=True)):
        blocks = counted(executor.map(task, windows), len(windows), "window")
        with contextlib.closing(blocks):
            yield samples, blocks
