"""Writing sync lines from count arrays."""

from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.tables.numbers import COLON, NEWLINE, TAB, pack_names, put_integer, put_site
from bbgp_cli.kernels.jit import kernel

BASES = "ATCG"  # the order of a cell's counts; N and deletions follow
BASE_CODES = np.frombuffer(BASES.encode(), np.uint8)


def sync_header(samples: Sequence[str]) -> bytes:
    return "\t".join(["#chr", "pos", "ref", *samples]).encode() + b"\n"


def sync_lines(block: SyncBlock) -> Bytes:
    names, bounds = pack_names(block.names)
    cell_bytes = 6 * (len(str(block.cells.max(initial=0))) + 1)
    line_bytes = 24 + block.cells.shape[1] * cell_bytes
    text = np.empty(int(np.diff(bounds)[block.chrom].sum()) + len(block.pos) * line_bytes, np.uint8)
    chrom, pos, ref = np.array([block.chrom, block.pos, block.ref], np.int64)
    counts = np.require(block.cells, np.int32, ["C", "W"])
    return text[: _write_lines(names, bounds, chrom, pos, ref, counts, text)]


@kernel
def _write_lines(
    names: Bytes, bounds: Ints, chrom: Ints, pos: Ints, ref: Ints, counts: Ints, text: Bytes
) -> int:
    at = 0
    for site in range(len(pos)):
        at = put_site(text, at, names, bounds, chrom[site], pos[site])
        text[at] = TAB
        text[at + 1] = ref[site]
        at += 2
        for sample in range(counts.shape[1]):
            for base in range(6):
                text[at] = COLON if base else TAB
                at = put_integer(text, at + 1, counts[site, sample, base])
        text[at] = NEWLINE
        at += 1
    return at
