"""The SNPs that the explorer holds: their rows of snps.tsv, their reads and their fits."""

import functools
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome, map_handles
from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.scan.fits import reads_of
from bbgp_cli.analyses.scan.snp_table import write_snps
from bbgp_cli.analyses.scan.thinning import kept_snps, within
from bbgp_cli.analyses.snp_tests import gp_cost
from bbgp_cli.arrays import Floats, Ints, chunks
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.engine.store import spaced, spans_of
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.figures.curves import curve_samples
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.stats import gp

# Compressed sizes in bytes, rounded up from those of the benchmark's genome.
_ROW, _CONTROL_COLUMNS, _FOUNDER_COLUMNS, _FIT = 52, 9, 9, 5
_FEWEST_SNPS = 500


@dataclass(frozen=True)
class Excerpt:
    """Arrays are in genome order, while the table is ranked."""

    numbers: Ints  # of the SNPs, in the genome
    table: bytes  # as snps.tsv, with each chromosome's number in place of its name
    counts: Ints  # SNPs × samples: reads of the rising allele
    depths: Ints
    groups: list[list[int]]  # the samples of each fitted curve
    fits: Floats  # SNPs × groups × (length scale, signal variance, noise variance)
    contigs: Ints  # rows of first position, last position and number of SNPs, kept or not
    in_peaks: int  # SNPs, kept or not
    kept_in_peaks: int
    linkage: int


def excerpt_of(results: Results, size: int) -> Excerpt:
    """As many SNPs as will compress to about `size` bytes."""
    analysis, genome = results.analysis, results.analysis.genome
    model, times = analysis.model, analysis.design.times
    groups = curve_samples(analysis.design)
    kept = kept_snps(results, max(int(size / _bytes_per_snp(results)), _FEWEST_SNPS))
    narrowed, table = _narrowed(results, kept), io.BytesIO()
    write_snps(cast(Output, table), narrowed)

    spans = spans_of(len(kept), genome.samples, gp_cost(model.treatment.drift.times))
    handles = (genome.handle(kept[span]) for span in spans)
    task = functools.partial(_reads_and_fits, times, groups)
    parts = map_handles(task, handles, len(spans), genome.executor)
    counts, depths, fits = map(np.concatenate, zip(*parts, strict=True))
    minor_rises = narrowed.analysis.fits.for_table.load()["minor_rises"]
    is_inside = within(results.findings, genome.size)
    ends = genome.pos[genome.bounds[:-1]], genome.pos[genome.bounds[1:] - 1]
    return Excerpt(
        numbers=kept,
        table=table.getvalue(),
        counts=np.where(minor_rises[:, None], counts, depths - counts),
        depths=depths,
        groups=groups,
        fits=fits,
        contigs=np.column_stack([*ends, np.diff(genome.bounds)]),
        in_peaks=int(is_inside.sum()),
        kept_in_peaks=int(is_inside[kept].sum()),
        linkage=int(model.background.linkage.width),
    )


def _bytes_per_snp(results: Results) -> float:
    """A sample's two counts each take at most the bits of a deep site's depth."""
    genome, model = results.analysis.genome, results.analysis.model
    deep = np.percentile(genome.sites(spaced(genome.size, 200)).depths, 99, axis=0)
    size = _ROW + _FIT * len(model.groups) + 2 * float(np.log2(deep + 2).sum()) / 8
    if model.control:
        size += _CONTROL_COLUMNS
    if results.mapped is not None:
        size += _FOUNDER_COLUMNS
    return size


def _narrowed(results: Results, kept: Ints) -> Results:
    """What `write_snps` reads of the results, for the kept SNPs alone."""
    analysis, genome = results.analysis, results.analysis.genome
    narrowed = replace(
        analysis,
        genome=replace(
            genome, names=list(map(str, range(len(genome.names)))), chrom=genome.chrom[kept],
            pos=genome.pos[kept], rows=genome.rows[kept], executor=InProcess(),
        ),
        fits=analysis.fits._replace(for_table=_take(genome, analysis.fits.for_table, kept)),
        weighed=replace(analysis.weighed, snps=_take(genome, analysis.weighed.snps, kept)),
    )  # fmt: skip
    findings = [
        replace(finding, first=first, last=end - 1)
        for finding in results.findings
        for first, end in [np.searchsorted(kept, [finding.first, finding.last + 1]).tolist()]
    ]
    mapped = None if results.mapped is None else _take(genome, results.mapped, kept)
    return replace(results, analysis=narrowed, findings=findings, mapped=mapped)


def _take(genome: Genome, records: SpilledArray, kept: Ints) -> SpilledArray:
    parts = []
    for span in chunks(len(records)):
        first, end = np.searchsorted(kept, [span.start, span.stop])
        parts.append(records[span].load()[kept[first:end] - span.start])
    return genome.spill.write(np.concatenate(parts))


def _reads_and_fits(
    times: Floats, groups: Sequence[list[int]], sites: Sites
) -> tuple[Ints, Ints, Floats]:
    fits = np.empty((len(sites.pos), len(groups), 3))
    for at, samples in enumerate(groups):
        counts, depths = reads_of(sites.counts, sites.depths, samples)
        fit = gp.fit(counts, depths, times[samples])
        fits[:, at] = np.column_stack([fit.length_scale, fit.signal_var, fit.noise_var])
    kind = np.min_scalar_type(int(sites.depths.max()))
    return sites.counts.astype(kind), sites.depths.astype(kind), fits
