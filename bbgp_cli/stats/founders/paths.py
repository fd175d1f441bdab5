"""The likelihood of the lines' paths: ln L = b′y − b′Gb / 2, for effects b on log fitness.

Time runs from 0 to 1, so an effect is the total shift in logit p that it would cause alone.
y sums each SNP's change over the lines, and G their covariance over haplotypes through time.
Each leg of a path has a weight, the inverse of its drift: 2N / generations, were the model exact.
G is never built: its column is a field over founders, which the panel's rows project on SNPs.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel, summing
from bbgp_cli.stats.founders.calls import DOSE_UNIT, Calls
from bbgp_cli.stats.founders.grid import Grid, Singles

_POINTS = 5  # in a line's integral over time; also its most legs
_MOST_LEGS = 40  # in all, unless there are more lines
# The share of G that is left unblurred. Were all of it smooth, any ripple in the frequencies would
# be strong evidence for a pair of opposed effects.
_SHARP = 0.3
_CELLS = 1 << 20  # of a block of SNPs × founders


@dataclass(frozen=True)
class Schedule:
    """The legs of the lines' paths, as combinations of samples. Each has equally many points."""

    changes: Floats  # legs × samples: the last less the first
    points: Floats  # points × samples
    times: Floats  # of each point
    spans: Floats  # the time that each leg lasts
    lines: Ints  # of each leg
    groups: Ints  # of each leg: 0, or 1 for a control

    @classmethod
    def of(
        cls,
        times: Floats,
        lines: Sequence[Sequence[int]],
        groups: Sequence[int],
        whole: bool = False,
    ) -> "Schedule":
        """Each line is its samples, in order of time. A `whole` line is one leg."""
        times, unit = (times - times.min()) / np.ptp(times), np.eye(len(times))
        most = 1 if whole else int(np.clip(_MOST_LEGS // len(lines), 1, _POINTS))
        legs, owners = [], []
        for number, line in enumerate(lines):
            count = min(most, len(line) - 1)
            cuts = np.linspace(0, len(line) - 1, count + 1).round().astype(int)
            legs += [list(line[first : last + 1]) for first, last in itertools.pairwise(cuts)]
            owners += [number] * count
        each = max(round(_POINTS * len(lines) / len(legs)), 1)
        spans, points, when = np.array([np.ptp(times[leg]) for leg in legs]), [], []
        for leg, span in zip(legs, spans, strict=True):
            when.append(times[leg[0]] + span * (np.arange(each) + 0.5) / each)
            points.append(np.array([np.interp(when[-1], times[leg], x) for x in unit[leg].T]).T)
        changes = np.array([unit[leg[-1]] - unit[leg[0]] for leg in legs])
        owned = np.array(owners), np.array(groups)[owners]
        return cls(changes, np.concatenate(points), np.concatenate(when), spans, *owned)

    @property
    def each(self) -> int:
        return len(self.times) // len(self.spans)

    @property
    def steps(self) -> Floats:
        """The time that each point stands for."""
        return self.spans.repeat(self.each) / self.each

    @property
    def same_line(self) -> Floats:
        return (self.lines[:, None] == self.lines).astype(float)

    @property
    def members(self) -> Floats:
        """Legs × groups."""
        return np.eye(self.groups.max() + 1)[self.groups]

    def roots(self, h: Singles) -> Singles:
        """√h as knots × points × founders. Between samples it moves in a line, as drift would."""
        roots = self.points.astype(np.float32) @ np.sqrt(h).transpose(0, 2, 1)
        roots /= np.linalg.norm(roots, axis=2, keepdims=True)
        return roots


class Decay(NamedTuple):
    """Two sites stay on one founder's haplotype with chance exp(−distance (before + during t))."""

    before: float
    during: float
    blur: float  # the reach of the smoothing that founder frequencies went through

    def between(self, distance: Floats, times: Floats) -> Floats:
        """That chance, blurred as the frequencies were. Times make the last axis."""
        rate, distance = self.before + self.during * times, np.abs(distance)[..., None]
        ratio = rate * self.blur
        ratio = np.where(np.abs(ratio - 1) < 1e-3, 1.001, ratio)
        blurred = np.exp(-distance / self.blur)
        sharp = np.exp(-distance * ratio / self.blur)
        return _SHARP * sharp + (1 - _SHARP) * (sharp - ratio * blurred) / (1 - ratio**2)


class Block(NamedTuple):
    """Some SNPs of some bins. Those past the chromosome's end have the number −1."""

    bins: Ints
    snps: Ints  # bins × SNPs
    rows: Singles
    share: Singles

    def project(self, field: Singles) -> Singles:
        left, right = self.rows @ field[self.bins], self.rows @ field[self.bins + 1]
        return (left + self.share * (right - left))[self.snps >= 0]


class Paths:
    """One chromosome. A `mix` is legs × outputs, and sums the legs' terms with its weights."""

    def __init__(self, grid: Grid, doses: Calls, h: Singles, schedule: Schedule, decay: Decay):
        self.grid, self.doses, self.schedule, self.decay = grid, doses, schedule, decay
        self.roots = schedule.roots(h)
        self.first = h @ (schedule.changes[:1].T < 0).astype(np.float32)
        self.changes = h @ schedule.changes.T.astype(np.float32)
        self.times, self.time_of = np.unique(schedule.times, return_inverse=True)

    @functools.cached_property
    def freedom(self) -> float:
        """Roughly, the number of independent values in one leg's changes."""
        variety = float(np.mean(1 / np.einsum("npf,npf->np", self.roots**2, self.roots**2))) - 1
        rate = self.decay.before + self.decay.during / 2
        return max(variety * (1 + rate * float(np.ptp(self.grid.knots))), 1e-3)

    def blocks(self, about: int | None = None) -> Iterator[Block]:
        """Every SNP in order, or about so many, evenly spread."""
        grid, founders = self.grid, self.doses.shape[1]
        skip = max(grid.count // about, 1) if about else 1
        inside = np.arange(0, grid.size, min(skip, max(grid.size // 16, 1)))
        every = np.arange(0, len(grid.share), max(skip * len(inside) // grid.size, 1))
        step = max(_CELLS // (len(inside) * max(founders, 64)), 1)
        for bins in np.split(every, range(step, len(every), step)):
            snps = bins[:, None] * grid.size + inside
            snps[snps >= grid.count] = -1
            rows = self.doses[snps] * np.float32(1 / DOSE_UNIT)
            yield Block(bins, snps, rows, grid.share[bins[:, None], inside])

    def own(self, block: Block, mix: Floats) -> tuple[Singles, Singles]:
        """y and the diagonal of G, as SNPs × outputs."""
        steps = np.repeat(mix, self.schedule.each, axis=0) * self.schedule.steps[:, None]
        width = np.diff(self.grid.knots)[block.bins]
        near, far = (
            (self.decay.between(d, self.schedule.times)[..., None] * steps).astype(np.float32)
            for d in (np.zeros(1), width)
        )
        left, right = (self.roots[block.bins + side].transpose(0, 2, 1) for side in (0, 1))
        rows, share, both = block.rows, block.share, left * right
        squares, p, q = rows**2, rows @ left**2, rows @ right**2
        across = (p * q * both.sum(1, keepdims=True) - (p + q) * (rows @ both)) @ far
        information = (
            (1 - share) ** 2 * (squares @ (left**2 @ near) - p**2 @ near)
            + share**2 * (squares @ (right**2 @ near) - q**2 @ near)
            + 2 * share * (1 - share) * (squares @ (both @ far) + across)
        )
        score = block.project(self.changes) @ mix.astype(np.float32)
        return score, np.maximum(information[block.snps >= 0], 0)

    def field(self, snp: int, weights: Floats, outputs: Ints) -> Singles:
        """G's column for a SNP, as outputs × knots × founders. Each leg adds to one output."""
        knot = snp // self.grid.size
        share = float(self.grid.share.flat[snp])
        row, roots = self.doses[snp] * np.float32(1 / DOSE_UNIT), self.roots[knot : knot + 2]
        sources = roots * (row - (roots**2 @ row)[:, :, None])
        sources *= (
            np.outer([1 - share, share], weights.repeat(self.schedule.each)) * self.schedule.steps
        )[:, :, None]
        linked = self.decay.between(
            self.grid.knots[:, None] - self.grid.knots[knot : knot + 2], self.times
        ).astype(np.float32)
        field = np.zeros((outputs.max() + 1, len(self.roots), len(row)), np.float32)
        _spread(
            self.roots, sources, linked, self.time_of, outputs.repeat(self.schedule.each), field
        )
        return field

    def project(self, field: Singles, snps: Ints) -> Floats:
        """Outputs × SNPs."""
        values = np.empty((len(field), len(snps)))
        _project(self.doses, self.grid.share.ravel(), self.grid.size, snps, field, values)
        return values / DOSE_UNIT


@kernel
def _spread(
    roots: Singles, sources: Singles, linked: Singles, time_of: Ints, outputs: Ints, field: Singles
) -> None:
    for knot in range(len(roots)):
        for point in range(roots.shape[1]):
            left, right = linked[knot, 0, time_of[point]], linked[knot, 1, time_of[point]]
            if left + right > 1e-6:
                out = field[outputs[point], knot]
                _covary(roots[knot, point], left, sources[0, point], right, sources[1, point], out)


@summing
def _covary(
    root: Singles, left: float, first: Singles, right: float, second: Singles, out: Singles
) -> None:
    """Add each founder's covariance with the source's allele."""
    total = np.float32(0)
    for f in range(len(root)):
        total += root[f] * (left * first[f] + right * second[f])
    for f in range(len(root)):
        out[f] += root[f] * (left * first[f] + right * second[f] - root[f] * total)


@kernel
def _project(
    doses: Calls, share: Singles, size: int, snps: Ints, field: Singles, values: Floats
) -> None:
    for output in range(len(field)):
        for at, snp in enumerate(snps):
            left, right = field[output, snp // size], field[output, snp // size + 1]
            values[output, at] = _between(doses[snp], left, right, share[snp])


@summing
def _between(row: Calls, left: Singles, right: Singles, share: float) -> float:
    total = np.float32(0)
    for f in range(len(row)):
        total += np.float32(row[f]) * (left[f] + share * (right[f] - left[f]))
    return total  # type: ignore[return-value]
