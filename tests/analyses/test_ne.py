"""Ne's intervals, and its table for awkward genomes."""

import numpy as np
import pytest
from support import unlinked_loci

from bbgp_cli.analyses.ne import NeEstimator
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design


def table(counts, depths, names=("c",), parts=1):
    """For two times, with the SNPs dealt evenly to the chromosomes."""
    lines, size = counts.shape[1] // 2, len(counts)
    labels = [str(line + 1) for line in range(lines)] * 2
    design = Design.of_columns("x", labels, [0] * lines + [30] * lines, labels)
    chrom, pos = np.arange(size) * len(names) // size, np.arange(size) * 50 + 1
    sites = Sites(list(names), chrom, pos, pos, pos, pos, counts * 1.0, depths * 1.0)
    estimator = NeEstimator(design, pair_by_time(design, "ne"))
    return estimator.table(estimator(sites.take(r)) for r in np.array_split(np.arange(size), parts))


def held(rows):
    return [row[6] < 200 < row[7] for row in rows]


def test_intervals_allow_for_the_published_estimate_s_bias():
    counts, depths, _ = unlinked_loci(
        np.random.default_rng(1), 60_000, 0, 200, 3, (0, 30), 20, start=(0.01, 0.15)
    )
    overall, *lines = table(counts, depths)[:4]
    assert overall[5] > 230
    assert all(held([overall, *lines]))
    assert all(180 < row[6] <= row[5] <= row[7] for row in (overall, *lines))


def test_intervals_allow_for_long_stretches_that_drift_together():
    rng, rows = np.random.default_rng(2), []
    for _ in range(100):
        reads, deep, _ = unlinked_loci(rng, 24, 0, 200, 1, (0, 30), 10**6)
        counts = rng.binomial(100, np.repeat(reads / deep, 50, axis=0))
        rows.append(table(counts, np.full_like(counts, 100))[1])
    assert sum(held(rows)) >= 87
    assert np.median([row[6] for row in rows]) > 90


@pytest.mark.parametrize("contigs", [3, 600])
def test_the_table_does_not_depend_on_how_the_work_was_cut(contigs):
    counts, depths, _ = unlinked_loci(np.random.default_rng(3), 3000, 0, 200, 2, (0, 30), 50)
    names = [f"c{number}" for number in range(contigs)]
    whole, cut = (table(counts, depths, names, parts) for parts in (1, 47))
    assert [row[:5] for row in whole] == [row[:5] for row in cut]
    assert [row[0] for row in whole[::3]] == ["all", *names]
    np.testing.assert_allclose([row[5:] for row in whole], [row[5:] for row in cut], rtol=1e-7)


def test_a_contig_named_all_keeps_its_name_and_only_the_overall_ne_is_warned_of(caplog):
    counts, depths, _ = unlinked_loci(np.random.default_rng(4), 200, 0, 200, 1, (0, 30), 50)
    counts[100:], depths[100:] = 20, 50
    rows = table(counts, depths, ["all", "still"])
    assert [(row[0], row[4]) for row in rows[::2]] == [("(all)", 200), ("all", 100), ("still", 100)]
    assert rows[-1][5] == np.inf
    assert "named all" in caplog.text
    assert "infinite" not in caplog.text
