"""A founder's call, from any of its spellings, and the SNPs in a panel's record.

A call is coded in 16 bits: one for each copy, set for the second allele, under a leading 1 that
marks how many copies there are. `1|0` is 0b101. A missing call is 0.
"""

import functools
import re
from typing import NamedTuple

from bbgp_cli.formats.counts.alleles import IUPAC, allele_list, snps_of
from bbgp_cli.formats.tables.cells import is_missing, parse_number

MISSING, UNPHASED, MAX_COPIES, BAD = 0, 1 << 15, 14, -1
HETEROZYGOUS = UNPHASED | 0b110

BASES = "ATCG"  # in the order of a sync cell

_INDICES = re.compile(r"[/|]?(\d{1,3}|\.)([/|](\d{1,3}|\.))*")  # VCF 4.4 may mark the first too
_LETTERS = re.compile(r"[ACGTN.]([/|]?[ACGTN.])*|[RYSWKM]", re.IGNORECASE)


class Variant(NamedTuple):
    """A SNP in a record, which may list other alleles too."""

    offset: int  # from the record's position
    letters: str  # the first allele and the second
    sides: tuple[int | None, ...]  # for each of the record's alleles: 0, 1, or None for neither


@functools.lru_cache(4096)
def variants_of(first: str, others: str) -> tuple[Variant, ...]:
    found = []
    for snp in snps_of(allele_list(first, others)):
        for slot in dict.fromkeys(snp.slots[1:]):
            if slot != snp.slots[0] and max(slot, snp.slots[0]) < len(BASES):
                sides = tuple({snp.slots[0]: 0, slot: 1}.get(x) for x in snp.slots)
                found.append(Variant(snp.offset, BASES[snp.slots[0]] + BASES[slot], sides))
    return tuple(found)


def is_uncalled(text: str) -> bool:
    return is_missing(text) or text.upper() in ("?", "N", "NN", "./.", ".|.", "N/N")


def dose_of(text: str) -> float | None:
    try:
        return parse_number(text)
    except ValueError:
        return None


def style_of(text: str) -> str | None:
    """Whether a call is written in `numbers` or `letters`. None if it is no call."""
    text = text.partition(":")[0]
    if _LETTERS.fullmatch(text):
        return "letters"
    is_genotype = _INDICES.fullmatch(text) and not text.isdigit()
    return "numbers" if is_genotype or dose_of(text) in (-1, 0, 0.5, 1, 2) else None


@functools.lru_cache(1 << 16)
def call_code(text: str, variant: Variant, alt_call: int | None, is_phased: bool) -> int:
    """A call's code. In a table a lone number is a dose, of which `alt_call` is all alt.

    Letters side by side, as in `AG`, are in the order of their haplotypes if that `is_phased`.
    """
    if is_uncalled(text):
        return MISSING
    if alt_call and (dose := dose_of(text)) is not None and (len(variant.sides) < 3 or dose % 1):
        return {-1: MISSING, 0: 0b10, alt_call / 2: HETEROZYGOUS, alt_call: 0b11}.get(dose, BAD)
    if _INDICES.fullmatch(text):
        sides = {".": None, **{str(k): side for k, side in enumerate(variant.sides)}}
    elif alt_call and _LETTERS.fullmatch(text):
        text = "/".join(IUPAC.get(text.upper(), "")) or text.upper()
        sides = dict.fromkeys(f"N.{BASES}" if None in variant.sides else "N.")
        sides |= {letter: side for side, letter in enumerate(variant.letters)}
    else:
        return BAD
    copies = [sides.get(allele, BAD) for allele in re.findall(r"\d+|[^/|]", text)]
    if BAD in copies or len(copies) > MAX_COPIES:
        return BAD
    if None in copies:  # a call that is partly missing, or of a third allele
        return MISSING
    code = 1 << len(copies) | sum(bool(side) << copy for copy, side in enumerate(copies))
    has_phase = "/" not in text and (is_phased or "|" in text)
    return code if has_phase or len(set(copies)) == 1 else code | UNPHASED
