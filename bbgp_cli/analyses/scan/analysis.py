"""The whole analysis, from a genome of SNPs to everything that the files and the report hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.scan.fits import Fits, fit_snps
from bbgp_cli.analyses.scan.model import Model, learn
from bbgp_cli.analyses.scan.null import SnpNull, snp_null
from bbgp_cli.analyses.scan.settings import Settings
from bbgp_cli.analyses.scan.weighing import Weighed, weigh_genome
from bbgp_cli.arrays import chunks
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design


@dataclass(frozen=True)
class Analysis:
    """What is known of each SNP stays on disk, so that no process need hold it all."""

    genome: Genome
    design: Design
    model: Model
    fits: Fits
    null: SnpNull
    weighed: Weighed

    def column(self, name: str) -> np.ndarray:
        """One field of `weighed.snps`, for the whole genome."""
        snps = self.weighed.snps
        values = np.empty(len(snps), snps.dtype[name])
        for span in chunks(len(snps)):
            values[span] = snps[span].load()[name]
        return values


def analyse(
    genome: Genome, design: Design, settings: Settings, min_count: int = 2,
    extra: Callable[[Sites], Any] | None = None,
) -> Analysis:  # fmt: skip
    model = learn(genome, design, settings)
    fits = fit_snps(genome, model, extra)
    null = snp_null(genome, model, min_count, settings.seed)
    weighed = weigh_genome(genome, model, fits.for_weighing, null)
    return Analysis(genome, design, model, fits, null, weighed)
