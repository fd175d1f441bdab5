"""What the tests share: where the data are, and how to run the command as a user does."""

import contextlib
import csv
import importlib
import io
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
TESTDATA = ROOT / "testdata"
FORMS = TESTDATA / "sync-forms"
EXAMPLE = TESTDATA / "example.sync"
TRUTH = TESTDATA / "example.truth.tsv"
CLEAN = [FORMS / "clean.sync", "--design", FORMS / "design.tsv"]
REFERENCE = Path(os.environ.get("BBGP_REFERENCE", ROOT.parent / "shared" / "reference"))
REAL = REFERENCE.parent / "real"
COMMAND = [sys.executable, "-m", "bbgp_cli"]

needs_reference = pytest.mark.skipif(
    not REFERENCE.is_dir() and "BBGP_REFERENCE" not in os.environ, reason="no reference data"
)
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="no real experiments")
REAL_DATA = [
    pytest.param(name, marks=needs_reference) for name in ("dmel_f37", "dmel_f59", "dsim_hot")
]
DATA_SETS = ["sim_small", *REAL_DATA]


def bbgp(*arguments, status=0, stdin=b"", **options):
    """Run the command, check its exit status, and return it with its output as text."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, timeout=500, **options
    )
    done.stdout = done.stdout.decode(errors="surrogateescape")
    done.stderr = done.stderr.decode()
    assert not re.search(r"Traceback|\w+Warning: ", done.stderr), done.stderr
    assert done.returncode == status, done.stderr
    return done


def wait_until(condition):
    """The first true value of `condition`, which must last or a busy machine will miss it."""
    deadline = time.monotonic() + 200
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def rows_of(table):
    """A TSV, as text or a path, as a list of dicts."""
    text = table.read_text() if isinstance(table, Path) else table
    return list(csv.DictReader(io.StringIO(text), delimiter="\t", quoting=csv.QUOTE_NONE))


def column(rows, name):
    return np.array([float(row[name].replace("NA", "nan")) for row in rows])


def write_sync(path, counts, depths, names=None, chrom="2L", spacing=1000):
    """A sync file in which A is the counted allele and T the other."""
    lines = [] if names is None else ["\t".join(["#chr", "pos", "ref", *names])]
    for row, pairs in enumerate(zip(np.asarray(counts), np.asarray(depths), strict=True), 1):
        cells = (f"{y:.0f}:{n - y:.0f}:0:0:0:0" for y, n in zip(*pairs, strict=True))
        lines.append("\t".join([chrom, str(row * spacing), "A", *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def reference(name):
    """The arguments that read a reference data set, and its expected rows."""
    folder = TESTDATA if name == "sim_small" else REFERENCE
    arguments = [folder / f"{name}.sync", "--design", folder / f"{name}.design.tsv"]
    return arguments, rows_of(folder / f"{name}.expected.tsv")


def matching(rows, expected):
    """Our rows for the expected rows' SNPs, in their order."""
    by_site = {(row["chrom"], row["pos"]): row for row in rows}
    return [by_site[row["chrom"], row["pos"]] for row in expected]


def tally_of(stderr):
    lines = re.findall(r"^ +(\d+)  (.+)$", stderr, re.MULTILINE)
    return {cause: int(count) for count, cause in lines}


def unlinked_loci(rng, loci, s, size, replicates, times, depth, start=(0.12, 0.8)):
    """Counts, depths and sample names from a plain Wright-Fisher model, by time then replicate."""
    p, sampled = np.repeat(rng.uniform(*start, (loci, 1)), replicates, axis=1), []
    for generation in range(times[-1] + 1):
        if generation in times:
            sampled.append(p)
        expected = p * (1 + s / 2 + p * s / 2) / (1 + p * s)
        p = rng.binomial(2 * size, expected.clip(0, 1)) / (2 * size)
    frequencies = np.concatenate(sampled, axis=1)
    depths = rng.poisson(depth, frequencies.shape)
    names = [f"F{t}_R{replicate + 1}" for t in times for replicate in range(replicates)]
    return rng.binomial(depths, frequencies), depths, names


@contextlib.contextmanager
def analysed(counts, depths, names, chrom, contigs, **settings):
    """A scan in this process, of SNPs 1 kb apart in samples named like F10_R1."""
    from bbgp_cli.analyses.reading.genome import genome_of
    from bbgp_cli.analyses.scan.analysis import analyse
    from bbgp_cli.analyses.scan.settings import Settings
    from bbgp_cli.engine.tasks import InProcess
    from bbgp_cli.formats.counts.snps import Sites
    from bbgp_cli.formats.design.experiment import Design

    design = Design.of_columns(
        "", names, [int(x[1:].split("_")[0]) for x in names], [x.split("_R")[1] for x in names]
    )
    bases, pos = np.full(len(chrom), 65, np.uint8), 1000 * np.arange(len(chrom))
    sites = Sites(contigs, chrom, pos, bases, bases, bases, counts * 1.0, depths * 1.0)
    with genome_of([sites], InProcess()) as genome:
        yield analyse(genome, design, Settings(**settings))


def benchmark(name):
    """A module of benchmarks/, whose scenarios the tests share."""
    if str(ROOT / "benchmarks") not in sys.path:
        sys.path.append(str(ROOT / "benchmarks"))
    return importlib.import_module(name)
