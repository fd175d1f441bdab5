"""Fine-mapping one chromosome: surveys that measure the noise and the effects, and then the map."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools
from bbgp_cli.stats.founders.calls import Calls
from bbgp_cli.stats.founders.grid import Grid, Singles
from bbgp_cli.stats.founders.paths import Decay, Paths, Schedule
from bbgp_cli.stats.founders.sampler import Tally
from bbgp_cli.stats.founders.search import Search, State
from bbgp_cli.stats.founders.sets import CredibleSet, credible_sets
from bbgp_cli.stats.founders.weights import Survey, calibrated, prior_of, relative_weights

_FIRST_ROUNDS = 3
_CYCLES, _COOLING, _RECORDED = 8, 8, 6  # each cycle cools over some sweeps, and records some


class Chromosome(NamedTuple):
    grid: Grid
    doses: Calls
    frequencies: Singles
    allowed: Bools  # may be a cause
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Model:
    schedule: Schedule
    decay: Decay
    genome: Survey
    snps: int  # that may be causes, in the genome


class Progress(NamedTuple):
    survey: Survey
    state: State
    stage: int


class Causes(NamedTuple):
    """With a control, these are of the difference between the treatment and it."""

    pip: Singles
    shift: Singles  # of the alt allele, were this SNP a cause
    sets: list[CredibleSet]


def _search(model: Model, chromosome: Chromosome, done: Progress) -> Search:
    genome, schedule = model.genome, model.schedule
    weights = calibrated(relative_weights(genome, schedule), genome, done.survey, schedule)
    paths = Paths(chromosome.grid, chromosome.doses, chromosome.frequencies, schedule, model.decay)
    rng = np.random.default_rng([*chromosome.seed, done.stage])
    search = Search(paths, chromosome.allowed, weights, done.state, rng)
    search.adopt(weights, prior_of(genome, done.survey, model.snps))
    return search


def first_look(model: Model, chromosome: Chromosome) -> Progress:
    """Knowing nothing of the genome but a guess at drift."""
    search = _search(model, chromosome, Progress(model.genome, State(np.zeros(0, int), []), 0))
    hopeful, own = search.weights, search.measure()
    for turn in range(_FIRST_ROUNDS):
        weights = calibrated(hopeful, own, own, model.schedule)
        # With no effect in hand, all selection counts as noise. The guess counts none of it.
        weights = weights if turn else weights * np.clip(np.sqrt(hopeful / weights), 1, 3)
        search.adopt(weights, prior_of(own, own, model.snps))
        if not search.screen():
            break
        search.sampler.anneal(2 if turn else search.hottest, _COOLING)
        own = search.measure()
    return Progress(own, State(search.candidates, search.held), 1)


def look_again(model: Model, chromosome: Chromosome, done: Progress) -> Progress:
    """With the weights and the prior that the whole genome gives."""
    search = _search(model, chromosome, done)
    if search.screen():
        search.sampler.anneal(search.hottest, 2 * _COOLING)
    return Progress(search.measure(), State(search.candidates, search.held), done.stage + 1)


def map_causes(model: Model, chromosome: Chromosome, done: Progress) -> Causes:
    search = _search(model, chromosome, done)
    sets, differs = [], search.kinds.sum(1) == 1
    if search.screen():
        sampler, tally = search.sampler, Tally(len(search.sampler.problem.score))
        for _ in range(_CYCLES):
            sampler.anneal(search.hottest, _COOLING)
            sampler.sweep()
            for _ in range(_RECORDED):
                sampler.sweep(tally)
        chance, effect = (x.reshape(len(differs), -1) for x in (tally.chance, tally.effect))
        search.chance[:, search.candidates] = chance / len(tally.sweeps)
        search.effect[:, search.candidates] = effect / np.maximum(chance, 1e-300)
        sets = credible_sets(sampler.problem, tally.sweeps, differs)
    chance = search.chance[differs].astype(float) + 1e-300
    signs = (search.kinds @ [1, -1][: search.kinds.shape[1]])[differs]
    shift = signs @ (chance * search.effect[differs]) / chance.sum(0)
    pip = np.minimum(chance.sum(0), 1).astype(np.float32)
    for number, found in enumerate(sets):
        members = search.candidates[found.members]
        # Among SNPs that nothing tells apart, the middle one is the best guess.
        off_centre = np.abs(members - np.average(members, weights=pip[members]))
        sets[number] = found._replace(members=members[np.lexsort([off_centre, -pip[members]])])
    return Causes(pip, shift.astype(np.float32), sets)
