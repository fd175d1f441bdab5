"""The `bbgp` command.

Every module here whose name has no leading underscore is a subcommand, and calls it `command`.
They import NumPy and the rest inside their functions, so that `--help` answers at once.
"""

import contextlib
import gc
import importlib
import logging
import pkgutil
import sys
from typing import NoReturn

import click

from bbgp_cli import __version__
from bbgp_cli.cli import _process
from bbgp_cli.engine import abort
from bbgp_cli.errors import BbgpError


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name for m in pkgutil.iter_modules(__path__) if m.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            super().invoke(ctx)
            _leave(0)
        except BrokenPipeError:  # the reader, such as `head`, has all that it wants
            _leave(0)
        except BbgpError as error:
            _leave(error.exit_status, str(error))


@click.group(
    "bbgp",
    cls=_Subcommands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, "--version", message="bbgp %(version)s")
def bbgp() -> None:
    """Find SNPs under selection in evolve-and-resequence experiments.

    Start with `bbgp scan`, the recommended analysis. Exit status is 0 for success, 1 for bad
    data or I/O, 2 for bad usage, 130 after Ctrl-C and 143 after SIGTERM.

    \b
    Example:
      bbgp scan experiment.sync.gz --design design.tsv --out-dir results
    """
    _process.require_memory()


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "bbgp: warning: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


def _leave(status: int, problem: str | None = None) -> NoReturn:
    if problem:
        with contextlib.suppress(OSError):
            click.echo(f"bbgp: error: {problem}", err=True)
    _process.flush_streams()
    sys.exit(status)


def main() -> None:
    _process.prepare()
    abort.install_handlers()
    handler = logging.StreamHandler()
    handler.setFormatter(_Prefixed())
    logger = logging.getLogger("bbgp_cli")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        bbgp(prog_name="bbgp")
    except Exception as error:
        if problem := _process.shortage(error):
            _leave(1, problem)
        if not isinstance(error, OSError):
            raise
        place = f"{error.filename}: " if error.filename else ""
        _leave(1, f"{place}{error.strerror or error}.")
    finally:
        gc.freeze()  # nor is there any point in collecting on the way out
