"""Haploids, clones, controls, artefacts and founders with a history, against theory."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from support import bbgp, rows_of

from bbgp_cli.errors import UsageError
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Population


def evolved(experiment):
    """Lines × times × SNPs."""
    return np.array([experiment.evolve(line) for line in experiment.lines], float)


def favoured(experiment, frequencies):
    selection = experiment.genome.selection
    second = frequencies[..., selection.snps]
    return np.where(selection.second_favoured, second, 1 - second)


@pytest.mark.parametrize(("ploidy", "clonal"), [(1, False), (1, True), (2, True)])
def test_drift_has_a_variance_of_one_over_the_individuals(ploidy, clonal):
    """A clonal line of homozygotes drifts as haploids do."""
    size, times = 50, (0, 1, 15)
    given = Parameters(size, 2000, 300, times, 0, snps=500, chromosomes=10)
    p = evolved(Experiment(replace(given, ploidy=ploidy, clonal=clonal), 1))
    variance = ((p[:, 1:] - p[:, :1]) ** 2).mean(axis=(0, 2)) / (p * (1 - p))[:, 0].mean()
    np.testing.assert_allclose(variance, 1 - (1 - 1 / size) ** np.array(times[1:]), rtol=0.06)


@pytest.mark.parametrize("clonal", [False, True])
def test_a_haploid_s_odds_grow_by_one_plus_s(clonal):
    times = np.array([0, 5, 15])
    given = Parameters(20_000, 20, 3, tuple(times), 1, 0.2, 0, 0.2, 0.4, snps=50)
    experiment = Experiment(replace(given, ploidy=1, clonal=clonal), 2)
    found = favoured(experiment, evolved(experiment)).mean(axis=0)[:, 0]
    odds = found[0] / (1 - found[0]) * 1.2**times
    np.testing.assert_allclose(found, odds / (1 + odds), atol=0.015)


def test_a_haploid_pool_has_one_genome_for_each_individual():
    given = Parameters(500, 500, 300, (0, 1), 0, snps=500, pool_size=25, ploidy=1)
    p = evolved(Experiment(given, 1))[:, 0]
    mean = p.mean(axis=0)
    assert p.var(axis=0).sum() / (mean * (1 - mean)).sum() == pytest.approx(1 / 25, rel=0.1)


@pytest.mark.parametrize(("ploidy", "meioses"), [(1, 8), (2, 7)])
def test_founders_recombine_before_time_0(ploidy, meioses):
    """The first diploid parents are homozygous, and give no recombinants."""
    given = Parameters(20_000, 2, selected=0, snps=20, ploidy=ploidy, burn_in=8)
    experiment = Experiment(given, 1)
    origins = [experiment.base.founders_at(snp) for snp in range(20)]
    fractions = (1 - np.exp(-2 * (experiment.genome.morgans - experiment.genome.morgans[0]))) / 2
    np.testing.assert_allclose(np.corrcoef(origins)[0], (1 - fractions) ** meioses, atol=0.04)


def test_causes_are_drawn_by_their_frequency_after_the_burn_in():
    experiment = Experiment(Parameters(30, 8, 2, (0, 1), snps=900, chromosomes=9, burn_in=40), 1)
    start = favoured(experiment, evolved(experiment))[:, 0]
    np.testing.assert_allclose(start, [[row[-1] for row in experiment.truth()]] * 2, atol=1e-6)
    assert 0.12 <= start.min() < start.max() <= 0.8 + 1e-6


def test_clones_keep_their_ancestors_haplotypes_whole():
    experiment = Experiment(Parameters(100, selected=3, snps=300, chromosomes=3, burn_in=5), 1)
    population = Population(experiment.genome, experiment.base, np.random.default_rng(1))

    def genotypes():
        origins = np.column_stack([population.mosaics.founders_at(snp) for snp in range(300)])
        return {pair.tobytes() for pair in origins.reshape(100, 600)}

    before = genotypes()
    for _ in range(10):
        population.clone()
    assert genotypes() < before


def test_an_inversion_stops_crossovers_in_heterokaryotypes_alone():
    given = Parameters(2000, 30, selected=0, snps=400, burn_in=20, inversion=8_000_000)
    experiment = Experiment(given, 1)
    inversion, founders = experiment.genome.inversion, experiment.genome.founders
    inside = np.flatnonzero((founders.pos > 4_000_000) & (founders.pos <= 12_000_000))
    first, last, outside = map(experiment.base.founders_at, (inside[0], inside[-1], 399))
    is_carrier = inversion.is_carrier
    assert is_carrier.sum() == 10
    assert (is_carrier[first] == is_carrier[last]).all()
    assert (first != last).mean() > 0.3
    assert (is_carrier[last] != is_carrier[outside]).mean() > 0.1
    alleles = founders.matrix()
    assert alleles.any(axis=1).all()
    share = alleles[:, is_carrier].mean(axis=1)
    diversity = share * (1 - share)
    assert diversity[inside].mean() < 0.25 * np.delete(diversity, inside).mean()


def test_linkage_among_founders_reaches_as_far_as_asked():
    def r2(reach, lag):
        given = Parameters(10, 20, selected=0, snps=20_000, length=20_000_000, founder_ld=reach)
        alleles = Experiment(given, 1).genome.founders.matrix()
        scaled = (alleles - alleles.mean(axis=1)[:, None]) / alleles.std(axis=1)[:, None]
        return ((scaled[lag:] * scaled[:-lag]).mean(axis=1) ** 2).mean()

    assert r2(50_000, 10) > 2.5 * r2(200, 10)
    assert r2(50_000, 500) == pytest.approx(1 / 19, rel=0.1)


def test_controls_respond_at_the_shared_causes_alone():
    given = Parameters(1000, None, 2, (0, 15), 6, 0.5, max_start=0.5, snps=600, chromosomes=30)
    experiment = Experiment(replace(given, controls=2, shared=2), 1)
    frequencies = evolved(experiment)
    p = favoured(experiment, frequencies)
    is_shared = [row[-1] == "both" for row in experiment.truth()]
    assert sum(is_shared) == 2
    assert (p[:, 1] - p[:, 0] > 0.25).tolist() == [[True] * 6] * 2 + [is_shared] * 2
    assert (frequencies[:, 0] == frequencies[0, 0]).all()
    np.testing.assert_array_equal(frequencies[:2], evolved(Experiment(given, 1)))


def test_artefacts_raise_lone_neutral_snps_in_the_late_samples():
    given = Parameters(100, 4, 2, (0, 2, 4, 6), 50, snps=200, controls=1)
    experiment = Experiment(replace(given, artefacts=30), 1)
    clean, found, planted = evolved(Experiment(given, 1)), evolved(experiment), experiment.artefacts
    assert not set(planted.snps) & set(experiment.genome.selection.snps)
    late = np.s_[:, 2:, planted.snps]
    was, now = (np.where(planted.second_rises, p[late], 1 - p[late]) for p in (clean, found))
    np.testing.assert_allclose(now, was + planted.misread * (1 - was), atol=1e-6)
    found[late] = clean[late]
    np.testing.assert_array_equal(found, clean)


def test_the_files_of_an_experiment_with_controls_and_artefacts(tmp_path):
    options = ["--snps", 500, "--times", "0,5", "--replicates", 2, "--selected", 3, "--clonal"]
    options += ["--controls", 1, "--shared", 1, "--artefacts", 4, "--burn-in", 3, "--founders", 4]
    for jobs in (1, 2):
        bbgp(
            "simulate", "--out-prefix", jobs, *options, "--coverage", 500, "-j", jobs, cwd=tmp_path
        )
    text, again = (gzip.decompress((tmp_path / f"{j}.sync.gz").read_bytes()) for j in (1, 2))
    assert text == again
    reads, design = rows_of(text.decode()), rows_of(tmp_path / "1.design.tsv")
    assert list(reads[0])[3:] == [row["sample"] for row in design]
    assert list(design[-1].values()) == ["control_R1_F5", "5", "1", "control"]
    acts_in = sorted(row["treatment"] for row in rows_of(tmp_path / "1.truth.tsv"))
    assert acts_in == ["both", "selected", "selected"]
    artefacts = rows_of(tmp_path / "1.artefacts.tsv")
    assert len(artefacts) == 4
    for row in artefacts:
        (site,) = (site for site in reads if site["pos"] == row["pos"])
        counts = np.array([site[f"control_R1_F{time}"].split(":") for time in (0, 5)], int)
        before, after = counts[:, "ATCG".index(row["inflated_allele"])] / counts.sum(axis=1)
        assert (after - before) / (1 - before) == pytest.approx(
            float(row["misread_share"]), abs=0.12
        )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"shared": 1}, "Pass --controls"),
        ({"shared": 3, "controls": 1}, "2 SNPs are selected"),
        ({"artefacts": 99}, "only 98 SNPs are neutral"),
        ({"inversion": 10**8}, "first chromosome has 16,000,000"),
        ({"founder_ld": 9, "haplotypes": "panel"}, "do not go with --haplotypes"),
    ],
)
def test_options_that_contradict_each_other(options, complaint):
    with pytest.raises(UsageError, match=complaint):
        Experiment(Parameters(snps=100, selected=2, **options), 1)
