"""The columns of a table that give a row's site and its alleles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.formats.counts import vocabulary
from bbgp_cli.formats.counts.alleles import NOWHERE, SLOTS, Snp, allele_list, expanded, snps_of
from bbgp_cli.formats.counts.reader import INDEL, MISFIT, Part, Tally
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.tables import vocabulary as common
from bbgp_cli.formats.tables.cells import TOTAL, is_missing, is_number
from bbgp_cli.formats.tables.column_parser import LIST_ROOM, POSITION, WORD
from bbgp_cli.formats.tables.columns import ParsedRows
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table

ONLY_CONTIG = "genome"  # of a table that has no column of chromosomes

# A spreadsheet's row of sums, or what a sync file could not hold.
_NO_CHROMOSOME = re.compile(rf"^({TOTAL.pattern})$|^#|\t", re.IGNORECASE)


def letters_under(table: Table, headings: Sequence[str]) -> list[int]:
    columns = (at for heading in headings for at in table.under([heading], plainly=True))
    return [at for at in columns if not table.holds(at, is_number)]


@dataclass(frozen=True)
class SiteColumns:
    chrom: int | None  # None for a genome of one contig
    pos: int | None  # None if `chrom` holds both
    first: int | None  # the letters of two alleles; the second may list several
    second: int | None  # the same column as `first`, if that holds both
    ref: int | None
    is_assumed_one: bool = False  # whether it is a guess that there is one contig

    @staticmethod
    def find_place(table: Table) -> None:
        """Find the columns of the site. Among so many counts, only a heading shows a position."""
        pos = table.find(common.POS)
        for start, end in zip(table.under(["start"]), table.under(["end"]), strict=False):
            # In Bioconductor's and ANNOVAR's tables a SNP ends where it starts. In BED it does not.
            same = sum(row.cell(start) == row.cell(end) for row in table.rows)
            if pos is None and 2 * same > len(table.rows):
                pos = table.use(common.POS, start)
        if pos is not None:
            is_named = table.find(common.CHROM) is not None or "chrom" in table.stated
            if is_named or not any(at < pos and table.headings[at] for at in table.free_columns()):
                return
        elif table.find(common.SITE, loosely=False) is not None:
            return
        elif table.holds(0, common.SITE.fits) and len({*table.values(0)}) == len(table.rows):
            table.use(common.SITE, 0)  # such as R's row names
            return
        chrom, pos = find_site(table, pos)
        raise table.refusal(
            "no headings name a chromosome and a position, such as `chrom` and `pos`.",
            **({"chrom": 0, "pos": 1} if chrom is None or pos is None else {}),
        )

    @classmethod
    def of(cls, table: Table, recipe: vocabulary.Recipe | None = None) -> "SiteColumns":
        """The site's columns, once found, with the alleles'. The `recipe`'s family comes first."""
        how, family = (recipe.how, recipe.family) if recipe else ("pair", None)
        ref = table.stated.get("ref", next(iter(letters_under(table, vocabulary.REFERENCE)), None))
        first = second = None
        if how == "allele":
            second = letters_under(table, ["allele", "base"])[0]
            ref = None if ref == second else ref
        elif how != "bases":
            first, second = _two_alleles(table, family)
            if first == second and None not in (first, ref) and family == "ref" and how != "list":
                first = ref  # the alternate is the other of the two
            is_change = first is not None and table.holds(first, re.compile("[>→]").search)
            is_loose = first != second and table.used.get("ref") == first
            ref = first if ref is None and (is_change or is_loose) else ref
        chrom, pos = table.used.get("chrom", table.used.get("site")), table.used.get("pos")
        return cls(chrom, pos, first, second, ref, chrom is None and "chrom" not in table.stated)

    def kinds(self) -> dict[int, int]:
        kinds = dict.fromkeys([self.chrom, self.first, self.second, self.ref], WORD)
        return {at: k for at, k in {**kinds, self.pos: POSITION}.items() if at is not None}

    def made_up(self, table: Table, family: str | None) -> tuple[str, str] | None:
        """The value of `Reader.made_up`. Unused columns of bases may be the real letters."""
        if self.first is not None and self.second is not None:
            return None
        guess = table.allele_guess()
        has_more = guess["alt"] not in ("HEADING", self.first, self.ref)
        return "unknown" if has_more else family or "unknown", table.flag(**guess)

    def places(self, rows: ParsedRows) -> tuple[list[str], Ints, Ints]:
        if self.chrom is None:
            assert self.pos is not None
            pos = rows.integers(self.pos)
            if self.is_assumed_one and (falls := np.diff(pos) < 0).any():
                row = int(falls.argmax())
                problem = "the positions start again, and no column names the chromosome."
                raise rows.error(row + 1, self.pos, f"{problem} If there is one, add chrom=none.")
            return [ONLY_CONTIG], np.zeros(len(pos), np.int64), pos
        problem = "{} is no chromosome. Correct the line, or remove it."
        rows.require(self.chrom, lambda name: not _NO_CHROMOSOME.search(name), problem)
        return rows.sites(self.chrom, self.pos)[:3]

    def letters(self, rows: ParsedRows, column: int | None) -> tuple[list[str], Ints]:
        if column is None:
            return [""], np.zeros(len(rows.lines), np.int64)
        words, codes = rows.words(column)
        rows.require(column, lambda word: not is_number(word), "the allele {} is a number.")
        # R takes a column of T for logical values.
        return ["T" if word == "TRUE" else word.upper() for word in words], codes

    def reference(self, rows: ParsedRows) -> Ints:
        words, codes = self.letters(rows, self.ref)
        bases = [w if len(w) == 1 and w.isascii() and w.isalpha() else "N" for w in words]
        return np.array(list(map(ord, bases)), np.uint8)[codes]

    def part(self, rows: ParsedRows, reads: Sequence[Floats], tally: Tally) -> tuple[Part, Ints]:
        """The SNPs, and the row of each. `reads` has rows × samples for each allele in turn."""
        firsts, first = self.letters(rows, self.first)
        seconds, second = self.letters(rows, self.second)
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
        row, item = expanded(np.append(sizes, 0), np.where(misfits, len(sizes), pair))
        snps = _table([snp for some in found for snp in some])[item]
        cells = np.zeros((len(row), reads[0].shape[1], 6), np.int32)
        for counts, slots in zip(reads, snps[:, 2:].T, strict=False):
            placed = np.flatnonzero(slots != NOWHERE)
            cells[placed, :, slots[placed]] += np.fmax(counts[row[placed]], 0).astype(np.int32)
        is_first = self.ref is not None and self.ref == self.first
        ref = snps[:, 1].astype(np.uint8) if is_first else self.reference(rows)[row]
        names, chrom, pos = self.places(rows)
        block = SyncBlock(len(row), names, chrom[row], pos[row] + snps[:, 0], ref, cells)  # type: ignore[arg-type]
        return Part(block, tally, pos[row]), row

    def _alleles(self, first: str, second: str) -> tuple[str, ...]:
        if self.first is not None and self.first == self.second:
            first, *others = common.split_alleles(first) or [first]
            second = ",".join(others)
        elif first in (both := common.split_alleles(second) or ()):
            second = ",".join(allele for allele in both if allele != first)
        if self.first is None:
            first = "T" if second == "A" else "A"
        if self.second is None:
            second = "A" if first == "T" else "T"
        if len(first) == 1 and first.isalpha() and first not in SLOTS:
            first = "N"
        return allele_list(first, "." if is_missing(second) and second != "-" else second)


