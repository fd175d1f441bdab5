from typing import Any

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli import _reading as reading


@click.command("ne")
@reading.sync
@reading.design
@reading.ends
@reading.pool_size
@reading.census_size
@shared.seed
@reading.filters(min_count=1)
@shared.output
@reading.running
def command(seed: int, **options: Any) -> None:
    """Estimate the effective population size.

    From the change in allele frequencies (Jónás et al. 2016), for each replicate and chromosome
    and overall, with a 95% interval from resampling genomic blocks. Times must be generations.

    \b
    Example:
      bbgp ne experiment.sync.gz --design design.tsv --pool-size 500
    """
    from bbgp_cli.analyses.ne import NE_COLUMNS, NeEstimator
    from bbgp_cli.analyses.reading.pairing import pair_by_time
    from bbgp_cli.engine.output import write_table

    with reading.source_and_output(options) as (source, file):
        strata = pair_by_time(source.design, "ne", options["base"], options["end"])
        estimator = NeEstimator(source.design, strata, options["pool_size"], options["census_size"])
        source.notes.append(strata.describe(source.design))
        source.notes.append(f"Sampling plan {'I' if options['census_size'] else 'II'}.")
        write_table(file, NE_COLUMNS, estimator.table(source.map(estimator), seed))
