"""Names for the array types in signatures, and two ways to walk over long arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def chunks(size: int, length: int = 1 << 16) -> list[slice]:
    """Slices that cover `size` rows, for walking over them without holding them all."""
    return [slice(start, min(start + length, size)) for start in range(0, size, length)]


def best_in_bins(values: np.ndarray, length: int) -> Ints:
    """The index of the highest value in each bin of `length` of them. NaN is the lowest."""
    padded = np.append(values, np.full(-len(values) % length, -np.inf, values.dtype))
    padded[np.isnan(padded)] = -np.inf
    return np.arange(0, len(values), length) + padded.reshape(-1, length).argmax(axis=1)
