"""The simulated experiments that `scan` is judged on, each with its causes and without."""

import functools
import gzip
import os
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from datasets import Dataset, haplotypes_of
from second_simulator import in_fwdpy11
from stocks import bulks, clonal_lines, purged_cross

from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.genome import SimulationInputs
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Population

REAL = "BBGP_REAL"  # the environment variable that names the folder of real data

FLY = Parameters()
YEAST = Parameters(chromosomes=10, length=10**6, recombination_rate=300, snps=30_000, selected=4)
WORM = Parameters(
    founders=16, chromosomes=6, length=15 * 10**6, recombination_rate=3, snps=30_000, selected=6
)
ARTEFACTS = 20
SPECIFIC, MOST_WITH_CONTROLS = 2, 6  # causes that the controls lack, and causes in all

Panel = Callable[[int], Haplotypes]


class Scenario(NamedTuple):
    make: Callable[[int, bool], Dataset]  # from a seed, and whether it has causes to find
    tolerance: int  # bp between a lead and the cause that it finds
    has_null: bool = True
    needs_real: bool = False
    spare_peaks: int = 0  # a cause is sought in as many peaks as there are causes, and these
    is_slow: bool = False  # and so run without causes only as often as with them


def _experiment(given: Parameters, seed: int, panel: Panel | None = None) -> Experiment:
    return Experiment(given, seed, SimulationInputs(haplotypes=panel(seed)) if panel else None)


def dataset_of(experiment: Experiment, lines: list[np.ndarray]) -> Dataset:
    genome, given = experiment.genome, experiment.given
    return Dataset(
        genome.founders, np.concatenate(lines).T, experiment.design_columns, experiment.samples,
        np.delete(genome.selection.snps, experiment.shared), given.coverage, experiment.seed,
        "--use-treatment selected --control control" if given.controls else "",
    )  # fmt: skip


@functools.lru_cache(4)  # the forms of one scenario follow each other, and share their lines
def evolved(given: Parameters, seed: int, has_causes: bool, panel: Panel | None = None) -> Dataset:
    experiment = _experiment(given if has_causes else replace(given, selected=0), seed, panel)
    return dataset_of(experiment, list(map(experiment.evolve, experiment.lines)))


def with_artefacts(given: Parameters, seed: int, has_causes: bool) -> Dataset:
    clean = evolved(given, seed, has_causes)
    spoilt = replace(given, artefacts=ARTEFACTS, selected=len(clean.causes))
    artefacts, frequencies = Experiment(spoilt, seed).artefacts, clean.frequencies.T.copy()
    for line in np.split(frequencies, given.replicates):
        artefacts.distort(line)
    return replace(clean, frequencies=frequencies.T, artefacts=artefacts.snps)


def one_line(given: Parameters, seed: int, has_causes: bool) -> Dataset:
    return evolved(given, seed, has_causes).only(list(range(len(given.times))))


def with_controls(given: Parameters, seed: int, has_causes: bool) -> Dataset:
    """Without causes to find, the controls share them all."""
    causes = min(given.selected, MOST_WITH_CONTROLS)
    shared = causes - SPECIFIC if has_causes else causes
    given = replace(given, selected=causes)
    experiment = _experiment(replace(given, controls=given.replicates, shared=shared), seed)
    controls = map(experiment.evolve, experiment.lines[given.replicates :])
    return dataset_of(experiment, [evolved(given, seed, True).frequencies.T, *controls])


def in_scaffolds(given: Parameters, length: int, seed: int, has_causes: bool) -> Dataset:
    return evolved(given, seed, has_causes).in_scaffolds(length)


def with_bias(given: Parameters, seed: int, has_causes: bool) -> Dataset:
    return evolved(given, seed, has_causes).with_mapping_bias()


def polygenic(
    given: Parameters, small: int, seed: int, has_causes: bool, panel: Panel | None = None
) -> Dataset:
    """The given causes among many `small` ones, whose s is exponential with a mean of 0.012."""
    large = given.selected if has_causes else 0
    experiment = _experiment(replace(given, selected=small + large), seed, panel)
    selection, rng = experiment.genome.selection, np.random.default_rng([seed, 4])
    weak = np.sort(rng.permutation(len(selection.s))[:small])
    selection.s[weak] = rng.exponential(0.012, small)
    data = dataset_of(experiment, list(map(experiment.evolve, experiment.lines)))
    return replace(data, causes=np.delete(data.causes, weak), small_causes=data.causes[weak])


class _TraitPopulation(Population):
    """Equal loci add up to a trait, whose optimum lies 4 standard deviations above its start."""

    def __init__(self, *arguments) -> None:
        super().__init__(*arguments)
        trait = self._trait()
        self.optimum, self.width = trait.mean() + 4 * trait.std(), 3 * trait.std()

    def _trait(self) -> np.ndarray:
        return self.favoured.sum(axis=1).reshape(-1, 2).sum(axis=1)

    def _parents(self, count: int) -> np.ndarray:
        fitness = np.exp(-0.5 * ((self._trait() - self.optimum) / self.width) ** 2)
        return 2 * self.rng.choice(len(fitness), count, p=fitness / fitness.sum())[:, None] + [0, 1]


