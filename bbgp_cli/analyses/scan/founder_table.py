"""founder_effects.tsv: which founders carry each peak's rising allele, and how each fared there."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli.analyses.scan.findings import Finding, Results
from bbgp_cli.arrays import Floats

FOUNDER_COLUMNS = (
    "chrom", "pos", "peak", "founder", "rising_allele_dose", "start_frequency",
    "s", "s_low", "s_high",
)  # fmt: skip


class FounderEffects(NamedTuple):
    """Each has an entry for each founder of the panel."""

    doses: Floats  # of the lead's rising allele, from 0 to 1. NaN if the panel lacks the lead.
    start: Floats
    s: Floats  # of the founder's haplotype, against the population's mean
    s_low: Floats
    s_high: Floats


def founder_effects(results: Results, finding: Finding) -> FounderEffects | None:
    if (locus := finding.locus) is None:
        return None
    analysis, lead = results.analysis, finding.lead
    if not analysis.fits.for_table[lead : lead + 1].load()["minor_rises"][0]:
        locus = locus.of_other_allele()
    shifts = locus.shifts + 1.96 * np.array([[0], [-1], [1]]) * locus.errors
    s = analysis.model.treatment.drift.selection_coefficient(shifts)
    s[:, ~np.isfinite(s[2])] = np.nan  # a founder that is absent there
    return FounderEffects(*np.vstack([locus.doses, locus.start, s])[:, : len(results.founders)])


def carriers(results: Results, finding: Finding) -> str | None:
    if (effects := founder_effects(results, finding)) is None:
        return None
    return ",".join(itertools.compress(results.founders, effects.doses > 0.25)) or None


def founder_rows(results: Results) -> Iterator[list[Any]]:
    genome = results.analysis.genome
    for number, finding in enumerate(results.findings, 1):
        if effects := founder_effects(results, finding):
            place = genome.names[genome.chrom[finding.lead]], int(genome.pos[finding.lead]), number
            for name, dose, *values in zip(results.founders, *effects, strict=True):
                yield [*place, name, round(dose, 2), *(float(f"{x:.4g}") for x in values)]
