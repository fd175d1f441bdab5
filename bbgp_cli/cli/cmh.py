from __future__ import annotations

import functools
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reads
from bbgp_cli.cli._command import FileCommand
from bbgp_cli.errors import UsageError

if TYPE_CHECKING:
    from bbgp_cli.analyses.cmh import Settings
    from bbgp_cli.analyses.reading.source import Reading
    from bbgp_cli.analyses.snp_tests.table import Arrangement


class _Pair(click.ParamType):
    name = "pair"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        match = re.fullmatch(r"([1-9]\d{0,8}) *- *([1-9]\d{0,8})", value)
        if not match or match[1] == match[2]:
            self.fail(f"{value!r} is not two different count columns, such as 1-10.", param, ctx)
        return int(match[1]), int(match[2])


def _either_input(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(sync: object, input_: object, **others: object) -> None:
        if (sync is None) == (input_ is None):
            raise UsageError("name one sync file, as SYNC or with --input.")
        command(sync=sync or input_, **others)

    return run


@click.command("cmh", cls=FileCommand)
@click.argument("sync", type=shared.INPUT, required=False)
@click.option("--input", "input_", type=shared.INPUT, metavar="FILE", help="The same as SYNC.")
@_either_input
@click.option(
    "--control",
    metavar="NAME",
    help="Compare --use-treatment with this treatment: as bulks, or at their last common time.",
)
@reads.design
@reads.ends
@click.option(
    "--population",
    type=shared.CommaList(_Pair()),
    metavar="1-10,2-11",
    help="Pairs of count columns, base-end, numbered from 1. In place of a design.",
)
@click.option("--no-correction", is_flag=True, help="No continuity correction, as in the paper.")
@reads.ne("Adjust for drift with this effective size")
@reads.pool_size
@click.option("--all-times", is_flag=True, help="With --ne, sum the drift over every interval.")
@click.option(
    "--min-logpvalue",
    "min_score",
    type=shared.Finite(),
    metavar="X",
    help="Leave out SNPs with -log10 p below X.",
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(["tsv", "popoolation2"]),
    default="tsv",
    show_default=True,
    help="popoolation2 acts as cmh-test.pl: --min-coverage is 4, sites with deletions are dropped, "
    "and sync lines come in input order, followed by -log10 p and the odds ratio.",
)
@click.option(
    "--remove-temp",
    is_flag=True,
    hidden=True,
    expose_value=False,
    help="Accepted for cmh-test.pl's sake.",
)
@reads.filters()
@reads.table
@reads.running
@shared.gathered("settings", "analyses.cmh:Settings")
def command(reading: Reading, settings: Settings, how: Arrangement, output: str) -> None:
    """Rank SNPs by the Cochran-Mantel-Haenszel test.

    Compares the first with the last time in each replicate, or with --control two treatments.
    SYNC is a sync file, or - for standard input.

    \b
    Examples:
      bbgp cmh experiment.sync.gz --design design.tsv -o cmh.tsv
      bbgp cmh experiment.sync.gz --design design.tsv --ne 250 --pool-size 500
      bbgp cmh bulks.sync.gz --design bulks.tsv --use-treatment high --control low
      bbgp cmh --input x.sync --output x.cmh --population 1-3,2-4 --format popoolation2
    """
    from bbgp_cli.analyses.cmh import run

    run(reading, settings, how, output)
