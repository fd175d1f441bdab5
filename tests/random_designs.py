"""Seeded experiments of every shape, for property tests."""

import numpy as np


def random_experiment(seed, snps, sizes=(2, 3, 4, 5, 6, 8, 12, 20, 31)):
    """(counts, depths, times): one of `sizes` of uneven times, and depth 3 to 100,000."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice(sizes))
    gaps = (
        np.ones(size - 1)
        if rng.random() < 0.3
        else rng.lognormal(0, rng.uniform(0.2, 1.5), size - 1)
    )
    distinct = np.append(0, gaps.cumsum()) / gaps.sum() * rng.choice([1.5, 60, 60_000])
    replicates = int(rng.choice([1, 1, 2, 3, 5] + [10] * (size < 12)))
    progress = distinct / distinct[-1]

    shape = (snps, replicates, size)
    steps = rng.normal(size=shape) * np.sqrt(np.diff(progress, prepend=0))
    drift = steps.cumsum(axis=2) * 10 ** rng.uniform(-3, 0.2, (snps, 1, 1))
    trend = rng.normal(size=(snps, 1, 1)) * rng.choice([0, 0.02, 0.5, 4], (snps, 1, 1)) * progress
    phase = rng.uniform(0, 25, (snps, 1, 1)) * progress + rng.uniform(0, 6, (snps, 1, 1))
    wave = np.sin(phase) * rng.choice([0, 0, 0.05, 1], (snps, 1, 1))
    frequency = 1 / (1 + np.exp(rng.normal(0, 2.5, (snps, 1, 1)) + drift + trend + wave))

    typical = rng.choice([3, 10, 45, 200, 3000, 100_000])
    unevenness = rng.lognormal(0, rng.choice([0.1, 0.5, 2.5]), shape)
    depths = rng.poisson((typical * unevenness).clip(3, 100_000))
    depths[rng.random(shape) < rng.choice([0, 0, 0.15])] = 0
    counts = rng.binomial(depths, frequency)

    times = np.tile(distinct, replicates)
    kept = (rng.random(len(times)) < rng.choice([1, 0.8])) | (np.arange(len(times)) < size)
    return counts.reshape(snps, -1)[:, kept], depths.reshape(snps, -1)[:, kept], times[kept]


def long_series(size, snps, depth, replicates=1, regular=True, missing=0.0, sweep=0.0):
    """(counts, depths, times) at `size` times: drift, and a rise of `sweep` in logit frequency."""
    rng = np.random.default_rng([size, depth, replicates])
    distinct = (np.ones(size) if regular else rng.integers(1, 20, size)).cumsum()
    progress, shape = distinct / distinct[-1], (snps, replicates, size)
    steps = rng.normal(0, 0.5, shape) * np.sqrt(np.diff(progress, prepend=0))
    rise = sweep * (progress - rng.uniform(0.2, 0.8, (snps, 1, 1)))
    logit = rng.normal(0, 1, (snps, 1, 1)) + steps.cumsum(axis=2) + rise
    depths = rng.poisson(depth * rng.lognormal(0, 0.5, shape)) * (rng.random(shape) >= missing)
    counts = rng.binomial(depths, 1 / (1 + np.exp(-logit)))
    return counts.reshape(snps, -1), depths.reshape(snps, -1), np.tile(distinct, replicates)
