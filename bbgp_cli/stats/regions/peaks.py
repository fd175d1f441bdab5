"""Peaks: hills of the regions' evidence, and SNPs that stand out from their neighbours."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.stats.fdr import false_discovery_rates
from bbgp_cli.stats.regions.evidence import Evidence

Q_LIMIT = 0.05
MOST_CANDIDATES = 10

_LOWEST_HILL = 3.0  # no genome is so small that a lower one could be significant
_VALLEY = 1.0  # a valley is the lowest of many places, so the ground lies about this much above it
_SUPPORT, _SUPPORT_SHARE = (
    1.5,
    0.3,
)  # how far below its summit a peak reaches: the larger of the two
# A SNP stands out if it leads its neighbours by so much. Less is enough on a crowded chromosome,
# as the median z-score of its regions runs from the first of _CROWDING to the second.
_LEAST_LEAD, _CROWDING = (2.5, 0.3), (1.5, 4.0)
# It also needs an own z-score, which is higher where neighbours' mean r² says they predict it.
_LEAST_OWN_Z, _PREDICTED = (2.5, 5.0), (0.3, 0.6)
_APART = 0.35  # in units of linkage
_ALIKE = 0.5  # of its squared z-score, which the SNPs in its peak have
_TOWARDS_SUMMIT = 0.5
_SHARPNESS = 1.9  # ln odds of being the cause, per unit of score
_CANDIDATE_MASS = 0.95


@dataclass(frozen=True)
class Peak:
    """SNPs are numbered in genome order. The extent is `first` to `last`, inclusive."""

    lead: int
    first: int
    last: int
    summit: float  # the region's z-score
    ground: float  # what it rises from, towards any higher hill on its chromosome
    own_z: float  # the lead's
    snp_p: float  # the lowest of its SNPs'
    stands_out: bool  # whether the lead would be a peak without the hill
    evidence: float = 0.0
    p: float = 1.0
    q: float = 1.0

    def moved(self, by: int) -> "Peak":
        return replace(self, lead=self.lead + by, first=self.first + by, last=self.last + by)


def possible_peaks(
    evidence: Evidence, squares: Floats, p: Floats, may_lead: Bools, r2: float, snps: slice
) -> list[Peak]:
    """On the one chromosome that is `snps`. `squares` are the SNPs' own squared z-scores."""
    if evidence.region_z[snps].max() < _LOWEST_HILL and evidence.lead[snps].max() < min(
        _LEAST_LEAD
    ):
        return []
    z, own, p, squares = evidence.region_z[snps], evidence.own_z[snps], p[snps], squares[snps]
    merit = np.where(may_lead[snps], evidence.score[snps], -np.inf)
    place = np.append(0, evidence.steps[snps][1:].cumsum())

    # Where selection has moved most of a chromosome, its hills merge, and its causes are many.
    enough, peaks = np.interp(np.median(z), _CROWDING, _LEAST_LEAD), {}
    stands_out = (evidence.lead[snps] >= enough) & (own >= np.interp(r2, _PREDICTED, _LEAST_OWN_Z))
    stands_out &= (merit > -np.inf) & (p < Q_LIMIT)
    for snp in np.flatnonzero(stands_out).tolist():
        first, end = np.searchsorted(place, [place[snp] - _APART, place[snp] + _APART])
        if first + merit[first:end].argmax() == snp:
            alike = first + np.flatnonzero(squares[first:end] >= _ALIKE * squares[snp])
            peaks[snp] = Peak(
                snp, int(alike[0]), int(alike[-1]), z[snp], z[snp], own[snp], p[snp], True
            )

    valleys = np.maximum(_valleys(z, True), _valleys(z[::-1].copy(), False)[::-1])
    grounds = np.maximum(valleys + _VALLEY, 0)
    summits = np.flatnonzero(z - grounds >= _LOWEST_HILL)
    for summit in summits[np.argsort(z[summits])].tolist():
        level = max(z[summit] - max(_SUPPORT, _SUPPORT_SHARE * z[summit]), grounds[summit])
        first, last = _stretch_above(z, summit, level)
        lead = first + int(lead_merit(merit[first : last + 1], z[first : last + 1]).argmax())
        if merit[lead] > -np.inf:
            lowest = p[first : last + 1][merit[first : last + 1] > -np.inf].min()
            heights = z[summit], grounds[summit], own[lead]
            peaks[lead] = Peak(lead, first, last, *heights, lowest, lead in peaks)
    return [peak.moved(snps.start) for peak in peaks.values()]


