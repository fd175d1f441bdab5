"""Counts in every format that `convert` reads."""

import logging
import os
import random
import re
import shlex
import subprocess
import sys

import pytest
from count_files import (
    FORMATS,
    SAMPLES,
    UNNAMED,
    cell,
    convert,
    only,
    random_sites,
    sync_rows,
    text,
    vcf_text,
)
from support import EXAMPLE, ROOT, TESTDATA, bbgp

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow

HEADER = "\t".join(["#chr", "pos", "ref", *SAMPLES])


@pytest.fixture(autouse=True)
def _notes(caplog):
    caplog.set_level(logging.INFO, "bbgp_cli")


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


def case(number, *names):
    (folder,) = (TESTDATA / "cases").glob(f"{number}-*")
    return {name: (folder / name).read_text() for name in names}


def table(*lines):
    return "".join("\t".join(line.split()) + "\n" for line in lines)


def records(*lines, samples="a"):
    """Each line is `pos ref alt format sample...`."""
    rows = (
        f"c {pos} . {ref} {alt} . . . {rest}"
        for pos, ref, alt, rest in (x.split(" ", 3) for x in lines)
    )
    return table(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}", *rows)


def rows(lines):
    return [" ".join(line.split()[1:]) for line in lines[1:]]


@pytest.mark.parametrize("name", FORMATS)
def test_random_counts_come_back_equal(name, tmp_path, caplog):
    for seed in range(3):
        sites = random_sites(seed)
        header, *lines = convert(tmp_path, FORMATS[name](sites))
        assert lines == sync_rows(sites)
        assert header == HEADER or name in UNNAMED
    assert not warnings_in(caplog)


@pytest.mark.parametrize("name", FORMATS)
def test_damage_to_a_line_is_located_and_spreads_to_no_other(name, tmp_path, caplog):
    rng, sites, noticed = random.Random(1), random_sites(1, 18), 0
    for _ in range(8):
        files = FORMATS[name](sites)
        victim = next(iter(files))
        lines = files[victim].splitlines()
        number = rng.randrange(5, len(lines))
        line, at = lines[number - 1], rng.randrange(3, len(lines[number - 1]))
        lines[number - 1] = rng.choice([line[:at], line[:-1] + "?", line + "\t" + line])
        caplog.clear()
        try:
            found = convert(tmp_path, files | {victim: "\n".join(lines) + "\n"})
            said = caplog.text
            assert len(set(sync_rows(sites)) - set(found)) <= 1
        except BbgpError as error:
            said = str(error)
            assert f"{victim}, line {number}" in said
        noticed += f"{victim}, line {number}" in said
    assert noticed >= 2


def test_the_compiled_parsers_stay_in_bounds(tmp_path):
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    script = ROOT / "tests" / "fuzz_counts.py"
    accepted, refused = map(
        int, subprocess.check_output([sys.executable, script], env=checked).split()
    )
    assert min(accepted, refused) > 300


