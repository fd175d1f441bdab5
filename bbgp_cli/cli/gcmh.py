from typing import Any

import click

from bbgp_cli.cli import _reading as reading


@click.command("gcmh")
@reading.sync
@reading.design
@reading.filters()
@reading.table
@reading.running
def command(**options: Any) -> None:
    """Rank SNPs by the generalised CMH test over all times.

    Tests whether one allele's reads come later than the other's, with mid-rank scores for the
    times in each replicate. SYNC is a sync file, or - for standard input.

    \b
    Example:
      bbgp gcmh experiment.sync.gz --design design.tsv -o gcmh.tsv
    """
    from bbgp_cli.analyses.snp_tests.cmh import GcmhTest
    from bbgp_cli.analyses.snp_tests.table import write_results

    with reading.source_and_output(options) as (source, file):
        write_results(source, GcmhTest(source.design), file, reading.arrangement_from(options))
