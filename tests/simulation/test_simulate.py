"""The simulator against theory, and its files."""

import gzip

import numpy as np
import pytest
from support import REFERENCE, bbgp, column, needs_reference, rows_of

from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.founders import generate_founders
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Mosaics, Population, Selection, SimulatedGenome

pytestmark = pytest.mark.slow

SMALL = ["--snps", 9000, "--population-size", 100, "--times", "0,5,10", "--selected", 4]
HAPLOTYPES = "2R 10 G A/G AG AA GG\n2R 50 C C/T CC CT TT\nX 7 A A/T AA AA AT\n"
VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"


def evolved(seed=1, **parameters):
    """Replicates × times × SNPs."""
    experiment = Experiment(Parameters(**parameters), seed)
    return np.array([experiment.evolve(r) for r in range(experiment.given.replicates)], float)


def test_drift_variance_and_loss_of_heterozygosity():
    size, times = 100, np.array([1, 11, 41])
    p = evolved(
        population_size=size,
        times=tuple(times),
        replicates=30,
        selected=0,
        snps=4000,
        chromosomes=20,
    )
    start, kept = p[:, :1], (1 - 0.5 / size) ** (times[1:] - 1)
    heterozygosity = (start * (1 - start)).mean()
    variance = ((p[:, 1:] - start) ** 2).mean(axis=(0, 2))
    np.testing.assert_allclose(variance / heterozygosity, 1 - kept, rtol=0.05)
    np.testing.assert_allclose(
        (p * (1 - p)).mean(axis=(0, 2))[1:] / heterozygosity, kept, rtol=0.02
    )


@pytest.mark.parametrize("h", [0, 0.5, 1])
def test_a_large_population_follows_the_deterministic_path(h):
    s, times = 0.2, (1, 10, 20, 30)
    given = Parameters(
        20_000,
        times=times,
        selected=1,
        selection=s,
        dominance=h,
        snps=50,
        min_start=0.2,
        max_start=0.4,
    )
    experiment = Experiment(given, 3)
    selection = experiment.genome.selection
    second = np.mean([experiment.evolve(r)[:, selection.snps[0]] for r in range(3)], axis=0)
    found = second if selection.second_favoured[0] else 1 - second
    start = experiment.truth()[0][-1]
    path = [start, start * (1 + s) / (1 + start * s)]  # the base population is homozygous
    for _ in range(29):
        p, q = path[-1], 1 - path[-1]
        path.append(p * (p * (1 + s) + q * (1 + h * s)) / (1 + p * p * s + 2 * p * q * h * s))
    np.testing.assert_allclose(found, [path[t] for t in times], atol=0.015)


def test_linkage_decays_with_distance_and_across_chromosomes():
    morgans, generations = np.array([0, 0.01, 0.05, 0.2, 0]), 8
    chrom, nothing = np.array([0, 0, 0, 0, 1]), np.zeros(0)
    founders = Haplotypes(
        2, ["a", "b"], chrom, np.arange(5), nothing, np.ones(5, np.uint16), np.arange(6)
    )
    genome = SimulatedGenome(
        founders, morgans, Selection(nothing.astype(int), nothing.astype(bool), nothing, nothing)
    )
    population = Population(
        genome, Mosaics.of_founders(np.arange(20_000) % 2), np.random.default_rng(1)
    )
    for _ in range(generations):
        population.breed()
    haplotypes = np.split(population.mosaics.segments, population.mosaics.bounds[1:-1])
    alleles = [
        segments[np.searchsorted(segments[:, 0], range(5), "right") - 1, 1]
        for segments in haplotypes
    ]
    fractions = np.append((1 - np.exp(-2 * morgans[1:4])) / 2, 0.5)
    # Homozygous parents give no recombinants, so the first generation does not count.
    expected = (1 - fractions) ** (generations - 1)
    np.testing.assert_allclose(np.corrcoef(np.transpose(alleles))[0, 1:], expected, atol=0.02)
    np.testing.assert_allclose(population.frequencies(), np.mean(alleles, axis=0))


def test_founders_have_a_neutral_spectrum_and_short_range_linkage():
    founders = generate_founders(20, 60_000, {"a": 3_000_000}, [], np.random.default_rng(1))
    sizes, expected = np.diff(founders.bounds), 1 / np.arange(1, 20)
    np.testing.assert_allclose(
        np.bincount(sizes)[1:] / 60_000, expected / expected.sum(), atol=0.005
    )
    alleles = np.zeros((60_000, 20))
    alleles[np.repeat(range(60_000), sizes), founders.carriers] = 1
    scaled = (alleles - alleles.mean(axis=1)[:, None]) / alleles.std(axis=1)[:, None]
    near, far = (((scaled[lag:] * scaled[:-lag]).mean(axis=1) ** 2).mean() for lag in (1, 200))
    assert far == pytest.approx(1 / 19, rel=0.05)
    assert near > 2.5 * far


