"""Reading a founder panel's calls, a block of lines at a time."""

import contextlib
import io
import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np
from isal import isal_zlib

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.bcf import bcf_text
from bbgp_cli.formats.founders import panel_parser as parser
from bbgp_cli.formats.founders.panel_layout import Layout, find_layout
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.typed import Row, split_cells

NOT_SNPS = "records skipped as indels, multi-allelic or invariant"
REPEATED = "records skipped because their position came before"

_HEAD_LINES = 200
_CALLS = {
    parser.VCF: "a genotype of the alleles 0 and 1, such as 0/0, 0|1 or ./.",
    parser.MIMICREE: "a genotype of the line's two alleles",
    parser.HAFPIPE: "a base, a heterozygote's IUPAC letter, or N",
    parser.TABLE: "0 (ref), 1 (alt), 0.5 (both) or NA. If the table counts 0, 1 or 2 copies, "
    "halve them",
}


class Genotypes:
    """Biallelic SNPs in order of chromosome and position, each position once.

    The calls, in `panel_parser`'s code, are kept compressed: what is made of them then has the
    memory to itself.
    """

    layout: Layout

    def __init__(self, path: Input) -> None:
        self._source, self.tally = path.name, Counter[str]()
        self._codes: dict[str, int] = {}
        self._packed: list[bytes] = []
        self._chromosome = ""  # of HAF-pipe's latest header
        with contextlib.ExitStack() as stack:
            if path.head().startswith(b"BCF\x02"):
                blocks: Iterator[bytes] = (text for _, text in bcf_text(path))
            else:
                blocks = stack.enter_context(path.text()).blocks()
            parts = [self._parse(text, first) for text, first in self._below_header(blocks)]
        if not self._codes:
            raise BbgpError(f"{path} holds no biallelic SNPs.")
        chrom, pos, bases = (np.concatenate(side) for side in zip(*parts, strict=True))
        order = np.lexsort((pos, chrom))
        order = order[np.append(True, (np.diff(chrom[order]) != 0) | (np.diff(pos[order]) != 0))]
        self.tally[REPEATED] = len(pos) - len(order)
        self.names, self.chrom, self.pos = list(self._codes), chrom[order], pos[order]
        self.bases = bases[order]  # SNPs × (reference, first allele, second allele), in ASCII
        self._snp_of_record = np.full(len(pos), -1)
        self._snp_of_record[order] = np.arange(len(order))

    def blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Some SNPs' numbers, and their calls by sample, until all have come."""
        done = 0
        for packed in self._packed:
            calls = np.frombuffer(isal_zlib.decompress(packed), np.uint16)
            calls = calls.reshape(-1, len(self.layout.samples))
            snps = self._snp_of_record[done : done + len(calls)]
            done += len(calls)
            yield snps[snps >= 0], calls[snps >= 0]

    def _below_header(self, blocks: Iterator[bytes]) -> Iterator[tuple[bytes, int]]:
        """Blocks of data, each with the number of its first line."""
        first, layout = 1, None
        for text in blocks:
            if layout is None and (layout := find_layout(self._source, _head(text, first))):
                self.layout = layout
                self._chromosome = layout.header.cells[0] if layout.header else ""
                text, first = text.split(b"\n", layout.first_line - first)[-1], layout.first_line
            if layout and text:
                yield text, first
            first += text.count(b"\n")

    def _parse(self, text: bytes, first: int) -> tuple[Ints, Ints, Ints]:
        layout = self.layout
        lines, calls = parser.parse_lines(
            np.frombuffer(text, np.uint8), text.count(b"\n"), layout.kind, ord(layout.separator),
            layout.width, np.array(layout.places), np.array(list(layout.samples)),
        )  # fmt: skip

        def row_of(index: int) -> Row:
            start = lines[index, parser.START]
            line = decode(text[start : text.index(b"\n", start)])
            return Row(self._source, first + index, split_cells(line, layout.separator))

        status = lines[:, parser.STATUS]
        starts = {0: self._chromosome} if layout.kind == parser.HAFPIPE else {}
        is_odd = (lines[:, parser.POS] < 0) | (status >= parser.BAD_WIDTH)
        for index in np.flatnonzero(is_odd).tolist():
            row = row_of(index)
            if self._is_header(row):  # files were joined, as HAF-pipe's chromosomes must be
                status[index] = parser.BLANK
                if layout.kind == parser.HAFPIPE:
                    starts[index] = self._chromosome = row.cells[0]
            elif status[index] >= parser.BAD_WIDTH:
                raise self._fault(row, status[index], lines[index, parser.DETAIL])
            else:
                lines[index, parser.POS] = row.position(layout.places[1])
        for index in np.flatnonzero(lines[:, parser.CHROM_END]).tolist():
            start, end = lines[index, parser.CHROM_START : parser.CHROM_END + 1]
            name = decode(text[start : end - 1]).strip().strip("\ufeff\u200b")
            starts[index] = name or row_of(index).text(layout.places[0], "chromosome")

        snps, names = np.flatnonzero(status == parser.SNP), list(starts.values())
        runs, run_of = np.unique(np.searchsorted(list(starts), snps, "right"), return_inverse=True)
        codes = [self._codes.setdefault(names[run - 1], len(self._codes)) for run in runs]
        self.tally[NOT_SNPS] += int((status == parser.NOT_A_SNP).sum())
        self._packed.append(isal_zlib.compress(calls[snps].tobytes(), 1))
        bases = lines[snps, parser.REF :].astype(np.uint8)
        return np.array(codes, np.int64)[run_of], lines[snps, parser.POS], bases

    def _is_header(self, row: Row) -> bool:
        header = self.layout.header
        if header is None or [c.casefold() for c in row.cells[1:2]] != [header.cells[1].casefold()]:
            return False
        if row.cells[2:] != header.cells[2:]:
            raise row.error(f"this header's founders are not those of line {header.line}.")
        return True

    def _fault(self, row: Row, status: int, detail: int) -> BbgpError:
        if status == parser.BAD_WIDTH:
            model = "the header has" if self.layout.header else "earlier lines have"
            return row.error(f"{detail} columns, but {model} {self.layout.width}.")
        if status == parser.BAD_ALLELES:
            return row.error(
                f"{quoted(' '.join(row.cells[2:4]))} is not a reference base and two alleles, as "
                "in `2R 10 G A/G AG AA GG`.",
                detail,
            )
        if status == parser.NO_GENOTYPES:
            return row.error("the record has no genotypes (GT).", detail)
        call = "".join(row.cells[detail : detail + 1])
        return row.error(f"the call {quoted(call)} is not {_CALLS[self.layout.kind]}.", detail)


def _head(text: bytes, first: int) -> list[tuple[int, str]]:
    lines = (
        (number, decode(line).rstrip("\r\n"))
        for number, line in enumerate(io.BytesIO(text), first)
        if line.strip(b' \t\r\n,;"') and not line.startswith(b"##")
    )
    return list(itertools.islice(lines, _HEAD_LINES))
