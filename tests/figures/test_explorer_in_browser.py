"""explorer.html in real Chromium, with the network off. Three scans serve every test."""

import gzip
import io
import re
from pathlib import Path
from urllib.parse import parse_qs, quote, urlsplit
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from support import EXAMPLE, TESTDATA, benchmark, column, rows_of, unlinked_loci

from bbgp_cli.analyses.scan import report, report_data
from bbgp_cli.cli import bbgp
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp.band import fitted_curve

pytestmark = pytest.mark.slow

browsing = benchmark("browser")
if not browsing.CHROMIUM:
    pytest.skip(
        f"explorer.html was not tested in a browser. Install one of {', '.join(browsing.NAMES)}.",
        allow_module_level=True,
    )
expect.set_options(timeout=30_000)

TUTORIAL = TESTDATA / "tutorial"
CONTIG, SAMPLE, GENE = "</script><b>&amp;:1", "<img/src=x>", "</script><i>"
HOT, FOUNDER = "<u>hot", "<a>f1"


def run(*arguments):
    name, *rest = map(str, arguments)
    bbgp.get_command(None, name).main([*rest, "-j", "1"], standalone_mode=False)


class Explorer:
    """A tab, and the scan that it shows."""

    def __init__(self, browser, folder, address="", before=""):
        self.page, self.folder, self.faults = browser.new_page(), folder, []
        self.snps, self.peaks = rows_of(folder / "snps.tsv"), rows_of(folder / "peaks.tsv")
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("request", self._check_request)
        self.page.add_init_script(before)
        browsing.load(self.page, folder / "explorer.html", address)

    def _check_request(self, request):
        if not request.url.startswith(((self.folder / "explorer.html").as_uri(), "blob:", "data:")):
            self.faults.append(request.url)

    def visit(self, address):
        self.page.evaluate(
            """(address) => new Promise((done) => {
                history.replaceState(null, "", "#elsewhere");
                addEventListener("hashchange", () => done(), { once: true });
                location.hash = address;
            })""",
            address,
        )

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def search(self, text):
        self.page.locator("#query").fill(text)
        self.page.keyboard.press("Enter")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    @property
    def view(self):
        """As the page says it, and as the plot has it."""
        name, start, end = re.match(r"(.*):([\d,]+)-([\d,]+) ", self.text("#status")).groups()
        ends = [int(number.replace(",", "")) for number in (start, end)]
        assert self.page.evaluate("tracks._fullLayout.xaxis.range") == ends
        return name, *ends

    def row_at(self, name):
        return next(row for row in self.snps if place(row) == name)

    def rows_in_view(self):
        name, start, end = self.view
        return [
            row for row in self.snps if row["chrom"] == name and start <= int(row["pos"]) <= end
        ]

    def pixel(self, x, y, axis="yaxis2"):
        return self.page.evaluate(
            """([x, y, axis]) => {
                const { left, top } = tracks.getBoundingClientRect();
                const place = (axis, value) => axis._offset + axis.d2p(value);
                const layout = tracks._fullLayout;
                return [left + place(layout.xaxis, x), top + place(layout[axis], y)];
            }""",
            [x, y, axis],
        )

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(start, 0))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(end, 0), steps=2)
        self.page.mouse.up()

    def traces(self, plot):
        fields = "({ x, y, name, meta, legend, error_y })"
        return self.page.evaluate(
            f"document.getElementById('{plot}').data.map({fields} => {fields})"
        )

    def table(self, selector):
        script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
        return self.page.locator(f"{selector} tbody tr").evaluate_all(script)

    def saved(self, label):
        with self.page.expect_download() as download:
            self.page.get_by_label(label).click()
        return Path(download.value.path()).read_bytes()

    def assert_shows(self, row):
        expect(self.page.locator("#snp-name")).to_have_text(place(row))
        script = "(found) => found.map((x) => [x.dataset.column, x.textContent])"
        shown = dict(self.page.locator("#facts [data-column]").evaluate_all(script))
        numbers = {
            name: float(row[name]) for name in list(row)[5:] if name != "flag" and row[name] != "NA"
        }
        assert {name: float(text) for name, text in shown.items()} == pytest.approx(
            numbers, rel=0.005, abs=0
        )


def place(row):
    return f"{row['chrom']}:{int(row['pos']):,}"


