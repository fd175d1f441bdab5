"""How well a ranking finds the selected SNPs."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats


@dataclass(frozen=True)
class Ranking:
    """Running totals at the end of each block of tied scores, best first, from (0, 0).

    `selected` also counts the selected SNPs that were never ranked.
    """

    thresholds: Floats
    called: Floats
    hits: Floats
    selected: int

    @classmethod
    def of(cls, merit: Floats, is_selected: Bools, selected: int) -> "Ranking":
        thresholds, sizes = np.unique(merit, return_counts=True)
        blocks = np.searchsorted(thresholds, merit[is_selected])
        found = np.bincount(blocks, minlength=len(thresholds))
        called, hits = (np.append(0.0, np.cumsum(counts[::-1])) for counts in (sizes, found))
        return cls(np.append(np.inf, thresholds[::-1]), called, hits, selected)

    def average_precision(self) -> float:
        return self._share(np.diff(self.hits) @ (self.hits[1:] / self.called[1:]))

    def in_top(self, count: int) -> tuple[float, float]:
        """Precision and recall. A tied block that the cut runs through counts in proportion."""
        hits = float(np.interp(count, self.called, self.hits))
        return hits / min(count, self.called[-1]) if self.called[-1] else np.nan, self._share(hits)

    def roc_area(self, limit: float) -> float:
        """Under the ROC curve up to a false-positive rate of `limit`, which is also its maximum."""
        misses = self.called - self.hits
        if not misses[-1]:
            return np.nan
        rate = misses / misses[-1]
        past = int(np.searchsorted(rate, limit, side="right"))
        at_limit = np.interp(limit, rate[past - 1 : past + 1], self.hits[past - 1 : past + 1])
        hits, rate = np.append(self.hits[:past], at_limit), np.append(rate[:past], limit)
        return self._share(np.trapezoid(hits, rate))

    def curve(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Threshold, SNPs called, recall and precision, on both sides of every step in recall."""
        steps = np.diff(self.hits) > 0
        corners = np.flatnonzero(steps | np.append(steps[1:], True)[: len(steps)]) + 1
        hits, called = self.hits[corners], self.called[corners]
        return self.thresholds[corners], called, hits / (self.selected or np.nan), hits / called

    def _share(self, hits: float | np.floating | np.ndarray) -> float:
        return float(hits) / self.selected if self.selected else np.nan
