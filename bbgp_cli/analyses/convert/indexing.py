"""Indexing a sync file with tabix, if the order of its lines allows that."""

import contextlib
import logging
from pathlib import Path

import numpy as np

from bbgp_cli.engine.output import atomic_path
from bbgp_cli.formats.counts.sync import TABIX_REACH
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.sites import ChromosomeCodes

log = logging.getLogger(__name__)


class LineOrder:
    """Whether the lines so far could be indexed: chromosomes in one piece, positions rising."""

    def __init__(self) -> None:
        self.is_sorted, self.highest, self.last = True, 0, (-1, 0)
        self.codes = ChromosomeCodes()
        self.first, self.returns = -1, False  # the first line's position, and whether it recurs

    def see(self, block: SyncBlock) -> None:
        codes = self.codes.of_rows(block.names, block.chrom)
        chrom = np.diff(codes, prepend=self.last[0])
        pos = np.diff(block.pos, prepend=self.last[1])
        self.is_sorted &= bool(((chrom > 0) | ((chrom == 0) & (pos >= 0))).all())
        is_new = self.first < 0
        self.first = int(block.pos[0]) if is_new else self.first
        again = (codes == 0) & (block.pos == self.first) & ((chrom != 0) | (pos != 0))
        self.returns |= bool(again[int(is_new) :].any())
        self.last = codes[-1], block.pos[-1]
        self.highest = max(self.highest, int(block.pos.max()))


def write_index(path: str, order: LineOrder) -> None:
    import pysam

    for suffix in TABIX_REACH:
        with contextlib.suppress(FileNotFoundError):
            Path(path + suffix).unlink()
    fitting = [suffix for suffix, reach in TABIX_REACH.items() if order.highest < reach]
    if not (order.is_sorted and fitting):
        why = "its positions are too high" if order.is_sorted else "its lines are not sorted"
        log.warning(f"{path} has no index, because {why}. Every command still reads it.")
        return
    with atomic_path(path + fitting[0]) as index:
        columns = {"seq_col": 0, "start_col": 1, "end_col": 1}
        pysam.tabix_index(path, force=True, index=str(index), csi=fitting[0] == ".csi", **columns)  # type: ignore[arg-type]
