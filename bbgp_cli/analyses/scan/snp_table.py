"""snps.tsv, whose rows are made and ranked on the workers."""

import functools
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.snp_tests import AFC, LN_BF
from bbgp_cli.analyses.snp_tests.drift import S_COLUMNS
from bbgp_cli.analyses.snp_tests.table import LETTER_COLUMNS
from bbgp_cli.arrays import Bools, Floats, Ints, chunks
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.ranking import open_ranking
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.formats.tables.result_rows import Column, Rows, format_rows, header_line
from bbgp_cli.stats.fdr import QValues

_SNPS_IN_TASK = 25_000
_ALWAYS = (
    *(Column("score", 6, fixed=True), LN_BF, Column("ln_bf_drift", 6, fixed=True), AFC, *S_COLUMNS),
    *(Column("p_value", 5), Column("q_value", 5), Column("peak", 0, fixed=True)),
    *(Column("flag", words=tuple(flags.REASONS)), Column("region_z", 3, fixed=True)),
)
_WITH_CONTROL = (Column("s_treatment", 5), Column("s_control", 5))
_WITH_FOUNDERS = (Column("pip", 6), Column("s_joint", 5), Column("credible_set", 0, fixed=True))


@dataclass(frozen=True)
class _Chunk:
    start: int
    names: list[str]  # from its first chromosome on
    rows: Ints
    fits: SpilledArray
    weighed: SpilledArray
    mapped: SpilledArray | None


def write_snps(file: Output, results: Results) -> None:
    analysis, mapped, genome = results.analysis, results.mapped, results.analysis.genome
    columns: tuple[Column, ...] = _ALWAYS
    if analysis.model.control:
        columns += _WITH_CONTROL
    if mapped is not None:
        columns += _WITH_FOUNDERS
    extents = np.array([(x.first, x.last) for x in results.findings], int).reshape(-1, 2)
    spans = chunks(genome.size, _SNPS_IN_TASK)
    items = (
        _Chunk(
            span.start, genome.names[genome.chrom[span][0] : genome.chrom[span][-1] + 1],
            genome.rows[span], analysis.fits.for_table[span], analysis.weighed.snps[span],
            None if mapped is None else mapped[span],
        )
        for span in spans
    )  # fmt: skip
    task = functools.partial(_rows, columns, results.q, extents)
    file.write(header_line(LETTER_COLUMNS, columns))
    with open_ranking(genome.executor) as ranking:
        made = genome.executor.map(ranking.spilling(task), items)
        for lines in ranking.arrange(counted(made, len(spans), "block")):
            file.write(lines.text)


def of_rising_allele(s: Floats, minor_rises: Bools) -> Floats:
    """From the minor allele's s. Against it, the other allele has the fitness 1 / (1 + s)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(minor_rises, s, -s / (1 + s))


def _rows(columns: tuple[Column, ...], q: QValues, extents: Ints, chunk: _Chunk) -> Rows:
    fits, snps = chunk.fits.load(), chunk.weighed.load()
    peak, within = np.full(len(snps), np.nan), extents - chunk.start
    # Credible sets can overlap, and then the stronger one is named.
    for at in np.flatnonzero((within[:, 0] < len(snps)) & (within[:, 1] >= 0))[::-1]:
        peak[max(within[at, 0], 0) : within[at, 1] + 1] = at + 1
    flag = np.where(snps["flag"] == flags.TRUSTED, np.nan, snps["flag"])
    values = {name: table[name] for table in (fits, snps) for name in table.dtype.names or ()}
    values |= {"p_value": snps["p"], "q_value": q(snps["p"]), "peak": peak, "flag": flag}
    if chunk.mapped is not None:
        mapped = chunk.mapped.load()
        flag[mapped["contradicts"] & np.isnan(flag)] = flags.CONTRADICTS
        values |= {column.name: mapped[column.name] for column in _WITH_FOUNDERS}
        values["peak"] = np.where(np.isnan(mapped["credible_set"]), peak, mapped["credible_set"])
        values["s_joint"] = of_rising_allele(mapped["s_joint"], fits["minor_rises"])
    names = [column.name for column in columns]
    rank_by = names.index("pip" if "pip" in names else "score")
    return format_rows(
        chunk.names, snps["chrom"] - snps["chrom"][0], snps["pos"], list(fits["letters"].T),
        columns, [values[name] for name in names], rank_by, chunk.rows,
    )  # fmt: skip