def test_depth_varies_by_sample_by_site_and_by_chance():
    experiment = Experiment(Parameters(20, replicates=100, times=(0, 1), selected=0, snps=2000), 1)
    pools = experiment.pools(map(experiment.evolve, range(100)))
    depths = np.concatenate([block.sequence().cells.sum(axis=2) for block in pools])
    by_sample, by_site = depths.mean(axis=0), depths.mean(axis=1)
    by_chance = depths - np.outer(by_site, by_sample) / depths.mean()
    np.testing.assert_allclose([depths.mean(), by_chance.var()], 45, rtol=0.05)
    np.testing.assert_allclose([by_sample.var(), by_site.var()], 45, rtol=0.25)


def test_a_pool_adds_its_own_sampling():
    p = evolved(replicates=300, times=(0, 1), selected=0, snps=500, pool_size=25)[:, 0]
    assert p.var(axis=0).sum() / (p.mean(axis=0) * (1 - p.mean(axis=0))).sum() == pytest.approx(
        1 / 50, rel=0.1
    )


def test_the_files_agree_and_jobs_change_no_byte(tmp_path):
    for name, options in {"a": ["-j", 1], "b": ["-j", 2], "c": ["--seed", 2]}.items():
        bbgp("simulate", "--out-prefix", tmp_path / name, *SMALL, "--chromosomes", 2, *options)
    a, b, c = ((tmp_path / f"{name}.sync.gz").read_bytes() for name in "abc")
    assert a == b != c
    header, *lines = gzip.decompress(a).decode().splitlines()
    assert header.split("\t")[3:] == [row["sample"] for row in rows_of(tmp_path / "a.design.tsv")]
    sites = {tuple(line.split("\t")[:2]) for line in lines}
    truth = rows_of(tmp_path / "a.truth.tsv")
    assert (len(sites), len(truth)) == (9000, 4)
    assert {(row["chrom"], row["pos"]) for row in truth} < sites
    assert (
        (column(truth, "start_frequency") >= 0.12) & (column(truth, "start_frequency") <= 0.8)
    ).all()


@pytest.mark.parametrize("loci", ["[s]\n2R 50 C/T 1 0.5\n", "2R\t50\tC\t1\t0.5\n"])
@pytest.mark.parametrize(
    "founders",
    [
        HAPLOTYPES,
        VCF
        + "2R\t50\t.\tC\tT\t.\t.\t.\tGT:DP\t0|1:9\t1/1:3\n"
        + "2R\t60\t.\tC\tTA\t.\t.\t.\tGT\t0|1\t0|0\n",
        "",
    ],
    ids=["mimicree", "vcf", "generated"],
)
def test_founders_maps_and_loci_from_files(tmp_path, founders, loci):
    files = {
        "haplotypes": founders,
        "selected-loci": loci,
        "recombination-map": "[cM/Mb]\n2R:0..900 2\nX:0..100 0\n",
    }
    options = []
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        options += [f"--{name}", name] * bool(text)
    bbgp(
        "simulate",
        "--out-prefix",
        "x",
        "--snps",
        100,
        "--replicates",
        1,
        "--times",
        "0,40",
        *options,
        cwd=tmp_path,
    )
    (truth,) = rows_of(tmp_path / "x.truth.tsv")
    assert list(truth.values())[:4] == ["2R", "50", "T", "C"]
    text = gzip.decompress((tmp_path / "x.sync.gz").read_bytes()).decode()
    (line,) = (line for line in text.splitlines() if line.startswith("2R\t50\t"))
    _, t, c, *_ = map(int, line.split("\t")[-1].split(":"))
    assert c == 0 < t


@pytest.mark.parametrize(
    ("options", "text", "status", "complaint"),
    [
        (
            ["--haplotypes", "f"],
            VCF + "a\t5\t.\tC\tT\t.\t.\t.\tGT\t0|1\t0/2\n",
            1,
            "line 3, column 11",
        ),
        (
            ["--haplotypes", "f"],
            HAPLOTYPES + "X 9 A A/T AA\n",
            1,
            "line 4, column 6: the line has 5 columns",
        ),
        (["--selected-loci", "f", "--length", 100], "a 500 A 0.1 0.5\n", 1, "outside"),
        (["--recombination-map", "f"], "2L:0..5 1\n", 1, "[cM/Mb]"),
        (["--snps", 10], "", 2, "Raise --snps"),
        (["--times", "9,0"], "", 2, "rising order"),
    ],
)
def test_what_cannot_be_simulated(tmp_path, options, text, status, complaint):
    (tmp_path / "f").write_text(text)
    assert (
        complaint
        in bbgp("simulate", "--out-prefix", "x", *options, cwd=tmp_path, status=status).stderr
    )
    assert [path.name for path in tmp_path.iterdir()] == ["f"]


@needs_reference
def test_frequency_changes_are_like_mimicree_s(tmp_path):
    def changes(sync, *options):
        afc = column(rows_of(bbgp("cmh", sync, *options).stdout), "afc")
        return [afc.mean(), *np.quantile(afc, [0.5, 0.9, 0.99])]

    ours = []
    for seed in range(4):
        bbgp("simulate", "--out-prefix", tmp_path / "x", "--snps", 33_000, "--seed", seed)
        ours.append(changes(tmp_path / "x.sync.gz"))
    theirs = changes(
        REFERENCE / "mimicree_arm.sync.gz", "--design", REFERENCE / "mimicree_arm.design.tsv"
    )
    np.testing.assert_allclose(np.mean(ours, axis=0), theirs, rtol=0.25)
