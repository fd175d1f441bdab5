"""The whole analysis, from a genome of SNPs to everything that the files and the report hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bbgp_cli.analyses.founders.settings import FounderOptions
from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.fits import Fits, fit_snps
from bbgp_cli.analyses.scan.model import Model, learn
from bbgp_cli.analyses.scan.null import neutral_ln_bfs
from bbgp_cli.analyses.scan.weighing import Weighed, weigh_genome
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.inputs import Input

_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Settings:
    ne: Sequence[float] | None = None
    census_size: float | None = None
    linkage: int | None = None
    seed: int = 1
    annotation: Input | None = None
    founders: FounderOptions = field(default_factory=FounderOptions)


@dataclass(frozen=True)
class Analysis:
    """What is known of each SNP stays parked, so that no process need hold it all."""

    genome: Genome
    model: Model
    fits: Fits
    weighed: Weighed

    def column(self, name: str) -> np.ndarray:
        """One field of `weighed.snps`, for the whole genome."""
        snps = self.weighed.snps
        values = np.empty(len(snps), snps[0:1].get().dtype[name])
        for start in range(0, len(snps), _AT_ONCE):
            values[start : start + _AT_ONCE] = snps[start : start + _AT_ONCE].get()[name]
        return values


def analyse(
    genome: Genome, design: Design, settings: Settings, min_count: int = 2,
    extra: Callable[[Sites], Any] | None = None,
) -> Analysis:  # fmt: skip
    model = learn(genome, design, settings.ne, settings.linkage)
    fits = fit_snps(genome, model, extra)
    null = None if model.is_contrast else neutral_ln_bfs(genome, model, min_count, settings.seed)
    return Analysis(genome, model, fits, weigh_genome(genome, model, fits.weighed, null))
