"""Founder haplotypes, as the simulation keeps them."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Bytes, Ints

_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True)
class Haplotypes:
    """Biallelic SNPs in order of chromosome and position.

    The haplotypes with SNP i's second allele are `carriers[bounds[i]:bounds[i + 1]]`.
    """

    count: int
    names: list[str]
    chrom: Ints
    pos: Ints
    bases: Bytes  # SNPs × (reference, first allele, second allele), in ASCII
    carriers: Ints
    bounds: Ints
    sexes: str = ""  # M, F or H for each individual, if the file tells

    def carriers_of(self, snp: int) -> Ints:
        return self.carriers[self.bounds[snp] : self.bounds[snp + 1]]

    def matrix(self, snps: slice = slice(None)) -> Bools:
        """SNPs × haplotypes: whether it has the second allele."""
        start, end, _ = snps.indices(len(self.pos))
        has_second = np.zeros((end - start, self.count), bool)
        rows = np.repeat(np.arange(end - start), np.diff(self.bounds[start : end + 1]))
        has_second[rows, self.carriers[self.bounds[start] : self.bounds[end]]] = True
        return has_second

    def blocks(self, start: int = 0, end: int | None = None) -> list[slice]:
        """Runs of SNPs whose `matrix` is small."""
        end, size = len(self.pos) if end is None else end, max(_CELLS_PER_BLOCK // self.count, 1)
        return [slice(at, min(at + size, end)) for at in range(start, end, size)]
