"""One run of a sweep: simulate, rank by each method, and evaluate."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import Genome, genome_of
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.scan.analysis import Analysis, analyse
from bbgp_cli.analyses.scan.fine_mapping import fine_mapped
from bbgp_cli.analyses.scan.settings import Settings
from bbgp_cli.analyses.snp_tests import SnpTest
from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest
from bbgp_cli.analyses.snp_tests.cmh import CmhTest, Drift, GcmhTest
from bbgp_cli.analyses.snp_tests.drift import DriftTest, drift_model, with_fitted_ne
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.founders.panel import panel_of
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.simulation.experiment import BOTH, SELECTED, Experiment
from bbgp_cli.simulation.genome import SimulationInputs
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.stats.accuracy import Ranking
from bbgp_cli.stats.drift import DriftModel

# These compare the treatments, if there are controls. The rest see the selected lines alone.
_COMPARING = ("scan", "founders")


def trial(
    given: Parameters, seed: int, sources: SimulationInputs, methods: Sequence[str]
) -> dict[str, float]:
    """What `simulate`, each method with its defaults, and `eval` would give.

    A cause that acts in the controls too is not one to be found.
    """
    experiment = Experiment(given, seed, sources)
    truth = SnpList("", [row[:2] for row in experiment.truth() if row[-1] != BOTH])
    evolved, whole = list(map(experiment.evolve, experiment.lines)), experiment.design
    methods_of: dict[Design, list[str]] = {}
    for method in methods:
        is_alone = given.controls and method not in _COMPARING
        methods_of.setdefault(whole.only(SELECTED)[0] if is_alone else whole, []).append(method)
    precisions = dict.fromkeys(methods, 0.0)
    for design, alike in methods_of.items():
        passing = SiteFilter(design, 2, 0, np.full(len(experiment.samples), NO_LIMIT))
        sites = (passing.apply(pools.sequence())[0] for pools in experiment.pools(evolved))
        with genome_of(sites, InProcess()) as genome:
            is_cause = truth.contains(genome.names, genome.chrom, genome.pos)
            data = _Data(experiment, sources, design, genome)
            for method in alike if genome.size else []:
                merit = np.nan_to_num(_merit(method, data), nan=-np.inf)
                precisions[method] = Ranking.of(
                    merit, is_cause, len(truth.snps)
                ).average_precision()
    return precisions


@dataclass(frozen=True)
class _Data:
    experiment: Experiment
    sources: SimulationInputs
    design: Design
    genome: Genome

    @functools.cached_property
    def model(self) -> DriftModel:
        return with_fitted_ne(drift_model(self.design, None), self.genome)

    @functools.cached_property
    def scan(self) -> Analysis:
        return analyse(self.genome, self.design, Settings())


def _pip(data: _Data) -> Floats:
    """With the true founders, and the true rate or map."""
    experiment, genetic_map = data.experiment, data.sources.genetic_map
    panel = panel_of(experiment.genome.founders, experiment.founders_in_use)
    recombination = Recombination(
        None if genetic_map else experiment.given.recombination_rate, genetic_map
    )
    found = fine_mapped(data.scan, panel, recombination, Settings().seed)
    return found.pip.astype(float)


def _merit(method: str, data: _Data) -> Floats:
    """Of each SNP in the genome. Higher is better."""
    design, genome = data.design, data.genome
    if method == "scan":
        return data.scan.column("score")
    if method == "founders":
        return _pip(data)
    strata = pair_by_time(design, "cmh").ends_only()
    tests: dict[str, Callable[[], SnpTest]] = {
        "bbgp": lambda: BbgpTest(design.times),
        "gp": lambda: BbgpTest(design.times, "gp"),
        "drift": lambda: DriftTest(data.model),
        "cmh": lambda: CmhTest(strata),
        "cmh-drift": lambda: CmhTest(strata, drift=Drift(design, data.model.ne)),
        "gcmh": lambda: GcmhTest(design),
    }
    test = tests[method]()
    ranked_by = [column.name for column in test.columns].index(test.rank_by)
    return np.concatenate(
        [
            test(sites.counts, sites.depths)[1][ranked_by]
            for sites in map(genome.sites, genome.spans())
        ]
    )
