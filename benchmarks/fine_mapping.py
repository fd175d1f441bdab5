"""Fine-mapping on fresh simulations and real experiments: sections of accuracy.py."""

import gzip
import multiprocessing
import os
import pickle
import subprocess
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import BBGP, FIRST_SEED, bbgp, mean_and_error, print_table

from bbgp_cli.analyses.founders.fitting import fit_founders
from bbgp_cli.analyses.founders.mapping import map_fitted
from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import genome_of
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.founders.panel import Panel, panel_of
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.simulation.experiment import BOTH, Experiment
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.stats.accuracy import Ranking

ARM = Parameters(snps=60_000)
PAPER, UNRATED = "The paper's design, with a complete panel", "The same, with no rate given"
FAULTY = "10% of calls missing and 0.5% wrong"
PARTIAL = "A quarter of the founders unknown"
UNEQUAL = "s from 0.03 to 0.2"

# Each group shares one simulation: its parameters, and the names of its analyses.
TARGETS = [
    (ARM, [PAPER, UNRATED, FAULTY, PARTIAL]),
    (ARM, [UNEQUAL]),
    (replace(ARM, coverage=10, replicates=3), ["Depth 10, 3 replicates"]),
]
HARDER = [
    (replace(ARM, dominance=1.0), ["Dominant causes"]),
    (replace(ARM, dominance=0.0), ["Recessive causes"]),
    (replace(ARM, inversion=4_000_000), ["An inversion of 4 Mb"]),
    (replace(ARM, founder_ld=50_000), ["Founders in linkage disequilibrium over 50 kb"]),
    (replace(ARM, replicates=1, selected=5), ["One replicate, 5 causes"]),
    (replace(ARM, controls=5, selected=15, shared=10), ["5 causes beside 10 that controls share"]),
]
FEW = [
    (Parameters(founders=count, selected=3, snps=20_000), [f"{count} founders, 3 causes"])
    for count in (4, 8, 16)
]
NEUTRAL = [
    (Parameters(founders=count, selected=0, snps=snps), [f"Neutral, {count} founders"])
    for count, snps in ((4, 10_000), (200, 20_000))
]


@dataclass(frozen=True)
class Outcome:
    precision: float
    pips: np.ndarray  # those above 0.01
    are_causes: np.ndarray
    sets: list[tuple[int, bool]]  # each one's size, and whether it holds a cause


def _spoilt(panel: Panel, name: str, rng: np.random.Generator) -> Panel:
    if name == PARTIAL:
        known = len(panel.founders) * 3 // 4
        return replace(panel, founders=panel.founders[:known], calls=panel.calls[:, :known])
    if name == FAULTY:
        chance = rng.random(panel.calls.shape, np.float32)
        calls = np.where(chance > 0.9, -1, np.where(chance < 0.005, 2 - panel.calls, panel.calls))
        return replace(panel, calls=calls.astype(np.int8))
    return panel


def _run(given: Parameters, names: Sequence[str], seed: int) -> dict[str, Outcome]:
    kept = Path(f"{''.join(filter(str.isalnum, names[0]))}{seed}.pickle")
    if kept.exists():
        return pickle.loads(kept.read_bytes())
    experiment, rng, outcomes = Experiment(given, seed), np.random.default_rng(seed), {}
    if UNEQUAL in names:
        s = experiment.genome.selection.s
        s[:] = np.exp(rng.uniform(np.log(0.03), np.log(0.2), len(s)))
    truth = SnpList("", [row[:2] for row in experiment.truth() if row[-1] != BOTH])
    design, panel = (
        experiment.design,
        panel_of(experiment.genome.founders, experiment.founders_in_use),
    )
    passing = SiteFilter(design, 2, 0, np.full(len(experiment.samples), NO_LIMIT))
    with genome_of((passing.apply(x)[0] for x in experiment.sequence()), InProcess()) as genome:
        is_cause = truth.contains(genome.names, genome.chrom, genome.pos)
        for name in names:
            if name != UNRATED:  # which follows the run whose fit it shares
                rate = Recombination(given.recombination_rate)
                fit = fit_founders(genome, _spoilt(panel, name, rng), rate, InProcess())
            own = replace(fit, rate=None) if name == UNRATED else fit
            found = map_fitted(own, genome.size, design, None, 1, InProcess())
            pip = np.nan_to_num(found.pip.astype(float), nan=-1)
            outcomes[name] = Outcome(
                Ranking.of(pip, is_cause, len(truth.snps)).average_precision(),
                *(values[pip > 0.01] for values in (pip, is_cause)),
                [(len(x.members), bool(is_cause[x.members].any())) for x in found.sets],
            )
    kept.write_bytes(pickle.dumps(outcomes))
    return outcomes