def reads_at(sync, row):
    """Of the rising allele, and of both, for each column of a sync file."""
    header, *lines = (line.split("\t") for line in sync.read_text().splitlines())
    (cells,) = (line[3:] for line in lines if line[:2] == [row["chrom"], row["pos"]])
    bases = np.array([cell.split(":") for cell in cells], int)
    rising, other = (
        bases[:, "ATCG".index(row[name])] for name in ("rising_allele", "other_allele")
    )
    return dict(
        zip(header[3:], zip(rising.tolist(), (rising + other).tolist(), strict=True), strict=True)
    )


@pytest.fixture(scope="module")
def browser():
    with browsing.offline_browser() as browser:
        yield browser


def thinned_scan(folder, *arguments):
    """With room for only some of the SNPs, and with no report, since no test reads it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report_data, "_EXPLORER_BYTES", 90_000)
        patch.setattr(report, "report_page", lambda _: "")
        run("scan", folder / "in.sync", *arguments, "--out-dir", folder)


@pytest.fixture(scope="module")
def causes_tab(browser, tmp_path_factory):
    """The tutorial's controls, founders and genes, with markup in a name of every kind."""
    folder = tmp_path_factory.mktemp("causes")
    run("convert", TUTORIAL / "counts.tsv.gz", "-o", folder / "in.sync")
    vcf = gzip.decompress((TUTORIAL / "founders.vcf.gz").read_bytes()).decode()
    header, *sites = (line.split("\t") for line in vcf.splitlines() if not line.startswith("##"))
    panel = [["chrom", "pos", "ref", "alt", FOUNDER, *header[10:]]]
    panel += [[*site[:2], *site[3:5], *(call[0] for call in site[9:])] for site in sites]
    genes = (
        (TESTDATA / "example.gtf").read_text().replace('"g044";', f'"g044"; gene_name "{GENE}";')
    )
    for name, text in {
        "in.sync": (folder / "in.sync").read_text(),
        "sheet.csv": (TUTORIAL / "sheet.csv").read_text().replace(",hot,", f",{HOT},"),
        "panel.tsv": "".join("\t".join(row) + "\n" for row in panel),
        "genes.gtf": genes,
    }.items():
        (folder / name).write_text(text.replace("chr1", CONTIG).replace("S04", SAMPLE))
    run(
        "scan", folder / "in.sync", "--design", folder / "sheet.csv", "--use-treatment", HOT,
        "--control", "cold", "--haplotypes", folder / "panel.tsv", "--recombination-rate", 10,
        "--annotation", folder / "genes.gtf", "--out-dir", folder,
    )  # fmt: skip
    return Explorer(browser, folder)


@pytest.fixture(scope="module")
def bulks_tab(browser, tmp_path_factory):
    """The example's first and last samples, as three pairs of bulks."""
    folder = tmp_path_factory.mktemp("bulks")
    (folder / "in.sync").write_text(EXAMPLE.read_text())
    rows = [
        f"R{k}_F{time},{k},{name}\n"
        for k in (1, 2, 3)
        for time, name in ((0, "low"), (20, "unused"), (40, "spare"), (60, HOT))
    ]
    (folder / "bulks.csv").write_text("".join(["sample,replicate,treatment\n", *rows]))
    thinned_scan(
        folder, "--design", folder / "bulks.csv", "--use-treatment", HOT, "--control", "low"
    )
    return Explorer(browser, folder)


@pytest.fixture(scope="module")
def scaffolds_tab(browser, tmp_path_factory):
    """5,000 scaffolds of two neutral SNPs each."""
    folder = tmp_path_factory.mktemp("scaffolds")
    counts, depths, names = unlinked_loci(
        np.random.default_rng(1), 10_000, 0, 500, 2, [0, 10, 20], 50
    )
    lines = ["\t".join(["#chr", "pos", "ref", *names])]
    for at, pairs in enumerate(zip(counts.tolist(), depths.tolist(), strict=True)):
        cells = (f"{count}:{depth - count}:0:0:0:0" for count, depth in zip(*pairs, strict=True))
        lines.append("\t".join([f"scaffold_{at // 2 + 1}", str(100 + at % 2 * 900), "A", *cells]))
    (folder / "in.sync").write_text("\n".join(lines) + "\n")
    thinned_scan(folder)
    return Explorer(browser, folder)


def without_faults(tab):
    """A fixture that fails any test in which the tab logs anything, throws or fetches."""

    @pytest.fixture
    def fixture(request):
        explorer = request.getfixturevalue(tab)
        yield explorer
        faults, explorer.faults[:] = list(explorer.faults), []
        assert faults == []

    return fixture


