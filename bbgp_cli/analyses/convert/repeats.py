"""Several records for one site, as from splitting a multi-allelic one, made into one line."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.formats.counts.alleles import SLOT_OF_BYTE
from bbgp_cli.formats.counts.reader import Part, Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.sites import ChromosomeCodes

JOINED = "joined with the record before, at the same position"
RESTORED = "sites whose split records disagree on the reference count"
CONFLICTS = "sites whose records disagree on a count"


def join_neighbours(parts: Iterable[Part], keeps_sums: bool, tally: Tally) -> Iterator[SyncBlock]:
    """Join neighbouring records of a site. A part's last sites wait, as padding can reorder."""
    held: Part | None = None
    for part in parts:
        tally.update(part.tally)
        if part.starts is None:
            yield part.block
        elif len(part.starts):
            block, starts = part.block, part.starts
            if held is not None:
                block = _concatenated([held.block, block])
                starts = np.concatenate([held.starts, starts])  # type: ignore[list-item]
            run = np.cumsum(
                (np.diff(block.chrom, prepend=-1) != 0) | (np.diff(starts, prepend=0) < 0)
            )
            waits = (run == run[-1]) & (block.pos >= starts[-1])
            rows = np.flatnonzero(~waits)
            yield _joined(block, rows[np.lexsort((block.pos[rows], run[rows]))], keeps_sums, tally)
            held = Part(block.take(np.flatnonzero(waits)), starts=starts[waits])
    if held is not None:
        yield _joined(held.block, np.argsort(held.block.pos, kind="stable"), keeps_sums, tally)


def _concatenated(blocks: Sequence[SyncBlock]) -> SyncBlock:
    codes = ChromosomeCodes()
    chroms = [codes.of_rows(block.names, block.chrom) for block in blocks]
    pos, ref, cells = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("pos", "ref", "cells")
    )
    return SyncBlock(len(pos), list(codes), np.concatenate(chroms), pos, ref, cells)


def _joined(block: SyncBlock, rows: Ints, keeps_sums: bool, tally: Tally) -> SyncBlock:
    block = block.take(rows)
    is_first = (np.diff(block.chrom, prepend=-1) != 0) | (np.diff(block.pos, prepend=-1) != 0)
    if is_first.all():
        return block
    tally.add(JOINED, (~is_first).sum())
    sites = block.take(np.flatnonzero(is_first))
    cells, outcomes = reconcile(block.cells, block.ref, is_first, keeps_sums)
    for what, runs in outcomes.items():
        tally_sites(tally, what, sites.names, sites.chrom[runs], sites.pos[runs])
    return replace(sites, cells=cells)


def tally_sites(tally: Tally, what: str, names: Sequence[str], chrom: Ints, pos: Ints) -> None:
    if len(pos):
        tally.add(what, len(pos), f"{names[chrom[0]]}:{pos[0]}")


def reconcile(
    cells: Ints, ref: Bytes, is_first: np.ndarray, keeps_sums: bool, lists_reference: bool = True
) -> tuple[Ints, dict[str, Ints]]:
    """One row for each run of rows, and the runs that were restored or are in conflict.

    Each record repeats the reference's reads, and has its own allele's. If the records differ in
    the first and agree in their sums, then each has counted the others' alleles as the reference.
    """
    merged, run = cells[is_first], np.cumsum(is_first) - 1
    runs = np.flatnonzero(np.bincount(run) > 1)
    rows = np.flatnonzero(np.isin(run, runs))
    counts, firsts, slot = cells[rows], np.flatnonzero(is_first[rows]), SLOT_OF_BYTE[ref[rows]]
    is_ref = (np.arange(6) == slot[:, None])[:, None, :]
    totals = counts.sum(axis=2, keepdims=True)

    def highest_and_differing(values: Ints, is_stated: np.ndarray) -> tuple[Ints, np.ndarray]:
        high = np.maximum.reduceat(values, firsts)
        return high, np.minimum.reduceat(np.where(is_stated, values, 2**31 - 1), firsts) < high

    high, differs = highest_and_differing(
        counts, (counts > 0) | (is_ref & (totals > 0) & lists_reference)
    )
    total, total_differs = highest_and_differing(totals, totals > 0)
    is_ref = is_ref[firsts]
    rest = total - (high * ~is_ref).sum(axis=2, keepdims=True)
    restored = np.where(is_ref, rest, high)
    is_odd = differs.any(axis=(1, 2))
    fits = ~(total_differs | (rest < 0) | (differs & ~is_ref)).any(axis=(1, 2))
    restores = fits & (is_odd | keeps_sums) & (restored != high).any(axis=(1, 2))
    merged[runs] = np.where(restores[:, None, None], restored, high)
    return merged, {RESTORED: runs[restores], CONFLICTS: runs[is_odd & ~restores]}
