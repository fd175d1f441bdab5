from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _founders as founders
from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.scan.settings import Settings


@click.command("scan", cls=FileCommand)
@reads.sync
@click.option(
    "--out-dir",
    type=shared.OUTPUT,
    required=True,
    metavar="DIR",
    help="Gets report.html, explorer.html, snps.tsv, peaks.tsv, peaks.bed, region_z.bedgraph, "
    "ne.tsv and run.json.",
)
@click.option(
    "--control",
    metavar="NAME",
    help="Test where --use-treatment differs from this treatment, through time or as bulks.",
)
@reads.design
@founders.options()
@click.option(
    "--annotation", type=shared.INPUT, metavar="GTF", help="Name the genes under each peak."
)
@reads.ne("Use this effective size and fit none")
@reads.pool_size
@reads.census_size
@click.option(
    "--linkage",
    type=click.IntRange(1, 10**10),
    metavar="BP",
    help="The distance over which SNPs are pooled, and compete. Default: learnt from the data.",
)
@click.option(
    "--background",
    type=click.Choice(["genome", "drift"]),
    help="What a peak must stand out from. Default: the genome, unless it is one chromosome that "
    "moved as a whole. Choose drift only for sexual lines in which many loci respond.",
)
@shared.seed
@reads.filters()
@reads.running
@shared.gathered("settings", "analyses.scan.settings:Settings")
def command(reading: Reading, settings: Settings, out_dir: str) -> None:
    """Run the recommended analysis: peaks, likely causes, checks and a report.

    Learns drift, linkage and what the whole genome did from the data, finds the peaks that stand
    out from that, flags artefacts and checks the samples. With --haplotypes, it gives each SNP's
    probability of being a cause. SYNC is a sync file in any order, or - for standard input.

    \b
    Examples:
      bbgp scan experiment.sync.gz --design design.tsv --out-dir results
      bbgp scan x.sync.gz --design sheet.xlsx --use-treatment hot --control cold --out-dir hot
      bbgp scan x.sync.gz --design bulks.tsv --use-treatment high --control low --out-dir qtl
      bbgp scan x.sync.gz --design design.tsv --haplotypes founders.vcf.gz --out-dir causes
    """
    from bbgp_cli.analyses.scan.run import run

    run(reading, settings, out_dir)
