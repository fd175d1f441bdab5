"""The `bbgp` command.

Every module here whose name has no leading underscore is a subcommand, and calls it `command`.
They import NumPy and the rest inside their functions, so that `--help` answers at once.
"""

import ctypes
import gc
import importlib
import logging
import os
import pkgutil
import sys
from typing import NoReturn

import click

from bbgp_cli import __version__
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
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _leave(1, f"{place}{error.strerror or error}.")
        except MemoryError:
            _leave(1, "out of memory.")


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


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "bbgp: warning: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


def _leave(status: int, problem: str | None = None) -> NoReturn:
    if problem:
        click.echo(f"bbgp: error: {problem}", err=True)
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:  # or Python would complain about the same output again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _keep_freed_memory() -> None:
    """Every block needs the same few arrays. glibc would unmap them, and fault them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 32 << 20)


def main() -> None:
    # Parallel work is done by processes. Idle BLAS threads would only spin, and survive no fork.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(200_000)  # collecting during the imports is a fifth of start-up
    _keep_freed_memory()
    abort.install_handlers()
    handler = logging.StreamHandler()
    handler.setFormatter(_Prefixed())
    logger = logging.getLogger("bbgp_cli")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        bbgp(prog_name="bbgp")
    finally:
        gc.freeze()  # nor is there any point in collecting on the way out
