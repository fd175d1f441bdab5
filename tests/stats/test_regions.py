"""The pieces of scan's statistics, each against a plain computation or against theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bbgp_cli.stats.fdr import QValues
from bbgp_cli.stats.regions import smoothing
from bbgp_cli.stats.regions.background import Against, region_means
from bbgp_cli.stats.regions.background_fit import SampledSnps, learn_background
from bbgp_cli.stats.regions.conditional import given_neighbours
from bbgp_cli.stats.regions.directions import Pedigree, directions_of
from bbgp_cli.stats.regions.effects import haplotype_reads, heterogeneity
from bbgp_cli.stats.regions.evidence import Snps, weigh
from bbgp_cli.stats.regions.hills import extent, hills_of
from bbgp_cli.stats.regions.linkage import Linkage, half_distance, nearby_r2, pairs_by_distance
from bbgp_cli.stats.regions.path_test import Spectrum
from bbgp_cli.stats.regions.peaks import PASSED, SNP_SHARE, Peak, possible_peaks, ranked_peaks
from bbgp_cli.stats.regions.pooling import Neighbourhoods, RegionNull, Search, f_as_z


def test_sums_over_neighbours_are_those_of_the_dense_weights():
    rng = np.random.default_rng(0)
    chrom, pos = np.repeat([0, 1], 30), np.tile(np.sort(rng.choice(999, 30, replace=False)), 2)
    values, apart = rng.random(60), abs(pos[:, None] - pos) / 50
    weights = np.exp(-apart) * (chrom[:, None] == chrom)
    steps = smoothing.in_widths(chrom, pos, 50)
    np.testing.assert_allclose(smoothing.nearby_sums(values[:, None], steps).T[0], weights @ values)
    np.testing.assert_allclose(
        smoothing.nearby_log_sum(values, steps), np.log(weights @ np.exp(values))
    )
    others = (weights - np.eye(60)) * values
    np.testing.assert_allclose(smoothing.best_neighbour(values, steps), others.max(axis=1))

    counted, linked = weights * values, np.exp(-0.3 * apart) - np.eye(60)
    left, right = np.tril(counted), np.triu(counted, 1)
    one_side, both = (((a @ linked) * b).sum(axis=1) for a, b in ((left, left), (left, right)))
    one_side += ((right @ linked) * right).sum(axis=1)
    expected = [counted.sum(axis=1), (counted**2).sum(axis=1), one_side, 2 * both]
    np.testing.assert_allclose(smoothing.pair_sums(values, steps, 0.3).T, expected)


def test_the_mean_r2_is_that_of_a_dense_neighbourhood():
    linkage, pos = Linkage(50_000, 140_000, 0.5), 200 * np.arange(10_000)
    near = Neighbourhoods.of(0 * pos, pos, pos >= 0, linkage)
    assert 0.5 * near.pairing[5000] == pytest.approx(linkage.mean_r2, rel=0.01)


def test_every_pair_on_a_chromosome_is_in_one_class():
    rng = np.random.default_rng(1)
    chrom, pos = np.repeat([0, 1], 50), np.sort(rng.choice(10**5, 100))
    rows = rng.normal(size=(100, 3))
    same = np.triu(chrom[:, None] == chrom, 1)
    pairs = pairs_by_distance(rows, chrom, pos, np.ones(100))
    assert pairs.count.sum() == same.sum()
    assert pairs.count @ pairs.likeness == pytest.approx((rows @ rows.T)[same].sum())
    assert pairs.count @ pairs.distance == pytest.approx(abs(pos[:, None] - pos)[same].sum())


def test_a_pair_counts_by_the_weights_of_its_snps():
    rng = np.random.default_rng(1)
    rows, weights, pos = rng.normal(size=(30, 3)), rng.random(30), np.arange(30)
    pairs, others = pairs_by_distance(rows, 0 * pos, pos, weights), np.triu_indices(30, 1)
    both = np.outer(weights, weights)[others]
    assert pairs.likeness == pytest.approx([np.average((rows @ rows.T)[others], weights=both)])
    assert pairs.count == pytest.approx([both.sum() ** 2 / (both @ both)])


@pytest.mark.parametrize(("block", "factors"), [(8000, 1), (8000, 4), (64_000, 4)])
def test_linkage_is_learnt_from_blocks_of_a_few_factors(block, factors):
    """Within a block the mean r² is 1 / factors, and between blocks it is 0."""
    rng, pos = np.random.default_rng(2), np.arange(40_000) * block // 50
    loadings = rng.normal(size=(len(pos), 1, factors))
    loadings /= np.linalg.norm(loadings, axis=2, keepdims=True)
    z = (loadings @ rng.normal(size=(800, factors, 4))[pos // block])[:, 0]
    assert block / 16 < half_distance(z, np.ones(4), 0 * pos, pos) < block / 2
    r2 = nearby_r2(z, np.ones(4), 0 * pos, pos, np.ones(len(pos)), Linkage(block // 30, block))
    assert r2 == pytest.approx(1 / factors, rel=0.25)


def test_two_founders_have_a_high_r2_though_all_shift_and_the_lines_differ_by_noise_alone():
    rng, pos = np.random.default_rng(2), 2000 * np.arange(5000)
    z = rng.normal(size=(5000, 2))
    z[:, 0] = rng.choice([-1, 1], 5000) + 0.1 * z[:, 0]
    assert nearby_r2(z, np.ones(2), 0 * pos, pos, np.ones(5000), Linkage(50_000, 150_000)) > 0.8


@pytest.mark.parametrize(("freedom", "share"), [(1, 0), (1, 0.05), (4, 0.02), (60, 0.1)])
def test_the_normal_score_of_an_f_is_scipy_s(freedom, share):
    z = np.array([-1.0, 0.01, 1, 3, 5, 7])
    exact = stats.f(freedom, freedom / share) if share else stats.chi2(freedom, scale=1 / freedom)
    ratio = exact.isf(stats.norm.sf(z))
    np.testing.assert_allclose(f_as_z(ratio, np.full(6, freedom), share), z, atol=0.05)


def linked_field(rng, count, factors, decay):
    """Standard z-scores on a few factors, whose correlation falls by `decay` at each SNP."""
    from scipy.signal import lfilter

    steps = rng.normal(size=(count, factors)) * np.sqrt(1 - decay**2)
    loadings = rng.normal(size=(count, factors))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return (lfilter([1], [1, -decay], steps, axis=0) * loadings).sum(axis=1)


@pytest.mark.parametrize("factors", [1, 4])
def test_hills_come_no_oftener_than_their_p_says_nor_much_less_often(factors):
    rng, pos = np.random.default_rng(3), 200 * np.arange(1_000_000)
    z = 0.8 * linked_field(rng, len(pos), factors, np.exp(-1 / 60)) + rng.normal(0, 0.6, len(pos))
    near = Neighbourhoods.of(0 * pos, pos, pos >= 0, Linkage(2000, 6000))
    null = RegionNull(Spectrum(1, 1, 0.8**4, 0.8**2), 1 / factors)
    rises = hills_of(null.z(region_means(z * z, near), near), near.steps).rises
    expected = np.exp(null.search(near).ln_hills(3.0))
    assert 0.25 * expected < (rises > 3).sum() < 1.2 * expected


TIMES = (10, 20, 40)


def brownian(rng, drifts, shared=0.0, controls=0, snps=20_000):
    """Reads of an ancestor and some lines, each with its drift, and the `Pedigree` that say so."""
    start, paths = rng.uniform(1.2, 1.9, (snps, 1)), []
    for drift in drifts:
        steps = rng.normal(size=(snps, 3)) * np.sqrt(drift * np.diff(TIMES, prepend=0))
        paths.append(start + steps.cumsum(axis=1) + shared)
    depths = rng.poisson(60, (snps, 1 + 3 * len(drifts))) * 1.0
    counts = rng.binomial(depths.astype(int), np.sin(np.hstack([start, *paths]) / 2) ** 2) * 1.0
    samples = [[0, *range(1 + 3 * k, 4 + 3 * k)] for k in range(len(drifts))]
    times, is_control = (
        np.array([0.0, *TIMES * len(drifts)]),
        np.arange(len(drifts))[::-1] < controls,
    )
    return counts, depths, Pedigree(times, samples, is_control.tolist(), drifts, 0 * times)


def z_scores(counts, depths, lines):
    directions = directions_of(lines, np.median(depths, axis=0))
    return directions.contrasts.z(directions.angles(counts, depths), np.ones(len(counts)))


def learnt(counts, depths, lines, chromosomes=4, **options):
    directions, pos = directions_of(lines, np.median(depths, axis=0)), 500 * np.arange(len(counts))
    chrom, angles = np.arange(len(pos)) * chromosomes // len(pos), directions.angles(counts, depths)
    snps = SampledSnps(angles, chrom, pos, np.full(chromosomes, pos[-1] // chromosomes))
    return learn_background(snps, directions, any(lines.is_control), **options), angles


@pytest.mark.parametrize("lines", [1, 4])
def test_neutral_z_scores_are_standard_and_uncorrelated(lines):
    z = z_scores(*brownian(np.random.default_rng(3), [1e-3] * lines))
    np.testing.assert_allclose(np.cov(z.T), np.eye(z.shape[1]), atol=0.08)


def test_lines_share_the_drift_from_before_they_split():
    lines = Pedigree(
        np.array([0.0, 1, 3, 3]), [[0, 1, 2], [0, 1, 3]], [False] * 2, [1, 1], np.zeros(4)
    )
    expected = [[0, 0, 0, 0], [0, 1, 1, 1], [0, 1, 3, 1], [0, 1, 1, 3]]
    assert lines.drift_covariance().tolist() == expected


def test_a_contrast_has_both_drifts_and_ignores_any_shared_path():
    rng, drifts = np.random.default_rng(4), [2e-3, 2e-3, 2e-3, 2e-4, 2e-4]
    z = z_scores(*brownian(rng, drifts, rng.normal(0, 0.2, (20_000, 3)), controls=2))
    assert z[:, 0].var() == pytest.approx(1, abs=0.08)


def test_a_time_at_which_the_whole_genome_moved_counts_for_little():
    rng = np.random.default_rng(5)
    counts, depths, lines = brownian(rng, [2e-4] * 4, rng.normal(0, 0.3, (20_000, 1)) * [0, 0, 1])
    background, angles = learnt(counts, depths, lines)
    trend, square = background.test(angles, np.ones(len(counts)))
    assert (trend.var(), square.mean()) == pytest.approx((1, 1), abs=0.08)
    weights = abs(background.test.contrasts.weights[:, 0])
    assert weights[lines.times == 40].sum() < 0.25 * weights[lines.times == 20].sum()
    assert (background.has_moved, background.against) == (True, Against.GENOME)
    assert learnt(counts, depths, lines, 1)[0].against == Against.DRIFT
    assert learnt(counts, depths, lines, 1, against=Against.GENOME)[0].against == Against.GENOME
    assert not learnt(*brownian(rng, [2e-4] * 4))[0].has_moved


def test_dense_places_with_many_haplotypes_do_not_decide_the_genome_s_r2():
    """Blocks of 64 kb have one factor and an r² of 1, but a tenth are dense and have 16 factors."""
    rng, pedigree = np.random.default_rng(6), brownian(np.random.default_rng(0), [1e-3] * 4)[2]
    blocks, pos = [], []
    for block in range(400):
        snps, factors = (16, 1) if block % 10 else (320, 16)
        paths = rng.normal(size=(factors, 4, 3)) * np.sqrt(1e-3 * np.diff(TIMES, prepend=0))
        paths = paths.cumsum(axis=2).reshape(factors, 12)[rng.integers(factors, size=snps)]
        blocks.append(np.hstack([np.zeros((snps, 1)), paths * rng.choice([-1, 1], (snps, 1))]))
        pos.append(2**16 * block + np.sort(rng.choice(2**16, snps, replace=False)))
    x, pos = np.pi / 2 + np.vstack(blocks), np.concatenate(pos)
    depths = np.full(x.shape, 1000.0)
    directions = directions_of(pedigree, depths[0])
    angles = directions.angles(rng.binomial(1000, np.sin(x / 2) ** 2) * 1.0, depths)
    snps = SampledSnps(angles, 0 * pos, pos, pos[-1:])
    linkage = learn_background(snps, directions, False, width=8000).linkage
    assert linkage.mean_r2 == pytest.approx(0.8, abs=0.15)


def test_a_hitchhiker_is_explained_by_its_neighbours_and_a_cause_is_not():
    rng, haplotype = np.random.default_rng(5), np.array([4.0, 0, 0, 3])
    z = rng.normal(size=(3000, 4)) + rng.normal(size=(3000, 1)) * haplotype
    z[:3] = 2 * haplotype, [8, 0, 0, 0], [4, 0, 7, 3]
    paths = np.tile([1.0, 0, 0], (3000, 1))
    found = given_neighbours(z, paths, np.ones(3000), np.full(3000, 1e-4), np.eye(4))
    precision = np.linalg.inv(np.eye(4) + np.outer(haplotype, haplotype))
    np.testing.assert_allclose(found.z[:2], z[:2] @ precision[0] / precision[0, 0] ** 0.5, atol=0.3)
    np.testing.assert_allclose(found.misfit[:3], [0, 0, 49], atol=4)


def weighed(z, background):
    count, zeros = len(z), np.zeros(len(z))
    paths, everywhere = np.tile([1.0, 0, 0], (count, 1)), np.ones(count, bool)
    places = np.zeros(count, int), 500 * np.arange(count)
    snps = Snps(*places, z, z[:, 0], z[:, 0] ** 2, paths, zeros, zeros, everywhere, ~everywhere)
    return weigh(snps, replace(background, linkage=Linkage(50_000, 150_000, 0.01)))


def test_artefacts_do_not_vouch_for_each_other():
    counts, depths, lines = brownian(np.random.default_rng(7), [1e-3] * 2, snps=4000)
    z, (background, _) = z_scores(counts, depths, lines), learnt(counts, depths, lines)
    spoilt = z.copy()
    spoilt[[2000, 2020, 2040], :3] = 12, 0, 9
    clean, found = weighed(z, background), weighed(spoilt, background)
    assert np.flatnonzero(found.is_abrupt).tolist() == [2000, 2020, 2040]
    np.testing.assert_allclose(found.region_z, clean.region_z, atol=0.2)


def test_against_a_control_a_place_where_all_lines_differ_is_no_peak():
    counts, depths, lines = brownian(np.random.default_rng(8), [1e-3] * 6, controls=3, snps=4000)
    z, (background, _) = z_scores(counts, depths, lines), learnt(counts, depths, lines)
    z[1500:2500] *= 2
    found = weighed(z, background)
    assert found.excess[2000] == pytest.approx(4, rel=0.2)
    assert (
        found.region_z.max() < 3 < weighed(z, replace(background, is_contrast=False)).region_z[2000]
    )


def hill(at, height):
    return height * np.exp(-(away := abs(np.arange(1000) - at)) / 30) * (away < 150)


def test_a_hill_rises_from_the_valley_towards_a_higher_one_on_its_own_chromosome():
    z = hill(200, 12) + hill(600, 6) + 3 * (np.arange(1000) == 225)
    steps = np.append(np.inf, np.full(999, 0.1))
    found = hills_of(z, steps)
    assert found.summits.tolist() == [200, 600, 225]
    np.testing.assert_allclose(found.rises, [12, 5, z[225] - z[224] - 1])
    assert extent(z, steps, 200, 8.4) == (190, 210)
    steps[[205, 400]] = np.inf
    assert hills_of(z, steps).rises[:3].tolist() == [12, z[205], 6]
    assert extent(z, steps, 200, 8.4) == (190, 204)


def test_a_flagged_snp_leads_no_peak():
    counts, depths, lines = brownian(np.random.default_rng(7), [1e-3] * 2, snps=1000)
    z, (background, _) = z_scores(counts, depths, lines), learnt(counts, depths, lines)
    nothing, flagged = np.zeros(1000), np.arange(1000) == 200
    evidence = replace(
        weighed(z, background),
        region_z=hill(200, 12),
        score=nothing,
        lead=nothing,
        is_flagged=flagged,
    )
    background = replace(background, linkage=Linkage(5000, 15_000, 0.5))
    assert [peak.lead for peak in possible_peaks(evidence, background)] == [199]


def test_a_peak_s_p_allows_for_the_whole_genome_and_for_both_tests():
    search = Search(crossings=100, contigs=10, snps=1000)
    hills = [Peak(at, at, at, rise, None, rise) for at, rise in ((0, 5.0), (9, 6.0), (20, 2.0))]
    strong, weak, place = ranked_peaks(hills, search, 0)
    expected = (100 * np.exp(-12.5) + 10 * stats.norm.sf(5)) / (1 - SNP_SHARE)
    assert (strong.lead, weak.p, weak.q) == pytest.approx((9, expected, expected / 2), rel=1e-3)
    assert place.q == 1
    (alone,) = ranked_peaks([Peak(0, 0, 0, None, 6.0, 8.0)], search, 0)
    assert alone.p == pytest.approx(2000 * stats.norm.sf(6) / SNP_SHARE, rel=1e-3)


def test_a_lone_snp_is_a_peak_unless_the_data_are_known_to_hold_artefacts():
    lone, search = [Peak(500, 500, 500, None, 7.0, 0.0)], Search(100, 1, 1000)
    assert ranked_peaks(lone, search, 0)[0].q < 0.05
    assert ranked_peaks(lone, search, 1)[0].q == pytest.approx(PASSED / 2 / SNP_SHARE, rel=0.02)


def test_a_haplotype_s_reads_shed_the_noise_of_a_shallow_lead():
    rng, paths = np.random.default_rng(9), np.array([[0.3, 0.5, 0.7, 0.85], [0.5, 0.4, 0.3, 0.2]])
    depths, is_flipped = np.full((200, 4), 40), rng.random((200, 1)) < 0.5
    counts = rng.binomial(depths, abs(is_flipped - paths[np.arange(200) % 2]))
    counts[0], depths[0] = [1, 3, 5, 6], 6
    found = haplotype_reads(1.0 * counts, 1.0 * depths, np.ones(200), 0, 0.5)
    np.testing.assert_allclose(found.counts / found.depths, paths[0], atol=0.05)
    assert 50 < found.snps <= 100
    assert haplotype_reads(1.0 * counts, 1.0 * depths, np.ones(200), 0, 0.001).snps == 1


def test_cochran_s_q_leaves_out_lines_with_no_estimate():
    found = heterogeneity(np.array([[1.0, 3, np.nan], [1, np.nan, np.nan]]), np.full((2, 3), 0.5))
    assert [values.tolist() for values in found] == [[8, 0], [1, 0]]


def test_q_values_are_benjamini_and_hochberg_s():
    p = np.random.default_rng(6).random(150_000).round(5) ** 2
    np.testing.assert_allclose(QValues.of(p.copy())(p), stats.false_discovery_control(p))
