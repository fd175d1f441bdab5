"""What the tests share: where the data are, and how to run the command as a user does."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
TESTDATA = ROOT / "testdata"
FORMS = TESTDATA / "sync-forms"
REFERENCE = Path(os.environ.get("BBGP_REFERENCE", ROOT.parent / "shared" / "reference"))
COMMAND = [sys.executable, "-m", "bbgp_cli"]

needs_reference = pytest.mark.skipif(
    not REFERENCE.is_dir() and "BBGP_REFERENCE" not in os.environ, reason="no reference data"
)


def bbgp(*arguments, status=0, stdin=b"", **options):
    """Run the command, check its exit status, and return it with its output as text."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, timeout=500, **options
    )
    done.stdout = done.stdout.decode(errors="surrogateescape")
    done.stderr = done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def rows_of(table):
    """A TSV, as text or a path, as a list of dicts."""
    text = table.read_text() if isinstance(table, Path) else table
    return list(csv.DictReader(io.StringIO(text), delimiter="\t", quoting=csv.QUOTE_NONE))


def column(rows, name):
    return np.array([float(row[name].replace("NA", "nan")) for row in rows])
