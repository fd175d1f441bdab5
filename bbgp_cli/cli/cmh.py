import functools
import re
from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reading
from bbgp_cli.errors import UsageError

_NEEDS_TIMES = ("design", "times", "replicates", "use_times", "use_replicates", "base", "end", "ne")


class _Pair(click.ParamType):
    name = "pair"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        match = re.fullmatch(r"([1-9]\d{0,8}) *- *([1-9]\d{0,8})", value)
        if not match or match[1] == match[2]:
            self.fail(f"{value!r} is not two different count columns, such as 1-10.", param, ctx)
        return int(match[1]), int(match[2])


@click.command("cmh")
@click.argument("sync", type=shared.FILE, required=False)
@click.option("--input", "input_", type=shared.FILE, metavar="FILE", help="The same as SYNC.")
@reading.design
@reading.ends
@click.option(
    "--population",
    type=shared.CommaList(_Pair()),
    metavar="1-10,2-11",
    help="Pairs of count columns, base-end, numbered from 1. In place of a design.",
)
@click.option("--no-correction", is_flag=True, help="No continuity correction, as in the paper.")
@reading.ne("Adjust for drift with this effective size")
@reading.pool_size
@click.option("--all-times", is_flag=True, help="With --ne, sum the drift over every interval.")
@click.option(
    "--min-logpvalue",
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
@click.option("--remove-temp", is_flag=True, hidden=True, help="Accepted for cmh-test.pl's sake.")
@reading.filters()
@reading.table
@reading.running
def command(input_: str | None, layout: str, no_correction: bool, **options: Any) -> None:
    """Rank SNPs by the Cochran-Mantel-Haenszel test.

    Compares the first with the last time in each replicate. SYNC is a sync file, or - for
    standard input.

    \b
    Examples:
      bbgp cmh experiment.sync.gz --design design.tsv -o cmh.tsv
      bbgp cmh experiment.sync.gz --design design.tsv --ne 250 --pool-size 500
      bbgp cmh --input x.sync --output x.cmh --population 1-3,2-4 --format popoolation2
    """
    if (options["sync"] is None) == (input_ is None):
        raise UsageError("name one sync file, as SYNC or with --input.")
    options["sync"] = options["sync"] or input_
    _check_combination(options, layout)
    if layout == "popoolation2":
        defaults = {"min_coverage": 4, "order": "input", "drop_deletions": True}
        options |= {name: value for name, value in defaults.items() if options.get(name) is None}

    from bbgp_cli.analyses.reading import pairing
    from bbgp_cli.analyses.snp_tests.cmh import CmhTest, Drift, Popoolation2Lines
    from bbgp_cli.analyses.snp_tests.table import write_results, write_rows

    pairs, how = options["population"], reading.arrangement_from(options)
    design_of = functools.partial(pairing.every_column, pairs) if pairs else None
    with reading.source_and_output(options, design_of) as (source, file):
        design, drift = source.design, None
        if pairs:
            strata = pairing.pair_columns(pairs)
        else:
            strata = pairing.pair_by_time(design, "cmh", options["base"], options["end"])
        strata = strata if options["all_times"] else strata.ends_only()
        pairing.warn_if_shared(strata)
        source.notes.append(strata.describe(design))
        if options["ne"]:
            ne = pairing.one_for_each(options["ne"], list(strata.series))
            drift = Drift(design.times, ne, options["pool_size"])
        if layout == "popoolation2":
            lines = source.map_with_cells(Popoolation2Lines(strata.pairs, not no_correction))
            write_rows(source, b"", lines, file, how)
        else:
            write_results(source, CmhTest(strata, not no_correction, drift), file, how)


def _check_combination(options: dict[str, Any], layout: str) -> None:
    for name in _NEEDS_TIMES:
        if options["population"] and options[name] is not None:
            flag = name.replace("_", "-")
            raise UsageError(f"--population stands in for a design, and does not go with --{flag}.")
    if options["ne"] is None and (options["all_times"] or options["pool_size"]):
        raise UsageError("--all-times and --pool-size go with --ne. `bbgp ne` estimates it.")
    if options["ne"] and layout == "popoolation2":
        raise UsageError("cmh-test.pl has no drift adjustment. Leave out --format or --ne.")
