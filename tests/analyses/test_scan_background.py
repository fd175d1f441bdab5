"""scan where the whole genome moves: clonal stocks, purged crosses, bulks and new mutations."""

import json

import numpy as np
import pytest
from support import (
    REAL,
    analysed,
    bbgp,
    benchmark,
    column,
    needs_real,
    rows_of,
    unlinked_loci,
    write_sync,
)

from bbgp_cli.stats.parallelism import shares_of_change

pytestmark = pytest.mark.slow

stocks, real = benchmark("stocks"), benchmark("real")


def scan(arguments, folder, *more):
    done = bbgp("scan", *arguments.split(), *more, "--out-dir", folder)
    record = json.loads((folder / "run.json").read_text())
    return rows_of(folder / "peaks.tsv"), record, done.stderr


def found(data, peaks, within=25_000):
    leads = data.keys_in([x["chrom"] for x in peaks], [x["pos"] for x in peaks])
    return (abs(leads[:, None] - data.keys_of(data.causes)) < within).any(axis=0).tolist()


def test_a_clonal_stock_with_no_cause_has_no_peak_and_is_said_to_have_moved(tmp_path):
    arguments = stocks.clonal_lines(1, causes=0).write(tmp_path)
    peaks, record, said = scan(arguments, tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert (peaks, record["background"]["whole_genome_moved"]) == ([], True)
    assert all("so these lines may be clonal" in text for text in (said, report))
    assert "Place 1, not significant" in report
    assert record["genome_change"]["shares"][0]["shared"]["low"] > 0.1
    assert [x["time"] for x in record["genome_change"]["heterozygosity"]["3"]] == [0, 1, 2, 4]
    assert len(scan(arguments, tmp_path, "--background", "drift")[0]) > 10


def test_the_causes_of_a_clonal_stock_lead(tmp_path):
    data = stocks.clonal_lines(2)
    peaks, _, _ = scan(data.write(tmp_path), tmp_path)
    assert found(data, peaks[:2]) == [True, True]
    assert all((x["significant"] == "yes") == (float(x["q_value"]) < 0.05) for x in peaks)
    assert len(peaks) < 6


def test_variation_that_all_lines_regain_is_no_contamination(tmp_path):
    data = stocks.purged_cross(1)
    data = data.only([at for at, sample in enumerate(data.samples) if sample[1]])
    peaks, record, _ = scan(data.write(tmp_path), tmp_path)
    first, *_, last = record["genome_change"]["heterozygosity"]["A"]
    assert last["heterozygosity"] > 1.5 * first["heterozygosity"]
    assert (record["sample_checks"], found(data, peaks[:2], 100_000)) == ([], [True, True])


@pytest.mark.parametrize("pairs", [1, 3])
def test_bulks_give_their_causes_whichever_is_the_control(pairs, tmp_path):
    data = stocks.bulks(1, pairs=pairs)
    arguments = data.write(tmp_path)
    peaks, record, _ = scan(arguments, tmp_path, "--ploidy", 1)
    assert found(data, peaks[:4]) == [True] * 4
    assert {sample["treatment"] for sample in record["design"]["samples"]} == {"high", "low"}
    # A carrier's odds are exp(0.7) times higher in one bulk, and as much lower in the other.
    np.testing.assert_allclose(np.log1p(column(peaks[:4], "s")), 1.4, atol=0.35)
    assert (column(peaks[:4], "effect_snps") > 10).all()
    exchanged = arguments.replace("high --control low", "low --control high")
    assert found(data, scan(exchanged, tmp_path)[0][:4]) == [True] * 4


@pytest.mark.parametrize("has_one_ancestor", [False, True])
def test_the_shares_of_change_are_those_that_were_simulated(has_one_ancestor):
    """Of a variance of 0.03 in x, the lines share 0.01, drift gives 0.005, and reads the rest."""
    rng, held = np.random.default_rng(1), np.zeros(3)
    ends = np.column_stack([np.arange(4) * (not has_one_ancestor), 4 + np.arange(4)])
    for _ in range(40):
        change = rng.normal(0, 0.1, (2000, 1)) + rng.normal(0, 0.005**0.5, (2000, 4))
        x = rng.uniform(1.2, 1.9, (2000, 1)) + np.hstack([0 * change, change])
        counts, depths = rng.binomial(133, np.sin(x / 2) ** 2) * 1.0, np.full(x.shape, 133.0)
        shares = shares_of_change(counts, depths, ends, np.zeros(8))
        assert sum(share.estimate for share in shares) == pytest.approx(1)
        held += [
            x.low < truth < x.high for x, truth in zip(shares, (1 / 3, 1 / 6, 1 / 2), strict=True)
        ]
    assert (held >= 33).all()
    assert shares_of_change(counts, depths, ends[:1], np.zeros(8)).shared is None


def test_new_mutations_are_pointed_to_score_and_ne_gets_past_the_fit(tmp_path):
    rng, times = np.random.default_rng(1), np.arange(6)
    p = 1 / (1 + np.exp(3 * (rng.uniform(2, 5, (40, 1)) - times))) * (times > 0)
    depths, names = np.full(p.shape, 80), [f"F{time}_R1" for time in times]
    sync = write_sync(tmp_path / "x", rng.binomial(depths, p), depths, names)
    refused = bbgp("scan", sync, "--out-dir", tmp_path / "y", status=1).stderr
    assert "new mutations" in refused
    assert "`bbgp score`" in refused
    assert "new mutations" in scan(f"{sync} --ne 1000", tmp_path)[2]
    assert (len(rows_of(tmp_path / "snps.tsv")), rows_of(tmp_path / "ne.tsv")) == (40, [])


@pytest.mark.parametrize(("lines", "is_powerless"), [(1, True), (2, False)])
def test_score_warns_of_one_pair_of_samples(lines, is_powerless, tmp_path):
    sync = write_sync(
        tmp_path / "x", *unlinked_loci(np.random.default_rng(1), 9, 0, 99, lines, (0, 5), 50)
    )
    assert ("has no power" in bbgp("score", sync).stderr) == is_powerless


@needs_real
@pytest.mark.parametrize("experiment", real.real_sets(REAL), ids=lambda x: x.name)
def test_real_experiments_give_their_known_loci(experiment, tmp_path):
    if experiment.name in ("hiv_ch77", "ecoli_ltee_one"):
        part = ["--region", "REL606:1-600000"] if "ecoli" in experiment.name else []  # 121 times
        assert "new mutations" in scan(experiment.arguments(), tmp_path, "--ne", 1000, *part)[2]
        return
    peaks, record, said = scan(experiment.arguments(), tmp_path)
    assert "new mutations" not in said
    assert len(peaks) <= 12
    if experiment.stem.name == "yeast_bulks":
        assert sum(map(bool, experiment.peaks_at_loci(peaks[:10]))) >= 5
    else:
        assert all(experiment.peaks_at_loci(peaks[: 1 if "worm" in experiment.name else 3]))
    if experiment.name == "malaria_fitness":
        assert (record["sample_checks"], record["linkage"]["mean_r2"] > 0.3) == ([], True)
        assert list(record["genome_change"]["heterozygosity"]) == ["A", "B"]
    if experiment.stem.parent == REAL:
        assert all(int(x["end"]) - int(x["start"]) < 200_000 for x in peaks[:3])


@pytest.mark.parametrize("size", [2, 5])
def test_thousands_of_tiny_neutral_contigs_have_no_peak(size):
    counts, depths, names = unlinked_loci(
        np.random.default_rng(1), 10_000, 0, 500, 2, (0, 10, 20), 50
    )
    chrom = np.arange(len(counts)) // size
    with analysed(counts, depths, names, chrom, list(map(str, range(chrom[-1] + 1)))) as analysis:
        assert min(place.q for place in analysis.weighed.places) > 0.05


@pytest.mark.parametrize(
    "make",
    [
        lambda: stocks.bulks(3),
        lambda: stocks.purged_cross(1),
        lambda: stocks.clonal_lines(2),
    ],
    ids=["bulks", "purged cross", "clonal stock"],
)
def test_with_founders_each_cause_gets_a_set_though_the_genome_moved(make, tmp_path):
    data = make()
    arguments = data.write(tmp_path, with_founders=True)
    peaks, record, said = scan(arguments, tmp_path, "--haplotypes", tmp_path / "x.vcf")
    members = [row for row in rows_of(tmp_path / "snps.tsv") if row["credible_set"] != "NA"]
    places = data.keys_in([x["chrom"] for x in members], [x["pos"] for x in members])
    assert all(found(data, [peak for peak in peaks if peak["pip"] != "NA"], 50_000))
    assert np.isin(data.keys_of(data.causes), places).mean() > 0.7  # a 95% set may miss its cause
    assert len(peaks) <= len(data.causes) + 2
    assert record["founders"]["monte_carlo_error"] < 0.025
    assert (said.count("Ne "), said.count("Linkage"), said.count(" kb")) == (1, 1, 0)
