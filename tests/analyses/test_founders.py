"""`bbgp founders`, matching a panel with the reads, and fine-mapping a whole experiment."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from support import REFERENCE, bbgp, column, rows_of, tally_of, write_sync

from bbgp_cli.analyses.founders import fitting
from bbgp_cli.analyses.founders.mapping import FromScan, fine_map
from bbgp_cli.analyses.founders.report import exhibits
from bbgp_cli.analyses.founders.settings import FounderOptions, Recombination
from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import genome_of
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.figures.style import render
from bbgp_cli.formats.founders.genetic_map import GeneticMap
from bbgp_cli.formats.founders.panel import panel_of
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.simulation.experiment import BOTH, Experiment
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.stats.founders import sampler

pytestmark = pytest.mark.slow

REAL = REFERENCE.parent / "real"
SMALL = Parameters(
    founders=16, snps=4500, chromosomes=3, length=4_000_000, selected=3, replicates=4,
    population_size=500, selection=0.15, times=(0, 15, 30, 45),
)  # fmt: skip


class Case:
    def __init__(self, given):
        self.experiment = experiment = Experiment(given, 7)
        self.design = experiment.design
        self.panel = panel_of(experiment.genome.founders, experiment.founders_in_use)
        passing = SiteFilter(self.design, 2, 0, np.full(len(experiment.samples), NO_LIMIT))
        self.sites = [passing.apply(block)[0] for block in experiment.sequence()]

    @contextlib.contextmanager
    def genome(self, jobs=1):
        with open_executor(jobs) as executor, genome_of(self.sites, executor) as genome:
            yield genome

    def mapped(self, panel=None, jobs=1, suspect=None, seed=1):
        """The map, and the causes' numbers."""
        truth = SnpList("", [row[:2] for row in self.experiment.truth() if row[-1] != BOTH])
        with self.genome(jobs) as genome:
            fit = fitting.fit_founders(
                genome, panel or self.panel, Recombination(), genome.executor
            )
            suspect = np.zeros(genome.size, bool) if suspect is None else suspect
            scan = FromScan(suspect, np.ones(len(genome.names)), [])
            causes = np.flatnonzero(truth.contains(genome.names, genome.chrom, genome.pos))
            return fine_map(fit, genome, self.design, scan, seed), causes


@pytest.fixture(scope="module")
def case():
    return Case(SMALL)


def held(found, causes):
    return [np.intersect1d(credible.members, causes).size for credible in found.sets]


def test_each_cause_gets_a_set_and_its_effect(case):
    found, causes = case.mapped()
    assert held(found, causes) == [1, 1, 1]
    assert [credible.ln_bf for credible in found.sets] == sorted(
        (x.ln_bf for x in found.sets), reverse=True
    )
    for credible in found.sets:
        assert found.pip[credible.members[0]] == found.pip[credible.members].max()
        assert found.pip[credible.members].sum() > 0.9
    with case.genome() as genome:
        minor = genome.sites(causes).minor
    rises = np.array([ord(row[2]) for row in case.experiment.truth()]) == minor
    np.testing.assert_allclose(
        np.log1p(found.s_joint[causes]), np.where(rises, 0.14, -0.14), atol=0.05
    )
    for exhibit in exhibits(found.fit, case.design):
        assert render(exhibit.figure, "png", 40).startswith(b"\x89PNG")


def test_the_map_does_not_depend_on_the_workers(case):
    one, two = (case.mapped(jobs=jobs)[0] for jobs in (1, 2))
    assert one.pip.tobytes() == two.pip.tobytes()
    assert one.s_joint.tobytes() == two.s_joint.tobytes()


def test_seeds_agree_within_the_monte_carlo_error_that_is_recorded(case):
    one, two = (case.mapped(seed=seed)[0] for seed in (1, 2))
    assert 0 < one.learnt["monte_carlo_error"] <= sampler.TOLERANCE
    assert one.learnt["chains"] >= sampler.FEWEST_CHAINS
    assert 0 < np.nanmax(abs(one.pip - two.pip)) < 0.05


def test_chains_that_do_not_agree_are_warned_of(case, monkeypatch, caplog):
    monkeypatch.setattr(sampler, "MOST_DRAWS", 1)
    found, _ = case.mapped()
    assert found.learnt["chains"] == sampler.FEWEST_CHAINS
    assert "chains did not fully agree" in caplog.text


