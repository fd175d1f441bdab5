"""The text of `samtools mpileup`: a site, then each sample's depth, bases and qualities."""

from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.alleles import SLOT_OF_BYTE
from bbgp_cli.formats.counts.kinds import pileup_shape
from bbgp_cli.formats.counts.pileup_parser import PROBLEMS, count_bases
from bbgp_cli.formats.counts.reader import Part, Reader, numbered_samples
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.scanning import word_table
from bbgp_cli.formats.tables.text import Lines, Text


def read_pileup(text: Text, min_quality: int) -> Reader:
    shape = pileup_shape(text.lines)
    assert shape is not None
    samples, parse = numbered_samples(shape[0], text.name), Pileup(text.name, *shape, min_quality)
    return Reader(
        samples,
        lambda mapper: mapper(parse, text.numbered()),
        is_named=False,
        notes=[f"{text.name} is mpileup text. Bases of quality {min_quality} or more count."],
        has_every_site=True,
    )


@dataclass(frozen=True)
class Pileup:
    source: str
    samples: int
    stride: int = 3  # columns for each sample
    min_quality: int = 0

    def __call__(self, lines: Lines) -> Part:
        block, matches = self.parse(lines)
        add_matches(block.cells, block.ref, matches)
        return Part(block)

    def parse(self, lines: Lines) -> tuple[SyncBlock, Ints]:
        """The counts, and apart from them the reads that are written as matching the reference."""
        first, text = lines
        line_feeds = np.count_nonzero(np.frombuffer(text, np.uint8) == 10)  # faster than `count`
        room = min(int(line_feeds), len(text) // (2 * self.samples)) + 1
        cells = np.zeros((room, self.samples, 6), np.int32)
        matches, sites = np.zeros((room, self.samples), np.int32), np.empty((3, room), np.int64)
        limit = 33 + self.min_quality if self.min_quality else 0
        spans, slots = word_table(room)
        count, stop, problem = count_bases(
            np.frombuffer(text, np.uint8), self.stride, limit, cells, matches, sites, spans, slots
        )
        if problem:
            start = text.rfind(b"\n", 0, stop) + 1
            line, column = first + text.count(b"\n", 0, start), text.count(b"\t", start, stop)
            cell = decode(text[start : text.index(b"\n", stop)].split(b"\t")[column])
            found = PROBLEMS[problem].format(quoted(cell), self.samples)
            raise BbgpError(f"{self.source}, line {line}, column {column + 1}: {found}")
        chrom, pos, ref = sites[:, :count]
        names = [decode(text[a:b]) for a, b in spans[: chrom.max(initial=-1) + 1].tolist()]
        block = SyncBlock(count, names, chrom, pos, ref.astype(np.uint8), cells[:count])
        return block, matches[:count]


def add_matches(cells: Ints, ref: Bytes, matches: Ints) -> None:
    cells[np.arange(len(ref)), :, SLOT_OF_BYTE[ref]] += matches
