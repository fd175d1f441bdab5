"""Fine-mapping's likelihood, background and sampler, each against a slow twin or a known answer."""

from types import SimpleNamespace

import dense_paths
import numpy as np
import pytest

from bbgp_cli.stats.founders import causes, learning, sampler, screening
from bbgp_cli.stats.founders.background import genome_shifts, without_small_causes
from bbgp_cli.stats.founders.calls import DOSE_UNIT
from bbgp_cli.stats.founders.chromosomes import Chromosome, chromosomes_of, mappable
from bbgp_cli.stats.founders.decay import Decay, Variogram
from bbgp_cli.stats.founders.founder_effects import purity
from bbgp_cli.stats.founders.grid import Grid
from bbgp_cli.stats.founders.intervals import TimeIntervals
from bbgp_cli.stats.founders.learning import _first_model, learn_model
from bbgp_cli.stats.founders.noise import (
    SHARPENINGS,
    Descent,
    Noise,
    Residuals,
    best_stop,
    fitted_noise,
)
from bbgp_cli.stats.founders.paths import Paths
from bbgp_cli.stats.founders.prior import EffectCounts, EffectPrior
from bbgp_cli.stats.founders.regression import Problem, Regression
from bbgp_cli.stats.founders.sampler import Draw, PriorOdds, Sampler
from bbgp_cli.stats.founders.scaffolds import gaps_before, linkage_groups
from bbgp_cli.stats.founders.screening import Screen
from bbgp_cli.stats.founders.sets import EffectTally

INTERVALS = TimeIntervals.of(np.array([0.0, 10, 30, 40]), [[0, 1, 3], [0, 2]], [0, 0])
DECAY = Decay(2e-4, 1e-3, 300.0)


def random_paths(decay=DECAY, snps=23):
    """The paths, their weights, and the dense y and G."""
    rng = np.random.default_rng(1)
    place, doses = np.sort(rng.uniform(0, 4000, snps)), rng.choice([0, 60, 120], (snps, 5))
    grid, weights = Grid.of(place, 6), rng.uniform(1, 3, 3)
    h = rng.dirichlet(np.ones(5), (len(grid.knots), 4)).transpose(0, 2, 1).astype(np.float32)
    (chromosome,) = chromosomes_of([grid], [h], INTERVALS)
    dense = dense_paths.likelihood(
        doses / DOSE_UNIT, place, grid.knots, h, INTERVALS, decay, weights
    )
    return Paths(chromosome, doses.astype(np.int8), INTERVALS, decay), weights, *dense


@pytest.mark.parametrize("decay", [DECAY, Decay(0, 0, 500.0)])
def test_the_likelihood_equals_its_dense_twin(decay):
    paths, weights, y, g = random_paths(decay)
    snps, given = np.arange(23), (weights, INTERVALS.groups)
    columns = [paths.project(paths.field(snp, *given), snps)[0] for snp in snps]
    score = paths.project(paths.summed(paths.changes, *given), snps)[0]
    np.testing.assert_allclose(score, y, atol=1e-5)
    np.testing.assert_allclose(paths.information(snps, *given)[0], np.diag(g), atol=1e-5)
    np.testing.assert_allclose(columns, g, atol=1e-5)
    assert np.linalg.eigvalsh(g).min() > -1e-9


def test_a_screening_gives_every_snp_its_evidence_given_the_effects_held():
    paths, weights, y, g = random_paths()
    screen = Screen(paths, np.ones(23, bool), weights, 2.0, [(0, 3), (0, 17)])
    screen.enlist()
    pull = g[:, [3, 17]] @ np.linalg.inv(g[np.ix_([3, 17], [3, 17])] + np.eye(2) / 2)
    np.testing.assert_allclose(screen.residual[0], y - pull @ y[[3, 17]], atol=1e-5)
    np.testing.assert_allclose(screen.precision[0], np.diag(g - pull @ g[[3, 17]]) + 0.5, atol=1e-5)


