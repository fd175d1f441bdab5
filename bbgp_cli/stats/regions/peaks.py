"""Peaks: hills of the regions' z-score, and single SNPs that stand out."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.fdr import Q_LIMIT, false_discovery_rates
from bbgp_cli.stats.regions.background import Against, Background
from bbgp_cli.stats.regions.evidence import Evidence
from bbgp_cli.stats.regions.hills import extent, hills_of
from bbgp_cli.stats.regions.pooling import Search

SNP_SHARE = 0.2  # of the chance of a false peak is spent on single SNPs, and the rest on hills
PASSED = 0.3  # artefacts pass for causes, for each one that is flagged
SUPPORT, SUPPORT_SHARE = 1.5, 0.3  # a hill reaches down from its summit by the larger of the two
LEAST_LEAD = {Against.GENOME: 4.8, Against.DRIFT: 3.8}  # of a SNP that stands out
APART, ALIKE = 1.0, 0.35  # widths: within the first it is the best, and its peak is in the second
TOWARDS_SUMMIT = 6.0  # times r²: the weight of the region's z-score in choosing a lead
MOST_CANDIDATES = 10
BEST_PLACES = 10  # are kept for the report, whether they are significant or not

_LOWEST_RISE = 2.0  # no genome is so small that a lower hill could be significant
_SMALLEST_P = 1e-290


@dataclass(frozen=True)
class Peak:
    """SNPs are numbered in genome order. The extent is `first` to `last`, inclusive."""

    lead: int
    first: int
    last: int
    rise: float | None  # of its hill, if it is one
    trend: float | None  # of its lead, if that stands out
    region_z: float  # at its lead
    evidence: float = 0.0  # p as a z-score for one place
    p: float = 1.0
    q: float = 1.0

    def moved(self, by: int) -> "Peak":
        return replace(self, lead=self.lead + by, first=self.first + by, last=self.last + by)


def lead_merit(score: Floats, region_z: Floats, is_flagged: Bools, r2: float) -> Floats:
    """Within one peak. Where SNPs cannot be told apart, the summit is the likeliest place."""
    return np.where(is_flagged, -np.inf, (1 - r2) * score + TOWARDS_SUMMIT * r2 * region_z)


def possible_peaks(evidence: Evidence, background: Background) -> list[Peak]:
    z, steps = evidence.region_z, evidence.steps
    merit = lead_merit(evidence.score, z, evidence.is_flagged, background.linkage.r2)
    standing = _standing_out(evidence, background)
    peaks, hills = {peak.lead: peak for peak in standing}, hills_of(z, steps)
    count = max(int((hills.rises > _LOWEST_RISE).sum()), BEST_PLACES)
    for summit, rise in list(zip(hills.summits.tolist(), hills.rises, strict=True))[:count][::-1]:
        drop = min(max(SUPPORT, SUPPORT_SHARE * z[summit]), rise)
        first, last = extent(z, steps, summit, z[summit] - drop)
        inside = [peak.lead for peak in standing if first <= peak.lead <= last]
        lead = max(inside or [first + int(merit[first : last + 1].argmax())], key=merit.item)
        if not evidence.is_flagged[lead]:
            trend = evidence.trend[lead] if inside else None
            peaks[lead] = Peak(lead, first, last, rise, trend, z[lead])
    return list(peaks.values())


def _standing_out(evidence: Evidence, background: Background) -> list[Peak]:
    """Each spans the SNPs close by that have half of its squared trend."""
    place, squares = evidence.steps.clip(max=2 * APART).cumsum(), evidence.trend**2
    lead = np.where(evidence.is_flagged, -np.inf, evidence.lead)
    leading = lead >= LEAST_LEAD[background.against] / max(1 - background.linkage.r2, 1e-9)
    peaks = []
    for snp in np.flatnonzero(leading).tolist():
        first, end = np.searchsorted(place, [place[snp] - APART, place[snp] + APART])
        if first + lead[first:end].argmax() == snp:
            first, end = np.searchsorted(place, [place[snp] - ALIKE, place[snp] + ALIKE])
            alike = (first + np.flatnonzero(squares[first:end] >= squares[snp] / 2)).tolist()
            trend = evidence.trend[snp]
            peaks.append(Peak(snp, alike[0], alike[-1], None, trend, evidence.region_z[snp]))
    return peaks


def ranked_peaks(possible: Sequence[Peak], search: Search, artefacts: int) -> list[Peak]:
    """The significant ones, best first, and then up to BEST_PLACES more.

    A peak's p is the chance that the background makes one as strong anywhere in the genome, by
    either test. Where artefacts were flagged others passed, so a SNP alone then needs its region
    to have moved too.
    """
    from scipy.special import log_ndtr, ndtri_exp

    if not possible:
        return []
    fields = [(peak.rise, peak.trend, peak.region_z) for peak in possible]
    rise, trend, region_z = np.array(fields, float).T
    with np.errstate(divide="ignore", invalid="ignore"):
        by_hill = search.ln_hills(rise) - np.log1p(-SNP_SHARE)
        by_snp = np.logaddexp(
            np.log(2 * search.snps) + log_ndtr(-trend),
            np.log(PASSED * artefacts) + log_ndtr(-region_z),
        )
    ln_chance = np.fmin(by_hill, by_snp - np.log(SNP_SHARE))
    by_chance = np.maximum(np.exp(ln_chance), _SMALLEST_P)
    q, places = false_discovery_rates(by_chance, by_chance), search.crossings + search.contigs
    evidence = -ndtri_exp(np.minimum(ln_chance - np.log(places), np.log(0.5)))
    count = int((q < Q_LIMIT).sum())
    peaks = [
        replace(possible[at], evidence=evidence[at], p=-np.expm1(-by_chance[at]), q=q[at])
        for at in np.argsort(ln_chance, kind="stable")[: count + BEST_PLACES]
    ]
    for place in peaks[count:]:  # one that is not significant gives way to those above it
        if not any(x.first <= place.last and place.first <= x.last for x in peaks[:count]):
            peaks[count], count = place, count + 1
    return _disjoint(peaks[:count])


def _disjoint(peaks: list[Peak]) -> list[Peak]:
    """Neighbours that overlap part half way between their leads."""
    order = sorted(range(len(peaks)), key=lambda at: peaks[at].lead)
    for left, right in itertools.pairwise(order):
        a, b = peaks[left], peaks[right]
        if a.last >= b.first:
            cut = min(max((a.lead + b.lead) // 2, b.first - 1), a.last, b.lead - 1)
            peaks[left], peaks[right] = replace(a, last=cut), replace(b, first=cut + 1)
    return peaks


def likely_causes(merit: Floats, lead: int) -> Ints:
    """One peak's best SNPs, until they hold 95% of its odds. The lead comes first."""
    merit = np.minimum(merit, merit[lead])  # a better one lies on the slope of another peak
    ranked = np.lexsort((np.arange(len(merit)) != lead, -merit))
    odds = np.exp(merit[ranked] - merit[lead]).cumsum()
    return ranked[: min(int(np.searchsorted(odds, 0.95 * odds[-1])) + 1, MOST_CANDIDATES)]
