"""Checks on the samples: swapped or wrong labels, contamination, and outlying depth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbgp_cli.arrays import Bools, Floats
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.stats import samples as stats
from bbgp_cli.stats.mixing import mixings

_MOST_CELLS = 6_000_000
_MOST_SAMPLES = 2000  # beyond which the distances alone would take over 300 MB
_MOST_SWAPS = 10
_LEAST_DEPTH = 3  # a median below this says too little of where a sample lies
_WHOLE = 0.8  # a share of another line from which a sample simply is that line's


@dataclass(frozen=True)
class SampleWarning:
    kind: Literal["swap", "mislabelled", "contamination", "depth"]
    samples: tuple[str, ...]
    message: str


def check_samples(sites: Sites, design: Design) -> list[SampleWarning]:
    """`sites` are evenly spaced and in genome order. With few of them, only depth is checked."""
    if not len(sites.pos):
        return []
    step = -(-sites.depths.size // _MOST_CELLS)
    counts, depths = sites.counts[::step], sites.depths[::step]
    medians, is_outlying = stats.outlying(depths)
    findings = list(_depths(design, medians, is_outlying))
    used = np.flatnonzero(medians >= _LEAST_DEPTH)
    if len(counts) >= stats.FEWEST_CHECKED and 2 < len(used) <= _MOST_SAMPLES and design.has_lines:
        findings += _Labels(design, used.tolist(), counts[:, used], depths[:, used]).findings()
    return findings


def _depths(design: Design, medians: Floats, is_outlying: Bools) -> Iterator[SampleWarning]:
    usual = np.median(medians)
    for at in np.flatnonzero(is_outlying):
        sample = design.samples[at]
        if medians[at] < usual:
            why = "It counts for little, and --min-coverage would drop many SNPs for its sake."
        elif sample.time > design.times[0] and len(sample.columns) == 1:
            why = "Unless its pool size is given, it counts for more than it should."
        else:
            continue  # ancestors are sequenced deeply on purpose
        found = f"{sample.name} has a median depth of {medians[at]:g}, where most have {usual:g}."
        yield SampleWarning("depth", (sample.name,), f"{found} {why}")


class _Labels:
    """Swaps are undone as they are found, so that they are not taken for contamination too."""

    def __init__(self, design: Design, used: list[int], counts: Floats, depths: Floats) -> None:
        samples, place = [design.samples[at] for at in used], {at: k for k, at in enumerate(used)}
        lines = {x.label: [place[at] for at in x.samples if at in place] for x in design.lines}
        groups: dict[object, int] = {}
        peers = [groups.setdefault((s.time, s.treatment), len(groups)) for s in samples]
        is_first = np.array([sample.time == samples[0].time for sample in samples])
        self.places = stats.Places([x for x in lines.values() if x], np.array(peers), is_first)
        self.line_of = {at: label for label, line in lines.items() for at in line}
        self.names = [sample.name for sample in samples]
        self.counts, self.depths = counts, depths
        self.apart = stats.distances(counts, depths)

    def findings(self) -> list[SampleWarning]:
        found = list(self._swaps())
        explained = {name for finding in found for name in finding.samples}
        for finding in (*self._mixings(), *self._strays(), *self._regains()):
            if finding.samples[0] not in explained:
                explained.update(finding.samples)
                found.append(finding)
        return found

    def _swaps(self) -> Iterator[SampleWarning]:
        every = np.ones(len(self.counts), bool)
        diversity = np.nanmean(stats.heterozygosities(self.counts, self.depths, every), axis=0)
        for _ in range(_MOST_SWAPS):
            if (swap := stats.best_swap(self.apart, self.places, diversity)) is None:
                return
            names = tuple(self.names[at] for at in (*swap.pair, *(swap.alternative or ())))
            other = f", or else {names[2]} and {names[3]} are" if swap.alternative else ""
            yield SampleWarning(
                "swap",
                names,
                f"{names[0]} and {names[1]} seem to be swapped{other}: each fits the other's "
                "place in the design better than its own. Check their labels.",
            )
            i, j = swap.pair
            self.names[i], self.names[j] = self.names[j], self.names[i]
            for values in (
                diversity,
                self.counts,
                self.depths,
                self.apart,
                self.apart.swapaxes(1, 2),
            ):
                values[..., [i, j]] = values[..., [j, i]]

    def _mixings(self) -> Iterator[SampleWarning]:
        for place, source, share, is_mutual in mixings(self.apart, self.places):
            name, theirs, line = self.names[place], self.names[source], self.line_of[source]
            if is_mutual:
                yield SampleWarning(
                    "contamination",
                    (name, theirs),
                    f"{name} and {theirs} share changes that the other lines lack. One may be "
                    "mislabelled or contaminated by the other, or their lines are not independent.",
                )
            elif share >= _WHOLE:
                yield SampleWarning(
                    "mislabelled",
                    (name,),
                    f"{name} continues line {line} rather than its own. It may be mislabelled or "
                    "overrun by that line, unless one clone has swept through both.",
                )
            else:
                yield SampleWarning(
                    "contamination",
                    (name,),
                    f"{name} has taken on about {share:.0%} of what set line {line} apart. It, or "
                    "its line from then on, may be contaminated from that line.",
                )

    def _strays(self) -> Iterator[SampleWarning]:
        for name in (self.names[place] for place in stats.strays(self.apart, self.places)):
            yield SampleWarning(
                "mislabelled",
                (name,),
                f"{name} lies far from the rest of its line. It may be mislabelled, contaminated, "
                "or a pool of very few individuals.",
            )

    def _regains(self) -> Iterator[SampleWarning]:
        is_common = stats.common_at_start(self.counts, self.depths, self.places.is_first)
        if is_common.sum() < stats.FEWEST_CHECKED:
            return
        diversity = stats.heterozygosities(self.counts, self.depths, is_common)
        for before, place in stats.regains(diversity, self.places):
            low, high = diversity[:, [before, place]].mean(axis=0)
            yield SampleWarning(
                "contamination",
                (self.names[place], self.names[before]),
                f"line {self.line_of[place]} regains variation: heterozygosity rises from "
                f"{low:.2f} in {self.names[before]} to {high:.2f} in {self.names[place]}. That "
                "suggests contamination or a wrong label, though a rising clone can do it too.",
            )
