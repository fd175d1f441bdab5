"""The compiled half of `pileup`. A text ends in a line feed, at which every scan stops."""

import numpy as np

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.formats.tables.scanning import (
    HASH,
    LF,
    ONE,
    SPACE,
    TAB,
    digits,
    is_word,
    line_end,
    word_code,
)
from bbgp_cli.kernels.jit import inline, kernel, signed

# The first six meanings are a sync cell's counts. Those up to _GAP have a quality each.
_MATCH, _GAP, _READ_START, _READ_END, _INDEL, _UNKNOWN = range(6, 12)
_MEANINGS = {
    **dict.fromkeys(b"NRYSWKMBDHVnryswkmbdhv", 4),
    **{code: index % 4 for index, code in enumerate(b"ATCGatcg")},
    **dict.fromkeys(b"*#", 5),
    **dict.fromkeys(b".,=", _MATCH),
    **dict.fromkeys(b"<>", _GAP),
    **dict.fromkeys(b"+-", _INDEL),
    ord("^"): _READ_START,
    ord("$"): _READ_END,
}
_PLUS = ord("+")
_MEANING = np.array([_MEANINGS.get(code, _UNKNOWN) for code in range(256)], np.uint8)

_NAME, _POSITION, _REFERENCE, _DEPTH, _BASES, _QUALITIES, _FEWER, _MORE = range(1, 9)
PROBLEMS = {
    _NAME: "{} is not a chromosome with a tab after it.",
    _POSITION: "the position {} is not a whole number with a tab after it.",
    _REFERENCE: "the reference base {} is not one letter.",
    _DEPTH: "the depth {} is not a whole number.",
    _BASES: "{} is not a pile of bases as samtools writes it.",
    _QUALITIES: "the qualities {} are not one for each base. Correct or remove the line.",
    _FEWER: "the line ends after {}, but the file has {} samples. Correct or remove the line.",
    _MORE: "an extra column, {}: the file has {} samples.",
}


@kernel
def count_bases(
    text: Bytes, stride: int, limit: int, cells: Ints, matches: Ints, sites: Ints, spans: Ints,
    slots: Ints,
) -> tuple[int, int, int]:  # fmt: skip
    """Returns the number of sites, and the offset and kind of the first problem, if any.

    A site is its name's index in `spans`, its position and its base.
    """
    count, at = 0, np.uint64(0)
    code = names = 0
    while at < np.uint64(len(text)):
        start, at = at, _field_end(text, at)
        if text[start] == HASH or _is_blank(text, start):
            at = line_end(text, at) + ONE
            continue
        if at == start or text[at] != TAB:
            return count, signed(start), _NAME
        if not count or not is_word(text, start, at, spans, code):
            code = word_code(text, start, at, spans, slots, names)
        sites[0, count], names = code, max(names, code + 1)
        at, sites[1, count] = _number(text, at + ONE)
        if sites[1, count] < 0 or text[at] != TAB:
            return count, signed(at), _POSITION
        base = text[at + ONE] & 0xDF
        if not ord("A") <= base <= ord("Z") or text[at + ONE + ONE] > SPACE:
            return count, signed(at) + 1, _REFERENCE
        sites[2, count], at = base, at + ONE + ONE
        for sample in range(cells.shape[1]):
            if text[at] != TAB:
                return count, signed(at), _FEWER
            at, depth = _number(text, at + ONE)
            if depth < 0 or text[at] >= SPACE:
                return count, signed(at), _DEPTH
            if depth:
                for bare in range(4):  # only the number of qualities tells which is meant
                    end, problem = _pile(text, at, limit, bare, cells, matches, count, sample)
                    if not problem:
                        break
                    for base in range(6):
                        cells[count, sample, base] = 0
                at = end
                if problem:
                    return count, signed(at), problem
            for _ in range(stride - (3 if depth else 1)):
                if text[at] == TAB:  # an editor may have trimmed the last empty columns
                    at = _field_end(text, at + ONE)
        if not _is_blank(text, at):
            return count, signed(at) + 1, _MORE
        count, at = count + 1, line_end(text, at) + ONE
    return count, 0, 0


@inline
def _pile(
    text: Bytes, at: np.uint64, limit: int, bare: int, cells: Ints, matches: Ints, site: int,
    sample: int,
) -> tuple[np.uint64, int]:  # fmt: skip
    """From the tab before the bases to the end of their qualities.

    The bits of `bare` are set if deletions, and if insertions, have a length and no bases, as
    after samtools' --no-output-del and --no-output-ins.
    """
    if text[at] != TAB:
        return at, _FEWER
    at, end = at + ONE, _field_end(text, at + ONE)
    if text[end] != TAB:
        return end, _FEWER
    quality, matching = end + ONE, 0
    while at < end:
        meaning, at = _MEANING[text[at]], at + ONE
        if meaning <= _GAP:
            if text[quality] < SPACE:
                return quality, _QUALITIES
            counts, quality = text[quality] >= limit, quality + ONE
            if meaning == _MATCH:
                matching += counts
            elif meaning != _GAP:
                cells[site, sample, meaning] += counts
        elif meaning == _READ_START:
            at += ONE  # the mapping quality
        elif meaning == _INDEL:
            is_bare = bare & (2 if text[at - ONE] == _PLUS else 1)
            at, length = _number(text, at)
            if length < 0:
                return end, _BASES
            for _ in range(0 if is_bare else length):
                if _MEANING[text[at]] >= _MATCH:
                    return end, _BASES
                at += ONE
        elif meaning == _UNKNOWN:
            return end, _BASES
    matches[site, sample] = matching
    if at > end:
        return end, _BASES
    return quality, _QUALITIES if text[quality] > SPACE else 0


@inline
def _number(text: Bytes, start: np.uint64) -> tuple[np.uint64, int]:
    """-1 unless there are 1 to 12 digits."""
    at, value = digits(text, start, 0)
    return at, value if 0 < at - start <= 12 else -1


@inline
def _field_end(text: Bytes, at: np.uint64) -> np.uint64:
    while text[at] >= SPACE:
        at += ONE
    return at


@inline
def _is_blank(text: Bytes, at: np.uint64) -> bool:
    while text[at] <= SPACE and text[at] != LF:
        at += ONE
    return text[at] == LF
