"""Build the manual as a site. A warning, such as a broken link or anchor, fails the build.

The pages are copied as they lie in the checkout, so that the same links work on a Git host.
"""

import argparse
import inspect
import re
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

import click
from sphinx.cmd.build import build_main
from write_man import commands

ROOT = Path(__file__).resolve().parent.parent
TOP_FILES = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff")
# The sidebar. A page of docs/ that is missing here fails the build.
CONTENTS = {
    "Getting started": ("docs/tutorial", "docs/choosing", "docs/glossary"),
    "Using bbgp": (
        *("docs/input", "docs/formats", "docs/tables", "docs/output", "docs/explorer"),
        *("docs/simulation", "docs/pipelines", "docs/switching", "commands/bbgp"),
    ),
    "Methods": ("docs/method", "docs/scan", "docs/founders", "docs/limits"),
    "Measurements": ("docs/accuracy", "docs/paper", "docs/speed", "docs/peers"),
    "The project": ("CHANGELOG", "docs/upgrading", "CONTRIBUTING", "docs/architecture"),
}


def reference_pages() -> dict[str, str]:
    """Markdown for each command, by file name, from the text that its --help prints."""
    found = dict(commands())
    return {f"{'-'.join(words)}.md": _reference_page(words, found) for words in found}


def _reference_page(words: tuple[str, ...], found: dict[tuple[str, ...], click.Command]) -> str:
    command, name = found[words], " ".join(words)
    context = click.Context(command, help_option_names=[])
    description, _, examples = inspect.cleandoc(command.help or "").partition("\b\n")
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    parts = [f"# {name}" if len(words) > 1 else "# Command reference", _markdown(description)]
    parts += [f"```text\n{usage}\n```", "## Examples"]
    lines = textwrap.dedent(examples.partition("\n")[2])
    parts.append(f"```sh\n{lines}\n```")
    if options := [record for x in command.params if (record := x.get_help_record(context))]:
        parts += ["## Options", *(f"`{flags}`\n: {_markdown(text)}" for flags, text in options)]
    if children := [other for other in found if other[:-1] == words]:
        parts.append("## Commands")
        for child in children:
            summary = _markdown(found[child].get_short_help_str(limit=200))
            parts.append(f"[{' '.join(child)}]({'-'.join(child)}.md)\n: {summary}")
        parts.append(_toctree(["-".join(child) for child in children]))
    return "\n\n".join(parts) + "\n"


def _markdown(help_text: str) -> str:
    """Help is plain text, except for code in backticks. Flags are set as code too."""
    pieces = re.split(r"(`[^`]*`|(?<![\w-])--?[a-z][a-z0-9-]*)", help_text.strip())
    pieces[::2] = [re.sub(r"[\\*_<\[\]$]", r"\\\g<0>", text) for text in pieces[::2]]
    pieces[1::2] = [f"`{code.strip('`')}`" for code in pieces[1::2]]
    return "".join(pieces)


def _toctree(pages: list[str] | tuple[str, ...], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["```{toctree}", *options, "", *pages, "```"])


def stage(source: Path) -> None:
    """Gather the pages in `source`. The README becomes the front page, and holds the sidebar."""
    shutil.copytree(ROOT / "docs", source / "docs")
    for name in TOP_FILES:
        shutil.copy(ROOT / name, source)
    for page in source.rglob("*.md"):
        text = re.sub(r"\]\((\.\./)?README\.md", r"](\1index.md", page.read_text("utf-8"))
        page.write_text(text, "utf-8")
    with (source / "README.md").rename(source / "index.md").open("a", encoding="utf-8") as front:
        front.writelines(f"\n{_toctree(pages, caption)}\n" for caption, pages in CONTENTS.items())
    (source / "commands").mkdir()
    for name, text in reference_pages().items():
        (source / "commands" / name).write_text(text, "utf-8")


def build(site: Path) -> int:
    """Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        stage(source)
        options = ["--quiet", "--fail-on-warning", "--nitpicky", "--write-all"]
        options += ["--conf-dir", str(ROOT / "tools" / "site"), "--doctree-dir", f"{folder}/cache"]
        return build_main([*options, str(source), str(site)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=ROOT / "site", help="default: site/")
    sys.exit(build(parser.parse_args().site))
