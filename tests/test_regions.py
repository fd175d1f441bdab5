"""The pieces of scan's statistics, each against a plain computation or against theory."""

import numpy as np
import pytest
from bbgp_cli.stats.regions.own_path import beyond_neighbours
from scipy import stats

from bbgp_cli.stats.fdr import QValues
from bbgp_cli.stats.regions import smoothing
from bbgp_cli.stats.regions.directions import Directions, Lines, fit_directions
from bbgp_cli.stats.regions.evidence import Evidence, Snps, weigh
from bbgp_cli.stats.regions.linkage import Linkage, half_distance, mean_r2, pairs_by_distance
from bbgp_cli.stats.regions.peaks import Search, possible_peaks, significant_peaks
from bbgp_cli.stats.regions.pooling import region_z


def test_sums_over_neighbours_are_those_of_the_dense_weights():
    rng = np.random.default_rng(0)
    chrom, pos, values = (
        np.repeat([0, 1], 30),
        np.tile(np.sort(rng.choice(999, 30)), 2),
        rng.random(60),
    )
    weights = np.exp(-abs(pos[:, None] - pos) / 50) * (chrom[:, None] == chrom)
    steps = smoothing.in_widths(chrom, pos, 50)
    np.testing.assert_allclose(
        smoothing.nearby_sums(values[:, None], steps)[:, 0], weights @ values
    )
    np.testing.assert_allclose(
        smoothing.nearby_log_sum(values, steps), np.log(weights @ np.exp(values))
    )
    others = (weights - np.eye(60)) * values
    np.testing.assert_allclose(smoothing.best_neighbour(values, steps), others.max(axis=1))


def test_every_pair_on_a_chromosome_is_in_one_class():
    rng = np.random.default_rng(1)
    chrom, pos, rows = (
        np.repeat([0, 1], 50),
        np.sort(rng.choice(10**5, 100)),
        rng.normal(size=(100, 3)),
    )
    pairs, same = pairs_by_distance(rows, chrom, pos), np.triu(chrom[:, None] == chrom, 1)
    assert pairs.count.sum() == same.sum()
    assert pairs.count @ pairs.likeness == pytest.approx((rows @ rows.T)[same].sum())
    assert pairs.count @ pairs.distance == pytest.approx(abs(pos[:, None] - pos)[same].sum())


