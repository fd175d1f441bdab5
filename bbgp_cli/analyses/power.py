"""Sweeps: simulate, score and evaluate, over settings and seeds."""

import functools
import itertools
import json
import logging
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bbgp_cli import __version__
from bbgp_cli.analyses.reading.filters import NO_LIMIT, SiteFilter
from bbgp_cli.analyses.reading.genome import Genome, genome_of
from bbgp_cli.analyses.reading.pairing import pair_by_time
from bbgp_cli.analyses.scan.scoring import score_genome
from bbgp_cli.analyses.snp_tests import SnpTest
from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest
from bbgp_cli.analyses.snp_tests.cmh import CmhTest, Drift, GcmhTest
from bbgp_cli.analyses.snp_tests.drift import DriftTest, drift_model, with_fitted_ne
from bbgp_cli.arrays import Floats
from bbgp_cli.defaults import LINKAGE_BP
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import is_stream, open_output, refuse_input
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor, InProcess
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.scratch import naming_write_errors
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.formats.tables.sweeps import SWEEP_COLUMNS
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.genome import Sources, read_sources
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.stats.accuracy import Ranking
from bbgp_cli.stats.drift import DriftModel

log = logging.getLogger(__name__)

JOURNAL_FORMAT = 1


@dataclass(frozen=True)
class Settings:
    base: Parameters
    vary: Sequence[tuple[str, dict[str, Any]]]  # a parameter, and its values by their text
    runs: int
    methods: Sequence[str]
    seed: int
    jobs: int | None = None
    scheduler: str | None = None


def run(settings: Settings, output: str) -> None:
    varied, methods = dict(settings.vary), settings.methods
    if len(varied) < len(settings.vary):
        raise UsageError("--vary names a parameter twice. List all of its values in one.")
    labels = list(itertools.product(*varied.values()))
    combinations = [
        replace(
            settings.base,
            **{name: varied[name][text] for name, text in zip(varied, texts, strict=True)},
        )
        for texts in labels
    ]
    journal = None if is_stream(output) else f"{output}.runs.jsonl"
    tests = ["bbgp" if method == "score" else method for method in methods]
    seeds = range(settings.seed, settings.seed + settings.runs)
    with open_output(output) as file, open_executor(settings.jobs, settings.scheduler) as executor:
        results = sweep(combinations, seeds, tests, journal, executor)
        rows = [
            [*texts, method, *summary]
            for texts, own in zip(labels, results, strict=True)
            for method, summary in zip(methods, own, strict=True)
        ]
        write_table(file, [*varied, *SWEEP_COLUMNS], rows)


def sweep(
    settings: Sequence[Parameters], seeds: range, methods: Sequence[str], journal_path: str | None,
    executor: Executor,
) -> list[list[list[Any]]]:  # fmt: skip
    """For each setting, the summary of each method. Every setting uses the same seeds."""
    for given in settings:
        given.check()
        if not given.selected and not given.selected_loci:
            raise UsageError("with --selected 0 there is nothing to find.")
    identities = [_identity(given) for given in settings]
    sources = {_paths(given): given for given in settings}
    loaded = {paths: read_sources(given) for paths, given in sources.items()}
    journal = _Journal(journal_path)
    runs = [
        (identity, _Run(given, seed, missing))
        for identity, given in dict(zip(identities, settings, strict=True)).items()
        for seed in seeds
        if (missing := [m for m in methods if (identity, seed, m) not in journal.results])
    ]
    if done := len(set(identities)) * len(seeds) - len(runs):
        log.info(f"Resuming: {done} runs are in {journal_path}, and {len(runs)} remain.")
    results = executor.map(functools.partial(_trial, loaded), (run for _, run in runs))
    for (identity, run), precisions in zip(runs, counted(results, len(runs), "run"), strict=True):
        journal.add(identity, run.seed, precisions)
    return [
        [
            _summary([journal.results[identity, seed, method] for seed in seeds])
            for method in methods
        ]
        for identity in identities
    ]


def _summary(precisions: list[float]) -> list[Any]:
    count = len(precisions)
    error = np.std(precisions, ddof=1) / math.sqrt(count) if count > 1 else None
    return [count, float(np.mean(precisions)), error]


