from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.errors import UsageError


@click.command("enrich")
@click.argument("scores", type=shared.FILE)
@click.option(
    "--annotation", type=shared.FILE, required=True, metavar="GTF", help="Genes, as GTF or GFF3."
)
@click.option(
    "--gene-sets",
    type=shared.FILE,
    required=True,
    metavar="FILE",
    help="An ID, a description and the genes on each line, as for Gowinda or in GMT.",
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
    "--candidates", type=shared.FILE, metavar="FILE", help="A list of SNPs, in place of --top."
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
def command(
    scores: str,
    annotation: str,
    gene_sets: str,
    method: str,
    candidates: str | None,
    flank: int | None,
    permutations: int | None,
    seed: int,
    **options: Any,
) -> None:
    """Test gene sets for an excess of high-scoring SNPs.

    SCORES is a table of every SNP that was tested, not only the best: it is the background.

    \b
    Example:
      bbgp enrich results/snps.tsv --annotation genes.gtf --gene-sets go.txt -o sets.tsv
    """
    from bbgp_cli.analyses.enrich.sets import CANDIDATE_COLUMNS, RANK_COLUMNS, Enrichment
    from bbgp_cli.engine.executors import open_executor
    from bbgp_cli.engine.output import open_output, refuse_clashes, write_table
    from bbgp_cli.formats.tables.loci import read_snp_list
    from bbgp_cli.formats.tables.scores import read_scores

    if candidates and method == "ranks":
        raise UsageError("--method ranks uses every SNP's score, and takes no --candidates.")
    refuse_clashes([options["output"]], [scores, annotation, gene_sets, candidates])
    exons_only = options["gene_definition"] == "exon"
    flank = flank if flank is not None else 0 if exons_only else 200
    with open_output(options["output"]) as file, open_executor(options["jobs"]) as executor:
        table = read_scores(scores, options["column"], options["ascending"], scored=not candidates)
        tests = Enrichment(table, annotation, gene_sets, exons_only, flank)
        if method == "ranks":
            write_table(file, RANK_COLUMNS, tests.by_ranks(permutations or 1000, seed, executor))
        else:
            snps = (
                tests.listed_snps(read_snp_list(candidates))
                if candidates
                else tests.top_snps(options["top"])
            )
            rows = tests.by_candidates(snps, permutations or 100_000, seed, executor)
            write_table(file, CANDIDATE_COLUMNS, rows)
