"""What every subcommand does about the files that it is given."""

from __future__ import annotations

import contextlib
import fnmatch
import os
import re
from typing import TYPE_CHECKING, Any

import click

from bbgp_cli.cli._options import TABLE
from bbgp_cli.errors import UsageError

if TYPE_CHECKING:
    from bbgp_cli.formats.inputs import Input


class FileCommand(click.Command):
    """Takes --columns if it reads tables, refuses a file option twice, and watches its inputs."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        if any(param.type is TABLE for param in self.params):
            self.params.append(
                click.Option(
                    ["--columns", "statements"],
                    multiple=True,
                    metavar="[FILE:]ROLE=HEADING,...",
                    help="State a table's columns and units, such as mask.tsv:chrom=LG,pos=3. FILE "
                    "may hold wildcards. May be repeated. `bbgp inspect` lists each kind's roles.",
                )
            )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        order = self.make_parser(ctx).parse_args(list(args))[2]
        for param in order:
            if isinstance(param.type, click.Path) and not param.multiple and order.count(param) > 1:  # type: ignore[attr-defined]
                raise UsageError(f"{param.opts[-1]} is given twice, and takes one file.")  # type: ignore[attr-defined]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        for text in ctx.params.pop("statements", ()):
            self._state(ctx, text)
        with contextlib.ExitStack() as stack:
            for given in _inputs(ctx, self.params):
                stack.enter_context(given.watched())
            return super().invoke(ctx)

    def _state(self, ctx: click.Context, text: str) -> None:
        """With no FILE, a statement is of the tables that are arguments, or of the only one."""
        from bbgp_cli.formats.inputs import parse_statement

        params = [param for param in self.params if param.type is TABLE]
        tables = _inputs(ctx, params)
        meant = [table for table in tables if text.startswith(f"{table.path}:")]
        file = meant[0].path if meant else ""
        if not meant and (match := re.match(r"([^=]+):\s*[\w-]+=", text)):
            file = match[1]
            meant = [
                table
                for table in tables
                if any(fnmatch.fnmatch(x, file) for x in (table.path, os.path.basename(table.path)))
            ]
        elif not meant:
            meant = _inputs(ctx, [param for param in params if isinstance(param, click.Argument)])
            meant = meant or (tables if len(tables) == 1 else [])
        if not meant:
            names = ", ".join(table.path for table in tables) or "none"
            raise UsageError(
                f"--columns {text}: start it with a table's name and a colon. This run has {names}."
            )
        for table in meant:
            table.statement |= parse_statement(text.removeprefix(f"{file}:"))


def _inputs(ctx: click.Context, params: list[click.Parameter]) -> list[Input]:
    from bbgp_cli.formats.inputs import Input

    values = (ctx.params.get(param.name or "") for param in params)
    flat = (x for value in values for x in (value if isinstance(value, tuple) else [value]))
    return [value for value in flat if isinstance(value, Input)]
