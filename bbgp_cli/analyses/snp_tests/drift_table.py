"""`score --model drift`, which reads its SNPs twice when it has to fit Ne first."""

import functools
from collections.abc import Sequence

from bbgp_cli.analyses.reading.genome import first_rows, map_handles, open_store
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.snp_tests.drift import DriftTest, describe_ne, drift_model, with_fitted_ne
from bbgp_cli.analyses.snp_tests.table import Arrangement, Formatting, write_results, write_rows
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.store import spaced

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
        with open_store(source, pooled=False) as store:
            model = with_fitted_ne(model, store, _rows_for_ne(source, store.size))
            formatting, spans = Formatting(DriftTest(model)), store.spans()
            mapping = functools.partial(
                map_handles,
                handles=map(store.handle, spans),
                count=len(spans),
                executor=source.executor,
            )
            write_rows(source, formatting.header, mapping, formatting, file, how)
    source.notes.append(describe_ne(model, ne is None))


def _rows_for_ne(source: Source, size: int) -> Ints:
    if (rows := first_rows(source)) is None:
        return spaced(size, _ROWS_FOR_NE)
    source.notes.append("A repeated position counts once in the fit of Ne.")
    return rows[spaced(len(rows), _ROWS_FOR_NE)]
