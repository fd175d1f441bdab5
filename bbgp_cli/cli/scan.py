from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.defaults import LINKAGE_BP

if TYPE_CHECKING:
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.scan.analysis import Settings


@click.command("scan")
@reads.sync
@click.option(
    "--out-dir",
    required=True,
    metavar="DIR",
    help="Gets snps.tsv, peaks.tsv, ne.tsv, run.json and report.html.",
)
@reads.design
@click.option(
    "--annotation", type=shared.INPUT, metavar="GTF", help="Name the genes under each peak."
)
@reads.ne("Use this effective size and fit none")
@reads.pool_size
@reads.census_size
@click.option(
    "--linkage",
    type=click.IntRange(1, 10**10),
    default=LINKAGE_BP,
    show_default=True,
    metavar="BP",
    help="How far SNPs compete with their neighbours. The default suits 1 to 5 cM/Mb; scale it "
    "down where recombination is much higher, as in yeast.",
)
@shared.seed
@reads.filters()
@reads.running
@shared.gathered("settings", "analyses.scan.analysis:Settings")
def command(reading: Reading, settings: Settings, out_dir: str) -> None:
    """Run the recommended analysis: ranking, significance, peaks and a report.

    Scores every SNP with both models, weighs it against its linked neighbours, and tests it
    against a neutral simulation. SYNC is a sync file in any order, or - for standard input.

    \b
    Example:
      bbgp scan experiment.sync.gz --design design.tsv --out-dir results
    """
    from bbgp_cli.analyses.scan.files import run_scan

    run_scan(reading, settings, out_dir)
