"""Designs, truth lists and BED files, as typed or saved from a spreadsheet."""

import shutil

import pytest
from support import CLEAN, FORMS, bbgp

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.sources import DesignOptions, find_design
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.places import read_mask, read_snp_list

DESIGN = "sample\ttime\treplicate\nné1\t0\t1\nb\t7.5\t1\nc\t0\t2\nd\t7.5\t2\n"
EXPECTED = [(0, "1", (0,)), (0, "2", (2,)), (7.5, "1", (1,)), (7.5, "2", (3,))]
SNPS = [("2L", 100000), ("X", 7)]


def shape(design):
    return [(sample.time, sample.replicate, sample.columns) for sample in design.samples]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Input(tmp_path / name)

    return save


def design_in(path, header=("né1", "b", "c", "d")):
    return find_design(DesignOptions(design=path), Input("x.sync"), SyncLayout(4, header=header))


@pytest.mark.parametrize(
    "content",
    [
        DESIGN.replace("\t", ","),
        DESIGN.replace("\t", ";").replace(".", ","),
        DESIGN.replace("\t", ",").replace("7.5", '"7,5"'),
        DESIGN.replace("\t", "  ").replace(".", ","),
        "sep=;\r\n" + DESIGN.replace("\t", ";").replace("\n", "\r\n"),
        DESIGN.encode("utf-8-sig"),
        DESIGN.encode("utf-16"),
        DESIGN.encode("cp1252"),
        DESIGN.upper(),
        DESIGN.replace("time", "Generation").replace("replicate", "Rep").replace("\t7", "\tF7"),
        "Hot lines, time series\n\n" + DESIGN.replace("\n", "\tnote\n\t\t\n"),
        "#" + DESIGN.replace("\t1\n", "\t1.0\n") + "# the end\n",
        "replicate,time,sample\n2,7.5,d\n1,7.5,b\n2,0,c\n1,0,né1\n",
        "time\treplicate\n0\t1\n7.5\t1\n0\t2\n7.5\t2",
    ],
    ids=range(14),
)
def test_designs_however_saved(saved, content):
    assert shape(design_in(saved(content))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (DESIGN.replace("\t", ",").replace(".", ","), "line 3: 4 cells under 3"),
        (DESIGN.replace("7.5", "1,500"), "could be 1500 or 1.5"),
        (DESIGN.replace("7.5", "15-Feb"), "line 3, column 2: the time '15-Feb' is not a number"),
        (DESIGN.replace("d\t7.5\t2", "d\t7.5"), "line 5, column 3: the replicate is missing"),
        (DESIGN.replace("c\t", "b\t"), "listed twice"),
        (DESIGN.replace("c\t", "e\t"), r"'c' \(is it 'e'\?\)"),
        ("time\n0\n0\n1\n1\n2\n", "describes 5 columns, but x.sync has 4"),
        (DESIGN.partition("\n")[2], "no `time` column"),
        (DESIGN.replace("7.5", "0"), "at least two times"),
    ],
)
def test_unclear_designs_are_refused_with_the_cause(saved, content, complaint):
    with pytest.raises(BbgpError, match=complaint):
        design_in(saved(content))


@pytest.mark.parametrize(
    "form",
    ["T{t}_R{r}", "R{r}_T{t}", "F{t}R{r}", "F{t}.R{r}", "rep{r}_gen{t}", "Hot_F{t}_R{r}.bam"],
)
def test_headers_that_state_the_design(form):
    header = tuple(form.format(t=t, r=r) for r in (1, 2) for t in (0, 7.5))
    assert (
        shape(find_design(DesignOptions(), Input("x.sync"), SyncLayout(4, header=header)))
        == EXPECTED
    )


@pytest.mark.parametrize(
    "header",
    [
        "a b c d",
        "1 2 3 4",
        "0 15 0.1 15.1",
        "F0.1 F0.2 F9.1 F9.2",
        "F0_R1_S1 F9_R1_S2 F0_R2_S3 F9_R2_S4",
        "F0_R1 F9_R1 F9_R1_redo F9_R2",
        "BR1 BR2 F9R1 F9R2",
        "",
    ],
)
def test_a_design_is_never_guessed(header):
    with pytest.raises(UsageError, match="pass --design"):
        find_design(
            DesignOptions(), Input("x.sync"), SyncLayout(4, header=tuple(header.split()) or None)
        )


