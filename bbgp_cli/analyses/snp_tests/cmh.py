"""The Cochran-Mantel-Haenszel tests."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.pairing import Strata
from bbgp_cli.analyses.snp_tests import AFC, Results
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.counts.sync_writer import sync_lines
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.result_rows import Column, Rows
from bbgp_cli.stats import cmh
from bbgp_cli.stats.change import frequency_change, paired_change

log = logging.getLogger(__name__)

_SIGNIFICANCE = (Column("statistic"), Column("p_value"), Column("neglog10_p"))


@dataclass(frozen=True)
class Drift:
    design: Design
    ne: Sequence[float]  # of each stratum


class CmhTest:
    columns = (*_SIGNIFICANCE, Column("odds_ratio"), AFC)
    rank_by = "neglog10_p"

    def __init__(self, strata: Strata, correction: bool = True, drift: Drift | None = None) -> None:
        self.pairs, self.series = strata.pairs, strata.flat()
        self.correction, self.drift = correction, None
        if drift:
            design = drift.design
            genomes = design.ploidy * np.array(drift.ne, float)
            self.drift = design.times, *self.series, genomes, design.pool_chromosomes

    def __call__(self, counts: Floats, depths: Floats) -> Results:
        statistic, rise, fall = cmh.classic(counts, depths, self.pairs, self.correction, False)
        if self.drift:
            statistic = cmh.drift_adjusted(counts, depths, *self.drift)
        change = paired_change(counts, depths, self.pairs)
        rises = ~(change < 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            odds_ratio = np.where(rises, rise / fall, fall / rise)
        return rises, [statistic, *cmh.p_values(statistic), odds_ratio, abs(change)]


class GcmhTest:
    columns = (*_SIGNIFICANCE, AFC)
    rank_by = "neglog10_p"

    def __init__(self, design: Design) -> None:
        replicates = {line.label: list(line.samples) for line in design.lines_for("gcmh")}
        if lone := [label for label, samples in replicates.items() if len(samples) == 1]:
            if len(lone) == len(replicates):
                raise BbgpError("no replicate has two times, and gcmh compares within replicates.")
            log.warning(f"a replicate with one sample adds nothing to gcmh: {', '.join(lone)}.")
        self.strata = Strata(
            {label: samples for label, samples in replicates.items() if len(samples) > 1}
        )
        self.times, self.series = design.times, self.strata.flat()

    def __call__(self, counts: Floats, depths: Floats) -> Results:
        statistic = cmh.generalised(counts, depths, *self.series)
        change = frequency_change(counts, depths, self.times)
        return change >= 0, [statistic, *cmh.p_values(statistic), abs(change)]


@dataclass(frozen=True)
class Popoolation2Lines:
    """`cmh-test.pl`'s output: the sync line, -log10 p, and the minor allele's odds ratio."""

    pairs: Ints
    correction: bool

    def __call__(self, sites: Sites, kept: Callable[[], SyncBlock]) -> Rows:
        statistic, rise, fall = cmh.classic(
            sites.counts, sites.depths, self.pairs, self.correction, True
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            results = zip(cmh.p_values(statistic)[1].tolist(), (rise / fall).tolist(), strict=True)
        tails = [(_as_r_prints(neglog10), _as_r_prints(odds)) for neglog10, odds in results]
        text = sync_lines(kept()).tobytes()
        lines = [b"%b\t%b\t%b\n" % (a, *b) for a, b in zip(text.split(b"\n"), tails, strict=False)]
        keys = np.array([math.inf if p == b"NaN" else -float(p) for p, _ in tails])
        ends = np.cumsum([len(line) for line in lines], dtype=np.int64)
        return Rows(np.frombuffer(bytearray(b"".join(lines)), np.uint8), ends, keys)


def _as_r_prints(value: float) -> bytes:
    return b"NaN" if math.isnan(value) else b"Inf" if math.isinf(value) else b"%.7g" % (value + 0.0)
