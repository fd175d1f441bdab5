"""Treatments, ancestors, copies of a library and ploidy, in the design and in each command."""

import shlex

import numpy as np
import pytest
from support import REFERENCE, TESTDATA, column, rows_of, unlinked_loci, write_sync

from bbgp_cli.cli import bbgp
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.choice import chosen
from bbgp_cli.formats.design.copies import find_copies
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.sources import DesignOptions, find_design
from bbgp_cli.formats.inputs import Input

REAL = REFERENCE.parent / "real"


@pytest.fixture
def run(tmp_path):
    """A command's rows, in this process. Its errors are raised."""

    def rows(name, *arguments):
        given = [*map(str, arguments), "-j", "1", "-o", str(tmp_path / "out.tsv")]
        command = bbgp.get_command(None, name)
        command.main(given, standalone_mode=False)
        return rows_of(tmp_path / "out.tsv")

    return rows


def case(number):
    (folder,) = (TESTDATA / "cases").glob(f"{number:02}-*")
    design = folder / "design.csv"
    return [folder / "in.sync", *["--design", design] * design.exists()]


RISE = {"rising_allele": "T", "statistic": "140.902", "afc": "0.600000"}
FROM_ANCESTOR = {"rising_allele": "T", "statistic": "107.1648", "afc": "0.500000"}


@pytest.mark.parametrize(
    ("number", "command", "right", "warning"),
    [
        *((number, "cmh", RISE, "") for number in (1, 5, 19, 21, 22, 25)),
        (2, "cmh --use-treatment hot", {"statistic": "73.92613", "rising_allele": "T"}, ""),
        (2, "cmh --use-treatment COLD", {"statistic": "73.92613", "rising_allele": "A"}, ""),
        (3, "cmh", {"afc": "0.300000"}, "(control, salt), whose lines"),
        (3, "cmh --use-treatment salt", {"statistic": "69.2719", "afc": "0.600000"}, ""),
        (4, "ne", {"time_from": "0", "time_to": "20", "ne": "0.4825494"}, "0.1.0 took"),
        (6, "cmh --use-replicates 1,2", FROM_ANCESTOR, "serves several"),
        (7, "gcmh", {"statistic": "103.8194"}, "serves several"),
        (7, "cmh --use-replicates 2", {"afc": "0.500000"}, ""),
        (23, "cmh", RISE, "lacks: 'kE'"),
        (24, "cmh", FROM_ANCESTOR, "serves several"),
        (37, "ne", {"ne": "109.3629"}, ""),
        (37, "ne --pool-size 1e12", {"ne": "68.84451"}, ""),
        (38, "cmh --replicates 1,1,2,2", RISE, ""),
    ],
)
def test_cases_give_their_right_values(run, caplog, number, command, right, warning):
    row = run(*command.split(), *case(number))[0]
    assert {name: row[name] for name in right} == right
    warnings = [r.message for r in caplog.records if r.levelname == "WARNING"]
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("command", ["cmh", "gcmh", "ne", "score"])
def test_treatments_that_share_labels_are_never_added_up(run, command):
    with pytest.raises(BbgpError, match=r"\(cold, hot\).*--use-treatment"):
        run(command, *case(2))


def test_the_flags_for_missing_replicates_can_be_pasted(run):
    with pytest.raises(BbgpError) as refusal:
        run("cmh", *case(38))
    flags = shlex.split(str(refusal.value).rpartition("add: ")[2])
    assert run("cmh", *case(38), *flags)[0]["statistic"] == RISE["statistic"]


def lines_of(header, **options):
    names = tuple(header.split())
    design = find_design(DesignOptions(**options), Input("x"), SyncLayout(len(names), header=names))
    return {x.label: " ".join(design.samples[at].name for at in x.samples) for x in design.lines}


TWO = "F0 hot_F9_R1 hot_F9_R2 cold_F9_R1"


