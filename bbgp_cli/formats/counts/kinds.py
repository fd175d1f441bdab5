"""Telling the kind of a count file from its first lines, and saying what to do with it."""

import contextlib
import enum
import os
import re
import shlex
from collections.abc import Mapping, Sequence

from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.headings import understand
from bbgp_cli.formats.counts.sync_cells import SYNC_CELL
from bbgp_cli.formats.counts.vocabulary import COUNT_TABLE, VARSCAN_CALLS
from bbgp_cli.formats.tables.cells import is_number
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Text, is_data

_WHAT_IS_READ = (
    "`bbgp convert` reads sync, VCF, BCF, BAM, CRAM, mpileup, tables of counts with a header, "
    "VarScan's and SNAPE's tables, and BayPass counts."
)

_DAMAGED_SYNC = re.compile(r"\S+\s\d+\s[A-Za-z]\s\d+:\d+:")
_PILE = re.compile(r"(\^.|[A-Za-z.,*#<>$=]|[+-]\d+)*")
_SNAPE = re.compile(r"\S+\t\d+\t[A-Za-z](\t\d+){4}\t[ACGTN]{1,2}(\t[\d.eE+-]+|\t-?nan){3}\s*")
_SUFFIXES = "b?gz|sync|[vb]cf|m?pileup|txt|[ct]sv|tab(le)?|xlsx?|ods|geno(baypass)?|snape|bam|cram"
_OTHERS = {
    r">": "a FASTA file. With BAM or CRAM files, it goes after --reference",
    r"@(HD|SQ|PG|RG)\t": "a SAM file. `samtools sort --write-index` makes a BAM file from it",
    r"@": "a FASTQ file. Map its reads, and convert the BAM files",
    r"(?i)\s*<(!doctype|html|\?xml)": "a web page. Download the file itself",
    r"version https://git-lfs": "a Git LFS pointer. Download the file itself",
    r"##gff|([^\t]*\t){3}\d+\t\d+\t[^\t]*\t[+.-]\t": "an annotation, in GTF or GFF",
    r"##chr\tpos\trc\tallele_count": "snp-frequency-diff.pl's table. Use its sync file",
    r"RecordID\tSample\tVariable": "GATK's molten table. Leave out --moltenize, or use the VCF",
    r"\S+\s\d+\s\w\s\w/\w\s": "a file of founders' haplotypes",
}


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
    """A damaged line or two do not change the verdict, so that the reader can point at them."""
    if any(role.name in statement for role in COUNT_TABLE.roles):
        return _kind_of_table(Table(text, COUNT_TABLE, statement))
    lines = text.lines
    rows = [line.rstrip("\r") for line in lines if is_data(line)][:60]
    if any(line.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF")) for line in lines):
        return Kind.VCF
    if any(map(SYNC_CELL.search, rows)):
        return Kind.SYNC
    if _most([bool(_SNAPE.fullmatch(row)) or row.endswith("\t*") for row in rows]) and any(
        map(_SNAPE.fullmatch, rows)
    ):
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
    elif _fault_of(table) is None:
        return Kind.TABLE
    table.used.clear()
    return Kind.POSITIONS if table.rows and _has_sites(table) else None


def _has_sites(table: Table) -> bool:
    with contextlib.suppress(UsageError):
        return find_site(table)[0] is not None
    return False


def _fault_of(table: Table) -> BbgpError | None:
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


def convert_command(name: str, kind: Kind) -> str:
    """What makes a sync file from the file `name`."""
    is_pipe = name == "standard input" or name.startswith("/dev/")
    given = "-" if is_pipe else shlex.quote(f"./{name}" if name.startswith("-") else name)
    more = f" {_side_file(name)}" if kind is Kind.BAYPASS else ""
    output = "counts" if is_pipe else stem_of(name).lstrip("-")
    while os.path.exists(f"{output}.sync.gz"):
        output += ".new"
    return f"bbgp convert {given}{more} -o {shlex.quote(output + '.sync.gz')}"


def _side_file(name: str) -> str:
    """poolfstat writes PREFIX.genobaypass and PREFIX.snpdet."""
    guesses = [name.replace("genobaypass", "snpdet"), os.path.splitext(name)[0] + ".snpdet"]
    found = (guess for guess in guesses if guess != name and os.path.isfile(guess))
    return shlex.quote(next(found, "POSITIONS"))


def needs_converting(name: str, kind: Kind) -> BbgpError:
    where = ", with the file of each line's position and alleles" if kind is Kind.BAYPASS else ""
    return BbgpError(
        f"{name} is {kind.value}, not a sync file. Convert it first{where}:\n"
        f"  {convert_command(name, kind)}"
    )


def not_understood(text: Text, statement: Mapping[str, str], kind: Kind | None) -> BbgpError:
    name, table = text.name, Table(text, COUNT_TABLE, statement)
    if not table.rows and sum(map(is_data, text.lines)) < 2:
        return BbgpError(f"{name} is empty: it has no data lines.")
    if kind is Kind.BAYPASS:
        return BbgpError(
            f"{name} is {kind.value}, which has no positions. Name also the file that lists each "
            f"line's chromosome, position and alleles:\n  {convert_command(name, kind)}"
        )
    return BbgpError(
        f"{name} does not look like a sync file, or like other counts. {_WHAT_IS_READ} "
        + _looks_like(table)
    )


def _looks_like(table: Table) -> str:
    """Sentences on a file that is of no kind that holds counts."""
    first = next(filter(str.strip, table.text.lines), "")
    for pattern, what in _OTHERS.items():
        if re.match(pattern, first):
            return f"This looks like {what}."
    if table.header or table.stated:
        return f"This is a table, but {_fault_of(table)}"
    if not _has_sites(table):
        return f"This starts {quoted(first, 60)}."
    numbers = [at for at in table.free_columns() if table.holds(at, is_number)]
    if len(numbers) < 2:
        return "This looks like a list of positions, with no counts."
    return (
        "This looks like a table of sites with no header, so what its numbers count is unknown. "
        "Add one, such as `chrom pos ref alt F0_ref F0_alt F10_ref F10_alt`, or for one sample "
        f"pass {table.flag(ref_count=numbers[-2], alt_count=numbers[-1])}"
    )