@kernel
def _valleys(heights: Floats, ties_are_higher: bool) -> Floats:
    """The lowest point between each place and the nearest higher one before it, or else −inf."""
    valleys, stack = np.empty(len(heights)), np.empty(len(heights), np.int64)
    lows, top = np.empty(len(heights)), 0
    for i in range(len(heights)):
        low = heights[i]
        while top and (
            heights[stack[top - 1]] < heights[i]
            or (heights[stack[top - 1]] == heights[i] and not ties_are_higher)
        ):
            top -= 1
            low = min(low, lows[top])
        valleys[i] = low if top else -np.inf
        stack[top], lows[top], top = i, low, top + 1
    return valleys


def _stretch_above(heights: Floats, summit: int, level: float) -> tuple[int, int]:
    before, after = heights[summit::-1] < level, heights[summit:] < level
    left, right = (int(side.argmax()) if side.any() else len(side) for side in (before, after))
    return summit - left + 1, summit + right - 1


@dataclass(frozen=True)
class Search:
    """How much of the genome was searched."""

    snps: int
    places: float  # about independent ones
    artefacts: int  # SNPs that moved in a way that their neighbours belie


def significant_peaks(
    possible: Sequence[Peak], backgrounds: Sequence[float], search: Search
) -> list[Peak]:
    """Best first. A peak's p is the chance that drift makes one as strong anywhere in the genome.

    Its `background` is the usual z-score on the other chromosomes. Early selection among a few
    founders moves the whole genome, and that makes no place a peak.
    """
    from scipy.special import ndtr, ndtri

    if not possible:
        return []
    summit, ground, own, snp_p = np.array(
        [(peak.summit, peak.ground, peak.own_z, peak.snp_p) for peak in possible]
    ).T
    rise = np.maximum(summit - np.maximum(ground, backgrounds), 0)
    # For every artefact that was caught, one more may have passed for a cause.
    by_snp = search.snps * snp_p + search.artefacts * ndtr(-summit)
    by_region = np.where(rise > 0, search.places * ndtr(-rise), np.inf)
    is_distinct = (rise >= _LOWEST_HILL) | [peak.stands_out for peak in possible]
    by_chance = np.minimum(by_region, np.where(is_distinct, by_snp, np.inf))
    kept = np.flatnonzero(by_chance < np.inf)
    rates = false_discovery_rates(by_chance[kept], by_chance[kept])
    kept, rates = kept[rates < Q_LIMIT], rates[rates < Q_LIMIT]
    # The SNP's own z is given its neighbours, so the two add as independent evidence does.
    # It says no more, though, than the rate of artefacts allows.
    evidence = np.hypot(rise, own.clip(0, -ndtri(min(search.artefacts / search.snps, 0.5))))[kept]
    order = np.lexsort((-own[kept], -evidence))
    p, q = (np.maximum.accumulate(x[order]) for x in (-np.expm1(-by_chance[kept]), rates))
    peaks = [
        replace(possible[kept[at]], evidence=evidence[at], p=max(a, 1e-290), q=max(b, 1e-290))
        for at, a, b in zip(order, p, q, strict=True)
    ]
    return _disjoint(peaks)


def _disjoint(peaks: list[Peak]) -> list[Peak]:
    """Neighbours that overlap part half way between their leads."""
    order = sorted(range(len(peaks)), key=lambda at: peaks[at].lead)
    for left, right in itertools.pairwise(order):
        a, b = peaks[left], peaks[right]
        if a.last >= b.first:
            cut = min(max((a.lead + b.lead) // 2, b.first - 1), a.last, b.lead - 1)
            peaks[left], peaks[right] = replace(a, last=cut), replace(b, first=cut + 1)
    return peaks


def lead_merit(score: Floats, region_z: Floats) -> Floats:
    """Within one peak. Where SNPs cannot be told apart, the summit is the likeliest place."""
    return score + _TOWARDS_SUMMIT * region_z


def likely_causes(merit: Floats, lead: int) -> Ints:
    """Among one peak's SNPs, the lead first. Those that may not lead have a merit of −inf."""
    merit = np.minimum(merit, merit[lead])  # a better one lies on the slope of another peak
    ranked = np.lexsort((np.arange(len(merit)) != lead, -merit))
    odds = np.exp(_SHARPNESS * (merit[ranked] - merit[ranked[0]]))
    enough = int(np.searchsorted(odds.cumsum(), _CANDIDATE_MASS * odds.sum())) + 1
    return ranked[: min(enough, MOST_CANDIDATES)]
