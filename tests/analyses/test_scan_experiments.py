"""scan on experiments with few founders, artefacts, an X, controls and sequenced founders."""

import gzip
import json

import numpy as np
import pytest
from support import analysed, bbgp, column, matching, rows_of, unlinked_loci, write_sync

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.snp_table import of_rising_allele

pytestmark = pytest.mark.slow

YEAST = [
    *("--founders", 4, "--chromosomes", 5, "--length", 600_000, "--recombination-rate", 300),
    *("--snps", 9000, "--selected", 3, "--replicates", 3, "--population-size", 500),
    *("--selection", 0.2, "--times", "0,10,20,30", "--max-start", 0.5),
]


def simulated(folder, *options):
    bbgp("simulate", *YEAST, *options, "--out-prefix", folder / "x")
    return folder / "x.sync.gz", rows_of(folder / "x.truth.tsv")


def leads_to(peaks, causes):
    return [
        any(
            x["chrom"] == cause["chrom"] and abs(int(x["pos"]) - int(cause["pos"])) < 25_000
            for x in peaks
        )
        for cause in causes
    ]


def test_artefacts_and_organelles_lead_no_peak_and_swaps_are_named(tmp_path):
    sync, causes = simulated(tmp_path, "--artefacts", 20)
    header, *lines = gzip.decompress(sync.read_bytes()).decode().splitlines()
    sweep = "\t".join(["50:0:0:0:0:0", "30:20:0:0:0:0", "10:40:0:0:0:0", "0:50:0:0:0:0"] * 3)
    lines += [f"chrM\t{pos}\tA\t{sweep}" for pos in range(100, 9000, 100)]
    header = header.replace("R1_F20", "?").replace("R2_F20", "R1_F20").replace("?", "R2_F20")
    done = bbgp("scan", "-", "--out-dir", tmp_path, stdin="\n".join([header, *lines]).encode())
    snps, peaks = rows_of(tmp_path / "snps.tsv"), rows_of(tmp_path / "peaks.tsv")
    assert all(leads_to(peaks[:3], causes))
    assert all(int(peak["end"]) - int(peak["start"]) < 100_000 for peak in peaks)
    assert {row["flag"] for row in matching(snps, peaks + causes)} == {"NA"}
    assert {(x["flag"], x["peak"]) for x in snps if x["chrom"] == "chrM"} == {("organelle", "NA")}
    planted = matching(snps, rows_of(tmp_path / "x.artefacts.tsv"))
    assert sum(row["flag"] in ("unlike_neighbours", "abrupt") for row in planted) > 10
    assert 1000 < json.loads((tmp_path / "run.json").read_text())["linkage"]["bp"] < 20_000
    report = (tmp_path / "report.html").read_text()
    assert "Organelles" in report
    for text in (done.stderr, report.partition("The genome")[0]):
        assert any("R1_F20" in x and "R2_F20" in x and "swapped" in x for x in text.splitlines())


def test_one_line_is_enough(tmp_path):
    sync, causes = simulated(tmp_path, "--replicates", 1, "--selection", 0.3)
    bbgp("scan", sync, "--out-dir", tmp_path)
    assert all(leads_to(rows_of(tmp_path / "peaks.tsv")[:3], causes))


@pytest.fixture(scope="module")
def controlled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controlled")
    sync, causes = simulated(folder, "--controls", 3, "--shared", 2, "--write-founders")
    specific = [cause for cause in causes if cause["treatment"] == "selected"]
    return [sync, "--use-treatment", "selected", "--control", "control"], causes, specific


def test_what_both_treatments_share_is_no_peak(controlled, tmp_path):
    arguments, causes, specific = controlled
    bbgp("scan", *arguments, "--out-dir", tmp_path)
    snps, peaks = rows_of(tmp_path / "snps.tsv"), rows_of(tmp_path / "peaks.tsv")
    assert (len(peaks), leads_to(peaks, specific)) == (1, [True])
    rows = matching(snps, causes)
    treated, other = column(rows, "s_treatment"), column(rows, "s_control")
    np.testing.assert_allclose(column(rows, "s"), treated - other, atol=1e-4)
    np.testing.assert_allclose(treated, 0.2, atol=0.06)
    np.testing.assert_allclose(other, [0.2 * (x not in specific) for x in causes], atol=0.06)


