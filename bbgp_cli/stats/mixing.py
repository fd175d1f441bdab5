"""Lines that take on another line's changes, from the distances between samples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.samples import Places, z_of_mean

SURE_AMONG_MANY = 5.0  # standard errors, since every pair of lines is tried at every step
LEAST_SHARE = 0.15
# Shares of the usual distance between lines, as when a fifth or a third of a sample is the other
# line, each with the number of spreads that z must then pass.
CLOSE = ((0.65, 4.5), (0.45, 2.75))
DILUTION = 4 / 3  # an even mixture of two lines is only 3/4 as far from a third as they are


class Mixing(NamedTuple):
    place: int
    source: int  # a place in the line that it took after
    share: float
    is_mutual: bool  # in a first step, either may have taken after the other


def mixings(apart: Floats, places: Places) -> Iterator[Mixing]:
    """Steps that follow what another line alone had done, and end close to that line.

    A line that is late to a sweep also follows one that was early. Where sweeps are long, every
    pair's z is wide of 0, so a step must stand out from their spread.
    """
    departures = _Departures(apart, places)
    steps = [
        (place, before == line[0], departures.followed(number, before, place))
        for number, line in enumerate(places.lines)
        for before, place in pairwise(line)
    ]
    every_z = np.concatenate([[], *(z for _, _, (_, z, _, _) in steps)])
    spread = 1.48 * np.median(abs(every_z)) if len(every_z) else 0
    for place, is_first_step, (sources, z, share, closeness) in steps:
        is_sure = (z > SURE_AMONG_MANY) & (share > LEAST_SHARE)
        is_sure &= np.any([(closeness < most) & (z > least * spread) for most, least in CLOSE], 0)
        # A large share must end very close. So must a first step, which has no earlier drift to
        # tell mixing from a shared sweep.
        is_sure &= (closeness < CLOSE[-1][0]) | ((share < 0.5) & (not is_first_step))
        if is_sure.any():
            best = int(np.where(is_sure, z, 0).argmax())
            yield Mixing(place, int(sources[best]), float(share[best]), is_first_step)


class _Departures:
    """What each line alone has done: a sample's departure from its peers.

    Selection that lines share drops out of it, so it takes a third line.
    """

    def __init__(self, apart: Floats, places: Places) -> None:
        self.apart, self.mean, self.lines = apart, apart.mean(axis=0), places.lines
        self.group = group = np.unique(places.peers, return_inverse=True)[1]
        self.to_groups = apart @ (group[:, None] == np.unique(group)).astype(np.float32)
        self.sizes = np.bincount(group)[group]
        self.line_of = np.full(len(group), -1)
        for number, line in enumerate(places.lines):
            self.line_of[list(line[1:])] = number
        # The distance to the second nearest peer, which one contamination does not shorten.
        are_peers = (group[:, None] == group) & ~np.eye(len(group), dtype=bool)
        self.usual = np.sort(np.where(are_peers, self.mean, np.nan), axis=1)[:, 1]

    def _latest(self, place: int) -> Ints:
        """Each line's last evolved sample up to the time of `place`, or -1."""
        count = np.flatnonzero(self.group == self.group[place])[-1] + 1
        latest = np.full(len(self.lines) + 1, -1)
        np.maximum.at(latest, self.line_of[:count], np.arange(count))
        return latest[:-1]

    def followed(self, number: int, before: int, place: int) -> tuple[Ints, Floats, Floats, Floats]:
        """For a line's step: other lines' samples, and the z and share of their departures in it.

        Last, how close it ends to each of those lines, against what is usual.
        """
        line, group = list(self.lines[number]), self.group
        mine = np.full(group.max() + 1, -1)
        mine[group[line]] = line
        sources = np.delete(self._latest(place if before == line[0] else before), number)
        sources = sources[sources >= 0]
        sources = sources[self.sizes[sources] - (mine[group[sources]] >= 0) > 1]
        peer = mine[group[sources]]

        def lean(at: Ints | int) -> Floats:
            """Twice a sample's product with each departure, up to a constant."""
            to_source, to_peer = self.apart[:, at, sources], (peer >= 0) * self.apart[:, at, peer]
            to_rest = self.to_groups[:, at, group[sources]] - to_source - to_peer
            return to_rest / (self.sizes[sources] - 1 - (peer >= 0)) - to_source

        moved, whole = lean(place) - lean(before), (lean(sources) - lean(before)).mean(axis=0)
        beside = self._latest(place)[self.line_of[sources]]
        usual = np.minimum(self.usual[beside], self.usual[place] * DILUTION)
        closeness = self.mean[place, beside] / np.where(usual > 0, usual, np.nan)
        share = moved.mean(axis=0) / np.where(whole > 0, whole, np.inf)
        return sources, z_of_mean(moved), share, closeness
