from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.analyses.enrich.run import Settings


@click.command("enrich", cls=FileCommand)
@click.argument("scores", type=shared.TABLE)
@click.option(
    "--annotation", type=shared.INPUT, required=True, metavar="GTF", help="Genes, as GTF or GFF3."
)
@click.option(
    "--gene-sets",
    type=shared.TABLE,
    required=True,
    metavar="FILE",
    help="GMT, Gowinda's form, GAF, a gene and its terms on each line, or pairs of the two.",
)
@click.option(
    "--method",
    type=click.Choice(["candidates", "ranks"]),
    default="candidates",
    show_default=True,
    help="candidates is Gowinda's test of the genes that the best SNPs hit. ranks is a "
    "Mann-Whitney test on all scores, with permutations that keep chromosomal order.",
)
@shared.top("The N best SNPs are the candidates.")
@click.option(
    "--candidates", type=shared.TABLE, metavar="FILE", help="A list of SNPs, in place of --top."
)
@click.option(
    "--gene-definition",
    type=click.Choice(["gene", "exon"]),
    default="gene",
    show_default=True,
    help="A gene is all of its span, or its exons.",
)
@click.option(
    "--flank",
    type=click.IntRange(0, 10**9),
    metavar="BP",
    help="Add this much on both sides. Default: 200 for genes, 0 for exons.",
)
@click.option(
    "--permutations",
    type=click.IntRange(1, 10**9),
    metavar="N",
    help="Default: 100000 for candidates, 1000 for ranks.",
)
@shared.seed
@shared.score_column
@shared.output
@shared.jobs
@shared.quiet
@shared.gathered("settings", "analyses.enrich.run:Settings")
def command(settings: Settings, output: str) -> None:
    """Test gene sets for an excess of high-scoring SNPs.

    SCORES is a table of every SNP that was tested, not only the best: it is the background.

    \b
    Example:
      bbgp enrich results/snps.tsv --annotation genes.gtf --gene-sets go.txt -o sets.tsv
    """
    from bbgp_cli.analyses.enrich.run import run

    run(settings, output)