def test_with_founders_the_peaks_are_credible_sets(controlled, tmp_path):
    arguments, _, specific = controlled
    panel = ["--haplotypes", arguments[0].with_name("x.founders.vcf.gz")]
    bbgp("scan", *arguments, *panel, "--recombination-rate", 300, "--out-dir", tmp_path)
    snps, peaks = rows_of(tmp_path / "snps.tsv"), rows_of(tmp_path / "peaks.tsv")
    assert (np.diff(np.nan_to_num(column(snps, "pip"), nan=-1)) <= 0).all()
    for peak in (peak for peak in peaks if peak["pip"] != "NA"):
        members = [row for row in snps if row["credible_set"] == peak["peak"]]
        places = column(members, "pos")
        assert (places.min(), places.max()) == (int(peak["start"]), int(peak["end"]))
        assert (members[0]["pip"], len(members)) == (
            matching(snps, [peak])[0]["pip"],
            int(peak["set_size"]),
        )
    (cause,) = matching(snps, specific)
    assert (cause["credible_set"], cause["rising_allele"]) == ("1", specific[0]["selected_allele"])
    assert float(cause["s_joint"]) == pytest.approx(0.2, abs=0.08)
    effects = [row for row in rows_of(tmp_path / "founder_effects.tsv") if row["peak"] == "1"]
    carriers = [row for row in effects if row["rising_allele_dose"] == "1"]
    assert [row["founder"] for row in carriers] == peaks[0]["carriers"].split(",")
    others = [row for row in effects if row not in carriers]
    assert column(carriers, "s").min() > column(others, "s").max()
    assert (np.diff([column(effects, x) for x in ("s_low", "s", "s_high")], axis=0) > 0).all()
    assert 0.5 < float(peaks[0]["purity"]) <= 1
    report = (tmp_path / "report.html").read_text()
    assert "Founders through time" in report and "advantage there" in report


def test_s_joint_is_the_same_whichever_allele_is_the_minor_one():
    """A ratio of fitnesses of 1.5 for one allele is 1 / 1.5 for the other."""
    np.testing.assert_allclose(
        of_rising_allele(np.array([0.5, -1 / 3]), np.array([True, False])), 0.5
    )


