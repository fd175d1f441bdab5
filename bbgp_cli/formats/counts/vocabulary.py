"""The headings of count tables, without case or punctuation."""

import itertools
import re
from typing import NamedTuple

from bbgp_cli.formats.tables import vocabulary as common
from bbgp_cli.formats.tables.table import TableKind
from bbgp_cli.formats.tables.vocabulary import Role, allele_headings

VARSCAN_CALLS = "conscovreads1reads2freqpvalue"
_STRANDS = {
    "forward": ("fwd", "fw", "forward", "plus"),
    "reverse": ("rev", "rv", "reverse", "minus"),
}
NOT_SAMPLES = (
    "total", "all", "sum", "overall", "mean", "average", "avg", "median", "min", "max", "qual",
    "quality", "mq", "bq", "mapq", *_STRANDS["forward"], *_STRANDS["reverse"],
)  # fmt: skip

_STEPS = ("tpt", "week", "transfer", "passage", "cycle", "date")
# What tells the rows of a long table apart, in the order that a sample's name gives them.
LABELS = (
    Role("sample", (
        "sample", "samplename", "sampleid", "sampid", "library", "libraryname", "libraryid",
        "pool", "poolid", "poolname", "run", "bam", "file", "filename",
    )),
    Role("treatment", tuple(x for x in common.TREATMENT.headings if x != "selection")),
    Role("population", (*common.POPULATIONS, *common.LINES, *common.VESSELS)),
    Role("time", (*common.GENERATIONS, *common.TIMES[:-1], *_STEPS)),
    Role("replicate", common.REPLICATES[:3]),
)  # fmt: skip
# The measures that a user can state. A `*` in the heading stands for each sample's name.
STATED_MEASURES = {
    **{f"{side}_count": side for side in ("ref", "alt")},
    **{f"{side}_freq": f"{side} freq" for side in ("ref", "alt")},
    **{f"{base.lower()}_count": base for base in "ACGT"},
    "depth": "depth",
    "counts": "list",
}
_SITES = common.CHROM, common.POS, common.SITE, common.REF, common.ALT, common.ALLELES
COUNT_TABLE = TableKind(
    "a table of counts",
    (*_SITES, *LABELS, *map(Role, STATED_MEASURES)),
    {"freq_unit": ("fraction", "percent")},
    head_rows=110,
)

_SIDES = {
    "ref": ("ref", "reference"),
    "alt": ("alt", "alternate", "alternative", "var", "variant", "nonref"),
    "major": ("major", "maj"),
    "minor": ("minor",),
    "one": ("allele1", "a1"),
    "two": ("allele2", "a2"),
    "anc": ("ancestral",),
    "derived": ("derived",),
}
_FAMILIES = {"ref": "alt", "major": "minor", "one": "two", "anc": "derived"}
_COUNTS = ("count", "counts", "cnt", "ct", "reads", "readcount", "readcounts")
_DEPTHS = ("depth", "dp", "cov", "coverage", "readdepth", "readcoverage", "n")
_FREQUENCIES = ("freq", "frequency", "frq", "af", "fraction")


# The columns of letters for the first and the second allele. A bare count is the second's.
ALLELES = {
    "counted": (("otherallele",), ("allele", "risingallele", "countedallele", "effectallele")),
    **{a: (allele_headings(*_SIDES[a]), allele_headings(*_SIDES[b])) for a, b in _FAMILIES.items()},
}
REFERENCE = (*common.REF.headings, "rc", "base")


def _measures() -> dict[str, tuple[str, ...]]:
    roles: dict[str, set[str]] = {
        "count": {lead + word for lead in ("", "allele") for word in _COUNTS},
        "depth": {*_DEPTHS, "tot", "total", *("total" + word for word in (*_COUNTS, *_DEPTHS))},
        "freq": {lead + word for lead in ("", "allele") for word in _FREQUENCIES},
        "list": {"ad", "allelicdepth", "allelicdepths"},
        "del": {"del", "deletion", "deletions", "delcount"},
        **{
            base: {base.lower() + word for word in ("", *_COUNTS)}
            | {word + base.lower() for word in _COUNTS}
            for base in "ATCGN"
        },
    }
    for side, names in _SIDES.items():
        subjects = [name + end for name in names for end in ("", "allele")]
        for role, kinds in (
            (side, ("", "ad", "num", *_COUNTS, *_DEPTHS)),
            (f"{side} freq", _FREQUENCIES),
        ):
            roles[role] = {x for s in subjects for kind in kinds for x in (s + kind, kind + s)}
    for side, (strand, names) in itertools.product(("ref", "alt"), _STRANDS.items()):
        roles[f"{side} {strand}"] = {word + name for word in roles[side] for name in names}
    for role, short in {
        "ref": "rd ro rc reads1",
        "alt": "ao ac reads2",
        "minor": "mac",
        "ref freq": "raf",
        "alt freq": "vaf aaf",
        "minor freq": "maf",
        "derived freq": "daf",
    }.items():
        roles[role] |= set(short.split())
    return {
        word: tuple(role for role, words in roles.items() if word in words)
        for word in set().union(*roles.values())
    }


_MEASURES = _measures()


def measures_in(text: str) -> tuple[str, ...]:
    """What a heading, or the part of one beside a sample's name, may measure."""
    return _MEASURES.get(re.sub(r"[\W_]", "", text.casefold()), ())


class Recipe(NamedTuple):
    """Columns that are enough for a sample's counts."""

    how: str
    roles: tuple[str, ...]
    family: str | None = None  # of ALLELES
    side: int = 1  # the allele that a lone count or frequency is of


def _lone(how: str, suffix: str) -> list[Recipe]:
    return [
        Recipe(how, (pair[side] + suffix, "depth"), pair[0], side)
        for pair in _FAMILIES.items()
        for side in (1, 0)
    ]


# The most direct come first.
RECIPES = (
    Recipe("bases", (*"ATCGN", "del")),
    Recipe("bases", (*"ATCG",)),
    *(Recipe("pair", pair, pair[0]) for pair in _FAMILIES.items()),
    Recipe("strands", ("ref forward", "ref reverse", "alt forward", "alt reverse"), "ref"),
    Recipe("list", ("list",), "ref"),
    *_lone("count", ""),
    Recipe("count", ("count", "depth")),
    *_lone("frequency", " freq"),
    Recipe("frequency", ("freq", "depth")),
    Recipe("allele", ("count",)),
)