causes, bulks, scaffolds = map(without_faults, ("causes_tab", "bulks_tab", "scaffolds_tab"))


def test_it_opens_on_the_genome_and_the_first_peak_within_a_laptop_s_screen(causes):
    causes.visit("")
    assert causes.text("#status") == f"The whole genome: {len(causes.snps):,} SNPs."
    assert causes.text("#left-out") == ""
    causes.assert_shows(causes.row_at(place(causes.peaks[0])))
    assert [row[1] for row in causes.table("#peaks")] == list(map(place, causes.peaks))
    for part in ("#query", "#tracks", "#peaks", "#trajectory", "#facts"):
        expect(causes.page.locator(part)).to_be_in_viewport(ratio=0.99)


def test_a_clicked_snp_shows_its_row_of_snps_tsv_and_its_reads(causes):
    causes.visit("view=chr2:300000-320000&y=score")
    rows = causes.rows_in_view()
    assert causes.text("#status").endswith(f": {len(rows)} SNPs.")
    for pick in (min, max):
        row = pick(rows, key=lambda row: float(row["score"]))
        dot = causes.pixel(int(row["pos"]), float(row["score"]))
        causes.page.mouse.move(*dot)
        expect(causes.page.locator("#tracks .hovertext")).to_contain_text(place(row))
        causes.page.mouse.click(*dot)
        causes.assert_shows(row)
    reads = list(reads_at(causes.folder / "in.sync", row).values())
    cells = [f"{count}/{depth}" for count, depth in reads]
    lines = [f"{treatment} {cage}" for treatment in (HOT, "cold") for cage in (1, 2, 3, 4)]
    assert causes.table("#reads") == [
        [line, cells[0], *cells[1 + 3 * k : 4 + 3 * k]] for k, line in enumerate(lines)
    ]
    drawn = {trace["name"]: trace for trace in causes.traces("trajectory")}["cold 4"]
    assert drawn["x"] == [0, 20, 40, 60]
    assert drawn["y"] == [count / depth for count, depth in [reads[0], *reads[-3:]]]


def test_a_flagged_snp_says_why(causes):
    row = next(row for row in causes.snps if row["flag"] != "NA")
    causes.search(place(row))
    causes.assert_shows(row)
    assert causes.text("#snp-flag").startswith(f"Flagged {row['flag']}: ")


def test_each_treatment_s_band_is_the_one_that_python_draws(causes):
    causes.visit("peak=1")
    row = causes.row_at(place(causes.peaks[0]))
    counts, depths = np.array(list(reads_at(causes.folder / "in.sync", row).values()), float).T
    drawn = [trace for trace in causes.traces("trajectory") if trace["meta"]]
    for first, (low, high, mean) in ((1, drawn[:3]), (13, drawn[3:])):
        samples = [0, *(first + 3 * cage + time for time in range(3) for cage in range(4))]
        reads, times = (
            (counts[samples], depths[samples]),
            np.repeat([0.0, 20, 40, 60], [1, 4, 4, 4]),
        )
        fit = np.ravel(gp.fit(reads[0][None], reads[1][None], times))
        curve = fitted_curve(*reads, times, *fit[1:4], np.array(mean["x"], float))
        # The page stores each parameter to within 0.05%.
        np.testing.assert_allclose(
            [low["y"], high["y"], mean["y"]], [*curve.band(), curve.mean], atol=2e-4
        )
    causes.page.get_by_label("95% band").uncheck()
    assert not any(trace["meta"] for trace in causes.traces("trajectory"))


def test_the_search_finds_genes_positions_and_peaks(causes):
    causes.visit("")
    causes.search("G114")
    name, start, end = causes.view
    exons = [line.split("\t") for line in (causes.folder / "genes.gtf").read_text().splitlines()]
    ends = [int(x) for exon in exons if '"g114"' in exon[8] for x in exon[3:5]]
    assert name == "chr2"
    assert start < min(ends) < max(ends) < end < start + 200_000
    assert "g114" in causes.text("#tracks")
    assert causes.text("#snp-name") == place(causes.peaks[1])
    for typed, view in {
        "chr2:100,000-150,000": ("chr2", 100_000, 150_000),
        "2:1.2-1.3 Mb": ("chr2", 1_200_000, 1_300_000),
        "40kb-50kb": ("chr2", 40_000, 50_000),
        f"{CONTIG}:5000-9000": (CONTIG, 5000, 9000),
    }.items():
        causes.search(typed)
        assert causes.view == view
    causes.search("nonesuch")
    assert causes.text("#message").startswith("Nothing matches “nonesuch”.")
    assert causes.view == view
    causes.search("chr2:3")
    assert causes.text("#message") == "There is no SNP at chr2:3."
    causes.search("peak 1")
    assert (causes.text("#snp-name"), causes.text("#message")) == (place(causes.peaks[0]), "")