def test_the_best_snps_and_the_rivals_of_an_effect_become_candidates(monkeypatch):
    monkeypatch.setattr(screening, "SPREAD_SNPS", 1)
    paths, weights, *_ = random_paths(Decay(0, 0, 500.0), snps=200)
    paths.changes = 5 * paths.field(101, np.ones(3), np.arange(3))
    paths.doses[100:105] = paths.doses[101]

    def candidates(held):
        screen = Screen(paths, np.ones(200, bool), 100 * weights, 25.0, held)
        screen.enlist()
        return set(screen.candidates)

    assert set(range(100, 105)) <= candidates([])
    monkeypatch.setattr(screening, "BEST_SNPS", 0)
    assert set(range(100, 105)) <= candidates([(0, 101)]) < set(range(200))


def test_an_allele_that_is_all_but_lost_says_little_about_the_noise():
    paths = random_paths()[0]
    paths.doses[:2] = [[120, 120, 0, 0, 0], [1, 0, 0, 0, 0]]
    variety = paths.information(np.arange(2), np.ones(3), INTERVALS.groups)[0]
    common, lost = causes._importance(paths, np.arange(2)) * variety
    assert lost < 0.01 * common


@pytest.mark.parametrize(("lines", "intervals"), [(1, 5), (10, 4), (60, 1)])
def test_many_lines_or_times_are_cut_into_few_intervals(lines, intervals):
    samples = np.arange(20 * lines).reshape(lines, 20)
    cut = TimeIntervals.of(samples.ravel() % 20.0, samples.tolist(), [0] * lines)
    assert np.bincount(cut.lines).tolist() == [intervals] * lines
    assert cut.steps.sum() == pytest.approx(lines)


def test_a_given_rate_stands_only_while_the_data_roughly_agree(monkeypatch):
    smoothing = SimpleNamespace(reach_of=lambda _: 100.0)
    variogram = Variogram([random_paths(snps=200)[0].chromosome], INTERVALS, smoothing)
    monkeypatch.setattr(variogram, "misfit", lambda rate: np.log(rate / 1e-3) ** 2)
    assert variogram.decays(2 * 5e-4)[0].mean_rate == 5e-4
    first, *rivals = variogram.decays(2 * 1e-4)
    assert first.mean_rate == pytest.approx(1e-3, rel=0.1) and first.before == 0
    assert all(x.during == 0 for x in rivals) and rivals[-1].before > 2 * first.mean_rate


def first_model(founders, rivals_gain=0.0, left=10.0, at_first=None):
    """Where a stepwise search leaves `left` times the noise that it began with."""
    decays = [Decay(0, 2, 1), Decay(1, 0, 1)]
    variogram = SimpleNamespace(
        intervals=INTERVALS, decays=lambda _: decays, drift=lambda: np.ones(2)
    )
    chromosome = SimpleNamespace(
        regions=lambda _: 3, founders=lambda: founders, freedom=lambda _: 100,
        most_founders=lambda: at_first or founders,
    )  # fmt: skip

    def descents(_, model):
        gain = 100 + rivals_gain * decays.index(model.decay)
        return [Descent(np.ones(1), left * np.exp([gain / 100, 0]), np.ones(2))]

    return _first_model([chromosome], variogram, None, 10_000, descents)


def test_the_first_model_starts_from_what_the_stepwise_search_leaves():
    few, many = first_model(2), first_model(30)
    assert (few.firm, many.firm) == pytest.approx(2 * np.log([200, 10_000]))
    np.testing.assert_allclose(few.noise.weights, 1)
    np.testing.assert_allclose(many.noise.weights, 2)
    assert [first_model(2, gain).decay.before for gain in (2, 6)] == [0, 1]


def test_many_founders_still_count_as_many_when_sweeps_leave_few():
    frequencies = np.full((3, 40, 4), 0.0)
    frequencies[:, :, 0], frequencies[:, :2, 1:] = 1 / 40, 1 / 2
    swept = Chromosome([0], np.arange(3.0), 2.0, frequencies, None, None, None)
    assert (swept.founders() < 4, swept.most_founders()) == (True, pytest.approx(40))
    model = first_model(swept.founders(), at_first=swept.most_founders())
    assert model.firm == first_model(2).firm
    np.testing.assert_allclose(model.noise.weights, first_model(40).noise.weights)


