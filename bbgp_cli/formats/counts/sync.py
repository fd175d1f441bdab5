"""Opening a sync file: its layout, then its blocks, by scanning or through a tabix index."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from bbgp_cli.formats.counts import tabix
from bbgp_cli.formats.counts.sync_layout import Layout, find_layout, is_data
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import CHUNK_BYTES, TextStream, decode
from bbgp_cli.formats.tables.loci import Intervals

_HEAD_LINES = 110  # data lines that the layout is judged by
_HEAD_BYTES = 8 << 20
TABIX_REACH = {".tbi": 2**29, ".csi": 2**31 - 1}  # of the indexes that pysam writes


@dataclass(frozen=True)
class SyncFile:
    input: Input
    stream: TextStream
    layout: Layout
    lines_above: int  # the header, and comments before the first data line
    bytes_above: int
    first_line: str
    blocks: Iterator[bytes]
    block_bytes: int
    index: str | None = None  # the tabix index that the blocks come through

    @property
    def can_be_split(self) -> bool:
        """Whether its byte ranges give the same lines as `blocks`."""
        return self.input.is_file and self.stream.packing in ("plain", "bgzf") and not self.index

    def seeking(self, regions: Intervals) -> "SyncFile":
        """With only the lines in `regions` if the file has an index, and else unchanged."""
        if not (index := tabix.find_index(self.input, self.layout, self.first_line, regions)):
            return self
        blocks = tabix.fetch(self.input, index, regions, self.block_bytes)
        return replace(self, lines_above=0, blocks=blocks, index=index.path)


@contextlib.contextmanager
def open_sync(path: Input, block_bytes: int = CHUNK_BYTES) -> Iterator[SyncFile]:
    with path.text() as stream:
        blocks, head, lines, data_lines, size = stream.blocks(block_bytes), [], [], 0, 0
        for block in blocks:
            head.append(block)
            size += len(block)
            for line in decode(block).split("\n")[:-1]:
                if data_lines < _HEAD_LINES:
                    lines.append(line)
                    data_lines += is_data(line)
            if data_lines == _HEAD_LINES or size > _HEAD_BYTES:
                break
        layout, start = find_layout(lines, stream.name)
        above = start, sum(len(line.encode()) + 1 for line in lines[:start]), lines[start]
        data = without_lines(itertools.chain(head, blocks), start)
        yield SyncFile(path, stream, layout, *above, data, block_bytes)


def without_lines(blocks: Iterable[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            *skipped, block = block.split(b"\n", count)
            count -= len(skipped)
        if block:
            yield block
