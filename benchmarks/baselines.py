"""What users do without `scan`: a sliding window, and the best SNPs by the CMH test."""

import numpy as np
from datasets import Dataset

from bbgp_cli.stats import cmh

HALF_WIDTHS = (0, 500, 2000, 8000, 32_000, 128_000, 512_000)
GAPS = (2, 8, 32)  # between a baseline's peaks, in units of the scenario's tolerance


def baseline_merits(data: Dataset) -> dict[tuple[str, int], np.ndarray]:
    """Each SNP's statistic, by method and half width. Controls are left out.

    The window is the mean squared change of 2 arcsin √p, from the first time to the rest.
    """
    reads, sheet = data.reads, [dict(zip(data.columns, row, strict=True)) for row in data.samples]
    keys, depths = data.keys(reads.chrom, reads.pos), reads.cells.sum(axis=2)
    counts = reads.cells[np.arange(len(keys)), :, reads.cells.sum(axis=1).argmax(axis=1)]
    times = np.array(
        [x.get("time", x.get("generation", x.get("treatment") == "high")) for x in sheet]
    )
    used = np.array([x.get("treatment") != "control" for x in sheet])
    first, last = used & (times == times.min()), used & (times == times.max())
    x = 2 * np.arcsin(np.sqrt(counts / np.maximum(depths, 1)))
    squares = (x[:, used & ~first].mean(axis=1) - x[:, first].mean(axis=1)) ** 2
    running = np.append(0, squares.cumsum())
    pairs = np.column_stack(np.broadcast_arrays(first.nonzero()[0], last.nonzero()[0]))
    statistic = cmh.classic(counts.astype(float), depths.astype(float), pairs, False, False)[0]
    merits = {("cmh", 0): np.nan_to_num(statistic)}
    for half in HALF_WIDTHS:
        low, high = np.searchsorted(keys, keys - half), np.searchsorted(keys, keys + half, "right")
        merits["window", half] = (running[high] - running[low]) / (high - low)
    return merits


def baseline_leads(data: Dataset, tolerance: int) -> dict[tuple[str, int, int], np.ndarray]:
    """As many places as causes, by method, half width and gap."""
    keys = data.keys(data.reads.chrom, data.reads.pos)
    return {
        (*method, gap): _best_apart(merit, keys, gap * tolerance, len(data.causes))
        for method, merit in baseline_merits(data).items()
        for gap in GAPS
    }


def _best_apart(merit: np.ndarray, keys: np.ndarray, gap: int, count: int) -> np.ndarray:
    left, leads = merit.copy(), []
    for _ in range(count):
        leads.append(keys[left.argmax()])
        left[slice(*np.searchsorted(keys, [leads[-1] - gap, leads[-1] + gap]))] = -np.inf
    return np.array(leads)
