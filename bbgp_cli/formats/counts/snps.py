"""Biallelic SNPs as count arrays."""

from dataclasses import dataclass, fields

import numpy as np

from bbgp_cli.arrays import Bools, Bytes, Floats, Ints


@dataclass(frozen=True)
class Sites:
    """The SNPs of one block. Samples are in the design's order."""

    names: list[str]
    chrom: Ints
    pos: Ints
    ref: Bytes
    major: Bytes
    minor: Bytes
    counts: Floats  # SNPs × samples: reads of the minor allele
    depths: Floats  # reads of both alleles

    def take(self, rows: Ints) -> "Sites":
        return Sites(self.names, *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    def letters(self, minor_rises: Bools) -> list[Bytes]:
        """The columns ref, rising_allele and other_allele."""
        rising = np.where(minor_rises, self.minor, self.major)
        return [self.ref, rising, np.where(minor_rises, self.major, self.minor)]
