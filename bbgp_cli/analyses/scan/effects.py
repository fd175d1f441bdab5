"""Each peak's s, in all lines together and in each, from the reads of its lead's haplotype."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.analysis import Analysis
from bbgp_cli.analyses.scan.fits import drift_fit, reads_of, selection
from bbgp_cli.analyses.scan.model import Group
from bbgp_cli.arrays import Floats
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.drift import DriftModel
from bbgp_cli.stats.regions.effects import PROXY_REACH, Haplotype, haplotype_reads, heterogeneity
from bbgp_cli.stats.regions.pooling import read_weights

_MOST_CELLS = 30_000  # on each side of a lead


@dataclass(frozen=True)
class Effect:
    """On the lead's rising allele."""

    columns: dict[str, float]  # s and its interval, afc, effect_snps and lines_differ_p
    by_line: dict[str, float]


def effects_at(analysis: Analysis, leads: Sequence[int]) -> list[Effect]:
    from scipy.special import chdtrc

    if not leads:
        return []
    model, design = analysis.model, analysis.design
    counts, depths, snps = map(
        np.array, zip(*(_haplotype(analysis, x) for x in leads), strict=True)
    )
    ratios = model.background.relative_drift[analysis.genome.chrom[list(leads)]]
    fits = [drift_fit(group, counts, depths, ratios) for group in model.groups]
    columns = selection(model, fits, np.ones(len(leads), bool))
    treated = reads_of(counts, depths, model.treatment.samples)
    columns["afc"] = frequency_change(treated[0], treated[1], model.treatment.drift.times)
    columns["effect_snps"] = snps

    rates, errors = _line_rates(analysis, counts, depths, ratios)
    sides = np.array([line.treatment == design.control for line in design.lines])
    sides &= model.control is not None
    tests = (
        heterogeneity(rates[:, sides == side], errors[:, sides == side]) for side in set(sides)
    )
    statistic, freedom = map(sum, zip(*tests, strict=True))
    scaled = statistic / model.background.between_lines
    columns["lines_differ_p"] = chdtrc(np.where(freedom, freedom, np.nan), scaled)
    with np.errstate(over="ignore"):
        by_line = np.expm1(design.ploidy * rates).tolist()
    return [
        Effect(
            {name: values[at].item() for name, values in columns.items()},
            dict(zip((line.label for line in design.lines), by_line[at], strict=True)),
        )
        for at in range(len(leads))
    ]


def _haplotype(analysis: Analysis, lead: int) -> Haplotype:
    genome, linkage = analysis.genome, analysis.model.background.linkage
    low, high = genome.bounds[genome.chrom[lead] :][:2].tolist()
    reach, most = int(PROXY_REACH * linkage.width), _MOST_CELLS // genome.samples
    first, end = low + np.searchsorted(genome.pos[low:high], genome.pos[lead] + [-reach, reach + 1])
    span = slice(max(int(first), lead - most), min(int(end), lead + most + 1))
    sites, is_trusted = (
        genome.sites(span),
        analysis.weighed.snps[span].load()["flag"] == flags.TRUSTED,
    )
    counts = sites.counts
    if not analysis.fits.for_table[lead : lead + 1].load()["minor_rises"][0]:
        counts = sites.depths - counts
    weights = read_weights(sites.chrom, sites.pos, is_trusted)
    return haplotype_reads(counts, sites.depths, weights, lead - span.start, linkage.r2)


def _line_rates(
    analysis: Analysis, counts: Floats, depths: Floats, ratios: Floats
) -> tuple[Floats, Floats]:
    """Peaks × lines: the change of logit p in a unit of time, and its standard error."""
    design = analysis.design
    rates, errors = np.full((2, len(counts), len(design.lines)), np.nan)
    for at, (line, ne) in enumerate(zip(design.lines, analysis.model.line_ne, strict=True)):
        samples = list(line.samples)
        times, pools = design.times[samples], design.pool_chromosomes[samples]
        if np.ptp(times):
            drift = DriftModel(times, [range(len(samples))], [ne], pools, design.ploidy)
            fit = drift_fit(Group(line.label, samples, drift), counts, depths, ratios)
            has_reads = (depths[:, samples] > 0).sum(axis=1) > 1
            rates[has_reads, at] = fit.shift[has_reads] / drift.span
            errors[:, at] = fit.shift_error / drift.span
    return rates, errors
