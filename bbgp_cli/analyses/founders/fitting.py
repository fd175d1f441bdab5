"""Founder frequencies over the genome. Pieces of chromosomes are the tasks."""

import functools
import itertools
import logging
from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.analyses.founders.matching import Matched, match, refuse_strangers
from bbgp_cli.analyses.founders.settings import Recombination
from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.spill import Spill, SpilledArray
from bbgp_cli.engine.store import SnpHandle
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.stats.founders import tuning
from bbgp_cli.stats.founders.calls import Calls
from bbgp_cli.stats.founders.chromosomes import SNPS_PER_FOUNDER, typical_size
from bbgp_cli.stats.founders.frequencies import FrequencyFit, Smoothing, fit_frequencies
from bbgp_cli.stats.founders.grid import Grid, Singles
from bbgp_cli.stats.founders.window import Reads

log = logging.getLogger(__name__)

UNKNOWN = "unknown"
CONTRADICTED = "SNPs whose reads contradict the panel"

# A piece's limits: SNPs × (samples + founders), and knots × founders².
_CELLS, _BLOCK_CELLS = 16_000_000, 6_000_000
_TRIAL_WINDOWS = 4


class Track(NamedTuple):
    """One chromosome."""

    name: str
    span: slice  # of the matched SNPs
    grid: Grid
    pos: Ints  # of the knots
    frequencies: Singles  # knots × founders × samples, with any inferred founders last
    doses: SpilledArray  # the imputed panel


@dataclass(frozen=True)
class FounderFit:
    founders: list[str]
    matched: Matched
    tracks: list[Track]
    contradicts: Bools  # for each matched SNP
    rate: float | None  # cM/Mb, if it was given
    smoothing: Smoothing
    check: tuning.Check
    gaps: Floats  # 2 × samples, root mean squares: of reads less the fit, and of read noise alone
    products: Floats  # samples × samples: the mean of standardised residuals'

    @property
    def labels(self) -> list[str]:
        """For `shares`."""
        spare = next(
            x for x in (UNKNOWN + "_" * n for n in itertools.count()) if x not in self.founders
        )
        return [*self.founders, spare] if self.smoothing.unknown else self.founders

    def shares(self, track: Track) -> Singles:
        """Knots × labels × samples. Founders that the reads imply are lumped together."""
        return np.add.reduceat(track.frequencies, np.arange(len(self.labels)), axis=1)

    @property
    def tally(self) -> Counter[str]:
        return self.matched.tally + Counter({CONTRADICTED: int(self.contradicts.sum())})

    @property
    def explained(self) -> float:
        """Of the variance between SNPs and samples, less read noise, in SNPs left out of a fit."""
        check = self.check
        left = (check.levels_left + check.changes_left) / max(check.levels + check.changes, 1e-9)
        return float(np.clip(1 - left, 0, 1))

    @property
    def notes(self) -> list[str]:
        notes = [
            f"The {len(self.founders):,} founders explain {self.explained:.1%} of the variance in "
            "frequency at SNPs left out of a trial fit."
        ]
        if self.smoothing.unknown:
            notes.append(
                "The reads imply founders that the panel lacks. Their alleles were inferred, and "
                f"their frequency is given as {self.labels[-1]!r}."
            )
        return notes + self.matched.notes


def describe_fit(fit: FounderFit) -> list[str]:
    return [*fit.notes, "The panel:", *(f"{n:>12}  {cause}" for cause, n in fit.tally.items())]


class _Piece(NamedTuple):
    handle: SnpHandle
    place: Floats
    calls: Calls
    minor_is_alt: Bools
    kept: slice | None = None

    def reads(self) -> Reads:
        alt, depths = alt_reads(self.handle, self.minor_is_alt)
        return Reads(self.place, self.calls, alt, depths)


def alt_reads(handle: SnpHandle, minor_is_alt: Bools) -> tuple[Singles, Singles]:
    sites = handle.sites()
    alt = np.where(minor_is_alt[:, None], sites.counts, sites.depths - sites.counts)
    return alt.astype(np.float32), sites.depths.astype(np.float32)


