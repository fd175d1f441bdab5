"""What the benchmarks share. Each takes a work directory."""

import argparse
import csv
import io
import json
import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

# As the command does, if NumPy is yet to load: the runs are already parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

BBGP = [sys.executable, "-m", "bbgp_cli"]
FIRST_SEED = 2001  # scan's method was chosen on seeds below 1100

Rows = list[dict[str, str]]


def run_sections(
    description: str | None, sections: Sequence[Callable[[Any], None]],
    on_request: Sequence[Callable[[Any], None]] = (), **options: Any,
) -> None:  # fmt: skip
    """Parse the command line, and run the chosen sections inside the work directory."""
    by_name = {section.__name__: section for section in (*sections, *on_request)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("directory", type=Path)
    parser.add_argument(
        "--only", nargs="+", choices=by_name, default=list(by_name)[: len(sections)]
    )
    for name, default in options.items():
        parser.add_argument(
            f"--{name}", type=str if default is None else type(default), default=default
        )
    given = parser.parse_args()
    given.directory.mkdir(parents=True, exist_ok=True)
    os.chdir(given.directory)
    for name in given.only:
        print(f"\n## {name}\n", flush=True)
        by_name[name](given)


def bbgp(command: str) -> Rows:
    """Run a subcommand, and return the table that it prints."""
    text = subprocess.run(
        [*BBGP, *command.split(), "-q"], stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def table_in(path: str) -> Rows:
    with open(path) as file:
        return list(csv.DictReader(file, delimiter="\t"))


def for_each_seed(work: Callable[[int], Any], runs: int) -> list[Any]:
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return list(threads.map(work, range(FIRST_SEED, FIRST_SEED + runs)))


def mean_and_error(values: Iterable[float], digits: int = 3) -> str:
    known = [value for value in values if not math.isnan(value)]
    error = statistics.stdev(known) / math.sqrt(len(known))
    return f"{statistics.mean(known):.{digits}f} ± {error:.{digits}f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def sweep(options: str, methods: Sequence[str], runs: int) -> dict[str, list[float]]:
    """Each method's average precision on each seed, for one setting of `bbgp power`."""
    name = "power" + "".join(options.split()).replace("--", "_") + ".tsv"
    Path(f"{name}.runs.jsonl").unlink(missing_ok=True)  # it may be from other code
    bbgp(
        f"power {options} --methods {','.join(methods)} --runs {runs} --seed {FIRST_SEED} -o {name}"
    )
    found: dict[int, dict[str, float]] = {}
    for entry in map(json.loads, Path(f"{name}.runs.jsonl").read_text().splitlines()):
        found.setdefault(entry["seed"], {}).update(entry["average_precision"])
    return {m: [found[FIRST_SEED + run][m] for run in range(runs)] for m in methods}


def compare(settings: Sequence[str], methods: Sequence[str], runs: int) -> None:
    """Mean average precision, and the first method's lead over the second on the same seeds."""
    rows = []
    for options in settings:
        results = sweep(options, methods, runs)
        lead = (a - b for a, b in zip(results[methods[0]], results[methods[1]], strict=True))
        cells = map(mean_and_error, [*results.values(), lead])
        rows.append([f"`{options}`" if options else "defaults", *cells])
    print_table(["Options", *methods, f"{methods[0]} − {methods[1]}"], rows)
