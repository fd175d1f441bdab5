"""The prior on effects: their number, kinds, sizes and frequencies, learnt from the firm ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.stats.founders.paths import Paths
from bbgp_cli.stats.founders.screening import Held

CLASS_BOUNDS = (0.03, 0.1)  # of the minor allele's frequency at the start
EVEN_EFFECTS = 5  # imagined effects, which favour no class
# Effects that are expected before the data: in the treatment, in the control and in both.
EXPECTED_KINDS = (0.75, 0.25, 1.0)


def frequency_classes(paths: Paths) -> Ints:
    first = paths.chromosome.frequencies[:, :, paths.intervals.changes[0].argmin()]
    (start,) = paths.project(np.ascontiguousarray(first[None]), np.arange(len(paths.doses)))
    return np.digitize(np.minimum(start, 1 - start), CLASS_BOUNDS)


class EffectCounts(NamedTuple):
    snps: Floats  # that may be causes, by class of frequency
    counts: Floats  # of firm effects: kinds × classes
    sizes: Floats

    @classmethod
    def of(
        cls, held: Held, sizes: Floats, kinds: int, classes: Ints, allowed: Bools
    ) -> "EffectCounts":
        counts = np.zeros((kinds, len(CLASS_BOUNDS) + 1))
        for kind, snp in held:
            counts[kind, classes[snp]] += 1
        snps = np.bincount(classes[allowed], minlength=counts.shape[1]).astype(float)
        return cls(snps + 1e-9, counts, sizes)


class EffectPrior(NamedTuple):
    variance: float  # of an effect's size
    counts: Floats  # of the genome's firm effects, by kind
    ln_each: Floats  # by class: a SNP's ln odds of being a cause, for each effect that was seen

    @classmethod
    def of(cls, chromosomes: Sequence[EffectCounts], faintest: float) -> "EffectPrior":
        """`faintest` is the squared size of an effect that is just firm, at a typical SNP."""
        snps, counts = (np.sum([x[part] for x in chromosomes], axis=0) for part in (0, 1))
        squares = np.concatenate([x.sizes for x in chromosomes]) ** 2
        variance = float(np.median(squares)) if len(squares) else 2 * faintest
        found = counts.sum(0) + EVEN_EFFECTS * snps / snps.sum()
        return cls(variance, counts.sum(1), np.log(found / found.sum() / (2 * snps)))

    def seen_elsewhere(self, here: EffectCounts) -> Floats:
        expected = np.array(EXPECTED_KINDS if len(self.counts) > 1 else [1.0])
        return expected + self.counts - here.counts.sum(1)
