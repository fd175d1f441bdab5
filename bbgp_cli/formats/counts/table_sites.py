"""The columns of a table that say where a row is and what its alleles are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.errors import quoted
from bbgp_cli.formats.counts import vocabulary
from bbgp_cli.formats.counts.alleles import NOWHERE, SLOTS, Snp, allele_list, snps_of
from bbgp_cli.formats.counts.column_parser import LIST_ROOM, POSITION, WORD
from bbgp_cli.formats.counts.columns import Rows
from bbgp_cli.formats.counts.headings import Header, is_na, split_site
from bbgp_cli.formats.counts.reader import INDEL, MISFIT, Part, Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.tables.typed import MAX_POSITION, TOTAL, is_number

# A spreadsheet's row of sums, or what a sync file could not hold.
_NO_CHROMOSOME = re.compile(rf"^({TOTAL.pattern})$|^#|\t", re.IGNORECASE)


@dataclass(frozen=True)
class SiteColumns:
    chrom: int
    pos: int | None  # None if `chrom` holds both
    first: int | None  # the letters of two alleles; the second may list several
    second: int | None
    ref: int | None

    @classmethod
    def under(cls, header: Header, family: str | None = None) -> "SiteColumns":
        ref = header.find(vocabulary.REFERENCE, letters=True)
        return cls(header.chrom, header.pos, *header.alleles(family), ref)

    def kinds(self) -> dict[int, int]:
        kinds = dict.fromkeys([self.chrom, self.first, self.second, self.ref], WORD)
        return {at: k for at, k in {**kinds, self.pos: POSITION}.items() if at is not None}

    def warnings(self, source: str) -> list[str]:
        if self.first is not None and self.second is not None:
            return []
        return [
            f"{source} does not name both alleles, in columns such as `ref` and `alt`, so the "
            "missing letters are made up. The tests do not depend on them."
        ]

    def places(self, rows: Rows) -> tuple[list[str], Ints, Ints]:
        names, chrom = rows.words(self.chrom)
        _refuse(rows, self.chrom, [not name for name in names], "the chromosome is missing.")
        is_odd = [bool(_NO_CHROMOSOME.search(name)) for name in names]
        _refuse(rows, self.chrom, is_odd, "{} is no chromosome. Mend the line, or remove it.")
        if self.pos is not None:
            return names, chrom, rows.numbers([self.pos])[:, 0].astype(np.int64)
        sites = [split_site(name) or ("", "0") for name in names]
        is_bad = [not name or len(pos) >= len(str(MAX_POSITION)) for name, pos in sites]
        _refuse(rows, self.chrom, is_bad, "{} is not a site, such as 2L:5002.")
        codes: dict[str, int] = {}
        table = [(codes.setdefault(name, len(codes)), int(pos)) for name, pos in sites]
        chrom, pos = np.array(table, np.int64).reshape(-1, 2)[chrom].T
        return list(codes), chrom, pos

    def letters(self, rows: Rows, column: int | None) -> tuple[list[str], Ints]:
        if column is None:
            return [""], np.zeros(len(rows.lines), np.int64)
        words, codes = rows.words(column)
        _refuse(rows, column, list(map(is_number, words)), "the allele {} is a number.")
        # R takes a column of T for logical values.
        return ["T" if word == "TRUE" else word.upper() for word in words], codes

    def reference(self, rows: Rows) -> Ints:
        words, codes = self.letters(rows, self.ref)
        bases = [w if len(w) == 1 and w.isascii() and w.isalpha() else "N" for w in words]
        return np.array(list(map(ord, bases)), np.uint8)[codes]

    def part(self, rows: Rows, reads: Sequence[Floats], tally: Tally) -> tuple[Part, Ints]:
        """The SNPs, and the row of each. `reads` has rows × samples for each allele in turn."""
        (firsts, first), (seconds, second) = (
            self.letters(rows, column) for column in (self.first, self.second)
        )
        pairs, pair = np.unique(first * len(seconds) + second, return_inverse=True)
        lists = [
            self._alleles(firsts[code // len(seconds)], seconds[code % len(seconds)])
            for code in pairs.tolist()
        ]
        found = [snps_of(alleles) for alleles in lists]
        sizes = np.array(list(map(len, found)), np.int64)
        is_indel = sizes[pair] == 0
        expected = np.array([min(len(alleles), LIST_ROOM) for alleles in lists], np.int64)
        misfits = _misfits(reads, expected[pair]) & ~is_indel
        for cause, skipped in ((INDEL, is_indel), (MISFIT, misfits)):
            if skipped.any():
                tally.add(cause, skipped.sum(), rows.place(int(skipped.argmax())))
        each = np.where(misfits, 0, sizes[pair])
        row = np.repeat(np.arange(len(each)), each)
        within = np.arange(len(row)) - (np.cumsum(each) - each)[row]
        snps = _table([snp for own in found for snp in own])
        snps = snps[(np.cumsum(sizes) - sizes)[pair[row]] + within]
        cells = np.zeros((len(row), reads[0].shape[1], 6), np.int32)
        for counts, slots in zip(reads, snps[:, 2:].T, strict=False):
            placed = np.flatnonzero(slots != NOWHERE)
            cells[placed, :, slots[placed]] += np.fmax(counts[row[placed]], 0).astype(np.int32)
        is_own = self.ref is not None and self.ref == self.first
        ref = snps[:, 1].astype(np.uint8) if is_own else self.reference(rows)[row]
        names, chrom, pos = self.places(rows)
        block = SyncBlock(len(row), names, chrom[row], pos[row] + snps[:, 0], ref, cells)  # type: ignore[arg-type]
        return Part(block, tally, pos[row]), row

    def _alleles(self, first: str, second: str) -> tuple[str, ...]:
        if self.first is None:
            first = "T" if second == "A" else "A"
        if self.second is None:
            second = "A" if first == "T" else "T"
        if len(first) == 1 and first.isalpha() and first not in SLOTS:
            first = "N"
        return allele_list(first, "." if is_na(second) and second != "-" else second)


def _table(snps: list[Snp]) -> Ints:
    rows = [[s.offset, s.ref, *s.slots, *[NOWHERE] * LIST_ROOM][: 2 + LIST_ROOM] for s in snps]
    return np.array(rows, np.int64).reshape(-1, 2 + LIST_ROOM)


def _misfits(reads: Sequence[Floats], alleles: Ints) -> Bools:
    if len(reads) == 2:  # an invariant site may still have a column for the second allele
        return alleles > 2
    listed = sum((~np.isnan(counts)).astype(np.int8) for counts in reads)
    return np.asarray(np.any((listed > 0) & (listed != alleles[:, None]), axis=1))


def _refuse(rows: Rows, column: int, is_bad: list[bool], problem: str) -> None:
    if any(is_bad):
        words, codes = rows.words(column)
        row = int(np.array(is_bad)[codes].argmax())
        raise rows.error(row, column, problem.format(quoted(words[codes[row]])))
