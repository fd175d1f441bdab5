from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.inspection import Subject

KINDS = ("counts", "design", "panel", "map", "mask", "snps", "scores", "annotation", "gene-sets")


@click.command("inspect", cls=FileCommand)
@click.argument("file", type=shared.TABLE)
@click.argument("sync", type=shared.INPUT, required=False)
@click.option(
    "--as",
    "kind",
    type=click.Choice(KINDS),
    help="Read FILE as this kind of input. Default: the first kind that it can be.",
)
@click.option(
    "--annotation", type=shared.INPUT, metavar="GTF", help="The genes that gene sets are of."
)
@shared.gathered("subject", "analyses.inspection:Subject")
def command(subject: Subject) -> None:
    """Show how an input is understood: its kind, its columns' roles and its first rows.

    Given the SYNC file too, it makes the checks that a run would: that names meet the reads' own,
    and that founders agree with the reads. A failed check is an error.

    \b
    Examples:
      bbgp inspect sheet.xlsx experiment.sync.gz
      bbgp inspect repeats.txt --as mask --columns chrom=LG,start=from,end=to,base=1
    """
    from bbgp_cli.analyses.inspection import run

    run(subject)
