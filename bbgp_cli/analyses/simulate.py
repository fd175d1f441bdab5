"""Writing a simulated experiment's three files."""

import logging

from bbgp_cli.arrays import Bytes
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import open_outputs
from bbgp_cli.engine.progress import counted
from bbgp_cli.formats.counts.sync_writer import sync_header, sync_lines
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.simulation.experiment import TRUTH_COLUMNS, Experiment, Pools
from bbgp_cli.simulation.parameters import Parameters

log = logging.getLogger(__name__)


def run(given: Parameters, seed: int, prefix: str, jobs: int | None) -> None:
    paths = [f"{prefix}.{end}" for end in ("sync.gz", "design.tsv", "truth.tsv")]
    with open_outputs(paths) as (file, design_file, truth_file), open_executor(jobs) as executor:
        experiment = Experiment(given, seed)
        write_table(design_file, ("sample", "time", "replicate"), experiment.samples)
        write_table(truth_file, TRUTH_COLUMNS, experiment.truth())
        evolved = executor.map(experiment.evolve, range(given.replicates))
        pools = experiment.pools(counted(evolved, given.replicates, "replicate"))
        file.write(sync_header([name for name, _, _ in experiment.samples]))
        for text in executor.map(_sequenced, pools):
            file.write(text)
    genome = experiment.genome
    log.info(
        f"Simulated {len(genome.morgans)} SNPs, {len(genome.selection.snps)} of them selected, in "
        f"{len(experiment.samples)} samples, with seed {seed}. Wrote {', '.join(paths)}."
    )


def _sequenced(pools: Pools) -> Bytes:
    return sync_lines(pools.sequence())
