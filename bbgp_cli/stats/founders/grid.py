"""Knots along a chromosome. Founder frequencies are linear between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbgp_cli.arrays import Floats

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Grid:
    """Bins of equally many SNPs, so that one batched product serves them all.

    Bin i lies between knots i and i + 1. A field is knots × founders × anything.
    """

    knots: Floats
    share: Singles  # bins × SNPs × 1: how far each SNP lies towards the next knot
    count: int

    @classmethod
    def of(cls, place: Floats, size: int) -> "Grid":
        size = min(size, len(place))
        knots = np.append(place[::size], place[-1])
        bins = np.arange(len(place)) // size
        width = np.diff(knots)[bins]
        share = np.zeros((len(knots) - 1) * size, np.float32)
        share[: len(place)] = (place - knots[bins]) / np.where(width > 0, width, 1)
        return cls(knots, share.reshape(-1, size, 1), len(place))

    @property
    def size(self) -> int:
        return self.share.shape[1]

    def places(self) -> Floats:
        return self.flat(self.knots[:-1, None] + np.diff(self.knots)[:, None] * self.share[:, :, 0])

    def part(self, bins: slice) -> "Grid":
        count = min(bins.stop * self.size, self.count) - bins.start * self.size
        return Grid(self.knots[bins.start : bins.stop + 1], self.share[bins], count)

    def binned(self, values: NDArray[Any], dtype: Any = np.float32) -> NDArray[Any]:
        """SNPs × columns as bins × SNPs × columns. Zeros fill the last bin."""
        padded = np.zeros((self.share.size, values.shape[1]), dtype)
        padded[: self.count] = values
        return padded.reshape(len(self.share), self.size, -1)

    def flat(self, binned: NDArray[Any]) -> NDArray[Any]:
        return binned.reshape(self.share.size, *binned.shape[2:])[: self.count]

    def at_snps(self, rows: Singles, field: Singles) -> Singles:
        """Each SNP's row of founders' alleles, times the field at that SNP."""
        left, right = rows @ field[:-1], rows @ field[1:]
        right -= left
        right *= self.share
        right += left
        return right

    def at_knots(self, rows: Singles, values: Singles) -> Singles:
        """The transpose of `at_snps`."""
        across, right = rows.transpose(0, 2, 1), values * self.share
        field = np.zeros((len(self.knots), rows.shape[2], values.shape[2]), np.float32)
        np.matmul(across, values - right, out=field[:-1])
        field[1:] += across @ right
        return field
