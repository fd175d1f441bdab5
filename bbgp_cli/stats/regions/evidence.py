"""Each SNP of some whole chromosomes, weighed with its neighbours."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.regions import score
from bbgp_cli.stats.regions.background import JUDGED, Background, region_means
from bbgp_cli.stats.regions.conditional import given_neighbours
from bbgp_cli.stats.regions.linkage import FEWEST_POOLED
from bbgp_cli.stats.regions.pooling import REGION, Neighbourhoods, Search
from bbgp_cli.stats.regions.smoothing import best_neighbour, in_widths, nearby_sums

LONE = 3.0  # times the z² that its best neighbour allows
MISFIT_SHARE = 0.15  # of z², and at least JUDGED, makes a path abrupt


@dataclass(frozen=True)
class Snps:
    """In genome order."""

    chrom: Ints
    pos: Ints
    z: Floats  # SNPs × directions, against drift
    trend: Floats  # a z-score against the background
    square: Floats  # the path test's weighted sum of squares
    paths: Floats  # the fitted path, in the directions that lines share
    change: Floats  # in frequency, along that path
    ln_bf: Floats
    is_common: Bools
    is_suspect: Bools  # already, as by its depth


@dataclass(frozen=True)
class Evidence:
    region_z: Floats
    trend: Floats  # its size, as a normal score
    conditional_z: Floats
    score: Floats
    lead: Floats
    excess: Floats
    is_lone: Bools
    is_abrupt: Bools
    is_flagged: Bools  # in any way
    steps: Floats  # from the SNP before, in widths
    search: Search


def weigh(snps: Snps, background: Background) -> Evidence:
    steps = in_widths(snps.chrom, snps.pos, background.linkage.width)
    squares, usable = snps.z[:, 0].astype(float) ** 2, snps.is_common & ~snps.is_suspect
    best = np.maximum(best_neighbour(squares * ~snps.is_suspect, steps / REGION), 1)
    weights = usable * np.minimum(best / (squares + 1e-12), 1)
    conditional = given_neighbours(snps.z, snps.paths, weights, steps, background.covariance)

    # The best of many neighbours has an r² of about 2 √(mean r²) with a real SNP.
    best_r2 = min(2 * background.linkage.mean_r2**0.5, 1)
    neighbours = nearby_sums(usable[:, None].astype(float), steps / REGION)[:, 0]
    is_lone = (neighbours > REGION * FEWEST_POOLED) & (squares * best_r2 > LONE * best)
    is_abrupt = conditional.misfit > np.maximum(JUDGED, MISFIT_SHARE * squares)
    is_lone, is_abrupt = is_lone & (squares > JUDGED), is_abrupt & (squares > JUDGED)
    is_flagged = is_lone | is_abrupt | snps.is_suspect

    near = Neighbourhoods.of(snps.chrom, snps.pos, usable & ~is_flagged, background.linkage)
    excess, null = background.excess(snps.z, near), background.null
    region_z = null.z(region_means(snps.square.astype(float), near) / excess, near)
    features = score.Features(conditional.z, snps.change, snps.ln_bf, region_z, is_flagged, steps)
    scores = score.scores_of(features, score.WEIGHTS)
    trend = background.normal_trend(snps.trend / np.sqrt(excess))
    return Evidence(
        region_z, trend, conditional.z, scores.score, scores.lead, excess,
        is_lone, is_abrupt, is_flagged, steps, null.search(near),
    )  # fmt: skip
