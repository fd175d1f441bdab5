"""Writing a simulated experiment's files."""

import logging

from bbgp_cli.arrays import Bytes
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import open_outputs
from bbgp_cli.engine.progress import counted
from bbgp_cli.formats.counts.sync_writer import sync_header, sync_lines
from bbgp_cli.formats.founders.vcf_writer import founders_vcf
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.simulation.experiment import ARTEFACT_COLUMNS, Experiment, Pools
from bbgp_cli.simulation.parameters import Parameters

log = logging.getLogger(__name__)


def run(
    given: Parameters, seed: int, prefix: str, jobs: int | None, write_founders: bool = False
) -> None:
    ends = ["sync.gz", "design.tsv", "truth.tsv"]
    if given.artefacts:
        ends.append("artefacts.tsv")
    if write_founders:
        ends.append("founders.vcf.gz")
    paths = [f"{prefix}.{end}" for end in ends]
    with open_outputs(paths) as outputs, open_executor(jobs) as executor:
        files, experiment = dict(zip(ends, outputs, strict=True)), Experiment(given, seed)
        write_table(files["design.tsv"], experiment.design_columns, experiment.samples)
        write_table(files["truth.tsv"], experiment.truth_columns, experiment.truth())
        if given.artefacts:
            write_table(files["artefacts.tsv"], ARTEFACT_COLUMNS, experiment.artefact_rows())
        if write_founders:
            for piece in founders_vcf(experiment.genome.founders, experiment.founders_in_use):
                files["founders.vcf.gz"].write(piece)
        evolved = executor.map(experiment.evolve, experiment.lines)
        pools = experiment.pools(counted(evolved, len(experiment.lines), "line"))
        files["sync.gz"].write(sync_header([sample[0] for sample in experiment.samples]))
        for text in executor.map(_sequenced, pools):
            files["sync.gz"].write(text)
    genome = experiment.genome
    log.info(
        f"Simulated {len(genome.morgans)} SNPs, {len(genome.selection.snps)} of them selected, in "
        f"{len(experiment.samples)} samples, with seed {seed}. Wrote {', '.join(paths)}."
    )


def _sequenced(pools: Pools) -> Bytes:
    return sync_lines(pools.sequence())
