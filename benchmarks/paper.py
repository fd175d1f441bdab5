"""The experiments in the paper's Results, on our simulator. Prints the tables of docs/paper.md."""

import statistics
from pathlib import Path
from typing import Any

from common import (
    FIRST_SEED,
    bbgp,
    compare,
    for_each_seed,
    mean_and_error,
    print_table,
    run_sections,
    sweep,
    table_in,
)

PAIR = ["bbgp", "cmh"]
TIMES = ["--times 0,38,60", "", "--times 0,6,14,22,28,38,44,50,60"]
DISTANCES = [0, 10_000, 100_000, 300_000]


def replicates_and_times(given: Any) -> None:
    settings = [f"--replicates {r} {times}".strip() for times in TIMES for r in (2, 3, 4, 5)]
    compare(
        [s.removeprefix("--replicates 5").strip() for s in settings],
        [*PAIR, "gcmh", "gp"],
        given.runs,
    )


def between_runs(given: Any) -> None:
    results = sweep("", PAIR, given.runs)
    leads = sum(ours > theirs for ours, theirs in zip(*results.values(), strict=True))
    ranges = [f"{min(figures):.3f} to {max(figures):.3f}" for figures in results.values()]
    print_table([*PAIR, "Runs in which bbgp leads"], [[*ranges, f"{leads} of {given.runs}"]])


def population(given: Any) -> None:
    sizes = [
        (200, 100),
        (200, 200),
        (1000, 100),
        (1000, 500),
        (1000, 1000),
        (5000, 500),
        (5000, 2500),
    ]
    compare([f"--population-size {n} --founders {h}" for n, h in sizes], PAIR, given.runs)


def selection(given: Any) -> None:
    weak = "--selection 0.01 --population-size 5000 --founders 2500 --times 0,24,48,72,96,120"
    compare(
        [*(f"--selection {s}" for s in (0.005, 0.01, 0.05)), "", "--selection 0.2", weak],
        PAIR,
        given.runs,
    )


def dominance(given: Any) -> None:
    compare(
        [f"--dominance {h}" if h != 0.5 else "" for h in (0, 0.25, 0.5, 0.75, 1)], PAIR, given.runs
    )


def many_replicates(given: Any) -> None:
    compare([f"--replicates {r}" for r in (6, 9, 12, 15)], PAIR, given.runs)


def length(given: Any) -> None:
    compare(["--times 0,6,12,18,24,30", "", "--times 0,24,48,72,96,120"], PAIR, given.runs)


def _both_tests(name: str, options: str) -> str:
    """Simulate and score, and return the arguments that evaluate the two tables."""
    if not Path(f"{name}.cmh.gz").exists():
        bbgp(f"simulate --out-prefix {name} {options}")
        for test in ("score", "cmh"):
            bbgp(f"{test} {name}.sync.gz -o {name}.{test}.gz")
    return f"{name}.score.gz {name}.cmh.gz --truth {name}.truth.tsv"


def classes_and_hitchhikers(given: Any) -> None:
    def measure(seed: int) -> dict[str, list[float]]:
        tables, found = _both_tests(f"arm{seed}", f"--seed {seed}"), {}
        extras = ["--afc-bins 0.3,0.5", *(f"--exclude-within {bp}" for bp in DISTANCES[1:])]
        for extra in extras:
            for row in bbgp(f"eval {tables} {extra}"):
                label = f"AFC {row['afc_class']}" if "afc" in extra else f"`{extra}`"
                found.setdefault(label, []).append(
                    float(row["average_precision"].replace("NA", "nan"))
                )
        for test in ("score", "cmh"):
            bbgp(f"{test} arm{seed}.sync.gz --top 500 -o arm{seed}.top")
            changes = [float(row["afc"]) for row in table_in(f"arm{seed}.top")]
            found.setdefault("Mean AFC of the top 500", []).append(statistics.mean(changes))
        return found

    runs = for_each_seed(measure, given.runs)
    pairs = {label: [run[label] for run in runs] for label in runs[0]}
    print_table(
        ["SNPs", *PAIR, "bbgp − cmh"],
        [
            [
                label,
                *map(mean_and_error, [*zip(*figures, strict=True), [a - b for a, b in figures]]),
            ]
            for label, figures in pairs.items()
        ],
    )


def whole_genome(_: Any) -> None:
    tables = _both_tests(
        "genome", f"--snps 1940000 --chromosomes 4 --selected 100 --seed {FIRST_SEED}"
    )
    bbgp("gcmh genome.sync.gz -o genome.gcmh.gz")
    columns = ["table", "average_precision", "recall"]
    rows = bbgp(f"eval genome.gcmh.gz {tables}")
    print_table(columns, [[row[name] for name in columns] for row in rows])


if __name__ == "__main__":
    sections = [replicates_and_times, between_runs, population, selection, dominance]
    sections += [many_replicates, length, classes_and_hitchhikers, whole_genome]
    run_sections(__doc__, sections, runs=40)