def test_effects_and_noise_are_fitted_in_turn_until_the_weights_settle(monkeypatch):
    monkeypatch.setattr(learning, "Variogram", lambda *_: None)
    monkeypatch.setattr(learning, "_first_model", lambda *_: first_model(2))
    none = EffectCounts.of([], np.zeros(0), 1, np.zeros(5, int), np.ones(5, bool))
    variances = [0.5, 0.25, 0.2, 0.199, 0.1]

    def surveys(*_):
        return [causes.Survey([], residuals(variances.pop(0) * np.eye(3)), none)]

    model, _ = learn_model([None], INTERVALS, None, None, 10_000, surveys)
    np.testing.assert_allclose(model.noise.weights, 1 / 0.199, rtol=0.01)


@pytest.mark.parametrize(("ln_each", "is_sampled"), [(-12, False), (-3, True)])
def test_the_sampler_runs_only_where_an_effect_is_to_be_expected(ln_each, is_sampled):
    paths, weights, *_ = random_paths()
    noise, prior = (
        Noise(1.0, weights, np.ones(3)),
        EffectPrior(1.0, np.zeros(1), np.full(3, ln_each)),
    )
    none = EffectCounts.of([], np.zeros(0), 1, np.zeros(23, int), np.ones(23, bool))
    found = causes.map_causes(
        causes.GenomeModel(INTERVALS, DECAY, noise, prior, 20),
        causes.Alleles(paths.chromosome, paths.doses, np.ones(23, bool), 1.0),
        causes.Survey([], None, none), np.zeros(0, int), (1,),
    )  # fmt: skip
    assert found.chains >= 8 if is_sampled else found.chains == 0
    assert np.exp(ln_each - 1) < found.pip.mean() < np.exp(ln_each + 2)


def test_purity_falls_with_distance_and_with_unlike_alleles():
    paths = random_paths()[0]
    paths.doses[[4, 5, 20]] = [120, 120, 0, 0, 0]
    paths.doses[6] = [0, 0, 120, 120, 120]
    near, opposite, far, unlike = (purity(paths, np.array([4, x])) for x in (5, 6, 20, 7))
    assert purity(paths, np.array([4])) == pytest.approx(1)
    assert near > opposite > 0.6 > 0.3 > far
    assert unlike < opposite - 0.1


def test_sharpening_is_the_likelihood_with_a_normal_effect_at_every_place():
    """With effects of the variance τ² in each unit of length, y becomes (I + τ² G)⁻¹ y."""
    knots, sharpening = np.linspace(0, 30, 1501), 2.8
    g = np.exp(-abs(knots[:, None] - knots))
    y = g[:, 700] + 0.3 * g @ np.random.default_rng(1).normal(size=len(knots)) * 0.1
    per_knot = (sharpening**2 - 1) / 2 * (knots[1] - knots[0])
    exact = np.linalg.solve(np.eye(len(knots)) + per_knot * g, y)
    changes, scales = np.column_stack([y, -y])[None], np.full((1, len(knots), 2), 0.5**0.5)
    found = without_small_causes(changes, scales, knots, np.ones(1), sharpening)[0, :, 0]
    np.testing.assert_allclose(found[150:-150] / sharpening, exact[150:-150], atol=2e-3)


def test_a_shift_of_every_chromosome_is_removed_and_a_sweep_of_one_is_not():
    means = np.random.default_rng(1).normal(0, 0.02, (12, 2, 3))
    means[:, 0] += [0.5, -0.3, -0.2]
    means[4, 1] += [0.6, -0.6, 0]
    shifts = genome_shifts(means, np.ones(12))
    np.testing.assert_allclose(shifts[:, 0], [[0.5, -0.3, -0.2]] * 12, atol=0.03)
    assert abs(shifts[:, 1]).max() < 0.02
    for few in (1, 3):
        assert not genome_shifts(means[:few], np.ones(few)).any()


def scaffold_ends(count, step, rng):
    """The ends of consecutive pieces of a random walk, with 8 founders and 4 lines."""
    walk = [rng.normal(size=(8, 4))]
    for _ in range(count):
        walk.append((1 - step**2) ** 0.5 * walk[-1] + step * rng.normal(size=(8, 4)))
    ends = np.stack([walk[:-1], walk[1:]], axis=1) + rng.normal(0, 0.05, (count, 2, 8, 4))
    return ends.astype(np.float32)


