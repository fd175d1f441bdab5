"""The candidates of one chromosome.

The regression works on a few thousand of them. Between its runs every SNP is screened, given the
effects in hand, and those that could join or replace one become candidates.
"""

import functools
from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints, best_in_bins
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.paths import Paths
from bbgp_cli.stats.founders.regression import Problem, Regression, ln_bayes_factors

# Which groups an effect acts in: the treatment, the control, or both. The first two differ.
KINDS = {1: np.ones((1, 1), np.float32), 2: np.array([[1, 0], [0, 1], [1, 1]], np.float32)}

BEST_SNPS = 1000  # become candidates at a screening
SPREAD_SNPS = 500  # so do these many at even steps, and the best between each two of them
LN_RIVAL = -9.0  # and those with this ln Bayes factor against an effect that they could replace
MOST_RIVALS = 20_000

_CELLS = 4_000_000  # effects × SNPs, screened at once
_CACHED_CELLS = 20_000_000

Held = list[tuple[int, int]]  # each effect's kind and SNP


class Screen:
    """Arrays are kinds × SNPs. `residual` and `precision` are from the last screening."""

    def __init__(
        self, paths: Paths, allowed: Bools, weights: Floats, variance: float, held: Held
    ) -> None:
        self.paths, self.allowed, self.weights = paths, np.flatnonzero(allowed), weights
        self.groups, self.variance = paths.intervals.groups, variance
        self.kinds, snps = KINDS[self.groups.max() + 1], np.arange(len(allowed))
        summed = paths.summed(paths.changes, weights, self.groups)
        self.score = self.kinds @ paths.project(summed, snps)
        self.information = self.kinds @ paths.information(snps, weights, self.groups)
        self.spread = self.allowed[:: len(self.allowed) // SPREAD_SNPS + 1]
        self._pose(np.union1d(self.spread, [snp for _, snp in held]).astype(int), held)

    @property
    def held(self) -> Held:
        pairs = (divmod(held, len(self.candidates)) for held in self.regression.held)
        return [(kind, int(self.candidates[at])) for kind, at in pairs]

    def numbers(self, kind: int, snps: Sequence[int] | Ints) -> Ints:
        """Of these SNPs among the regression's candidates."""
        return kind * len(self.candidates) + np.searchsorted(self.candidates, snps)

    def _pose(self, candidates: Ints, held: Held) -> None:
        paths, weights, kinds, size = self.paths, self.weights, self.kinds, len(candidates)

        @functools.lru_cache(max(_CACHED_CELLS // (size * len(kinds)), 1))
        def column(number: int) -> Floats:
            field = effect_field(paths, weights, number // size, candidates[number % size])
            return (kinds @ paths.project(field, candidates)).ravel()

        score, information = (x[:, candidates].ravel() for x in (self.score, self.information))
        self.candidates, problem = candidates, Problem(score, information, column, self.variance)
        self.regression = Regression(problem, [self.numbers(k, [snp])[0] for k, snp in held])

    def enlist(self) -> None:
        """Screen every SNP, and make candidates of the likely ones."""
        held, allowed = self.held, self.allowed
        rivalry = self._screen(held)[allowed]
        merit = self.ln_bf().max(0)[allowed]
        chosen = [
            np.argsort(-merit, kind="stable")[:BEST_SNPS],
            best_in_bins(merit, len(allowed) // SPREAD_SNPS + 1),
            np.argsort(-rivalry, kind="stable")[: min((rivalry > LN_RIVAL).sum(), MOST_RIVALS)],
        ]
        self._pose(np.union1d(self.candidates, allowed[np.concatenate(chosen)]), held)

    def ln_bf(self) -> Floats:
        """For one more effect."""
        return ln_bayes_factors(self.residual, self.precision, 1 / self.variance)

    def _screen(self, held: Held) -> Floats:
        """Returns each SNP's best ln Bayes factor against an effect, were it to take its place."""
        regression, kinds, count = self.regression, self.kinds, self.score.shape[1]
        self.residual, self.precision = self.score.copy(), self.information + regression.ridge
        rivalry = np.full(count, -np.inf)
        if not held:
            return rivalry
        field = np.concatenate([effect_field(self.paths, self.weights, *x) for x in held])
        errors = np.sqrt(np.diag(regression.covariance))
        z = (regression.sizes / errors)[:, None]
        to_beat = ln_bayes_factors(z / errors[:, None], 1 / errors[:, None] ** 2, regression.ridge)
        for snps in np.array_split(np.arange(count), count * len(field) // _CELLS + 1):
            by_group = self.paths.project(field, snps).reshape(len(held), kinds.shape[1], -1)
            columns = (kinds @ by_group).reshape(len(held), -1)
            residual, precision = regression.given_all(
                columns, self.score[:, snps].ravel(), self.information[:, snps].ravel()
            )
            pull = regression.covariance @ columns / errors[:, None]
            ln = ln_bayes_factors(residual + pull * z, precision + pull**2, regression.ridge)
            rivalry[snps] = (ln - to_beat).reshape(-1, len(snps)).max(0)
            self.residual[:, snps] = residual.reshape(len(kinds), -1)
            self.precision[:, snps] = precision.reshape(len(kinds), -1)
        return rivalry


def effect_field(paths: Paths, weights: Floats, kind: int, snp: int) -> Singles:
    """G's column for an effect, as groups × knots × founders."""
    groups = paths.intervals.groups
    return paths.field(snp, weights * KINDS[groups.max() + 1][kind, groups], groups)


def unexplained(paths: Paths, held: Held, sizes: Floats) -> Singles:
    """The changes in each interval, less what these effects predict."""
    groups, left = paths.intervals.groups, paths.changes.copy()
    for (kind, snp), size in zip(held, sizes, strict=True):
        acts = size * KINDS[groups.max() + 1][kind, groups]
        left -= paths.field(snp, acts, np.arange(len(groups)))
    return left