def test_dragging_and_the_wheel_move_and_zoom_down_to_a_single_snp(causes):
    causes.visit("y=score")
    width = causes.page.evaluate("tracks._fullLayout.xaxis.range[1]")
    causes.drag(0.7 * width, 0.8 * width)
    expect(causes.page.locator("#status")).to_contain_text("chr2:")
    _, start, end = causes.view
    assert end - start == pytest.approx(0.1 * width, rel=0.05)
    causes.page.keyboard.down("Shift")
    causes.drag(start + (end - start) / 2, start + (end - start) / 4)
    causes.page.keyboard.up("Shift")
    expect(causes.page.locator("#status")).not_to_contain_text(f"{start:,}-")
    moved = np.subtract(causes.view[1:], (start, end))
    np.testing.assert_allclose(moved, (end - start) / 4, rtol=0.02)
    pos = int(causes.rows_in_view()[0]["pos"])
    causes.visit(f"y=score&view=chr2:{pos - 200}-{pos + 200}")
    causes.drag(pos - 40, pos + 40)
    expect(causes.page.locator("#status")).not_to_contain_text("(401 bp)")
    assert causes.view[1:] == pytest.approx((pos - 40, pos + 40), abs=1)
    causes.page.mouse.move(*causes.pixel(pos, 0))
    causes.page.mouse.wheel(0, -600)
    expect(causes.page.locator("#status")).to_contain_text("(21 bp): 1 SNP.")
    assert [int(row["pos"]) for row in causes.rows_in_view()] == [pos]


def test_the_address_holds_the_view_for_another_tab_and_for_back(causes, browser):
    causes.visit("")
    causes.search("g114")
    before = causes.view
    causes.search(GENE)
    causes.page.get_by_label("Zoom out").click()
    causes.page.get_by_label("Next SNP").click()
    causes.page.get_by_label("Height of each SNP").select_option("score")
    causes.page.get_by_label("whose founders").select_option("cold, generation 40")
    causes.page.get_by_label("95% band").uncheck()
    causes.page.wait_for_url(re.compile("bands=no"))
    address = urlsplit(causes.page.url).fragment
    assert parse_qs(address)["view"] == ["{}:{}-{}".format(*causes.view)]
    # The other tab also stands for a browser that lacks the newest way to decode the data.
    other = Explorer(browser, causes.folder, f"#{address}", "delete Uint8Array.fromBase64")
    for part in ("#status", "#snp-name", "#facts"):
        assert other.text(part) == causes.text(part)
    assert [other.traces(plot) for plot in ("tracks", "trajectory")] == [
        causes.traces(plot) for plot in ("tracks", "trajectory")
    ]
    assert other.faults == []
    other.page.close()
    causes.page.go_back()
    expect(causes.page.locator("#status")).to_contain_text("chr2:")
    assert causes.view == before


def test_an_address_from_another_scan_is_explained(causes):
    causes.visit("view=chr9:1-500&y=score")
    assert causes.text("#message") == "This page has nothing for view=chr9:1-500."
    assert causes.text("#status").startswith("The whole genome")


def test_the_view_is_saved_as_svg_png_and_rows_of_snps_tsv(causes):
    causes.visit("peak=1")
    header = (causes.folder / "snps.tsv").read_text().partition("\n")[0]
    table = causes.saved("Save the view's SNPs as TSV").decode()
    assert table.startswith(f"{header}\n")
    assert rows_of(table) == causes.rows_in_view() != []
    for label, names in (
        ("Save the view as SVG", [CONTIG, GENE, HOT]),
        ("SNP's plot as SVG", [HOT]),
    ):
        text = "".join(ElementTree.fromstring(causes.saved(label)).itertext())
        assert [name for name in names if name not in text] == []
    image = Image.open(io.BytesIO(causes.saved("Save the view as PNG"))).convert("RGB")
    assert image.width == 3 * causes.page.evaluate("tracks.clientWidth")
    assert image.getpixel((0, 0)) == (255, 255, 255)
    assert (0xD5, 0x5E, 0x00) in {colour for _, colour in image.getcolors(1 << 16)}


