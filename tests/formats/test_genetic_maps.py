"""Genetic maps in every form, and MimicrEE's selected loci."""

import numpy as np
import pytest
from support import REFERENCE

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.founders import genetic_map, mimicree
from bbgp_cli.formats.founders.genetic_map import morgans_at, read_genetic_map
from bbgp_cli.formats.founders.mimicree import read_selected_loci
from bbgp_cli.formats.inputs import Input

# The top of the file, and a line from a window's start, end, rate, and cM before it.
FORMS = {
    "MimicrEE 2": ("[cM/Mb]\n", "2L:{0}..{1}\t{2}"),
    "HapMap": ("Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\n", "chr2L\t{0}\t{2}\t{3}"),
    "HapMap, no header": ("", "2L\t{0}\t{2}\t{3}"),
    "IMPUTE": ("position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n", "{0} {2} {3}"),
    "IMPUTE, no header": ("", "{0} {2} {3}"),
    "SHAPEIT": ("pos\tchr\tcM\n", "{0}\t2L\t{3}"),
    "PLINK": ("", "2L . {3} {0}"),
    "bim": ("", "2L\trs{0}\t{3}\t{0}\tA\tG"),
    "windows": ("Table 2\nchrom,start,end,rate (cM/Mb)\n", "2L,{0},{1},{2}"),
    "bedGraph": ("", "2L\t{0}\t{1}\t{2}"),
    "rates": ("", "{0}\t{2}"),
    "distances": ("", "2L\t{0}\t{3}"),
    "cM as a position": ("Chr;Position (cM);Position (bp)\n", "2L;{3};{0}"),
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text)
        return Input(tmp_path / "file")

    return save


def on_one_chromosome(found, positions, name="2L"):
    return morgans_at(found, [name], np.zeros(len(positions), int), np.array(positions))


@pytest.mark.parametrize("form", FORMS)
def test_random_maps_give_the_same_distances_in_every_form(saved, form):
    top, pattern = FORMS[form]
    for seed in range(5):
        rng = np.random.default_rng(seed)
        edges, rates = np.cumsum(rng.integers(1000, 10**6, 31)), rng.uniform(0, 5, 30)
        cm = np.append(0, np.cumsum(rates * np.diff(edges) / 1e6))
        lines = [
            pattern.format(*window) + "\n"
            for window in zip(edges, edges[1:], rates, cm, strict=False)
        ]
        found = read_genetic_map(saved(top + "".join(rng.permutation(lines))))
        places = rng.integers(edges[0], edges[-2], 50)
        np.testing.assert_allclose(
            on_one_chromosome(found, places), np.interp(places, edges, cm) / 100
        )


def test_a_unit_that_is_not_stated_is_never_taken_in_silence(saved, caplog):
    read_genetic_map(saved("1\t2\n1001\t1\n2001\t3\n"))
    assert "column 2 is read as cM/Mb" in caplog.text
    with pytest.raises(BbgpError, match="could be cM or cM/Mb"):
        read_genetic_map(saved("1\t1\n1001\t2\n2001\t3\n"))


def test_beyond_a_table_its_mean_rate_holds(saved):
    found = read_genetic_map(saved("chrom\tpos (Mb)\tcM\n2L\t1\t5\n2L\t3\t9\nTotal\t4\t14\n"))
    assert list(found) == ["2L"]
    np.testing.assert_allclose(on_one_chromosome(found, [0, 4 * 10**6]), [0.03, 0.11])


