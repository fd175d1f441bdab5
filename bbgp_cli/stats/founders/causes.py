"""The passes over one chromosome: two kinds that measure the noise, and then the map."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.calls import Calls
from bbgp_cli.stats.founders.chromosomes import Chromosome
from bbgp_cli.stats.founders.decay import Decay
from bbgp_cli.stats.founders.founder_effects import LocusEffects, loci_of
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.intervals import TimeIntervals
from bbgp_cli.stats.founders.noise import SHARPENINGS, Descent, Noise, Residuals
from bbgp_cli.stats.founders.paths import Paths
from bbgp_cli.stats.founders.prior import EffectCounts, EffectPrior, frequency_classes
from bbgp_cli.stats.founders.sampler import PriorOdds, Sampler
from bbgp_cli.stats.founders.screening import Held, Screen, unexplained
from bbgp_cli.stats.founders.sets import CredibleSet, EffectTally

NEARLY_LOST = 0.02  # the p (1 − p) below which an allele says less and less about the noise
QUIET = 0.05  # expected effects, below which they are too rare to meet, and need no sampler

_MEASURED_SNPS = 2000  # stand for a chromosome's residuals


@dataclass(frozen=True)
class GenomeModel:
    """What all chromosomes share."""

    intervals: TimeIntervals
    decay: Decay
    noise: Noise
    prior: EffectPrior
    firm: float  # the least χ² of an effect that the noise and the prior are learnt from


class Alleles(NamedTuple):
    """A chromosome with its SNPs."""

    chromosome: Chromosome
    doses: Calls
    allowed: Bools  # may be a cause
    relative_drift: float


class Survey(NamedTuple):
    held: Held
    residuals: Residuals
    effects: EffectCounts


class Causes(NamedTuple):
    """With a control, these are of the difference between the treatment and it."""

    pip: Singles
    shift: Singles  # of the alt allele, were this SNP a cause
    sets: list[CredibleSet]
    loci: dict[int, LocusEffects]  # by SNP: each set's lead, and those that were asked for
    chains: int
    error: float


def _screen(model: GenomeModel, alleles: Alleles, held: Held) -> tuple[Paths, Screen]:
    """Also returns the paths before any sharpening."""
    paths = Paths(alleles.chromosome, alleles.doses, model.intervals, model.decay)
    weights = model.noise.weights_at(alleles.relative_drift)
    sharpened = paths.sharpened(model.noise.sharpening)
    screen = Screen(sharpened, alleles.allowed, weights, model.prior.variance, held)
    screen.enlist()
    return paths, screen


def _importance(paths: Paths, snps: Ints) -> Floats:
    """How much each SNP's residual counts. Common alleles count alike."""
    spans = paths.intervals.spans
    variety = paths.information(snps, np.ones(len(spans)), 0 * paths.intervals.groups)[0]
    importance = 1 / (variety / spans.sum() + NEARLY_LOST)
    return importance / importance.sum()


def descend(model: GenomeModel, alleles: Alleles) -> Descent:
    """Add effects while they are firm, and at most one for every four independent values."""
    paths, screen = _screen(model, alleles, [])
    regression, importance = screen.regression, _importance(paths, screen.spread)
    measured = screen.numbers(len(screen.kinds) - 1, screen.spread)
    freedom = alleles.chromosome.freedom(model.decay.mean_rate)
    gains: list[float] = []
    left = [np.array(regression.left(measured)) @ importance]
    while len(gains) < max(freedom / 4, 1) and (gain := regression.choose(None, model.firm)):
        gains.append(gain)
        left.append(np.array(regression.left(measured)) @ importance)
    return Descent(np.array(gains), *freedom * np.transpose(left))


