import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePath
from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reading
from bbgp_cli.errors import BbgpError, UsageError

_KINDS = ("png", "pdf", "svg")
_MOST_FITS = 40

_figure_file = click.option(
    "-o",
    "--output",
    type=shared.FILE,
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


@contextlib.contextmanager
def _drawing(output: str, inputs: Sequence[str | None]) -> Iterator[Callable[[Any], object]]:
    """Check the output before any work is done, and yield a function that saves a figure."""
    kind = PurePath(output).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"-o {output}: the name must end in .png, .pdf or .svg.")
    from bbgp_cli.engine.output import open_output, refuse_clashes
    from bbgp_cli.figures.style import render

    refuse_clashes([output], inputs)
    with open_output(output) as file:
        yield lambda figure: file.write(render(figure, kind))


def _tables(
    paths: Sequence[str], column: str | None, ascending: bool, extra: Sequence[str] = ()
) -> Any:
    from bbgp_cli.formats.tables.scores import read_scores

    tables = [read_scores(path, column, ascending, extra) for path in paths]
    for table in tables:
        if not len(table.pos):
            raise BbgpError(f"{table.source} has no rows to plot.")
        for name in set(extra) - set(table.extra):
            raise BbgpError(f"{table.source} has no `{name}` column.")
    return tables


@click.group("plot")
def command() -> None:
    """Draw figures as PNG, PDF or SVG.

    \b
    Example:
      bbgp plot manhattan scores.tsv cmh.tsv -o manhattan.pdf
    """


@command.command()
@shared.score_tables
@shared.top("Draw a line under the N best SNPs, and mark those that all tables share.")
@shared.truth(required=False)
@click.option("--exclude", type=shared.FILE, metavar="BED", help="Shade these regions.")
@shared.score_column
@_figure_file
@shared.quiet
def manhattan(
    scores: tuple[str, ...],
    top: int,
    truth: str | None,
    exclude: str | None,
    output: str,
    **how: Any,
) -> None:
    """Scores along the genome, a panel for each table.

    \b
    Example:
      bbgp plot manhattan scores.tsv cmh.tsv --truth sim.truth.tsv -o manhattan.pdf
    """
    with _drawing(output, [*scores, truth, exclude]) as save:
        from bbgp_cli.analyses.evaluation import check_overlap
        from bbgp_cli.figures import manhattan as figures
        from bbgp_cli.formats.tables.loci import read_bed, read_snp_list

        selected = read_snp_list(truth) if truth else None
        excluded = read_bed(exclude) if exclude else None
        tables = _tables(scores, **how)
        if selected and selected.snps:
            for table in tables:
                check_overlap(table, selected)
        save(figures.manhattan(tables, top, selected, excluded))


@command.command()
@reading.sync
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
    type=shared.FILE,
    metavar="TABLE",
    help="Take the best SNPs from this table. Default: score SYNC.",
)
@reading.design
@reading.filters()
@_figure_file
@reading.running
def fit(snp: tuple[tuple[str, int], ...], top: int, scores: str | None, **options: Any) -> None:
    """Both of the paper's models, side by side, for single SNPs.

    Points are posterior means with 2 beta-binomial SD. The dark band is the fitted curve with
    2 SD, and the light band adds the fitted noise.

    \b
    Example:
      bbgp plot fit experiment.sync.gz --design design.tsv --snp 2L:3800 -o fit.png
    """
    if (len(snp) or top) > _MOST_FITS:
        raise UsageError(f"one figure holds at most {_MOST_FITS} SNPs.")
    given = reading.reading_from(options)
    with _drawing(options["output"], [*given.inputs, scores]) as save:
        from bbgp_cli.analyses.examples import best_snps, named_snps
        from bbgp_cli.analyses.reading.source import open_source
        from bbgp_cli.figures.trajectories import model_fits

        wanted = list(snp)
        if scores and not wanted:
            (table,) = _tables([scores], None, False)
            wanted = [
                (table.names[table.chrom[row]], int(table.pos[row])) for row in table.best(top)
            ]
        with open_source(given) as source:
            snps = named_snps(source, wanted) if wanted else best_snps(source, top)
        save(model_fits(snps, source.design))
    source.report()


@command.command()
@shared.score_tables
@shared.truth(required=True)
@shared.score_column
@_figure_file
@shared.quiet
def pr(scores: tuple[str, ...], truth: str, output: str, **how: Any) -> None:
    """Precision-recall curves.

    \b
    Example:
      bbgp plot pr scores.tsv cmh.tsv --truth sim.truth.tsv -o pr.pdf
    """
    with _drawing(output, [*scores, truth]) as save:
        from bbgp_cli.analyses.evaluation import evaluate
        from bbgp_cli.figures.comparisons import precision_recall
        from bbgp_cli.formats.tables.loci import read_snp_list

        results = list(evaluate(_tables(scores, **how), read_snp_list(truth)))
        save(precision_recall([r.ranking for r in results], [r.table.source for r in results]))


@command.command()
@shared.score_tables
@shared.top("The N best SNPs of each table are its candidates.")
@shared.score_column
@_figure_file
@shared.quiet
def afc(scores: tuple[str, ...], top: int, output: str, **how: Any) -> None:
    """Allele frequency change among each table's best SNPs.

    \b
    Example:
      bbgp plot afc scores.tsv cmh.tsv --top 500 -o afc.pdf
    """
    with _drawing(output, scores) as save:
        from bbgp_cli.figures.comparisons import frequency_changes

        tables = _tables(scores, **how, extra=["afc"])
        changes = [table.extra["afc"][table.best(top)] for table in tables]
        save(frequency_changes(changes, [table.source for table in tables], top))


@command.command()
@click.argument("sweep", type=shared.FILE)
@_figure_file
@shared.quiet
def power(sweep: str, output: str) -> None:
    """A sweep from `bbgp power`, with error bars.

    \b
    Example:
      bbgp plot power sweep.tsv -o power.pdf
    """
    with _drawing(output, [sweep]) as save:
        from bbgp_cli.figures.comparisons import power_curves
        from bbgp_cli.formats.tables.sweeps import read_sweep

        save(power_curves(read_sweep(sweep)))
