"""Writing sync lines from count arrays."""

from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.formats.numbers import COLON, NEWLINE, TAB, pack_names, put_integer, put_site
from bbgp_cli.jit import kernel

BASES = "ATCG"  # the order of a cell's counts; N and deletions follow


def sync_header(samples: Sequence[str]) -> bytes:
    return "\t".join(["#chr", "pos", "ref", *samples]).encode() + b"\n"


def sync_lines(
    names: Sequence[str], chrom: Ints, pos: Ints, ref: Bytes, counts: Ints
) -> tuple[Bytes, Ints]:
    """The text, and where each line ends in it.

    `chrom` indexes `names`, `ref` holds ASCII codes, and `counts` is sites × samples × 6.
    """
    packed, bounds = pack_names(names)
    cell_bytes = 6 * (len(str(counts.max(initial=0))) + 1)
    room = int(np.diff(bounds)[chrom].sum()) + len(pos) * (24 + counts.shape[1] * cell_bytes)
    text, ends = np.empty(room, np.uint8), np.empty(len(pos), np.int64)
    whole = [np.require(column, np.int64, "CW") for column in (chrom, pos)]
    ref, counts = np.require(ref, np.uint8, "CW"), np.require(counts, np.int32, "CW")
    return text[: _write_lines(packed, bounds, whole[0], whole[1], ref, counts, text, ends)], ends


@kernel
def _write_lines(
    names: Bytes, bounds: Ints, chrom: Ints, pos: Ints, ref: Bytes, counts: Ints, text: Bytes,
    ends: Ints,
) -> int:  # fmt: skip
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
        ends[site] = at
    return at