def survey(model: GenomeModel, alleles: Alleles, held: Held) -> Survey:
    """Find the firm effects, starting from those `held`, and measure what they leave.

    Faint ones are left in the noise. Else they would soak it up, which raises the weights, and
    lets in still more of them.
    """
    paths, screen = _screen(model, alleles, held)
    screen.regression.improve(model.firm)
    if screen.held != held:
        screen.enlist()
        screen.regression.improve(model.firm)
    held, sizes = screen.held, screen.regression.sizes
    measured = screen.numbers(len(screen.kinds) - 1, screen.spread)
    before, importance = screen.information[-1, screen.spread], _importance(paths, screen.spread)
    kept = (screen.regression.left(measured)[1] @ importance + 1e-12) / (
        before @ importance + 1e-12
    )
    covariance, information = _moments(paths, unexplained(paths, held, sizes), screen.allowed)
    freedom = kept * alleles.chromosome.freedom(model.decay.mean_rate)
    residuals = Residuals(covariance / kept, information, freedom)
    classes = frequency_classes(paths)
    # Opposed neighbours can be of any size, and are more often an artefact than two causes.
    alone = np.array(
        [screen.score[x] / (screen.information[x] + screen.regression.ridge) for x in held]
    )
    effects = EffectCounts.of(
        held, np.minimum(abs(sizes), 2 * abs(alone)), len(screen.kinds), classes, alleles.allowed
    )
    return Survey(held, residuals, effects)


def _moments(paths: Paths, left: Singles, allowed: Ints) -> tuple[Floats, Floats]:
    snps, each = allowed[:: len(allowed) // _MEASURED_SNPS + 1], np.arange(len(left))
    importance, covariances, informations = _importance(paths, snps), [], []
    for sharpening in SHARPENINGS:
        sharpened = paths.sharpened(sharpening, left)
        residuals = sharpened.project(sharpened.changes, snps)
        informations.append(
            sharpened.information(snps, np.ones(len(left)), each) @ importance + 1e-9
        )
        covariances.append(residuals * importance @ residuals.T + 1e-6 * np.diag(informations[-1]))
    return np.array(covariances), np.array(informations)


def map_causes(
    model: GenomeModel, alleles: Alleles, surveyed: Survey, places: Ints, seed: tuple[int, ...]
) -> Causes:
    """`places` are more SNPs at which the founders' effects are wanted."""
    paths, screen = _screen(model, alleles, surveyed.held)
    seen = model.prior.seen_elsewhere(surveyed.effects)
    ln_each = model.prior.ln_each[frequency_classes(paths)]
    ln_odds = screen.ln_bf() + ln_each + np.log(seen)[:, None]
    chances = np.exp(np.minimum(ln_odds, 0)) * alleles.allowed
    sizes = screen.residual / screen.precision
    sets, differs, chains, error = [], screen.kinds.sum(1) == 1, 0, 0.0
    if surveyed.held or chances.sum() > QUIET:
        odds = PriorOdds(seen, np.tile(ln_each[screen.candidates].astype(np.float32), len(seen)))
        tally = EffectTally(screen.regression, differs)
        posterior = Sampler(screen.regression, odds, np.random.default_rng(seed)).posterior(
            tally.add
        )
        chances[:, screen.candidates] = posterior.chances.reshape(len(seen), -1)
        sizes[:, screen.candidates] = posterior.sizes.reshape(len(seen), -1)
        sets, chains, error = tally.sets(), posterior.chains, posterior.error
    signs = (screen.kinds @ [1, -1][: screen.kinds.shape[1]])[differs]
    chances = chances[differs] + 1e-300
    shift = signs @ (chances * sizes[differs]) / chances.sum(0)
    pip = np.minimum(chances.sum(0), 1).astype(np.float32)
    sets = [x._replace(members=_best_first(screen.candidates[x.members], pip)) for x in sets]
    loci = loci_of(paths, screen, sets, places)
    return Causes(pip, shift.astype(np.float32), sets, loci, chains, error)


def _best_first(members: Ints, pip: Singles) -> Ints:
    """Among SNPs that nothing tells apart, the middle one is the best guess."""
    off_centre = np.abs(members - np.average(members, weights=pip[members]))
    return members[np.lexsort([off_centre, -pip[members]])]