@pytest.mark.parametrize(
    ("header", "options", "lines"),
    [
        (TWO, {"use_treatment": "cold"}, {"1": "F0 cold_F9_R1"}),
        (TWO, {"use_treatment": "hot", "use_replicates": ["2"]}, {"2": "F0 hot_F9_R2"}),
        (
            TWO,
            {"control": "cold"},
            {"hot 1": "F0 hot_F9_R1", "hot 2": "F0 hot_F9_R2", "cold 1": "F0 cold_F9_R1"},
        ),
        ("hot_F0_R1 hot_F9_R1", {"use_treatment": "hot"}, {"1": "hot_F0_R1 hot_F9_R1"}),
        ("F0_R1 F9_R1 F9_R2 F0_R7", {}, {"1": "F0_R1 F9_R1", "2": "F0_R7 F9_R2"}),
        ("F0_R8 F0_R9 F9_R1 F9_R2", {}, {"1": "F0_R8+F0_R9 F9_R1", "2": "F0_R8+F0_R9 F9_R2"}),
        ("F0_R8 F0_R9 F9_R1 F9_R2", {"use_replicates": ["1", "9"]}, {"1": "F0_R9 F9_R1"}),
        (
            "a_F0 b_F0 a_F9_R1 b_F9_R1",
            {"control": "a"},
            {"b 1": "b_F0 b_F9_R1", "a 1": "a_F0 a_F9_R1"},
        ),
        (
            "base_F0_R1 base_F0_R2 a_F9_R1 a_F9_R2 b_F9_R2",
            {"use_treatment": "b"},
            {"2": "base_F0_R2 b_F9_R2"},
        ),
        (
            "F0 F5_R1 F5_R2 F9_R2 F9_R3",
            {"use_times": [5, 9]},
            {"1": "F5_R1", "2": "F5_R2 F9_R2", "3": "F9_R3"},
        ),
    ],
)
def test_which_ancestor_serves_which_line(header, options, lines):
    assert list(lines_of(header, **options).items()) == list(lines.items())


def test_an_ancestor_of_one_treatment_serves_no_other(caplog):
    assert lines_of("a_F0 a_F5_R1 b_F5_R1 b_F9_R1", use_treatment="b") == {"1": "b_F5_R1 b_F9_R1"}
    assert "b starts at time 5" in caplog.text


def test_a_compared_design_comes_apart():
    whole = Design.of_columns("x", "abcd", [0, 9, 9, 9], ["", "1", "1", "1"], ["NA", *"xyz"])
    design = chosen(whole, DesignOptions(use_treatment="z", control="x"))
    part, indices = design.only("z")
    assert (design.treatments, design.ancestors, indices) == (("z", "x"), (0,), [0, 2])
    assert [(line.label, line.samples) for line in part.lines] == [("1", (0, 1))]
    with pytest.raises(BbgpError, match="y or z"):
        chosen(whole, DesignOptions(control="x"))


