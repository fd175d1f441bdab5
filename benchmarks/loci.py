"""Finding loci in simulated flies, yeast and worms: scan beside a sliding window and CMH."""

import functools
import json
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import Genome, genome_of
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.scan.analysis import Settings, analyse
from bbgp_cli.analyses.scan.flags import TRUSTED
from bbgp_cli.analyses.snp_tests.cmh import CmhTest
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.sites import MAX_POSITION
from bbgp_cli.simulation.experiment import BOTH, Experiment
from bbgp_cli.simulation.parameters import Parameters

ARTEFACTS = 20
SPECIFIC = 2  # causes that the controls lack
MOST_WITH_CONTROLS = 6
HALF_WIDTHS = (0, 500, 2000, 8000, 32_000, 128_000, 512_000)
GAPS = (2, 8, 32)  # between a baseline's peaks, in units of the scenario's tolerance


class Scenario(NamedTuple):
    given: Parameters
    tolerance: int  # bp between a lead and the cause that it finds


_YEAST = Parameters(chromosomes=10, length=10**6, recombination_rate=300, snps=30_000, selected=4)
_WORM = Parameters(
    founders=16, chromosomes=6, length=15 * 10**6, recombination_rate=3, snps=30_000, selected=6
)
SCENARIOS = {
    "Fly": Scenario(Parameters(), 25_000),
    "Yeast, 2 founders": Scenario(replace(_YEAST, founders=2), 25_000),
    "Yeast, 4 founders": Scenario(replace(_YEAST, founders=4), 25_000),
    "Worm": Scenario(_WORM, 100_000),
}


def measured(work: Callable[[str, int], Any], name: str, seeds: Iterable[int]) -> list[Any]:
    """`work` of the scenario for each seed, on every core. Results are kept, and reused."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(functools.partial(_kept, work, name), seeds))


def _kept(work: Callable[[str, int], Any], name: str, seed: int) -> Any:
    path = Path(f"{work.__name__} {name} {seed}.json")
    if not path.exists():
        path.write_text(json.dumps(work(name, seed)))
    return json.loads(path.read_text())


def with_causes(name: str, seed: int) -> dict[str, Any]:
    """The same selected lines: as they are, with artefacts, and the first one alone."""
    given, tolerance = SCENARIOS[name]
    lines = list(map(Experiment(given, seed).evolve, range(given.replicates)))
    return {
        "clean": _scanned(given, seed, lines, tolerance, True),
        "artefacts": _scanned(replace(given, artefacts=ARTEFACTS), seed, lines, tolerance, True),
        "one line": _scanned(replace(given, replicates=1), seed, lines[:1], tolerance, True),
    }


def with_controls(name: str, seed: int) -> dict[str, Any]:
    given, tolerance = SCENARIOS[name]
    causes = min(given.selected, MOST_WITH_CONTROLS)
    given = replace(given, selected=causes, controls=given.replicates)
    lines = list(map(Experiment(given, seed).evolve, range(given.replicates)))
    return {
        kind: _scanned(replace(given, shared=shared), seed, lines, tolerance)
        for kind, shared in (("shared", causes), ("specific", causes - SPECIFIC))
    }


def without_causes(name: str, seed: int) -> dict[str, Any]:
    given = replace(SCENARIOS[name].given, selected=0)
    lines = list(map(Experiment(given, seed).evolve, range(given.replicates)))
    return {
        "clean": _scanned(given, seed, lines, 0),
        "artefacts": _scanned(replace(given, artefacts=ARTEFACTS), seed, lines, 0),
        "one line": _scanned(replace(given, replicates=1), seed, lines[:1], 0),
    }


def _scanned(
    given: Parameters, seed: int, evolved: list[np.ndarray], tolerance: int, rivals: bool = False
) -> dict[str, Any]:
    """`evolved` are the first lines, without artefacts. The others are simulated here."""
    experiment, lines = Experiment(given, seed), [line.copy() for line in evolved]
    for line in lines:
        experiment.artefacts.distort(line)
    lines += map(experiment.evolve, experiment.lines[len(lines) :])
    design = experiment.design
    passing = SiteFilter(design, 2, 0, np.full(len(experiment.samples), NO_LIMIT))
    blocks = (passing.apply(pools.sequence())[0] for pools in experiment.pools(lines))
    with genome_of(blocks, InProcess()) as genome:
        analysis = analyse(genome, design, Settings())
        keys, peaks = genome.chrom.astype(int) * MAX_POSITION + genome.pos, analysis.weighed.peaks
        causes, artefacts = (
            np.array(
                [genome.names.index(x[0]) * MAX_POSITION + x[1] for x in rows if x[-1] != BOTH]
            )
            for rows in (experiment.truth(), experiment.artefact_rows())
        )

        def found(leads: list[int]) -> int:
            near = abs(keys[leads[: len(causes)]][:, None] - causes) <= tolerance
            return int(near.any(axis=0).sum())

        spans = np.array([(keys[peak.first], keys[peak.last]) for peak in peaks]).reshape(-1, 2)
        inside = (spans[:, :1] <= causes) & (causes <= spans[:, 1:])
        flagged = keys[analysis.column("flag") != TRUSTED]
        result = {
            "causes": len(causes),
            "found": found([peak.lead for peak in peaks]),
            "peaks": len(peaks),
            "spanning": int(inside.any(axis=1).sum()),
            "spanned": int(inside.any(axis=0).sum()),
            "widths": np.diff(spans).ravel().tolist(),
            "small p": float((analysis.column("p") < 0.01).mean()),
            "artefacts flagged": int(np.isin(artefacts, flagged).sum()),
            "causes flagged": int(np.isin(causes, flagged).sum()),
        }
        for method, merit in _baselines(genome, design, keys).items() if rivals else ():
            for gap in GAPS:
                result[f"{method} {gap}"] = found(
                    _best_apart(merit, keys, gap * tolerance, len(causes))
                )
    return result


def _baselines(genome: Genome, design: Design, keys: np.ndarray) -> dict[str, np.ndarray]:
    """The window is the mean squared change of 2 arcsin √p, from the first time to the rest."""
    sites, is_first = genome.sites(slice(0, genome.size)), design.times == design.times[0]
    x = 2 * np.arcsin(np.sqrt(sites.counts / np.maximum(sites.depths, 1)))
    running = np.append(
        0, np.cumsum((x[:, ~is_first].mean(axis=1) - x[:, is_first].mean(axis=1)) ** 2)
    )
    statistic = CmhTest(pair_by_time(design, "cmh").ends_only())(sites.counts, sites.depths)[1][0]
    merits = {"cmh": np.nan_to_num(statistic)}
    for half in HALF_WIDTHS:
        first, end = np.searchsorted(keys, keys - half), np.searchsorted(keys, keys + half, "right")
        merits[f"window {half}"] = (running[end] - running[first]) / (end - first)
    return merits


def _best_apart(merit: np.ndarray, keys: np.ndarray, gap: int, count: int) -> list[int]:
    left, leads = merit.copy(), []
    for _ in range(count):
        leads.append(int(left.argmax()))
        left[
            slice(*np.searchsorted(keys, [keys[leads[-1]] - gap, keys[leads[-1]] + gap]))
        ] = -np.inf
    return leads
