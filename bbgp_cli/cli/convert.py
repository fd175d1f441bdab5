from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.convert.run import Settings
    from bbgp_cli.analyses.convert.sources import Inputs


def _quality(what: str, kinds: str) -> shared.Decorator:
    return click.option(
        f"--min-{what}-quality",
        type=click.IntRange(0, 255),
        default=20,
        show_default=True,
        metavar="Q",
        help=f"For {kinds}: the least {what} quality that counts.",
    )


@click.command("convert", cls=FileCommand)
@click.argument("paths", type=shared.TABLE, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--to",
    type=click.Choice(["sync", "frequencies"]),
    default="sync",
    show_default=True,
    help="frequencies is a table of each SNP's minor allele frequency and depth in each sample.",
)
@click.option(
    "--reference",
    type=shared.INPUT,
    metavar="FASTA",
    help="What BAM and CRAM files were mapped to.",
)
@_quality("base", "BAM, CRAM and mpileup")
@_quality("mapping", "BAM and CRAM")
@click.option(
    "--min-count",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Keep only sites with this many reads of the minor allele. Default: every site.",
)
@reads.region
@click.option(
    "--names",
    type=shared.CommaList(click.STRING),
    metavar="NAME,...",
    help="The samples' names. Default: those in the files, or else the file names.",
)
@shared.output
@shared.jobs
@shared.quiet
@shared.gathered("inputs", "analyses.convert.sources:Inputs")
@shared.gathered("settings", "analyses.convert.run:Settings")
def command(inputs: Inputs, settings: Settings, output: str) -> None:
    """Make a sync file from variant calls, alignments, pileups or tables of counts.

    INPUT is VCF, BCF, BAM, CRAM, mpileup text, a wide or long table of counts, VarScan's or SNAPE's
    table, BayPass counts with their file of positions, or sync. Its content tells which. Files of
    different samples are joined by position, and files of different regions follow each other.
    With -o FILE.gz, a sync file is bgzipped and gets a tabix index.

    \b
    Examples:
      bbgp convert calls.vcf.gz | bbgp score - --design design.tsv
      bbgp convert F*.bam --reference genome.fa --min-count 2 -o experiment.sync.gz
      bbgp convert counts.xlsx -o experiment.sync.gz
      bbgp convert pools.genobaypass pools.snpdet --names F0,F60 -o experiment.sync.gz
      bbgp convert experiment.sync.gz --to frequencies -o frequencies.tsv
    """
    from bbgp_cli.analyses.convert.run import run

    run(inputs, settings, output)