@pytest.mark.parametrize(
    "name", ["grenedalf", "long", "R", "AD", "mpileup", "VarScan's table", "BayPass"]
)
def test_other_commands_print_the_convert_command_that_works(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = dict(
        zip(
            ["my counts.geno", "my counts.snpdet"],
            FORMATS[name](random_sites(1)).values(),
            strict=False,
        )
    )
    convert(tmp_path, files)
    with pytest.raises(BbgpError) as refusal, open_sync(Input("my counts.geno")):
        pass
    command = shlex.split(str(refusal.value).splitlines()[-1])
    assert command == ["bbgp", "convert", *files, "-o", "my counts.sync.gz"]


@pytest.mark.parametrize(
    ("data", "verdict"),
    [
        (">2L\nACGT\n", "a FASTA file"),
        (table("@HD VN:1.6", "@SQ SN:2L LN:9"), "a SAM file"),
        ("<!DOCTYPE html>\n<p>\n", "a web page"),
        (
            table("chrom pos ref alt F0_freq F9_freq", "c 1 A G 0.1 0.2"),
            "frequencies without depths",
        ),
        (table("CHROM POS REF ALT AF DP a.GT", "c 1 A G 0.5 9 A/G"), "no columns of read counts"),
        (table("c 1 A G 40 10 10 40"), "no header"),
        (table("c 1 A G"), "a list of positions"),
        (table("sample time", "a 0"), "no headings name a chromosome"),
        (table("chr pos a_ref a_alt a_alt", "c 1 1 2 3"), "mean the same"),
        ("words\n", "This starts 'words'"),
    ],
)
def test_what_is_not_understood_is_described(data, verdict, tmp_path):
    with pytest.raises(BbgpError, match=f"reads sync, VCF.*{verdict}") as refusal:
        convert(tmp_path, {"x": data})
    with pytest.raises(BbgpError) as same, open_sync(Input(tmp_path / "x")):
        pass
    assert str(same.value) == str(refusal.value)
    assert "cut short" not in str(same.value)


@pytest.mark.parametrize(
    ("number", "names"),
    [
        (13, ["early.sync", "late.sync"]),
        (17, ["in.vcf"]),
        (26, ["in.vcf"]),
        (28, ["in.csv"]),
        (29, ["in.snpdet", "in.geno"]),
        (30, ["in.mpileup"]),
    ],
)
def test_cases_give_their_clean_file(number, names, tmp_path, caplog):
    given = ["F0_R1", "F20_R1"] if number == 29 else None
    found = convert(tmp_path, case(number, *names), names=given)
    assert found == case(number, "clean.sync")["clean.sync"].splitlines()
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("number", "name", "expected", "said"),
    [
        (16, "in.vcf", ["100 G 0:0:0:0:0:0 30:0:0:10:0:0"], "line 3.*reference reads are unknown"),
        (
            18,
            "in.vcf",
            [
                "100 A 40:0:0:10:0:0 10:0:0:40:0:0",
                "200 A 49:0:0:0:0:0 50:0:0:0:0:0",
                "300 A 49:0:0:0:0:0 25:25:0:0:0:0",
            ],
            r"do not name, which are left out: 2 \(first: .*line 4",
        ),
        (27, "in.vcf", ["100 A 40:0:0:10:0:0"], "Samples: in"),
        (42, "multi.vcf", ["10 A 10:2:0:5:0:0 3:1:0:12:0:0"], "1  written"),
        (44, "cut.vcf", ["5 A 10:0:0:5:0:0 3:0:0:1:0:0"], "ends in the middle of a line"),
    ],
)
def test_cases_that_need_a_word(number, name, expected, said, tmp_path, caplog):
    assert rows(convert(tmp_path, case(number, name))) == expected
    assert re.search(said, caplog.text)
    assert "malformed" not in caplog.text


@pytest.mark.parametrize("name", ["grenedalf", "long", "BayPass", "LoFreq", "sync for each"])
def test_a_last_line_with_no_end_is_warned_of(name, tmp_path, caplog):
    convert(tmp_path, {file: data[:-1] for file, data in FORMATS[name](random_sites(1)).items()})
    assert "ends in the middle of a line" in warnings_in(caplog)[0]


@pytest.mark.parametrize(
    ("lines", "expected", "warning"),
    [
        (["5 A G AD 12,5", "5 A T AD 15,2"], ["5 A 10:2:0:5:0:0"], "disagree on the reference"),
        (["5 A G AD 0,5", "5 A T AD 5,0"], ["5 A 0:0:0:5:0:0"], "disagree on the reference"),
        (["5 A G AD 12,5", "5 A T AD 9,2"], ["5 A 12:2:0:5:0:0"], "disagree on a count"),
        (["5 A G AD 9,5", "5 A T AD 9,5"], ["5 A 9:5:0:5:0:0"], None),
        (
            ["5 CAT CAG AD 9,5", "6 A C AD 7,1", "7 T A AD 9,2"],
            ["6 A 7:0:1:0:0:0", "7 T 2:9:0:5:0:0"],
            None,
        ),
        (["5 CAT TAT,CAG,C,* AD 9,5,3,2,1"], ["5 C 0:5:12:0:0:1", "7 T 0:14:0:3:0:1"], None),
        (["9 A G AD 1,1", "5 A G AD 2,2"], ["9 A 1:0:0:1:0:0", "5 A 2:0:0:2:0:0"], None),
    ],
)
@pytest.mark.parametrize("block_bytes", [1, 700])
def test_records_for_one_site(lines, expected, warning, block_bytes, tmp_path, caplog):
    assert rows(convert(tmp_path, {"x": records(*lines)}, block_bytes=block_bytes)) == expected
    assert [warning in said for said in warnings_in(caplog)] == [True] * bool(warning)