def fit_founders(
    genome: Genome, panel: Panel, recombination: Recombination, executor: Executor
) -> FounderFit:
    matched = match(genome, panel)
    chrom, pos = genome.chrom[matched.snps], genome.pos[matched.snps]
    place, rate = recombination.places(genome.names, chrom, pos)
    bounds = np.unique(np.searchsorted(matched.snps, genome.bounds)).tolist()
    spans, founders = (
        list(itertools.starmap(slice, itertools.pairwise(bounds))),
        len(panel.founders),
    )

    def piece(span: slice, kept: slice | None = None) -> _Piece:
        calls = panel.calls[matched.rows[span]].astype(np.int8, copy=False)
        handle = genome.handle(matched.snps[span])
        return _Piece(handle, place[span], calls, matched.minor_is_alt[span], kept)

    trials = _trial_spans(bounds, tuning.trial_snps(founders, genome.samples))
    smoothing, check = tuning.learn_smoothing(
        [piece(span).reads() for span in trials],
        [tuning.left_out(pos[span]) for span in trials],
        len(pos),
    )
    refuse_strangers(check, typical_size(np.diff(bounds)) >= SNPS_PER_FOUNDER * founders)

    size = smoothing.bin_size
    most = max(min(_CELLS // (size * (genome.samples + founders)), _BLOCK_CELLS // founders**2), 12)
    length = sum(float(np.ptp(place[span])) for span in spans)
    reach = float(np.median(smoothing.reach)) * len(place) / max(size * length, 1e-9)  # in bins
    cuts = [_cut(span, size, most, int(np.clip(2 * reach, 3, most / 8 + 3))) for span in spans]
    task = functools.partial(_fit, smoothing, genome.spill)
    fits = executor.map(task, itertools.starmap(piece, itertools.chain(*cuts)))
    # Taken off as they are joined, or the frequencies would be held twice.
    parts = deque(counted(fits, sum(map(len, cuts)), "window"))

    tracks, flags, squares, products = [], [], np.zeros(1), np.zeros(1)
    for span, pieces in zip(spans, cuts, strict=True):
        done, doses = zip(*(parts.popleft() for _ in pieces), strict=True)
        h = np.concatenate([done[0].frequencies[:1], *(fit.frequencies[1:] for fit in done)])
        grid, name = Grid.of(place[span], size), genome.names[chrom[span.start]]
        knots = np.append(pos[span][:: grid.size], pos[span][-1])
        tracks.append(Track(name, span, grid, knots, h, SpilledArray.join(doses)))
        flags += [fit.contradicts for fit in done]
        squares = squares + sum(fit.squares for fit in done)
        products = products + sum(fit.products for fit in done)
    contradicts = np.concatenate(flags)
    gaps = np.sqrt(squares[1:] / np.maximum(squares[0], 1))
    products /= max(np.sum(~contradicts), 1)
    fit = FounderFit(
        panel.founders, matched, tracks, contradicts, rate, smoothing, check, gaps, products
    )
    if fit.explained < 0.9 and check.levels_left + check.changes_left > 0.04**2:
        log.warning(
            f"--haplotypes explains only {fit.explained:.0%} of the variance in frequency. Some "
            "founders may never have been sequenced, many calls may be missing or wrong, or the "
            "SNPs may be too sparse."
        )
    return fit


def _trial_spans(bounds: list[int], budget: int) -> list[slice]:
    """Windows spread over the genome, none across two contigs, with about `budget` SNPs."""
    total, length = bounds[-1], max(budget // _TRIAL_WINDOWS, 1)
    if total <= 1.5 * budget:
        windows = [(0, total)]
    else:
        middles = (np.arange(_TRIAL_WINDOWS) + 0.5) * total / _TRIAL_WINDOWS
        windows = [(int(middle) - length // 2, int(middle) + length // 2) for middle in middles]
    edges = [[a, *(b for b in bounds if a < b < z), z] for a, z in windows]
    spans = [slice(a, z) for limits in edges for a, z in itertools.pairwise(limits)]
    longest = max(span.stop - span.start for span in spans)
    return [span for span in spans if 10 * (span.stop - span.start) >= longest]


def _cut(span: slice, size: int, most: int, margin: int) -> list[tuple[slice, slice]]:
    """A chromosome's pieces: their SNPs, margins included, and which of their bins to keep."""
    bins = -(-(span.stop - span.start) // size)
    edges = np.linspace(0, bins, -(-bins // most) + 1).round().astype(int).tolist()
    pieces = []
    for first, last in itertools.pairwise(edges):
        start = max(first - margin, 0)
        snps = slice(span.start + start * size, min(span.start + (last + margin) * size, span.stop))
        pieces.append((snps, slice(first - start, last - start)))
    return pieces


def _fit(smoothing: Smoothing, spill: Spill, piece: _Piece) -> tuple[FrequencyFit, SpilledArray]:
    fit = fit_frequencies(piece.reads(), smoothing, piece.kept)
    return fit._replace(doses=fit.doses[:0].copy()), spill.write(fit.doses)
