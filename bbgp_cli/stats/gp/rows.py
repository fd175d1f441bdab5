"""The rows of the grid. A row is one SNP at one noise variance."""

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.kernels.jit import kernel
from bbgp_cli.kernels.lane_math import at_least, exp, rough_log
from bbgp_cli.kernels.lanes import WIDTH, any_lane, empty, gather, load, spread, store, where
from bbgp_cli.stats.gp.likelihood import collapse

# How far below a basin's peak its best cell can lie, given the spacing of the grid.
MARGIN = 1.0


@kernel
def noise_rows(
    y: Floats, variance: Floats, bounds: Ints, facts: Floats, noise_step: float, snp: Ints,
    rows: Floats,
) -> int:  # fmt: skip
    """Keep the rows that could beat the null, and return their number.

    A row's level is ln(1 + noise_var / least sampling variance). `facts` gives each SNP's least
    variance, null maximum, first level and highest level; a level below 0 counts as 0.
    A kept row has its SNP in `snp`, and in `rows` its level, its null likelihood relative to the
    maximum, root and z.
    """
    size, count, steps = len(bounds) - 1, 0, len(snp) // len(y)
    y_lanes, variance_lanes = (
        empty((y.shape[1], WIDTH), np.float64),
        empty((y.shape[1], WIDTH), np.float64),
    )
    known, found = empty((4, WIDTH), np.float64), empty((steps, 3, WIDTH), np.float64)
    root, z = empty((steps, size, WIDTH), np.float64), empty((steps, size, WIDTH), np.float64)
    for first in range(0, len(y), WIDTH):
        for lane in range(WIDTH):
            i = min(first + lane, len(y) - 1)
            gather(y, i, y_lanes, lane)
            gather(variance, i, variance_lanes, lane)
            gather(facts, i, known, lane)
        taken = 0
        for step in range(steps):
            level = at_least(load(known, 2) + step * noise_step, 0.0)
            if not any_lane(level < load(known, 3)):
                break
            noise_var = load(known, 0) * (exp(level) - 1.0)
            null = collapse(y_lanes, variance_lanes, bounds, noise_var, root[step], z[step])
            # No covariance explains z better than one that lies along z itself.
            squares = spread(0.0)
            for t in range(size):
                squares += load(z, (step, t)) * load(z, (step, t))
            squares = at_least(squares, 1.0)
            ceiling = null - load(known, 1) + 0.5 * (squares - 1.0 - rough_log(squares))
            store(found, (step, 0), level)
            store(found, (step, 1), null - load(known, 1))
            store(found, (step, 2), where(level < load(known, 3), ceiling, -np.inf))
            taken += 1
        for lane in range(min(WIDTH, len(y) - first)):
            for step in range(taken):
                if found[step, 2, lane] > -MARGIN:
                    snp[count] = first + lane
                    rows[count, 0], rows[count, 1] = found[step, 0, lane], found[step, 1, lane]
                    for t in range(size):
                        rows[count, 2 + t] = root[step, t, lane]
                        rows[count, 2 + size + t] = z[step, t, lane]
                    count += 1
    return count
