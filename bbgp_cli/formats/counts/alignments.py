"""Base counts from BAM and CRAM files, a window of the genome at a time."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pysam

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.alignment_index import check_index
from bbgp_cli.formats.counts.pileup import Pileup, add_matches
from bbgp_cli.formats.counts.reader import Part, Reader
from bbgp_cli.formats.counts.samtools import (
    ERRORS_ONLY,
    Qualities,
    pileup_of_reads,
    pileups_of_region,
)
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import ChromosomeCodes, check_samples
from bbgp_cli.formats.tables.loci import Interval, Intervals

_CELLS_PER_WINDOW = 1_000_000
_MANY_CONTIGS = 1000
_PLAIN_NAME = re.compile(r"[\w.:|+-]+", re.ASCII)  # which is safe in a region and in a pileup


def read_alignments(
    paths: Sequence[Input],
    reference: Input | None,
    regions: Intervals | None,
    qualities: Qualities,
) -> Reader:
    """A reader that takes one sample from each file."""
    if reference is None:
        raise UsageError("BAM and CRAM files need --reference, the FASTA file they were mapped to.")
    if not all(path.is_file for path in paths):
        raise UsageError("BAM and CRAM input cannot be piped, because it is read by its index.")
    check_samples(len(paths), "the input")
    os.environ["REF_PATH"] = os.devnull  # or htslib would download a CRAM file's reference
    samples, lengths = _inspect(paths, reference.path)
    size = max(min(_CELLS_PER_WINDOW // len(samples), 100_000), 1000)
    # A read can only be renumbered within its file's contigs, and one number is for other mates.
    windows = _windows(lengths, regions, size, max(min(len(lengths) - 1, _MANY_CONTIGS), 1))
    files = [path.path for path in paths]
    task = _Counting(files, reference.path, qualities, len(lengths) > _MANY_CONTIGS)
    return Reader(samples, lambda mapper: mapper(task, windows), steps=len(windows))


def _inspect(paths: Sequence[Input], reference: str) -> tuple[list[str], dict[str, int]]:
    """Check the files against the reference. Returns sample names, and the contigs' lengths."""
    try:
        with pysam.FastaFile(reference) as fasta:
            lengths = dict(zip(fasta.references, fasta.lengths, strict=True))
    except (OSError, ValueError) as error:
        raise BbgpError(
            f"cannot read the reference {reference}: {error}. It must be FASTA, plain or "
            "bgzipped, with an index (`samtools faidx`) or room to write one."
        ) from None
    groups, contigs = [], set[str]()
    for path in paths:
        with _reading(path.path), _opened(path.path, reference) as f:
            if not f.has_index():
                raise BbgpError(f"{path} has no index. Sort it, and run `samtools index`.")
            lines = (line for line in str(f.header).split("\n") if line.startswith("@RG\t"))
            groups.append({line.partition("\tSM:")[2].partition("\t")[0] for line in lines})
            for name, length in zip(f.references, f.lengths, strict=True):
                _check_contig(path.path, name, length, reference, lengths)
            contigs = contigs or set(f.references)
            if odd := contigs ^ set(f.references):
                raise BbgpError(f"only one of {paths[0]} and {path} has {quoted(min(odd))}.")
            check_index(path, f)
    names = [str(*group) for group in groups if len(group) == 1 and "" not in group]
    if len(set(names)) < len(paths):
        names = [Path(path.path).stem for path in paths]
    return names, {name: length for name, length in lengths.items() if name in contigs}


@contextlib.contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot read {path}: {error}.") from None


@contextlib.contextmanager
def _opened(path: str, reference: str) -> Iterator[pysam.AlignmentFile]:
    file = pysam.AlignmentFile(path, reference_filename=reference)
    try:
        yield file
    finally:
        _close(file)


def _close(file: pysam.AlignmentFile) -> None:
    with contextlib.suppress(OSError):  # after an error in reading, which it would hide
        file.close()


def _check_contig(
    path: str, name: str, length: int, reference: str, lengths: dict[str, int]
) -> None:
    if lengths.get(name) != length:
        found = f"has names like {quoted(next(iter(lengths), ''))}"
        if name in lengths:
            found = f"has it at {lengths[name]} bp"
        raise BbgpError(
            f"{path} has {quoted(name)}, of {length} bp, but {reference} {found}. Pass the "
            "reference that the reads were mapped to."
        )


def _windows(
    lengths: dict[str, int], regions: Intervals | None, size: int, most: int
) -> list[list[Interval]]:
    """Windows of the genome, each of up to `size` positions in at most `most` pieces."""
    windows: list[list[Interval]] = []
    room = 0
    for name, length in lengths.items():
        for first, last in [(1, length)] if regions is None else regions.spans.get(name, []):
            for start in range(max(first, 1), min(last, length) + 1, size):
                end = int(min(start + size - 1, last, length))
                if end - start >= room or len(windows[-1]) == most:
                    windows.append([])
                    room = size
                windows[-1].append((name, start, end))
                room -= end - start + 1
    return windows


