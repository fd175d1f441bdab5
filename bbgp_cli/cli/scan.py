from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reading
from bbgp_cli.defaults import LINKAGE_BP


@click.command("scan")
@reading.sync
@click.option(
    "--out-dir",
    required=True,
    metavar="DIR",
    help="Gets snps.tsv, peaks.tsv, ne.tsv, run.json and report.html.",
)
@reading.design
@click.option(
    "--annotation", type=shared.FILE, metavar="GTF", help="Name the genes under each peak."
)
@reading.ne("Use this effective size and fit none")
@reading.pool_size
@reading.census_size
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
@reading.filters()
@reading.running
def command(out_dir: str, **options: Any) -> None:
    """Run the recommended analysis: ranking, significance, peaks and a report.

    Scores every SNP with both models, weighs it against its linked neighbours, and tests it
    against a neutral simulation. SYNC is a sync file in any order, or - for standard input.

    \b
    Example:
      bbgp scan experiment.sync.gz --design design.tsv --out-dir results
    """
    from bbgp_cli.analyses.scan.analysis import Settings
    from bbgp_cli.analyses.scan.files import run_scan

    settings = Settings(**{name: options[name] for name in Settings.__annotations__})
    run_scan(reading.reading_from(options), settings, out_dir)
