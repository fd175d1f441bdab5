"""`bbgp cmh` and `bbgp gcmh`."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bbgp_cli.analyses.reading import pairing
from bbgp_cli.analyses.reading.source import Reading, source_and_output
from bbgp_cli.analyses.snp_tests.cmh import CmhTest, Drift, GcmhTest, Popoolation2Lines
from bbgp_cli.analyses.snp_tests.table import Arrangement, write_results, write_rows
from bbgp_cli.errors import UsageError


@dataclass(frozen=True)
class Settings:
    base: float | None = None
    end: float | None = None
    population: Sequence[tuple[int, int]] | None = None
    no_correction: bool = False
    ne: Sequence[float] | None = None
    all_times: bool = False
    layout: str = "tsv"


def run(reading: Reading, settings: Settings, how: Arrangement, output: str) -> None:
    _check_combination(reading, settings)
    if settings.layout == "popoolation2":
        least = 4 if reading.min_coverage is None else reading.min_coverage
        reading = replace(reading, min_coverage=least, drop_deletions=True)
        how = replace(how, order=how.order or "input")
    if reading.design.control is not None and settings.end is not None:
        reading = replace(reading, design=replace(reading.design, use_times=[settings.end]))
        settings = replace(settings, end=None)
    pairs, correction = settings.population, not settings.no_correction
    design_of = functools.partial(pairing.every_column, pairs) if pairs else None
    with source_and_output(_as_pairs(reading, bool(settings.ne)), output, design_of) as (
        source,
        file,
    ):
        design, drift = source.design, None
        if pairs:
            strata = pairing.pair_columns(pairs)
        else:
            strata = pairing.pair_by_time(design, "cmh", settings.base, settings.end)
        strata = strata if settings.all_times else strata.ends_only()
        pairing.warn_if_shared(strata)
        source.notes.append(strata.describe(design))
        if settings.ne:
            ne = pairing.one_for_each(settings.ne, list(strata.series))
            drift = Drift(design, ne)
        if settings.layout == "popoolation2":
            lines = Popoolation2Lines(strata.pairs, correction)
            write_rows(source, b"", source.map_with_cells, lines, file, how)
        else:
            write_results(source, CmhTest(strata, correction, drift), file, how)


def run_generalised(reading: Reading, how: Arrangement, output: str) -> None:
    with source_and_output(_as_pairs(reading), output) as (source, file):
        test = GcmhTest(source.design)
        pairing.warn_if_shared(test.strata)
        write_results(source, test, file, how)


def _as_pairs(reading: Reading, has_drift: bool = False) -> Reading:
    options = replace(reading.design, use_as="drifting pairs" if has_drift else "pairs")
    return replace(reading, design=options)


def _check_combination(reading: Reading, settings: Settings) -> None:
    need_times = reading.design.flags() | {"pool_size": None, "ploidy": None}
    need_times |= {"base": settings.base, "end": settings.end, "ne": settings.ne}
    for name, value in need_times.items():
        if settings.population and value is not None:
            flag = name.replace("_", "-")
            raise UsageError(f"--population stands in for a design, and does not go with --{flag}.")
    if reading.design.control is not None and settings.base is not None:
        raise UsageError("--control compares treatments at one time, so it has no --base.")
    if settings.ne is None and (settings.all_times or reading.design.pool_size):
        raise UsageError("--all-times and --pool-size go with --ne. `bbgp ne` estimates it.")
    if settings.ne and settings.layout == "popoolation2":
        raise UsageError("cmh-test.pl has no drift adjustment. Leave out --format or --ne.")