def _identity(given: Parameters) -> str:
    """A run is reused only if its parameters and the content of its files are the same."""
    digests = [path.digest() for path in given.files if path]
    return _key(asdict(given) | {"file_digests": digests})


def _key(record: dict[str, Any]) -> str:
    """A parameter that an earlier release lacked was, in effect, at its default."""
    return json.dumps(asdict(Parameters()) | record, sort_keys=True, default=lambda file: file.path)


def _paths(given: Parameters) -> tuple[str | None, ...]:
    return tuple(file.path if file else None for file in given.files)


class _Journal:
    """A line of JSON for each finished run."""

    def __init__(self, path: str | None) -> None:
        self.path = path
        if path is not None:
            refuse_input(path)
        self.results: dict[tuple[str, int, str], float] = {}
        if self.path is not None and os.path.exists(self.path):
            with open(self.path, "rb+") as file:
                *lines, torn = file.read().split(b"\n")
                for number, line in enumerate(lines, 1):
                    self._load(line, number)
                file.truncate(file.tell() - len(torn))  # a line that an interruption cut short

    def _load(self, line: bytes, number: int) -> None:
        try:
            entry = json.loads(line)
            if entry["version"] == __version__:  # another release may simulate differently
                identity = _key(entry["parameters"])
                self._keep(identity, entry["seed"], entry["average_precision"])
        except (ValueError, KeyError, TypeError, AttributeError):
            raise BbgpError(
                f"{self.path}, line {number}: this is not a run of a sweep. Move the file away."
            ) from None

    def _keep(self, identity: str, seed: int, precisions: dict[str, float]) -> None:
        self.results |= {(identity, seed, method): value for method, value in precisions.items()}

    def add(self, identity: str, seed: int, precisions: dict[str, float]) -> None:
        self._keep(identity, seed, precisions)
        if self.path is not None:
            entry = {"format_version": JOURNAL_FORMAT, "version": __version__, "seed": seed}
            entry |= {"parameters": json.loads(identity), "average_precision": precisions}
            with naming_write_errors(self.path), open(self.path, "a") as file:
                file.write(json.dumps(entry) + "\n")


@dataclass(frozen=True)
class _Run:
    given: Parameters
    seed: int
    methods: Sequence[str]


def _trial(sources: dict[Any, Sources], run: _Run) -> dict[str, float]:
    """What `simulate`, each test with its defaults, and `eval` would give."""
    experiment = Experiment(run.given, run.seed, sources[_paths(run.given)])
    design, truth = experiment.design, SnpList("", [row[:2] for row in experiment.truth()])
    design = design.with_pools(run.given.pool_size, design.ploidy)
    passing = SiteFilter(design, 2, 0, np.full(len(design.samples), NO_LIMIT))
    with genome_of(
        (passing.apply(block)[0] for block in experiment.sequence()), InProcess()
    ) as genome:
        if not genome.size:
            return dict.fromkeys(run.methods, 0.0)
        model = functools.cache(lambda: with_fitted_ne(drift_model(design, None), genome))
        is_selected = truth.contains(genome.names, genome.chrom, genome.pos)
        merits = {method: _merit(method, design, genome, model) for method in run.methods}
    return {
        method: Ranking.of(
            np.nan_to_num(merit, nan=-np.inf), is_selected, len(truth.snps)
        ).average_precision()
        for method, merit in merits.items()
    }


def _merit(method: str, design: Design, genome: Genome, model: Callable[[], DriftModel]) -> Floats:
    if method == "scan":
        return score_genome(genome, model(), LINKAGE_BP, InProcess(), show_progress=False).score
    strata = pair_by_time(design, "cmh").ends_only()
    tests: dict[str, Callable[[], SnpTest]] = {
        "bbgp": lambda: BbgpTest(design.times),
        "gp": lambda: BbgpTest(design.times, "gp"),
        "drift": lambda: DriftTest(model()),
        "cmh": lambda: CmhTest(strata),
        "cmh-drift": lambda: CmhTest(strata, drift=Drift(design, model().ne)),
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
