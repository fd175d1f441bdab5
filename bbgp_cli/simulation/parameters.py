"""What an experiment is made of. The defaults are the paper's single chromosome arm."""

from dataclasses import dataclass

from bbgp_cli.errors import UsageError
from bbgp_cli.formats.inputs import Input

DEFAULT_FOUNDERS = 200
MAX_FOUNDERS = 65_535
# The mean length, in bp, that shares one genealogy: about the reach of linkage in Drosophila.
FOUNDER_LD = 200


@dataclass(frozen=True)
class Parameters:
    population_size: int = 1000
    founders: int | None = None  # DEFAULT_FOUNDERS, or all that `haplotypes` holds
    replicates: int = 5
    times: tuple[int, ...] = (0, 14, 28, 38, 50, 60)
    selected: int = 25
    selection: float = 0.1
    dominance: float = 0.5
    min_start: float = 0.12
    max_start: float = 0.8
    coverage: float = 45.0
    pool_size: int | None = None
    snps: int = 100_000
    chromosomes: int = 1
    length: int = 16_000_000
    recombination_rate: float = 1.5
    recombination_map: Input | None = None
    haplotypes: Input | None = None
    selected_loci: Input | None = None
    controls: int = 0
    shared: int = 0
    artefacts: int = 0
    ploidy: int = 2
    clonal: bool = False
    burn_in: int = 0
    founder_ld: int = FOUNDER_LD
    inversion: int = 0

    def check(self) -> None:
        """Not done on creation: a sweep's base need only be valid once it is varied."""
        if len(self.times) < 2 or list(self.times) != sorted(set(self.times)):
            raise UsageError("--times needs at least two generations, in rising order.")
        if self.min_start > self.max_start:
            raise UsageError("--min-start is above --max-start.")
        if self.ploidy == 2 and 1 + self.selection * self.dominance <= 0:
            raise UsageError("--selection and --dominance leave the heterozygote no fitness.")
        if self.shared and not self.controls:
            raise UsageError("--shared needs control lines. Pass --controls.")
        if self.haplotypes and (self.inversion or self.founder_ld != FOUNDER_LD):
            raise UsageError(
                "--inversion and --founder-ld shape generated founders, and do not go with "
                "--haplotypes."
            )

    @property
    def files(self) -> tuple[Input | None, ...]:
        return self.recombination_map, self.haplotypes, self.selected_loci