def _two_alleles(table: Table, family: str | None) -> tuple[int | None, int | None]:
    pairs = {
        name: [next(iter(letters_under(table, side)), None) for side in sides]
        for name, sides in vocabulary.ALLELES.items()
    }
    first, second = pairs[max(pairs, key=lambda name: (-pairs[name].count(None), name == family))]
    if None not in (first, second) and table.stated.keys().isdisjoint(["ref", "alt", "alleles"]):
        return first, second
    if (both := table.find(common.ALLELES)) is not None:
        return both, both
    found = table.find(common.REF), table.find(common.ALT)
    return first if found[0] is None else found[0], second if found[1] is None else found[1]


def _table(snps: list[Snp]) -> Ints:
    rows = [[s.offset, s.ref, *s.slots, *[NOWHERE] * LIST_ROOM][: 2 + LIST_ROOM] for s in snps]
    return np.array(rows, np.int64).reshape(-1, 2 + LIST_ROOM)


def _misfits(reads: Sequence[Floats], alleles: Ints) -> Bools:
    if len(reads) == 2:  # an invariant site may still have a column for the second allele
        return alleles > 2
    listed = sum((~np.isnan(counts)).astype(np.int8) for counts in reads)
    return np.asarray(np.any((listed > 0) & (listed != alleles[:, None]), axis=1))