def test_a_peak_that_no_set_explains_follows_the_sets(tmp_path):
    sync, causes = simulated(tmp_path, "--write-founders")
    lines = gzip.decompress((tmp_path / "x.founders.vcf.gz").read_bytes()).decode().splitlines()
    lacking = causes[0]["chrom"]
    (tmp_path / "x.vcf").write_text("".join(f"{x}\n" for x in lines if not x.startswith(lacking)))
    bbgp("scan", sync, "--haplotypes", tmp_path / "x.vcf", "--out-dir", tmp_path)
    peaks = rows_of(tmp_path / "peaks.tsv")
    unresolved = [peak for peak in peaks if peak["pip"] == "NA"]
    assert 0 < len(unresolved) < len(peaks)
    assert peaks[-len(unresolved) :] == unresolved
    assert leads_to(unresolved, causes[:1]) == [True]
    assert "the panel has no usable SNP there" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("names", "lacking"),
    [
        ("hot_F0_R1 hot_F9_R1 ctl_F0_R1 ctl_F9_R1", "reads"),
        ("hot_F0_R1 hot_F9_R1 hot_F0_R2 ctl_F9_R3", "samples"),
    ],
)
def test_a_control_that_shows_no_change_is_refused(names, lacking, tmp_path):
    depths = np.tile([40, 40, 40, 0], (50, 1))
    sync = write_sync(tmp_path / "x", depths // [2, 4, 5, 1], depths, names.split())
    done = bbgp("scan", sync, "--control", "ctl", "--out-dir", tmp_path / "y", status=1)
    assert f"'ctl' has {lacking} at fewer than two times" in done.stderr


def test_an_x_gets_its_own_drift_and_its_p_values_hold():
    rng = np.random.default_rng(1)
    parts = [unlinked_loci(rng, 4000, 0, size, 3, (0, 20, 40), 80) for size in (400, 400, 400, 200)]
    counts, depths = (np.concatenate([part[side] for part in parts]) for side in (0, 1))
    chrom = np.repeat(np.arange(4), 4000)
    with analysed(counts, depths, parts[0][2], chrom, ["2", "3", "4", "X"]) as analysis:
        snps = analysis.weighed.snps.load()
    ne = analysis.model.line_ne[0] / analysis.model.background.relative_drift
    np.testing.assert_allclose(ne, [400, 400, 400, 200], rtol=0.15)
    for in_part in (chrom < 3, chrom == 3):
        assert 0.03 < (snps["p"][in_part] < 0.05).mean() < 0.07
    assert all(place.q > 0.05 for place in analysis.weighed.places)


def test_depth_that_is_extreme_or_follows_the_frequency_is_flagged():
    rng = np.random.default_rng(2)
    counts, depths, names = unlinked_loci(rng, 3000, 0, 400, 3, (0, 20, 40), 80)
    counts[100], depths[100] = 4 * counts[100], 4 * depths[100]
    counts[200], depths[200] = counts[200] // 8, depths[200] // 8
    counts[300, 6:], depths[300, 6:] = counts[300, 6:] + 100, depths[300, 6:] + 100
    # A whole region that doubles in the late samples is a change of copy number, not a fault.
    counts[1024:1536, 6:], depths[1024:1536, 6:] = (
        2 * counts[1024:1536, 6:],
        2 * depths[1024:1536, 6:],
    )
    with analysed(counts, depths, names, np.zeros(3000, int), ["2"]) as analysis:
        flag = analysis.column("flag")
    assert {int(at): flag[at] for at in np.flatnonzero(flag != flags.TRUSTED)} == {
        100: flags.HIGH_DEPTH,
        200: flags.LOW_DEPTH,
        300: flags.FOLLOWS_FREQUENCY,
    }


@pytest.mark.parametrize(
    ("snps", "lines", "times", "contigs"),
    [(1, 2, (0, 9), 1), (40, 1, (0, 9), 1), (300, 2, (0, 9), 300), (300, 1, (0, 3, 9), 7)],
)
def test_small_and_scattered_data_give_finite_scores(snps, lines, times, contigs):
    counts, depths, names = unlinked_loci(np.random.default_rng(3), snps, 0, 50, lines, times, 30)
    if len(names) > 2:
        counts[:, -2] = depths[:, -2] = 0
    chrom = np.arange(snps) * contigs // snps
    with analysed(counts, depths, names, chrom, [f"c{k}" for k in range(contigs)], ne=[50]) as done:
        assert np.isfinite([done.column(name) for name in ("score", "p", "region_z")]).all()


@pytest.mark.parametrize(
    ("name", "length", "expected"),
    [
        *[(x, 80_000, True) for x in ("chrM", "MT", "MtDNA", "Mito", "ChrC", "ref|NC_001224|")],
        ("dmel_mitochondrion_genome", 19_000, True),
        *[(x, 80_000, False) for x in ("chrX", "scaffold_m", "Mitogen1", "4")],
        ("ChrM", 1_400_000, False),
    ],
)
def test_organelles_are_known_by_name(name, length, expected):
    assert flags.organelles([name, "1"], np.array([length, 9])).tolist() == [expected, False]
    assert not flags.organelles([name], np.array([length])).any()


def test_strong_sweeps_on_a_genome_in_scaffolds_get_sets(tmp_path):
    bbgp(
        "simulate", "--snps", 60_000, "--founders", 8, "--selected", 3, "--selection", 0.3,
        "--replicates", 3, "--times", "0,10,20", "--length", 60_000_000, "--population-size", 300,
        "--write-founders", "--out-prefix", tmp_path / "x",
    )  # fmt: skip
    for old, new in (("x.sync.gz", "x.sync"), ("x.founders.vcf.gz", "x.vcf")):
        lines = gzip.decompress((tmp_path / old).read_bytes()).decode().splitlines(keepends=True)
        header = [x for x in lines if x.startswith("#") and not x.startswith("##contig")]
        sites = enumerate(line for line in lines if not line.startswith("#"))
        pieces = [line.replace("chr1", f"ctg{at // 600}", 1) for at, line in sites]
        (tmp_path / new).write_text("".join(header + pieces))
    bbgp("scan", tmp_path / "x.sync", "--haplotypes", tmp_path / "x.vcf", "--out-dir", tmp_path)
    members = {x["pos"] for x in rows_of(tmp_path / "snps.tsv") if x["credible_set"] != "NA"}
    assert {cause["pos"] for cause in rows_of(tmp_path / "x.truth.tsv")} <= members
    assert len(rows_of(tmp_path / "peaks.tsv")) <= 6
