"""Ranking, significance, peaks and Ne on fresh simulations: the tables of docs/accuracy.md."""

import statistics
from typing import Any

from common import bbgp, compare, for_each_seed, mean_and_error, print_table, run_sections, table_in

SCENARIOS = [
    "--replicates 3",
    "--replicates 10",
    "--selection 0.05",
    "--selected 1",
    "--min-start 0.04 --max-start 0.06",
    "--coverage 20",
]


def ranking(given: Any) -> None:
    compare([""], ["scan", "bbgp", "cmh", "drift", "cmh-drift"], 2 * given.runs)
    compare(SCENARIOS, ["scan", "bbgp", "cmh"], given.runs)


def _scanned(kind: str, options: str, seed: int) -> str:
    name = f"{kind}{seed}"
    bbgp(f"simulate --out-prefix {name} --seed {seed} {options} -j 1")
    bbgp(f"scan {name}.sync.gz --out-dir {name} -j 1")
    return name


def neutral(given: Any) -> None:
    def measure(seed: int) -> tuple[Any, ...]:
        name = _scanned("neutral", "--selected 0", seed)
        snps, (overall, first, *_) = table_in(f"{name}/snps.tsv"), bbgp(f"ne {name}.sync.gz")
        share = statistics.mean(float(row["p_value"]) < 0.01 for row in snps)
        is_silent = min(float(row["q_value"]) for row in snps) >= 0.05
        covers = [float(row["ne_low"]) < 1000 < float(row["ne_high"]) for row in (overall, first)]
        return share, is_silent, float(overall["ne"]), *covers

    shares, silent, sizes, overall, single = zip(*for_each_seed(measure, given.runs), strict=True)
    rows = [
        (
            "Share of p < 0.01",
            f"{mean_and_error(shares, 4)}, from {min(shares):.4f} to {max(shares):.4f}",
        ),
        ("Runs that call nothing at q < 0.05", sum(silent)),
        ("Overall Ne", f"{mean_and_error(sizes, 0)}, from {min(sizes):.0f} to {max(sizes):.0f}"),
        ("Runs with overall Ne within 10% of 1000", sum(900 <= size <= 1100 for size in sizes)),
        ("Runs whose overall interval holds 1000", sum(overall)),
        ("Runs whose interval for one replicate holds 1000", sum(single)),
    ]
    print_table(["Measure", f"Over {given.runs} runs"], rows)


def peaks(given: Any) -> None:
    def measure(selected: int, seed: int) -> list[int]:
        name = _scanned(f"selected{selected}_", f"--selected {selected}", seed)
        truth = {int(row["pos"]) for row in table_in(f"{name}.truth.tsv")}
        found = table_in(f"{name}/peaks.tsv")
        lists = [set(map(int, peak["candidates"].split(","))) for peak in found]
        spanning = sum(any(int(p["start"]) <= pos <= int(p["end"]) for pos in truth) for p in found)
        listed = [len(own & truth) for own in lists]
        return [len(found), spanning, sum(map(bool, listed)), sum(listed), sum(map(len, lists))]

    rows = []
    for selected in (1, 25):
        runs = for_each_seed(lambda seed, n=selected: measure(n, seed), given.runs)
        count, spanning, listing, listed, size = map(sum, zip(*runs, strict=True))
        shares = spanning / count, listing / spanning, listed / selected / given.runs
        rows.append(
            [
                selected,
                f"{count / given.runs:.1f}",
                f"{size / count:.1f}",
                *(f"{x:.0%}" for x in shares),
            ]
        )
    header = ["Selected SNPs", "Peaks a run", "SNPs a list", "Peaks that span a true SNP"]
    print_table([*header, "Of those, lists that hold one", "True SNPs on a list"], rows)


if __name__ == "__main__":
    run_sections(__doc__, [ranking, neutral, peaks], runs=20)
