"""A simulated experiment with its answer, and the files that a user would have of it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import sync_header, sync_lines
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.formats.founders.vcf_writer import founders_vcf
from bbgp_cli.simulation.experiment import Pools

NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Dataset:
    founders: Haplotypes
    frequencies: np.ndarray  # SNPs × samples
    columns: tuple[str, ...]  # of the sample sheet
    samples: list[tuple[Any, ...]]
    causes: np.ndarray  # the SNPs that are to be found
    depth: float
    seed: int
    options: str = ""
    artefacts: np.ndarray = field(default_factory=NONE.copy)
    small_causes: np.ndarray = field(default_factory=NONE.copy)  # true, but too weak to expect
    hidden: np.ndarray = field(default_factory=NONE.copy)  # SNPs that are in no file

    @functools.cached_property
    def reads(self) -> SyncBlock:
        rng, founders = np.random.default_rng([self.seed, 1]), self.founders
        sites = founders.names, founders.chrom, founders.pos, founders.bases
        depths = rng.gamma(self.depth, size=len(self.samples))
        block = Pools(*sites, self.frequencies.clip(0, 1), depths, self.depth, rng).sequence()
        return block.take(np.delete(np.arange(len(founders.pos)), self.hidden))

    def write(self, folder: Path, with_founders: bool = False) -> str:
        """Write the files, and return the arguments that read them."""
        with open(folder / "x.sync", "wb") as file:
            file.write(sync_header([sample[0] for sample in self.samples]))
            file.write(sync_lines(self.reads).tobytes())
        rows = ("\t".join(map(str, row)) + "\n" for row in (self.columns, *self.samples))
        (folder / "x.tsv").write_text("".join(rows))
        if with_founders:
            pieces = founders_vcf(self.founders, np.arange(self.founders.count))
            (folder / "x.vcf").write_bytes(b"".join(pieces))
        return f"{folder}/x.sync --design {folder}/x.tsv {self.options}"

    @staticmethod
    def keys(chrom: np.ndarray, pos: np.ndarray) -> np.ndarray:
        """One number for each place, with contigs far apart."""
        return chrom.astype(np.int64) * 10**10 + pos

    def keys_of(self, snps: np.ndarray) -> np.ndarray:
        return self.keys(self.founders.chrom[snps], self.founders.pos[snps])

    def keys_in(self, contigs: Sequence[str], positions: Sequence[str]) -> np.ndarray:
        """From two columns of a table."""
        codes = {name: code for code, name in enumerate(self.founders.names)}
        return self.keys(np.array([codes[name] for name in contigs]), np.array(positions, np.int64))

    def only(self, samples: list[int]) -> "Dataset":
        kept = [self.samples[at] for at in samples]
        return replace(self, frequencies=self.frequencies[:, samples], samples=kept)

    def in_scaffolds(self, length: int) -> "Dataset":
        """The same SNPs on pieces of about this length, whose names tell nothing of their order."""
        founders, rng = self.founders, np.random.default_rng([self.seed, 2])
        is_first = rng.exponential(length, len(founders.pos)) < np.diff(founders.pos, prepend=0)
        is_first |= np.diff(founders.chrom, prepend=-1) != 0
        chrom = is_first.cumsum() - 1
        pos = founders.pos - founders.pos[is_first][chrom] + 1
        names = [f"scaffold{number}" for number in rng.permutation(chrom[-1] + 1)]
        return replace(self, founders=replace(founders, names=names, chrom=chrom, pos=pos))

    def with_mapping_bias(self) -> "Dataset":
        """Each SNP favours one allele's reads, by an amount that changes midway, and reads err."""
        rng, times = np.random.default_rng([self.seed, 3]), [sample[1] for sample in self.samples]
        bias = rng.laplace(0, 0.1, (len(self.frequencies), 2))
        odds = np.exp(0.1 + bias[:, :1] + bias[:, 1:] * (times > np.median(times)))
        seen = self.frequencies / (self.frequencies + odds * (1 - self.frequencies))
        return replace(self, frequencies=seen + 0.002 * (1 - 2 * seen))


def haplotypes_of(
    alleles: np.ndarray, names: list[str], chrom: np.ndarray, pos: np.ndarray
) -> Haplotypes:
    """From SNPs × founders of 0 and 1. SNPs that do not vary are left out."""
    varies = alleles.any(axis=1) & ~alleles.all(axis=1)
    alleles, bases = alleles[varies], np.tile(np.frombuffer(b"AAT", np.uint8), (varies.sum(), 1))
    carriers, bounds = alleles.nonzero()[1].astype(np.uint16), np.append(0, alleles.sum(1).cumsum())
    return Haplotypes(
        alleles.shape[1], names, chrom[varies], pos[varies], bases, carriers, bounds.astype(int)
    )
