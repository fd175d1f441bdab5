from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import EXAMPLE, TRUTH, bbgp, rows_of

from bbgp_cli.analyses import plots
from bbgp_cli.figures import style
from bbgp_cli.figures.manhattan import manhattan
from bbgp_cli.figures.style import render
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.scores import ScoreTable
from bbgp_cli.stats.gp.posterior import posterior

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    bbgp("score", EXAMPLE, "-o", folder / "_$a$.tsv")
    bbgp("cmh", EXAMPLE, "-o", folder / "cmh.tsv")
    (folder / "x.bed").write_text("chr1\t100000\t300000\n")
    header = "coverage\tmethod\truns\tmean_average_precision\tstandard_error\n"
    (folder / "sweep.tsv").write_text(header + "10\tcmh\t2\t0.1\t0.02\n200\tcmh\t1\t0.3\tNA\n")
    return folder


def texts_of(folder, *arguments):
    bbgp("plot", *arguments, "-o", "figure.svg", cwd=folder)
    return "\n".join(node.text or "" for node in ElementTree.parse(folder / "figure.svg").iter())


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            [
                "manhattan",
                "_$a$.tsv",
                "cmh.tsv",
                "--top",
                50,
                "--truth",
                TRUTH,
                "--exclude",
                "x.bed",
            ],
            [
                "_$a$.tsv",
                "ln Bayes factor",
                "Top 50",
                "In every top 50",
                "True selected",
                "Excluded",
                "chr2",
            ],
        ),
        (["manhattan", "cmh.tsv", "--column", "p_value", "--ascending"], ["−log₁₀ p_value"]),
        (
            ["pr", "_$a$.tsv", "cmh.tsv", "--truth", TRUTH],
            ["Recall", "Precision", "_$a$.tsv (AP "],
        ),
        (["afc", "_$a$.tsv", "cmh.tsv", "--top", 50], ["Allele frequency change", "_$a$.tsv"]),
        (["power", "sweep.tsv"], ["Coverage", "Mean average precision", "cmh"]),
    ],
    ids=["manhattan", "p-values", "pr", "afc", "power"],
)
def test_figures_say_what_they_show(folder, arguments, expected):
    text = texts_of(folder, *arguments)
    assert [words for words in expected if words not in text] == []


def test_fit_shows_the_best_snps_or_named_ones(folder):
    best, second, third = rows_of(folder / "_$a$.tsv")[:3]
    titles = [
        f"{r['chrom']}:{r['pos']}, ln BF = {float(r['ln_bf']):.2f}" for r in (best, second, third)
    ]
    for options, shown in (
        (["--top", 2], [True, True, False]),
        (["--top", 1, "--scores", "_$a$.tsv"], [True, False, False]),
        (["--snp", titles[2].split(",")[0]], [False, False, True]),
    ):
        text = texts_of(folder, "fit", EXAMPLE, *options)
        assert [title in text for title in titles] == shown
    assert (
        "no SNP at 'x:5'"
        in bbgp("plot", "fit", EXAMPLE, "--snp", "x:5", "-o", folder / "no.png", status=1).stderr
    )


def test_the_suffix_picks_the_format(folder):
    for name, magic in (("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")):
        bbgp("plot", "afc", "cmh.tsv", "-o", name, cwd=folder)
        assert (folder / name).read_bytes().startswith(magic)
    assert (
        ".png, .pdf or .svg"
        in bbgp("plot", "afc", "cmh.tsv", "-o", "a.txt", cwd=folder, status=2).stderr
    )


def test_a_genome_gives_a_small_pdf_in_natural_order_with_tiny_contigs_pooled():
    rng, names = np.random.default_rng(1), ["chr10", "chr2", "chrX", "tiny1", "tiny2", "tiny3"]
    chrom = np.append(rng.integers(3, size=500_000), [3, 4, 5])
    table = ScoreTable(
        "t",
        names,
        chrom,
        rng.integers(10**7, size=len(chrom)),
        "ln_bf",
        rng.exponential(size=len(chrom)),
    )
    figure = manhattan([table], 2000)
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == [
        "chr2",
        "chr10",
        "chrX",
        "3 contigs",
    ]
    assert len(render(figure, "pdf")) < 500_000


def test_the_posterior_passes_through_exact_points_and_returns_to_the_prior():
    mean, sd = posterior(
        np.array([0.2, 0.6]), np.full(2, 1e-10), np.array([0, 10]), 5, 0.04, np.array([0, 10, 999])
    )
    np.testing.assert_allclose([mean, sd], [[0.2, 0.6, 0.4], [0, 0, 0.2]], atol=1e-4)


def drawn(name):
    figure = Figure((2, 1))
    figure.subplots().set_xticks([0.5], [name])
    return style.render(figure, "png", dpi=60)


def test_letters_that_the_font_lacks_come_from_another(caplog):
    # Matplotlib brings STIX, which has these two. Boxes for them would be alike.
    assert drawn("\U0001d49c") != drawn("\U0001d49e")
    assert not caplog.messages


def test_letters_that_no_font_has_get_one_warning(caplog, monkeypatch):
    monkeypatch.setattr(style, "_other_fonts", dict)
    monkeypatch.setattr(style, "_warned", [])
    drawn("染色体1")
    drawn("染色体2")
    assert ["'染色体1'" in message for message in caplog.messages] == [True]


def test_a_mask_of_many_positions_is_shaded_as_the_stretches_that_they_fill():
    sites = [*range(1, 10_000, 2), *range(1_000_001, 1_010_000, 2)]
    mask = plots._coarsened(Intervals(("a", pos, pos) for pos in sites))
    assert mask.spans["a"].tolist() == [[1, 9999], [1_000_001, 1_009_999]]
