"""The manual's commands run, and its man pages are current."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig

import click
import pytest
from support import ROOT, TESTDATA, bbgp, rows_of

from bbgp_cli import __version__

MAN = runpy.run_path(ROOT / "tools" / "write_man.py")
COMMANDS = dict(MAN["commands"]())
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")]
PAGES += sorted((ROOT / "docs").glob("*.md"))
ON_PATH = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def parse(line):
    """Parse a `bbgp ...` command as click would, without running it."""
    words = shlex.split(re.split(r" [|>#] ", line)[0])
    known = max(
        (command for command in COMMANDS if tuple(words[: len(command)]) == command), key=len
    )
    assert not isinstance(COMMANDS[known], click.Group), line
    COMMANDS[known].make_context("bbgp", [w for w in words[len(known) :] if w != "-q"])


def test_man_pages_are_current():
    written = {path.name: path.read_text() for path in (ROOT / "man").iterdir()}
    assert written == MAN["pages"](), "run tools/write_man.py"


def test_the_tables_of_constants_are_current_and_the_text_explains_each():
    tool = runpy.run_path(ROOT / "tools" / "write_constants.py")
    for path, text in tool["pages"]().items():
        assert path.read_text() == text, "run tools/write_constants.py"
        names = [name for values in tool["tables"]()[path.name].values() for name in values]
        explained = re.findall("`([A-Z][A-Z_]{2,})`", text.partition(tool["HEADER"])[0])
        assert sorted(names) == sorted(set(explained))


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_every_help_has_an_example_that_parses(words):
    examples = re.findall(r"bbgp \w[^|\n]*", COMMANDS[words].help.partition("Example")[2])
    assert any(example.startswith(" ".join(words)) for example in examples)
    for example in examples:
        parse(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for block in blocks(page, "sh"):
        for line in re.findall(r"(?:^|\| )(bbgp \w.*)", block.replace("\\\n", ""), re.MULTILINE):
            parse(line)
    for link, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)", page.read_text()):
        assert (page.parent / link).stat().st_size, link
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / link).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readme_links_to_every_page():
    links = re.findall(r"\]\(([^)#]+)", PAGES[0].read_text())
    assert {str(page.relative_to(ROOT)) for page in PAGES[1:]} <= set(links)


def test_the_citation_and_the_changelog_are_of_this_release():
    release = re.match(r"\d+\.\d+\.\d+", __version__)[0]
    assert f"\nversion: {release}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search("^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1] == release


@pytest.mark.slow
def test_the_tutorial_and_the_readme_s_example_run(tmp_path):
    (tmp_path / "testdata").symlink_to(TESTDATA)
    first = blocks(PAGES[0], "sh")[0].rpartition(".venv/bin/")[2]
    script = "".join([first, *blocks(ROOT / "docs" / "tutorial.md", "sh")])
    options = {"cwd": tmp_path, "env": ON_PATH, "capture_output": True, "text": True}
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], **options)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("chrom\tpos")
    folder = tmp_path / "tutorial"
    causes = {(x["chrom"], x["pos"]): x["treatment"] for x in rows_of(folder / "truth.tsv")}
    for name, expected in (("hot", ["both", "hot"]), ("heat", ["hot", "hot"])):
        leads = rows_of(folder / name / "peaks.tsv")[:2]
        assert [causes.get((x["chrom"], x["pos"])) for x in leads] == expected
    header, *shown = map(str.split, blocks(ROOT / "docs" / "tutorial.md", "text")[0].splitlines())
    for row, found in zip(shown, rows_of(folder / "causes" / "peaks.tsv"), strict=True):
        assert [found[name] for name in header[:3]] == row[:3]
        assert float(found["pip"]) > 0.95
    assert "\t".join(header) in done.stdout
    output_page = (ROOT / "docs" / "output.md").read_text()
    for path in (folder / "causes").iterdir():
        columns = rows_of(path)[0] if path.suffix == ".tsv" else ()
        assert [name for name in (path.name, *columns) if f"`{name}`" not in output_page] == []
    (code,) = blocks(ROOT / "docs" / "tutorial.md", "python")
    assert (
        subprocess.run([sys.executable, "-c", code], **options).stdout
        == re.search("# (.*\n)", code)[1]
    )


def test_help_imports_nothing_heavy():
    imports = bbgp("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "click" in imports
    assert not re.search("numpy|numba|matplotlib", imports)
    assert bbgp("--version").stdout == f"bbgp {__version__}\n"


def test_shell_completion():
    asking = {
        "_BBGP_COMPLETE": "bash_complete",
        "COMP_WORDS": "bbgp score --use-ti",
        "COMP_CWORD": "2",
    }
    assert bbgp(env=os.environ | asking).stdout == "plain,--use-times\n"
