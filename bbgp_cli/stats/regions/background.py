"""Drift and linkage, learnt together from a sample of the genome's SNPs."""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.regions.chromosomes import relative_drift
from bbgp_cli.stats.regions.directions import Directions, Lines, fit_directions
from bbgp_cli.stats.regions.evidence import FEWEST_POOLED, NEIGHBOURHOOD
from bbgp_cli.stats.regions.linkage import Linkage, learn_linkage
from bbgp_cli.stats.regions.pooling import pooled, region_z
from bbgp_cli.stats.regions.smoothing import in_widths, nearby_log_sum

_OWN_LEVEL = 500  # SNPs, from which a chromosome's own variance is known
_ROUNDS = 4
_OUTSTANDING = 2.5  # a region's z-score, which drift reaches in under 1% of the genome
_LEAST_LEFT = 1 / 3


class Background(NamedTuple):
    directions: Directions
    linkage: Linkage
    relative_drift: Floats  # of each chromosome


def learn_background(
    lines: Lines, counts: Floats, depths: Floats, chrom: Ints, pos: Ints, lengths: Ints,
    width: int | None,
) -> Background:  # fmt: skip
    """For SNPs in genome order. `width` is that of linkage, if it is given.

    With one line, sweeps pass for drift. So the regions that stand out are set aside, and drift is
    fitted again to the rest.
    """
    kept = np.ones(len(pos), bool)
    for _ in range(_ROUNDS if len(lines.samples) == 1 else 1):
        directions = fit_directions(lines, counts[kept], depths[kept])
        scores, _, is_common = directions.scores(counts, depths, np.ones(len(pos)))
        used = kept & is_common if (kept & is_common).any() else kept
        found = _learn(scores[used], chrom[used], pos[used], lengths, directions, lines, width)
        width = found.linkage.width
        calm = kept & ~_near_outstanding(scores[:, 0], is_common, chrom, pos, found)
        if calm.sum() == kept.sum() or calm.mean() < _LEAST_LEFT:
            break
        kept = calm
    return found


def _learn(
    scores: Floats, chrom: Ints, pos: Ints, lengths: Ints, directions: Directions, lines: Lines,
    width: int | None,
) -> Background:  # fmt: skip
    # A chromosome that drifts faster than the rest would pass for one long block of linkage.
    sizes = np.bincount(chrom, minlength=len(lengths))
    variances = np.bincount(chrom, (scores[:, directions.quiet] ** 2).mean(axis=1), len(lengths))
    levels = np.where((sizes >= _OWN_LEVEL) & (variances > 0), variances / np.maximum(sizes, 1), 1)
    linkage = learn_linkage(scores / np.sqrt(levels[chrom, None]), chrom, pos, directions, width)
    drift = np.ones(len(lengths))
    if lines.drift is None:
        drift = relative_drift(scores, chrom, lengths, directions, linkage)
    scores = scores / np.sqrt(1 + (drift[chrom, None] - 1) * directions.drift_share)
    return Background(
        directions, learn_linkage(scores, chrom, pos, directions, linkage.width), drift
    )


def _near_outstanding(
    z: Floats, is_common: Bools, chrom: Ints, pos: Ints, known: Background
) -> Bools:
    steps = in_widths(chrom, pos, known.linkage.width, FEWEST_POOLED)
    share = known.directions.linked_share[0]
    heights = region_z(*pooled(z**2, is_common.astype(float), steps), share, known.linkage.r2)
    return nearby_log_sum(np.where(heights > _OUTSTANDING, 0.0, -1e9), steps) > -NEIGHBOURHOOD / 2
