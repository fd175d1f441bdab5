from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.evaluation import Settings


@click.command("eval", cls=FileCommand)
@shared.score_tables
@shared.truth(required=True)
@shared.score_column
@shared.top("Precision and recall are those of the N best SNPs.")
@click.option(
    "--curve", type=shared.OUTPUT, metavar="FILE", help="Write the precision-recall curves here."
)
@click.option(
    "--afc-bins",
    type=shared.CommaList(shared.Finite(0, 1, min_open=True, max_open=True)),
    default=(),
    metavar="X,X,...",
    help="Add a row for each class of frequency change, split at these values. All tables use the "
    "classes of the first.",
)
@click.option(
    "--exclude-within",
    type=click.IntRange(0, 10**12),
    default=0,
    metavar="BP",
    help="Drop unselected SNPs this close to a selected one.",
)
@shared.output
@shared.quiet
@shared.gathered("settings", "analyses.evaluation:Settings")
def command(settings: Settings, output: str) -> None:
    """Measure how well score tables find known selected SNPs.

    Prints a row for each table: average precision, precision and recall among the top SNPs, and
    the area under the ROC curve up to a 1% false-positive rate. One of SCORES may be -.

    \b
    Examples:
      bbgp eval scores.tsv cmh.tsv --truth sim.truth.tsv
      bbgp score sim.sync.gz | bbgp eval - --truth sim.truth.tsv
    """
    from bbgp_cli.analyses.evaluation import run

    run(settings, output)
