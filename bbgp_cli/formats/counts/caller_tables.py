"""The tables that VarScan's `mpileup2snp` and SNAPE-pooled write in place of a VCF."""

import functools
import re

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.alleles import IUPAC, Record, RecordParser, allele_list
from bbgp_cli.formats.counts.reader import NO_COUNTS, UNNAMED, Reader, numbered_samples
from bbgp_cli.formats.counts.table_sites import SiteColumns
from bbgp_cli.formats.counts.vocabulary import VARSCAN_CALLS
from bbgp_cli.formats.tables.cells import parse_position
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.text import Text

_CALL = re.compile(r"[^:\s]+:\d+(:[^:\s]+){4}")


def read_varscan(table: Table) -> Reader:
    find_site(table)
    sites = SiteColumns.of(table)
    if None in (site := (sites.chrom, sites.pos, sites.first, sites.second)):
        raise BbgpError(f"{table.source} is VarScan's table, but lacks its Position, Ref or Var.")
    # The same heading stands over the calls of all samples together, and of each.
    places = table.under([VARSCAN_CALLS])
    last = max(places, key=lambda at: (sum(" " in cell for cell in table.values(at)), at))
    calls = slice(last, None if last == table.width - 1 else last + 1)
    record = functools.partial(_varscan_record, site, calls)  # type: ignore[arg-type]
    widths = [len(" ".join(row.cells[calls]).split()) for row in table.rows]
    samples = numbered_samples(max(widths, key=widths.count, default=1), table.source)
    parse = RecordParser(table.source, len(samples), record, separator=table.separator)
    return Reader(samples, lambda mapper: mapper(parse, table.blocks()), is_named=False)


def _varscan_record(site: tuple[int, ...], calls: slice, fields: list[str]) -> Record | None:
    """A line's record, where a sample is `consensus:depth:ref reads:variant reads:frequency:p`."""
    chrom, pos, base, variants = (fields[at] for at in site)
    if pos == "Position":
        return None
    alleles, reads, remarks = allele_list(base, variants), [], set()
    for call in " ".join(fields[calls]).split():
        if not _CALL.fullmatch(call):
            raise ValueError
        consensus, _, ref, variant = call.upper().split(":")[:4]
        depths = [] if ref == "-" else [int(ref)] + [0] * (len(alleles) - 1)
        if depths and int(variant):
            letters = consensus.split("/") if "/" in consensus else IUPAC.get(consensus, consensus)
            called = [at for at, allele in enumerate(alleles) if at and allele in list(letters)]
            if len(called) == 1 or (len(alleles) == 2 and consensus in (alleles[0], "N")):
                depths[called[0] if called else 1] = int(variant)
            else:
                remarks.add(UNNAMED)
        reads.append(depths)
    return Record(chrom, parse_position(pos), alleles, reads, list(remarks))


def read_snape(text: Text) -> Reader:
    parse = RecordParser(text.name, 1, _snape_record)
    return Reader(
        ["sample1"],
        lambda mapper: mapper(parse, text.numbered()),
        is_named=False,
        takes_file_name=True,
    )


def _snape_record(fields: list[str]) -> Record | str:
    """A line's record, from its reads of the reference and the other base, and its bases."""
    if fields[-1] == "*":
        return NO_COUNTS
    chrom, pos, ref, ref_reads, other_reads, _, _, bases, _, _, _ = fields
    others = bases.replace(ref.upper(), "")
    site = chrom, parse_position(pos)
    if len(others) == 1:
        return Record(*site, (ref.upper(), others), [[int(ref_reads), int(other_reads)]])
    remarks = [] if other_reads == "0" else [UNNAMED]
    return Record(*site, (ref.upper(),), [[int(ref_reads)]], remarks)
