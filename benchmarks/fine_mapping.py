"""The judge of `scan --haplotypes`, on fresh simulations and the real experiments.

--real names the folder of real data by its full path, and --match picks scenarios by a regular
expression. Every run is the command itself, with no rate given unless a scenario says so.
"""

import gzip
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common import BBGP, FIRST_SEED, bbgp, mean_and_error, print_table, run_sections

# isort: split
# NumPy loads with these, after `common` has set its threads.
import numpy as np
from founder_scenarios import FOUNDER_SCENARIOS, NEUTRAL, FounderScenario
from peaks import chosen
from real import NEAR, RealSet, real_sets
from scanning import Changes, Scanned, on_every_core, scanned
from scenarios import REAL, SCENARIOS
from switches import FOUNDER_SWITCHES

from bbgp_cli.stats.accuracy import Ranking


class Outcome(NamedTuple):
    precision: float
    causes: int
    causes_in_sets: int
    pips: np.ndarray  # those above 0.01
    are_causes: np.ndarray
    sets: list[tuple[int, bool]]  # each one's size, and whether it holds a cause
    error: float


def _numbers(cells: np.ndarray) -> np.ndarray:
    return np.where(cells == "NA", -1, cells).astype(float)


def _scenario(name: str) -> FounderScenario:
    listed = FOUNDER_SCENARIOS | NEUTRAL
    return listed.get(name) or FounderScenario(lambda seed: SCENARIOS[name].make(seed, True))


def _run(job: tuple[str, int, Changes]) -> Outcome:
    name, seed, changes = job
    scenario = _scenario(name)
    data = scenario.make(seed)
    with tempfile.TemporaryDirectory() as folder:
        arguments = data.write(Path(folder), with_founders=True)
        scenario.spoil(Path(folder, "x.vcf"), np.random.default_rng(seed))
        found = scanned(f"{arguments} --haplotypes {folder}/x.vcf {scenario.options}", changes)
    snps = data.keys_in(found.snps["chrom"], found.snps["pos"])
    pip, number = _numbers(found.snps["pip"]), _numbers(found.snps["credible_set"])
    is_sought = np.isin(snps, data.keys_of(data.causes))
    is_cause = is_sought | np.isin(snps, data.keys_of(data.small_causes))
    sets = [number == k for k in np.unique(number[number > 0])]
    return Outcome(
        Ranking.of(pip, is_sought, len(data.causes)).average_precision() if is_sought.any() else 0,
        len(data.causes), int((is_sought & (number > 0)).sum()),
        pip[pip > 0.01], is_cause[pip > 0.01],
        [(int(members.sum()), bool(is_cause[members].any())) for members in sets],
        found.record["founders"].get("monte_carlo_error", 0.0),
    )  # fmt: skip


