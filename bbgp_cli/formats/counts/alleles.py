"""From a record's alleles to the SNPs that it holds, and their places in a sync cell."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.counts.reader import INDEL, MALFORMED, Part, Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.sites import MAX_COUNT, ChromosomeCodes
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.text import Lines, is_data, split_cells

DELETION, NOWHERE = 5, 6
IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
CATCH_ALL = ("<*>", "<NON_REF>", "<X>")
SLOTS = {"A": 0, "T": 1, "C": 2, "G": 3, "N": 4, "*": DELETION, **dict.fromkeys(CATCH_ALL, NOWHERE)}
SLOT_OF_BYTE = np.array([min(SLOTS.get(chr(code).upper(), 4), 4) for code in range(256)])


class Snp(NamedTuple):
    offset: int  # from the record's position
    ref: int
    slots: tuple[int, ...]  # for each allele, the reference first


def allele_list(ref: str, alts: str) -> tuple[str, ...]:
    """A record's alleles, the reference first. VarScan puts a slash between two alternates."""
    return ref.upper(), *(a for a in alts.upper().replace("/", ",").split(",") if a != ".")


@functools.lru_cache(4096)
def snps_of(alleles: tuple[str, ...]) -> tuple[Snp, ...]:
    """The SNPs where an allele of the reference's length differs from it. Indels give none."""
    ref = alleles[0]
    if len(ref) == 1 and all(allele in SLOTS for allele in alleles):
        return (Snp(0, ord(ref), tuple(SLOTS[allele] for allele in alleles)),)
    aligned = {a for a in alleles if len(a) == len(ref) and not a.strip("ACGTN")}
    if ref not in aligned:
        return ()
    snps = []
    for at, base in enumerate(ref):
        if any(allele[at] != base for allele in aligned):
            slot_of = {"*": DELETION} | {allele: SLOTS[allele[at]] for allele in aligned}
            snps.append(Snp(at, ord(base), tuple(slot_of.get(a, NOWHERE) for a in alleles)))
    return tuple(snps)


def expanded(sizes: Ints, kind: Ints) -> tuple[Ints, Ints]:
    """For rows that each give `sizes[kind]` items: each item's row, and its overall index."""
    each = sizes[kind]
    row = np.repeat(np.arange(len(each)), each)
    place_in_row = np.arange(len(row)) - (each.cumsum() - each)[row]
    return row, (sizes.cumsum() - sizes)[kind[row]] + place_in_row


class Record(NamedTuple):
    chrom: str
    pos: int
    alleles: tuple[str, ...]
    reads: list[list[int]]  # of each allele in each sample, or none for a missing sample
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class RecordParser:
    """Parses a caller's lines. `record` gives a line's record, or the reason that it has none.

    It raises ValueError if the line is malformed. Such lines are skipped and counted.
    """

    source: str
    samples: int
    record: Callable[[list[str]], Record | str | None]
    unit: str = "line"
    separator: str | None = None  # of a table that a spreadsheet may have saved

    def __call__(self, lines: Lines) -> Part:
        codes = ChromosomeCodes()
        sites, cells, tally = [], [], Tally()
        for number, line in enumerate(decode(lines[1]).split("\n"), lines[0]):
            if not is_data(line):
                continue
            if (record := self._checked(line)) is None:
                continue
            for what in [record] if isinstance(record, str) else record.remarks:
                tally.add(what, 1, f"{self.source}, {self.unit} {number}")
            if isinstance(record, Record):
                code, start = codes.code(record.chrom), record.pos
                for snp in snps_of(record.alleles):
                    sites.append((code, start, start + snp.offset, snp.ref))
                    cells.append(_cells(snp.slots, record.reads))
        chrom, starts, pos, ref = np.array(sites, np.int64).reshape(-1, 4).T
        table = np.array(cells, np.int32).reshape(len(pos), self.samples, 7)[:, :, :6]
        block = SyncBlock(len(pos), list(codes), chrom, pos, ref.astype(np.uint8), table)
        return Part(block, tally, starts)

    def _checked(self, line: str) -> Record | str | None:
        try:
            line = line.rstrip()
            cells = split_cells(line, self.separator) if self.separator else line.split("\t")
            record = self.record(cells)
            if not isinstance(record, Record):
                return record
        except (ValueError, IndexError):
            return MALFORMED
        if not (record.chrom and record.pos and len(record.reads) == self.samples):
            return MALFORMED
        if not snps_of(record.alleles):
            return INDEL
        size = len(record.alleles)
        for reads in record.reads:
            if reads and not (len(reads) == size and 0 <= min(reads) <= sum(reads) <= MAX_COUNT):
                return MALFORMED
        return record


def _cells(slots: tuple[int, ...], reads: list[list[int]]) -> list[int]:
    counts = [0] * (7 * len(reads))
    for sample, depths in enumerate(reads):
        for slot, count in zip(slots, depths, strict=False):
            counts[7 * sample + slot] += count
    return counts
