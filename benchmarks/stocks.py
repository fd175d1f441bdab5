"""Selection among the clones of one stock, without sex: serial lines, and sorted bulks."""

from typing import NamedTuple

import numpy as np
from datasets import Dataset, haplotypes_of

from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.simulation.wright_fisher import Mosaics

CHROMOSOMES, LENGTH, SNPS = 12, 10**6, 2000  # the last two are of each chromosome
BACKGROUND = 0.7  # the standard deviation of the fitness that no SNP explains


class Stock(NamedTuple):
    founders: Haplotypes
    clones: Mosaics
    fitness: np.ndarray
    causes: np.ndarray

    def sample(self, strength: float, luck: np.ndarray) -> np.ndarray:
        """The SNPs' frequencies, when a clone's share goes as luck × exp(strength × fitness)."""
        shares = luck * np.exp(strength * self.fitness)
        return self.clones.frequencies(self.founders, (1e12 * shares / shares.sum()).astype(int))

    def luck(self, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(4, size=len(self.fitness))


def stock(
    founders: int, clones: int, switches: int, causes: int, effect: float, rng: np.random.Generator
) -> Stock:
    """Haploid mosaics of the founders. Each cause is on a chromosome of its own."""
    patterns = rng.integers(1, 2**founders - 1, (CHROMOSOMES * SNPS, 1))
    pos = [np.sort(rng.choice(LENGTH, SNPS, replace=False)) + 1 for _ in range(CHROMOSOMES)]
    panel = haplotypes_of(
        (patterns >> np.arange(founders)) & 1,
        [f"chr{number + 1}" for number in range(CHROMOSOMES)],
        np.repeat(np.arange(CHROMOSOMES), SNPS),
        np.concatenate(pos),
    )
    size = CHROMOSOMES * SNPS
    breaks = rng.integers(0, clones * size, clones * CHROMOSOMES * switches)
    starts = np.unique(np.append(np.arange(0, clones * size, SNPS), breaks))
    segments = np.column_stack([starts % size, rng.integers(0, founders, len(starts))])
    bounds = np.searchsorted(starts, size * np.arange(clones + 1))
    mosaics, fitness = Mosaics(segments.astype(np.int32), bounds), rng.normal(0, BACKGROUND, clones)
    snps = SNPS * np.sort(rng.permutation(CHROMOSOMES)[:causes]) + rng.integers(0, SNPS, causes)
    for snp in snps:
        fitness += effect * panel.matrix(slice(snp, snp + 1))[0, mosaics.founders_at(snp)]
    return Stock(panel, mosaics, fitness, snps)


def clonal_lines(seed: int, causes: int = 2) -> Dataset:
    rng = np.random.default_rng(seed)
    base = stock(4, 20_000, 8, causes, 0.45, rng)
    samples, columns = [("ancestor", 0, "NA")], [base.sample(0, np.ones(len(base.fitness)))]
    for line in range(1, 5):
        luck = base.luck(rng)
        for time in (1, 2, 4):
            samples.append((f"L{line}_T{time}", time, line))
            columns.append(base.sample(time, luck))
    sheet = ("sample", "generation", "replicate")
    return Dataset(base.founders, np.column_stack(columns), sheet, samples, base.causes, 60, seed)


def purged_cross(seed: int, causes: int = 2) -> Dataset:
    """Two flasks of a small cross, in which selfed progeny of one parent are lost."""
    rng = np.random.default_rng(seed)
    base, samples, columns = stock(2, 600, 3, causes, 0.9, rng), [], []
    for line in ("A", "B"):
        luck = base.luck(rng)
        for time in range(0, 12, 2):
            selfed = 1 / (1 + np.exp(time - 3))
            crossed = base.sample(time / 8, luck if time else np.ones(len(luck)))
            samples.append((f"{line}{time}", time, line))
            columns.append(selfed * base.founders.matrix()[:, 0] + (1 - selfed) * crossed)
    sheet = ("sample", "generation", "replicate")
    return Dataset(base.founders, np.column_stack(columns), sheet, samples, base.causes, 80, seed)


def bulks(seed: int, causes: int = 4, pairs: int = 1) -> Dataset:
    """High and low bulks, on a sheet with no time."""
    rng = np.random.default_rng(seed)
    base = stock(2, 1500, 6, causes, 0.7, rng)
    sides = {"high": 1, "low": -1}
    samples = [(f"{side}{pair}", side, pair) for pair in range(1, pairs + 1) for side in sides]
    columns = [base.sample(sides[side], base.luck(rng)) for _, side, _ in samples]
    return Dataset(
        base.founders, np.column_stack(columns), ("sample", "treatment", "replicate"), samples,
        base.causes, 30, seed, "--use-treatment high --control low",
    )  # fmt: skip
