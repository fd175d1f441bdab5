"""Options that several subcommands share, defined once."""

import dataclasses
import functools
import logging
import math
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def together(*options: Decorator) -> Decorator:
    """One decorator that adds several options, in the order given."""

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def gathered(argument: str, kind: str) -> Decorator:
    """Give the command one typed `argument` in place of the options that are fields of `kind`.

    `kind` is a dataclass, as "module:Name" within the package, and is imported only when the
    command runs. An option that was not given leaves its field's default. The result of a
    `gathered` further up can be a field too.
    """

    def wrap(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            settings = pkgutil.resolve_name(f"bbgp_cli.{kind}")
            taken = {f.name: given.pop(f.name, None) for f in dataclasses.fields(settings)}
            made = settings(**{name: value for name, value in taken.items() if value is not None})
            command(**given, **{argument: made})

        return run

    return wrap


class Finite(click.FloatRange):
    """A range that, unlike click's, lets no NaN or infinity through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


class CommaList(click.ParamType):
    """`a,b,c` as a tuple of `item` values."""

    name = "list"

    def __init__(self, item: click.ParamType) -> None:
        self.item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        parts = [part.strip() for part in str(value).split(",")]
        if not all(parts):
            self.fail(f"{value!r} has an empty entry.", param, ctx)
        return tuple(self.item.convert(part, param, ctx) for part in parts)


class _InputPath(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from bbgp_cli.formats.inputs import Input

        return value if isinstance(value, Input) else Input(value)


# Readers report a missing file themselves, as bad I/O rather than bad usage.
INPUT = _InputPath(allow_dash=True, readable=False)
TABLE = _InputPath(allow_dash=True, readable=False)  # an input that --columns can describe
OUTPUT = click.Path(allow_dash=True, readable=False)


def _silence(_ctx: click.Context, _param: click.Parameter, quiet: bool) -> None:
    if quiet:
        logging.getLogger("bbgp_cli").setLevel(logging.WARNING)


quiet = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=_silence,
    help="Show no progress bar and no closing tally. Warnings and errors still show.",
)
output = click.option(
    "-o",
    "--output",
    type=OUTPUT,
    default="-",
    metavar="FILE",
    help="Write here instead of to standard output. A name ending in .gz is compressed.",
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Worker processes. Default: the cores that this process may use.",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster with this scheduler, such as tcp://127.0.0.1:8786.",
)
seed = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    metavar="N",
    help="Seed of the random numbers. The same seed gives the same bytes.",
)
score_column = together(
    click.option(
        "--column",
        metavar="NAME",
        help="The score column, by name or by number from 1. Default: that of bbgp's own tables.",
    ),
    click.option(
        "--ascending/--descending",
        default=None,
        help="Lower, or higher, scores are better. Default: lower for a column that is named as a "
        "p- or q-value and is no -log.",
    ),
    gathered("scoring", "formats.tables.scores:Scoring"),
)
score_tables = click.argument("scores", type=TABLE, nargs=-1, required=True)


def truth(required: bool) -> Decorator:
    return click.option(
        "--truth",
        type=TABLE,
        required=required,
        metavar="FILE",
        help="The selected SNPs: chromosome and position, BED, or a MimicrEE list.",
    )


def exclude(purpose: str) -> Decorator:
    return click.option(
        "--exclude",
        type=TABLE,
        multiple=True,
        # One mask stays one name in run.json, as it was before there could be several.
        callback=lambda _context, _option, paths: paths[0] if len(paths) == 1 else paths or None,
        metavar="FILE",
        help=f"{purpose}: BED, GTF, GFF or a list of positions. May be repeated.",
    )


def top(help: str, default: int = 2000) -> Decorator:
    kind = click.IntRange(min=1)
    return click.option(
        "--top", type=kind, default=default, show_default=True, metavar="N", help=help
    )
