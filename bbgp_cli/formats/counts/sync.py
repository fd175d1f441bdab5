"""Opening a sync file: its layout, then its blocks, by scanning or through a tabix index."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

from bbgp_cli.formats.counts import tabix
from bbgp_cli.formats.counts.sync_cells import SYNC_CELL
from bbgp_cli.formats.counts.sync_layout import SyncLayout, find_layout
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import CHUNK_BYTES, TextStream, decode
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.text import Text, is_data

TABIX_REACH = {".tbi": 2**29, ".csi": 2**31 - 1}  # of the indexes that pysam writes


@dataclass(frozen=True)
class SyncFile:
    input: Input
    stream: TextStream
    layout: SyncLayout
    lines_above: int  # the header, and comments before the first data line
    bytes_above: int
    first_lines: list[str]  # of data
    blocks: Iterator[bytes]
    block_bytes: int
    index: str | None = None  # the tabix index that the blocks come through

    @property
    def can_be_split(self) -> bool:
        """Whether its byte ranges give the same lines as `blocks`."""
        return self.input.is_file and self.stream.packing in ("plain", "bgzf") and not self.index

    def seeking(self, regions: Intervals) -> "SyncFile":
        """This file with only the lines in `regions` if it has an index, and else unchanged."""
        if not (index := tabix.find_index(self.input, self.layout, self.first_lines[0], regions)):
            return self
        blocks = tabix.fetch(self.input, index, regions, self.block_bytes)
        return replace(self, lines_above=0, blocks=blocks, index=index.path)


@contextlib.contextmanager
def open_sync(path: Input, block_bytes: int = CHUNK_BYTES) -> Iterator[SyncFile]:
    with path.text() as stream:
        stream.sheet_merit = lambda lines: (any(SYNC_CELL.search(decode(x)) for x in lines),)
        text = Text(stream.name, stream.blocks(block_bytes))
        has_counts = any(map(SYNC_CELL.search, filter(is_data, text.lines)))
        if not has_counts or text.lines[0].startswith("##fileformat=VCF"):
            _refuse_other_kinds(text)
        layout, start = find_layout(lines := text.lines, stream.name)
        above = start, sum(len(line.encode()) + 1 for line in lines[:start]), lines[start:]
        yield SyncFile(path, stream, layout, *above, text.blocks(start), block_bytes)


def _refuse_other_kinds(text: Text) -> None:
    """Refuse all but a sync file. A damaged one is left for `find_layout` to explain."""
    from bbgp_cli.formats.counts.advice import needs_converting, not_understood
    from bbgp_cli.formats.counts.kinds import Kind, kind_of

    if (kind := kind_of(text, {})) is None or kind is Kind.POSITIONS:
        raise not_understood(text, {}, kind)
    if kind is not Kind.SYNC:
        raise needs_converting(text.name, kind)
