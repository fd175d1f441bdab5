from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _founders
from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.settings import FounderOptions
    from bbgp_cli.analyses.reading.source import Reading


@click.command("founders", cls=FileCommand)
@reads.sync
@_founders.options(required=True)
@click.option(
    "--per-snp",
    is_flag=True,
    help="Write the denoised frequency of each panel SNP's alt allele instead, with a column for "
    "each sample.",
)
@reads.design
@reads.filters(min_count=1)
@shared.output
@reads.running
def command(reading: Reading, founders: FounderOptions, per_snp: bool, output: str) -> None:
    """Estimate each founder's frequency along the genome, in each sample.

    The samples must descend from the sequenced lines of --haplotypes. How far to smooth is learnt
    from the reads. No design is needed, though one can name and choose the samples. To find the
    causes of the changes, give --haplotypes to `bbgp scan`.

    \b
    Example:
      bbgp founders experiment.sync.gz --haplotypes founders.vcf.gz -o founders.tsv.gz
    """
    from bbgp_cli.analyses.founders.run import run

    run(reading, founders, per_snp, output)
