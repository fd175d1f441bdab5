"""scan's statistics under relabelling, and whether its intervals and tests mean what they say."""

import gzip

import numpy as np
import pytest
from scipy import stats
from support import analysed, bbgp, column, matching, rows_of, unlinked_loci

from bbgp_cli.analyses.scan.effects import effects_at

pytestmark = pytest.mark.slow

CROSS = [
    *("--founders", 4, "--chromosomes", 4, "--length", 400_000, "--recombination-rate", 300),
    *("--snps", 5000, "--selected", 2, "--replicates", 3, "--population-size", 400),
    *("--selection", 0.25, "--times", "0,10,20,30", "--max-start", 0.5, "--controls", 3),
]


def scanned(sync, folder, treatment="selected", control="control"):
    bbgp("scan", sync, "--use-treatment", treatment, "--control", control, "--out-dir", folder)
    return rows_of(folder / "snps.tsv"), rows_of(folder / "peaks.tsv")


@pytest.fixture(scope="module")
def controlled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("effects")
    bbgp("simulate", *CROSS, "--out-prefix", folder / "x")
    return folder / "x.sync.gz", *scanned(folder / "x.sync.gz", folder)


def test_relabelling_alleles_changes_no_number(controlled, tmp_path):
    sync, snps, peaks = controlled
    header, *lines = map(str.split, gzip.decompress(sync.read_bytes()).decode().splitlines())
    for cells in lines[::2]:
        cells[3:] = (":".join([*x[3::-1], *x[4:]]) for x in (c.split(":") for c in cells[3:]))
    (tmp_path / "x").write_text("".join("\t".join(cells) + "\n" for cells in [header, *lines]))
    new_snps, new_peaks = scanned(tmp_path / "x", tmp_path)
    for name in ("score", "region_z", "ln_bf_drift", "p_value"):
        after = column(matching(new_snps, snps), name)
        np.testing.assert_allclose(after, column(snps, name), atol=2e-3)
    assert len(peaks) >= 2
    for name in ("pos", "start", "end", "s", "evidence"):
        np.testing.assert_allclose(column(new_peaks, name), column(peaks, name), rtol=1e-3)


def test_exchanging_treatment_and_control_flips_the_signs(controlled, tmp_path):
    sync, snps, _ = controlled
    exchanged = matching(scanned(sync, tmp_path, "control", "selected")[0], snps)
    for name in ("region_z", "ln_bf_drift", "p_value"):
        np.testing.assert_allclose(column(exchanged, name), column(snps, name), atol=2e-3)
    alike = np.array(
        [a["rising_allele"] == b["rising_allele"] for a, b in zip(snps, exchanged, strict=True)]
    )
    for one, other in (("s", "s"), ("s_low", "s_high")):
        after, before = column(exchanged, one)[alike], column(snps, other)[alike]
        np.testing.assert_allclose(after, -before, atol=1e-4)


def test_intervals_are_ordered_and_the_control_s_bayes_factor_goes_with_its_p(controlled):
    _, snps, peaks = controlled
    for rows in (snps, peaks):
        assert (
            np.diff([column(rows, name) for name in ("s_low", "s", "s_high")], axis=0) > 0
        ).all()
    z, ln_bf = stats.norm.isf(column(snps, "p_value") / 2), column(snps, "ln_bf_drift")
    # Wakefield's factor is a share of z² / 2, less a constant that the same share sets.
    slope, intercept = np.polyfit(z * z / 2, ln_bf, 1)
    assert 0.9 < slope < 1
    assert intercept == pytest.approx(np.log(1 - slope) / 2, abs=0.6)
    assert np.corrcoef(z * z, ln_bf)[0, 1] > 0.99


def test_a_peak_s_interval_covers_and_lines_are_said_to_differ_only_if_they_do():
    """The first 300 loci have s = 0.1 in every line, and the next 30 in two lines of four."""
    rng, s = np.random.default_rng(1), np.zeros((8000, 4))
    s[:300], s[300:330, :2] = 0.1, 0.15
    counts, depths, names = unlinked_loci(rng, 8000, s, 500, 4, (0, 20, 40), 100, (0.15, 0.5))
    with analysed(counts, depths, names, np.zeros(8000, int), ["2"], linkage=10) as analysis:
        effects = effects_at(analysis, range(330))
    low, high, p = (
        [x.columns[name] for x in effects] for name in ("s_low", "s_high", "lines_differ_p")
    )
    assert 0.9 < np.mean((np.array(low[:300]) < 0.1) & (np.array(high[:300]) > 0.1)) < 0.99
    assert 0.01 < np.mean(np.array(p[:300]) < 0.05) < 0.09
    assert np.mean(np.array(p[300:]) < 0.05) > 0.8
    by_line = np.median([list(x.by_line.values()) for x in effects[300:]], axis=0)
    np.testing.assert_allclose(abs(by_line[:2]), 0.15, atol=0.02)
    np.testing.assert_allclose(by_line[2:], 0, atol=0.02)
