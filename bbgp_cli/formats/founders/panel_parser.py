"""The lines of a founder panel, in any of its formats, as arrays.

A call is coded in 16 bits: one for each copy, set for the second allele, under a leading 1 that
marks how many copies there are. `1|0` is 0b101. A missing call is 0.
"""

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.kernels.jit import device, inline, kernel

VCF, MIMICREE, HAFPIPE, TABLE = range(4)
MISSING, UNPHASED, MAX_COPIES = 0, 1 << 15, 14
HETEROZYGOUS = UNPHASED | 0b110

# What a line is. From BAD_WIDTH on, it is at fault.
SNP, BLANK, NOT_A_SNP, BAD_WIDTH, BAD_ALLELES, NO_GENOTYPES, BAD_CALL = range(7)
# The columns of the result. POS is -1 unless it is plain digits. CHROM_END is 0 where the
# chromosome is that of the SNP before. DETAIL is the faulty column, or the number of columns.
STATUS, DETAIL, START, CHROM_START, CHROM_END, POS, REF, FIRST, SECOND = range(9)

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _DOT, _SLASH, _BAR, _COLON = b'\t\n "#./|:'
_ZERO, _ONE, _COMMA, _PLUS, _MINUS, _ASK, _A, _E, _G, _N, _T, _Z = b"01,+-?AEGNTZ"
_BAD = -1

_UPPER = np.frombuffer(bytes(range(256)).upper(), np.uint8).astype(np.int64)
# The bases that a letter stands for, as bits, and the letter of a single base.
_BASES, _LETTERS = np.zeros(256, np.int64), np.zeros(16, np.int64)
_BASES[list(b"ACGTMRWSYK")] = 1, 2, 4, 8, 3, 5, 9, 6, 10, 12
_LETTERS[[1, 2, 4, 8]] = list(b"ACGT")


@kernel
def parse_lines(
    text: Bytes, count: int, kind: int, separator: int, width: int, places: Ints, samples: Ints
) -> tuple[Ints, Ints]:
    """A description of each of the `count` lines, and their calls.

    `places` are the columns of the chromosome, position, reference and alternate; `samples` are
    those of the calls.
    """
    lines, calls = np.zeros((count, 9), np.int64), np.zeros((count, len(samples)), np.uint16)
    cells = np.empty((width, 2), np.int64)
    at = last_start = last_end = 0
    for number in range(count):
        line = lines[number]
        line[START] = at
        at, found, filled = _split(text, at, separator, cells)
        if not filled or (text[cells[0, 0]] == _HASH and cells[0, 1] > cells[0, 0]):
            line[STATUS] = BLANK
            continue
        line[POS] = -1
        if found > places.max():
            line[POS] = _position(text, cells[places[1], 0], cells[places[1], 1])
            line[STATUS] = _alleles(text, cells, min(found, width), kind, places, samples, line)
        if (found < width or filled > width) and line[STATUS] != NOT_A_SNP:
            line[STATUS], line[DETAIL] = BAD_WIDTH, min(found, max(filled, width))
        if line[STATUS] == SNP:
            line[STATUS] = _calls(text, cells, kind, samples, line, calls[number])
        if line[STATUS] == SNP and places[0] >= 0:
            start, end = cells[places[0], 0], cells[places[0], 1]
            is_same = 0 < end - start == last_end - last_start
            for k in range(end - start if is_same else 0):
                is_same &= text[start + k] == text[last_start + k]
            if not is_same:
                line[CHROM_START], line[CHROM_END] = start, end + 1
            last_start, last_end = start, end
    return lines, calls


@device
def _split(text: Bytes, at: int, separator: int, cells: Ints) -> tuple[int, int, int]:
    """Note each cell's trimmed bounds. Gives the next line, the cells, and those to the last text.

    A space as the separator stands for any run of blanks.
    """
    found = filled = 0
    while True:
        start = end = -1
        is_quoted = False
        while text[at] != _NEWLINE:
            byte = text[at]
            if byte > _QUOTE and byte != separator:
                start, end = at if start < 0 else start, at + 1
            elif byte == _QUOTE and (is_quoted or start < 0):
                is_quoted = not is_quoted
            elif not is_quoted and (
                (start >= 0 and byte <= _SPACE) if separator == _SPACE else byte == separator
            ):
                break
            at += 1
        if start >= 0 or separator != _SPACE:
            if found < len(cells):
                cells[found, 0], cells[found, 1] = (start, end) if start >= 0 else (at, at)
            found += 1
            filled = found if start >= 0 else filled
        at += 1
        if text[at - 1] == _NEWLINE:
            return at, found, filled


@inline
def _position(text: Bytes, start: int, end: int) -> int:
    value = 0
    for at in range(start, end):
        if not _ZERO <= text[at] <= _ZERO + 9:
            return -1
        value = 10 * value + text[at] - _ZERO
    return value if 0 < end - start <= 12 else -1


@inline
def _base(text: Bytes, start: int, end: int) -> int:
    """A, C, G or T, if that is the whole cell, and otherwise 0."""
    return _LETTERS[_BASES[_UPPER[text[start]]]] if end - start == 1 else 0


