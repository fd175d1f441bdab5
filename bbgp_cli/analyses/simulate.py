"""Writing a simulated experiment's three files."""

import contextlib
import logging

from bbgp_cli.arrays import Bytes
from bbgp_cli.engine.output import open_output, refuse_clashes, write_all, write_table
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.formats.counts.sync_writer import sync_header, sync_lines
from bbgp_cli.simulation.experiment import TRUTH_COLUMNS, Experiment, Pools
from bbgp_cli.simulation.parameters import Parameters

log = logging.getLogger(__name__)


def write_experiment(given: Parameters, seed: int, prefix: str, executor: Executor) -> None:
    sync, design, truth = paths = [
        f"{prefix}.{end}" for end in ("sync.gz", "design.tsv", "truth.tsv")
    ]
    refuse_clashes(paths, given.files)
    with contextlib.ExitStack() as stack:
        design_file, truth_file = (stack.enter_context(open_output(p)) for p in (design, truth))
        file = stack.enter_context(open_output(sync))
        experiment = Experiment(given, seed)
        write_table(design_file, ("sample", "time", "replicate"), experiment.samples)
        write_table(truth_file, TRUTH_COLUMNS, experiment.truth())
        design_file.flush()  # so that a full disk shows before any of the three is in place
        truth_file.flush()
        evolved = executor.map(experiment.evolve, range(given.replicates))
        pools = experiment.pools(counted(evolved, given.replicates, "replicate"))
        file.write(sync_header([name for name, _, _ in experiment.samples]))
        for text in executor.map(_sequenced, pools):
            write_all(file, text)
    genome = experiment.genome
    log.info(
        f"Simulated {len(genome.morgans)} SNPs, {len(genome.selection.snps)} of them selected, in "
        f"{len(experiment.samples)} samples, with seed {seed}. Wrote {', '.join(paths)}."
    )


def _sequenced(pools: Pools) -> Bytes:
    return sync_lines(pools.sequence())
