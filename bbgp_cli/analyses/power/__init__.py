"""Sweeps: simulate, score and evaluate, over settings and seeds."""

import functools
import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbgp_cli.analyses.power.journal import Journal, identity_of
from bbgp_cli.analyses.power.trial import trial
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import is_stream, open_output
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.tables.sweeps import SWEEP_COLUMNS
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.simulation.genome import SimulationInputs, read_sources
from bbgp_cli.simulation.parameters import FOUNDER_LD, Parameters

log = logging.getLogger(__name__)

_UNLINKED_FOUNDERS = (
    "the simulated founders are nearly unlinked, which flatters the ranking of causes. To plan an "
    "experiment, simulate from a real panel with --haplotypes FILE, or give the founders linkage "
    "disequilibrium with, say, --founder-ld 50000."
)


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
            for texts, summaries in zip(labels, results, strict=True)
            for method, summary in zip(methods, summaries, strict=True)
        ]
        write_table(file, [*varied, *SWEEP_COLUMNS], rows)


def sweep(
    settings: Sequence[Parameters], seeds: range, methods: Sequence[str], journal_path: str | None,
    executor: Executor,
) -> list[list[list[Any]]]:  # fmt: skip
    """For each setting, the summary of each method. Every setting uses the same seeds."""
    for given in settings:
        given.check()
    for file in {file for given in settings for file in given.files if file}:
        file.keep()  # each is hashed as well as read
    sources = {_paths(given): given for given in settings}
    loaded = {paths: read_sources(given) for paths, given in sources.items()}
    for given in settings:
        _require_causes(given, loaded[_paths(given)])
    if any(not given.haplotypes and given.founder_ld <= FOUNDER_LD for given in settings):
        log.warning(_UNLINKED_FOUNDERS)
    identities = [identity_of(given, loaded[_paths(given)]) for given in settings]
    journal = Journal(journal_path)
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


def _require_causes(given: Parameters, sources: SimulationInputs) -> None:
    causes = given.selected if sources.loci is None else len(sources.loci)
    if causes <= given.shared:
        why = f"--shared {given.shared} of {causes} selected SNPs" if causes else "no selected SNP"
        raise UsageError(f"with {why} there is nothing to find.")


def _paths(given: Parameters) -> tuple[str | None, ...]:
    return tuple(file.path if file else None for file in given.files)


@dataclass(frozen=True)
class _Run:
    given: Parameters
    seed: int
    methods: Sequence[str]


def _trial(sources: dict[Any, SimulationInputs], run: _Run) -> dict[str, float]:
    return trial(run.given, run.seed, sources[_paths(run.given)], run.methods)
