"""snps.tsv, whose rows are made and ranked on the workers."""

import functools
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.findings import Results, on_rising_allele
from bbgp_cli.analyses.snp_tests import AFC, LN_BF
from bbgp_cli.analyses.snp_tests.drift import S_COLUMNS
from bbgp_cli.analyses.snp_tests.table import LETTER_COLUMNS
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.output import Output
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.ranking import open_ranking
from bbgp_cli.engine.shelf import Parcel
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
class _Stretch:
    start: int
    names: list[str]  # from its first chromosome on
    rows: Ints
    shown: Parcel
    weighed: Parcel
    mapped: Parcel | None


def write_snps(file: Output, results: Results) -> None:
    analysis, mapped = results.analysis, results.mapped
    genome = analysis.genome
    columns = _ALWAYS + _WITH_CONTROL * analysis.model.is_contrast
    columns += _WITH_FOUNDERS * (mapped is not None)
    extents = np.array([(own.first, own.last) for own in results.findings], int).reshape(-1, 2)
    starts = range(0, genome.size, _SNPS_IN_TASK)
    stretches = (
        _Stretch(
            span.start, genome.names[genome.chrom[span][0] : genome.chrom[span][-1] + 1],
            genome.rows[span], analysis.fits.shown[span], analysis.weighed.snps[span],
            None if mapped is None else mapped[span],
        )
        for span in (slice(start, min(start + _SNPS_IN_TASK, genome.size)) for start in starts)
    )  # fmt: skip
    task = functools.partial(_rows, columns, results.q, extents)
    file.write(header_line(LETTER_COLUMNS, columns))
    with open_ranking(genome.executor) as ranking:
        made = genome.executor.map(ranking.parking(task), stretches)
        for lines in ranking.arrange(counted(made, len(starts), "block")):
            file.write(lines.text)


def _rows(columns: tuple[Column, ...], q: QValues, extents: Ints, stretch: _Stretch) -> Rows:
    shown, snps = stretch.shown.get(), stretch.weighed.get()
    peak, within = np.full(len(snps), np.nan), extents - stretch.start
    # Credible sets can overlap, and then the stronger one is named.
    for at in np.flatnonzero((within[:, 0] < len(snps)) & (within[:, 1] >= 0))[::-1]:
        peak[max(within[at, 0], 0) : within[at, 1] + 1] = at + 1
    flag = np.where(snps["flag"] == flags.TRUSTED, np.nan, snps["flag"])
    fitted = list(shown["values"].T)
    each_treatment, fine = fitted[6:], []
    if stretch.mapped is not None:
        mapped = stretch.mapped.get()
        flag[mapped["contradicts"] & np.isnan(flag)] = flags.CONTRADICTS
        peak = np.where(np.isnan(mapped["credible_set"]), peak, mapped["credible_set"])
        s_joint = on_rising_allele(mapped["s_joint"], shown["minor_rises"], bool(each_treatment))
        fine = [mapped["pip"], s_joint, mapped["credible_set"]]
    values = [snps["score"], *fitted[:6], snps["p"], q(snps["p"]), peak, flag, snps["region_z"]]
    rank_by = len(columns) - len(fine) if fine else 0
    return format_rows(
        stretch.names, snps["chrom"] - snps["chrom"][0], snps["pos"], list(shown["letters"].T),
        columns, [*values, *each_treatment, *fine], rank_by, stretch.rows,
    )  # fmt: skip
