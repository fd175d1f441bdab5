"""`bbgp founders`: each founder's frequency along the genome, or each SNP's denoised frequency."""

import functools
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbgp_cli.analyses.founders.fitting import (
    FounderFit,
    Track,
    alt_reads,
    describe_fit,
    fit_founders,
)
from bbgp_cli.analyses.founders.settings import FounderOptions
from bbgp_cli.analyses.reading.genome import Genome, open_genome
from bbgp_cli.analyses.reading.pairing import columns_as_samples
from bbgp_cli.analyses.reading.source import Reading, Source, source_and_output
from bbgp_cli.arrays import Bools, Bytes, Floats, Ints, chunks
from bbgp_cli.engine.spill import SpilledArray
from bbgp_cli.engine.store import SnpHandle
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.design.options import DesignOptions
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.formats.tables.result_rows import Column, format_rows
from bbgp_cli.formats.tables.writing import warn_of_formulas, write_table
from bbgp_cli.stats.founders.calls import MISSING, Calls, expected_rows, firm_rows
from bbgp_cli.stats.founders.denoising import Denoiser, at_positions
from bbgp_cli.stats.founders.grid import Singles

log = logging.getLogger(__name__)

_CELLS = 1_000_000  # SNPs × (samples + founders) in a block of --per-snp
_DECIMALS = 5


def run(reading: Reading, options: FounderOptions, per_snp: bool, output: str) -> None:
    has_design = reading.design != DesignOptions()
    reading = replace(reading, design=replace(reading.design, use_as="series"))
    with source_and_output(reading, output, None if has_design else _columns) as (source, file):
        panel, recombination = options.read(source)
        names = [sample.name for sample in source.design.samples][: source.file.layout.columns]
        with open_genome(source) as genome:
            if not genome.size:
                raise BbgpError(f"{source.name} has no SNP to fit founder frequencies to.")
            fit = fit_founders(genome, panel, recombination, source.executor)
            warn_of_formulas("contig", genome.names)
            warn_of_formulas("sample", names)
            if per_snp:
                write_table(file, ["chrom", "pos", "ref", "alt", *(f"{x}_freq" for x in names)], [])
                task = functools.partial(
                    _snp_rows, Denoiser.of(fit.smoothing, fit.products), len(names)
                )
                texts = source.executor.map(task, _blocks(source, genome, panel, fit))
            else:
                warn_of_formulas("founder", fit.founders)
                write_table(file, ["chrom", "pos", "sample", "founder", "frequency"], [])
                texts = _founder_rows(fit, names)
            for text in texts:
                file.write(text)
    log.info("\n".join(describe_fit(fit)))


def _columns(layout: SyncLayout) -> Design:
    """A SNP must be seen at two times, so a lone column stands at both."""
    design = columns_as_samples(layout)
    if len(design.samples) > 1:
        return design
    return replace(design, samples=(design.samples[0], replace(design.samples[0], time=1.0)))


def _founder_rows(fit: FounderFit, samples: list[str]) -> Iterator[bytes]:
    def cell(text: str) -> bytes:
        return " ".join(text.split("\t")).replace("%", "%%").encode(errors="surrogateescape")

    tails = [
        b"%b\t%b\t%%.%df\n" % (cell(sample), cell(founder), _DECIMALS)
        for sample in samples
        for founder in fit.labels
    ]
    for track in fit.tracks:
        shares = fit.shares(track)
        for knot in np.unique(track.pos, return_index=True)[1]:
            head = b"%b\t%d\t" % (cell(track.name), track.pos[knot])
            values = shares[knot].T[: len(samples)].ravel().tolist()
            yield (head + head.join(tails)) % tuple(values)


class _Block(NamedTuple):
    """SNPs of the panel. Those that are `seen` have reads, and a imputed row."""

    name: str
    pos: Ints
    letters: list[Bytes]
    calls: Calls
    knots: Floats
    frequencies: Singles
    place: Floats
    seen: Bools
    handle: SnpHandle
    minor_is_alt: Bools
    doses: SpilledArray
    contradicts: Bools


def _blocks(source: Source, genome: Genome, panel: Panel, fit: FounderFit) -> Iterator[_Block]:
    """Every SNP of the panel on the fitted contigs, even where the reads have none."""
    matched, size = fit.matched, max(_CELLS // (genome.samples + len(fit.founders)), 1)
    for track in fit.tracks:
        fitted = matched.rows[track.span]
        rows = _wanted_rows(source, panel, panel.chrom[fitted[0]])
        places = np.interp(panel.pos[rows], panel.pos[fitted], track.grid.places())
        for span in chunks(len(rows), size):
            part, place = rows[span], places[span]
            first, last = np.searchsorted(fitted, [part[0], part[-1] + 1]).tolist()
            snps = slice(track.span.start + first, track.span.start + last)
            knots = _around(track, place)
            yield _Block(
                name=track.name,
                pos=panel.pos[part],
                letters=[panel.ref[part], panel.alt[part]],
                calls=panel.calls[part].astype(np.int8, copy=False),
                knots=track.grid.knots[knots],
                frequencies=track.frequencies[knots],
                place=place,
                seen=np.isin(part, fitted[first:last]),
                handle=genome.handle(matched.snps[snps]),
                minor_is_alt=matched.minor_is_alt[snps],
                doses=track.doses[first:last],
                contradicts=fit.contradicts[snps],
            )


def _wanted_rows(source: Source, panel: Panel, code: int) -> Ints:
    rows = np.arange(*np.searchsorted(panel.chrom, [code, code + 1]))
    for intervals, is_inside in ((source.regions, True), (source.excluded, False)):
        if intervals is not None:
            rows = rows[
                intervals.contains(panel.names, panel.chrom[rows], panel.pos[rows]) == is_inside
            ]
    return rows


def _around(track: Track, place: Floats) -> slice:
    first, last = np.searchsorted(track.grid.knots, [place[0], place[-1]]).tolist()
    return slice(max(min(first, len(track.pos) - 1) - 1, 0), max(last + 1, 2))


def _snp_rows(denoiser: Denoiser, samples: int, block: _Block) -> bytes:
    inferred = (0, 0), (0, block.frequencies.shape[1] - block.calls.shape[1])
    calls = np.pad(block.calls, inferred, constant_values=MISSING)
    rows = expected_rows(calls, np.full((1, 1), 0.5, np.float32))[0]
    if block.seen.any():
        rows[block.seen] = firm_rows(calls[block.seen], block.doses.load())
    fitted = at_positions(rows, block.place, block.knots, block.frequencies)
    fitted[calls.max(1) == MISSING] = np.nan
    if block.seen.any():
        reads = alt_reads(block.handle, block.minor_is_alt)
        fitted[block.seen] = denoiser.corrected(fitted[block.seen], *reads, block.contradicts)
    chrom, columns = np.zeros(len(rows), np.int64), [Column("", _DECIMALS, True)] * samples
    values = list(fitted.T[:samples].astype(float))
    return format_rows(
        [block.name], chrom, block.pos, block.letters, columns, values
    ).text.tobytes()
