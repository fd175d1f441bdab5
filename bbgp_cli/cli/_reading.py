"""The options of every subcommand that reads a sync file, and of those that rank its SNPs."""

from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli._options import INPUT, CommaList, together


class Time(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from bbgp_cli.formats.design.times import parse_time

        try:
            return parse_time(str(value))
        except ValueError as problem:
            self.fail(str(problem), param, ctx)


class _MaxCoverage(click.ParamType):
    name = "limit"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value.endswith("%"):
            return shared.Finite(0, 100, max_open=True).convert(value[:-1], param, ctx)
        return CommaList(click.IntRange(min=0)).convert(value, param, ctx)


def _statement(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if not texts:
        return None
    from bbgp_cli.formats.inputs import parse_statement

    return tuple(parse_statement(",".join(texts)).items())


sync = click.argument("sync", type=INPUT)
design = together(
    click.option(
        "--design",
        type=shared.TABLE,
        metavar="FILE",
        help="A sample sheet, as text or a workbook: sample, time, replicate, and perhaps "
        "treatment and pool_size. Not needed if the header has names like F15_R2 or hot_F15_R2, "
        "or SYNC.pops exists.",
    ),
    click.option(
        "--times",
        type=CommaList(Time()),
        metavar="T,T,...",
        help="The time of each count column, in place of --design.",
    ),
    click.option(
        "--replicates",
        type=CommaList(click.STRING),
        metavar="R,R,...",
        help="The replicate of each count column, where the design gives only times.",
    ),
    click.option(
        "--use-times", type=CommaList(Time()), metavar="T,T,...", help="Use only these times."
    ),
    click.option(
        "--use-replicates",
        type=CommaList(click.STRING),
        metavar="R,R,...",
        help="Use only these replicates.",
    ),
    click.option(
        "--use-treatment", metavar="NAME", help="Use only this treatment, with its ancestor."
    ),
    click.option(
        "--design-columns",
        multiple=True,
        callback=_statement,
        metavar="ROLE=HEADING,...",
        help="Which column of --design holds the sample, time, replicate, treatment or pool_size, "
        "such as time=Week,replicate=Cage. The heading `none` leaves a role out. It also "
        "takes time_unit and a workbook's sheet.",
    ),
    # It also takes --pool-size, --ploidy and --control from a command that has them.
    shared.gathered("design", "formats.design.options:DesignOptions"),
)
region = click.option(
    "--region",
    multiple=True,
    metavar="CHROM[:FROM-TO]",
    help="Keep only these positions, 1-based and inclusive. May be repeated. A file with a tabix "
    "index is not scanned.",
)


def filters(min_count: int = 2) -> shared.Decorator:
    return together(
        click.option(
            "--min-count",
            type=click.IntRange(min=0),
            default=min_count,
            metavar="N",
            help=f"Least reads of the minor allele, summed over the samples. Default: {min_count}.",
        ),
        click.option(
            "--min-coverage",
            type=click.IntRange(min=0),
            metavar="N",
            help="Drop a SNP if any column in use has fewer reads. Default: no limit.",
        ),
        click.option(
            "--max-coverage",
            type=_MaxCoverage(),
            metavar="N|N,N,...|P%",
            help="Drop a SNP if any column in use has more reads: one limit, one for each count "
            "column, or each column's top share, such as 2%. Default: no limit.",
        ),
        region,
        shared.exclude("Drop the SNPs in this mask"),
    )


running = together(
    shared.jobs,
    shared.scheduler,
    click.option(
        "--block-size",
        type=click.IntRange(1, 1 << 24),
        metavar="BYTES",
        hidden=True,
        help="Size of the blocks that workers get. It never changes a result.",
    ),
    shared.quiet,
    # Last of the reading options: it gathers SYNC, the design, the filters and its own.
    shared.gathered("reading", "analyses.reading.source:Reading"),
)
table = together(
    shared.output,
    click.option(
        "--order",
        type=click.Choice(["rank", "input"]),
        help="Best first, with ties in input order (the default), or in input order as read.",
    ),
    click.option("--top", type=click.IntRange(min=1), metavar="N", help="Keep the N best SNPs."),
    shared.gathered("how", "analyses.snp_tests.table:Arrangement"),
)


pool_size = together(
    click.option(
        "--pool-size",
        type=shared.Finite(min=1),
        metavar="N",
        help="Diploid individuals (not chromosomes) in each sequenced pool. Default: the design's "
        "pool_size column, or else so many that pooling adds no noise.",
    ),
    click.option(
        "--ploidy",
        type=click.IntRange(1, 2),
        metavar="1|2",
        help="With 1, Ne, pool and census sizes count haploid individuals, whose fitnesses are 1 "
        "and 1 + s. Default: 2.",
    ),
)

census_size = click.option(
    "--census-size",
    type=shared.Finite(min=1),
    metavar="N",
    help="Individuals in each population, if pools were taken from those that bred "
    "(plan I). Default: pools were taken before breeding, or are offspring (plan II).",
)
ends = together(
    click.option("--base", type=Time(), help="The base time. Default: each replicate's first."),
    click.option("--end", type=Time(), help="The end time. Default: each replicate's last."),
)


class _Ne(shared.Finite):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return float(value) if value.lower() == "inf" else super().convert(value, param, ctx)


def ne(purpose: str) -> shared.Decorator:
    return click.option(
        "--ne",
        type=CommaList(_Ne(min=1)),
        metavar="N|N,N,...",
        help=f"{purpose}, in individuals: one for all, or one for each replicate in the "
        "order of their labels.",
    )
