from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.ne import Settings
    from bbgp_cli.analyses.reading.source import Reading


@click.command("ne", cls=FileCommand)
@reads.sync
@reads.design
@reads.ends
@reads.pool_size
@reads.census_size
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    hidden=True,
    expose_value=False,
    help="Accepted, but nothing here is random.",
)
@reads.filters(min_count=1)
@shared.output
@reads.running
@shared.gathered("settings", "analyses.ne:Settings")
def command(reading: Reading, settings: Settings, output: str) -> None:
    """Estimate the effective population size.

    From the change in allele frequencies (Jónás et al. 2016), for each replicate and chromosome
    and overall, with a 95% interval from the spread of long stretches of the genome, and of the
    replicates. Times should be generations.

    \b
    Example:
      bbgp ne experiment.sync.gz --design design.tsv --pool-size 500
    """
    from bbgp_cli.analyses.ne import run

    run(reading, settings, output)
