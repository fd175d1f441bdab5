"""The peaks as the user gets them: regions, or credible sets where there are founders."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.analysis import Analysis, chunks
from bbgp_cli.analyses.scan.fits import records
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.shelf import Parcel
from bbgp_cli.stats.fdr import Q_LIMIT, QValues
from bbgp_cli.stats.regions.peaks import MOST_CANDIDATES, Peak, lead_merit, likely_causes

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.mapping import FineMap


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
    mapped: Parcel | None = None  # records of pip, s_joint, credible_set and contradicts


def results_of(analysis: Analysis, fine_map: "FineMap | None") -> Results:
    p = analysis.column("p")
    q = QValues.of(p)
    significant = int(np.searchsorted(p, q.highest_p(Q_LIMIT), "right"))
    flagged = dict(zip(flags.REASONS, analysis.weighed.flagged.tolist(), strict=True))
    places = [_region(analysis, place) for place in analysis.weighed.places]
    peaks = [place for place in places if place.q < Q_LIMIT]
    if peaks and analysis.model.background.has_moved:
        peaks += [place for place in places[len(peaks) :] if _is_suggestive(analysis, q, place)]
    runners_up = [place for place in places if not any(place is peak for peak in peaks)]
    results = Results(analysis, q, significant, peaks, runners_up, flagged)
    if fine_map is None:
        return results
    is_new = fine_map.contradicts & (analysis.column("flag") == flags.TRUSTED)
    flagged[list(flags.REASONS)[flags.CONTRADICTS]] = int(is_new.sum())
    return replace(results, findings=_sets(fine_map), mapped=_stored(analysis, fine_map))


def _is_suggestive(analysis: Analysis, q: QValues, place: Finding) -> bool:
    """Whether it is significant against drift, and the background makes under one like it.

    That is the threshold of Lander and Kruglyak (1995).
    """
    p = analysis.weighed.snps[place.lead : place.lead + 1].get()["p"]
    return place.p < -np.expm1(-1) and q(p)[0] < Q_LIMIT


def _region(analysis: Analysis, peak: Peak) -> Finding:
    snps, r2 = (
        analysis.weighed.snps[peak.first : peak.last + 1].get(),
        analysis.model.background.linkage.r2,
    )
    merit = lead_merit(snps["score"], snps["region_z"], snps["flag"] != flags.TRUSTED, r2)
    candidates = peak.first + likely_causes(merit, peak.lead - peak.first)
    return Finding(peak.first, peak.last, candidates, peak.evidence, peak.p, peak.q)


def _sets(fine_map: "FineMap") -> list[Finding]:
    """A set's q is the expected share that hold no cause, among it and the stronger ones."""
    empty = np.cumsum([1 - found.probability for found in fine_map.sets])
    rates = np.maximum.accumulate(empty / np.arange(1, len(empty) + 1))
    return [
        Finding(
            int(found.members.min()), int(found.members.max()), found.members[:MOST_CANDIDATES],
            found.ln_bf, np.nan, q, len(found.members),
        )
        for found, q in zip(fine_map.sets, rates.tolist(), strict=True)
    ]  # fmt: skip


def _stored(analysis: Analysis, fine_map: "FineMap") -> Parcel:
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
    return Parcel.join(list(map(analysis.genome.shelf.put, parts)))