def test_equal_alternates_are_restored_if_the_header_says_that_sums_were_kept(tmp_path):
    data = "##bcftools_normCommand=norm -m- --keep-sum AD\n" + records(
        "5 A G AD 9,4", "5 A T AD 9,4"
    )
    assert rows(convert(tmp_path, {"x": data})) == ["5 A 5:4:0:4:0:0"]


def test_frequencies_round_trip(tmp_path):
    sync = EXAMPLE.read_text()
    frequencies = convert(tmp_path, {"a": sync}, "frequencies", block_bytes=1 << 16)
    again = {"b": "\n".join(frequencies) + "\n"}
    assert convert(tmp_path, again, "frequencies", block_bytes=1 << 16) == frequencies
    back = convert(tmp_path, again, block_bytes=1 << 16)
    assert len(back) == len(frequencies) > 2800
    assert set(back) <= set(sync.splitlines())


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            '"","chr","pos","ref","alt","a_ref","a_alt"\r\n"1","c",1e+05,"A",TRUE,4,1\r\n',
            "100000 A 4:1:0:0:0:0",
        ),
        (
            "Table S1\n\nchr;pos;ref;alt;a ref;a alt\nc;1.234.567;A;G;1 200;1\n;;;;;\n",
            "1234567 A 1200:0:0:1:0:0",
        ),
        (
            ",,,,a,,b,\nchr,pos,REF,ALT,RD,AD,RD,AD\nc,5,A,G,4,1,3,2\n",
            "5 A 4:0:0:1:0:0 3:0:0:2:0:0",
        ),
        (table("snp major minor mac_a cov_a", "un_1:5 C T 1 5"), "5 N 0:1:4:0:0:0"),
        (
            table("chr pos ref alt a.DP a.AF TOTAL.DP TOTAL.AF", "c 5 CA CG 8 .25 9 1"),
            "6 A 6:0:0:2:0:0",
        ),
        (
            table("CHROM POS REF ALT DP a.AD", "c 4 AT A 9 1,1", "c 5 A G,*,T 9 4,3,2,1"),
            "5 A 4:1:0:3:0:2",
        ),
        (
            table("chr pos ref alt rep F0_ref F0_alt", "c 5 A G 1 4 1", "c 5 A G 2 3 2"),
            "5 A 4:0:0:1:0:0 3:0:0:2:0:0",
        ),
        (
            table("chr pos ref alt pop count dp", "c 5 A G a 3 9", "c 5 A T a 1 9"),
            "5 A 5:1:0:3:0:0",
        ),
        (table("CHROM POS REF ALT HI.AD_REF HI.AD_ALT", "c 5 A G 4 1"), "5 A 4:0:0:1:0:0"),
        (table("CHROM POS REF ALT hotRef hotAlt", "c 5 A G 4 1"), "5 A 4:0:0:1:0:0"),
        (table("CHROM POS REF ALT AC DP a_AC a_DP", "c 5 A G 2 9 1 5"), "5 A 4:0:0:1:0:0"),
        (table("seqnames start end ref alt a_ref a_alt", "c 5 5 A G 4 1"), "5 A 4:0:0:1:0:0"),
        (
            table("chr pos ref alt x count n", "c 5 A G a 1 5", "c 5 A G b 2 5", "c 7 AT A a 1 5"),
            "5 A 4:0:0:1:0:0 3:0:0:2:0:0",
        ),
        (
            table("chr pos ref alt passage line count dp", "c 5 A G 0 1 1 5", "c 5 A G 9 1 2 5"),
            "5 A 4:0:0:1:0:0 3:0:0:2:0:0",
        ),
        (
            table("chr pos ref alt g count n", "c 5 A G a 1 5", "c 5 A G b 1 5", "c 7 AT A a 1 5"),
            "5 A 4:0:0:1:0:0",
        ),
        (
            "chr,pos,ref,alt,cage,F0_ref,F0_alt\nc,5,A,G,a,4,1\nc,5,A,G,b,3,2\nc,7,AT,A,a,1,5\n",
            "5 A 4:0:0:1:0:0 3:0:0:2:0:0",
        ),
    ],
    ids=range(16),
)
def test_tables_as_people_make_them(data, expected, tmp_path):
    assert rows(convert(tmp_path, {"x": data})) == [expected]


