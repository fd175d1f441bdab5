"""`score --model drift`, which reads its SNPs twice when it has to fit Ne first."""

from collections.abc import Sequence

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.snp_tests.drift import DriftTest, describe_ne, drift_model, with_fitted_ne
from bbgp_cli.analyses.snp_tests.table import Arrangement, Formatting, write_results, write_rows
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.store import open_store, pack, spaced

_ROWS_FOR_NE = 100_000


def write_drift_scores(
    source: Source,
    ne: Sequence[float] | None,
    file: Output,
    how: Arrangement,
) -> None:
    model = drift_model(source.design, ne)
    if ne is not None:
        write_results(source, DriftTest(model), file, how)
    else:
        with open_store(source.map(pack)) as store:
            model = with_fitted_ne(model, store, spaced(store.size, _ROWS_FOR_NE))
            formatting = Formatting(DriftTest(model))
            batches = source.executor.map(formatting, map(store.sites, store.spans()))
            write_rows(
                source, formatting.header, counted(batches, len(store.spans()), "block"), file, how
            )
    source.notes.append(describe_ne(model, ne is None))
