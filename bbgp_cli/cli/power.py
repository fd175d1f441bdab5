from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _simulation as simulation
from bbgp_cli.cli._command import FileCommand
from bbgp_cli.defaults import METHODS

if TYPE_CHECKING:
    from bbgp_cli.analyses.power import Settings


class _Variation(click.ParamType):
    """`name=a,b` as (name, {text: value})."""

    name = "variation"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        flag, equals, values = value.partition("=")
        name = flag.strip("- ").replace("-", "_")
        if name not in simulation.PARAMETERS or not equals:
            known = ", ".join(map(simulation.flag_of, simulation.PARAMETERS))
            self.fail(f"{value!r} is not NAME=A,B,... with a NAME among {known}.", param, ctx)
        kind, texts = simulation.PARAMETERS[name][0], [text.strip() for text in values.split(",")]
        plain = [text.replace(":", ",") if name == "times" else text for text in texts]
        return name, {
            text: kind.convert(cell, param, ctx) for text, cell in zip(texts, plain, strict=True)
        }


@click.command("power", cls=FileCommand)
@click.option(
    "--vary",
    type=_Variation(),
    multiple=True,
    metavar="NAME=A,B,...",
    help="Values of one of the simulation's options. Repeat it for every combination. Write lists "
    "of times with colons: times=0:30:60,0:60:120.",
)
@click.option(
    "--runs",
    type=click.IntRange(1, 10**6),
    default=10,
    show_default=True,
    metavar="N",
    help="Simulations of each setting, with seeds counting up from --seed.",
)
@click.option(
    "--methods",
    type=shared.CommaList(click.Choice([*METHODS, "score"])),
    default="bbgp,cmh",
    show_default=True,
    metavar="NAME,...",
    help=f"Any of {', '.join(METHODS)}. score is another name for bbgp, and founders is scan "
    "--haplotypes with the true founders and recombination.",
)
@shared.seed
@simulation.parameters
@shared.output
@shared.jobs
@shared.scheduler
@shared.quiet
@shared.gathered("base", "simulation.parameters:Parameters")
@shared.gathered("settings", "analyses.power:Settings")
def command(settings: Settings, output: str) -> None:
    """Compare designs and methods by simulation.

    Writes the mean average precision, and its standard error, for each setting and method. With
    -o FILE, finished runs are kept in FILE.runs.jsonl: the same command resumes an interrupted
    sweep, and one with more runs or methods does only what is new.

    With --controls, only the causes that the controls lack count. scan and founders then compare
    the treatments, and the other methods see the selected lines alone.

    By default the simulated founders are nearly unlinked, which flatters the ranking of causes:
    in a real population, a cause shares its haplotype with SNPs that are hard to tell from it.
    To plan an experiment, simulate from a real panel with --haplotypes, or give the founders
    linkage disequilibrium with, say, --founder-ld 50000.

    \b
    Example:
      bbgp power --vary replicates=2,3,5,10 --runs 10 -o sweep.tsv
    """
    from bbgp_cli.analyses.power import run

    run(settings, output)
