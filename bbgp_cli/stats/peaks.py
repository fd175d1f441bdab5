"""Cutting the genome into independent peaks, and naming each one's likely causes."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints

PROMINENCE = 1.0  # how far, in evidence, the valley between two peaks lies below the lower one
MOST_CANDIDATES = 10

_SHARPNESS = 1.9  # ln odds of being the cause, per unit of score
_CANDIDATE_MASS = 0.95


@dataclass(frozen=True)
class Peak:
    """Rows in genome order. The extent is `first` to `last`, inclusive."""

    first: int
    last: int
    candidates: Ints  # best first: the lead SNP, then the other likely causes


def find_peaks(
    evidence: Floats, score: Floats, significant: Bools, chrom: Ints, pos: Ints, reach: int
) -> list[Peak]:
    """Best first, for SNPs in genome order.

    The outline is the highest evidence among the significant SNPs of each stretch of `reach` bp.
    Hills of the outline are peaks, and a hill that barely stands out joins its higher neighbour.
    """
    rows = np.flatnonzero(significant)
    if not len(rows):
        return []
    new_chrom = np.diff(chrom[rows], prepend=-1) != 0
    firsts = np.flatnonzero(new_chrom | (np.diff(pos[rows] // reach, prepend=-1) != 0))
    outline = np.maximum.reduceat(evidence[rows], firsts)
    apart = (new_chrom | (np.diff(pos[rows], prepend=0) > 5 * reach))[firsts]
    bounds, peaks = np.append(firsts, len(rows)), []
    for left, right in _hills(outline, apart):
        members = rows[bounds[left] : bounds[right + 1]]
        ranked = members[np.argsort(-score[members], kind="stable")]
        odds = np.exp(_SHARPNESS * (score[ranked] - score[ranked[0]]))
        enough = np.searchsorted(odds.cumsum(), _CANDIDATE_MASS * odds.sum()) + 1
        peaks.append(
            Peak(int(members[0]), int(members[-1]), ranked[: min(enough, MOST_CANDIDATES)])
        )
    return sorted(peaks, key=lambda peak: -score[peak.candidates[0]])


def _hills(outline: Floats, apart: Bools) -> list[tuple[int, int]]:
    """Lower a water level over the outline. `apart[k]` cuts it between k - 1 and k."""
    hills: dict[int, list[int]] = {}  # by summit: the first and last place
    hill_at: dict[int, int] = {}  # the summit of the hill that ends at a place
    highest: dict[int, float] = {}  # the top of the dry land that ends at a place
    land: dict[int, int] = {}  # from one end of a piece of dry land to the other
    for k in np.argsort(-outline, kind="stable").tolist():
        left = k - 1 in land and not apart[k]
        right = k + 1 in land and not apart[k + 1]
        sides = [side for side, is_dry in ((k - 1, left), (k + 1, right)) if is_dry]
        sides.sort(key=lambda side: -highest[side])
        summit = hill_at[sides[0]] if sides else k
        extent = hills.setdefault(summit, [k, k])
        joined = [k]
        if len(sides) == 2 and highest[sides[1]] - outline[k] < PROMINENCE:
            joined = [k, *hills.pop(hill_at[sides[1]])]
        extent[:] = min(extent[0], *joined), max(extent[1], *joined)
        hill_at[extent[0]] = hill_at[extent[1]] = summit
        first, last = land[k - 1] if left else k, land[k + 1] if right else k
        highest[first] = highest[last] = highest[sides[0]] if sides else outline[k]
        land[k] = k
        land[first], land[last] = last, first
    return sorted((first, last) for first, last in hills.values())