def _outcomes(
    given: Any, runs: dict[str, int], changes: Changes | None = None
) -> dict[str, list[Outcome]]:
    """`runs` are for each scenario when --runs is 20."""
    os.environ[REAL] = given.real or ""
    jobs = [
        (name, given.seed + run, changes or {})
        for name, count in runs.items()
        if re.search(given.match, name)
        for run in range(max(count * given.runs // 20, 2))
    ]
    found: dict[str, list[Outcome]] = {}
    for job, outcome in zip(jobs, on_every_core(_run, jobs), strict=True):
        found.setdefault(job[0], []).append(outcome)
    return found


def _share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}" if len(hits) else "none"


def _calibration(runs: Sequence[Outcome], low: float, high: float) -> str:
    pips, are_causes = (
        np.concatenate(x) for x in zip(*((x.pips, x.are_causes) for x in runs), strict=True)
    )
    inside = (pips > low) & (pips <= high)
    return f"{_share(are_causes[inside])} ({pips[inside].mean():.2f})" if inside.any() else "none"


def print_outcomes(found: dict[str, list[Outcome]], first: str = "Scenario") -> None:
    rows = []
    for name, runs in found.items():
        sets, causes = [x for run in runs for x in run.sets], sum(run.causes for run in runs)
        rows.append([
            name, len(runs),
            mean_and_error((run.precision for run in runs), 2) if causes else "",
            f"{sum(run.causes_in_sets for run in runs)} of {causes}" if causes else "",
            _share([holds for _, holds in sets]),
            f"{np.median([size for size, _ in sets]):g}" if sets else "",
            _calibration(runs, 0.5, 0.9), _calibration(runs, 0.9, 1),
        ])  # fmt: skip
    header = [first, "Runs", "Average precision", "Causes in a set", "Sets that hold a cause"]
    header += ["Median SNPs a set", "Causes at `pip` 0.5 to 0.9 (mean)", "Above 0.9 (mean)"]
    print_table(header, rows)


def draw_calibration(found: dict[str, list[Outcome]]) -> None:
    from matplotlib.figure import Figure

    from bbgp_cli.figures import style

    figure, edges = Figure((style.WIDTH, 3.4)), [0.01, 0.1, 0.3, 0.6, 0.9, 1.001]
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=0.8)
    for index, (name, runs) in enumerate(found.items()):
        pips = np.concatenate([run.pips for run in runs])
        causes, bins = np.concatenate([run.are_causes for run in runs]), np.digitize(pips, edges)
        used = [number for number in np.unique(bins) if np.sum(bins == number) >= 8]
        points = ([values[bins == number].mean() for number in used] for values in (pips, causes))
        look = {"color": style.colour(index), "marker": style.marker(index), "markersize": 4}
        axes.plot(*points, linewidth=0.8, label=name, **look)
    axes.set(xlabel="pip", ylabel="Share of those SNPs that are causes", aspect="equal")
    figure.legend(loc="outside right center")
    Path("calibration.png").write_bytes(style.render(figure, "png", 130))


def designs(given: Any) -> None:
    found = _outcomes(given, {name: x.runs for name, x in FOUNDER_SCENARIOS.items()})
    print_outcomes(found)
    draw_calibration({name: runs for name, runs in found.items() if _scenario(name).runs >= 5})


def neutral(given: Any) -> None:
    found = _outcomes(given, dict.fromkeys(NEUTRAL, 20))
    rows = [(name, _share([bool(run.sets) for run in runs])) for name, runs in found.items()]
    print_table(["Scenario", "Runs with any set"], rows)


def peak_scenarios(given: Any) -> None:
    """Those that judge the peaks."""
    print_outcomes(_outcomes(given, dict.fromkeys(chosen(given), 5)))


def switched_off(given: Any) -> None:
    """Each rule off in turn. Run it on development seeds, since it decides what stays."""
    runs = {name: x.runs for name, x in FOUNDER_SCENARIOS.items()} | dict.fromkeys(chosen(given), 2)
    rules = {"Nothing": {}} | {
        k: x for k, x in FOUNDER_SWITCHES.items() if re.search(given.switch, k)
    }
    found = {
        rule: [run for each in _outcomes(given, runs, changes).values() for run in each]
        for rule, changes in rules.items()
    }
    print_outcomes(found, "Switched off")


def _with_panel(real: RealSet, seed: int) -> Scanned:
    return scanned(f"{real.arguments()} --haplotypes {real.panel} --seed {seed}")


def real_row(real: RealSet) -> list[str]:
    def pip_by_place(found: Scanned) -> np.ndarray:
        order = np.lexsort([found.snps[x].astype(str) for x in ("pos", "chrom")])
        return _numbers(found.snps["pip"])[order]

    def holds(peak: dict[str, str], locus: dict[str, str]) -> bool:
        low, high = int(locus["start"]) - NEAR, int(locus["end"]) + NEAR
        return (
            peak["chrom"] == locus["chrom"]
            and int(peak["start"]) <= high
            and low <= int(peak["end"])
        )

    plain, runs = scanned(real.arguments()), [_with_panel(real, seed) for seed in (1, 2, 3)]
    sets = [peak for peak in runs[0].peaks if peak["pip"] != "NA"]
    counts = [
        sum(any(holds(peak, locus) for peak in peaks) for locus in real.loci)
        for peaks in (plain.peaks, runs[0].peaks, sets)
    ]
    spread = np.ptp([pip_by_place(found) for found in runs], axis=0).max()
    return [f"`{real.name}`", *map(str, (len(real.loci), *counts, len(sets))), f"{spread:.3f}"]


