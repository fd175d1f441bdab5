"""The paper's test, with or without the beta-binomial variances."""

import contextlib
from dataclasses import dataclass

from bbgp_cli.analyses.snp_tests import AFC, LN_BF, Results, gp_cost
from bbgp_cli.arrays import Floats
from bbgp_cli.engine.executors import available_cores
from bbgp_cli.formats.tables.result_rows import Column
from bbgp_cli.kernels.ahead import compiling_ahead
from bbgp_cli.stats import gp
from bbgp_cli.stats.change import frequency_change


@dataclass(frozen=True)
class BbgpTest:
    times: Floats
    model: gp.Model = "bbgp"

    columns = (LN_BF, AFC, *(Column(name, 6) for name in gp.Fit._fields[1:]))
    rank_by = LN_BF.name

    @property
    def cost(self) -> float:
        return gp_cost(self.times)

    @staticmethod
    def compiling(jobs: int | None) -> contextlib.AbstractContextManager[None]:
        """A context in which a first run compiles some of its kernels on a second core."""
        may_share = (jobs or available_cores()) > 1
        return compiling_ahead(gp.LAST_KERNELS if may_share else (), gp.load_last_kernels)

    def __call__(self, counts: Floats, depths: Floats) -> Results:
        if not len(counts):
            gp.load_kernels()
        change = frequency_change(counts, depths, self.times)
        ln_bf, *parameters = gp.fit(counts, depths, self.times, self.model)
        return change >= 0, [ln_bf, abs(change), *parameters]
