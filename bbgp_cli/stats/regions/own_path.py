"""What a SNP shows beyond its neighbours.

All the SNPs of a region ride on the same few haplotypes, so their z-scores vary along the same few
directions. Their covariance shows which. A hitchhiker is well explained by them; a selected SNP
follows its own path further, and an artefact goes where neither they nor any such path would.
"""

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.stats.regions.smoothing import nearby_sums

_WINDOWS_IN_REACH = 6
_WINDOW_SNPS = (32, 1024)
_WINDOWS_AT_ONCE = 256
_PRIOR_SNPS = 3  # for each direction: where SNPs are few, the covariance leans on drift's


def beyond_neighbours(
    scores: Floats, paths: Floats, weights: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """The z-score of each SNP's own path, and the χ² of what no smooth path explains.

    `paths` are the fitted selected paths, in the first few of the directions of `scores`. The
    covariance is that of the SNPs nearby, by `weights` and by their distance in `steps`.
    """
    (count, size), shared = scores.shape, paths.shape[1]
    usual_step = np.median(steps.clip(max=1))
    width = int(np.clip(1 / (_WINDOWS_IN_REACH * usual_step + 1e-12), *_WINDOW_SNPS))
    firsts = np.arange(0, count, width)
    batches = [slice(at, at + _WINDOWS_AT_ONCE) for at in range(0, len(firsts), _WINDOWS_AT_ONCE)]

    def windows(values: Floats, batch: slice) -> Floats:
        rows = values[batch.start * width : batch.stop * width]
        padded = np.zeros((-(-len(rows) // width) * width, *rows.shape[1:]))
        padded[: len(rows)] = rows
        return padded.reshape(-1, width, *rows.shape[1:])

    moments = np.empty((len(firsts), size * size + 1))
    for batch in batches:
        z, w = windows(scores, batch), windows(weights, batch)
        moments[batch, :-1] = ((z * w[..., None]).mT @ z).reshape(len(z), -1)
        moments[batch, -1] = w.sum(axis=1)
    between = np.add.reduceat(steps, np.append(0, firsts[:-1] + width // 2 + 1))
    moments = nearby_sums(moments, between)
    moments += _PRIOR_SNPS * size * np.append(np.eye(size), 1)

    own, misfit = [], []
    for batch in batches:
        covariance = (moments[batch, :-1] / moments[batch, -1:]).reshape(-1, size, size)
        rows = np.linalg.inv(covariance)[:, :shared]
        pull, precision, path = (
            windows(scores, batch) @ rows.mT,
            rows[..., :shared],
            windows(paths, batch),
        )
        z = (path * pull).sum(axis=2) / np.sqrt(((path @ precision) * path).sum(axis=2) + 1e-300)
        every_shape, parabola = (
            ((pull[..., :k] @ np.linalg.inv(precision[:, :k, :k])) * pull[..., :k]).sum(axis=2)
            for k in (shared, 2)
        )
        own.append(z.ravel())
        misfit.append((every_shape - np.maximum(parabola, z * z)).ravel())
    return np.concatenate(own)[:count], np.concatenate(misfit)[:count]
