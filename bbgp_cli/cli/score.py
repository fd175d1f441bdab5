from typing import Any

import click

from bbgp_cli.cli import _reading as reading
from bbgp_cli.errors import UsageError


@click.command("score")
@reading.sync
@click.option(
    "--model",
    type=click.Choice(["bbgp", "gp", "drift"]),
    default="bbgp",
    show_default=True,
    help="bbgp is the paper's test, and gp the same without beta-binomial variances. In drift, "
    "replicates share a selected path and drift on their own; it also estimates s.",
)
@reading.ne("For --model drift, use this effective size and fit none")
@reading.pool_size
@reading.design
@reading.filters()
@reading.table
@reading.running
def command(
    model: Any, ne: tuple[float, ...] | None, pool_size: float | None, **options: Any
) -> None:
    """Rank SNPs by the ln Bayes factor for change over time.

    SYNC is a PoPoolation2 sync file, plain or gzipped, or - for standard input. Each SNP gets the
    global maximum of the time-dependent and the time-independent Gaussian process model.

    \b
    Example:
      bbgp score experiment.sync.gz --design design.tsv -o scores.tsv
    """
    if model != "drift" and (ne or pool_size):
        raise UsageError("--ne and --pool-size go with --model drift.")
    how = reading.arrangement_from(options)
    with reading.source_and_output(options) as (source, file):
        if model == "drift":
            from bbgp_cli.analyses.snp_tests.drift_table import write_drift_scores

            write_drift_scores(source, ne, pool_size, file, how)
        else:
            from bbgp_cli.analyses.snp_tests.bbgp import BbgpTest
            from bbgp_cli.analyses.snp_tests.table import write_results

            write_results(source, BbgpTest(source.design.times, model), file, how)
