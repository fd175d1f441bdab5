import json
import random
from html.parser import HTMLParser

import numpy as np
import pytest
from support import (
    CLEAN,
    EXAMPLE,
    REAL_DATA,
    REFERENCE,
    TRUTH,
    bbgp,
    column,
    matching,
    needs_reference,
    reference,
    rows_of,
    write_sync,
)

from bbgp_cli.stats.pca import principal_components

pytestmark = pytest.mark.slow

FILES = [
    "explorer.html", "ne.tsv", "peaks.bed", "peaks.tsv", "region_z.bedgraph", "report.html",
    "run.json", "snps.tsv",
]  # fmt: skip


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.sources, self.links, self.text = set(), [], [], ""
        self.feed(page.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "a":
            self.links.append(dict(attributes).get("href"))
        else:
            self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    bbgp("scan", EXAMPLE, "--out-dir", folder, "-j", 2)
    return folder


def test_the_files_hold_what_the_single_commands_give(results):
    assert sorted(path.name for path in results.iterdir()) == FILES
    snps, run = rows_of(results / "snps.tsv"), json.loads((results / "run.json").read_text())
    assert (np.diff(column(snps, "score")) <= 0).all()
    paper = matching(rows_of(bbgp("score", EXAMPLE).stdout), snps)
    drift = []
    for chrom in ("chr1", "chr2"):
        ne = run["drift_ne"][0] / run["relative_drift"].get(chrom, 1)
        scored = bbgp("score", EXAMPLE, "--model", "drift", "--ne", ne, "--region", chrom)
        drift += rows_of(scored.stdout)
    drift = matching(drift, snps)
    for ours, rows, theirs in (
        ("ln_bf", paper, "ln_bf"),
        ("rising_allele", paper, "rising_allele"),
        ("ln_bf_drift", drift, "ln_bf"),
        ("s", drift, "s"),
    ):
        assert [row[ours] for row in snps] == [row[theirs] for row in rows]
    assert (results / "ne.tsv").read_text() == bbgp("ne", EXAMPLE, "--min-count", 2).stdout
    assert (run["seed"], run["tallies"]["scored"], len(run["design"]["samples"])) == (
        1,
        len(snps),
        12,
    )


def test_peaks_are_disjoint_and_hold_the_true_snps(results):
    snps, peaks = rows_of(results / "snps.tsv"), rows_of(results / "peaks.tsv")
    for peak in peaks:
        inside = [
            r
            for r in snps
            if r["chrom"] == peak["chrom"]
            and int(peak["start"]) <= int(r["pos"]) <= int(peak["end"])
        ]
        assert inside == [row for row in snps if row["peak"] == peak["peak"]]
        assert peak["candidates"].split(",")[0] == peak["pos"]
        assert float(peak["q_value"]) < 0.05
    candidates = {(peak["chrom"], pos) for peak in peaks for pos in peak["candidates"].split(",")}
    assert {(row["chrom"], row["pos"]) for row in rows_of(TRUTH)} <= candidates


def test_the_order_of_lines_and_the_jobs_change_nothing(results, tmp_path):
    header, *lines = EXAMPLE.read_bytes().splitlines(keepends=True)
    random.Random(1).shuffle(lines)
    bbgp(
        "scan",
        "-",
        "--out-dir",
        tmp_path,
        "-j",
        1,
        "--block-size",
        9999,
        stdin=b"".join([header, *lines]),
    )
    for name in ("snps.tsv", "peaks.tsv", "ne.tsv"):
        assert sorted((tmp_path / name).read_text().split("\n")) == sorted(
            (results / name).read_text().split("\n")
        )


@pytest.mark.parametrize(
    "options", [[], ["--replicates", 3, "--population-size", 300, "--coverage", 25]]
)
def test_neutral_data_give_uniform_p_and_no_peaks(tmp_path, options):
    bbgp("simulate", "--out-prefix", tmp_path / "x", "--selected", 0, "--snps", 30_000, *options)
    bbgp("scan", tmp_path / "x.sync.gz", "--out-dir", tmp_path)
    assert 0.005 < np.mean(column(rows_of(tmp_path / "snps.tsv"), "p_value") < 0.01) < 0.02
    assert rows_of(tmp_path / "peaks.tsv") == []


def test_scan_ranks_better_than_the_paper_s_tests():
    rows = rows_of(
        bbgp("power", "--runs", 6, "--snps", 30_000, "--methods", "scan,bbgp,cmh").stdout
    )
    scan, *others = column(rows, "mean_average_precision")
    assert scan > 1.3 * max(others)


@needs_reference
def test_scan_is_no_worse_on_mimicree_s_simulation(tmp_path):
    arm = [REFERENCE / "mimicree_arm.sync.gz", "--design", REFERENCE / "mimicree_arm.design.tsv"]
    bbgp("scan", *arm, "--out-dir", tmp_path)
    for test in ("score", "cmh"):
        bbgp(test, *arm, "-o", tmp_path / test)
    truth = ["--truth", REFERENCE / "mimicree_arm.selected.txt"]
    scan, *others = column(
        rows_of(bbgp("eval", "snps.tsv", "score", "cmh", *truth, cwd=tmp_path).stdout),
        "average_precision",
    )
    assert scan > max(others)


@pytest.mark.parametrize("name", REAL_DATA)
def test_scan_runs_on_real_data(name, tmp_path):
    done = bbgp("scan", *reference(name)[0], "--out-dir", tmp_path)
    snps = rows_of(tmp_path / "snps.tsv")
    assert np.isfinite([column(snps, name) for name in ("score", "s", "q_value")]).all()
    assert ("SNPs are few" in done.stderr) == (len(snps) < 2000)


def test_a_tiny_file_needs_ne_and_a_failed_scan_leaves_no_directory(tmp_path):
    assert "too few SNPs" in bbgp("scan", *CLEAN, "--out-dir", tmp_path / "x", status=1).stderr
    assert not list(tmp_path.iterdir())
    bbgp("scan", *CLEAN, "--out-dir", tmp_path, "--ne", "200,inf")
    assert len(rows_of(tmp_path / "snps.tsv")) == 12


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    contig, sample = "<script>x</script>$\\frac{$", "<img src=//x>&$^$"
    text = EXAMPLE.read_text().replace("chr1", contig).replace("R1_F0", sample)
    (tmp_path / "genes.gtf").write_text(
        f'{contig}\t.\texon\t1\t2000000\t.\t+\t.\tgene_id "<i>wide</i>";\n'
    )
    design = [
        "--times",
        ",".join(["0,20,40,60"] * 3),
        "--replicates",
        ",".join(4 * ["<a>"] + 4 * ["$b$"] + 4 * ["_c"]),
    ]
    bbgp(
        "scan",
        "-",
        *design,
        "--annotation",
        "genes.gtf",
        "--out-dir",
        ".",
        stdin=text.encode(),
        cwd=tmp_path,
    )
    page = Parsed(tmp_path / "report.html")
    assert all(name in page.text for name in (contig, sample, "<i>wide</i>"))
    assert not page.tags & {"script", "i", "link"}
    peaks = rows_of(tmp_path / "peaks.tsv")
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * (4 + len(peaks))
    assert page.links == ["explorer.html", *(f"explorer.html#peak={x['peak']}" for x in peaks)]
    assert (tmp_path / "report.html").stat().st_size < 5e6
    genes = {(row["chrom"], row["genes"]) for row in rows_of(tmp_path / "peaks.tsv")}
    assert (contig, "<i>wide</i>") in genes <= {(contig, "<i>wide</i>"), ("chr2", "NA")}


def test_the_report_leads_with_the_findings_and_a_clean_run_warns_of_nothing(results, tmp_path):
    text = Parsed(results / "report.html").text
    places = [text.index(x) for x in ("Verdicts", "The genome", "Peak 1:", "Design", "Tallies")]
    assert places == sorted(places)
    assert "Check:" not in text
    assert "warning" not in bbgp("scan", EXAMPLE, "--linkage", 12345, "--out-dir", tmp_path).stderr
    assert json.loads((tmp_path / "run.json").read_text())["linkage"]["bp"] == 12345


def test_the_bed_file_holds_the_peaks_half_open(results):
    lines = [line.split("\t") for line in (results / "peaks.bed").read_text().splitlines()]
    assert {(x[0], int(x[1]) + 1, int(x[2]), x[3], x[7]) for x in lines} == {
        (x["chrom"], int(x["start"]), int(x["end"]), f"peak{x['peak']}", x["pos"])
        for x in rows_of(results / "peaks.tsv")
    }


def test_a_doubled_file_gives_the_same_tables(results, tmp_path):
    done = bbgp("scan", "-", "--out-dir", tmp_path, stdin=2 * EXAMPLE.read_bytes())
    assert "repeat" in done.stderr
    for name in ("snps.tsv", "peaks.tsv", "ne.tsv"):
        assert (tmp_path / name).read_text() == (results / name).read_text()


def test_too_many_samples_are_refused_before_any_work(tmp_path):
    names = [f"F{time}_R{line}" for time in (0, 9) for line in range(1001)]
    sync = write_sync(tmp_path / "x", np.arange(2002)[None] % 7, np.full((1, 2002), 9), names)
    assert "at most 2,000" in bbgp("scan", sync, "--out-dir", tmp_path / "y", status=1).stderr


def test_the_pca_puts_a_swapped_sample_with_its_true_group():
    rng = np.random.default_rng(1)
    groups = rng.uniform(0.2, 0.8, (500, 2))[:, [0, 0, 1, 1, 0, 1]]
    coordinates, shares = principal_components(
        rng.binomial(50, groups) * 1.0, np.full((500, 6), 50.0)
    )
    assert (coordinates[:, 0] > 0).tolist() == [False, False, True, True, False, True]
    assert shares[0] > 0.5
