from __future__ import annotations

from typing import TYPE_CHECKING

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _simulation as simulation
from bbgp_cli.cli._command import FileCommand

if TYPE_CHECKING:
    from bbgp_cli.simulation.parameters import Parameters


@click.command("simulate", cls=FileCommand)
@click.option(
    "--out-prefix",
    type=shared.OUTPUT,
    required=True,
    metavar="P",
    help="Write P.sync.gz, P.design.tsv and P.truth.tsv.",
)
@click.option(
    "--write-founders",
    is_flag=True,
    help="Also write P.founders.vcf.gz, with a homozygous sample for each founder.",
)
@shared.seed
@simulation.parameters
@shared.jobs
@shared.quiet
@shared.gathered("given", "simulation.parameters:Parameters")
def command(
    given: Parameters, seed: int, out_prefix: str, write_founders: bool, jobs: int | None
) -> None:
    """Simulate an experiment whose selected SNPs are known.

    A forward Wright-Fisher simulation of individuals, with linkage and recombination,
    then Pool-Seq. The defaults are the paper's single chromosome arm.

    \b
    Example:
      bbgp simulate --out-prefix sim --seed 1 --replicates 3 --selection 0.05
    """
    from bbgp_cli.analyses.simulate import run

    run(given, seed, out_prefix, jobs, write_founders)
