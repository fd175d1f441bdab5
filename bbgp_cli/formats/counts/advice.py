"""The errors for a file that is not a sync file, with advice on what to do about it."""

import os
import re
import shlex
from collections.abc import Mapping

from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.kinds import Kind, fault_of, has_sites, stem_of
from bbgp_cli.formats.counts.vocabulary import COUNT_TABLE
from bbgp_cli.formats.tables.cells import is_number
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Text, is_data

_WHAT_IS_READ = (
    "`bbgp convert` reads sync, VCF, BCF, BAM, CRAM, mpileup, tables of counts with a header, "
    "VarScan's and SNAPE's tables, and BayPass counts."
)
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


def convert_command(name: str, kind: Kind) -> str:
    """The command that makes a sync file from the file `name`."""
    is_pipe = name == "standard input" or name.startswith("/dev/")
    given = "-" if is_pipe else shlex.quote(f"./{name}" if name.startswith("-") else name)
    more = f" {_side_file(name)}" if kind is Kind.BAYPASS else ""
    output = "counts" if is_pipe else stem_of(name).lstrip("-")
    while os.path.exists(f"{output}.sync.gz"):
        output += ".new"
    return f"bbgp convert {given}{more} -o {shlex.quote(output + '.sync.gz')}"


def _side_file(name: str) -> str:
    """The side file's likely name: poolfstat writes PREFIX.genobaypass and PREFIX.snpdet."""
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
        return f"This is a table, but {fault_of(table)}"
    if not has_sites(table):
        return f"This starts {quoted(first, 60)}."
    numbers = [at for at in table.free_columns() if table.holds(at, is_number)]
    if len(numbers) < 2:
        return "This looks like a list of positions, with no counts."
    return (
        "This looks like a table of sites with no header, so what its numbers count is unknown. "
        "Add one, such as `chrom pos ref alt F0_ref F0_alt F10_ref F10_alt`, or for one sample "
        f"pass {table.flag(ref_count=numbers[-2], alt_count=numbers[-1])}"
    )