@pytest.mark.parametrize("count", [4, 12, 60])
def test_shuffled_and_reversed_scaffolds_are_put_back_in_order(count):
    rng = np.random.default_rng(1)
    order, is_reversed = rng.permutation(count), rng.random(count) < 0.5
    ends = scaffold_ends(count, 0.5, rng)[order]
    ends[is_reversed] = ends[is_reversed, ::-1]
    (group,) = linkage_groups(ends, np.ones(count))
    contigs, turned = map(np.array, zip(*group, strict=True))
    assert abs(np.diff(order[contigs])).tolist() == [1] * (count - 1)
    assert len(set(turned ^ is_reversed[contigs])) == 1
    gaps = gaps_before([group], ends, np.ones(count))[contigs]
    assert np.isinf(gaps[0]) and gaps[1:].min() > 0 and gaps[1:].max() < 0.1


def test_whole_chromosomes_are_not_joined_though_a_shift_makes_their_ends_alike():
    rng = np.random.default_rng(1)
    for shape, shift in (((2, 1), 0), ((4, 3), 0), ((4, 3), 3)):
        ends = rng.normal(size=(16, 2, *shape)) + shift * rng.normal(size=shape)
        assert len(linkage_groups(ends.astype(np.float32), np.ones(16))) == 16


def test_many_scaffolds_that_are_unlike_each_other_stay_apart():
    ends = np.random.default_rng(1).normal(size=(60, 2, 16, 5)).astype(np.float32)
    assert len(linkage_groups(ends, np.ones(60))) == 60


def test_a_contig_with_too_few_snps_is_left_out_unless_all_are_as_small():
    assert mappable(np.array([500, 40, 20]), 16).tolist() == [True, True, False]
    assert mappable(np.array([30, 20, 5]), 200).tolist() == [True, True, False]


def residuals(covariance, freedom=1e6, by_sharpening=1.0):
    scales = np.broadcast_to(by_sharpening, len(SHARPENINGS))[:, None, None]
    return Residuals(scales * covariance, np.ones((len(SHARPENINGS), len(covariance))), freedom)


def test_the_weights_make_g_the_variance_of_what_is_left():
    lines = TimeIntervals.of(np.array([0.0, 1, 1, 1]), [[0, 1], [0, 2], [0, 3]], [0, 0, 0])
    apart, shared = 0.01 * np.eye(3), 0.01 * np.eye(3) + 0.02
    for covariance, share in ((apart, 1), (shared, 3 / 7)):
        noise = fitted_noise(residuals(covariance), lines)
        assert noise.weights @ covariance @ noise.weights == pytest.approx(
            noise.weights.sum(), 0.01
        )
        np.testing.assert_allclose(noise.drift_share, share, 0.01)
        np.testing.assert_allclose(noise.weights / noise.weights_at(2), 1 + share, 0.01)
    few = fitted_noise(residuals(apart, freedom=8), lines)
    np.testing.assert_allclose(few.weights, 100 / 1.5)
    uneven = fitted_noise(residuals(np.diag([0.01, 0.01, 0.1])), lines)
    np.testing.assert_allclose(uneven.weights, [100, 100, 10], 0.02)


def test_an_interval_in_which_all_lines_were_disturbed_counts_less():
    lines = TimeIntervals.of(np.array([0.0, 1, 2, 1, 2]), [[0, 1, 2], [0, 3, 4]], [0, 0])
    weights = fitted_noise(
        residuals(0.01 * np.eye(4) + np.outer([0, 1, 0, 1], [0, 1, 0, 1])), lines
    ).weights
    assert 0.2 < weights[1] / weights[0] < 0.5


def test_a_line_is_weighed_by_its_own_drift_only_if_that_is_well_measured():
    lines = TimeIntervals.of(np.array([0.0, 1, 1]), [[0, 1], [0, 2]], [0, 0])
    sure, unsure = (
        fitted_noise(residuals(np.diag([0.01, 0.04]), freedom), lines).weights
        for freedom in (1e6, 5)
    )
    assert sure[0] / sure[1] == pytest.approx(4, rel=0.01) and unsure[0] / unsure[1] < 2