@device
def _alleles(
    text: Bytes, cells: Ints, found: int, kind: int, places: Ints, samples: Ints, line: Ints
) -> int:
    ref_start, ref_end = cells[places[2], 0], cells[places[2], 1]
    start, end = cells[places[3], 0], cells[places[3], 1]
    ref = first = _base(text, ref_start, ref_end)
    second = _base(text, start, end)
    if kind == MIMICREE:
        ref, line[DETAIL] = _UPPER[text[ref_start]], places[2]
        if ref_end - ref_start != 1 or not _A <= ref <= _Z:
            return BAD_ALLELES
        if end - start != 3 or text[start + 1] != _SLASH:
            return BAD_ALLELES
        first, second = _base(text, start, start + 1), _base(text, start + 2, end)
    elif kind == HAFPIPE:  # the alternate is whichever other base the founders have
        seen = 0
        for column in samples:
            if column < found and cells[column, 1] - cells[column, 0] == 1:
                seen |= _BASES[_UPPER[text[cells[column, 0]]]]
        second = _LETTERS[seen & ~_BASES[ref]]
    line[REF], line[FIRST], line[SECOND] = ref, first, second
    if first and second and first != second:
        return SNP
    return BAD_ALLELES if kind == MIMICREE else NOT_A_SNP


@device
def _calls(text: Bytes, cells: Ints, kind: int, samples: Ints, line: Ints, calls: Ints) -> int:
    if kind == VCF:
        start, end, line[DETAIL] = cells[8, 0], cells[8, 1], 8
        if end - start < 2 or text[start] != _G or text[start + 1] != _T:
            return NO_GENOTYPES
    first, second = line[FIRST], line[SECOND]
    for sample in range(len(samples)):
        start, end = cells[samples[sample], 0], cells[samples[sample], 1]
        if kind == MIMICREE or kind == HAFPIPE:  # noqa: SIM109
            code = _letters(text, start, end, first, second)
        else:
            code = _genotype(text, start, end)
            if code == _BAD and kind == TABLE:
                code = _typed(text, start, end, first, second)
        if code == _BAD:
            line[DETAIL] = samples[sample]
            return BAD_CALL
        calls[sample] = code
    return SNP


@inline
def _genotype(text: Bytes, start: int, end: int) -> int:
    """`0`, `0/1`, `1|0:35` or `./.`. A call that is partly missing is missing."""
    bits = copies = 0
    is_missing, is_unphased = start == end, False
    for at in range(start, end, 2):
        if text[at] == _ONE:
            bits |= 1 << copies
        elif text[at] == _DOT:
            is_missing = True
        elif text[at] != _ZERO:
            return _BAD
        copies += 1
        if at + 1 == end or text[at + 1] == _COLON:
            break
        is_unphased |= text[at + 1] == _SLASH
        if (text[at + 1] != _SLASH and text[at + 1] != _BAR) or at + 2 == end:
            return _BAD
        if copies == MAX_COPIES:
            return _BAD
    if is_missing:
        return MISSING
    return 1 << copies | bits | (UNPHASED if is_unphased and 0 < bits < (1 << copies) - 1 else 0)


@inline
def _letters(text: Bytes, start: int, end: int, first: int, second: int) -> int:
    """`A`, the phased `AG`, `N`, or IUPAC's letter for both alleles."""
    bits, copies, is_missing = 0, end - start, start == end
    for copy in range(min(copies, MAX_COPIES)):
        letter = _UPPER[text[start + copy]]
        if letter == second:
            bits |= 1 << copy
        elif letter == _N:
            is_missing = True
        elif letter != first:
            is_both = copies == 1 and _BASES[letter] == _BASES[first] | _BASES[second]
            return HETEROZYGOUS if is_both else _BAD
    return _BAD if copies > MAX_COPIES else MISSING if is_missing else 1 << copies | bits


@device
def _typed(text: Bytes, start: int, end: int, first: int, second: int) -> int:
    """What spreadsheets and data frames write: `1.0`, `0,5`, `NA`, `#N/A`, `-1` or a base."""
    lead, size = _UPPER[text[start]], end - start
    if lead in (_N, _HASH) or (lead in (_MINUS, _ASK) and size == 1):
        return MISSING
    value = _number(text, start, end)
    if value == 0 or value == 1:
        return 0b10 | int(value)
    if value == 0.5 or value == -1:
        return HETEROZYGOUS if value > 0 else MISSING
    return _letters(text, start, end, first, second) if size == 1 else _BAD


@device
def _number(text: Bytes, start: int, end: int) -> float:
    """One digit, perhaps with zeros or a 5 behind its point, and an exponent. Otherwise NaN."""
    at = start + (text[start] == _MINUS)
    if not _ZERO <= text[at] <= _ZERO + 9:
        return np.nan
    tenths, at = 10.0 * (text[at] - _ZERO), at + 1
    if at + 1 < end and text[at] in (_DOT, _COMMA) and _ZERO <= text[at + 1] <= _ZERO + 9:
        tenths, at = tenths + (text[at + 1] - _ZERO), at + 2
        while at < end and text[at] == _ZERO:
            at += 1
    if at + 2 < end and _UPPER[text[at]] == _E and text[at + 1] in (_PLUS, _MINUS):
        exponent = _position(text, at + 2, end)
        if exponent == 0 or (exponent == 1 and text[at + 1] == _MINUS):
            tenths, at = tenths / (10 if exponent else 1), end
    return np.nan if at < end else tenths / (-10 if text[start] == _MINUS else 10)
