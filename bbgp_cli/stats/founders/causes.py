"""Fine-mapping one chromosome: a survey that measures noise and finds candidates, then the map.

The sampler works on a few thousand candidates. Between its runs every SNP is screened, given the
effects in hand, and those that could join or replace one become candidates.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.calls import Calls
from bbgp_cli.stats.founders.grid import Grid, Singles
from bbgp_cli.stats.founders.paths import Decay, Paths, Schedule
from bbgp_cli.stats.founders.sampler import Prior, Problem, Sampler, Tally, ln_bayes_factors
from bbgp_cli.stats.founders.sets import CredibleSet, credible_sets
from bbgp_cli.stats.founders.weights import KINDS, Survey, line_weights, prior_of

_FRESH, _MOST_RIVALS, _BACKGROUND = 1000, 20_000, 500  # candidates from one screening
_LN_RIVAL = -9.0  # a SNP with this chance of taking an effect's place is a candidate
_SURVEY_ROUNDS = 4
_CYCLES, _COOLING, _RECORDED = 8, 8, 6  # each cycle cools over some sweeps, and records some
_MELTED = 60.0  # the strongest SNP's χ², at the heat that a cycle starts from
_QUIET = 0.02  # expected effects, below which they are too rare to meet, and need no sampler
_CACHE_CELLS = 20_000_000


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


class Start(NamedTuple):
    survey: Survey
    candidates: Ints
    held: list[tuple[int, int]]  # each effect's kind and SNP


class Causes(NamedTuple):
    """With a control, these are of the difference between the treatment and it."""

    pip: Singles
    shift: Singles  # of the alt allele, were this SNP a cause
    sets: list[CredibleSet]
    weights: Floats


def survey(model: Model, chromosome: Chromosome) -> Start:
    search = _Search(model, chromosome, Start(model.genome, np.zeros(0, int), []), 0)
    own = model.genome
    for _ in range(_SURVEY_ROUNDS):
        # Here `model.genome` is only a first guess, and holds no effects.
        prior = prior_of(own, own, model.snps)
        search.weigh(line_weights(model.genome, own, model.schedule), prior)
        if not search.screen():
            return Start(search.measure(), search.candidates, [])
        search.sampler.anneal(search.hottest if not search.sampler.held else 2, _COOLING)
        own = search.measure()
    return Start(own, search.candidates, search.held())


def map_causes(model: Model, chromosome: Chromosome, start: Start) -> Causes:
    search = _Search(model, chromosome, start, 1)
    weights = line_weights(model.genome, start.survey, model.schedule)
    search.weigh(weights, prior_of(model.genome, start.survey, model.snps))
    if start.held:
        search.sampler.anneal(search.hottest, _COOLING)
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
    return Causes(pip, shift.astype(np.float32), sets, weights)


class _Search:
    sampler: Sampler

    def __init__(self, model: Model, chromosome: Chromosome, start: Start, stage: int) -> None:
        self.schedule, self.allowed = model.schedule, chromosome.allowed
        self.paths = paths = Paths(*chromosome[:3], model.schedule, model.decay)
        self.kinds = KINDS[model.schedule.members.shape[1]]
        self.rng = np.random.default_rng([*chromosome.seed, stage])
        self.candidates, self._held = start.candidates, start.held
        self.weights: Floats | None = None
        self.chance, self.effect = np.zeros((2, len(self.kinds), paths.grid.count), np.float32)

    def held(self) -> list[tuple[int, int]]:
        if hasattr(self, "sampler"):
            pairs = (divmod(held, len(self.candidates)) for held in self.sampler.held)
            self._held = [(kind, int(self.candidates[at])) for kind, at in pairs]
        return self._held

    def weigh(self, weights: Floats, prior: Prior) -> None:
        members = self.schedule.members
        if self.weights is None:
            self.weights, mix = weights, members * weights[:, None]
            parts = [self.paths.own(block, mix) for block in self.paths.blocks()]
            self.score, self.information = (np.concatenate(x).T for x in zip(*parts, strict=True))
        else:  # lines keep their shares within a group, which spares a pass over the panel
            factors = (weights @ members) / (self.weights @ members)
            self.weights = self.weights * (members @ factors)
            self.score *= factors[:, None]
            self.information *= factors[:, None]
        self.prior = prior
        self._pose(self.candidates)

    def _field(self, snp: int) -> Singles:
        assert self.weights is not None
        return self.paths.field(snp, self.weights, self.schedule.groups)

    def _pose(self, candidates: Ints) -> None:
        held, kinds, size = self.held(), self.kinds, len(candidates)
        self.candidates = candidates
        if not size:
            return

        @functools.lru_cache(max(_CACHE_CELLS // (size * len(kinds)), 1))
        def column(candidate: int) -> Floats:
            kind, at = divmod(candidate, size)
            by_group = self.paths.project(self._field(candidates[at]), candidates)
            return ((kinds * kinds[kind]) @ by_group).ravel()

        score, information = (
            (kinds @ x[:, candidates]).ravel() for x in (self.score, self.information)
        )
        places = [kind * size + int(np.searchsorted(candidates, snp)) for kind, snp in held]
        self.sampler = Sampler(Problem(score, information, column, self.prior), places, self.rng)
        self.hottest = max(
            float(np.max(score**2 / (information + 1 / self.prior.variance))) / _MELTED, 2
        )

    def screen(self) -> bool:
        """Give every SNP its chance and effect, and enlist the likely. Is there any to sample?"""
        held, kinds, ridge = self.held(), self.kinds.astype(np.float32), 1 / self.prior.variance
        count, rank = len(held), np.empty((2, len(self.allowed)), np.float32)
        offsets = np.log(self.prior.seen * self.prior.each)[None]
        if held:
            sampler = self.sampler
            states = [sampler.without(slot) for slot in [*range(count), None][: sampler.slots]]
            offsets = np.array([sampler.ln_odds(s[2]) - sampler.conditional(*s)[1] for s in states])
            offsets[count:] += np.log(max(sampler.slots - count, 1))
            fields = np.array([self._field(snp) * kinds[kind, :, None, None] for kind, snp in held])
            field = np.ascontiguousarray(fields.transpose(2, 3, 0, 1)).reshape(
                *fields.shape[2:], -1
            )
            own = np.diag(sampler.covariance)[:, None]
        for block in self.paths.blocks() if held else [None]:
            snps = slice(None) if block is None else block.snps[block.snps >= 0]
            residual, precision = (
                kinds @ self.score[:, snps],
                kinds @ self.information[:, snps] + ridge,
            )
            residual, precision = residual.reshape(1, -1), precision.reshape(1, -1)
            if block is not None:
                by_group = block.project(field).T.reshape(count, kinds.shape[1], -1)
                columns = (kinds @ by_group).reshape(count, -1).astype(float)
                pull = sampler.covariance @ columns
                residual = residual - sampler.effects @ columns
                precision = precision - np.einsum("kj,kj->j", columns, pull)
                residual = np.vstack(
                    [residual + pull * (sampler.effects[:, None] / own), residual], dtype=np.float32
                )
                precision = np.vstack([precision + pull**2 / own, precision], dtype=np.float32)
            residual, precision = (
                residual[: len(offsets)],
                np.maximum(precision[: len(offsets)], ridge),
            )
            ln = ln_bayes_factors(residual, precision, ridge).reshape(len(offsets), len(kinds), -1)
            ln += offsets[:, :, None].astype(np.float32)
            chances = np.exp(np.clip(ln, -60, 0))
            self.chance[:, snps] = total = chances.sum(0)
            self.effect[:, snps] = (chances * (residual / precision).reshape(ln.shape)).sum(
                0
            ) / total
            rank[0, snps], rank[1, snps] = ln[-1].max(0), ln[:count].max((0, 1), initial=-np.inf)
        self.chance *= self.allowed
        if not held and self.chance.sum() < _QUIET:
            return False
        allowed = np.flatnonzero(self.allowed)
        fresh, rivals = (allowed[np.argsort(-own[allowed], kind="stable")] for own in rank)
        rivals = rivals[: min(int((rank[1, allowed] > _LN_RIVAL).sum()), _MOST_RIVALS)]
        background = allowed[:: len(allowed) // _BACKGROUND + 1]
        self._pose(np.unique(np.concatenate([self.candidates, fresh[:_FRESH], rivals, background])))
        return True

    def measure(self) -> Survey:
        """What the effects in hand leave unexplained, line by line."""
        assert self.weights is not None
        paths, held, members = self.paths, self.held(), self.schedule.members
        lines = np.arange(len(members))
        effects = self.sampler.effects if held else np.zeros(0)
        left = paths.changes.copy()
        for (kind, snp), effect in zip(held, effects, strict=True):
            left -= paths.field(snp, effect * (members @ self.kinds[kind]), lines).transpose(
                1, 2, 0
            )
        parts = [
            (
                block.project(left),
                paths.own(block, np.eye(len(lines)))[1],
                block.snps[block.snps >= 0],
            )
            for block in paths.blocks(3000)
        ]
        residual, information, snps = (np.concatenate(x) for x in zip(*parts, strict=True))
        residual, information = residual[self.allowed[snps]], information[self.allowed[snps]]
        # Common alleles count alike; one that is nearly lost says little about drift.
        say = 1 / (information.mean(1, keepdims=True) + 0.02)
        drift = ((say * residual**2).sum(0) + 1e-12) / ((say * information).sum(0) + 1e-9)
        mix = members * self.weights[:, None]
        apart = (say * residual**2).sum(0) @ mix**2
        shared = ((say * (residual @ mix) ** 2).sum(0) + 1e-12) / (apart + 1e-12)
        variety = float(np.mean(1 / (paths.roots[:, :, :] ** 4).sum(2))) - 1
        rate = paths.decay.before + paths.decay.during / 2
        freedom = min(variety * (1 + rate * float(np.ptp(paths.grid.knots))), len(residual)) + 1e-6
        counts = np.bincount(np.array([kind for kind, _ in held], int), minlength=len(self.kinds))
        squares = float(effects @ effects + np.trace(self.sampler.covariance)) if held else 0.0
        return Survey(drift, shared, freedom, counts.astype(float), squares)
