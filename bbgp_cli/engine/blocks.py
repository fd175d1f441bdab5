"""Mapping a task over a sync file's parsed blocks."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bbgp_cli.engine.progress import progress_bar
from bbgp_cli.engine.tasks import Executor, Reference, Result, Unreachable
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.sync import SyncFile
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, SyncBlock, parse_block
from bbgp_cli.formats.ranges import ByteRange, Irregular, byte_ranges, fingerprint
from bbgp_cli.formats.streams import OTHER_CODE_PAGE, has_other_code_page, whole_lines
from bbgp_cli.formats.tables.text import without_lines

# From this cost on, reading is no part of the work, and a bgzip member is too much for a task.
_COSTLY = 16
_LONG_GZIP_BYTES = 128 << 20
_BGZIP_HINT = (
    "is ordinary gzip, which only one process can unpack. Every worker can read a bgzipped file: "
    "`gzip -dc OLD.gz | bgzip > NEW.gz` makes one, as does `bbgp convert OLD.gz -o NEW.gz`."
)


def map_blocks(
    file: SyncFile, task: Callable[[SyncBlock], Result], executor: Executor, cost: float = 1.0
) -> Generator[Result, None, None]:
    """The result of `task` for each block of the file, in order.

    Blocks are smaller by `cost`, so that a task takes about the same time whatever it is. A worker
    knows a bad line's place in its block, and the results before it give the line's number.
    """
    parsing, lines, shown = _Parsing(file.layout, task), 0, 0

    def replies() -> Iterator[tuple[_Reply, int]]:
        """The workers' replies, each with the place in the stored file that it has reached."""
        size = max(int(file.block_bytes / cost), 1)
        if file.can_be_split and cost < _COSTLY:
            with contextlib.suppress(Irregular, Unreachable):
                yield from ((r, r.stop) for r in executor.map(parsing, _file_ranges(file, size)))
                return
        blocks = without_lines(_advising_bgzip(file), lines)
        blocks = blocks if cost == 1 else whole_lines(blocks, size, file.stream.name)
        yield from ((reply, file.stream.position) for reply in executor.map(parsing, blocks))

    with progress_bar(None if file.index else file.stream.size, "B") as advance:
        for reply, position in replies():
            if reply.has_other_code_page:
                file.stream.warn(OTHER_CODE_PAGE)
            lines += reply.lines
            advance(max(position - shown, 0))
            shown = max(position, shown)
            yield from reply.results
            if reply.bad:
                index, column, problem, start = reply.bad.args
                number = file.lines_above + lines + index + 1
                line = f"the line {quoted(start)}" if file.index else f"line {number}"
                raise BbgpError(f"{file.stream.name}, {line}, column {column}: {problem}")


def _advising_bgzip(file: SyncFile) -> Iterator[bytes]:
    size = 0
    for block in file.blocks:
        size += len(block)
        if size > _LONG_GZIP_BYTES and file.stream.packing == "gzip":
            file.stream.advise(_BGZIP_HINT)
        yield block


@dataclass(frozen=True)
class _FileRange(Reference):
    """A range of the file, for a worker that finds the very same file under that path."""

    path: str
    fingerprint: tuple[int, ...]
    range: ByteRange
    lines_above: int
    block_bytes: int
    carried: list[bytes] | None = None

    @property
    def place(self) -> str:
        return self.path

    def carrying(self) -> Self:
        return replace(self, carried=list(self.blocks()))

    def blocks(self) -> Iterator[bytes]:
        if self.carried is not None:
            yield from self.carried
            return
        try:  # without waiting, in case a pipe has that name here
            file = open(os.open(self.path, os.O_RDONLY | os.O_NONBLOCK), "rb", 0)  # noqa: SIM115
        except OSError:
            raise Unreachable(self.path) from None
        with file:
            if fingerprint(file) != self.fingerprint:
                raise Unreachable(self.path)
            blocks = without_lines(self.range.blocks(file, self.block_bytes), self.lines_above)
            if self.lines_above:
                if not (first := next(blocks, None)):  # the header may run on into the next
                    raise Irregular
                yield first
            yield from blocks


def _file_ranges(file: SyncFile, block_bytes: int) -> Iterator[_FileRange]:
    stream = file.stream
    path, mark = os.path.realpath(file.input.path), fingerprint(stream.file)
    first_bytes = block_bytes + file.bytes_above
    is_bgzf = stream.packing == "bgzf"
    for part in byte_ranges(stream.file, mark[0], is_bgzf, first_bytes, block_bytes):
        yield _FileRange(path, mark, part, 0 if part.start else file.lines_above, block_bytes)


@dataclass
class _Reply:
    results: list[Any] = field(default_factory=list)
    lines: int = 0
    bad: MalformedLine | None = None  # in the block after those
    has_other_code_page: bool = False
    stop: int = 0


@dataclass(frozen=True)
class _Parsing:
    layout: SyncLayout
    task: Callable[[SyncBlock], Any]

    def __call__(self, item: bytes | _FileRange) -> _Reply:
        reply = _Reply()
        texts: Iterable[bytes] = [item] if isinstance(item, bytes) else item.blocks()
        for text in texts:
            if isinstance(item, _FileRange):
                reply.has_other_code_page |= has_other_code_page(text)
            try:
                block = parse_block(text, self.layout)
            except MalformedLine as bad:
                reply.bad = bad
                break
            reply.results.append(self.task(block))
            reply.lines += block.lines
        reply.stop = item.range.stop if isinstance(item, _FileRange) else 0
        return reply