def test_the_keyboard_alone_searches_zooms_moves_and_picks(causes):
    causes.visit("y=score")
    causes.page.locator("#tracks").focus()
    causes.press("/")
    causes.page.keyboard.insert_text("chr2:400000-480000")
    causes.press("Enter")
    for _ in range(20):
        causes.press("Tab")
        if causes.page.evaluate("document.activeElement === tracks"):
            break
    causes.press("+")
    assert causes.view == ("chr2", 420_000, 460_000)
    causes.press("ArrowRight", "-")
    assert causes.view == ("chr2", 410_000, 490_000)
    rows = causes.rows_in_view()
    best = max((row for row in rows if row["flag"] == "NA"), key=lambda row: float(row["score"]))
    causes.press("Enter")
    causes.assert_shows(best)
    causes.press("Shift+ArrowRight")
    later = (
        row for row in causes.snps if row["chrom"] == "chr2" and int(row["pos"]) > int(best["pos"])
    )
    causes.assert_shows(min(later, key=lambda row: int(row["pos"])))
    causes.press("Home")
    assert causes.text("#status").startswith("The whole genome")
    causes.press(*["Tab"] * (causes.page.locator("#peaks th").count() + 2), "Enter")
    assert causes.text("#snp-name") == place(causes.peaks[1])


def test_founders_are_drawn_as_the_founders_command_gives_them(causes):
    folder = causes.folder
    run(
        "founders", folder / "in.sync", "--design", folder / "sheet.csv", "--haplotypes",
        folder / "panel.tsv", "--recombination-rate", 10, "-o", folder / "founders.tsv",
    )  # fmt: skip
    rows = [
        row
        for row in rows_of(folder / "founders.tsv")
        if (row["chrom"], row["sample"]) == ("chr2", SAMPLE)
    ]
    causes.visit(f"view=chr2:200000-1500000&founders={quote(HOT)} 1, at its end")
    layers = [trace for trace in causes.traces("tracks") if trace["legend"]]
    assert len(layers) == 7
    np.testing.assert_allclose(np.sum([layer["y"] for layer in layers], axis=0), 1)
    for layer in layers[:6]:
        name = layer["name"].replace("&lt;", "<").replace("&gt;", ">")
        knots = [row for row in rows if row["founder"] == name]
        expected = np.interp(layer["x"], column(knots, "pos"), column(knots, "frequency"))
        # 25 shares are each rounded to a 255th, and then scaled to add up to 1.
        np.testing.assert_allclose(layer["y"], expected, atol=0.015)


def test_names_with_markup_stay_text(causes):
    causes.visit("peak=1")
    for part, names in {
        "#tracks": [CONTIG, GENE, HOT], "#peaks": [CONTIG, GENE], "#snp-name": [CONTIG],
        "#facts": [GENE, HOT], "#reads": [HOT], "#trajectory": [HOT], "#summary": [HOT],
    }.items():  # fmt: skip
        assert [name for name in names if name not in causes.text(part)] == [], part
    causes.page.evaluate("Plotly.Fx.hover(trajectory, [{ curveNumber: 6, pointNumber: 3 }])")
    expect(causes.page.locator("#trajectory .hovertext")).to_contain_text(SAMPLE)
    causes.visit("")
    assert CONTIG in causes.text("#tracks")
    assert causes.page.locator("main :is(b, i, u, img, a, script)").count() == 0


def test_the_report_has_a_reader_s_table_and_leads_to_a_peak(causes, browser):
    page = browser.new_page()
    page.goto((causes.folder / "report.html").as_uri())
    table = page.locator("table").first
    assert (
        table.locator("th").all_text_contents()
        == causes.page.locator("#peaks th").all_text_contents()
    )
    assert table.locator("td").all_text_contents() == [
        x for row in causes.table("#peaks") for x in row
    ]
    assert table.evaluate("(table) => table.offsetWidth <= table.parentNode.offsetWidth")
    link = page.get_by_text("Explore this peak").nth(1).evaluate("(link) => link.href")
    page.close()
    assert link.startswith((causes.folder / "explorer.html").as_uri())
    causes.visit(urlsplit(link).fragment)
    assert causes.text("#snp-name") == place(causes.peaks[1])
    assert causes.view[1] < int(causes.peaks[1]["pos"]) < causes.view[2]


