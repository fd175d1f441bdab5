"""Telling the kind of a count file from its first lines."""

import contextlib
import enum
import re
from collections.abc import Mapping, Sequence

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts.headings import understand
from bbgp_cli.formats.counts.sync_cells import SYNC_CELL
from bbgp_cli.formats.counts.vocabulary import COUNT_TABLE, VARSCAN_CALLS
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Text, is_data

_DAMAGED_SYNC = re.compile(r"\S+\s\d+\s[A-Za-z]\s\d+:\d+:")
_PILE = re.compile(r"(\^.|[A-Za-z.,*#<>$=]|[+-]\d+)*")
_SNAPE = re.compile(r"\S+\t\d+\t[A-Za-z](\t\d+){4}\t[ACGTN]{1,2}(\t[\d.eE+-]+|\t-?nan){3}\s*")
_SUFFIXES = "b?gz|sync|[vb]cf|m?pileup|txt|[ct]sv|tab(le)?|xlsx?|ods|geno(baypass)?|snape|bam|cram"


class Kind(enum.Enum):
    SYNC = "a sync file"
    VCF = "a VCF"
    BCF = "a BCF file"
    ALIGNMENTS = "a BAM or CRAM file"
    PILEUP = "samtools mpileup text"
    VARSCAN = "VarScan's table"
    SNAPE = "SNAPE's table"
    TABLE = "a table of counts"
    BAYPASS = "a file of BayPass counts"
    POSITIONS = "a list of positions"


def binary_kind(head: bytes) -> Kind | None:
    if head.startswith((b"BAM\x01", b"CRAM")):
        return Kind.ALIGNMENTS
    return Kind.BCF if head.startswith(b"BCF") else None


def kind_of(text: Text, statement: Mapping[str, str]) -> Kind | None:
    """A text's kind. A damaged line or two do not change it, so that its reader can name them."""
    if any(role.name in statement for role in COUNT_TABLE.roles):
        return _kind_of_table(Table(text, COUNT_TABLE, statement))
    lines = text.lines
    rows = [line.rstrip("\r") for line in lines if is_data(line)][:60]
    if any(line.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF")) for line in lines):
        return Kind.VCF
    if any(map(SYNC_CELL.search, rows)):
        return Kind.SYNC
    snape = list(filter(_SNAPE.fullmatch, rows))
    if snape and _most([row in snape or row.endswith("\t*") for row in rows]):
        return Kind.SNAPE
    if pileup_shape(rows):
        return Kind.PILEUP
    if any(map(_DAMAGED_SYNC.match, rows)):
        return Kind.SYNC
    return _kind_of_table(Table(text, COUNT_TABLE, statement))


def _kind_of_table(table: Table) -> Kind | None:
    if table.under([VARSCAN_CALLS]):
        return Kind.VARSCAN
    if not (table.header or table.stated):
        if _most([len(row.cells) > 3 and all(map(str.isdigit, row.cells)) for row in table.rows]):
            return Kind.BAYPASS
    elif fault_of(table) is None:
        return Kind.TABLE
    table.used.clear()
    return Kind.POSITIONS if table.rows and has_sites(table) else None


def has_sites(table: Table) -> bool:
    with contextlib.suppress(UsageError):
        return find_site(table)[0] is not None
    return False


def fault_of(table: Table) -> BbgpError | None:
    """Why a table is none of counts."""
    try:
        understand(table)
    except BbgpError as fault:
        return fault
    return None


def _most(verdicts: list[bool]) -> bool:
    return any(verdicts) and 2 * sum(verdicts) >= len(verdicts)


def pileup_shape(lines: Sequence[str]) -> tuple[int, int] | None:
    """The samples, and the columns of each: depth, bases, qualities and any of --output-extra."""
    rows = [line.rstrip("\r").split("\t") for line in lines if is_data(line)][:60]
    for stride in range(3, 12):
        fitting = [(len(row) - 3) // stride for row in rows if _is_pileup(row, stride)]
        if fitting and 2 * len(fitting) >= len(rows):
            return max(fitting, key=fitting.count), stride
    return None


def _is_pileup(row: list[str], stride: int) -> bool:
    if len(row) < 6 or (len(row) - 3) % stride or not row[1].isdigit() or len(row[2]) != 1:
        return False
    return all(
        row[at] in ("0", str(len(row[at + 2]))) and _PILE.fullmatch(row[at + 1][:200].rstrip("^+-"))
        for at in range(3, len(row), stride)
    )


def stem_of(name: str) -> str:
    """A file's name without its folder and the suffixes of its format."""
    base = name.rpartition("/")[2]
    return re.sub(rf"(?i)(\.({_SUFFIXES}))+$", "", base) or base
