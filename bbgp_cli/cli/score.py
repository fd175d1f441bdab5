from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.score import Settings
    from bbgp_cli.analyses.snp_tests.table import Arrangement


@click.command("score", cls=FileCommand)
@reads.sync
@click.option(
    "--model",
    type=click.Choice(["bbgp", "gp", "drift"]),
    default="bbgp",
    show_default=True,
    help="bbgp is the paper's test, and gp the same without beta-binomial variances. In drift, "
    "replicates share a selected path and drift on their own; it also estimates s.",
)
@reads.ne("For --model drift, use this effective size and fit none")
@reads.pool_size
@reads.design
@reads.filters()
@reads.table
@reads.running
@shared.gathered("settings", "analyses.score:Settings")
def command(reading: Reading, settings: Settings, how: Arrangement, output: str) -> None:
    """Rank SNPs by the ln Bayes factor for change over time.

    SYNC is a PoPoolation2 sync file, plain or gzipped, or - for standard input. Each SNP gets the
    global maximum of the time-dependent and the time-independent Gaussian process model.

    \b
    Example:
      bbgp score experiment.sync.gz --design design.tsv -o scores.tsv
    """
    from bbgp_cli.analyses.score import run

    run(reading, settings, how, output)
