"""The simulated experiments that fine-mapping is judged on, besides those of the peaks."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from datasets import Dataset
from scenarios import FLY, coalescent_panel, dataset_of, evolved, polygenic
from stocks import bulks, clonal_lines

from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.parameters import Parameters

ARM = Parameters(snps=60_000)
_FIXED_COLUMNS = 9  # of a VCF


class FounderScenario(NamedTuple):
    make: Callable[[int], Dataset]
    runs: int = 5
    options: str = ""
    spoil: Callable[[Path, np.random.Generator], None] = lambda *_: None  # rewrites the panel


def _of(given: Parameters) -> Callable[[int], Dataset]:
    return functools.partial(evolved, given, has_causes=True)


def _with_unequal_s(seed: int) -> Dataset:
    experiment = Experiment(ARM, seed)
    s = experiment.genome.selection.s
    s[:] = np.exp(np.random.default_rng(seed).uniform(np.log(0.03), np.log(0.2), len(s)))
    return dataset_of(experiment, list(map(experiment.evolve, experiment.lines)))


def _small_and_hidden(seed: int) -> Dataset:
    data = polygenic(replace(FLY, selected=0), 300, seed, True, coalescent_panel)
    hidden = np.random.default_rng(seed).choice(data.small_causes, 90, replace=False)
    return replace(data.with_mapping_bias(), hidden=hidden)


def _with_faulty_calls(path: Path, rng: np.random.Generator) -> None:
    lines, other = path.read_text().splitlines(), str.maketrans("01", "10")
    with open(path, "w") as file:
        for line in lines:
            cells = line.split("\t")
            if not line.startswith("#"):
                chances = rng.random(len(cells) - _FIXED_COLUMNS)
                for at in _FIXED_COLUMNS + np.flatnonzero(chances > 0.9):
                    cells[at] = "./."
                for at in _FIXED_COLUMNS + np.flatnonzero(chances < 0.005):
                    cells[at] = cells[at].translate(other)
            file.write("\t".join(cells) + "\n")


def _without_a_quarter(path: Path, _: np.random.Generator) -> None:
    lines = path.read_text().splitlines()
    kept = _FIXED_COLUMNS + len(lines[-1].split("\t")[_FIXED_COLUMNS:]) * 3 // 4
    path.write_text("".join("\t".join(line.split("\t")[:kept]) + "\n" for line in lines))


FOUNDER_SCENARIOS = {
    "The paper's design": FounderScenario(_of(ARM)),
    "The same, with the rate given": FounderScenario(
        _of(ARM), options=f"--recombination-rate {ARM.recombination_rate}"
    ),
    "10% of calls missing and 0.5% wrong": FounderScenario(_of(ARM), spoil=_with_faulty_calls),
    "A quarter of the founders unknown": FounderScenario(_of(ARM), spoil=_without_a_quarter),
    "s from 0.03 to 0.2": FounderScenario(_with_unequal_s),
    "Depth 10, 3 replicates": FounderScenario(_of(replace(ARM, coverage=10, replicates=3))),
    **{
        f"{count} founders, 3 causes": FounderScenario(
            _of(Parameters(founders=count, selected=3, snps=20_000)), 20
        )
        for count in (4, 8, 16)
    },
    **{
        name: FounderScenario(_of(replace(ARM, **changes)), 2)
        for name, changes in {
            "Dominant causes": {"dominance": 1.0},
            "Recessive causes": {"dominance": 0.0},
            "An inversion of 4 Mb": {"inversion": 4_000_000},
            "Founders in linkage disequilibrium over 50 kb": {"founder_ld": 50_000},
            "One replicate, 5 causes": {"replicates": 1, "selected": 5},
            "5 causes beside 10 that controls share": {"controls": 5, "selected": 15, "shared": 10},
            "8 founders, 3 sweeps with s = 0.3": {
                "founders": 8, "selected": 3, "selection": 0.3, "times": (0, 10, 20),
                "snps": 20_000,
            },
        }.items()
    },
    "300 small causes, 30% in no file, and mapping bias": FounderScenario(_small_and_hidden, 4),
}  # fmt: skip
NEUTRAL = {
    "Drift, 4 founders": FounderScenario(_of(Parameters(founders=4, selected=0, snps=10_000))),
    "Drift, 200 founders": FounderScenario(_of(Parameters(selected=0, snps=20_000))),
    "Clonal stock with no cause": FounderScenario(functools.partial(clonal_lines, causes=0)),
    "Bulks with no cause": FounderScenario(functools.partial(bulks, causes=0)),
}
