"""Principal components of the samples."""

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.drift import angles


def principal_components(counts: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """The samples' first three coordinates, and the share of the variance along each."""
    x, seen = angles(counts, depths)[0], depths > 0
    centred = (x - (x * seen).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen
    values, vectors = np.linalg.eigh(centred.T @ centred / len(x))
    values, vectors = values[::-1].clip(0), vectors[:, ::-1][:, :3]
    vectors = vectors * np.where(vectors[-1] < vectors[0], -1, 1)  # time runs left to right
    return vectors * np.sqrt(values[:3]), values[:3] / (values.sum() or 1)
