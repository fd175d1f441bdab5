"""`bbgp score`: ln Bayes factors of the paper's test, or of the drift model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from bbgp_cli.analyses.reading.source import Reading, source_and_output
from bbgp_cli.analyses.snp_tests.table import Arrangement, write_results
from bbgp_cli.errors import UsageError

if TYPE_CHECKING:
    from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest

log = logging.getLogger(__name__)

_SURELY_ENOUGH = 6  # samples


@dataclass(frozen=True)
class Settings:
    model: Literal["bbgp", "gp", "drift"] = "bbgp"
    ne: Sequence[float] | None = None


def run(reading: Reading, settings: Settings, how: Arrangement, output: str) -> None:
    if settings.model != "drift":
        if settings.ne or reading.design.pool_size:
            raise UsageError("--ne and --pool-size go with --model drift.")
        reading = replace(reading, design=replace(reading.design, use_as="series"))
    with source_and_output(reading, output) as (source, file):
        if settings.model == "drift":
            from bbgp_cli.analyses.snp_tests.drift_table import write_drift_scores

            write_drift_scores(source, settings.ne, file, how)
        else:
            from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest

            with BbgpTest.compiling(reading.jobs):
                test = BbgpTest(source.design.times, settings.model)
                write_results(source, test, file, how)
            _warn_if_powerless(test)


def _warn_if_powerless(test: "BbgpTest") -> None:
    """The test fits its own noise, so too few samples let noise explain any change."""
    if len(test.times) > _SURELY_ENOUGH:
        return
    progress = (test.times - test.times.min()) / np.ptp(test.times)
    depths = np.full((1, len(progress)), 100.0)
    ln_bf = test(np.round(depths * (0.1 + 0.8 * progress)), depths)[1][0][0]
    if ln_bf < 1:
        log.warning(
            f"with only {len(progress)} samples, this test has no power: a clean sweep from 0.1 to "
            f"0.9 would get an ln_bf of {ln_bf:.1f}. Run `bbgp cmh` or `bbgp scan`, which need "
            "only one pair of samples."
        )
