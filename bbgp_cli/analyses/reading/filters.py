"""From parsed lines to biallelic SNPs: the filters, and a cause for every line they drop."""

import numpy as np

from bbgp_cli.arrays import Bytes, Floats, Ints
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import BASE_CODES
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.kernels.jit import inline, kernel

# A line gets the first cause that applies.
CAUSES = (
    "header, comment or blank",
    "outside --region",
    "in --exclude",
    "invariant or uncovered",
    "minor allele below --min-count",
    "deletions reach --min-count",
    "a sample below --min-coverage",
    "a sample above --max-coverage",
    "observed at fewer than two times",
    "scored",
)
NOT_DATA, OUTSIDE, EXCLUDED, INVARIANT, RARE, DELETED, SHALLOW, DEEP, ONE_TIME, KEPT = range(10)
NO_LIMIT = 2**62


class SiteFilter:
    """Coverage limits apply to A+T+C+G in each count column in use."""

    def __init__(
        self,
        design: Design,
        min_count: int,
        min_coverage: int,
        max_coverage: Ints,
        drop_deletions: bool = False,
        regions: Intervals | None = None,
        excluded: Intervals | None = None,
    ) -> None:
        self.regions, self.excluded, self.times = regions, excluded, design.times
        self.min_count, self.min_coverage = min(min_count, NO_LIMIT), min(min_coverage, NO_LIMIT)
        self.drop_deletions = drop_deletions
        # One row for each column in use: the column, its sample, and its highest coverage.
        self.used = np.array(
            [
                (column, index, max_coverage[column])
                for index, sample in enumerate(design.samples)
                for column in sample.columns
            ],
            np.int64,
        )

    def apply(self, block: SyncBlock) -> tuple[Sites, Bytes]:
        """The SNPs that pass, and the cause for each of the block's sites."""
        cause = np.full(len(block.pos), KEPT, np.uint8)
        place = (block.names, block.chrom, block.pos)
        if self.excluded is not None:
            cause[self.excluded.contains(*place)] = EXCLUDED
        if self.regions is not None:
            cause[~self.regions.contains(*place)] = OUTSIDE
        counts, depths = np.empty((2, len(cause), len(self.times)))
        alleles = np.empty((2, len(cause)), np.uint8)
        limits = (self.min_count, self.min_coverage, self.drop_deletions)
        n = _select(block.cells, self.used, self.times, *limits, cause, alleles, counts, depths)
        kept = cause == KEPT
        major, minor = BASE_CODES[alleles[:, :n]]
        where = (block.names, block.chrom[kept], block.pos[kept], block.ref[kept])
        return Sites(*where, major, minor, counts[:n], depths[:n]), cause


@kernel
def _select(
    cells: Ints, used: Ints, times: Floats, min_count: int, min_coverage: int,
    drop_deletions: bool, cause: Bytes, alleles: Bytes, counts: Floats, depths: Floats,
) -> int:  # fmt: skip
    kept = 0
    for site in range(len(cells)):
        if cause[site] != KEPT:
            continue
        a = t = c = g = deletions = 0
        shallow = deep = False
        for k in range(len(used)):
            column, before = np.uint64(used[k, 0]), a + t + c + g
            a, t = a + cells[site, column, 0], t + cells[site, column, 1]
            c, g = c + cells[site, column, 2], g + cells[site, column, 3]
            deletions += cells[site, column, 5]
            shallow |= a + t + c + g - before < min_coverage
            deep |= a + t + c + g - before > used[k, 2]
        major, minor, minor_total = _commonest_two(a, t, c, g)
        if minor_total < max(min_count, 1):
            cause[site] = RARE if minor_total else INVARIANT
        elif drop_deletions and deletions >= min_count:
            cause[site] = DELETED
        elif shallow or deep:
            cause[site] = SHALLOW if shallow else DEEP
        else:
            previous, count, depth, first, last = -1, 0, 0, np.inf, -np.inf
            for k in range(len(used)):
                column, sample = np.uint64(used[k, 0]), np.uint64(used[k, 1])
                if used[k, 1] != previous:  # or else another library of the same sample
                    previous, count, depth = used[k, 1], 0, 0
                count += cells[site, column, minor]
                depth += cells[site, column, minor] + cells[site, column, major]
                counts[kept, sample], depths[kept, sample] = count, depth
                if depth:
                    first, last = min(first, times[sample]), times[sample]
            if first < last:
                alleles[0, kept], alleles[1, kept] = major, minor
                kept += 1
            else:
                cause[site] = ONE_TIME
    return kept


@inline
def _commonest_two(a: int, t: int, c: int, g: int) -> tuple[np.uint64, np.uint64, int]:
    """Their indices, ties in A, T, C, G order, and the second one's count."""
    a, t, c, g = 4 * a + 3, 4 * t + 2, 4 * c + 1, 4 * g
    first = max(max(a, t), max(c, g))
    second = max(min(max(a, t), max(c, g)), max(min(a, t), min(c, g)))
    return np.uint64(3 - (first & 3)), np.uint64(3 - (second & 3)), second >> 2
