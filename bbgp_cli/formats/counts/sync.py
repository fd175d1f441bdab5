"""Opening a sync file: its layout, then its blocks, by scanning or through a tabix index."""

import contextlib
import itertools
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import Layout, find_layout, is_data
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import CHUNK_BYTES, TextStream, decode
from bbgp_cli.formats.tables.loci import Intervals

log = logging.getLogger(__name__)

_HEAD_LINES = 110  # data lines that the layout is judged by
_HEAD_BYTES = 8 << 20
TABIX_REACH = {".tbi": 2**29, ".csi": 2**31 - 1}


@dataclass(frozen=True)
class SyncFile:
    stream: TextStream
    layout: Layout
    lines_above: int  # the header, and comments before the first data line
    blocks: Iterator[bytes]
    index: str | None = None  # the tabix index that the blocks come through

    def seeking(self, path: Input, regions: Intervals, block_bytes: int) -> "SyncFile":
        """With only the lines in `regions` if the file has an index, and else unchanged."""
        if (index := _find_index(path)) is None:
            return self
        return SyncFile(
            self.stream, self.layout, 0, _fetch(path, index, regions, block_bytes), index
        )


@contextlib.contextmanager
def open_sync(path: Input, block_bytes: int = CHUNK_BYTES) -> Iterator[SyncFile]:
    with path.text() as stream:
        blocks, head, lines, data_lines = stream.blocks(block_bytes), [], [], 0
        for block in blocks:
            head.append(block)
            for line in decode(block).split("\n")[:-1]:
                if data_lines < _HEAD_LINES:
                    lines.append(line)
                    data_lines += is_data(line)
            if data_lines == _HEAD_LINES or sum(map(len, head)) > _HEAD_BYTES:
                break
        layout, start = find_layout(lines, stream.name)
        yield SyncFile(stream, layout, start, _without_lines(itertools.chain(head, blocks), start))


def _without_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            *skipped, block = block.split(b"\n", count)
            count -= len(skipped)
        if block:
            yield block


def _find_index(path: Input) -> str | None:
    """The tabix index beside `path`, unless it is older than the file."""
    for index in path.indexes():
        if index[-4:] in TABIX_REACH:
            # Copying both files can leave the index a moment older.
            if os.path.getmtime(index) + 2 >= os.path.getmtime(path.path):
                return index
            log.warning(f"{index} is older than {path}, so the whole file is read.")
    return None


def _fetch(path: Input, index: str, regions: Intervals, block_bytes: int) -> Iterator[bytes]:
    """The lines in `regions`, in file order."""
    import pysam

    pysam.set_verbosity(0)
    reach = TABIX_REACH[index[-4:]]
    try:
        with pysam.TabixFile(path.path, index=index, encoding="utf-8") as file:
            lines = (
                line
                for name in file.contigs
                for first, last in regions.spans.get(name, ())
                if first <= reach
                for line in file.fetch(name, max(int(first) - 1, 0), min(int(last), reach))
            )
            for line in lines:
                more = itertools.islice(lines, block_bytes // len(line))
                yield "\n".join([line, *more, ""]).encode()
    except (OSError, ValueError) as error:
        raise BbgpError(
            f"cannot read {path} through {index}: {error}. Remove the index, or make it again."
        ) from None