def test_a_table_s_columns_are_shown_and_doubts_are_warned_of(tmp_path, caplog):
    data = table("chr pos qual a_ref a_alt b_ref b_atl", "c 5 9 4 1 3 2", "c 6 9 NA 1 3 2")
    assert rows(convert(tmp_path, {"x": data})) == ["5 N 4:1:0:0:0:0", "6 N 0:0:0:0:0:0"]
    assert "second allele from 'a_alt'. Not used: 'qual', 'b_ref', 'b_atl'" in caplog.text
    for said, part in zip(warnings_in(caplog), ["made up", "'b_ref'", "only one"], strict=True):
        assert part in said


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("c 5 A G 9 8", "column 5: the count 9 is above its depth, 8"),
        ("c 5 A G -1 8", r"column 5 \('a_alt'\): the count '-1' is not a whole number"),
        ("c 5 A G 0.5 8", r"column 5 \('a_alt'\): the count '0.5' is not a whole number"),
        ("c 5 A G 1 1000000000", "column 6 .*not a whole number"),
        ("c NA A G 1 8", "column 2 .*position is missing"),
        ("c 5 A 1 1 8", "column 4: the allele '1' is a number"),
        ("Total 5 A G 1 8", "column 1: 'Total' is no chromosome"),
        ("c 5 A G 1", "column 6: the line has 5 columns"),
        ("c 5 A G 1 8 8", "column 7: the line has 7 columns"),
    ],
)
def test_a_table_s_bad_cell_is_named(row, problem, tmp_path):
    with pytest.raises(BbgpError, match=f"x, line 4, {problem}"):
        convert(tmp_path, {"x": table("chr pos ref alt a_alt a_dp", *["c 1 A G 1 8"] * 2, row)})


def test_a_workbook(tmp_path):
    openpyxl, sites = pytest.importorskip("openpyxl"), random_sites(1)
    book = openpyxl.Workbook()
    for line in FORMATS["grenedalf"](sites)["in"].splitlines():
        book.active.append([int(x) if x.isdigit() else x for x in line.split(",")])
    book.save(tmp_path / "book")
    assert convert(tmp_path, {"x": (tmp_path / "book").read_bytes()}) == [HEADER, *sync_rows(sites)]


@pytest.mark.parametrize("short", ["geno", "snpdet"])
def test_baypass_files_must_match_line_for_line(short, tmp_path):
    files = FORMATS["BayPass"](random_sites(1))
    files[short] = files[short].partition("\n")[2]
    with pytest.raises(
        BbgpError, match=f"line 60: there is no line for it in .*{short}, which has 59"
    ):
        convert(tmp_path, files)


def test_a_pileup_honours_the_base_quality_and_streams_from_a_pipe():
    line = b"c\t5\tA\t4\t.^5g*$N\t5?I?\t0\t\t\n"
    no_copy = {"env": os.environ | {"TMPDIR": os.devnull}}
    done = bbgp("convert", "-", "--min-base-quality", 30, stdin=line, **no_copy)
    assert rows(done.stdout.splitlines()) == ["5 A 0:0:0:1:1:1 0:0:0:0:0:0"]


@pytest.mark.parametrize("masked", [0, 200])
def test_a_sync_file_may_have_statistics_on_only_some_lines(masked, tmp_path):
    lines = [f"c {pos} A .:.:.:.:.:." for pos in range(1, masked + 2)]
    lines += ["c 301 A 9:1:0:0:0:0 9:1:37:35:0.98:1e-09:0.11", "c 302 A 9:0:0:0:0:0 0.5"]
    lines += ["c 303 A 0:0:0:0:0:0 0:0:0:0:0:0"] * (0 if masked else 9)
    found = rows(convert(tmp_path, {"x": table(*lines)}))
    assert found[masked + 1 :][:2] == ["301 A 9:1:0:0:0:0", "302 A 9:0:0:0:0:0"]
    with pytest.raises(BbgpError, match="an extra column"):
        convert(tmp_path, {"x": table(*lines, "c 400 A 9:1:0:0:0:0 9:1:0:0:0:0")})


