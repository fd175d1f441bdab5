"""What a SNP shows beyond its neighbours.

All the SNPs of a region ride on the same few haplotypes, so their z-scores vary along the same few
directions. Their covariance shows which. A hitchhiker is well explained by them; a selected SNP
follows its fitted path further, and an artefact goes where neither they nor any such path would.
"""

from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Floats, chunks
from bbgp_cli.stats.regions.smoothing import nearby_sums

REACH = 2  # widths, over which the covariance is taken
PRIOR_SNPS = 3  # for each direction: where SNPs are few, the covariance leans on the genome's

# For speed, the covariance is worked out once for each run of SNPs.
_RUNS_IN_REACH, _RUN_SNPS, _RUNS_AT_ONCE = 6, (32, 1024), 256


class Conditional(NamedTuple):
    z: Floats  # of the SNP's fitted path
    misfit: Floats  # the χ² of the shared change that neither that path nor a parabola explains


def given_neighbours(
    z: Floats, paths: Floats, weights: Floats, steps: Floats, genome: Floats
) -> Conditional:
    """Each SNP's `z` against the covariance of those nearby, by their `weights` and distance.

    `paths` are the fitted paths, in the first few directions. `genome` is the genome's covariance.
    """
    (count, size), shapes, steps = z.shape, paths.shape[1], steps / REACH
    usual_step = np.median(steps.clip(max=1))
    length = int(np.clip(1 / (_RUNS_IN_REACH * usual_step + 1e-12), *_RUN_SNPS))
    firsts = np.arange(0, count, length)
    batches = chunks(len(firsts), _RUNS_AT_ONCE)

    def runs(values: Floats, batch: slice) -> Floats:
        rows = values[batch.start * length : batch.stop * length]
        padded = np.zeros((-(-len(rows) // length) * length, *rows.shape[1:]))
        padded[: len(rows)] = rows
        return padded.reshape(-1, length, *rows.shape[1:])

    moments = np.empty((len(firsts), size * size + 1))
    for batch in batches:
        rows, counted = runs(z, batch), runs(weights, batch)
        moments[batch, :-1] = ((rows * counted[..., None]).mT @ rows).reshape(len(rows), -1)
        moments[batch, -1] = counted.sum(axis=1)
    moments = nearby_sums(
        moments, np.add.reduceat(steps, np.append(0, firsts[:-1] + length // 2 + 1))
    )
    values, axes = np.linalg.eigh(genome)  # few SNPs can leave a direction with no variance
    moments += PRIOR_SNPS * size * np.append((axes * np.maximum(values, 0.5)) @ axes.T, 1)

    path_z, misfit = [], []
    for batch in batches:
        covariance = (moments[batch, :-1] / moments[batch, -1:]).reshape(-1, size, size)
        inverse = np.linalg.inv(covariance)[:, :shapes]
        pull, path = runs(z, batch) @ inverse.mT, runs(paths, batch)
        precision = inverse[..., :shapes]
        along = (path * pull).sum(axis=2) / np.sqrt(
            ((path @ precision) * path).sum(axis=2) + 1e-300
        )
        every_shape, parabola = (
            ((pull[..., :k] @ np.linalg.inv(precision[:, :k, :k])) * pull[..., :k]).sum(axis=2)
            for k in (shapes, 2)
        )
        path_z.append(along.ravel())
        misfit.append((every_shape - np.maximum(parabola, along * along)).ravel())
    return Conditional(np.concatenate(path_z)[:count], np.concatenate(misfit)[:count])
