"""How often the checks on samples are right, and how often Ne's intervals hold the truth."""

import dataclasses
import statistics
from collections import Counter
from typing import Any

import numpy as np
from common import FIRST_SEED, print_table, run_sections

from bbgp_cli.analyses.ne import NeEstimator
from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import genome_of
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.scan.checks import check_samples
from bbgp_cli.engine.store import spaced
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.parameters import Parameters

# A smaller population keeps the many crossovers of yeast cheap.
_YEAST = Parameters(
    chromosomes=10,
    length=10**6,
    recombination_rate=300,
    snps=20_000,
    selected=4,
    population_size=400,
)
SCENARIOS = {
    "Fly, the defaults": Parameters(),
    "Yeast, 2 founders": dataclasses.replace(_YEAST, founders=2),
    "Yeast, 4 founders": dataclasses.replace(_YEAST, founders=4),
    "Worm, 16 founders": Parameters(
        founders=16, chromosomes=6, length=15 * 10**6, recombination_rate=3, snps=20_000, selected=6
    ),
}
_CONTROLLED = dataclasses.replace(_YEAST, founders=4, replicates=3, controls=3, shared=2)
_CONTAMINATION = 0.5


def _simulated(given: Parameters, seed: int, min_count: int, most: int) -> tuple[Sites, Design]:
    experiment = Experiment(given, seed)
    design = experiment.design
    passing = SiteFilter(design, min_count, 0, np.full(len(design.samples), NO_LIMIT))
    blocks = (passing.apply(block)[0] for block in experiment.sequence())
    with genome_of(blocks, InProcess()) as genome:
        return genome.sites(spaced(genome.size, most)), design


def _taken(sites: Sites, samples: list[int]) -> Sites:
    counts, depths = sites.counts[:, samples], sites.depths[:, samples]
    return dataclasses.replace(sites, counts=counts, depths=depths)


def _part(sites: Sites, design: Design, kept: list[int]) -> tuple[Sites, Design]:
    """A lone first sample becomes the ancestor of all."""
    rows = [design.samples[at] for at in kept]
    is_shared = rows[0].time < rows[1].time
    columns = [(s.name, s.time, s.replicate, s.treatment) for s in rows]
    columns[0] = (rows[0].name, rows[0].time, "", "") if is_shared else columns[0]
    part = Design.of_columns("a part", *zip(*columns, strict=True))
    return _taken(sites, [kept[sample.columns[0]] for sample in part.samples]), part


def _named(sites: Sites, design: Design) -> set[str]:
    return {name for finding in check_samples(sites, design) for name in finding.samples}


def _finds_swap(sites: Sites, design: Design, rng: np.random.Generator) -> bool:
    """Any two samples of different lines, but for two first ones, which are the same population."""
    samples, order = design.samples, list(range(len(design.samples)))
    while True:
        i, j = sorted(rng.choice(order, 2, replace=False))
        is_apart = samples[i].line != samples[j].line or len(design.lines) == 1
        if is_apart and samples[j].time > samples[0].time:
            order[i], order[j] = j, i
            return {samples[i].name, samples[j].name} <= _named(_taken(sites, order), design)


def _finds_contamination(sites: Sites, design: Design, rng: np.random.Generator) -> bool:
    """From some time on, a share of one line's reads are another's."""
    line, other = (design.lines[k].samples for k in rng.choice(len(design.lines), 2, replace=False))
    first, counts = rng.integers(1, len(line)), sites.counts.copy()
    for at, source in zip(line[first:], other[first:], strict=True):
        depths = sites.depths[:, [at, source]].astype(int)
        foreign = np.minimum(rng.binomial(depths[:, 0], _CONTAMINATION), depths[:, 1])
        reads, drawn = sites.counts[:, [at, source]].astype(int), [depths[:, 0] - foreign, foreign]
        counts[:, at] = rng.hypergeometric(reads, depths - reads, np.transpose(drawn)).sum(axis=1)
    mixed = dataclasses.replace(sites, counts=counts)
    return design.samples[line[first]].name in _named(mixed, design)


def sample_checks(given: Any) -> None:
    rows = []
    for name, parameters in (SCENARIOS | {"Yeast with controls": _CONTROLLED}).items():
        tally = Counter[tuple[str, str]]()
        for seed in range(given.seed, given.seed + given.runs):
            sites, design = _simulated(parameters, seed, 2, 30_000)
            rng = np.random.default_rng(seed)
            later = np.flatnonzero(design.times > 0).tolist()
            forms = {
                "whole": (sites, design),
                "one ancestor, 1 in 4 missing": _part(
                    sites, design, [0, *(at for at in later if rng.random() > 0.25)]
                ),
                "one line": _part(sites, design, list(design.lines[0].samples)),
            }
            for form, data in forms.items():
                tally[form, "warned"] += bool(check_samples(*data))
                tally[form, "swap"] += _finds_swap(*data, rng)
            tally["whole", "mixed"] += _finds_contamination(sites, design, rng)
        for form in forms:
            mixed = tally[form, "mixed"] if form == "whole" else ""
            rows.append([name, form, tally[form, "warned"], tally[form, "swap"], mixed])
    measures = ["Clean runs that warn", "Swaps named", f"{_CONTAMINATION:.0%} contamination named"]
    print_table([f"Of {given.runs} runs", "Design", *measures], rows)


def ne_intervals(given: Any) -> None:
    rows = []
    for name, parameters in SCENARIOS.items():
        neutral, results = dataclasses.replace(parameters, selected=0), []
        for seed in range(given.seed, given.seed + given.runs):
            sites, design = _simulated(neutral, seed, 1, neutral.snps)
            estimator = NeEstimator(design, pair_by_time(design, "ne"))
            results.append([row[-3:] for row in estimator.table([estimator(sites)])[:2]])
        cells = []
        for sizes in np.array(results).swapaxes(0, 1) / neutral.population_size:
            low, high = (statistics.median(end) for end in sizes.T[1:])
            cells += [sum((sizes[:, 1] < 1) & (sizes[:, 2] > 1)), f"{low:.2f} to {high:.2f}"]
        rows.append([name, *cells])
    width = "Its median, as a share of the truth"
    header = [f"Of {given.runs} runs", "Overall interval holds Ne", width]
    print_table([*header, "One replicate's holds Ne", width], rows)


if __name__ == "__main__":
    run_sections(__doc__, [sample_checks, ne_intervals], runs=20, seed=FIRST_SEED)
