"""Opening any file of counts with the reader for its kind."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.baypass import read_baypass
from bbgp_cli.formats.counts.caller_tables import read_snape, read_varscan
from bbgp_cli.formats.counts.kinds import Kind, binary_kind, kind_of, not_understood
from bbgp_cli.formats.counts.pileup import read_pileup
from bbgp_cli.formats.counts.reader import Lines, Part, Reader, Text, numbered_samples
from bbgp_cli.formats.counts.sync_layout import Layout, find_layout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, parse_block
from bbgp_cli.formats.counts.table import read_table
from bbgp_cli.formats.counts.vcf import read_bcf, read_vcf
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import CHUNK_BYTES


@dataclass(frozen=True)
class CountFile:
    path: Input
    side: Input | None = None  # the positions of BayPass counts
    min_base_quality: int = 0
    block_bytes: int = CHUNK_BYTES

    def kind(self) -> Kind | None:
        """A pipe is copied, so that it can still be read."""
        if kind := binary_kind(self.path.head()):
            return kind
        with self._text(self.path) as text:
            return kind_of(text.lines)

    def is_plain_pipe(self) -> bool:
        """Text on standard input needs no copy. BCF and BAM do, and come compressed or not."""
        if self.path.path != "-" or sys.stdin is None:
            return False
        start = sys.stdin.buffer.peek(4)[:4]  # type: ignore[union-attr]
        return len(start) == 4 and not (start.startswith(b"\x1f\x8b") or binary_kind(start))

    @contextlib.contextmanager
    def open(self) -> Iterator[Reader]:
        if not self.is_plain_pipe() and binary_kind(self.path.head()):
            yield read_bcf(self.path)
            return
        with contextlib.ExitStack() as stack:
            text = stack.enter_context(self._text(self.path))
            side = stack.enter_context(self._text(self.side)) if self.side else None
            yield replace(self._reader(text, side), stream=text.stream)

    @contextlib.contextmanager
    def _text(self, path: Input) -> Iterator[Text]:
        with path.text(from_program=True) as stream:
            yield Text(stream, self.block_bytes)

    def _reader(self, text: Text, side: Text | None) -> Reader:
        if side is not None:
            return read_baypass(text, side)
        readers = {
            Kind.SYNC: _read_sync,
            Kind.VCF: read_vcf,
            Kind.PILEUP: functools.partial(read_pileup, min_quality=self.min_base_quality),
            Kind.VARSCAN: read_varscan,
            Kind.SNAPE: read_snape,
            Kind.TABLE: read_table,
        }
        kind = kind_of(text.lines)
        if kind not in readers:
            raise not_understood(text.name, text.lines, kind)
        return readers[kind](text)  # type: ignore[operator]


def _read_sync(text: Text) -> Reader:
    layout, start = find_layout(text.lines, text.name)
    parse = functools.partial(_sync_part, text.name, layout)
    return Reader(
        list(layout.header or numbered_samples(layout.columns, text.name)),
        lambda mapper: mapper(parse, text.numbered(start)),
        is_named=layout.header is not None,
    )


def _sync_part(source: str, layout: Layout, lines: Lines) -> Part:
    try:
        return Part(parse_block(lines[1], layout))
    except MalformedLine as bad:
        index, column, problem, _ = bad.args
        raise BbgpError(f"{source}, line {lines[0] + index}, column {column}: {problem}") from None