@dataclass(frozen=True)
class _Counting:
    paths: Sequence[str]
    reference: str
    qualities: Qualities
    # Opening a file takes time for each contig, and keeping it open takes memory for each sample.
    keeps_open: bool
    files: dict[tuple[int, str], pysam.AlignmentFile] = field(default_factory=dict)
    fasta: dict[int, pysam.FastaFile] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Counting, (self.paths, self.reference, self.qualities, self.keeps_open)

    def __call__(self, window: list[Interval]) -> Part:
        """The positions of the window that any sample covers."""
        firsts, lasts = np.array([piece[1:] for piece in window]).T
        starts = np.cumsum([0, *(lasts - firsts + 1)])
        cells = np.zeros((starts[-1], len(self.paths), 6), np.int32)
        ref = self._bases(window)
        for sample, text in self._pileups(window):
            block, matches = Pileup(f"the pileup of {self.paths[sample]}", 1).parse((1, text))
            pieces = list(map(int, block.names)) if len(window) > 1 else [0]
            piece = np.array(pieces, np.int64)[block.chrom]
            inside = np.flatnonzero((block.pos >= firsts[piece]) & (block.pos <= lasts[piece]))
            rows = (starts[piece] + block.pos - firsts[piece])[inside]
            counts = block.cells.take(inside, axis=0)
            add_matches(counts, ref[rows], matches.take(inside, axis=0))
            cells[rows, sample] = counts[:, 0]
        covered = np.flatnonzero(cells.any(axis=(1, 2)))
        piece = np.searchsorted(starts, covered, side="right") - 1
        codes = ChromosomeCodes()
        chrom = codes.of(name for name, _, _ in window)[piece]
        pos = covered - starts[piece] + firsts[piece]
        cells = cells.take(covered, axis=0)
        return Part(SyncBlock(len(pos), list(codes), chrom, pos, ref[covered], cells))

    def _bases(self, window: list[Interval]) -> np.ndarray:
        with _reading(self.reference):
            if (process := os.getpid()) not in self.fasta:  # a forked worker needs its own offsets
                self.fasta[process] = pysam.FastaFile(self.reference)
            fetch = self.fasta[process].fetch
            bases = "".join(fetch(name, first - 1, last) for name, first, last in window)
        return np.frombuffer(bases.upper().encode(), np.uint8)

    def _pileups(self, window: list[Interval]) -> Iterator[tuple[int, bytes]]:
        """Each sample's index with runs of its lines.

        Passing reads to samtools costs half as much again as piling them up. It pays only where
        samtools would otherwise run for each of many pieces, or load many contigs.
        """
        if len(window) > 1 or self.keeps_open or not _PLAIN_NAME.fullmatch(window[0][0]):
            for sample, path in enumerate(self.paths):
                with self._file(path) as file:
                    lengths = [file.get_reference_length(name) for name, _, _ in window]
                    reads = _renumbered(path, file, window)
                    for text in pileup_of_reads(reads, lengths, self.qualities):
                        yield sample, text
        elif any(self._has_reads(path, window) for path in self.paths):
            yield from pileups_of_region(self.paths, self.reference, window[0], self.qualities)

    def _has_reads(self, path: str, window: list[Interval]) -> bool:
        with self._file(path) as file, _reading(path):
            return next(_reads(file, window), None) is not None

    @contextlib.contextmanager
    def _file(self, path: str) -> Iterator[pysam.AlignmentFile]:
        key = os.getpid(), path
        with _reading(path):
            if key not in self.files:
                level = pysam.set_verbosity(ERRORS_ONLY)  # its warnings came at the first opening
                try:
                    self.files[key] = pysam.AlignmentFile(path, reference_filename=self.reference)
                finally:
                    pysam.set_verbosity(level)
        file = self.files.pop(key)
        try:
            yield file
            if self.keeps_open:
                self.files[key] = file
        finally:
            if key not in self.files:
                _close(file)


def _renumbered(
    path: str, file: pysam.AlignmentFile, window: list[Interval]
) -> Iterator[pysam.AlignedSegment]:
    """The window's reads, as if each piece were a contig, with one more for mates elsewhere."""
    elsewhere = len(window)
    with _reading(path):
        for piece, read in _reads(file, window):
            if (mate := read.next_reference_id) >= 0:
                read.next_reference_id = piece if mate == read.reference_id else elsewhere
            read.reference_id = piece
            yield read


def _reads(
    file: pysam.AlignmentFile, window: list[Interval]
) -> Iterator[tuple[int, pysam.AlignedSegment]]:
    fetched = (
        (piece, read)
        for piece, (name, first, last) in enumerate(window)
        for read in file.fetch(name, first - 1, last)
    )
    lowest = file.get_tid(window[0][0])
    if file.is_cram or not all(
        (file.get_tid(name), first, last) == (contig, 1, file.get_reference_length(name))
        for contig, (name, first, last) in enumerate(window, lowest)
    ):
        yield from fetched
        return
    # Neighbouring small contigs share compressed blocks, which each seek would unpack again.
    for found in itertools.islice(fetched, 1):
        yield found
        for read in file:
            if not 0 <= (piece := read.reference_id - lowest) < len(window):
                return
            yield piece, read
