"""Opening any file of counts with the reader for its kind."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.advice import not_understood
from bbgp_cli.formats.counts.baypass import read_baypass
from bbgp_cli.formats.counts.caller_tables import read_snape, read_varscan
from bbgp_cli.formats.counts.kinds import Kind, binary_kind, kind_of
from bbgp_cli.formats.counts.pileup import read_pileup
from bbgp_cli.formats.counts.reader import Part, Reader, numbered_samples
from bbgp_cli.formats.counts.sync_cells import has_made_up_letters
from bbgp_cli.formats.counts.sync_layout import SyncLayout, find_layout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, parse_block
from bbgp_cli.formats.counts.table import read_table
from bbgp_cli.formats.counts.vcf import read_bcf, read_vcf
from bbgp_cli.formats.counts.vocabulary import COUNT_TABLE
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import CHUNK_BYTES, TextStream
from bbgp_cli.formats.tables.table import Table, table_text
from bbgp_cli.formats.tables.text import Lines, Text


@dataclass(frozen=True)
class CountFile:
    path: Input
    side: Input | None = None  # the positions of BayPass counts
    min_base_quality: int = 0
    block_bytes: int = CHUNK_BYTES

    def kind(self) -> Kind | None:
        """The file's kind. A pipe is copied, so that it can still be read."""
        if kind := binary_kind(self.path.head()):
            return kind
        with self._text(self.path) as (text, _):
            return kind_of(text, self.path.statement)

    def is_plain_pipe(self) -> bool:
        """Whether it is uncompressed text on standard input, which needs no copy."""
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
            text, stream = stack.enter_context(self._text(self.path))
            statement = self.path.statement
            kind = Kind.BAYPASS if self.side else kind_of(text, statement)
            if self.side:
                side, _ = stack.enter_context(self._text(self.side))
                sites = Table(side, COUNT_TABLE, self.side.statement)
                reader = read_baypass(Table(text, COUNT_TABLE, {"header": "none"}), sites)
            elif kind in (Kind.TABLE, Kind.VARSCAN):
                table = Table(text, COUNT_TABLE, statement)
                stack.enter_context(table.advising())
                reader = read_table(table) if kind is Kind.TABLE else read_varscan(table)
            elif kind is Kind.PILEUP:
                reader = read_pileup(text, self.min_base_quality)
            elif kind in _READERS:
                reader = _READERS[kind](text)
            else:
                raise not_understood(text, statement, kind)
            yield replace(reader, stream=stream)

    @contextlib.contextmanager
    def _text(self, path: Input) -> Iterator[tuple[Text, TextStream]]:
        with path.text(from_program=True) as stream:
            yield table_text(stream, COUNT_TABLE, path.statement, self.block_bytes), stream


def _read_sync(text: Text) -> Reader:
    layout, start = find_layout(text.lines, text.name)
    parse = functools.partial(_sync_part, text.name, layout)
    return Reader(
        list(layout.header or numbered_samples(layout.columns, text.name)),
        lambda mapper: mapper(parse, text.numbered(start)),
        is_named=layout.header is not None,
        made_up=("ref", "") if has_made_up_letters(text.lines[start:]) else None,
    )


def _sync_part(source: str, layout: SyncLayout, lines: Lines) -> Part:
    try:
        return Part(parse_block(lines[1], layout))
    except MalformedLine as bad:
        index, column, problem, _ = bad.args
        raise BbgpError(f"{source}, line {lines[0] + index}, column {column}: {problem}") from None


_READERS = {Kind.SYNC: _read_sync, Kind.VCF: read_vcf, Kind.SNAPE: read_snape}
