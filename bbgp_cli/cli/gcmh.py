from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.snp_tests.table import Arrangement


@click.command("gcmh", cls=FileCommand)
@reads.sync
@reads.design
@reads.filters()
@reads.table
@reads.running
def command(reading: Reading, how: Arrangement, output: str) -> None:
    """Rank SNPs by the generalised CMH test over all times.

    Tests whether one allele's reads come later than the other's, with mid-rank scores for the
    times in each replicate. SYNC is a sync file, or - for standard input.

    \b
    Example:
      bbgp gcmh experiment.sync.gz --design design.tsv -o gcmh.tsv
    """
    from bbgp_cli.analyses.cmh import run_generalised

    run_generalised(reading, how, output)
