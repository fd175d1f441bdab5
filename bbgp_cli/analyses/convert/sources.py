"""The inputs of `convert`, each as sample names and blocks of counts."""

import contextlib
import functools
import os
import shutil
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.engine.abort import cleaning_up
from bbgp_cli.engine.blocks import map_blocks, rereadable
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.vcf import open_vcf, parse_records
from bbgp_cli.formats.design.sources import column_names
from bbgp_cli.formats.streams import display_name, open_text
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.typed import MAX_POSITION

_CELLS_PER_WINDOW = 1_000_000

Counts = tuple[list[str], Iterator[SyncBlock]]


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[str]
    regions: Intervals | None
    reference: str | None
    base_quality: int
    mapping_quality: int


@contextlib.contextmanager
def open_counts(inputs: Inputs, executor: Executor, tally: Counter[str]) -> Iterator[Counts]:
    """Alignments are a sample each. Other files follow each other, and share their samples."""
    with contextlib.ExitStack() as stack:
        paths = [stack.enter_context(rereadable(path)) for path in inputs.paths]
        names = list(map(display_name, inputs.paths))
        kinds = [_kind(path, name) for path, name in zip(paths, names, strict=True)]
        if "alignments" in kinds:
            if set(kinds) != {"alignments"}:
                raise UsageError("BAM and CRAM files cannot be converted along with other kinds.")
            yield stack.enter_context(_alignments(inputs, executor))
            return
        parts = [
            functools.partial(
                _sync if kind == "sync" else _variants, path, name, kind, executor, tally
            )
            for path, name, kind in zip(paths, names, kinds, strict=True)
        ]
        samples = []
        for part, name in zip(parts, names, strict=True):
            with part() as (own, _):
                samples.append(own)
            if own != samples[0]:
                raise BbgpError(
                    f"{names[0]} and {name} have different samples. Several files must be parts "
                    "of one genome; `bcftools merge` joins files of different samples."
                )

        def blocks() -> Iterator[SyncBlock]:
            for part in parts:
                with part() as (_, own):
                    yield from own

        yield samples[0], stack.enter_context(contextlib.closing(blocks()))  # type: ignore[type-var]


def _kind(path: str, name: str) -> str:
    with open_text(path, name) as stream:
        head = stream.file.read(1 << 16)
    if head.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):  # the reader reports it
            head = zlib.decompressobj(wbits=31).decompress(head, 100)
    if head.startswith((b"BAM\x01", b"CRAM")):
        return "alignments"
    if head.startswith(b"BCF"):
        return "bcf"
    with open_text(path, name) as stream:
        head = next(stream.blocks(), b"")
    return "vcf" if head.startswith((b"##fileformat=VCF", b"#CHROM\tPOS\tID")) else "sync"


@contextlib.contextmanager
def _sync(
    path: str, name: str, _kind: str, executor: Executor, _: Counter[str]
) -> Iterator[Counts]:
    with (
        open_sync(path, name=name) as file,
        contextlib.closing(map_blocks(file, _unchanged, executor)) as blocks,
    ):
        yield column_names(file.layout), blocks


def _unchanged(block: SyncBlock) -> SyncBlock:
    return block


@contextlib.contextmanager
def _variants(
    path: str, name: str, kind: str, executor: Executor, tally: Counter[str]
) -> Iterator[Counts]:
    def blocks() -> Iterator[SyncBlock]:
        parsed = executor.map(functools.partial(parse_records, len(samples)), texts)
        for block, skipped in counted(parsed, None, "block"):
            tally.update(skipped)
            yield block

    with open_vcf(path, name, kind == "bcf") as (samples, texts):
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
    if not all(map(os.path.isfile, inputs.paths)):
        raise UsageError("BAM and CRAM input cannot be piped, because it is read by its index.")
    samples, lengths = inspect_alignments(inputs.paths, inputs.reference)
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
    task = Pileup(
        inputs.paths, inputs.reference, inputs.base_quality, inputs.mapping_quality, scratch
    )
    with cleaning_up(lambda: shutil.rmtree(scratch, ignore_errors=True)):
        blocks = counted(executor.map(task, windows), len(windows), "window")
        with contextlib.closing(blocks):
            yield samples, blocks