def test_a_chromosome_that_the_map_lacks_is_named(saved):
    with pytest.raises(BbgpError, match="file has nothing on '3R'; it has names like '2L'"):
        on_one_chromosome(read_genetic_map(saved("[cM/Mb]\n2L:0..9 1\n")), [5], "3R")
    unnamed = read_genetic_map(saved("pos\tcM/Mb\n1\t2\n"))
    with pytest.raises(BbgpError, match="names no chromosome, so it cannot serve 2"):
        morgans_at(unnamed, ["2L", "X"], np.arange(2), np.array([5, 5]))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "not a genetic map"),
        ("pos cM\n1 0\n5 2\n9 1\n", "line 4, column 2: 1 cM is less than the 2 of line 3"),
        ("pos cM/Mb\n1 -1\n", "line 2, column 2: the rate must be at least 0"),
        ("pos cM/Mb\n1 1\n1 2\n", "line 3: line 2 has another rate"),
        ("pos cM\n1 0\n5 x\n", "line 3, column 2"),
        ("1 rs1 0 100\n1 rs2 0 200\n", "gives 0 cM/Mb"),
        ("pos rate\n1 2e-8\n500 1e-8\n", "no organism has such a rate.*unit=M/bp"),
        ("pos male_cM female_cM\n1 0 0\n", "'male_cM' or 'female_cM'"),
        ("pos a b\n1 0 0\n", "no column is headed cM"),
    ],
)
def test_what_is_not_a_map(saved, text, complaint):
    with pytest.raises(BbgpError, match=complaint):
        read_genetic_map(saved(text))


def test_maps_and_loci_have_size_limits(saved, monkeypatch):
    monkeypatch.setattr(genetic_map, "MAX_MAP_ROWS", 2)
    monkeypatch.setattr(mimicree, "MAX_LOCI", 2)
    for read in (read_genetic_map, read_selected_loci):
        with pytest.raises(BbgpError, match="over 2 rows"):
            read(saved("a 1 A 0.1 0.5\n" * 3))


@pytest.mark.parametrize(
    ("top", "rates", "sexes", "morgans", "note"),
    [
        ("[cM/Mb]", "2", "", 0.02, ""),
        ("[lambda]", "0.3", "", 0.3, ""),
        ("[rf]", "0.25", "", np.log(2) / 2, ""),
        ("[cM/Mb]", "0 4 0", "", 0.02, "mean of the males and females"),
        ("[cM/Mb]", "0 0 4", "", 0.04, "that of the hermaphrodites"),
        ("[cM/Mb]", "1 2 4", "HH", 0.04, "that of the hermaphrodites"),
        ("[cM/Mb]", "1 2 4", "MH", 0.025, "mean of the males and hermaphrodites"),
        ("[cM/Mb]", "1 2 4", "MF", 0.015, "mean of the males and females"),
        ("", "1.5 1.6 1.9", "", 0.008, "MimicrEE 1"),
    ],
)
def test_mimicree_s_units_sexes_and_versions(saved, caplog, top, rates, sexes, morgans, note):
    found = read_genetic_map(saved(f"{top}\n2L:0..1000000 {rates}\n"), sexes)
    assert found["2L"][1][-1] == pytest.approx(morgans)
    assert note in caplog.text if note else not caplog.text


@pytest.mark.parametrize(
    ("effects", "sexes", "s", "h"),
    [
        ("0 0.5 0.4 0.5 0 0.5", "MF", 0.2, 0.5),
        ("0.1 1 0.3 0 0.9 0", "", 0.2, 0.25),
        ("0.1 1 0.3 0 0.9 0", "HH", 0.9, 0),
        ("0 0.5 0 0.5 0.3 1", "", 0.3, 1),
    ],
)
def test_each_genotype_gets_its_mean_fitness_over_the_sexes(saved, caplog, effects, sexes, s, h):
    (locus,) = read_selected_loci(saved(f"[s]\n2L 5 G/A {effects}\n"), sexes)
    assert (locus.s, locus.h) == pytest.approx((s, h))
    assert "for each sex" in caplog.text


@pytest.mark.parametrize(
    ("effects", "complaint"), [("0.1 0.5 -0.1 0.5 0 0", "cancel"), ("0.1 0.5 0.2 0.5", "come once")]
)
def test_selection_by_sex_that_cannot_be_simulated(saved, effects, complaint):
    with pytest.raises(BbgpError, match=f"line 2: .*{complaint}"):
        read_selected_loci(saved(f"[s]\n2L 5 G/A {effects}\n"))


def test_a_real_map_with_no_chromosome_or_header():
    path = REFERENCE.parent / "real" / "fly_2L_rates.txt"
    if not path.exists():
        pytest.skip("no real data")
    (whole,) = on_one_chromosome(read_genetic_map(Input(path)), [23_100_001])
    assert whole == pytest.approx(np.loadtxt(path)[:, 1].sum() / 1000)
