"""The command, run in this process on files that a test writes."""

import logging
import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import TESTDATA, rows_of

from bbgp_cli.cli import bbgp
from bbgp_cli.errors import BbgpError


class Folder:
    """The working directory of a test."""

    def __init__(self, caplog):
        self.caplog = caplog

    path = Path

    def case(self, number):
        (folder,) = (TESTDATA / "cases").glob(f"{number}-*")
        shutil.copytree(folder, ".", dirs_exist_ok=True)

    def write(self, name, *lines, separator="\t"):
        """Each line is its cells with spaces between them. A ~ in a cell is a space."""
        rows = (separator.join(line.split()).replace("~", " ") for line in lines)
        Path(name).write_text("".join(f"{row}\n" for row in rows))

    def text(self, line):
        """The output of a command line. Its errors are raised."""
        self.caplog.clear()
        name, *arguments = shlex.split(line)
        jobs = [] if name == "eval" else ["-j", "1"]
        bbgp.get_command(None, name).main([*arguments, *jobs, "-o", "out"], standalone_mode=False)
        return Path("out").read_text()

    def rows(self, line):
        return rows_of(self.text(line))

    def sites(self, line):
        """The lines that `convert` writes, with spaces."""
        return [" ".join(row.split()) for row in self.text(f"convert {line}").splitlines()[1:]]

    def refusal(self, line):
        with pytest.raises(BbgpError) as refused:
            self.text(line)
        return str(refused.value)

    def pasted(self, line):
        """A refused command line, with the first statement that its refusal prints."""
        return (
            f"{line} " + re.search(r"--(design-)?columns ('.*?'|\S*[^\s.])", self.refusal(line))[0]
        )

    def has_said(self, pattern):
        return re.search(pattern, self.said)

    @property
    def said(self):
        return self.caplog.text

    @property
    def warnings(self):
        return [x.getMessage() for x in self.caplog.records if x.levelno >= logging.WARNING]


@pytest.fixture
def here(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "bbgp_cli")
    return Folder(caplog)