def test_a_locus_names_its_carriers_whose_effects_lie_above_the_rest(case):
    found, _ = case.mapped()
    for one in found.sets:
        lead = one.members[0]
        locus = found.loci[lead]
        is_carrier = (locus.doses > 0.5) == (found.s_joint[lead] > 0)
        gap = locus.shifts[is_carrier].mean() - locus.shifts[~is_carrier].mean()
        assert gap == pytest.approx(np.log(1.15) / 2 * 45, rel=0.35)
        levels = np.where(
            is_carrier, locus.shifts[is_carrier].mean(), locus.shifts[~is_carrier].mean()
        )
        assert np.mean(abs(locus.shifts - levels) < 1.96 * locus.errors) > 0.8
        assert (locus.purity == pytest.approx(1)) == (len(one.members) == 1)


def test_pieces_of_a_chromosome_join_up(case, monkeypatch):
    def frequencies():
        with case.genome() as genome:
            fit = fitting.fit_founders(genome, case.panel, Recombination(), genome.executor)
            assert [len(x.doses) for x in fit.tracks] == [x.grid.count for x in fit.tracks]
        return np.concatenate([track.frequencies for track in fit.tracks])

    whole = frequencies()
    monkeypatch.setattr(fitting, "_CELLS", 20_000)
    assert 0 < (frequencies() - whole).std() < 0.004


def test_drift_alone_gives_no_set():
    found, _ = Case(replace(SMALL, selected=0)).mapped()
    assert not found.sets and np.nanmax(found.pip) < 0.5
    assert 300 < found.learnt["weight_as_ne"] < 800


def test_causes_that_the_control_shares_get_no_set():
    found, causes = Case(replace(SMALL, controls=4, shared=2)).mapped()
    assert held(found, causes) == [1]


def test_suspect_contradicted_and_absent_snps_are_not_causes(case):
    clean, causes = case.mapped()
    rows = clean.fit.matched.rows[np.searchsorted(clean.fit.matched.snps, causes)]
    calls, pos = case.panel.calls.copy(), case.panel.pos.copy()
    calls[rows[0]] = 2 - calls[rows[0]]
    pos[rows[1]] += 1
    suspect = np.arange(len(clean.pip)) == causes[2]
    found, _ = case.mapped(replace(case.panel, calls=calls, pos=pos), suspect=suspect)
    np.testing.assert_array_equal(found.pip[causes], [0, np.nan, 0])
    assert np.flatnonzero(found.contradicts).tolist() == [causes[0]]
    assert not any(held(found, causes))


def test_swapped_and_flipped_alleles_and_twins_are_understood(case):
    panel, clean = case.panel, case.mapped()[0]
    odd, table = np.arange(len(panel.pos)) % 2 == 1, bytes.maketrans(b"ACGT", b"TGCA")
    ref, alt = np.where(odd, panel.alt, panel.ref), np.where(odd, panel.ref, panel.alt)
    flips = (np.arange(len(ref)) % 50 == 0) & (
        np.frombuffer(ref.tobytes().translate(table), np.uint8) != alt
    )
    ref, alt = (
        np.where(flips, np.frombuffer(x.tobytes().translate(table), np.uint8), x)
        for x in (ref, alt)
    )
    calls = np.where(odd[:, None], 2 - panel.calls, panel.calls)
    twin = {"founders": [*panel.founders, "twin"], "calls": np.column_stack([calls, calls[:, 0]])}
    found, causes = case.mapped(replace(panel, ref=ref, alt=alt, **twin))
    assert held(found, causes) == [1, 1, 1]
    np.testing.assert_allclose(found.s_joint[causes], clean.s_joint[causes], atol=0.02)
    tally, matched = found.fit.tally, found.fit.matched.rows
    assert tally["of these, with ref and alt swapped in the panel"] == odd[matched].sum()
    assert tally["of these, on the other strand in the panel"] == flips[matched].sum()
    assert "'founder1' = 'twin'" in " ".join(found.describe())
    h = found.fit.tracks[0].frequencies
    np.testing.assert_allclose(h[:, 0], h[:, -1], atol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: {"names": ["1", "2", "3"]}, "different contig names.*'1'.*'chr1'"),
        (lambda p: {"pos": p.pos + 1000}, "another assembly"),
        (lambda p: {"pos": p.pos - 1}, "another assembly.*off by one"),
        (lambda p: {"ref": np.roll(p.ref, 1), "alt": np.roll(p.alt, 1)}, "assembly: its alleles"),
        (lambda p: {"calls": np.roll(p.calls, 777, axis=0)}, "another population"),
        (lambda p: {"calls": 2 - p.calls}, "another population"),
        (
            lambda p: {"calls": np.random.default_rng(1).permuted(p.calls, axis=1)},
            "another population",
        ),
        (lambda p: {"calls": 0 * p.calls}, "all identical"),
        (lambda p: {"founders": ["a"], "calls": p.calls[:, :1]}, "one founder"),
    ],
)
def test_a_panel_of_something_else_is_refused(case, change, message):
    with pytest.raises(BbgpError, match=message):
        case.mapped(replace(case.panel, **change(case.panel)))


