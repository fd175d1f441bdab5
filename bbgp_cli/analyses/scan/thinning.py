"""Which SNPs of a large genome the explorer keeps."""

from collections.abc import Sequence

import numpy as np

from bbgp_cli.analyses.scan.findings import Finding, Results
from bbgp_cli.arrays import Bools, Ints, best_in_bins, chunks
from bbgp_cli.engine.store import spaced

_PEAKS_SHARE = 0.7  # of the room, at most
_CAUSES_SHARE = 0.15
_LEAST_PIP = 0.01


def within(findings: Sequence[Finding], size: int) -> Bools:
    """For each SNP of the genome, whether one of the peaks holds it."""
    is_inside = np.zeros(size, bool)
    for finding in findings:
        is_inside[finding.first : finding.last + 1] = True
    return is_inside


def kept_snps(results: Results, room: int) -> Ints:
    """About `room` SNPs in genome order: those of the peaks, the best others, and a background."""
    analysis, size = results.analysis, results.analysis.genome.size
    if size <= room:
        return np.arange(size)
    score = np.nan_to_num(analysis.column("score").astype(np.float32), copy=False, nan=-np.inf)
    is_kept = np.zeros(size, bool)
    for place in results.findings + results.runners_up:
        is_kept[place.candidates] = True
    if results.mapped is not None:
        merit = np.empty(size, np.float32)
        for span in chunks(size):
            mapped = results.mapped[span].load()
            merit[span] = mapped["pip"] + np.isfinite(mapped["credible_set"])
        is_kept[_best(merit, merit >= _LEAST_PIP, int(_CAUSES_SHARE * room))] = True

    # With no peak, the best places are what a reader will look at.
    places = results.findings or results.runners_up
    is_inside = within(places, size)
    allowed = max(int(_PEAKS_SHARE * room) - int(is_kept.sum()), 0)
    if (is_inside & ~is_kept).sum() > allowed:
        reach = allowed // (4 * len(places))  # so that the leads' neighbours take half
        for place in places:
            first = max(place.lead - reach, place.first)
            is_kept[first : min(place.lead + reach, place.last) + 1] = True
        allowed = int(_PEAKS_SHARE * room) - int(is_kept.sum())
    is_kept[_best(score, is_inside & ~is_kept, allowed)] = True

    left = max(room - int(is_kept.sum()), 20)
    is_kept[spaced(size, left * 9 // 20)] = True
    is_kept[best_in_bins(score, -(-size // (left // 4)))] = True
    is_kept[best_in_bins(analysis.column("region_z"), -(-size // (left // 20)))] = True
    is_kept[_best(score, ~is_inside & ~is_kept, room - int(is_kept.sum()))] = True
    return np.flatnonzero(is_kept)


def _best(merit: np.ndarray, is_eligible: Bools, count: int) -> Ints:
    eligible = np.flatnonzero(is_eligible)
    if count >= len(eligible):
        return eligible
    count = max(count, 0)
    return eligible[np.argpartition(-merit[eligible], count)[:count]]
