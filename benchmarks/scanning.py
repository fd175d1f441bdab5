"""Running the `scan` command on many data sets, and reading what it wrote."""

import csv
import importlib
import json
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli import cli

EXAMPLE = Path(__file__).resolve().parent.parent / "testdata" / "example.sync"

Changes = Mapping[str, Any]  # new values for names in the package, such as stats.fdr.Q_LIMIT

NO_PAGES: Changes = {"analyses.scan.run._pages": lambda *_: (b"", b"")}


class Scanned(NamedTuple):
    peaks: list[dict[str, str]]
    snps: dict[str, np.ndarray]  # columns of text, in ranked order
    record: dict[str, Any]


def scanned(arguments: str, changes: Changes | None = None) -> Scanned:
    """The command runs from its entry point in a child process, which has its imports already.

    Its two pages are left blank, since drawing would take as long as all that is judged.
    """
    with tempfile.TemporaryDirectory() as folder:
        command = ["scan", *arguments.split(), "--out-dir", folder, "--jobs", "1", "--quiet"]
        child = multiprocessing.get_context("fork").Process(target=_main, args=(command, changes))
        child.start()
        child.join()
        if child.exitcode:
            raise RuntimeError(f"bbgp {' '.join(command)} failed")
        with open(f"{folder}/peaks.tsv") as file:
            peaks = list(csv.DictReader(file, delimiter="\t"))
        header, _, body = Path(folder, "snps.tsv").read_text().partition("\n")
        names, cells = header.split("\t"), np.array(body.split(), object)
        snps = dict(zip(names, cells.reshape(-1, len(names)).T, strict=True))
        return Scanned(peaks, snps, json.loads(Path(folder, "run.json").read_text()))


def _main(command: list[str], changes: Changes | None) -> None:
    for name, value in {**NO_PAGES, **(changes or {})}.items():
        module, _, attribute = f"bbgp_cli.{name}".rpartition(".")
        if not hasattr(importlib.import_module(module), attribute):
            raise AttributeError(name)
        setattr(sys.modules[module], attribute, value)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # warnings are counted from run.json
    sys.argv[1:] = command
    cli.main()


def _load_everything() -> None:
    """One scan in this process leaves its modules and kernels loaded, for children to inherit."""
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.scan.run import run
    from bbgp_cli.analyses.scan.settings import Settings
    from bbgp_cli.formats.inputs import Input

    with tempfile.TemporaryDirectory() as folder:
        run(Reading(Input(str(EXAMPLE)), jobs=1), Settings(), folder)


def on_every_core(work: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, initializer=_load_everything) as pool:
        return list(pool.map(work, jobs))