@pytest.fixture(scope="module")
def one_ancestor(tmp_path_factory):
    """The arguments that read one experiment, for several ways to write its ancestor."""
    folder = tmp_path_factory.mktemp("ancestor")
    counts, depths, names = unlinked_loci(np.random.default_rng(1), 400, 0, 100, 3, (0, 9, 20), 60)
    later = [f"{name},{name[1:-3]},{name[-1]}" for name in names[3:]]

    def written(form, first, rows):
        both = [np.hstack([first(values[:, :1]), values[:, 3:]]) for values in (counts, depths)]
        header = [*dict.fromkeys(row[0] for row in rows), *names[3:]]
        (folder / f"{form}.csv").write_text("\n".join(["sample,time,rep", *rows, *later]))
        return [write_sync(folder / form, *both, header), "--design", folder / f"{form}.csv"]

    def halves(values):
        return np.hstack([values // 2, values - values // 2])

    return {
        "once": written("once", np.array, ["a,0,NA"]),
        "listed": written("listed", np.array, ["a,0,1", "a,0,2", "a,0,3"]),
        "halves": written("halves", halves, ["a,0,base1", "b,0,base2"]),
        "copies": written("copies", lambda x: np.tile(x, 3), ["a,0,1", "b,0,2", "c,0,3"]),
        "stacked": written("stacked", lambda x: np.tile(x, 2), ["a,0,", "b,0,"]),
    }


@pytest.mark.parametrize("command", ["ne", "score --model drift --ne 100", "cmh", "gcmh"])
def test_an_ancestor_counts_once_however_it_is_written(run, one_ancestor, caplog, command):
    def result(form, *more):
        return run(*command.split(), *one_ancestor[form], *more)

    once = result("once")
    assert result("listed") == result("halves") == once
    assert "copies" not in caplog.text
    assert result("copies") == result("copies", "--block-size", "100") == once
    is_published = "cmh" in command
    assert f"1, 2, 3 are copies of one library{'. This' if is_published else ','}" in caplog.text
    assert (result("stacked") == once) != is_published


def test_score_keeps_copies_as_published_and_warns(run, one_ancestor, caplog):
    assert run("score", *one_ancestor["copies"]) != run("score", *one_ancestor["once"])
    assert "takes them as independent" in caplog.text


VARYING = [f"{n}:{90 - n}:0:0:0:0" for n in range(5, 45)]
FIXED, NONE, EVEN = "90:0:0:0:0:0", "0:0:0:0:0:0", "500:500:0:0:0:0"


@pytest.mark.parametrize(
    ("rows", "copies"),
    [
        ([(a, a, FIXED, NONE) for a in VARYING], [[0, 1]]),
        ([(a, a, FIXED, NONE) for a in VARYING[:3]], []),
        ([(a, a, FIXED, NONE) for a in VARYING] + [(FIXED, NONE, FIXED, NONE)], []),
        ([(VARYING[9], VARYING[9], EVEN, EVEN)] * 500, []),
        ([(a, FIXED, NONE, NONE) for a in VARYING], []),
        ([(NONE, NONE, a, FIXED) for a in VARYING], []),
        ([(FIXED,) * 4] * 30_000 + [(a, a, FIXED, FIXED) for a in VARYING], [[0, 1]]),
        ([(EVEN, EVEN, a, FIXED) for a in VARYING], [[0, 1]]),
        ([(a, FIXED, EVEN, EVEN) for a in VARYING], []),
        ([(FIXED, EVEN, a, a) for a in VARYING], [[2, 3]]),
    ],
    ids=range(10),
)
def test_only_columns_that_could_not_agree_by_chance_are_copies(rows, copies):
    text = "".join(f"c\t{k}\tA\t" + "\t".join(row) + "\n" for k, row in enumerate(rows))
    design = Design.of_columns("x", "abcd", [0, 0, 9, 9], list("1212"))
    assert find_copies([text.encode()], SyncLayout(4), design) == copies


def test_haploid_ne_and_s_agree_with_theory(run, tmp_path):
    rng, size, pool, times = np.random.default_rng(3), 400, 50, (0, 10, 20, 30)
    s = np.where(np.arange(3000) < 150, 0.05, 0)[:, None]
    p, sampled = np.repeat(rng.uniform(0.2, 0.5, (3000, 1)), 4, axis=1), []
    for generation in range(31):
        sampled += [rng.binomial(pool, p) / pool] * (generation in times)
        p = rng.binomial(size, p * (1 + s) / (1 + p * s)) / size
    counts, names = (
        rng.binomial(100, np.hstack(sampled)),
        [f"F{t}_R{r}" for t in times for r in "1234"],
    )
    sync = write_sync(tmp_path / "x", counts, np.full_like(counts, 100), names)
    haploid = ["--ploidy", 1, "--pool-size", pool]
    neutral = [sync, "--region", "2L:151000-9000000"]
    assert float(run("ne", *neutral, *haploid)[0]["ne"]) == pytest.approx(size, rel=0.05)
    rows = run("score", sync, "--model", "drift", "--order", "input", *haploid)
    assert np.median(column(rows[:150], "s")) == pytest.approx(0.05, rel=0.08)
    # Drift and pooling depend only on the number of genomes.
    halved = run("cmh", *neutral, "--ne", size / 2, "--pool-size", pool / 2)
    assert run("cmh", *neutral, "--ne", size, *haploid) == halved


def test_each_pool_has_its_own_size(run, tmp_path):
    sync, _, sheet = case(37)
    (tmp_path / "d").write_text(sheet.read_text().replace(",2,20", ",2,500"))
    both = [row["ne"] for row in run("ne", sync, "--design", tmp_path / "d")[1:3]]
    assert both == [run("ne", *case(37), "--pool-size", size)[0]["ne"] for size in (20, 500)]


@pytest.mark.skipif(not REAL.is_dir(), reason="no real data")
@pytest.mark.parametrize(
    ("name", "flags", "lines"),
    [("cross", [], 1), ("outcross", [], 6), ("drugs", ["--use-treatment", "rapamycin"], 4)],
)
def test_real_experiments_run_from_their_own_designs(run, name, flags, lines):
    stem = REAL / f"yeast_{name}"
    rows = run("ne", f"{stem}.sync.gz", "--design", f"{stem}.design.tsv", *flags)
    assert [row["time_from"] for row in rows if row["chrom"] == "all"] == ["0"] * (lines + 1)
