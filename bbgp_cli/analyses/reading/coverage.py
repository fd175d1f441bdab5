"""`--max-coverage 2%`: each column's limit, from a first pass over the file."""

from collections.abc import Iterable

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.counts.sync_parser import SyncBlock

_COLUMN_SHIFT = 33  # a depth is below 4e9

Histogram = tuple[Ints, Ints]  # distinct (column, depth) pairs as one number, and their counts


def depth_histogram(block: SyncBlock) -> Histogram:
    a, t, c, g = (block.cells[:, :, base] for base in range(4))
    depths = a.astype(np.int64) + t + c + g
    pairs = depths + (np.arange(depths.shape[1]) << _COLUMN_SHIFT)
    return np.unique(pairs[depths > 0], return_counts=True)


def percentile_limits(histograms: Iterable[Histogram], columns: int, percent: float) -> Ints:
    """The highest depth whose cumulative share of covered lines is at most 100 - `percent`."""
    pairs, counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
    for more_pairs, more_counts in histograms:
        pairs, place = np.unique(np.append(pairs, more_pairs), return_inverse=True)
        counts = np.bincount(place, np.append(counts, more_counts))
    limits = np.zeros(columns, np.int64)
    for column in range(columns):
        in_column = pairs >> _COLUMN_SHIFT == column
        within = np.cumsum(counts[in_column]) / counts[in_column].sum() <= (100 - percent) / 100
        limits[column] = (pairs[in_column][within] - (column << _COLUMN_SHIFT)).max(initial=0)
    return limits
