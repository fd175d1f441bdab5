from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.plots import Picks, Tables
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.formats.inputs import Input


_figure_file = click.option(
    "-o",
    "--output",
    type=shared.OUTPUT,
    required=True,
    metavar="FILE",
    help="A .png, .pdf or .svg file.",
)


class _Site(click.ParamType):
    name = "site"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        chrom, _, pos = value.rpartition(":")
        if not (chrom and pos.replace(",", "").isdecimal() and len(pos) < 16):
            self.fail(f"{value!r} is not CHROM:POS.", param, ctx)
        return chrom, int(pos.replace(",", ""))


@click.group("plot")
def command() -> None:
    """Draw figures as PNG, PDF or SVG.

    \b
    Example:
      bbgp plot manhattan scores.tsv cmh.tsv -o manhattan.pdf
    """


@command.command(cls=FileCommand)
@shared.score_tables
@shared.top("Draw a line under the N best SNPs, and mark those that all tables share.")
@shared.truth(required=False)
@shared.exclude("Shade this mask")
@shared.score_column
@_figure_file
@shared.quiet
@shared.gathered("tables", "analyses.plots:Tables")
def manhattan(
    tables: Tables,
    top: int,
    truth: Input | None,
    exclude: Input | Sequence[Input] | None,
    output: str,
) -> None:
    """Scores along the genome, a panel for each table.

    \b
    Example:
      bbgp plot manhattan scores.tsv cmh.tsv --truth sim.truth.tsv -o manhattan.pdf
    """
    from bbgp_cli.analyses.plots import plot_manhattan

    plot_manhattan(tables, top, truth, exclude, output)


@command.command(cls=FileCommand)
@reads.sync
@click.option(
    "--snp",
    type=_Site(),
    multiple=True,
    metavar="CHROM:POS",
    help="A SNP to show. May be repeated.",
)
@shared.top("Without --snp, show the N best SNPs.", default=3)
@click.option(
    "--scores",
    type=shared.TABLE,
    metavar="TABLE",
    help="Take the best SNPs from this table. Default: score SYNC.",
)
@reads.design
@reads.filters()
@_figure_file
@reads.running
@shared.gathered("picks", "analyses.plots:Picks")
def fit(reading: Reading, picks: Picks, output: str) -> None:
    """Both of the paper's models, side by side, for single SNPs.

    Points are posterior means with 95% beta-binomial intervals. The dark band is the fitted
    curve's 95% band, and the light band adds the fitted noise.

    \b
    Example:
      bbgp plot fit experiment.sync.gz --design design.tsv --snp 2L:3800 -o fit.png
    """
    from bbgp_cli.analyses.plots import plot_fits

    plot_fits(reading, picks, output)


@command.command(cls=FileCommand)
@shared.score_tables
@shared.truth(required=True)
@shared.score_column
@_figure_file
@shared.quiet
@shared.gathered("tables", "analyses.plots:Tables")
def pr(tables: Tables, truth: Input, output: str) -> None:
    """Precision-recall curves.

    \b
    Example:
      bbgp plot pr scores.tsv cmh.tsv --truth sim.truth.tsv -o pr.pdf
    """
    from bbgp_cli.analyses.plots import plot_precision_recall

    plot_precision_recall(tables, truth, output)


@command.command(cls=FileCommand)
@shared.score_tables
@shared.top("The N best SNPs of each table are its candidates.")
@shared.score_column
@_figure_file
@shared.quiet
@shared.gathered("tables", "analyses.plots:Tables")
def afc(tables: Tables, top: int, output: str) -> None:
    """Allele frequency change among each table's best SNPs.

    \b
    Example:
      bbgp plot afc scores.tsv cmh.tsv --top 500 -o afc.pdf
    """
    from bbgp_cli.analyses.plots import plot_changes

    plot_changes(tables, top, output)


@command.command(cls=FileCommand)
@click.argument("sweep", type=shared.TABLE)
@_figure_file
@shared.quiet
def power(sweep: Input, output: str) -> None:
    """A sweep from `bbgp power`, with error bars.

    \b
    Example:
      bbgp plot power sweep.tsv -o power.pdf
    """
    from bbgp_cli.analyses.plots import plot_power

    plot_power(sweep, output)