def test_sources_of_the_design_in_their_order(saved):
    sync, header = saved("", "x.sync"), ("F0", "F1", "F2", "F3")
    saved("# CLEAR\n0,1\t7.5,1\t0,2\t7.5,2\n", "x.sync.pops")
    both = DesignOptions(saved("time\n0\n0\n0\n4\n"), times=[0, 0, 0, 5])
    cases = [
        (both, header),
        (DesignOptions(times=both.times), header),
        (DesignOptions(), header),
        (DesignOptions(), None),
    ]
    designs = [find_design(options, sync, SyncLayout(4, header=names)) for options, names in cases]
    assert [design.times[-1] for design in designs] == [4, 5, 3, 7.5]


def test_a_stray_byte_spoils_no_other_name_and_another_code_page_is_noticed(tmp_path, caplog):
    path = tmp_path / "truth.tsv"
    path.write_bytes("né\t1\n".encode() + "où\t2\n".encode("cp1252"))
    assert read_snp_list(Input(path)).snps == [("né", 1), ("où", 2)]
    assert not caplog.text
    path.write_bytes("хромосома\t1\n".encode("cp1251"))
    read_snp_list(Input(path))
    assert "Save it as UTF-8" in caplog.text


def test_too_many_times_are_refused():
    with pytest.raises(BbgpError, match="limit is 500"):
        find_design(DesignOptions(times=range(501)), Input("x.sync"), SyncLayout(501))


def test_times_that_differ_only_by_rounding_are_refused():
    with pytest.raises(BbgpError, match="give samples of one time the same number"):
        find_design(DesignOptions(times=[0, 0.3, 0.1 + 0.2]), Input("x.sync"), SyncLayout(3))


def test_libraries_of_one_sample_are_added_up():
    split = bbgp(
        "score",
        "-",
        "--times",
        "0,9,9",
        "--replicates",
        "1,1,1",
        stdin=b"a 1 A 9:1:0:0:0:0 1:4:0:0:0:0 2:5:0:0:0:0",
    )
    whole = bbgp("score", "-", "--times", "0,9", stdin=b"a 1 A 9:1:0:0:0:0 3:9:0:0:0:0")
    assert split.stdout == whole.stdout
    assert "added up" in split.stderr


def test_a_paired_test_asks_for_replicates(tmp_path):
    sync = shutil.copy(FORMS / "same" / "header_generations.sync", tmp_path)
    assert "needs each sample's replicate" in bbgp("cmh", sync, status=2).stderr
    assert "describes 2 columns" in bbgp("cmh", CLEAN[0], "--times", "0,1", status=1).stderr


@pytest.mark.parametrize(
    "content",
    [
        "2L\t100000\nX\t7\n",
        "2L 1e+05\n\nX 7\nX 7\n",
        "Selected SNPs 2026\nNote;POSITION;Chr\nx;100.000,0;2L\n;7;X\n",
        'Table 1\nchrom,pos\n2L,"100,000"\nX,7.0\n'.encode("utf-16"),
        "track name=truth\n2L\t99999\t100000\tsnp1\nX\t6\t7\tsnp2\n",
        "#chrom\tstart\tend\n2L\t99999\t100000\nX\t6\t7\n",
        "2L\t100000\tA\t0.1\t0.5\nX\t7\tG\t0.1\t0.5\n",
        "[s]\n2L\t100000\tA/T\t0.1\t0.5\nX\t7\tG/C\t0.1\t0.5\n",
    ],
    ids=range(8),
)
def test_truth_lists(saved, content):
    assert read_snp_list(saved(content)).snps == SNPS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("2L\t5\nX\t7oo\n", "line 2, column 2"),
        ("2L\t5oo\nX\t7\n", "line 1, column 2"),
        ("2L\t0\t100\n", "covers 100"),
        ("2L;100.000\n", "could be"),
        ("hello\n", "no row"),
    ],
)
def test_unclear_truth_lists(saved, content, complaint):
    with pytest.raises(BbgpError, match=complaint):
        read_snp_list(saved(content))


@pytest.mark.parametrize(
    "content", ["2L\t10\t20\n2L\t15\t30\n", "Regions\nEnd;Chrom;Start\n30;2L;10\n"]
)
def test_bed_is_half_open(saved, content):
    assert read_mask(saved(content)).intervals.spans["2L"].tolist() == [[11, 30]]
