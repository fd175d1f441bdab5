"""The founders' options, and where they put each SNP for the purpose of linkage."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.panel import panel_for
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import UsageError, quoted
from bbgp_cli.formats.founders.genetic_map import (
    UNNAMED,
    GeneticMap,
    morgans_at,
    read_genetic_map,
)
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.formats.inputs import Input

log = logging.getLogger(__name__)

_PHYSICAL_SHARE = 0.05  # no map is so exact that a part of it can be trusted never to recombine


@dataclass(frozen=True)
class Recombination:
    """What the user knows. With neither field, the scale is learnt from the data."""

    rate: float | None = None  # cM/Mb
    genetic_map: GeneticMap | None = None

    def places(self, names: Sequence[str], chrom: Ints, pos: Ints) -> tuple[Floats, float | None]:
        """Positions, rescaled so that one rate holds everywhere; and that rate, in cM/Mb.

        SNPs are in genome order. A chromosome that the map lacks gets the others' mean rate.
        """
        place, genetic_map = pos.astype(float), self.genetic_map
        if genetic_map is None:
            return place, self.rate
        is_known = np.array(
            [UNNAMED in genetic_map or genetic_map.find(name) is not None for name in names]
        )
        known = is_known[chrom] if is_known[chrom].any() else np.ones(len(pos), bool)
        morgans = morgans_at(
            genetic_map, names, chrom[known], pos[known]
        )  # refuses a map of other names
        if len(lacking := np.unique(chrom[~known])):
            log.warning(
                f"{genetic_map.source} has nothing on {len(lacking)} of the "
                f"contigs, such as {quoted(names[lacking[0]])}. They get its mean rate."
            )
        inside = np.diff(chrom[known]) == 0
        rate = np.diff(morgans)[inside].sum() / max(np.diff(pos[known])[inside].sum(), 1)
        if rate > 0:
            place[known] += (1 - _PHYSICAL_SHARE) * (morgans / rate - place[known])
        return place, 1e8 * float(rate)


@dataclass(frozen=True)
class FounderOptions:
    haplotypes: Input | None = None
    recombination_rate: float | None = None
    recombination_map: Input | None = None
    use_founders: Sequence[str] | None = None

    def __post_init__(self) -> None:
        given = [self.recombination_rate is not None, self.recombination_map is not None]
        if all(given):
            raise UsageError("give --recombination-rate or --recombination-map, not both.")
        if any(given) and self.haplotypes is None:
            raise UsageError("--recombination-rate and --recombination-map go with --haplotypes.")
        if self.use_founders and self.haplotypes is None:
            raise UsageError("--use-founders goes with --haplotypes.")

    def read(self, source: Source) -> tuple[Panel, Recombination]:
        assert self.haplotypes is not None
        genetic_map = read_genetic_map(self.recombination_map) if self.recombination_map else None
        panel = panel_for(source, self.haplotypes, self.use_founders)
        return panel, Recombination(self.recombination_rate, genetic_map)
