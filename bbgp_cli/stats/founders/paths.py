"""The likelihood of the lines' paths: ln L = b′y − b′Gb / 2, for effects b on log fitness.

Time runs from 0 to 1, so an effect is the total shift in logit p that it would cause alone.
y sums each SNP's change over the lines, and G their covariance over haplotypes through time.
Each interval has a weight, the inverse of its noise: 2N / generations, were the model exact.
G is never built: its column is a field over founders, which the panel's rows project on SNPs.
"""

import copy

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel, summing
from bbgp_cli.stats.founders.background import without_small_causes
from bbgp_cli.stats.founders.calls import DOSE_UNIT, Calls
from bbgp_cli.stats.founders.chromosomes import Chromosome
from bbgp_cli.stats.founders.decay import Decay
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.founders.intervals import TimeIntervals


class Paths:
    """One chromosome. A field is outputs × knots × founders.

    Where a method takes `weights` and `outputs`, each interval adds with its weight to one output.
    """

    def __init__(
        self, chromosome: Chromosome, doses: Calls, intervals: TimeIntervals, decay: Decay
    ) -> None:
        self.chromosome, self.doses, self.intervals = chromosome, doses, intervals
        self.decay, self.changes = decay, chromosome.changes
        self.roots = intervals.roots(chromosome.frequencies)
        self.scales = intervals.scales(chromosome.frequencies)
        self.times, self.time_of = np.unique(intervals.times, return_inverse=True)
        self._snps = doses, chromosome.bins, chromosome.share

    def sharpened(self, sharpening: float, changes: Singles | None = None) -> "Paths":
        """The same likelihood with many small causes integrated out, or that of other `changes`."""
        paths, rates = copy.copy(self), self.decay.rates(self.intervals.middles)
        paths.decay = self.decay.faster(sharpening)
        paths.changes = without_small_causes(
            self.changes if changes is None else changes,
            self.scales, self.chromosome.knots, rates, sharpening,
        )  # fmt: skip
        return paths

    def summed(self, changes: Singles, weights: Floats, outputs: Ints) -> Singles:
        """The field whose projection is y."""
        mix = np.eye(outputs.max() + 1)[:, outputs] * weights
        return np.tensordot(mix.astype(np.float32), changes, 1)

    def project(self, field: Singles, snps: Ints) -> Floats:
        """Outputs × SNPs."""
        values: np.ndarray = np.empty((len(field), len(snps)), np.float32)
        _project(*self._snps, snps, field, values, np.empty(field.shape[2], np.float32))
        return values

    def information(self, snps: Ints, weights: Floats, outputs: Ints) -> Floats:
        """The diagonal of G, as outputs × SNPs."""
        intervals, widths = self.intervals, np.diff(self.chromosome.knots)
        steps = weights.repeat(intervals.each) * intervals.steps
        near, far = (self.decay.between(d, intervals.times) * steps for d in (np.zeros(1), widths))
        values = np.zeros((outputs.max() + 1, len(snps)), np.float32)
        row, outputs = np.empty(self.doses.shape[1], np.float32), outputs.repeat(intervals.each)
        _diagonal(*self._snps, snps, self.roots, near[0], far, outputs, values, row)
        return np.maximum(values, 0)

    def field(self, snp: int, weights: Floats, outputs: Ints) -> Singles:
        """G's column for a SNP."""
        knots, intervals = self.chromosome.knots, self.intervals
        knot, share = self.chromosome.bins[snp], float(self.chromosome.share[snp])
        row, roots = self.doses[snp] * np.float32(1 / DOSE_UNIT), self.roots[knot : knot + 2]
        sources = roots * (row - (roots**2 @ row)[:, :, None])
        steps = weights.repeat(intervals.each) * intervals.steps
        sources *= np.outer([1 - share, share], steps)[:, :, None]
        linked = self.decay.between(knots[:, None] - knots[knot : knot + 2], self.times)
        field = np.zeros((outputs.max() + 1, len(knots), len(row)), np.float32)
        outputs = outputs.repeat(intervals.each)
        _spread(self.roots, sources, linked.astype(np.float32), self.time_of, outputs, field)
        return field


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
    doses: Calls, bins: Ints, share: Singles, snps: Ints, field: Singles, values: Floats,
    row: Singles,
) -> None:  # fmt: skip
    for at, snp in enumerate(snps):
        _unpack(doses[snp], row)
        for output in range(len(field)):
            left, right = field[output, bins[snp]], field[output, bins[snp] + 1]
            values[output, at] = _between(row, left, right, share[snp])


@summing
def _unpack(doses: Calls, row: Singles) -> None:
    for f in range(len(row)):
        row[f] = np.float32(doses[f]) * np.float32(1 / DOSE_UNIT)


@summing
def _between(row: Singles, left: Singles, right: Singles, share: float) -> float:
    total = np.float32(0)
    for f in range(len(row)):
        total += row[f] * (left[f] + share * (right[f] - left[f]))
    return total  # type: ignore[return-value]


@kernel
def _diagonal(
    doses: Calls, bins: Ints, share: Singles, snps: Ints, roots: Singles, near: Floats,
    far: Floats, outputs: Ints, values: Floats, row: Singles,
) -> None:  # fmt: skip
    for at, snp in enumerate(snps):
        knot, s = bins[snp], share[snp]
        _unpack(doses[snp], row)
        for point in range(len(near)):
            here, there, across = _covariances(row, roots[knot, point], roots[knot + 1, point])
            within = near[point] * ((1 - s) * (1 - s) * here + s * s * there)
            values[outputs[point], at] += within + 2 * s * (1 - s) * far[knot, point] * across


@summing
def _covariances(row: Singles, left: Singles, right: Singles) -> tuple[float, float, float]:
    """Of an allele over the founders: at the left knot, at the right, and across the two."""
    p = q = here = there = across = np.float32(0)
    for f in range(len(row)):
        p += row[f] * left[f] * left[f]
        q += row[f] * right[f] * right[f]
    for f in range(len(row)):
        one, other = left[f] * (row[f] - p), right[f] * (row[f] - q)
        here += one * one
        there += other * other
        across += one * other
    return here, there, across  # type: ignore[return-value]
