"""Whether files whose samples have no names hold the same region, or different ones."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.tables.loci import rows_by_chromosome

_SKETCH = 4096
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Footprint:
    spans: dict[str, tuple[int, int]]  # the lowest and highest position on each chromosome
    sketch: frozenset[int]  # the sites that hash lowest, which files of the same sites share

    @classmethod
    def of(cls, blocks: Iterable[SyncBlock]) -> "Footprint":
        spans: dict[str, tuple[int, int]] = {}
        lowest = np.zeros(0, np.uint64)
        for block in blocks:
            for code, rows in rows_by_chromosome(block.chrom):
                ends = [*spans.get(block.names[code], ()), *np.sort(block.pos[rows])[[0, -1]]]
                spans[block.names[code]] = int(min(ends)), int(max(ends))
            names = np.array([zlib.crc32(name.encode()) << 32 for name in block.names], np.uint64)
            hashes = (names[block.chrom] + block.pos.astype(np.uint64)) * _SCRAMBLE
            lowest = np.union1d(lowest, np.sort(hashes)[:_SKETCH])[:_SKETCH]
        return cls(spans, frozenset(lowest.tolist()))


def overlapping(footprints: Sequence[Footprint], needs_sites: bool) -> list[bool]:
    """For each but the first, whether it lies mostly where earlier ones do, or they where it does.

    Neighbouring regions may share a border. Parts that were dealt out line by line cover the same
    stretch, and `needs_sites` tells those apart. A file with no sites has no say.
    """
    spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
    sketch, verdicts, earlier = set[int](), [], 0
    for own in (footprint for footprint in footprints if footprint.spans):
        length = sum(last - first + 1 for first, last in own.spans.values())
        shared = sum(
            max(min(last, end) - max(first, start) + 1, 0)
            for name, (first, last) in own.spans.items()
            for start, end in spans[name]
        )
        has_sites = not (needs_sites and sketch.isdisjoint(own.sketch))
        verdicts.append(2 * shared > min(length, earlier) and has_sites)
        for name, span in own.spans.items():
            spans[name].append(span)
        sketch |= own.sketch
        earlier += length
    return verdicts[1:]