def test_the_true_panel_is_not_refused_on_contigs_with_few_snps():
    tiny = Case(replace(SMALL, founders=8, snps=1200, selection=0.3, chromosomes=1))
    chrom, names = np.arange(1200, dtype=np.int32) // 12, [f"ctg{at}" for at in range(100)]
    tiny.sites = [
        replace(x, names=names, chrom=chrom[np.searchsorted(tiny.panel.pos, x.pos)])
        for x in tiny.sites
    ]
    found, _ = tiny.mapped(replace(tiny.panel, names=names, chrom=chrom))
    assert len(found.fit.tracks) > 90 and np.nansum(found.pip) > 0


def test_a_map_stretches_positions_and_lends_its_mean_rate():
    genetic_map = GeneticMap(a=(np.array([0.0, 1e6, 2e6]), np.array([0, 0, 0.04])))
    chrom, pos = np.array([0, 0, 0, 1, 1]), np.array([0, 10**6, 2 * 10**6, 5, 9])
    place, rate = Recombination(None, genetic_map).places(["a", "b"], chrom, pos)
    assert rate == pytest.approx(2)
    np.testing.assert_allclose(place, [0, 5e4, 2e6, 5, 9])
    with pytest.raises(UsageError, match="not both"):
        FounderOptions(Input("a"), 1.0, Input("b"))


@pytest.fixture
def cross(tmp_path):
    """Three founders in fixed shares, in two samples. The panel has one SNP more than the reads."""
    rng = np.random.default_rng(1)
    shares, rows = (
        np.array([[0.5, 0.1], [0.3, 0.9], [0.2, 0.0]]),
        np.eye(3, dtype=int)[rng.integers(3, size=601)],
    )
    depths = rng.poisson(30, (600, 2))
    counts = rng.binomial(depths, rows[:600] @ shares)
    write_sync(tmp_path / "x.sync", counts, depths, ["early", "50% late"])
    write_sync(tmp_path / "one.sync", counts[:, :1], depths[:, :1], ["early"])
    lines = [
        "\t".join(map(str, ["2L", 1000 * at, "T", "A", *row])) for at, row in enumerate(rows, 1)
    ]
    (tmp_path / "panel.tsv").write_text("\n".join(["chrom\tpos\tref\talt\ta\tb\tc", *lines, ""]))
    return tmp_path, shares, rows


def test_founders_needs_no_design_and_finds_the_shares(cross):
    folder, shares, _ = cross
    for name, samples in (("x.sync", ["early", "50% late"]), ("one.sync", ["early"])):
        rows = rows_of(bbgp("founders", name, "--haplotypes", "panel.tsv", cwd=folder).stdout)
        assert list(rows[0]) == ["chrom", "pos", "sample", "founder", "frequency"]
        assert [row["sample"] for row in rows[: 3 * len(samples) : 3]] == samples
        assert [row["founder"] for row in rows[:3]] == ["a", "b", "c"]
        found = column(rows, "frequency").reshape(-1, len(samples), 3)
        np.testing.assert_allclose(found.mean(0), shares.T[: len(samples)], atol=0.015)


def test_per_snp_gives_alt_at_every_snp_of_the_panel_whatever_the_jobs(cross):
    folder, shares, calls = cross
    command = "founders", "x.sync", "--haplotypes", "panel.tsv", "--per-snp"
    one, two = (bbgp(*command, "-j", jobs, "--block-size", 2000, cwd=folder) for jobs in (1, 2))
    rows = rows_of(one.stdout)
    assert one.stdout == two.stdout
    assert list(rows[0]) == ["chrom", "pos", "ref", "alt", "early_freq", "50% late_freq"]
    found = np.column_stack([column(rows, name) for name in list(rows[0])[4:]])
    np.testing.assert_allclose(found, calls @ shares, atol=0.04)
    tally = tally_of(one.stderr)
    assert tally["SNPs in the panel only"] == 1 + tally["invariant or uncovered"]


@pytest.mark.skipif(not REAL.is_dir(), reason="no real data")
def test_a_real_cross_is_explained_by_its_parents():
    stem = REAL / "yeast_cross"
    options = "--haplotypes", f"{stem}.founders.tsv.gz", "--region", "chrVIII:460000-490000"
    rows = rows_of(bbgp("founders", f"{stem}.sync.gz", *options).stdout)
    shares = column(rows, "frequency").reshape(-1, 4, 2).mean(0)[:, 0]
    assert abs(shares[-1] - shares[0]) > 0.1
