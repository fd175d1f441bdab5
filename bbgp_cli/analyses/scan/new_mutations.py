"""Series of new mutations, which are outside the scan's model of standing variation."""

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.formats.counts.snps import Sites

MESSAGE = (
    "most SNPs that change are absent at the start, so this looks like a series of new mutations. "
    "That is outside scan's model, which is of standing variation, and its peaks, Ne and s would "
    "not hold. Run `bbgp score`, which tests each trajectory alone."
)

LEAST_DEPTH = 5  # reads at one time, from which a frequency says something
CHANGED, ABSENT = 0.2, 0.01  # frequencies
FEWEST_CHANGED, MOST_ABSENT = 10, 0.7


def are_new_mutations(sites: Sites, times: Floats) -> bool:
    """A SNP's start is the first time by which it has enough reads."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    counts, depths = (np.add.reduceat(x, firsts, axis=1) for x in (sites.counts, sites.depths))
    rows, first = np.arange(len(counts)), (depths.cumsum(axis=1) >= LEAST_DEPTH).argmax(axis=1)
    start = counts.cumsum(axis=1)[rows, first] / np.maximum(depths.cumsum(axis=1)[rows, first], 1)
    away = abs(counts - start[:, None] * depths) >= CHANGED * depths
    start = start[(away & (depths >= LEAST_DEPTH)).any(axis=1)]
    absent = int((np.minimum(start, 1 - start) <= ABSENT).sum())
    return len(start) >= FEWEST_CHANGED and absent > MOST_ABSENT * len(start)
