"""Learning what all chromosomes share: linkage, the noise and the prior. No seed enters."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.founders import causes
from bbgp_cli.stats.founders.causes import GenomeModel, Survey
from bbgp_cli.stats.founders.chromosomes import Chromosome
from bbgp_cli.stats.founders.decay import Variogram
from bbgp_cli.stats.founders.frequencies import Smoothing
from bbgp_cli.stats.founders.intervals import TimeIntervals
from bbgp_cli.stats.founders.noise import (
    SHARPENINGS,
    Noise,
    Residuals,
    best_stop,
    fitted_noise,
)
from bbgp_cli.stats.founders.prior import EffectPrior
from bbgp_cli.stats.founders.screening import Held

# The stepwise search goes on as if the noise were this share of the lines' drift, which holds the
# sweeps of a lone line and the draft of any.
LEAST_NOISE = 0.1
HOPEFUL_NOISE = 0.5  # the share that the surveys start from, at most, where founders are many
FEWEST_TESTS = 200
SURE_GAIN = 4.0  # the χ² by which a decay must fit better than the one listed before it
MOST_SURVEYS = 8
SETTLED = 0.05  # the change in the ln of the weights, below which no more surveys are made

FIRST_VARIANCE = 9.0  # of an effect's size: s = 0.1 over 60 generations


class OverChromosomes(Protocol):
    def __call__(self, task: Callable[..., Any], model: GenomeModel, *more: Iterable[Any]) -> Any:
        """A list of `task(model, alleles, *more)`, with an item of each of `more` for each."""


def learn_model(
    chromosomes: Sequence[Chromosome], intervals: TimeIntervals, smoothing: Smoothing,
    crossovers: float | None, snps: int, over_chromosomes: OverChromosomes,
) -> tuple[GenomeModel, list[Survey]]:  # fmt: skip
    """Effects that are found lower the noise and shape the prior, so that more may be found."""
    variogram = Variogram(chromosomes, intervals, smoothing)
    model = _first_model(chromosomes, variogram, crossovers, snps, over_chromosomes)
    held: list[Held] = [[] for _ in chromosomes]
    for _ in range(MOST_SURVEYS):
        surveys, before = over_chromosomes(causes.survey, model, held), model.noise
        residuals, held = (
            Residuals.pooled([x.residuals for x in surveys]),
            [x.held for x in surveys],
        )
        noise = fitted_noise(residuals, intervals)
        typical = noise.weights @ residuals.information[SHARPENINGS.index(noise.sharpening)]
        prior = EffectPrior.of([x.effects for x in surveys], model.firm / typical)
        model = replace(model, noise=noise, prior=prior)
        change = np.log(noise.weights @ intervals.spans / (before.weights @ intervals.spans))
        if noise.sharpening == before.sharpening and abs(change) < SETTLED:
            break
    return model, surveys


def _first_model(
    chromosomes: Sequence[Chromosome], variogram: Variogram, crossovers: float | None, snps: int,
    over_chromosomes: OverChromosomes,
) -> GenomeModel:  # fmt: skip
    """With the decay under which a stepwise search gains most, and the noise that it leaves.

    Among many founders, such a search stalls at SNPs that stand for several linked causes. So the
    noise starts low there. If the effects that this lets in are not firm, the surveys raise it.
    """
    intervals, decays = variogram.intervals, variogram.decays(crossovers)
    rate, by_drift = decays[0].mean_rate, 1 / variogram.drift()[intervals.lines]
    regions = np.array([x.regions(rate) for x in chromosomes])
    patterns = _patterns(regions, [x.founders() for x in chromosomes])
    firm = 2 * math.log(max(min(patterns, snps), FEWEST_TESTS))  # Foster and George 1994
    noise = Noise(1.0, by_drift / LEAST_NOISE, np.ones(len(by_drift)))
    prior = EffectPrior(FIRST_VARIANCE * LEAST_NOISE, np.zeros(0), np.zeros(0))
    models = [GenomeModel(intervals, decay, noise, prior, firm) for decay in decays]
    freedom = sum(x.freedom(rate) for x in chromosomes)
    stops = [best_stop(over_chromosomes(causes.descend, x), firm, freedom) for x in models]
    best = int(np.argmax([gain - SURE_GAIN * at for at, (gain, _) in enumerate(stops)]))
    share = LEAST_NOISE * stops[best][1]
    if _patterns(regions, [x.most_founders() for x in chromosomes]) > snps:
        share = min(share, HOPEFUL_NOISE)
    noise, prior = (
        noise._replace(weights=by_drift / share),
        prior._replace(variance=FIRST_VARIANCE),
    )
    return replace(models[best], noise=noise, prior=prior)


def _patterns(regions: Floats, founders: list[float]) -> float:
    """How many SNPs could be told apart, from each chromosome's unlinked places and founders."""
    return float(regions @ 2 ** np.minimum(founders, 40))
