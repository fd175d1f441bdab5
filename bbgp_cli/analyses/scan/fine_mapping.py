"""Fine-mapping within a scan: its credible sets as peaks, and the peaks that no set explains."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.analysis import Analysis
from bbgp_cli.analyses.scan.findings import Finding, Results
from bbgp_cli.analyses.scan.fits import records
from bbgp_cli.arrays import chunks
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.stats.regions.peaks import MOST_CANDIDATES

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.mapping import FineMap


def fine_mapped(
    analysis: Analysis, panel: Panel, recombination: Recombination, seed: int
) -> "FineMap":
    """No flagged SNP can be a cause."""
    from bbgp_cli.analyses.founders.fitting import fit_founders
    from bbgp_cli.analyses.founders.mapping import FromScan, fine_map

    genome = analysis.genome
    shared = FromScan(
        analysis.column("flag") != flags.TRUSTED,
        analysis.model.background.relative_drift,
        [place.lead for place in analysis.weighed.places],
    )
    fit = fit_founders(genome, panel, recombination, genome.executor)
    return fine_map(fit, genome, analysis.design, shared, seed)


def with_sets(results: Results, fine_map: "FineMap") -> Results:
    """The sets come first. A peak that one of them explains gives way to it."""
    analysis = results.analysis
    is_new = fine_map.contradicts & (analysis.column("flag") == flags.TRUSTED)
    flagged = results.flagged | {list(flags.REASONS)[flags.CONTRADICTS]: int(is_new.sum())}
    peaks, runners_up = (
        [place for place in places if not _has_set(analysis, place, fine_map)]
        for places in (results.findings, results.runners_up)
    )
    findings = _sets(analysis, fine_map)
    findings += [replace(x, unresolved=_why_unresolved(analysis, x, fine_map)) for x in peaks]
    findings = [replace(x, locus=fine_map.loci.get(x.lead)) for x in findings]
    return replace(
        results, findings=findings, runners_up=runners_up, flagged=flagged,
        mapped=_stored(analysis, fine_map), founders=fine_map.fit.founders,
    )  # fmt: skip


def _sets(analysis: Analysis, fine_map: "FineMap") -> list[Finding]:
    """A set's q is the expected share that hold no cause, among it and the stronger ones.

    One that runs over several scaffolds is given the extent that it has on its lead's.
    """
    empty = np.cumsum([1 - found.probability for found in fine_map.sets])
    rates, findings = np.maximum.accumulate(empty / np.arange(1, len(empty) + 1)), []
    for found, q in zip(fine_map.sets, rates.tolist(), strict=True):
        chrom = analysis.genome.chrom[found.members]
        here = found.members[chrom == chrom[0]]
        extent = int(here.min()), int(here.max())
        findings.append(
            Finding(*extent, here[:MOST_CANDIDATES], found.ln_bf, np.nan, q, len(chrom))
        )
    return findings


def _has_set(analysis: Analysis, peak: Finding, fine_map: "FineMap") -> bool:
    """Whether a set has a member in the peak, or within the width of linkage from its lead."""
    genome, width = analysis.genome, analysis.model.background.linkage.width
    members = np.concatenate([np.zeros(0, int), *(found.members for found in fine_map.sets)])
    members = members[genome.chrom[members] == genome.chrom[peak.lead]]
    is_near = abs(genome.pos[members] - genome.pos[peak.lead]) <= width
    return bool((is_near | ((peak.first <= members) & (members <= peak.last))).any())


def _why_unresolved(analysis: Analysis, peak: Finding, fine_map: "FineMap") -> str:
    chrom, pip = analysis.genome.chrom, fine_map.pip[peak.first : peak.last + 1]
    if np.isnan(pip).all():
        return "the panel has no usable SNP there, or too few on its contig"
    if (total := float(np.nansum(pip))) > 0.5:
        return f"its SNPs' probabilities add up to {total:.2f}, but single out no one cause"
    if any(chrom[found.members[0]] == chrom[peak.lead] for found in fine_map.sets):
        return "the sets on its chromosome may explain it, as a hitchhiker"
    return "no founder's allele there stands out from how the founders vary elsewhere"


def _stored(analysis: Analysis, fine_map: "FineMap") -> SpilledArray:
    numbers = np.full(analysis.genome.size, np.nan, np.float32)
    for number, found in enumerate(fine_map.sets, 1):
        numbers[found.members] = number
    parts = (
        records(
            pip=fine_map.pip[span], s_joint=fine_map.s_joint[span], credible_set=numbers[span],
            contradicts=fine_map.contradicts[span],
        )
        for span in chunks(len(numbers))
    )  # fmt: skip
    return SpilledArray.join(list(map(analysis.genome.spill.write, parts)))