def _outcomes(
    groups: Sequence[tuple[Parameters, list[str]]], runs: int
) -> dict[str, list[Outcome]]:
    jobs = [(*group, FIRST_SEED + run) for group in groups for run in range(runs)]
    found: dict[str, list[Outcome]] = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        for own in pool.map(_run, *zip(*jobs, strict=True)):
            for name, outcome in own.items():
                found.setdefault(name, []).append(outcome)
    return found


def _share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)} ({np.mean(hits):.0%})" if len(hits) else "none"


def _print_outcomes(found: dict[str, list[Outcome]]) -> None:
    rows = []
    for name, runs in found.items():
        sets = [own for run in runs for own in run.sets]
        sure = np.concatenate([run.are_causes[run.pips > 0.9] for run in runs])
        size = f"{np.median([own[0] for own in sets]):g}" if sets else ""
        precision = mean_and_error((run.precision for run in runs), 2)
        rows.append([name, len(runs), precision, _share(sure), _share([x[1] for x in sets]), size])
    header = ["Scenario", "Runs", "Average precision", "`pip` > 0.9 that are causes"]
    print_table([*header, "Sets that hold a cause", "Median SNPs a set"], rows)


def _draw_calibration(found: dict[str, list[Outcome]]) -> None:
    from matplotlib.figure import Figure

    from bbgp_cli.figures import style

    figure, edges = Figure((style.WIDTH, 3.4)), [0.01, 0.1, 0.3, 0.6, 0.9, 1.001]
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=0.8)
    for index, (name, runs) in enumerate(found.items()):
        pips = np.concatenate([run.pips for run in runs])
        causes, bins = np.concatenate([run.are_causes for run in runs]), np.digitize(pips, edges)
        used = [own for own in np.unique(bins) if np.sum(bins == own) >= 8]
        points = ([values[bins == own].mean() for own in used] for values in (pips, causes))
        look = {"color": style.colour(index), "marker": style.marker(index), "markersize": 4}
        axes.plot(*points, linewidth=0.8, label=name, **look)
    axes.set(xlabel="pip", ylabel="Share of those SNPs that are causes", aspect="equal")
    figure.legend(loc="outside right center")
    Path("calibration.png").write_bytes(style.render(figure, "png", 130))


def fine_mapping(given: Any) -> None:
    """With 20 `runs`: 5 of each scenario with 200 founders, and 20 of each with few."""
    found = _outcomes(TARGETS, max(given.runs // 4, 2)) | _outcomes(FEW, max(given.runs, 2))
    _print_outcomes(found)
    _draw_calibration(found)
    neutral = _outcomes(NEUTRAL, given.runs).items()
    rows = [(name, _share([bool(run.sets) for run in runs])) for name, runs in neutral]
    print_table(["Scenario", "Runs with any set"], rows)


def fine_mapping_harder(given: Any) -> None:
    _print_outcomes(_outcomes(HARDER, max(given.runs // 10, 2)))


def _thinned(stem: str) -> tuple[list[tuple[str, str]], np.ndarray]:
    """Write about 5 reads a cell to thin.sync. Gives the sites, and the other reads."""
    with gzip.open(f"{stem}.sync.gz", "rt") as file:
        header, *lines = (line.split() for line in file)
    cells = np.array([":".join(line[3:]).split(":") for line in lines], np.int64)
    cells = cells.reshape(len(lines), -1, 6)
    kept = np.random.default_rng(FIRST_SEED).binomial(cells, 5 / cells.sum(2).mean(0)[:, None])
    with open("thin.sync", "w") as file:
        print(*header, sep="\t", file=file)
        for line, own in zip(lines, kept.tolist(), strict=True):
            print(*line[:3], *(":".join(map(str, cell)) for cell in own), sep="\t", file=file)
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


def fine_mapping_real(given: Any) -> None:
    names = ("yeast_outcross", "yeast_cross") if given.real else ()
    rows = [(name, f"{_worth_in_depth(f'{given.real}/{name}'):.0f}") for name in names]
    print_table(["Thinned to depth 5", "Predicts the other reads as well as depth"], rows)


def _cost(command: str) -> tuple[float, float]:
    """CPU seconds, and the peak memory in GB."""
    process = subprocess.Popen([*BBGP, *command.split(), "-q", "-j", "1"])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def fine_mapping_cost(given: Any) -> None:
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


SECTIONS = [fine_mapping, fine_mapping_harder, fine_mapping_real, fine_mapping_cost]
