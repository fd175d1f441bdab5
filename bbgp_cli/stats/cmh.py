"""Cochran-Mantel-Haenszel tests. Each statistic has one degree of freedom.

A statistic is NaN where its variance is 0: no stratum has both alleles at two times.
"""

import math

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel


@kernel
def classic(
    counts: Floats, depths: Floats, pairs: Ints, correction: bool, pad_strata: bool
) -> tuple[Floats, Floats, Floats]:
    """The statistic, and the sums whose ratio is the counted allele's odds, end against base.

    `pairs` has a (base, end) row per stratum. With `pad_strata`, one of under two reads gets a
    read of the other allele on each side, as in PoPoolation2.
    """
    statistic, rise, fall = np.empty(len(counts)), np.empty(len(counts)), np.empty(len(counts))
    for i in range(len(counts)):
        excess = variance = rising = falling = 0.0
        for k in range(len(pairs)):
            base, end = np.uint64(pairs[k, 0]), np.uint64(pairs[k, 1])
            a0, n0, a1, n1 = counts[i, base], depths[i, base], counts[i, end], depths[i, end]
            if n0 + n1 < 2:
                if not pad_strata:
                    continue
                n0, n1 = n0 + 1, n1 + 1
            n, a = n0 + n1, a0 + a1
            excess += (a1 * n0 - a0 * n1) / n
            variance += a * (n - a) * n0 * n1 / (n * n * (n - 1))
            rising += a1 * (n0 - a0) / n
            falling += a0 * (n1 - a1) / n
        excess = abs(excess)
        if correction and excess >= 0.5 - 1e-12:
            excess = max(excess - 0.5, 0.0)
        statistic[i], rise[i], fall[i] = excess * excess / variance, rising, falling
    return statistic, rise, fall


@kernel
def generalised(counts: Floats, depths: Floats, series: Ints, bounds: Ints) -> Floats:
    """Row mean scores differ, with mid-rank scores for the times.

    Replicate r's samples, in time order, are `series[bounds[r]:bounds[r + 1]]`.
    """
    statistic = np.empty(len(counts))
    for i in range(len(counts)):
        excess = variance = 0.0
        for r in range(len(bounds) - 1):
            reads = allele = 0.0
            first, end = np.uint64(bounds[r]), np.uint64(bounds[r + 1])
            for k in range(first, end):
                j = np.uint64(series[k])
                reads, allele = reads + depths[i, j], allele + counts[i, j]
            if allele == 0 or allele == reads:
                continue
            # The mean score is 1/2, and a score's distance from it is offset / (2 (reads + 1)).
            running = along = spread = 0.0
            for k in range(first, end):
                j = np.uint64(series[k])
                n = depths[i, j]
                running += n
                offset = 2 * running - n - reads
                along += offset * counts[i, j]
                spread += n * offset * offset
            unit = 0.5 / (reads + 1)
            excess += along * unit
            variance += allele * (reads - allele) / (reads * (reads - 1)) * spread * unit * unit
        statistic[i] = excess * excess / variance
    return statistic


@kernel
def drift_adjusted(
    counts: Floats, depths: Floats, times: Floats, series: Ints, bounds: Ints, genomes: Floats,
    pool_chromosomes: Floats,
) -> Floats:  # fmt: skip
    """Spitzer, Pelizzola and Futschik's test between the ends of each series.

    Drift is summed over the intervals between the series' covered samples. A series with an
    uncovered end adds nothing. `genomes` is each series' Ne times the ploidy.
    """
    statistic, per_pool = np.empty(len(counts)), 1 / pool_chromosomes
    for i in range(len(counts)):
        excess = variance = 0.0
        for r in range(len(bounds) - 1):
            first, last = series[bounds[r]], series[bounds[r + 1] - 1]
            r0, rt = depths[i, first], depths[i, last]
            if r0 == 0 or rt == 0:
                continue
            drift, start = 0.0, first
            for k in range(bounds[r] + 1, bounds[r + 1]):
                if depths[i, series[k]] > 0:
                    p = counts[i, start] / depths[i, start]
                    generations = times[series[k]] - times[start]
                    drift -= p * (1 - p) * math.expm1(generations * math.log1p(-1 / genomes[r]))
                    start = series[k]
            p0, pt, n = counts[i, first] / r0, counts[i, last] / rt, r0 + rt
            pq = (p0 + pt) / 2 * (1 - (p0 + pt) / 2)
            v0 = r0 * p0 * (1 - p0) * (1 + (r0 - 1) * per_pool[first])
            vt = rt * pq + rt * (rt - 1) * (pq * per_pool[last] + (1 - per_pool[last]) * drift)
            excess += r0 * rt / n * (p0 - pt)
            variance += (rt / n) ** 2 * v0 + (r0 / n) ** 2 * vt
        statistic[i] = excess * excess / variance
    return statistic


@kernel
def p_values(statistic: Floats) -> tuple[Floats, Floats]:
    """p, and -log10 p, which stays finite and precise where p underflows."""
    p, neglog10 = np.empty(len(statistic)), np.empty(len(statistic))
    for i in range(len(statistic)):
        half = statistic[i] / 2
        z = math.sqrt(half)
        p[i] = math.erfc(z)
        if z < 1e-3:
            log_p = math.log1p(-math.erf(z))
        elif z < 25:
            log_p = math.log(p[i])
        else:  # erfc's asymptotic series
            series = 1 - 0.5 / half * (1 - 1.5 / half * (1 - 2.5 / half))
            log_p = math.log(series / (z * math.sqrt(math.pi))) - half
        neglog10[i] = -log_p / math.log(10)
    return p, neglog10
