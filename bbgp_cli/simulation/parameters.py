"""What an experiment is made of. The defaults are the paper's single chromosome arm."""

from dataclasses import dataclass

from bbgp_cli.errors import UsageError
from bbgp_cli.formats.inputs import Input

DEFAULT_FOUNDERS = 200
MAX_FOUNDERS = 65_535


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

    def check(self) -> None:
        """Not done on creation: a sweep's base need only be valid once it is varied."""
        if len(self.times) < 2 or list(self.times) != sorted(set(self.times)):
            raise UsageError("--times needs at least two generations, in rising order.")
        if self.min_start > self.max_start:
            raise UsageError("--min-start is above --max-start.")
        if 1 + self.selection * self.dominance <= 0:
            raise UsageError("--selection and --dominance leave the heterozygote no fitness.")

    @property
    def files(self) -> tuple[Input | None, ...]:
        return self.recombination_map, self.haplotypes, self.selected_loci
