"""`bbgp score`: ln Bayes factors of the paper's test, or of the drift model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bbgp_cli.analyses.reading.source import Reading, source_and_output
from bbgp_cli.analyses.snp_tests.table import Arrangement, write_results
from bbgp_cli.errors import UsageError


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
                write_results(source, BbgpTest(source.design.times, settings.model), file, how)