@pytest.mark.parametrize(("block", "factors"), [(8000, 1), (8000, 4), (64_000, 4)])
def test_linkage_is_learnt_from_blocks_of_a_few_factors(block, factors):
    """Within a block the mean r² is 1 / factors, and between blocks it is 0."""
    rng, pos = np.random.default_rng(2), np.arange(40_000) * block // 50
    loadings = rng.normal(size=(len(pos), 1, factors))
    loadings /= np.linalg.norm(loadings, axis=2, keepdims=True)
    scores = (loadings @ rng.normal(size=(800, factors, 4))[pos // block])[:, 0]
    assert block / 16 < half_distance(scores, 0 * pos, pos) < block / 2
    assert mean_r2(scores, np.ones(4), 0 * pos, pos, block / 30) == pytest.approx(
        1 / factors, rel=0.25
    )


def test_one_factor_gives_the_tail_of_its_chi_square():
    squares = np.array([16.0, 25, 100])
    z = region_z(squares, 0 * squares, 1.0, 1.0)
    np.testing.assert_allclose(z, stats.norm.isf(stats.chi2.sf(squares, 1)), atol=0.4)


def brownian(rng, drifts, times, shared=0.0):
    """Reads of an ancestor and some lines, each with its drift, and the `Lines` that say so."""
    start, paths = rng.uniform(1.2, 1.9, (20_000, 1)), []
    for drift in drifts:
        steps = rng.normal(size=(len(start), len(times))) * np.sqrt(
            drift * np.diff(times, prepend=0)
        )
        paths.append(start + steps.cumsum(axis=1) + shared)
    depths = rng.poisson(60, (len(start), 1 + len(drifts) * len(times))) * 1.0
    counts = rng.binomial(depths.astype(int), np.sin(np.hstack([start, *paths]) / 2) ** 2) * 1.0
    own = [[0, *range(1 + k * len(times), 1 + (k + 1) * len(times))] for k in range(len(drifts))]
    return counts, depths, np.array([0.0, *list(times) * len(drifts)]), own


@pytest.mark.parametrize("lines", [1, 4])
def test_neutral_z_scores_are_standard_and_uncorrelated(lines):
    counts, depths, times, own = brownian(np.random.default_rng(3), [1e-3] * lines, (10, 20, 40))
    directions = fit_directions(Lines(times, own, [False] * lines, 0 * times), counts, depths)
    scores = directions.scores(counts, depths, np.ones(len(counts)))[0]
    np.testing.assert_allclose(np.cov(scores.T), np.eye(scores.shape[1]), atol=0.08)


def test_a_contrast_has_both_drifts_and_ignores_any_shared_path():
    rng, drifts = np.random.default_rng(4), [2e-3, 2e-3, 2e-3, 2e-4, 2e-4]
    counts, depths, times, own = brownian(
        rng, drifts, (10, 20, 40), rng.normal(0, 0.2, (20_000, 3))
    )
    lines = Lines(times, own, [False, False, False, True, True], 0 * times)
    scores = fit_directions(lines, counts, depths).scores(counts, depths, np.ones(len(counts)))[0]
    assert scores[:, 0].var() == pytest.approx(1, abs=0.08)


def test_a_hitchhiker_is_explained_by_its_neighbours_and_a_cause_is_not():
    rng, haplotype = np.random.default_rng(5), np.array([4.0, 0, 0, 3])
    scores = rng.normal(size=(3000, 4)) + rng.normal(size=(3000, 1)) * haplotype
    scores[:3] = 2 * haplotype, [8, 0, 0, 0], [4, 0, 7, 3]
    paths = np.tile([1.0, 0, 0], (3000, 1))
    own, misfit = beyond_neighbours(scores, paths, np.ones(3000), np.full(3000, 1e-4))
    precision = np.linalg.inv(np.eye(4) + np.outer(haplotype, haplotype))
    np.testing.assert_allclose(
        own[:2], scores[:2] @ precision[0] / precision[0, 0] ** 0.5, atol=0.3
    )
    np.testing.assert_allclose(misfit[:3], [0, 0, 49], atol=4)


def test_artefacts_do_not_vouch_for_each_other():
    rng, count = np.random.default_rng(7), 4000
    scores = rng.normal(size=(count, 4))
    directions = Directions(np.eye(4), 3, [3], np.full(4, 0.5), np.full(4, 0.5), 1.0, np.ones(4))

    def region(scores):
        paths, everywhere, nothing = (
            np.tile([1.0, 0, 0], (count, 1)),
            np.ones(count, bool),
            np.zeros(count),
        )
        snps = Snps(
            np.zeros(count, int),
            500 * np.arange(count),
            scores,
            paths,
            nothing,
            nothing,
            everywhere,
            ~everywhere,
        )
        return weigh(snps, directions, Linkage(50_000, 0.01), False)

    spoilt = scores.copy()
    spoilt[[2000, 2020, 2040], :3] = 12, 0, 9
    clean, found = region(scores), region(spoilt)
    assert np.flatnonzero(found.is_abrupt).tolist() == [2000, 2020, 2040]
    np.testing.assert_allclose(found.region_z, clean.region_z, atol=0.2)


def peaks_of(z, own=None, may_lead=None, background=0.0, artefacts=0):
    own = np.zeros(len(z)) if own is None else own
    evidence = Evidence(z, own, own, own, *[None] * 3, np.full(len(z), 0.1))
    may_lead = np.ones(len(z), bool) if may_lead is None else may_lead
    found = possible_peaks(evidence, own**2, stats.norm.sf(own), may_lead, 0.1, slice(0, len(z)))
    return significant_peaks(found, [background] * len(found), Search(len(z), 100, artefacts))


def hill(at, height):
    return height * np.exp(-(away := abs(np.arange(1000) - at)) / 30) * (away < 150)


def test_hills_are_peaks_but_their_shoulders_and_the_genome_s_background_are_not():
    z = hill(200, 12) + hill(600, 6) + 1.5 * (np.arange(1000) == 225)
    strong, weak = peaks_of(z)
    assert (strong.lead, strong.first, strong.last, weak.lead) == (200, 190, 210, 600)
    assert weak.p == pytest.approx(100 * stats.norm.sf(5), rel=0.05)
    assert weak.q == pytest.approx(weak.p / 2, rel=1e-3)
    assert [peak.lead for peak in peaks_of(z, background=4)] == [200]
    assert peaks_of(z, may_lead=np.arange(1000) != 200)[0].lead in (199, 201)


def test_a_lone_snp_is_a_peak_unless_the_data_are_known_to_hold_artefacts():
    own = 7.0 * (np.arange(1000) == 500)
    assert [peak.lead for peak in peaks_of(0 * own, own)] == [500]
    assert peaks_of(0 * own, own, artefacts=5) == []


def test_q_values_are_benjamini_and_hochberg_s():
    p = np.random.default_rng(6).random(150_000).round(5) ** 2
    np.testing.assert_allclose(QValues.of(p.copy())(p), stats.false_discovery_control(p))
