"""How samples lie among each other, and what that says of their labels.

All rests on squared distances between allele frequencies, without the reads' noise. Drift adds to
them along each line, and selection only straightens the path. So the right labels join the samples
by the shortest paths, and no line's next step knows of another line's earlier drift. Standard
errors come from the spread among stretches of the genome.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints

STRETCHES = 20
FEWEST_CHECKED = 20 * STRETCHES

# An effect must be both sure and large, since real data have small ones of every kind.
SURE = 4.0  # standard errors
LEAST_SHORTENING = 0.15
LEAST_REGAINED = 0.1
FAR = 4.0  # times the usual distance
COMMON_AT_START = 0.2
CANDIDATES = 50


@dataclass(frozen=True)
class Places:
    """What the labels say. A place is the index of the sample that is labelled so."""

    lines: Sequence[Sequence[int]]  # each in time order
    peers: Ints  # the same number for places of one time and treatment
    is_first: Bools


class Swap(NamedTuple):
    pair: tuple[int, int]
    alternative: tuple[int, int] | None  # another swap that would do as well


def _stretches(snps: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.arange(STRETCHES + 1) * snps // STRETCHES)]


def z_of_mean(values: Floats) -> Floats:
    """Of the mean over stretches, which are the first axis."""
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return values.mean(axis=0) / np.maximum(error, 1e-12)


def _standardised(counts: Floats, depths: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Which cells have reads, their frequencies less the SNP's mean, and the reads' variance."""
    seen, n = (depths > 1).astype(np.float32), np.maximum(depths, 2)
    p = seen * counts / n
    mean = p.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    weight = seen / (mean * (1 - mean) + 0.02)  # the constant keeps stray reads from counting
    return seen, ((p - mean) * np.sqrt(weight)).astype(np.float32), weight * p * (1 - p) / (n - 1)


def distances(counts: Floats, depths: Floats) -> Floats:
    """Stretches × samples × samples, over the SNPs that both cover, in units of p (1 - p)."""
    result = np.empty((STRETCHES, depths.shape[1], depths.shape[1]), np.float32)
    for apart, snps in zip(result, _stretches(len(counts)), strict=True):
        seen, y, noise = _standardised(counts[snps], depths[snps])
        squares = (y * y - noise).astype(np.float32).T @ seen
        apart[:] = (squares + squares.T - 2 * y.T @ y) / np.maximum(seen.T @ seen, 1)
        np.fill_diagonal(apart, 0)
    return result  # type: ignore[return-value]


def read_noise(counts: Floats, depths: Floats) -> Floats:
    """Stretches × samples: the variance that `distances` leaves out."""
    parts = (_standardised(counts[snps], depths[snps]) for snps in _stretches(len(counts)))
    return np.array(
        [noise.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) for seen, _, noise in parts]
    )


def mean_heterozygosity(counts: Floats, depths: Floats) -> Floats:
    """Of each sample, without bias from its depth. NaN where it covers no SNP twice."""
    pairs = 2 * counts * (depths - counts) / np.maximum(depths * (depths - 1), 1)
    with np.errstate(invalid="ignore"):
        return pairs.sum(axis=0) / (depths > 1).sum(axis=0)


def heterozygosities(counts: Floats, depths: Floats, is_used: Bools) -> Floats:
    """Stretches × samples, over the SNPs that are used."""
    rows = np.flatnonzero(is_used)
    parts = (rows[part] for part in _stretches(len(rows)))
    return np.array([mean_heterozygosity(counts[snps], depths[snps]) for snps in parts])


