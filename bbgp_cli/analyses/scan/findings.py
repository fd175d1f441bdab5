"""The peaks as the user gets them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.analysis import Analysis
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.stats.fdr import Q_LIMIT, QValues
from bbgp_cli.stats.regions.peaks import Peak, lead_merit, likely_causes

if TYPE_CHECKING:
    from bbgp_cli.stats.founders.founder_effects import LocusEffects


@dataclass(frozen=True)
class Finding:
    """SNPs are numbered in genome order."""

    first: int
    last: int
    candidates: Ints  # best first
    evidence: float
    p: float
    q: float
    size: int | None = None  # of a credible set
    unresolved: str = ""  # why fine-mapping gave this peak no set
    locus: "LocusEffects | None" = None  # how the founders fared at its lead

    @property
    def is_significant(self) -> bool:
        return self.size is not None or self.q < Q_LIMIT

    @property
    def lead(self) -> int:
        return int(self.candidates[0])


@dataclass(frozen=True)
class Results:
    analysis: Analysis
    q: QValues
    significant: int  # SNPs
    findings: list[Finding]  # best first
    runners_up: list[Finding]  # the best places that are not significant
    flagged: dict[str, int]
    mapped: SpilledArray | None = None  # records of pip, s_joint, credible_set and contradicts
    founders: Sequence[str] = ()


def results_of(analysis: Analysis) -> Results:
    p = analysis.column("p")
    q = QValues.of(p)
    significant = int(np.searchsorted(p, q.highest_p(Q_LIMIT), "right"))
    flagged = dict(zip(flags.REASONS, analysis.weighed.flagged.tolist(), strict=True))
    places = [_region(analysis, place) for place in analysis.weighed.places]
    peaks = [place for place in places if place.q < Q_LIMIT]
    if peaks and analysis.model.background.has_moved:
        peaks += [place for place in places[len(peaks) :] if _is_suggestive(analysis, q, place)]
    runners_up = [place for place in places if not any(place is peak for peak in peaks)]
    return Results(analysis, q, significant, peaks, runners_up, flagged)


def _is_suggestive(analysis: Analysis, q: QValues, place: Finding) -> bool:
    """Whether it is significant against drift, and the background makes under one like it.

    That is the threshold of Lander and Kruglyak (1995).
    """
    p = analysis.weighed.snps[place.lead : place.lead + 1].load()["p"]
    return place.p < -np.expm1(-1) and q(p)[0] < Q_LIMIT


def _region(analysis: Analysis, peak: Peak) -> Finding:
    snps, r2 = (
        analysis.weighed.snps[peak.first : peak.last + 1].load(),
        analysis.model.background.linkage.r2,
    )
    merit = lead_merit(snps["score"], snps["region_z"], snps["flag"] != flags.TRUSTED, r2)
    candidates = peak.first + likely_causes(merit, peak.lead - peak.first)
    return Finding(peak.first, peak.last, candidates, peak.evidence, peak.p, peak.q)
