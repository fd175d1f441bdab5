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
    # The sites that hash lowest, which files of the same sites share, with a hash of their counts.
    sketch: dict[int, int]

    @classmethod
    def of(cls, blocks: Iterable[SyncBlock]) -> "Footprint":
        spans: dict[str, tuple[int, int]] = {}
        sketch: dict[int, int] = {}
        for block in blocks:
            for code, rows in rows_by_chromosome(block.chrom):
                ends = [*spans.get(block.names[code], ()), *np.sort(block.pos[rows])[[0, -1]]]
                spans[block.names[code]] = int(min(ends)), int(max(ends))
            names = np.array([zlib.crc32(name.encode()) << 32 for name in block.names], np.uint64)
            hashes = (names[block.chrom] + block.pos.astype(np.uint64)) * _SCRAMBLE
            rows = np.argsort(hashes)[:_SKETCH]
            sketch |= {int(hashes[row]): zlib.crc32(block.cells[row].tobytes()) for row in rows}
            sketch = dict(sorted(sketch.items())[:_SKETCH])
        return cls(spans, sketch)


def overlapping(footprints: Sequence[Footprint], needs_sites: bool) -> list[bool]:
    """For each but the first, whether it lies mostly where earlier ones do, or they where it does.

    Neighbouring regions may share a border. Parts that were dealt out line by line cover the same
    region, and `needs_sites` tells those apart. Other counts at a shared site are another
    sample's, however little else is shared. A file with no sites is left out.
    """
    spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
    sketch, verdicts, earlier = dict[int, int](), [], 0
    for footprint in filter(lambda footprint: footprint.spans, footprints):
        length = sum(last - first + 1 for first, last in footprint.spans.values())
        shared = sum(
            max(min(last, end) - max(first, start) + 1, 0)
            for name, (first, last) in footprint.spans.items()
            for start, end in spans[name]
        )
        common = sketch.keys() & footprint.sketch.keys()
        disagrees = any(sketch[site] != footprint.sketch[site] for site in common)
        has_sites = bool(common) or not needs_sites
        verdicts.append(disagrees or (2 * shared > min(length, earlier) and has_sites))
        for name, span in footprint.spans.items():
            spans[name].append(span)
        sketch |= footprint.sketch
        earlier += length
    return verdicts[1:]