def trait_with_optimum(given: Parameters, seed: int, _: bool) -> Dataset:
    experiment, lines = _experiment(given, seed), []
    for line in experiment.lines:
        rng = np.random.default_rng([seed, 5, line])
        population, frequencies = _TraitPopulation(experiment.genome, experiment.base, rng), []
        for generations in np.diff(given.times, prepend=0):
            for _ in range(generations):
                population.breed()
            frequencies.append(population.frequencies())
        lines.append(np.array(frequencies))
    return dataset_of(experiment, lines)


@functools.cache
def _real_panel(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Contigs, positions, and alleles with a missing call taken as the reference."""
    with gzip.open(f"{os.environ[REAL]}/panels/{name}.founders.tsv.gz", "rt") as file:
        cells = np.array([line.split() for line in file][1:])
    return cells[:, 0], cells[:, 1].astype(int), cells[:, 4:] == "1"


def fly_panel(seed: int) -> Haplotypes:
    """228 kb of 145 DGRP lines, in 32 copies with the lines shuffled."""
    (_, pos, alleles), rng = _real_panel("fly"), np.random.default_rng([seed, 6])
    alleles = np.concatenate([rng.permutation(alleles, axis=1) for _ in range(32)])
    pos = (pos + (pos[-1] + 1) * np.arange(32)[:, None]).ravel()
    return haplotypes_of(alleles, ["3R"], np.zeros(len(pos), int), pos)


def worm_panel(_: int) -> Haplotypes:
    """Every fourth SNP of three chromosomes in the 16 CeMEE founders."""
    contigs, pos, alleles = (values[::4] for values in _real_panel("worm"))
    names, chrom = np.unique(contigs, return_inverse=True)
    return haplotypes_of(alleles, names.tolist(), chrom, pos)


def coalescent_panel(seed: int) -> Haplotypes:
    """200 founders with about 20,000 genealogies and 55,000 SNPs on a fly's arm."""
    import msprime

    ancestry = msprime.sim_ancestry(
        200, ploidy=1, population_size=1, sequence_length=FLY.length, model="smc_prime",
        recombination_rate=1.2e-4, random_seed=seed,
    )  # fmt: skip
    sequence = msprime.sim_mutations(ancestry, 2.9e-4, model="binary", random_seed=seed)
    pos = sequence.sites_position.astype(int) + 1
    return haplotypes_of(sequence.genotype_matrix() > 0, ["chr1"], np.zeros(len(pos), int), pos)


def _scenarios() -> dict[str, Scenario]:
    bind, scenarios = functools.partial, {}
    organisms = {
        "Fly": (FLY, 25_000, 100_000),
        "Yeast, 2 founders": (replace(YEAST, founders=2), 25_000, None),
        "Yeast, 4 founders": (replace(YEAST, founders=4), 25_000, 30_000),
        "Worm": (WORM, 100_000, 500_000),
    }
    for name, (given, near, scaffold) in organisms.items():
        scenarios[name] = Scenario(bind(evolved, given), near)
        scenarios[f"{name}, artefacts"] = Scenario(bind(with_artefacts, given), near)
        scenarios[f"{name}, one line"] = Scenario(bind(one_line, given), near)
        if scaffold:
            scenarios[f"{name}, mapping bias"] = Scenario(bind(with_bias, given), near)
            scenarios[f"{name}, scaffolds"] = Scenario(bind(in_scaffolds, given, scaffold), near)
        scenarios[f"{name}, controls"] = Scenario(bind(with_controls, given), near, is_slow=True)
    worms, arms = replace(WORM, selected=3), replace(FLY, chromosomes=4, snps=60_000, selected=4)
    return scenarios | {
        "Fly, in fwdpy11": Scenario(
            lambda seed, causes: in_fwdpy11(FLY if causes else replace(FLY, selected=0), seed),
            25_000,
            is_slow=True,
        ),
        "Clonal stock": Scenario(
            lambda seed, causes: clonal_lines(seed, 2 * causes), 25_000, spare_peaks=1
        ),
        "Purged cross": Scenario(lambda seed, causes: purged_cross(seed, 2 * causes), 100_000),
        "Bulks": Scenario(lambda seed, causes: bulks(seed, 4 * causes), 25_000),
        "Bulks, 3 pairs": Scenario(lambda seed, causes: bulks(seed, 4 * causes, 3), 25_000),
        "Real fly panel": Scenario(bind(evolved, FLY, panel=fly_panel), 25_000, needs_real=True),
        "Real worm panel": Scenario(
            bind(evolved, worms, panel=worm_panel), 100_000, needs_real=True
        ),
        "Coalescent founders": Scenario(bind(evolved, FLY, panel=coalescent_panel), 25_000),
        "Fly, 4 among 400 small causes": Scenario(bind(polygenic, arms, 400), 25_000, False),
        "Fly, a trait with an optimum": Scenario(
            bind(trait_with_optimum, replace(arms, selected=40)), 25_000, False
        ),
    }


SCENARIOS = _scenarios()
