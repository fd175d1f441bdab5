"""`bbgp score`: ln Bayes factors of the paper's test, or of the drift model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bbgp_cli.analyses.reading.source import Reading, source_and_output
from bbgp_cli.analyses.snp_tests.table import Arrangement, write_results
from bbgp_cli.errors import UsageError


@dataclass(frozen=True)
class Settings:
    model: Literal["bbgp", "gp", "drift"] = "bbgp"
    ne: Sequence[float] | None = None
    pool_size: float | None = None

    def __post_init__(self) -> None:
        if self.model != "drift" and (self.ne or self.pool_size):
            raise UsageError("--ne and --pool-size go with --model drift.")


def run(reading: Reading, settings: Settings, how: Arrangement, output: str) -> None:
    with source_and_output(reading, output) as (source, file):
        if settings.model == "drift":
            from bbgp_cli.analyses.snp_tests.drift_table import write_drift_scores

            write_drift_scores(source, settings.ne, settings.pool_size, file, how)
        else:
            from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest

            write_results(source, BbgpTest(source.design.times, settings.model), file, how)
