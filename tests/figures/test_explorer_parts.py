"""What goes into the explorer, the bedGraph and the report's table, without a browser."""

import io
from dataclasses import replace

import numpy as np
import pytest
from support import analysed, unlinked_loci

from bbgp_cli.analyses.scan.bedgraph import intervals, write_bedgraph
from bbgp_cli.analyses.scan.findings import Finding, results_of
from bbgp_cli.analyses.scan.readable import gene_names, readable_table
from bbgp_cli.analyses.scan.thinning import kept_snps
from bbgp_cli.errors import BbgpError
from bbgp_cli.figures import peaks
from bbgp_cli.figures.explorer import page
from bbgp_cli.figures.trajectories import SnpReads
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.genes.annotation import Gene
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp.band import fitted_curve


@pytest.fixture(scope="module")
def analysis():
    reads = unlinked_loci(np.random.default_rng(1), 6000, 0, 300, 2, [0, 10, 20], 50)
    with analysed(*reads, np.arange(6000) // 2000, ["chr2", "chr10", "X"], linkage=3000) as found:
        yield found


def test_the_bedgraph_is_sorted_and_gives_each_snp_its_region_s_z(analysis):
    write_bedgraph(file := io.BytesIO(), analysis)
    track, *lines = file.getvalue().decode().splitlines()
    assert track.startswith("track type=bedGraph ")
    rows = [(name, int(a), int(b), float(z)) for name, a, b, z in map(str.split, lines)]
    assert rows == sorted(rows)
    genome, z = analysis.genome, analysis.column("region_z")
    for number, name in enumerate(genome.names):
        starts, ends, values = np.array([row[1:] for row in rows if row[0] == name]).T
        assert (starts < ends).all()
        assert (ends[:-1] <= starts[1:]).all()
        snps = (genome.chrom == number) & (genome.pos > 0)
        at = np.searchsorted(ends, genome.pos[snps])
        assert (starts[at] < genome.pos[snps]).all()
        np.testing.assert_allclose(values[at], z[snps], atol=0.0501)


def test_intervals_meet_halfway_join_if_equal_and_leave_gaps_empty():
    chrom, pos = np.array([0, 0, 0, 0, 0, 1]), np.array([10, 20, 21, 500, 600, 7])
    z = np.array([1.01, 0.98, 2, 2, np.nan, 2])
    assert intervals(chrom, pos, slice(0, 6), z, 30).tolist() == [
        [0, 9, 20, 10], [0, 20, 51, 20], [0, 469, 530, 20], [1, 6, 7, 20],
    ]  # fmt: skip
    assert intervals(chrom, pos, slice(1, 2), z[1:2], 30).tolist() == [[0, 15, 20, 10]]
    assert intervals(chrom, pos, slice(4, 5), z[4:5], 30).tolist() == []


def test_peaks_too_wide_to_keep_give_their_leads_neighbours_and_their_best(analysis):
    wide = Finding(2000, 3999, np.array([3000, 2010]), 9.0, 0.0, 0.0)
    results = replace(results_of(analysis), findings=[wide], runners_up=[])
    kept, order = kept_snps(results, 600), np.argsort(-analysis.column("score"))
    is_inside = (order >= 2000) & (order < 4000)
    assert len(kept) == 600
    assert {2010, *range(2900, 3101), *order[is_inside][:150], *order[~is_inside][:30]} <= set(kept)
    assert np.diff([0, *kept, 6000]).max() < 100


def test_the_table_has_no_zero_q_no_certain_cause_and_no_missing_value():
    row = {
        "peak": 1, "chrom": "2L", "pos": 1234567, "start": 1230001, "end": 1245000, "genes": None,
        "s": 0.1234, "s_low": 0.08, "s_high": 0.17, "afc": 0.5, "q_value": 0.0, "pip": 0.99999,
        "set_size": 2, "purity": 0.987, "significant": "yes", "unresolved": "",
    }  # fmt: skip
    weak = row | {"peak": 2, "q_value": 0.3, "significant": "no", "set_size": None}
    weak |= dict.fromkeys(["s", "s_low", "s_high", "afc", "pip"], np.nan)
    headings, (first, second) = readable_table([row, weak], "Peak")
    assert dict(zip(headings, first, strict=True)) == {
        "Peak": "1", "Lead SNP": "2L:1,234,567", "Width": "15 kb",
        "s (95% interval)": "0.12 (0.08 to 0.17)", "Change in frequency": "0.50",
        "False discovery rate": "< 1e-10", "SNPs in the set": "2", "Purity": "0.99",
        "P(lead is a cause)": "> 0.99",
    }  # fmt: skip
    assert second[3:] == ["", "", "0.3, not significant", "", "", ""]


def test_a_gene_goes_by_its_symbol_before_its_id():
    assert gene_names(Gene("YJR066W", {"YJR066W"}, {"YJR066W", "TOR1"})) == ["TOR1", "YJR066W"]
    assert gene_names(Gene("g1", {"g1"})) == ["g1"]


@pytest.mark.parametrize("shift", [0, 3])
def test_the_95_percent_band_holds_the_samples_expectation_about_that_often(shift):
    rng, times = np.random.default_rng(1), np.repeat([0.0, 15, 30, 45, 60], 4)
    truth = 1 / (1 + np.exp(1.2 - shift * times / 60))
    depths = rng.poisson(50, (200, len(times))).astype(float)
    counts = rng.binomial(depths.astype(int), truth).astype(float)
    # The paper's prior adds a read of each allele, so its curve is of this, not of the truth.
    expected, held = (50 * truth + 1) / 52, []
    for *reads, fit in zip(
        counts, depths, np.transpose(gp.fit(counts, depths, times)), strict=True
    ):
        low, high = fitted_curve(*reads, times, *fit[1:4], times).band()
        held.append((low <= expected) & (expected <= high))
    assert 0.92 < np.mean(held) < 0.995


@pytest.mark.parametrize(("times", "shaded"), [([0, 5, 9], "95% band"), ([0, 9], "95% intervals")])
def test_the_report_s_trajectories_have_a_band_or_else_intervals(times, shaded):
    design = Design.of_columns("", list(map(str, times)), times, ["1"] * len(times))
    snp = SnpReads("2L", 1, "A", 5.0 + 4 * np.array(times), np.full(len(times), 50.0))
    axes = peaks.trajectories([snp], design).axes[0]
    (band,) = axes.collections
    heights = np.concatenate([path.vertices[:, 1] for path in band.get_paths()])
    assert shaded in axes.get_title("left")
    assert 0 <= heights.min() < 0.1 < 0.82 < heights.max() <= 1


def test_a_script_in_another_layout_is_inlined_whole_and_cannot_end_its_tag(tmp_path, monkeypatch):
    (tmp_path / "plotly.js").write_text('var Plotly = "</script>";')
    monkeypatch.setattr(page, "plotly_script", lambda: tmp_path / "plotly.js")
    html = page.explorer_html("<b>{{data}}", {}, {}).decode()
    assert r'var Plotly = "<\/script>";' in html
    assert "<h1>&lt;b&gt;{{data}}</h1>" in html


def test_a_missing_plotly_is_named(monkeypatch):
    monkeypatch.setattr(page.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(BbgpError, match="pip install plotly"):
        page.plotly_script()
