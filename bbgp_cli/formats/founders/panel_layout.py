"""Telling a founder panel's format and columns from its first lines."""

import logging
import re
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.founders.panel_parser import HAFPIPE, MIMICREE, TABLE, VCF
from bbgp_cli.formats.tables.scores import CHROM_COLUMNS, POS_COLUMNS
from bbgp_cli.formats.tables.typed import Row, column_key, is_number, split_cells

log = logging.getLogger(__name__)

_REF_COLUMNS = ("ref", "reference", "refallele", "referenceallele", "refbase")
_ALT_COLUMNS = ("alt", "alternate", "alternative", "altallele", "alternateallele", "altbase")
_VCF_COLUMNS = ["chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"]
_NOT_FOUNDERS = {
    *("", "id", "snp", "snpid", "rsid", "marker", "qual", "filter", "info", "format", "coverage"),
    *("note", "notes", "comment", "comments", "unnamed0"),
}


@dataclass(frozen=True)
class Layout:
    kind: int
    separator: str
    first_line: int  # of the data
    width: int
    places: tuple[int, int, int, int]  # of chromosome (-1 for none), position, ref and alt
    samples: dict[int, str]  # names by column
    header: Row | None = None
    sexes: str = ""  # the letters of MimicrEE2's #sex line


def find_layout(source: str, lines: list[tuple[int, str]]) -> Layout | None:
    """From the numbered lines at the top. None means that they are all comments."""
    sexes = ""
    for index, (number, line) in enumerate(lines):
        if line.casefold().startswith("#sex"):
            sexes = "".join(line[4:].upper().split())
        below = [text for _, text in lines[index + 1 :] if not text.startswith("#")]
        for separator in [*(mark for mark in "\t;,|" if mark in line.strip()), " "]:
            row = Row(source, number, split_cells(line, separator))
            layout = _under_header(row, separator, below)
            if not layout and not line.startswith("#"):
                layout = _without_header(row, separator, sexes)
            if layout:
                return layout
    for number, line in lines:
        if not line.startswith("#"):
            raise BbgpError(
                f"{source}, line {number}: {quoted(line)} does not start a panel of founders. That "
                "is a VCF or BCF, MimicrEE's haplotypes (`2R 10 G A/G AG AA GG`), HAF-pipe's SNP "
                "table (`2L,Ref,line1,line2`), or a table of chrom, pos, ref, alt and 0, 1 or NA "
                "for each founder."
            )
    return None


def _under_header(row: Row, separator: str, lines: list[str]) -> Layout | None:
    below = split_cells(lines[0], separator) if lines else []
    keys = [column_key(cell) for cell in row.cells]
    if keys[:8] == _VCF_COLUMNS:
        if len(keys) < 10:
            raise row.error("this VCF has no samples, and so no founders.")
        samples = dict(list(enumerate(row.cells))[9:])
        return Layout(VCF, separator, row.line + 1, len(keys), (0, 1, 3, 4), samples, row)
    kinds = CHROM_COLUMNS, POS_COLUMNS, _REF_COLUMNS, _ALT_COLUMNS
    if all(set(names) & set(keys) for names in kinds):
        # R writes row names with no heading over them.
        shift = int(len(below) == len(keys) + 1)
        kind, places = TABLE, [(row.find(names) or 0) + shift for names in kinds]
    elif keys[1:2] == ["ref"] and below[:1] and is_number(below[0]):
        kind, shift, places = HAFPIPE, 0, [-1, 0, 1, 1]
    else:
        return None
    samples = {
        at: name
        for at, name in enumerate(row.cells, shift)
        if at not in places and column_key(name) not in _NOT_FOUNDERS
    }
    if kind == TABLE:
        rows = [split_cells(line, separator) for line in lines]
        for at in [at for at in samples if _holds_words(rows, at)]:
            log.info(f"{row.source}: the column {quoted(samples.pop(at))} holds no calls.")
    if not samples:
        raise row.error("there is no column for any founder.")
    chrom, pos, ref, alt = places
    width = len(keys) + shift
    return Layout(kind, separator, row.line + 1, width, (chrom, pos, ref, alt), samples, row)


def _holds_words(rows: list[list[str]], column: int) -> bool:
    """Notes or gene names, with nothing among them that could be a call."""
    cells = {row[column] for row in rows if column < len(row)} - {"", ".", "NA"}
    words = (re.match(r"(?!(nan|none|null|true|false)$)[^\W\d]\w\w", c, re.I) for c in cells)
    return bool(cells) and all(words)


def _without_header(row: Row, separator: str, sexes: str) -> Layout | None:
    cells, places = row.cells, (0, 1, 2, 3)
    if len(cells) < 5 or not is_number(cells[1]):
        return None
    if len(cells) > 9 and cells[8].split(":")[0] == "GT":
        kind, first, places = VCF, 9, (0, 1, 3, 4)
    elif re.fullmatch(r"\w \w/\w", " ".join(cells[2:4])):
        kind, first = MIMICREE, 4
        if separator == "\t":  # MimicrEE's genotypes have spaces between them
            return None
    elif re.fullmatch(r"[ACGT]+ [ACGT,]+", " ".join(cells[2:4]).upper()):
        kind, first = TABLE, 4
    else:
        return None
    samples = {at: f"founder{at - first + 1}" for at in range(first, len(cells))}
    return Layout(kind, separator, row.line, len(cells), places, samples, None, sexes)
