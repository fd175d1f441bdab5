"""The lines' paths, cut into intervals of time, and the points at which they are integrated."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.founders.grid import Singles

LINE_POINTS = 5  # in a line's integral over time, which is also its most intervals
ALL_INTERVALS = 40  # the most in all lines together, unless there are more lines


@dataclass(frozen=True)
class TimeIntervals:
    """Combinations of samples. Time runs from 0 to 1, and each interval has equally many points."""

    changes: Floats  # intervals × samples: the last less the first
    points: Floats  # points × samples
    times: Floats  # of each point
    spans: Floats  # the time that each interval lasts
    lines: Ints  # of each interval
    groups: Ints  # of each interval: 0, or 1 for a control

    @classmethod
    def of(
        cls, times: Floats, lines: Sequence[Sequence[int]], groups: Sequence[int]
    ) -> "TimeIntervals":
        """Each line is its samples, in order of time."""
        times, unit = (times - times.min()) / np.ptp(times), np.eye(len(times))
        most = int(np.clip(ALL_INTERVALS // len(lines), 1, LINE_POINTS))
        parts, numbers = [], []
        for number, line in enumerate(lines):
            count = min(most, len(line) - 1)
            cuts = np.linspace(0, len(line) - 1, count + 1).round().astype(int)
            parts += [list(line[first : last + 1]) for first, last in itertools.pairwise(cuts)]
            numbers += [number] * count
        each = max(round(LINE_POINTS * len(lines) / len(parts)), 1)
        spans, points, when = np.array([np.ptp(times[part]) for part in parts]), [], []
        for part, span in zip(parts, spans, strict=True):
            when.append(times[part[0]] + span * (np.arange(each) + 0.5) / each)
            points.append(np.array([np.interp(when[-1], times[part], x) for x in unit[part].T]).T)
        changes = np.array([unit[part[-1]] - unit[part[0]] for part in parts])
        return cls(
            changes, np.concatenate(points), np.concatenate(when), spans, np.array(numbers),
            np.array(groups)[numbers],
        )  # fmt: skip

    @property
    def each(self) -> int:
        return len(self.times) // len(self.spans)

    @property
    def steps(self) -> Floats:
        """The time that each point stands for."""
        return self.spans.repeat(self.each) / self.each

    @property
    def middles(self) -> Floats:
        return self.times.reshape(-1, self.each).mean(1)

    @property
    def in_line(self) -> Floats:
        """Intervals × lines, of 0 and 1."""
        return np.eye(self.lines.max() + 1)[self.lines]

    @property
    def in_group(self) -> Floats:
        """Intervals × groups, of 0 and 1."""
        return np.eye(self.groups.max() + 1)[self.groups]

    def roots(self, h: Singles) -> Singles:
        """√h as knots × points × founders. Between samples it moves in a line, as drift would."""
        roots = self.points.astype(np.float32) @ np.sqrt(h).transpose(0, 2, 1)
        roots /= np.linalg.norm(roots, axis=2, keepdims=True)
        return roots

    def scales(self, h: Singles) -> Singles:
        """Intervals × knots × founders: the root of the mean h, which drift grows with."""
        squares = self.roots(h).reshape(len(h), len(self.spans), self.each, -1) ** 2
        return np.sqrt(squares.mean(2) + np.float32(1e-9)).transpose(1, 0, 2)

    def changes_in(self, h: Singles) -> Singles:
        """Intervals × knots × founders."""
        return np.ascontiguousarray((h @ self.changes.T.astype(np.float32)).transpose(2, 0, 1))
