"""The headings that name a column's role, in any kind of table, and what such a column holds."""

import functools
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from bbgp_cli.formats.tables.cells import is_position, split_site


@dataclass(frozen=True)
class Role:
    """What a column is for. A guess stands only if the column's cells pass `fits`."""

    name: str  # as the user states it
    headings: tuple[str, ...] = ()  # best first, without case or punctuation
    fits: Callable[[str], object] | None = bool  # None takes an empty column too
    # With this stricter test, its word may stand anywhere in a heading, and not only last.
    proves: Callable[[str], object] | None = None


def is_allele(cell: str) -> bool:
    """Whether a cell holds bases or a VCF's symbols. R turns a column of T into TRUE."""
    return re.fullmatch(r"([ACGTN*+-]+|<[^>]+>|[,/])+|[A-Z]|TRUE", cell.upper()) is not None


def is_base(cell: str) -> bool:
    return cell.upper() in ("A", "C", "G", "T", "N")


def split_alleles(cell: str) -> list[str] | None:
    """The alleles in `T/A`, `T,A` or `G->A`."""
    alleles = re.split(r"-?>|[/,|→]", cell.upper())
    return alleles if len(alleles) > 1 and all(map(is_allele, alleles)) else None


def allele_headings(*sides: str) -> tuple[str, ...]:
    return tuple(side + end for end in ("allele", "base", "") for side in sides)


CHROM = Role("chrom", (
    "chrom", "chr", "chromosome", "chro", "contig", "scaffold", "seqname", "seqnames", "seqid",
    "chrname", "chromname", "chrarm", "arm", "lg", "linkagegroup", "genoname", "region",
))  # fmt: skip
POS = Role("pos", (
    "pos", "position", "bp", "posbp", "positionbp", "snppos", "snpposition", "ps", "coordinate",
    "site",
), is_position)  # fmt: skip
SITE = Role(
    "site",
    ("snp", "snpid", "id", "site", "locus", "marker", "variant", "chrpos", "chrompos", "region"),
    split_site,
)
START = Role(
    "start", ("start", "chromstart", "begin", "from", "genostart"), is_position, is_position
)
END = Role("end", ("end", "chromend", "stop", "to", "genoend"), is_position, is_position)
REF = Role("ref", allele_headings("ref", "reference"), is_allele, is_base)
ALT = Role("alt", allele_headings("alt", "alternate", "alternative", "var"), is_allele, is_base)
ALLELES = Role("alleles", ("alleles", "allele", "mutation", "change"), split_alleles)

# Of a sample sheet, and of the labels in a long table of counts. Each role's plain headings
# settle it, in this order. Its other headings do so only if no second column could.
SAMPLES = ("sample", "samplename", "sampleid", "samples", "name", "library", "id")
GENERATIONS = ("generation", "generations", "gen", "gens")
TIMES = ("time", "timepoint", "times", "day", "t")
OTHER_TIMES = (
    *("week", "weeks", "wk", "days", "transfer", "transfers", "passage", "passages", "cycle"),
    *("cycles", "date", "month", "months", "year", "years", "hour", "hours", "tp", "tpt"),
    "timepoints",
)
REPLICATES = ("replicate", "rep", "repl", "replicates", "replicateid", "replica", "r")
POPULATIONS = ("population", "pop")
LINES = ("cage", "line", "lineage", "plot", "mesocosm", "subpopulation", *POPULATIONS)
VESSELS = ("vial", "flask", "bottle", "tank")  # a line may fill several of these

SAMPLE = Role("sample", SAMPLES)
TIME = Role("time", (*GENERATIONS, *TIMES, *OTHER_TIMES))
REPLICATE = Role("replicate", (*REPLICATES, *LINES, *VESSELS))
TREATMENT = Role(
    "treatment",
    ("treatment", "treatments", "trt", "regime", "selection", "condition", "environment", "env"),
)
POOL_SIZE = Role("pool_size", ("poolsize", "poolsizes"))

_ROLES = (CHROM, POS, SITE, START, END, REF, ALT, SAMPLE, TIME, REPLICATE, TREATMENT, POOL_SIZE)
_KNOWN = {heading for role in _ROLES for heading in role.headings}
# `Cage ID`, `sampling_date`, `time in weeks` and the like come down to one word.
_BEFORE = (
    "sampling|sample|collection|selection|biological|bio|experimental|replicate|timein|time|"
    "numberof|num|n"
)
_AFTER = "id|no|nr|num|number|name|label|sampled|collected"
_WORDY = re.compile(rf"(?:{_BEFORE})?({'|'.join(sorted(_KNOWN - {'r', 't', 'id'}))})(?:{_AFTER})?")
_SHORT = {"mon": "month", "mo": "month", "mth": "month", "yr": "year", "treat": "treatment"}
# Words that leave the role of a heading such as `days_since_start` or `Treatment group` as it is.
_FILLER = re.compile(
    f"{_BEFORE}|{_AFTER}|of|in|the|since|from|start|after|under|elapsed|total|est|estimated|"
    "approx|approximate|cumulative|point|f|experiment|evolution|evolved|selective|group|type|"
    "code|level|thermal|temperature|physical|genomic"
)


def column_key(heading: str) -> str:
    """A heading without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading.casefold())


def heading_words(heading: str) -> list[str]:
    spaced = re.sub(r"\(.*\)|\[.*\]|(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", spaced.lower())


@functools.lru_cache(1 << 16)
def heading_key(heading: str) -> str:
    """The known word that a heading comes down to, or else its `column_key`."""
    heading = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", heading))  # accents
    key, words = column_key(heading), heading_words(heading)
    if key in TIME.headings and re.search(r"[(\[]\s*gen", heading, re.IGNORECASE):
        return GENERATIONS[0]
    if key in _KNOWN:
        return key
    if match := _WORDY.fullmatch(key):
        return match[1]
    rest = [_SHORT.get(word, word) for word in words if not _FILLER.fullmatch(word)]
    is_span = words[1:2] == ["time"]  # a generation time is no time of sampling
    is_one_word = len(rest) == 1 and len(rest[0]) > 1 and rest[0] in _KNOWN - {*SAMPLES}
    return rest[0] if is_one_word and not is_span else key


def suggests(heading: str, role: Role) -> bool:
    """Whether a heading such as `Competition day` or `REF_NUCLEOTIDE` has a word for the role."""
    words = heading_words(heading)
    words = words if role.proves else words[-1:]
    return any(len(word) > 2 and word in role.headings for word in words)
