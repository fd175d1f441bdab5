"""Each SNP of some whole chromosomes, weighed with its neighbours."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.regions.directions import Directions
from bbgp_cli.stats.regions.linkage import Linkage
from bbgp_cli.stats.regions.own_path import beyond_neighbours
from bbgp_cli.stats.regions.pooling import pooled, region_z
from bbgp_cli.stats.regions.smoothing import best_neighbour, in_widths, nearby_log_sum, nearby_sums

# The score is a weighted sum, on the scale of ln odds of being a cause. The weights were fitted by
# logistic regression on simulations of many designs; docs/method.md lists them.
WEIGHT_OWN_PATH = 1.2
WEIGHT_CHANGE = 3.0
WEIGHT_LN_BF = 0.025  # on each of the two models
# A cause moves its region. Where selection has moved every region, though, that says little of it.
WEIGHT_REGION, REGION_MOST, REGION_IN_A_CROWD = 0.4, 5.0, 2.0
# A SNP gives up this share of the ln of its neighbourhood's summed evidence, which never counts
# as less than the background.
COMPETITION = 0.6
BACKGROUND = 5.0

FEWEST_POOLED = 5  # SNPs in one unit of linkage
NEIGHBOURHOOD = 4  # in units of linkage: the effective width of weights exp(−|distance|)
_READ_LENGTH = 100
_MOVED = 16.0  # z². A SNP that moved less could mislead nobody, and is not judged.
_MISFIT, _MISFIT_SHARE = 16.0, 0.15
_LONE = 3.0


@dataclass(frozen=True)
class Snps:
    """In genome order."""

    chrom: Ints
    pos: Ints
    scores: Floats  # SNPs × directions
    paths: Floats  # the fitted selected path, in the shared directions
    change: Floats  # in frequency, along that path
    ln_bfs: Floats  # summed over the two models
    is_common: Bools
    is_suspect: Bools  # already, as by its depth


@dataclass(frozen=True)
class Evidence:
    region_z: Floats
    own_z: Floats
    score: Floats
    lead: Floats  # the score without the region's part: how far the SNP leads its neighbours
    excess: Floats  # of the variance between lines here, over the chromosome's; at least 1
    is_lone: Bools
    is_abrupt: Bools
    steps: Floats  # from the SNP before, in units of linkage


def weigh(snps: Snps, directions: Directions, linkage: Linkage, is_contrast: bool) -> Evidence:
    steps = in_widths(snps.chrom, snps.pos, linkage.width, FEWEST_POOLED)
    wide, squares = steps / NEIGHBOURHOOD, snps.scores[:, 0].astype(float) ** 2
    usable = snps.is_common & ~snps.is_suspect
    best = _best_neighbours(squares, snps.is_suspect, wide)
    own_z, misfit = beyond_neighbours(
        snps.scores, snps.paths, usable * np.minimum(best / (squares + 1e-12), 1), 2 * wide
    )
    # The best of many neighbours has an r² of about 2 √(mean r²) with a real SNP.
    neighbours = nearby_sums(usable[:, None].astype(float), wide)[:, 0]
    has_moved, best_r2 = squares > _MOVED, min(2 * linkage.r2**0.5, 1)
    is_lone = (
        has_moved
        & (neighbours > NEIGHBOURHOOD * FEWEST_POOLED)
        & (squares * best_r2 > _LONE * best)
    )
    is_abrupt = has_moved & (misfit > np.maximum(_MISFIT, _MISFIT_SHARE * squares))
    is_doubted = is_lone | is_abrupt | snps.is_suspect

    # No SNP counts for more than its best neighbour, so that one alone makes no region.
    usable, capped = (
        usable & ~is_doubted,
        np.minimum(squares, _best_neighbours(squares, is_doubted, wide)),
    )
    # SNPs on the same reads share their noise, so together they count as one.
    close = nearby_sums(
        usable[:, None].astype(float), in_widths(snps.chrom, snps.pos, _READ_LENGTH)
    )
    weights = usable / np.maximum(close[:, 0], 1)
    mean, thinness = pooled(capped, weights, steps)
    excess = np.ones(len(steps))
    if is_contrast and directions.quiet[0]:
        # A sweep that both treatments share magnifies the chance differences between all lines.
        between = (snps.scores[:, directions.quiet].astype(float) ** 2).mean(axis=1)
        excess = np.maximum(pooled(between, weights, steps / 2)[0], 1)
    z = region_z(mean / excess, thinness, directions.linked_share[0], linkage.r2)

    evidence = WEIGHT_OWN_PATH * own_z + WEIGHT_CHANGE * snps.change + WEIGHT_LN_BF * snps.ln_bfs
    evidence = np.where(is_doubted, np.minimum(evidence, 0), evidence)
    rivals = nearby_log_sum(evidence, in_widths(snps.chrom, snps.pos, linkage.width))
    lead = evidence - COMPETITION * np.logaddexp(rivals, BACKGROUND)
    enough = np.clip(REGION_MOST - np.median(z), REGION_IN_A_CROWD, REGION_MOST)
    score = lead + WEIGHT_REGION * np.minimum(z, enough)
    return Evidence(z, own_z, score, lead, excess, is_lone, is_abrupt, steps)


def _best_neighbours(squares: Floats, is_doubted: Bools, steps: Floats) -> Floats:
    return np.maximum(best_neighbour(squares * ~is_doubted, steps), 1)
