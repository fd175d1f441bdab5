"""Score tables against a list of truly selected SNPs."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.output import open_outputs
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import Repeats, SiteKeys, is_first
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.formats.tables.places import read_snp_list
from bbgp_cli.formats.tables.scores import ScoreTable, Scoring
from bbgp_cli.formats.tables.writing import write_table
from bbgp_cli.stats.accuracy import Ranking

log = logging.getLogger(__name__)

SUMMARY_COLUMNS = (
    *("table", "column", "afc_class", "average_precision", "top", "precision", "recall"),
    *("roc_area_1pct", "snps", "selected", "selected_in_table"),
)
CURVE_COLUMNS = ("table", "afc_class", "threshold", "called", "recall", "precision")

Cells = list[str | float]


@dataclass(frozen=True)
class Evaluation:
    table: ScoreTable
    afc_class: str
    ranking: Ranking

    def summary(self, top: int) -> Cells:
        ranking = self.ranking
        return [
            *(self.table.source, self.table.column, self.afc_class, ranking.average_precision()),
            *(top, *ranking.in_top(top), ranking.roc_area(0.01)),
            *(int(ranking.called[-1]), ranking.selected, int(ranking.hits[-1])),
        ]

    def curve(self) -> Iterator[Cells]:
        for merit, called, recall, precision in zip(*self.ranking.curve(), strict=True):
            threshold = np.nan if merit == -np.inf else -merit if self.table.ascending else merit
            yield [self.table.source, self.afc_class, threshold, int(called), recall, precision]


@dataclass(frozen=True)
class Settings:
    scores: Sequence[Input]
    truth: Input
    scoring: Scoring
    top: int
    afc_bins: Sequence[float] = ()
    exclude_within: int = 0
    curve: str | None = None


def run(settings: Settings, output: str) -> None:
    with open_outputs([output, *filter(None, [settings.curve])]) as (file, *curves):
        selected, extra = read_snp_list(settings.truth), ["afc"] if settings.afc_bins else []
        tables = [settings.scoring.read(path, extra) for path in settings.scores]
        results = list(evaluate(tables, selected, settings.afc_bins, settings.exclude_within))
        for curve in curves:
            write_table(curve, CURVE_COLUMNS, (row for result in results for row in result.curve()))
        write_table(file, SUMMARY_COLUMNS, [result.summary(settings.top) for result in results])


def evaluate(
    tables: Sequence[ScoreTable],
    truth: SnpList,
    afc_bins: Sequence[float] = (),
    exclude_within: int = 0,
) -> Iterator[Evaluation]:
    """Each table as a whole, then in each class of frequency change."""
    if not truth.snps:
        raise BbgpError(f"{truth.source} lists no SNPs, so there is nothing to find.")
    keys = SiteKeys()
    selected = keys.of_list(truth)
    sites = [keys.of(table.names, table.chrom, table.pos) for table in tables]
    classes = _AfcClasses(tables, sites, afc_bins) if afc_bins else None
    for table, listed in zip(tables, sites, strict=True):
        is_selected = np.isin(listed, selected)
        kept = counted_rows(table, keys, listed)
        check_overlap(table, truth)
        if exclude_within:
            near = truth.within(exclude_within).contains(table.names, table.chrom, table.pos)
            kept &= is_selected | ~near
        merit, is_selected, listed = table.merit[kept], is_selected[kept], listed[kept]
        yield Evaluation(table, "all", Ranking.of(merit, is_selected, len(selected)))
        if classes:
            of_rows, of_truth = classes.of(listed), classes.of(selected)
            for index, label in enumerate(classes.labels):
                rows, count = of_rows == index, int((of_truth == index).sum())
                yield Evaluation(table, label, Ranking.of(merit[rows], is_selected[rows], count))


def counted_rows(table: ScoreTable, keys: SiteKeys, sites: Ints) -> Bools:
    """The first row of each of the table's `sites`, with a warning if there are others."""
    first = is_first(sites)
    if not first.all():
        repeats = Repeats(int((~first).sum()), keys.label(sites[~first][0]))
        log.warning(repeats.warning(table.source, "Only the first row counts."))
    return first


def check_overlap(table: ScoreTable, truth: SnpList) -> None:
    keys = SiteKeys()
    sites = keys.of(table.names, table.chrom, table.pos)
    found = len(np.unique(sites[np.isin(sites, keys.of_list(truth))]))
    if not len(table.pos):
        raise BbgpError(f"{table.source} has no rows.")
    if not found:
        name, position = truth.snps[0]
        raise BbgpError(
            f"none of the SNPs in {truth.source} is in {table.source}. The first has "
            f"{quoted(name)} {position}, and the second {quoted(table.names[table.chrom[0]])} "
            f"{table.pos[0]}. Do the chromosome names match, and are positions 1-based? If "
            f"the columns are misread, amend {truth.flag} or {table.flag}"
        )
    if found < len(truth.snps):
        log.warning(
            f"{len(truth.snps) - found} of the {len(truth.snps)} selected SNPs are missing from "
            f"{table.source}, and count as not found."
        )


class _AfcClasses:
    """One class per SNP for all tables: from the first table that gives the SNP an `afc`."""

    def __init__(self, tables: Sequence[ScoreTable], sites: list[Ints], bins: Sequence[float]):
        given = [
            (listed, t.extra["afc"]) for t, listed in zip(tables, sites, strict=True) if t.extra
        ]
        if not given:
            raise BbgpError("--afc-bins needs a table with an `afc` column, such as one of bbgp's.")
        every_site, afc = (np.concatenate(side) for side in zip(*given, strict=True))
        self.sites, first = np.unique(every_site[~np.isnan(afc)], return_index=True)
        edges: Floats = np.unique(bins)
        self.classes = np.searchsorted(edges, abs(afc[~np.isnan(afc)][first]))
        self.labels = [f"{low:g}-{high:g}" for low, high in itertools.pairwise([0, *edges, 1])]

    def of(self, sites: Ints) -> Ints:
        """-1 for a SNP with no class."""
        at = np.searchsorted(self.sites, sites)
        return np.where(np.append(self.sites, -1)[at] == sites, np.append(self.classes, -1)[at], -1)