def sync(sites, *header):
    return text([row] for row in [*header, *sync_rows(sites)])


@pytest.mark.parametrize("seed", range(4))
def test_samples_are_joined_whatever_their_order_and_gaps(seed, tmp_path, caplog):
    rng, sites = random.Random(seed), random_sites(seed, 150)
    kept = [rng.sample(only(sites, n), 120) for n in range(3)]
    kept[0].sort()
    files = {"F0_R1.sync": sync(kept[0]), "x": vcf_text(kept[1], "AD", "{},{}".format, ["F0_R2"])}
    header, *lines = convert(tmp_path, files | {"F20_R1.sync.txt": sync(kept[2])})
    by_site = [{site[:3]: cell(site, site.reads[0]) for site in part} for part in kept]
    expected = [
        "\t".join([*map(str, site), *(part.get(site, "0:0:0:0:0:0") for part in by_site)])
        for site in sorted(set().union(*by_site))
    ]
    assert [header, *lines] == [HEADER, *expected]
    gaps = sum(not all(site in part for part in by_site) for site in set().union(*by_site))
    (warning,) = warnings_in(caplog)
    assert re.search(f"no record for a sample: {gaps} .*reference reads are unknown", warning)


def test_regions_follow_each_other_in_the_order_given(tmp_path):
    sites = only(random_sites(1), 0)
    for parts in ([sites[30:], sites[:10], sites[10:30]], [sites[:11], sites[10:]]):
        header, *lines = convert(tmp_path, {f"{n}": sync(part) for n, part in enumerate(parts)})
        assert header.split()[3:] == ["sample1"]
        assert lines == [row for part in parts for row in sync_rows(part)]
    sites = random_sites(1)
    dealt = convert(tmp_path, {"a": sync(sites[::2]), "b": sync(sites[1::2])})
    assert dealt[1:] == sync_rows(sites[::2] + sites[1::2])


def test_files_for_each_sample_and_region_need_names(tmp_path):
    sites = random_sites(1)
    parts = {(n, at): only(sites, n)[at : at + 30] for at in (0, 30) for n in range(3)}
    named = {
        f"{n}.{at}": sync(part, f"#chr\tpos\tref\t{SAMPLES[n]}") for (n, at), part in parts.items()
    }
    assert convert(tmp_path, named) == [HEADER, *sync_rows(sites)]
    with pytest.raises(BbgpError, match="differ both in their regions and in their samples"):
        convert(tmp_path, {f"{n}.{at}": sync(part) for (n, at), part in parts.items()})


def test_names_come_from_folders_or_the_user_and_a_shared_ancestor_is_one_sample(tmp_path, caplog):
    files = {"a/x.sync": table("c 1 A 1:2:0:0:0:0"), "b/x.sync": table("c 1 G 3:4:0:0:0:0")}
    assert convert(tmp_path, files)[0].split()[3:] == ["a", "b"]
    assert "differ in the reference base" in warnings_in(caplog)[0]
    files["b/x.sync"] = table("c 9 G 3:4:0:0:0:0")
    assert rows(convert(tmp_path, files, names=["p", "q"]))[1] == "9 G 0:0:0:0:0:0 3:4:0:0:0:0"
    shared = {n: records(f"5 A G AD 9,1 4,{n}", samples=f"F0 R{n}") for n in "12"}
    assert rows(convert(tmp_path, shared)) == ["5 A 9:0:0:1:0:0 4:0:0:1:0:0 4:0:0:2:0:0"]


def test_samples_that_were_stacked_in_one_file_are_warned_of(tmp_path, caplog):
    lines = "c\t5\tA\t4:1:0:0:0:0\nc\t7\tA\t4:1:0:0:0:0\n"
    convert(tmp_path, {"x": lines})
    assert not warnings_in(caplog)
    convert(tmp_path, {"x": lines * 2})
    assert "c:5 comes again" in warnings_in(caplog)[0]