def test_the_sharpening_that_leaves_least_is_chosen():
    lines = TimeIntervals.of(np.array([0.0, 1]), [[0, 1]], [0])
    left = residuals(np.eye(1), by_sharpening=[1, 0.9, 0.8, 0.9, 1])
    assert fitted_noise(left, lines).sharpening == SHARPENINGS[2]


def test_a_stepwise_search_stops_after_sweeps_and_before_noise():
    sweeps = Descent(np.array([90.0, 80, 9]), np.array([20.0, 11, 2, 1.9]), np.ones(4))
    noise = Descent(np.array([90.0, 80, 70]), np.array([20.0, 19, 18, 17]), np.ones(4))
    assert best_stop([sweeps], 12, 50) == pytest.approx((50 * np.log(10) - 24, 2))
    assert best_stop([noise], 12, 50) == (0, 20)


def test_the_prior_follows_the_firm_effects():
    classes, allowed = np.repeat([0, 2], 50), np.ones(100, bool)
    held = [(0, snp) for snp in range(50, 65)]
    here = EffectCounts.of(held, np.full(15, 3.0), 1, classes, allowed)
    there = EffectCounts.of([], np.zeros(0), 1, classes, allowed)
    prior = EffectPrior.of([here, there], 0.5)
    assert prior.variance == 9 and EffectPrior.of([there], 0.5).variance == 1
    assert np.exp(prior.ln_each[2] - prior.ln_each[0]) == pytest.approx(7)
    assert [prior.seen_elsewhere(x)[0] for x in (here, there)] == [1, 16]


def test_a_snp_that_stood_for_two_effects_gives_way_to_them():
    g = 100 * np.exp(-abs(np.arange(21)[:, None] - np.arange(21)) / 12)
    regression = Regression(Problem(g[5] + g[15], np.diag(g), g.__getitem__, 9.0), [10])
    regression.improve(10)
    assert sorted(regression.held) == [5, 15]
    np.testing.assert_allclose(regression.sizes, 1, atol=0.01)


def test_strong_effects_that_repeat_each_other_keep_their_precision():
    """With a control, an effect in both groups is the sum of one in each."""
    places = np.arange(60)
    one = 16_000 * np.exp(-abs(places[:, None] - places) / 20)
    g = np.kron([[1, 0, 1], [0, 1, 1], [1, 1, 2]], one).astype(np.float32)
    y = g @ np.random.default_rng(1).normal(0, 0.02, len(g)).astype(np.float32)
    regression, held = Regression(Problem(y, np.diag(g), g.__getitem__, 1.0), []), []
    for candidate in (10, 70, 130, 11, 71, 131, 30, 90, 150):
        regression.put(None, candidate, *regression.without(None))
        held.append(candidate)
    pulls = np.linalg.solve(g[np.ix_(held, held)] + np.eye(len(held)), g[held])
    for _ in ("as updated", "afresh"):
        np.testing.assert_allclose(regression.residual, y - y[held] @ pulls, atol=0.05)
        np.testing.assert_allclose(
            regression.precision, 1 + np.diag(g) - (pulls * g[held]).sum(0), atol=0.05
        )
        regression.refresh()


def sampled(y, g, variance, seen, each, slots):
    regression = Regression(Problem(y, np.diag(g), g.__getitem__, variance), [], slots)
    odds, tally = (
        PriorOdds(np.array([seen]), np.full(len(y), np.log(each))),
        EffectTally(regression, np.array([True])),
    )
    posterior = Sampler(regression, odds, np.random.default_rng(1)).posterior(tally.add)
    return posterior, tally.sets()


