"""Reading a founder panel's calls, a block of lines at a time."""

import contextlib
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from isal import isal_zlib

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, quoted, some_of
from bbgp_cli.formats.bcf import bcf_text
from bbgp_cli.formats.counts.alleles import IUPAC, expanded
from bbgp_cli.formats.founders import panel_layout as layout
from bbgp_cli.formats.founders.calls import (
    BAD,
    BASES,
    UNPHASED,
    Variant,
    call_code,
    is_uncalled,
    variants_of,
)
from bbgp_cli.formats.founders.panel_layout import FORMAT_COLUMN, PANEL, FounderChoice
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import MAX_POSITION, ChromosomeCodes
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.column_parser import CALL, POSITION, WORD
from bbgp_cli.formats.tables.columns import Columns, ParsedRows
from bbgp_cli.formats.tables.table import Table, open_table
from bbgp_cli.formats.tables.text import Lines, Text, split_cells
from bbgp_cli.formats.tables.vocabulary import split_alleles

log = logging.getLogger(__name__)

NOT_SNPS = "records skipped as indels or invariant"
REPEATED = "records skipped because their position came before"
THIRD_ALLELES = "third alleles, left out for a commoner one"

_PHASE_CHECKS = 100  # lines in each block whose phase sets are looked at
_EXPECTED = {
    layout.VCF: "a genotype of the record's alleles, such as 0/0, 0|1 or ./.",
    layout.MIMICREE: "a genotype of the line's two alleles",
    layout.HAFPIPE: "a base, a heterozygote's IUPAC letter, or N",
    PANEL.name: "0 (ref), 1 (alt), 0.5 (both), an allele's letter or NA. A table that counts 0, 1 "
    "or 2 copies needs alt_call=2. If this column is no founder's, pass --use-founders",
}


