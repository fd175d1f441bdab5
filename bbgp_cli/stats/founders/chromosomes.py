"""Contigs put together for fine-mapping: linked ones end to end, and small ones in batches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.background import genome_shifts, without_shifts
from bbgp_cli.stats.founders.grid import Grid, Singles
from bbgp_cli.stats.founders.intervals import TimeIntervals
from bbgp_cli.stats.founders.scaffolds import LinkageGroup, gaps_before, linkage_groups

SNPS_PER_FOUNDER = 2  # on a contig with fewer, the founders' frequencies are hardly determined

_FEWEST_IN_TASK = 1000  # SNPs
_UNLINKED = 1e13  # the distance between linkage groups


class Chromosome(NamedTuple):
    """One linkage group, or a few small ones. Its SNPs are those of its contigs, in that order."""

    contigs: list[int]
    knots: Floats
    length: float  # without the gaps between linkage groups
    frequencies: Singles  # knots × founders × samples
    changes: Singles  # intervals × knots × founders, less the shift of the whole genome
    bins: Ints  # for each SNP, the knot before it
    share: Singles  # and how far it lies towards the next

    def founders(self) -> float:
        """Their effective number, over the whole experiment."""
        return float(np.mean(1 / (self.frequencies.mean(2) ** 2).sum(1)))

    def most_founders(self) -> float:
        """Their effective number in the most diverse sample, before sweeps thinned them."""
        return float(np.mean(1 / (self.frequencies**2).sum(1), 0).max())

    def regions(self, rate: float) -> float:
        """The effective number of unlinked places, if linkage decays at this rate."""
        return float(1 - np.expm1(-rate * np.diff(self.knots)).sum())

    def freedom(self, rate: float) -> float:
        """Roughly, the number of independent values in one interval's changes."""
        return float(np.clip((self.founders() - 1) * self.regions(rate), 1e-3, len(self.bins)))


def typical_size(sizes: Ints) -> int:
    """From each contig's number of SNPs: that of the median SNP's contig."""
    return int(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf"))


def mappable(sizes: Ints, founders: int) -> Bools:
    """Which contigs have enough SNPs. One of half the typical size always does."""
    return sizes >= min(SNPS_PER_FOUNDER * founders, typical_size(sizes) / 2)


def chromosomes_of(
    grids: Sequence[Grid], frequencies: Sequence[Singles], intervals: TimeIntervals
) -> list[Chromosome]:
    """From each contig's grid, and the founders' frequencies at its knots."""
    ends, sums = [], []
    for grid, h in zip(grids, frequencies, strict=True):
        z = intervals.changes_in(h) / intervals.scales(h)
        ends.append(z[:, [0, -1]].transpose(1, 2, 0) @ intervals.in_line.astype(np.float32))
        sums.append(np.trapezoid(z, grid.knots, axis=1))
    spans = np.array([np.ptp(grid.knots) for grid in grids])
    groups = linkage_groups(np.array(ends), spans)
    lengths = np.array([sum(spans[at] for at, _ in group) for group in groups])
    totals = np.array([sum(sums[at] for at, _ in group) for group in groups])
    shifts = genome_shifts(totals / np.maximum(lengths, 1e-9)[:, None, None], lengths)
    gaps = gaps_before(groups, np.array(ends), spans).clip(max=_UNLINKED)
    return [
        _joined(groups[batch], shifts[batch], gaps, grids, frequencies, intervals)
        for batch in _batches([sum(grids[at].count for at, _ in group) for group in groups])
    ]


def _batches(sizes: list[int]) -> Iterator[slice]:
    first = total = 0
    for end, size in enumerate(sizes, 1):
        total += size
        if total >= _FEWEST_IN_TASK or end == len(sizes):
            yield slice(first, end)
            first, total = end, 0


def _joined(
    groups: list[LinkageGroup], shifts: Floats, gaps: Floats, grids: Sequence[Grid],
    frequencies: Sequence[Singles], intervals: TimeIntervals,
) -> Chromosome:  # fmt: skip
    steps, parts, bins, shares, numbers, before = [], [], [], [], [], 0
    for number, group in enumerate(groups):
        for contig, is_reversed in group:
            grid, way = grids[contig], -1 if is_reversed else 1
            widths, share = np.diff(grid.knots), grid.share.ravel()[: grid.count]
            steps.append(np.append(gaps[contig], widths[::way]))
            parts.append(frequencies[contig][::way])
            bins.append(before + np.arange(len(widths))[::way].repeat(grid.size)[: grid.count])
            shares.append(1 - share if is_reversed else share)
            numbers += [number] * len(grid.knots)
            before += len(grid.knots)
    step, h = np.concatenate(steps), np.concatenate(parts)
    step[0] = 0
    changes = without_shifts(
        intervals.changes_in(h), intervals.scales(h), shifts, np.array(numbers)
    )
    return Chromosome(
        [contig for group in groups for contig, _ in group], step.cumsum(),
        float(step[step < _UNLINKED].sum()), h, changes, np.concatenate(bins),
        np.concatenate(shares),
    )  # fmt: skip
