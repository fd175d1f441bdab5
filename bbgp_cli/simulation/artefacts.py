"""Lone SNPs that read too high in the late samples, as faults of mapping and of batches do."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.errors import UsageError

MISREAD_RANGE = 0.3, 0.7


@dataclass(frozen=True)
class Artefacts:
    """At `snps`, a share `misread` of the other allele's reads show the one that started rarer."""

    snps: Ints
    second_rises: Bools
    misread: Floats

    @classmethod
    def drawn(cls, count: int, start: Floats, causes: Ints, rng: np.random.Generator) -> Self:
        neutral = np.delete(np.arange(len(start)), causes)
        if count > len(neutral):
            raise UsageError(f"--artefacts is {count}, but only {len(neutral)} SNPs are neutral.")
        snps = np.sort(rng.choice(neutral, count, replace=False))
        return cls(snps, start[snps] <= 0.5, rng.uniform(*MISREAD_RANGE, count))

    def distort(self, frequencies: Floats) -> None:
        """Change one line's times × SNPs in place, at the later half of the times."""
        late = frequencies[(len(frequencies) + 1) // 2 :]
        late[:, self.snps] += self.misread * (self.second_rises - late[:, self.snps])
