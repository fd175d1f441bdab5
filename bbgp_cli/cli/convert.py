from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reading


def _quality(what: str) -> shared.Decorator:
    return click.option(
        f"--min-{what}-quality",
        type=click.IntRange(0, 255),
        default=20,
        show_default=True,
        metavar="Q",
        help=f"For BAM and CRAM: the least {what} quality that counts.",
    )


@click.command("convert")
@click.argument("inputs", type=shared.FILE, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--to",
    type=click.Choice(["sync", "frequencies"]),
    default="sync",
    show_default=True,
    help="frequencies is a table of each SNP's minor allele frequency and depth in each sample.",
)
@click.option(
    "--reference", type=shared.FILE, metavar="FASTA", help="What BAM and CRAM files were mapped to."
)
@_quality("base")
@_quality("mapping")
@click.option(
    "--min-count",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Keep only sites with this many reads of the minor allele. Default: every site.",
)
@reading.region
@click.option(
    "--names",
    type=shared.CommaList(click.STRING),
    metavar="NAME,...",
    help="The samples' names. Default: those in the files, or else the file names.",
)
@shared.output
@shared.jobs
@shared.quiet
def command(inputs: tuple[str, ...], output: str, reference: str | None, **options: Any) -> None:
    """Make a sync file from VCF, BCF, BAM or CRAM.

    INPUT is one BAM or CRAM file for each sample, or VCF, BCF or sync files that each hold all
    samples. With -o FILE.gz, a sync file is bgzipped and gets a tabix index.

    \b
    Examples:
      bbgp convert calls.vcf.gz | bbgp score - --design design.tsv
      bbgp convert F*.bam --reference genome.fa --min-count 2 -o experiment.sync.gz
      bbgp convert experiment.sync.gz --to frequencies -o frequencies.tsv
    """
    from bbgp_cli.analyses.convert.run import convert
    from bbgp_cli.analyses.convert.sources import Inputs
    from bbgp_cli.engine.executors import open_executor
    from bbgp_cli.engine.output import refuse_clashes
    from bbgp_cli.formats.tables.loci import parse_regions

    refuse_clashes([output], [*inputs, reference])
    qualities = options["min_base_quality"], options["min_mapping_quality"]
    given = Inputs(inputs, parse_regions(options["region"]), reference, *qualities)
    with open_executor(options["jobs"]) as executor:
        as_frequencies = options["to"] == "frequencies"
        convert(given, output, as_frequencies, options["min_count"], options["names"], executor)
