import contextlib

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.errors import UsageError


@click.command("eval")
@shared.score_tables
@shared.truth(required=True)
@shared.score_column
@shared.top("Precision and recall are those of the N best SNPs.")
@click.option(
    "--curve", type=shared.FILE, metavar="FILE", help="Write the precision-recall curves here."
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
def command(
    scores: tuple[str, ...],
    truth: str,
    column: str | None,
    ascending: bool,
    top: int,
    curve: str | None,
    afc_bins: tuple[float, ...],
    exclude_within: int,
    output: str,
) -> None:
    """Measure how well score tables find known selected SNPs.

    Prints a row for each table: average precision, precision and recall among the top SNPs, and
    the area under the ROC curve up to a 1% false-positive rate. One of SCORES may be -.

    \b
    Examples:
      bbgp eval scores.tsv cmh.tsv --truth sim.truth.tsv
      bbgp score sim.sync.gz | bbgp eval - --truth sim.truth.tsv
    """
    from bbgp_cli.analyses.evaluation import CURVE_COLUMNS, SUMMARY_COLUMNS, evaluate
    from bbgp_cli.engine.output import open_output, refuse_clashes, write_table
    from bbgp_cli.formats.tables.loci import read_snp_list
    from bbgp_cli.formats.tables.scores import read_scores

    if curve == output:
        raise UsageError("--curve and the summary need a file each.")
    refuse_clashes([output, curve], [*scores, truth])
    selected = read_snp_list(truth)
    tables = [read_scores(path, column, ascending, ["afc"] if afc_bins else []) for path in scores]
    results = list(evaluate(tables, selected, afc_bins, exclude_within))
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(open_output(output))
        if curve:
            points = (point for result in results for point in result.curve())
            write_table(stack.enter_context(open_output(curve)), CURVE_COLUMNS, points)
        write_table(file, SUMMARY_COLUMNS, [result.summary(top) for result in results])
