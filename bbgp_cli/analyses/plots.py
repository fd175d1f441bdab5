"""`bbgp plot`: from files to a figure."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bbgp_cli.analyses.evaluation import check_overlap, evaluate
from bbgp_cli.engine.output import open_output
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.figures import comparisons
from bbgp_cli.figures.manhattan import manhattan
from bbgp_cli.figures.style import render
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Intervals
from bbgp_cli.formats.tables.places import read_masks, read_snp_list
from bbgp_cli.formats.tables.scores import ScoreTable, Scoring
from bbgp_cli.formats.tables.sweeps import read_sweep

if TYPE_CHECKING:
    from bbgp_cli.analyses.reading.source import Reading

_KINDS = ("png", "pdf", "svg")
_MOST_FITS = 40
_MOST_SHADES = 5000  # more than a panel has pixels


@dataclass(frozen=True)
class Tables:
    scores: Sequence[Input]
    scoring: Scoring

    def read(self, extra: Sequence[str] = ()) -> list[ScoreTable]:
        tables = [self.scoring.read(path, extra) for path in self.scores]
        for table in tables:
            if not len(table.pos):
                raise BbgpError(f"{table.source} has no rows to plot.")
            for name in set(extra) - set(table.extra):
                raise BbgpError(f"{table.source} has no `{name}` column.")
        return tables


@dataclass(frozen=True)
class Picks:
    """The SNPs to show: those named, or else the best of a table, or else the best of all."""

    snp: Sequence[tuple[str, int]]
    top: int
    scores: Input | None = None


@contextlib.contextmanager
def _drawing(output: str) -> Iterator[Callable[[Figure], None]]:
    """Check the output before any work is done, and yield a function that saves a figure."""
    kind = PurePath(output).suffix[1:].lower()
    if kind not in _KINDS:
        raise UsageError(f"-o {output}: the name must end in .png, .pdf or .svg.")
    with open_output(output) as file:
        yield lambda figure: file.write(render(figure, kind))


def plot_manhattan(
    given: Tables,
    top: int,
    truth: Input | None,
    exclude: Input | Sequence[Input] | None,
    output: str,
) -> None:
    with _drawing(output) as save:
        selected = read_snp_list(truth) if truth else None
        (masks, excluded), tables = read_masks(exclude), given.read()
        for mask in masks:
            mask.check(dict.fromkeys(name for x in tables for name in x.names), tables[0].source)
        excluded = _coarsened(excluded) if excluded else None
        if selected and selected.snps:
            for table in tables:
                check_overlap(table, selected)
        save(manhattan(tables, top, selected, excluded))


def _coarsened(mask: Intervals) -> Intervals:
    """A list of millions of positions, without the gaps that are too narrow to see."""
    if sum(map(len, mask.spans.values())) > _MOST_SHADES:
        least = sum(spans[-1, 1] - spans[0, 0] for spans in mask.spans.values()) // _MOST_SHADES
        for name, spans in mask.spans.items():
            opens = np.append(True, spans[1:, 0] - spans[:-1, 1] > least)
            mask.spans[name] = np.stack([spans[opens, 0], spans[np.roll(opens, -1), 1]]).T
    return mask


def plot_fits(reading: "Reading", picks: Picks, output: str) -> None:
    # These load the compiler, which the other plots do without.
    from bbgp_cli.analyses.examples import best_snps, named_snps
    from bbgp_cli.analyses.reading.source import open_source
    from bbgp_cli.figures.trajectories import model_fits

    if (len(picks.snp) or picks.top) > _MOST_FITS:
        raise UsageError(f"one figure holds at most {_MOST_FITS} SNPs.")
    with _drawing(output) as save:
        wanted = list(picks.snp)
        if picks.scores and not wanted:
            (table,) = Tables([picks.scores], Scoring()).read()
            wanted = [
                (table.names[table.chrom[row]], int(table.pos[row]))
                for row in table.best(picks.top)
            ]
        with open_source(reading) as source:
            snps = named_snps(source, wanted) if wanted else best_snps(source, picks.top)
        save(model_fits(snps, source.design))
    source.report()


def plot_precision_recall(given: Tables, truth: Input, output: str) -> None:
    with _drawing(output) as save:
        results = list(evaluate(given.read(), read_snp_list(truth)))
        sources = [result.table.source for result in results]
        save(comparisons.precision_recall([result.ranking for result in results], sources))


def plot_changes(given: Tables, top: int, output: str) -> None:
    with _drawing(output) as save:
        tables = given.read(["afc"])
        changes = [table.extra["afc"][table.best(top)] for table in tables]
        save(comparisons.frequency_changes(changes, [table.source for table in tables], top))


def plot_power(sweep: Input, output: str) -> None:
    with _drawing(output) as save:
        save(comparisons.power_curves(read_sweep(sweep)))
