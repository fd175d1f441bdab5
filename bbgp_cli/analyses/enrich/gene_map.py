"""Which SNPs lie in which genes."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.genes.annotation import Gene
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import MAX_POSITION, SiteKeys

log = logging.getLogger(__name__)


def require_shared_chromosome(
    genes: Sequence[Gene], annotation: Input, names: Collection[str], source: str
) -> None:
    annotated = dict.fromkeys(name for gene in genes for name, _, _ in gene.spans())
    missing = [name for name in names if name not in annotated]
    if not missing:
        return
    examples = (
        f"{source} has {quoted(missing[0])}, and {annotation} has {quoted(next(iter(annotated)))}"
    )
    if len(missing) == len(names):
        raise BbgpError(f"no chromosome name matches: {examples}. Rename those of one file.")
    log.warning(f"{len(missing)} of {len(names)} chromosomes have no genes: {examples}.")


@dataclass(frozen=True)
class GeneMap:
    """Gene `gene[k]` holds the SNPs from `first[k]` up to `end[k]`, in genome order."""

    gene: Ints
    first: Ints
    end: Ints

    @classmethod
    def of(
        cls, genes: Sequence[Gene], keys: SiteKeys, sites: Ints, exons_only: bool, flank: int
    ) -> "GeneMap":
        """`sites` are sorted, and made by `keys`."""
        parts = [
            (
                index,
                keys.codes[name] * MAX_POSITION,
                max(first - flank, 0),
                min(last + flank, MAX_POSITION - 1),
            )
            for index, gene in enumerate(genes)
            for name, first, last in (gene.exons if exons_only else gene.spans())
            if name in keys.codes
        ]
        gene, offset, low, high = np.array(parts, np.int64).reshape(-1, 4).T
        first = np.searchsorted(sites, offset + low)
        end = np.searchsorted(sites, offset + high, "right")
        return cls(*merge_runs(gene, first, end))

    def pairs(self) -> tuple[Ints, Ints]:
        """Every SNP and gene that holds it."""
        run, snp = expand_runs(self.first, self.end)
        return snp, self.gene[run]


def expand_runs(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """For each number in each of the ranges: the range's index, and the number."""
    lengths = end - first
    run = np.repeat(np.arange(len(first)), lengths)
    return run, np.arange(len(run)) + (end - np.cumsum(lengths))[run]


def merge_runs(owner: Ints, first: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """Each owner's runs, sorted, with overlaps joined and empty ones dropped."""
    stride = int(end.max(initial=0)) + 1
    starts, stops = (side[first < end] + owner[first < end] * stride for side in (first, end))
    order = np.argsort(starts)
    starts, reach = starts[order], np.maximum.accumulate(stops[order])
    opens = starts > np.append(-1, reach[:-1])
    return starts[opens] // stride, starts[opens] % stride, reach[np.roll(opens, -1)] % stride