def test_the_sampler_agrees_with_enumeration(monkeypatch):
    monkeypatch.setattr(sampler, "TOLERANCE", 0.006)
    monkeypatch.setattr(sampler, "MOST_DRAWS", 10**6)
    rng = np.random.default_rng(2)
    x = rng.normal(size=(12, 7)) + rng.normal(size=(12, 1))
    g = x.T @ x
    y = g @ [0.9, 0, 0, -0.8, 0, 0, 0] + x.T @ rng.normal(size=12)
    chance, effect = dense_paths.enumerated(y, g, 0.8, 1.5, 0.1, most=4)
    assert ((chance > 0.1) & (chance < 0.9)).sum() >= 3
    posterior, _ = sampled(y, g, 0.8, 1.5, 0.1, slots=4)
    assert posterior.error <= 0.006
    np.testing.assert_allclose(posterior.chances, chance, atol=0.02)
    np.testing.assert_allclose(posterior.sizes, effect, atol=0.03)


def test_chains_leave_a_pair_of_effects_that_no_single_move_improves():
    """Two pairs of SNPs explain the data equally well, and no mixture of them does."""
    x = np.array([[1, 0, 0], [0, 1, 0], [0.9, 0.1, 0.3], [0.1, 0.9, -0.3]]).T
    g = 2000 * x.T @ x
    regression = Regression(Problem(g[0] + g[1], np.diag(g), g.__getitem__, 1.0), [0, 1], 2)
    odds = PriorOdds(np.ones(1), np.full(4, -5.0))
    chances = Sampler(regression, odds, np.random.default_rng(1)).posterior(len).chances
    assert chances.min() > 0.2


def test_twins_share_a_set_and_the_stronger_effect_comes_first():
    g = 100 * np.eye(5)[np.ix_([0, 1, 1, 2, 3, 4], [0, 1, 1, 2, 3, 4])]
    posterior, sets = sampled(g @ [0, 0.8, 0, 0.1, 1.2, 0], g, 1.0, 1.0, 0.001, slots=8)
    assert [sorted(found.members) for found in sets] == [[4], [1, 2]]
    np.testing.assert_allclose(posterior.chances, [0, 0.5, 0.5, 0, 1, 0], atol=0.02)


def test_an_effect_in_doubt_gets_a_set_only_if_it_is_likely():
    g = 100 * np.eye(3)
    posterior, sets = sampled(g @ [0.47, 0.42, 0], g, 1.0, 1.0, 0.001, slots=8)
    assert 0.95 > posterior.chances[0] > 0.8 > posterior.chances[1] > 0.3
    assert [found.members.tolist() for found in sets] == [[0]]
    assert sets[0].probability == pytest.approx(posterior.chances[0], abs=0.06)


def tallied(g, sweeps, wanted=(True,)):
    tally = EffectTally(
        Regression(Problem(g[0], np.diag(g), g.__getitem__, 1.0), [0]), np.array(wanted)
    )
    for chances in sweeps:
        tally.add([Draw(int(np.argmax(chances)), np.array(chances), 5.0)] if chances else [])
    return [found.members.tolist() for found in tally.sets()]


def test_a_set_stops_at_95_percent_or_at_nearly_all_that_there_is():
    g = 0.9 + 0.1 * np.eye(3)
    assert tallied(g, [[0.96, 0.03, 0.01]]) == [[0]]
    assert tallied(g, [[0.96, 0.03, 0.01]] * 9 + [[]]) == [[0, 1]]


def test_two_doubtful_effects_that_are_hardly_linked_make_no_set():
    assert tallied(0.05 + 0.95 * np.eye(2), [[1.0, 0], [0, 1.0]]) == []


def test_a_difference_gets_its_set_whichever_group_the_chains_put_it_in():
    g = np.kron([[1, 0, 1], [0, 1, 1], [1, 1, 2]], np.eye(2))
    treatment, control, both = np.eye(6)[::2].tolist()
    assert tallied(g, [treatment, control], (True, True, False)) == [[0]]
    assert tallied(g, [treatment, both], (True, True, False)) == []


def test_chains_that_agree_at_once_are_still_repeated():
    assert sampled(np.zeros(3), np.eye(3), 1.0, 1.0, 0.001, slots=4)[0].chains >= 8


def test_with_a_control_an_effect_is_expected_in_the_treatment_more_than_in_the_control():
    none = EffectCounts.of([], np.zeros(0), 3, np.zeros(5, int), np.ones(5, bool))
    treatment, control, both = EffectPrior.of([none], 1).seen_elsewhere(none)
    assert control < treatment and treatment + control == both