class Genotypes:
    """Biallelic SNPs in order of chromosome and position, each position once.

    The calls, in the code of `calls`, are kept compressed: what is made of them then has the
    memory to itself.
    """

    def __init__(self, path: Input, choice: FounderChoice) -> None:
        self.tally, self._codes, self._packed = Counter[str](), ChromosomeCodes(), list[bytes]()
        self._phase_sets = defaultdict[tuple[int, str], set[str]](set)  # by sample and chromosome
        with _opened(path) as table:
            self._table, self.samples = table, layout.find_founders(table, choice)
            self._chromosome = table.headings[0]  # of HAF-pipe's latest header
            kinds = dict.fromkeys(table.used.values(), WORD) | dict.fromkeys(self.samples, CALL)
            if table.form == layout.VCF:
                kinds[FORMAT_COLUMN] = WORD
            parse = Columns.of(table, kinds | {table.used.get("pos"): POSITION})
            parts = [self._parse(parse(lines), lines) for lines in table.blocks()]
        self.form, self.summary = table.form, table.summary({"founders": list(self.samples)})
        stated = (line[4:] for line in table.text.lines if line.casefold().startswith("#sex"))
        self.sexes = "".join(next(stated, "").upper().split())  # the letters of MimicrEE2's line
        sites, carriers, bases = (np.concatenate(side) for side in zip(*parts, strict=True))
        if not len(sites):
            raise BbgpError(f"{path} holds no biallelic SNPs.")
        order = self._one_for_each_site(sites, carriers, bases)
        self.names, (self.chrom, self.pos) = list(self._codes), divmod(sites[order], MAX_POSITION)
        self.bases = bases[order]  # SNPs × (reference, first allele, second allele), in ASCII
        self._snp_of_record = np.full(len(sites), -1)
        self._snp_of_record[order] = np.arange(len(order))
        self._broken = sorted({key[0] for key, sets in self._phase_sets.items() if len(sets) > 1})
        if names := [quoted(list(self.samples.values())[sample]) for sample in self._broken]:
            log.warning(
                f"{path}: phase holds only within a phase set (PS), and these samples have several "
                f"on one chromosome, so they are read as unphased: {some_of(names)}."
            )

    def blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Some SNPs' numbers, and their calls by sample, until all have come."""
        done = 0
        for packed in self._packed:
            calls = np.frombuffer(isal_zlib.decompress(packed), np.uint16)
            calls = calls.reshape(-1, len(self.samples))
            snps = self._snp_of_record[done : done + len(calls)]
            done += len(calls)
            calls = calls[snps >= 0]
            broken = calls[:, self._broken]
            is_mixed = (np.bitwise_count(broken) > 1) & (np.bitwise_count(broken + 1) > 1)
            calls[:, self._broken] = np.where(is_mixed, broken | UNPHASED, broken)
            yield snps[snps >= 0], calls

    def _one_for_each_site(self, sites: Ints, carriers: Ints, bases: Ints) -> Ints:
        """The first record of each pair of alleles, and of those the one with most carriers."""
        pairs = bases[:, 1].astype(np.int64) + bases[:, 2]  # each pair has a sum of its own
        order = np.lexsort((pairs, sites))
        is_new = (np.diff(sites[order], prepend=-1) != 0) | (np.diff(pairs[order], prepend=0) != 0)
        distinct = order[is_new]
        order = distinct[np.lexsort((distinct, -carriers[distinct], sites[distinct]))]
        order = order[np.diff(sites[order], prepend=-1) != 0]
        self.tally[REPEATED] = len(sites) - len(distinct)
        self.tally[THIRD_ALLELES] = len(distinct) - len(order)
        return order

    def _parse(self, rows: ParsedRows, lines: Lines) -> tuple[Ints, Ints, Ints]:
        table, columns = self._table, list(self.samples)
        if table.form == layout.VCF:
            problem = "the record has no genotypes (GT)."
            rows.require(FORMAT_COLUMN, lambda keys: keys.startswith("GT"), problem)
            self._note_phase_sets(rows, lines)
        words = rows.numbers(columns).astype(np.int32)
        records, kind = self._records(rows, words)
        sizes = np.array([len(variants) for _, variants in records], np.int64)
        self.tally[NOT_SNPS] += int((sizes[kind] == 0).sum())
        row, item = expanded(sizes, kind)
        variants = [variant for _, some in records for variant in some]
        calls = self._coded(rows.vocabulary, words[row], variants, item)
        for at, sample in np.argwhere(calls == BAD)[:1].tolist():
            call = quoted(rows.vocabulary[words[row[at], sample]])
            problem = f"the call {call} is not {_EXPECTED.get(table.form, _EXPECTED[PANEL.name])}."
            raise rows.error(row[at], columns[sample], problem)
        self._packed.append(isal_zlib.compress(calls.astype(np.uint16).tobytes(), 1))
        letters = "".join((ref or x.letters[0]) + x.letters for ref, some in records for x in some)
        bases = np.frombuffer(letters.encode(), np.uint8).reshape(-1, 3)[item]
        offsets = np.array([variant.offset for variant in variants], np.int64)[item]
        carriers = np.count_nonzero(np.bitwise_count(calls) > 1, axis=1)
        return self._sites(rows, row) + offsets, carriers, bases

    def _sites(self, rows: ParsedRows, row: Ints) -> Ints:
        if self._table.form == layout.HAFPIPE:  # each chromosome has a header of its own
            names = [self._chromosome, *(header.cells[0] for header in rows.headers)]
            chrom: Ints = np.searchsorted([header.line for header in rows.headers], rows.lines)
            self._chromosome, pos = names[-1], rows.integers(self._table.used["pos"])
        else:
            names, chrom, pos, _ = rows.sites(*self._table.site_columns())
        return self._codes.of_rows(names, chrom[row]) * MAX_POSITION + pos[row]

    def _records(
        self, rows: ParsedRows, words: Ints
    ) -> tuple[list[tuple[str, tuple[Variant, ...]]], Ints]:
        """Each kind of record's reference base, if that is not its first allele, and its SNPs."""
        used, none = self._table.used, ([""], np.zeros(len(words), int))
        columns = used.get("ref"), used.get("alt", used.get("alleles"))
        (refs, ref), (alts, alt) = (none if at is None else rows.words(at) for at in columns)
        seen: Ints | int = 0
        if columns[1] is None:  # the alleles are whichever bases the founders have
            calls = ("" if is_uncalled(word) else word.upper() for word in rows.vocabulary)
            spelled = (IUPAC.get(call, call) for call in calls)
            bits = [sum(1 << k for k, base in enumerate(BASES) if base in x) for x in spelled]
            seen = np.bitwise_or.reduce(np.array(bits, np.int8)[words], axis=1)
        keys, kind = np.unique((ref * len(alts) + alt) * 16 + seen, return_inverse=True)
        records = []
        for key in keys.tolist():
            first, others = refs[key // 16 // len(alts)].upper(), alts[key // 16 % len(alts)]
            first, others, base = first.replace("TRUE", "T"), others.replace("TRUE", "T"), ""
            if "alleles" in used:
                base, (first, *rest) = first, split_alleles(others) or [""]
                others = ",".join(rest)
            elif columns[1] is None:
                found = [letter for k, letter in enumerate(BASES) if key >> k & 1]
                first, others = first or "".join(found[:1]), ",".join(found)
            is_letter = len(base) == 1 and base.isascii() and base.isalpha()
            records.append((base if is_letter else "", variants_of(first, others)))
            if self._table.form == layout.MIMICREE and not (is_letter and records[-1][1]):
                problem = "this is not a reference base and two alleles, as in `2R 10 G A/G AG AA`."
                raise rows.error(int((kind == len(records) - 1).argmax()), 2, problem)
        return records, kind

    def _coded(
        self, vocabulary: list[str], words: Ints, variants: list[Variant], item: Ints
    ) -> Ints:
        """Each call's code. Each distinct word is decoded once for each variant."""
        form, present = self._table.form, np.flatnonzero(np.bincount(words.ravel())).tolist()
        alt_call = None if form == layout.VCF else int(self._table.units.get("alt_call", 1))
        codes = np.zeros((len(variants), len(vocabulary)), np.int32)
        texts, is_phased = [vocabulary[k] for k in present], form == layout.MIMICREE
        for at, variant in enumerate(variants):
            codes[at, present] = [call_code(text, variant, alt_call, is_phased) for text in texts]
        return codes.take(words + (item * len(vocabulary))[:, None])

    def _note_phase_sets(self, rows: ParsedRows, lines: Lines) -> None:
        formats, codes = rows.words(FORMAT_COLUMN)
        phased = np.flatnonzero(np.array(["PS" in x.split(":") for x in formats], bool)[codes])
        text = lines[1].split(b"\n") if len(phased) else []
        for row in phased[:: len(phased) // _PHASE_CHECKS + 1]:
            line = decode(text[rows.lines[row] - lines[0]])
            cells = split_cells(line, self._table.separator, trim=False)
            keys = cells[FORMAT_COLUMN].split(":")
            for sample, column in enumerate(self.samples):
                call = dict(zip(keys, cells[column].split(":"), strict=False))
                if "/" not in call["GT"] and len(set(call["GT"].strip("|").split("|"))) > 1:
                    self._phase_sets[sample, cells[0]].add(call.get("PS", "."))


@contextlib.contextmanager
def _opened(path: Input) -> Iterator[Table]:
    if path.head().startswith(b"BCF\x02"):
        yield Table(Text(path.name, (text for _, text in bcf_text(path))), PANEL, {})
    else:
        with open_table(path, PANEL) as table:
            yield table
