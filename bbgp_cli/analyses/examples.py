"""Picking single SNPs out of a run, to show them."""

import functools
import heapq
from collections.abc import Sequence

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest
from bbgp_cli.arrays import Floats
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.figures.trajectories import SnpReads
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.stats.change import frequency_change


def rising_snps(sites: Sites, times: Floats) -> list[SnpReads]:
    """Each SNP with the counts of its rising allele."""
    rises = frequency_change(sites.counts, sites.depths, times) >= 0
    counts = np.where(rises[:, None], sites.counts, sites.depths - sites.counts)
    fields = sites.chrom, sites.pos.tolist(), sites.letters(rises)[1], counts, sites.depths
    return [
        SnpReads(sites.names[chrom], pos, chr(allele), y, n)
        for chrom, pos, allele, y, n in zip(*fields, strict=True)
    ]


def best_snps(source: Source, count: int) -> list[SnpReads]:
    """By ln Bayes factor, ties in input order."""
    times = source.design.times
    leaders = (
        pair
        for ln_bf, sites in source.map(functools.partial(_leaders, times, count))
        for pair in zip(ln_bf, rising_snps(sites, times), strict=True)
    )
    best = heapq.nlargest(count, leaders, key=lambda pair: pair[0])
    if not best:
        raise BbgpError(f"{source.name} has no SNP to plot.")
    return [snp for _, snp in best]


def _leaders(times: Floats, count: int, sites: Sites) -> tuple[Floats, Sites]:
    ln_bf = BbgpTest(times)(sites.counts, sites.depths)[1][0].round(6)
    rows = np.argsort(-ln_bf, kind="stable")[:count]
    return ln_bf[rows], sites.take(rows)


def named_snps(source: Source, wanted: Sequence[tuple[str, int]]) -> list[SnpReads]:
    found: dict[tuple[str, int], SnpReads] = {}
    example = ""
    for sites in source.map(functools.partial(_listed, SnpList("", list(wanted)))):
        found |= {(snp.chrom, snp.pos): snp for snp in rising_snps(sites, source.design.times)}
        example = example or "".join(sites.names[:1])
    for chrom, pos in wanted:
        if (chrom, pos) not in found:
            raise BbgpError(
                f"{source.name} has no SNP at {quoted(f'{chrom}:{pos}')} that passes the filters. "
                f"Its chromosomes have names like {quoted(example)}."
            )
    return [found[site] for site in wanted]


def _listed(wanted: SnpList, sites: Sites) -> Sites:
    return sites.take(np.flatnonzero(wanted.contains(sites.names, sites.chrom, sites.pos)))