def print_real_rows(rows: list[list[str]]) -> None:
    header = ["Experiment", "Loci to check", "In a peak of plain `scan`", "In a peak with founders"]
    print_table([*header, "In a set", "Sets", "Most that a `pip` differs over three seeds"], rows)


def real_experiments(given: Any) -> None:
    print_real_rows(on_every_core(real_row, [x for x in real_sets(given.real) if x.panel.exists()]))


def _thinned(stem: str) -> tuple[list[tuple[str, str]], np.ndarray]:
    """Write about 5 reads a cell to thin.sync. Gives the sites, and the other reads."""
    with gzip.open(f"{stem}.sync.gz", "rt") as file:
        header, *lines = (line.split() for line in file)
    cells = np.array([":".join(line[3:]).split(":") for line in lines], np.int64)
    cells = cells.reshape(len(lines), -1, 6)
    kept = np.random.default_rng(FIRST_SEED).binomial(cells, 5 / cells.sum(2).mean(0)[:, None])
    with open("thin.sync", "w") as file:
        print(*header, sep="\t", file=file)
        for line, reads in zip(lines, kept.tolist(), strict=True):
            print(*line[:3], *(":".join(map(str, cell)) for cell in reads), sep="\t", file=file)
    return [(line[0], line[1]) for line in lines], cells - kept


def _worth_in_depth(stem: str) -> float:
    """The depth whose raw frequencies would predict the reads left out as well."""
    (sites, rest), panel = _thinned(stem), f"{stem}.founders.tsv.gz"
    rows = bbgp(f"founders thin.sync --haplotypes {panel} --per-snp")
    place = {site: at for at, site in enumerate(sites)}
    at = np.array([place[row["chrom"], row["pos"]] for row in rows])
    ref, alt = (rest[at, :, ["ATCG".index(row[side]) for row in rows]] for side in ("ref", "alt"))
    fitted = np.array(
        [[x.replace("NA", "nan") for x in list(row.values())[4:]] for row in rows], float
    )
    used = (ref + alt >= 10) & ~np.isnan(fitted)
    depth, p = (ref + alt)[used], alt[used] / (ref + alt)[used]
    variance = p * (1 - p) * depth / (depth - 1)
    return float(variance.mean() / np.mean((fitted[used] - p) ** 2 - variance / depth))


def denoising(given: Any) -> None:
    names = ("yeast_outcross", "yeast_cross") if given.real else ()
    rows = [(name, f"{_worth_in_depth(f'{given.real}/{name}'):.0f}") for name in names]
    print_table(["Thinned to depth 5", "Predicts the other reads as well as depth"], rows)


def _cost(command: str) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GB."""
    process = subprocess.Popen([*BBGP, *command.split(), "-q", "-j", "1"])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def cost(given: Any) -> None:
    rows = []
    for snps, chromosomes in ((60_000, 1), (400_000, 1), (2_000_000, 5)):
        if not Path(f"cost{snps}.sync.gz").exists():
            size = f"--snps {snps} --chromosomes {chromosomes} --selected {25 * chromosomes}"
            bbgp(f"simulate --out-prefix cost{snps} --seed {FIRST_SEED} {size} --write-founders")
        scan = f"scan cost{snps}.sync.gz --out-dir cost{snps}"
        plain, _ = _cost(scan)
        cpu, memory = _cost(f"{scan} --haplotypes cost{snps}.founders.vcf.gz")
        cells = f"{cpu:.0f}", f"{1e6 * cpu / snps:.0f}", f"{cpu / plain:.1f}", f"{memory:.2f}"
        rows.append([f"{snps:,}", *cells])
    header = ["SNPs (30 samples, 200 founders)", "CPU s", "µs a SNP", "Times `scan` without", "GB"]
    print_table(header, rows)


if __name__ == "__main__":
    run_sections(
        __doc__, [designs, neutral, peak_scenarios, real_experiments, denoising, cost],
        [switched_off], runs=20, seed=FIRST_SEED + 200, real=None, match="", switch="",
    )  # fmt: skip
