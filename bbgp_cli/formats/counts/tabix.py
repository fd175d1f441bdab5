"""Reading regions of a sync file through its tabix index, if the index is true to the file."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats import bgzf
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, parse_block
from bbgp_cli.formats.indexes import Chunk, Claims, read_claims
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import decode, whole_lines
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.text import is_data

log = logging.getLogger(__name__)

_CHUNKS_CHECKED = 100  # throughout the file, and as many again on the contigs that are asked for
_ONE_POSITION = ((0, 1, 2, 2), (0, 1, 2, 0))  # as `tabix -s1 -b2 -e2` or `-e0` describes a file


@dataclass(frozen=True)
class Index:
    path: str
    reach: int


def find_index(
    sync: Input, layout: SyncLayout, first_line: str, regions: Intervals
) -> Index | None:
    """The file's tabix index. One that cannot be trusted is warned of, and passed over."""
    problems = []
    for path in sync.indexes():
        if path.endswith((".tbi", ".csi")):
            try:
                claims = read_claims(path)
            except (OSError, ValueError):
                problems.append(f"{path} cannot be read as an index")
                continue
            if sync.is_newer_than(path):
                problems.append(f"{path} is older than {sync}")
            elif claims.columns not in _ONE_POSITION:
                problems.append(f"{path} was not made with `tabix -s1 -b2 -e2`")
            elif not _is_true(claims, sync, layout, first_line, regions):
                problems.append(f"{path} does not match {sync}")
            else:
                return Index(path, claims.reach)
    for problem in problems:
        log.warning(f"{problem}, so the whole file is read. Make the index again, or remove it.")
    return None


def _is_true(
    claims: Claims, sync: Input, layout: SyncLayout, first_line: str, regions: Intervals
) -> bool:
    """Whether an index starts at the first line, ends after the last, and places its chunks."""
    chunks, names = claims.chunks, [name.decode(errors="replace") for name in claims.names]
    if not chunks or max(chunk.contig for chunk in chunks) >= len(names):
        return False
    wanted = [chunk for chunk in chunks if names[chunk.contig] in regions.spans]
    sampled = {c for some in (chunks, wanted) for c in some[:: len(some) // _CHUNKS_CHECKED + 1]}
    try:
        with sync.stored() as file:
            return (
                _next_line(file, chunks[0].start).strip() == first_line.strip()
                and not _next_line(file, max(chunk.end for chunk in chunks))
                and all(_holds(file, c, names[c.contig], layout) for c in {*sampled, chunks[-1]})
            )
    except (bgzf.NotBgzf, MalformedLine, BbgpError):
        return False


def _holds(file: BinaryIO, chunk: Chunk, name: str, layout: SyncLayout) -> bool:
    site = parse_block(_next_line(file, chunk.start).encode(), layout)
    return site.names == [name] and chunk.lowest <= max(site.pos[0], 1) <= chunk.highest


def _next_line(file: BinaryIO, offset: int) -> str:
    """The first data line from a virtual offset, or nothing at the end."""
    return next(filter(is_data, map(decode, whole_lines(bgzf.text_from(file, offset), 1, ""))), "")


def fetch(sync: Input, index: Index, regions: Intervals, block_bytes: int) -> Iterator[bytes]:
    """The lines in `regions`, in file order."""
    import pysam

    try:
        with pysam.TabixFile(sync.path, index=index.path, encoding="utf-8") as file:
            lines = (
                line
                for name in file.contigs
                for first, last in regions.spans.get(name, ())
                if first <= index.reach
                for line in file.fetch(name, max(int(first) - 1, 0), min(int(last), index.reach))
            )
            for line in lines:
                more = itertools.islice(lines, block_bytes // len(line))
                yield "\n".join([line, *more, ""]).encode()
    except (OSError, ValueError) as error:
        raise BbgpError(
            f"cannot read {sync} through {index.path}: {error}. Remove the index, or make it again."
        ) from None
