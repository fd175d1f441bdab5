from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _simulation as simulation


@click.command("simulate")
@click.option(
    "--out-prefix",
    required=True,
    metavar="P",
    help="Write P.sync.gz, P.design.tsv and P.truth.tsv.",
)
@shared.seed
@simulation.parameters
@shared.jobs
@shared.quiet
def command(out_prefix: str, seed: int, jobs: int | None, **options: Any) -> None:
    """Simulate an experiment whose selected SNPs are known.

    A forward, diploid Wright-Fisher simulation of individuals, with linkage and recombination,
    then Pool-Seq. The defaults are the paper's single chromosome arm.

    \b
    Example:
      bbgp simulate --out-prefix sim --seed 1 --replicates 3 --selection 0.05
    """
    from bbgp_cli.analyses.simulate import write_experiment
    from bbgp_cli.engine.executors import open_executor

    with open_executor(jobs) as executor:
        write_experiment(simulation.parameters_from(options), seed, out_prefix, executor)
