"""The search for effects on one chromosome.

The sampler works on a few thousand candidates. Between its runs every SNP is screened, given the
effects in hand, and those that could join or replace one become candidates.
"""

import functools
import weakref
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.paths import Block, Paths
from bbgp_cli.stats.founders.sampler import Prior, Problem, Sampler, ln_bayes_factors
from bbgp_cli.stats.founders.weights import CLASS_BOUNDS, KINDS, Survey

_FRESH, _MOST_RIVALS, _BACKGROUND = 1000, 20_000, 500  # candidates from one screening
_LN_RIVAL = -9.0  # a SNP with this chance of taking an effect's place is a candidate
_MELTED = 60.0  # the strongest SNP's χ², at the heat that annealing starts from
_QUIET = 0.02  # expected effects, below which they are too rare to meet, and need no sampler
_FIRM = 9.0  # the least χ² of an effect that the weights and the prior are learnt from
_CACHE_CELLS = 20_000_000
_MEASURED = 3000  # SNPs whose residuals stand for the chromosome's


class State(NamedTuple):
    candidates: Ints  # SNPs, rising
    held: list[tuple[int, int]]  # each effect's kind and SNP


class Search:
    sampler: Sampler

    def __init__(
        self, paths: Paths, allowed: Bools, weights: Floats, state: State, rng: np.random.Generator
    ) -> None:
        self.paths, self.allowed, self.weights, self.rng = paths, allowed, weights, rng
        self.members, self.candidates, self._held = paths.schedule.members, *state
        self.kinds = KINDS[self.members.shape[1]]
        mix = self.members * weights[:, None]
        parts = [(*paths.own(block, mix), block.project(paths.first)) for block in paths.blocks()]
        self.score, self.information, (start,) = (
            np.concatenate(part).T for part in zip(*parts, strict=True)
        )
        self.classes = np.digitize(np.minimum(start, 1 - start), CLASS_BOUNDS)
        # Kinds × SNPs, from the last screening.
        self.chance, self.effect = np.zeros((2, len(self.kinds), len(allowed)), np.float32)

    @property
    def held(self) -> list[tuple[int, int]]:
        if hasattr(self, "sampler"):
            pairs = (divmod(held, len(self.candidates)) for held in self.sampler.held)
            self._held = [(kind, int(self.candidates[at])) for kind, at in pairs]
        return self._held

    @property
    def hottest(self) -> float:
        problem = self.sampler.problem
        squares = problem.score**2 / (problem.information + 1 / self.prior.variance)
        return max(float(squares.max()) / _MELTED, 2)

    def adopt(self, weights: Floats, prior: Prior) -> None:
        """Within a group, `weights` must be a multiple of the old: that spares a pass."""
        factors = (weights @ self.members) / (self.weights @ self.members)
        self.score *= factors[:, None]
        self.information *= factors[:, None]
        self.weights, self.prior = weights, prior
        if len(self.candidates):
            self._pose(self.candidates)

    def _field(self, kind: int, snp: int) -> Singles:
        """Groups × knots × founders."""
        groups = self.paths.schedule.groups
        return self.paths.field(snp, self.weights * self.kinds[kind, groups], groups)

    def _pose(self, candidates: Ints) -> None:
        held, kinds, size = self.held, self.kinds, len(candidates)
        # The sampler keeps `column`. A cycle through it would keep every chromosome's arrays alive.
        search = weakref.proxy(self)

        @functools.lru_cache(max(_CACHE_CELLS // (size * len(kinds)), 1))
        def column(candidate: int) -> Floats:
            field = search._field(candidate // size, candidates[candidate % size])
            return (kinds @ search.paths.project(field, candidates)).ravel()

        score, information = (kinds @ x[:, candidates] for x in (self.score, self.information))
        favour = np.tile(np.log(self.prior.by_class)[self.classes[candidates]], len(kinds))
        problem = Problem(score.ravel(), information.ravel(), column, self.prior, favour)
        places = [kind * size + int(np.searchsorted(candidates, snp)) for kind, snp in held]
        self.candidates, self.sampler = candidates, Sampler(problem, places, self.rng)

    def screen(self) -> bool:
        """Give every SNP its chance and effect, and enlist the likely. Is there any to sample?"""
        held, rank = self.held, np.empty((2, len(self.allowed)), np.float32)
        # For each effect's slot, and last for the empty ones: from Bayes factors to chances.
        offsets = np.log(self.prior.seen * self.prior.each)[None]
        if held:
            offsets = self.sampler.offsets()
            fields = np.array([self._field(*effect) for effect in held]).transpose(2, 3, 0, 1)
            field = fields.reshape(*fields.shape[:2], -1).copy()
        ridge, favour = 1 / self.prior.variance, np.log(self.prior.by_class).astype(np.float32)
        for block in self.paths.blocks() if held else [None]:
            snps = slice(None) if block is None else block.snps[block.snps >= 0]
            residual = (self.kinds @ self.score[:, snps]).reshape(1, -1)
            precision = (self.kinds @ self.information[:, snps]).reshape(1, -1) + ridge
            if block is not None:
                columns = self._columns(block, field, len(held))
                residual, precision = self.sampler.each_without(columns, residual, precision)
            precision = np.maximum(precision, ridge)
            ln = ln_bayes_factors(residual, precision, ridge).reshape(*offsets.shape, -1)
            ln += offsets[:, :, None].astype(np.float32)
            ln += favour[self.classes[snps]]
            chances = np.exp(np.clip(ln, -60, 0))
            self.chance[:, snps] = total = chances.sum(0)
            chances *= (residual / precision).reshape(ln.shape)
            self.effect[:, snps] = chances.sum(0) / total
            rank[:, snps] = ln[-1].max(0), ln[:-1].max((0, 1), initial=-np.inf)
        self.chance *= self.allowed
        if not held and self.chance.sum() < _QUIET:
            return False
        allowed = np.flatnonzero(self.allowed)
        fresh, rivals = (allowed[np.argsort(-own[allowed], kind="stable")] for own in rank)
        rivals = rivals[: min(int((rank[1, allowed] > _LN_RIVAL).sum()), _MOST_RIVALS)]
        background = allowed[:: len(allowed) // _BACKGROUND + 1]
        self._pose(np.unique(np.concatenate([self.candidates, fresh[:_FRESH], rivals, background])))
        return True

    def _columns(self, block: Block, field: Singles, count: int) -> Floats:
        by_group = block.project(field).T.reshape(count, self.kinds.shape[1], -1)
        return (self.kinds @ by_group).reshape(count, -1)

    @functools.cached_property
    def _measured(self) -> tuple[list[Block], Floats, Floats]:
        """Some SNPs, how much say each has, and each leg's G for a typical one."""
        blocks, legs = list(self.paths.blocks(_MEASURED)), np.eye(len(self.members))
        information = np.concatenate([self.paths.own(block, legs)[1] for block in blocks])
        allowed = self.allowed[np.concatenate([block.snps[block.snps >= 0] for block in blocks])]
        # Common alleles count alike; one that is nearly lost says little about drift.
        say = (allowed + 1e-6) / (information.sum(1) / self.paths.schedule.spans.sum() + 0.02)
        say = say.astype(float) / say.sum()
        return blocks, say, say @ information + 1e-9

    def measure(self) -> Survey:
        """What the firm effects are like, and what they leave unexplained.

        Faint ones are left in the noise. Else they would soak it up, which raises the weights and
        the prior's odds, and lets in still more of them.
        """
        paths, legs, (held, effects, variances) = (
            self.paths,
            np.arange(len(self.members)),
            self._firm(),
        )
        left, counts = paths.changes.copy(), np.zeros((len(self.kinds), len(CLASS_BOUNDS) + 1))
        for (kind, snp), effect in zip(held, effects, strict=True):
            acts = effect * (self.members @ self.kinds[kind])
            left -= paths.field(snp, acts, legs).transpose(1, 2, 0)
            counts[kind, self.classes[snp]] += 1
        blocks, say, information = self._measured
        residuals = np.concatenate([block.project(left) for block in blocks])
        covariance = (residuals.T * say) @ residuals + 1e-6 * np.diag(information)
        snps = np.bincount(self.classes[self.allowed], minlength=counts.shape[1]).astype(float)
        sizes = self._sizes(held, effects**2 + variances)
        return Survey(covariance, information, min(paths.freedom, len(say)), snps, counts, sizes)

    def _firm(self) -> tuple[list[tuple[int, int]], Floats, Floats]:
        """The effects that stand out when fainter ones are dropped; their sizes and variances."""
        if not (held := self.held):
            return [], np.zeros(0), np.zeros(0)
        sizes, covariance = self.sampler.effects, self.sampler.covariance
        while held and (squares := sizes**2 / np.diag(covariance)).min() < _FIRM:
            faintest = int(squares.argmin())
            rest, pull = np.arange(len(held)) != faintest, covariance[faintest]
            sizes = (sizes - pull * sizes[faintest] / pull[faintest])[rest]
            covariance = (covariance - np.outer(pull, pull) / pull[faintest])[np.ix_(rest, rest)]
            held = held[:faintest] + held[faintest + 1 :]
        return held, sizes, np.diag(covariance)

    def _sizes(self, held: list[tuple[int, int]], squares: Floats) -> Floats:
        """How many effects, and their summed squares. With none, the best candidate stands in."""
        score, information = (self.kinds @ x * self.allowed for x in (self.score, self.information))
        alone = score / (information + 1 / self.prior.variance)
        if not held:
            best = np.argmax(alone * score)
            return min(float(self.chance.sum()), 1) * np.array([1, alone.flat[best] ** 2])
        # Opposed neighbours can be of any size, and are more often an artefact than two causes.
        squares = np.minimum(squares, 2 * alone[tuple(np.transpose(held))] ** 2)
        return np.array([len(squares), squares.sum()])
