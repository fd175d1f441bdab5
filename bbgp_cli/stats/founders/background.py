"""Change that the lines share without any one cause: a shift of the genome, and many small causes.

Both act on standardised changes, Δh / √h, in which drift is equally large for every founder.
Arrays are intervals × knots × founders.
"""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.stats.founders.grid import Singles
from bbgp_cli.stats.regions.smoothing import nearby_sums

SURE_SHIFT = 2.5  # a z-score, which a few sweeps of the same founders cannot reach


def genome_shifts(means: Floats, lengths: Floats) -> Floats:
    """What the other linkage groups predict of each one's mean standardised change.

    `means` is linkage groups × intervals × founders. A founder that gains everywhere, as when
    selfed progeny are lost, tells nothing of where a cause lies. A group takes no part in its own
    shift, which would otherwise absorb its sweeps.
    """
    weighted = lengths[:, None, None] * means
    rest = np.maximum(lengths.sum() - lengths, 1e-9)[:, None, None]
    others = (weighted.sum(0) - weighted) / rest
    slopes = (weighted * others).sum((0, 2)) / (lengths @ (others**2).sum(2) + 1e-30)
    is_sure = [_agreement(x) > SURE_SHIFT for x in weighted.transpose(1, 0, 2)]
    return (slopes.clip(0, 1) * is_sure)[:, None] * others


def _agreement(rows: Floats) -> float:
    """The sum of different rows' products, as a z-score against what random signs would give."""
    squares = (rows**2).sum(1)
    variance = 2 * (((rows.T @ rows) ** 2).sum() - squares @ squares)
    return float(((rows.sum(0) ** 2).sum() - squares.sum()) / np.sqrt(max(variance, 1e-30)))


def without_shifts(changes: Singles, scales: Singles, shifts: Floats, groups: Ints) -> Singles:
    """`groups` is each knot's linkage group."""
    return _balanced(changes - scales * shifts[groups].transpose(1, 0, 2), scales)


def without_small_causes(
    changes: Singles, scales: Singles, knots: Floats, rates: Floats, sharpening: float
) -> Singles:
    """The changes, with a normal effect at every place integrated out, as in SuSiE-inf.

    If linkage decays exponentially at these `rates`, the likelihood keeps its form, with rates
    that are `sharpening` times as high. So the changes are traced back to the places that drove
    them, and spread again over that shorter reach.
    """
    if sharpening == 1:
        return changes
    sharpened = np.empty_like(changes)
    for interval, rate in enumerate(rates.tolist()):
        steps = np.maximum(rate * np.diff(knots, prepend=-np.inf), 1e-7)
        z, kept = (changes[interval] / scales[interval]).astype(float), np.exp(-steps)[:, None]
        sources = (z - kept * np.roll(z, 1, axis=0)) / -np.expm1(-2 * steps)[:, None]
        sources -= np.roll(kept * sources, -1, axis=0)
        sharpened[interval] = scales[interval] * nearby_sums(sources, sharpening * steps)
    return _balanced(sharpened, scales)


def _balanced(changes: np.ndarray, scales: Singles) -> Singles:
    """The founders' changes must add up to 0."""
    return (changes - scales**2 * changes.sum(2, keepdims=True)).astype(np.float32, order="C")
