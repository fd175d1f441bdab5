from typing import Any

import click

from bbgp_cli.cli import _reading as reading


@click.command("score")
@reading.sync
@click.option(
    "--model",
    type=click.Choice(["bbgp", "gp"]),
    default="bbgp",
    show_default=True,
    help="bbgp is the paper's test, and gp the same without beta-binomial variances.",
)
@reading.design
@reading.filters()
@reading.table
@reading.running
def command(model: Any, **options: Any) -> None:
    """Rank SNPs by the ln Bayes factor for change over time.

    SYNC is a PoPoolation2 sync file, plain or gzipped, or - for standard input. Each SNP gets the
    global maximum of the time-dependent and the time-independent Gaussian process model.

    \b
    Example:
      bbgp score experiment.sync.gz --design design.tsv -o scores.tsv
    """
    from bbgp_cli.pipeline.snp_tests.bbgp import BbgpTest
    from bbgp_cli.pipeline.table import write_results

    with reading.source_and_output(options) as (source, file):
        test = BbgpTest(source.design.times, model)
        write_results(source, test, file, reading.arrangement_from(options))