def test_the_table_of_peaks_sorts_and_jumps(bulks):
    by_effect = sorted(bulks.peaks, key=lambda peak: float(peak["s"]))
    assert len(by_effect) > 1
    for expected in (by_effect, by_effect[::-1]):
        bulks.page.get_by_role("button", name="s (95% interval)").click()
        assert [row[1] for row in bulks.table("#peaks")] == list(map(place, expected))
    bulks.page.locator("#peaks tbody tr").last.click()
    peak, (name, start, end) = by_effect[0], bulks.view
    assert bulks.text("#snp-name") == place(peak)
    assert name == peak["chrom"]
    assert start <= int(peak["start"]) <= int(peak["end"]) <= end


def test_bulks_are_two_groups_with_intervals(bulks):
    bulks.visit("peak=1")
    row = bulks.row_at(place(bulks.peaks[0]))
    bulks.assert_shows(row)
    reads = reads_at(bulks.folder / "in.sync", row)
    assert bulks.page.locator("#trajectory .xtick text").all_text_contents() == [HOT, "low"]
    for group, time in zip(bulks.traces("trajectory")[-2:], (60, 0), strict=True):
        counts, depths = np.array([reads[f"R{k}_F{time}"] for k in (1, 2, 3)]).T
        mean, variance = gp.beta_binomial(counts, depths)
        np.testing.assert_allclose(group["y"], counts / depths)
        assert group["error_y"]["visible"]
        high = np.add(group["y"], group["error_y"]["array"])
        np.testing.assert_allclose(high, np.minimum(mean + 1.96 * np.sqrt(variance), 1))
    assert ["R2_F60", HOT, "{}/{}".format(*reads["R2_F60"])] in bulks.table("#reads")


def test_a_thinned_page_keeps_the_peaks_and_the_best_and_says_what_it_left_out(bulks):
    bulks.visit("")
    kept = rows_of(bulks.saved("Save the view's SNPs as TSV").decode())
    places = set(map(place, kept))
    assert kept == [row for row in bulks.snps if place(row) in places]
    assert len(kept) < 0.7 * len(bulks.snps)
    in_peaks = [row for row in bulks.snps if row["peak"] != "NA"]
    assert set(map(place, in_peaks + bulks.snps[:100])) <= places
    assert f"{len(kept):,} SNPs: all {len(in_peaks):,} in peaks" in bulks.text("#left-out")
    assert f"other {len(bulks.snps) - len(kept):,} are only in snps.tsv" in bulks.text("#left-out")
    assert "snps.tsv has all" in bulks.text("#message")
    bulks.search(place(next(row for row in bulks.snps if place(row) not in places)))
    assert "snps.tsv may have one" in bulks.text("#message")
    least = re.search(r"of (?:at least )?(\d+) SNPs", bulks.text("#status"))[1]
    assert 0.8 * len(bulks.rows_in_view()) < int(least) <= len(bulks.rows_in_view())


def test_a_run_with_no_peak_says_so_and_offers_the_best_places(scaffolds):
    assert scaffolds.peaks == []
    assert "none is significant" in scaffolds.text("#peaks caption")
    assert all("not significant" in row[-1] for row in scaffolds.table("#peaks"))
    scaffolds.page.locator("#peaks td button").first.click()
    row = scaffolds.row_at(scaffolds.table("#peaks")[0][1])
    scaffolds.assert_shows(row)
    assert row in scaffolds.rows_in_view()


def test_5000_scaffolds_have_legible_labels_and_can_each_be_reached(scaffolds):
    scaffolds.visit("")
    assert "5,000 contigs, end to end" in scaffolds.text("#tracks")
    script = (
        "(ticks) => ticks.map((tick) => tick.getBoundingClientRect()).map((x) => [x.left, x.right])"
    )
    edges = np.ravel(sorted(scaffolds.page.locator("#tracks .xtick text").evaluate_all(script)))
    assert len(edges) > 8
    assert (np.diff(edges) > 0).all()
    width = scaffolds.page.evaluate("tracks._fullLayout.xaxis.range[1]")
    scaffolds.drag(0.5 * width, 0.6 * width)
    expect(scaffolds.page.locator("#status")).to_contain_text(" to scaffold_")
    ends = re.findall(r"scaffold_(\d+)", scaffolds.text("#status"))
    assert list(map(int, ends)) == pytest.approx([2500, 3000], abs=10)
    scaffolds.search("scaffold_4321")
    assert scaffolds.view[0] == "scaffold_4321"
    scaffolds.page.get_by_label("Move right").click()
    assert scaffolds.view[0] == "scaffold_4322"
    scaffolds.page.get_by_label("Zoom out").click()
    assert scaffolds.text("#status").startswith("scaffold_4320 to scaffold_4324: ")