def best_swap(apart: Floats, places: Places, diversity: Floats) -> Swap | None:
    """The exchange that most shortens the paths along lines and among peers, if it is a sure one.

    It must not do so at the cost of either line, as mixing up a fast and a slow line can. Nor may
    it start a line from a less diverse sample, since lines under one selection lie closer to each
    other than to their ancestor.
    """
    mean, size = apart.mean(axis=0, dtype=float), len(places.peers)
    uses = np.bincount([line[0] for line in places.lines], minlength=size)
    along = np.zeros((size, size))
    for line in places.lines:
        for a, b in pairwise(line):
            along[a, b] = along[b, a] = 1 / max(uses[a], 1)
    are_peers = (places.peers[:, None] == places.peers) & ~np.eye(size, dtype=bool)
    among = are_peers / np.maximum(are_peers.sum(axis=1), 1)
    # Evolved peers are far apart, and one line's samples would pass for them. So where lines have
    # paths to tell by, such peers can only speak against a swap.
    links = along + among * (places.is_first | (max(map(len, places.lines)) <= 2))

    def savings(weights: Floats) -> Floats:
        """[i, j]: how much shorter place i's links are with sample j in it."""
        cost = weights @ mean
        return np.diag(cost)[:, None] - cost - weights * mean

    saved, length = savings(along), (along * mean).sum(axis=1)
    gain, with_peers = (x + x.T for x in map(savings, (links, along + among)))
    step = np.median([mean[line[0], line[-1]] / max(len(line) - 1, 1) for line in places.lines])
    is_poorer = places.is_first[:, None] & ~places.is_first & (diversity < diversity[:, None])
    is_open = (
        (
            np.minimum(gain, with_peers)
            > LEAST_SHORTENING * np.maximum(length[:, None] + length, step)
        )
        & (np.minimum(saved, saved.T) > -gain / 4)
        & ~(is_poorer | is_poorer.T | (places.is_first[:, None] & places.is_first))
    )
    pairs = np.argwhere(np.triu(is_open, 1))
    sure = []
    for i, j in pairs[np.argsort(-gain[tuple(pairs.T)])[:CANDIDATES]].tolist():
        by_stretch = (apart[:, i] - apart[:, j]) @ (links[i] - links[j])
        if z_of_mean(by_stretch - 2 * links[i, j] * apart[:, i, j]) > SURE:
            sure.append((i, j))
    if not sure:
        return None
    (i, j), *others = sure
    # With two samples after the start, to exchange the earlier ones is to exchange the later.
    rivals = (
        (k, m)
        for k, m in others
        if gain[k, m] > 0.9 * gain[i, j]
        and {k, m}.isdisjoint((i, j))
        and (along[i, k] * along[j, m] or along[i, m] * along[j, k])
    )
    return Swap((i, j), next(rivals, None))


def common_at_start(counts: Floats, depths: Floats, is_first: Bools) -> Bools:
    start = counts[:, is_first].sum(axis=1) / np.maximum(depths[:, is_first].sum(axis=1), 1)
    return np.minimum(start, 1 - start) >= COMMON_AT_START


def regains(diversity: Floats, places: Places) -> Iterator[tuple[int, int]]:
    """Steps, as two places, in which SNPs that began common get much more diverse again.

    A rise that the other lines show between the same times is selection, and is taken off.
    """
    steps = {step: line[0] for line in places.lines for step in pairwise(line[1:])}
    rises = {(a, b): diversity[:, b] - diversity[:, a] for a, b in steps}
    alike: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for before, place in steps:
        alike.setdefault((places.peers[before], places.peers[place]), []).append((before, place))
    for (before, place), first in steps.items():
        others = [
            rises[x] for x in alike[places.peers[before], places.peers[place]] if x[1] != place
        ]
        rise = rises[before, place]
        if others and (usual := np.median(others, axis=0)).mean() > 0:
            rise = rise - usual
        if rise.mean() > LEAST_REGAINED * diversity[:, first].mean() and z_of_mean(rise) > SURE:
            yield before, place


def strays(apart: Floats, places: Places) -> Iterator[int]:
    """Samples that lie far from all of their line, for a step that other lines take as well.

    Within a line, that is a long way off the path between its neighbours.
    """
    mean = apart.mean(axis=0)
    steps: dict[tuple[int, int], list[float]] = {}
    for line in places.lines:
        for a, b in pairwise(line):
            steps.setdefault((places.peers[a], places.peers[b]), []).append(mean[a, b])
    for line in places.lines:
        for a, b, c in zip(line, line[1:], line[2:], strict=False):
            if (
                z_of_mean(
                    np.minimum(apart[:, a, b], apart[:, b, c]) - FAR / 2 * abs(apart[:, a, c])
                )
                > SURE
            ):
                yield b
        for end, near, further in (line[:3], line[:-4:-1]) if len(line) > 2 else ():
            usual = steps[places.peers[min(end, near)], places.peers[max(end, near)]]
            typical = max(float(np.median(usual)), mean[near, further], 0)
            if len(usual) > 2 and z_of_mean(apart[:, end, near] - FAR * typical) > SURE:
                yield end


def outlying(depths: Floats) -> tuple[Floats, Bools]:
    """Each sample's median depth, and whether it is far from the others', for their spread."""
    medians = np.median(depths, axis=0)
    logs = np.log(medians + 0.5)
    off = abs(logs - np.median(logs))
    return medians, off > max(np.log(3), 5 * np.median(off))
