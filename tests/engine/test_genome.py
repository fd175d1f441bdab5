"""The spill, the genome that lies on it, and what a repeated position means."""

import functools
import json
import pickle

import numpy as np
import pytest
from support import EXAMPLE, bbgp, rows_of, tally_of

from bbgp_cli.analyses.reading import genome as genome_module
from bbgp_cli.analyses.reading.genome import genome_of
from bbgp_cli.engine.pool import LocalPool
from bbgp_cli.engine.spill import SpilledArray, open_spill
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats import sites as sites_module
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.sites import REPEATED, RepeatWatch

pytestmark = pytest.mark.slow

NAMES = ["chr10", "unused", "chr2", "X"]


def write_numbers(spill, number):
    return spill.write(np.full((number, 3), number, np.float32))


@pytest.mark.parametrize("inherits_files", [True, False], ids=["nameless", "directory"])
def test_what_workers_spill_can_be_joined_and_sliced(inherits_files, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    pool = LocalPool(3)
    pool.inherits_files &= inherits_files
    expected = np.repeat(np.arange(60), np.arange(60) * 3).reshape(-1, 3)
    with open_spill(pool) as spill:
        whole = SpilledArray.join(
            list(pool.map(functools.partial(write_numbers, spill), range(60)))
        )
        pieces = [slice(None), slice(7, 900), slice(5, 5), slice(-3, None)]
        fetched = pool.map(SpilledArray.load, [whole[piece] for piece in pieces])
        for piece, array in zip(pieces, fetched, strict=True):
            np.testing.assert_array_equal(array, expected[piece])
    assert not list(tmp_path.iterdir())


def table(sites):
    fields = sites.chrom, sites.pos, sites.minor, sites.counts.tolist(), sites.depths.tolist()
    return [(sites.names[chrom], *rest) for chrom, *rest in zip(*fields, strict=True)]


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_genome_is_sorted_and_has_the_first_line_of_each_position(shuffled, monkeypatch):
    monkeypatch.setattr(genome_module, "_STEP", 500)
    rng, size = np.random.default_rng(0), 3000
    chrom = np.repeat([0, 2, 3], size // 3)
    pos = np.sort(rng.integers(0, 20_000, (3, size // 3))).ravel() * 10**7
    depths = rng.integers(0, 99, (size, 4)) * np.repeat([1.0, 300, 1e8, 1, 1], size // 5)[:, None]
    letters = rng.integers(65, 90, (3, size), np.uint8)
    every = Sites(NAMES, chrom, pos, *letters, depths // 3, depths)
    every = every.take(rng.permutation(size)) if shuffled else every
    first = {}
    for row, site in enumerate(table(every)):
        first.setdefault((["chr2", "chr10", "X"].index(site[0]), site[1]), (row, site))
    rows, expected = zip(*(first[key] for key in sorted(first)), strict=True)
    blocks = map(every.take, np.split(np.arange(size), [0, 1, 600, 1200, 1800, 2999]))

    with genome_of(blocks, InProcess()) as genome:
        assert genome.size == len(expected) < size
        assert genome.rows.tolist() == list(rows)
        places = zip(genome.chrom, genome.pos, strict=True)
        assert [(genome.names[c], p) for c, p in places] == [site[:2] for site in expected]
        assert genome.bounds.tolist() == np.searchsorted(genome.chrom, range(4)).tolist()
        assert [s for part in genome.map(table, cost=50) for s in part] == list(expected)
        picks = np.append(rng.integers(0, genome.size, 50), np.tile(np.arange(550, 1300), 2))
        for snps in (picks, picks[:50], picks[:0]):
            handle = pickle.loads(pickle.dumps(genome.handle(snps)))
            assert table(handle.sites()) == [expected[snp] for snp in snps]
        assert len(pickle.dumps(genome.handle(slice(0, 900)))) < 900 * 8  # handles, not counts


@pytest.mark.parametrize("held", [100, 10**6], ids=["on disk", "in memory"])
def test_repeats_are_counted_exactly_however_far_apart(held, monkeypatch):
    monkeypatch.setattr(sites_module, "_HELD_KEYS", held)
    rng = np.random.default_rng(1)
    for pos, lines in (
        (np.arange(2000), 0),
        (rng.permutation(2000), 0),
        (np.append(np.arange(1999), 7), 1),
        (np.repeat(np.arange(7, 1007), 2), 1000),
    ):
        watch = RepeatWatch()
        for part in np.array_split(pos, 27):
            watch.add(["c"], 0 * part, part)
        assert watch.repeats() == ((lines, "c:7") if lines else None)
        watch.close()


@pytest.fixture(scope="module")
def doubled(tmp_path_factory):
    path = tmp_path_factory.mktemp("doubled") / "doubled.sync"
    path.write_bytes(EXAMPLE.read_bytes() * 2)
    return path


def test_a_doubled_file_scans_as_the_file_itself(doubled, tmp_path):
    once, twice = (bbgp("scan", s, "--out-dir", tmp_path / s.stem) for s in (EXAMPLE, doubled))
    for name in ("snps.tsv", "peaks.tsv", "ne.tsv"):
        assert (tmp_path / "doubled" / name).read_text() == (
            tmp_path / "example" / name
        ).read_text()
    snps = tally_of(once.stderr)["scored"]
    assert "earlier position" not in once.stderr
    assert f"{snps} SNPs repeat an earlier position" in twice.stderr
    assert tally_of(twice.stderr)[REPEATED] == tally_of(twice.stderr)["scored"] == snps
    assert json.loads((tmp_path / "doubled" / "run.json").read_text())["tallies"][REPEATED] == snps


def test_ne_counts_a_repeated_position_once(doubled):
    assert bbgp("ne", doubled).stdout == bbgp("ne", EXAMPLE).stdout


@pytest.mark.parametrize("test", [["cmh"], ["score", "--model", "drift"]], ids=" ".join)
def test_a_table_keeps_a_row_for_each_line_and_warns(doubled, test):
    once, twice = (bbgp(*test, sync, "--order", "input", "-q") for sync in (EXAMPLE, doubled))
    assert rows_of(twice.stdout) == rows_of(once.stdout) * 2
    assert "Each line has its own row" in twice.stderr


def test_chromosomes_are_numbered_by_their_first_rows_across_blocks():
    codes = sites_module.ChromosomeCodes()
    assert codes.of_rows(["unused", "X", "2L"], np.array([2, 2, 1, 2])).tolist() == [0, 0, 1, 0]
    assert codes.of_rows(["none"], np.zeros(0, np.int64)).tolist() == []
    assert codes.of(["3R", "X"]).tolist() == [2, 1]
    assert list(codes) == ["2L", "X", "3R"]
