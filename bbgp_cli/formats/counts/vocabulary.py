"""The headings of count tables, without case or punctuation."""

import itertools
from typing import NamedTuple

CHROM = (
    "chrom", "chr", "chromosome", "chro", "contig", "scaffold", "seqname", "seqnames", "seqid",
    "chrname", "chromname", "chrarm", "arm", "lg", "linkagegroup", "region",
)  # fmt: skip
POS = ("pos", "position", "bp", "posbp", "positionbp", "snppos", "ps", "coordinate", "site")
SITE = ("", "snp", "snpid", "id", "site", "locus", "marker", "variant", "chrpos", "chrompos")
VARSCAN_CALLS = "conscovreads1reads2freqpvalue"
MISSING = frozenset(["", "na", "nan", "-nan", "n/a", "#n/a", "null", "none", ".", "-"])
_STRANDS = {
    "forward": ("fwd", "fw", "forward", "plus"),
    "reverse": ("rev", "rv", "reverse", "minus"),
}
NOT_SAMPLES = (
    "total", "all", "sum", "overall", "mean", "average", "avg", "median", "min", "max", "qual",
    "quality", "mq", "bq", "mapq", *_STRANDS["forward"], *_STRANDS["reverse"],
)  # fmt: skip

# What tells the rows of a long table apart, in the order that a sample's name gives them.
LABELS = {
    "sample": (
        *("sample", "samplename", "sampleid", "sampid", "library", "libraryname", "libraryid"),
        *("pool", "poolid", "poolname", "run", "bam", "file", "filename"),
    ),
    "treatment": ("treatment", "trt", "regime", "condition", "environment"),
    "population": ("population", "pop", "line", "cage", "vial", "plot", "flask"),
    "time": (
        *("generation", "gen", "time", "timepoint", "tpt", "week", "day", "transfer", "passage"),
        *("cycle", "date"),
    ),
    "replicate": ("replicate", "rep", "repl"),
}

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


def _letters(side: str) -> tuple[str, ...]:
    return tuple(word + end for end in ("allele", "base", "") for word in _SIDES[side])


# The columns of letters for the first and the second allele. A bare count is the second's.
ALLELES = {
    "counted": (("otherallele",), ("allele", "risingallele", "countedallele", "effectallele")),
    **{first: (_letters(first), _letters(second)) for first, second in _FAMILIES.items()},
}
REFERENCE = (*_letters("ref"), "rc", "base")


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
        word: tuple(role for role, own in roles.items() if word in own)
        for word in set().union(*roles.values())
    }


MEASURES = _measures()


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
