"""The tables that VarScan's `mpileup2snp` and SNAPE-pooled write in place of a VCF."""

import re

from bbgp_cli.formats.counts.alleles import Record, RecordParser, allele_list
from bbgp_cli.formats.counts.reader import NO_COUNTS, UNNAMED, Reader, Text, numbered_samples

# A sample's consensus is an IUPAC code.
_BASES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_CALL = re.compile(r"[^:\s]+:\d+(:[^:\s]+){4}")


def read_varscan(text: Text) -> Reader:
    start = next(at for at, line in enumerate(text.lines) if "\tCons:Cov:Reads1" in line) + 1
    widths = [len(_calls(line.split("\t"))) for line in text.lines[start:] if line.strip()]
    samples = numbered_samples(max(widths, key=widths.count, default=1), text.name)
    parse = RecordParser(text.name, len(samples), _varscan_record)
    return Reader(samples, lambda mapper: mapper(parse, text.numbered(start)), is_named=False)


def _calls(fields: list[str]) -> list[str]:
    return " ".join(fields[10:]).split()


def _varscan_record(fields: list[str]) -> Record | None:
    """Each sample is `consensus:depth:reference reads:variant reads:frequency:p`."""
    if fields[:2] == ["Chrom", "Position"]:
        return None
    alleles, reads, remarks = allele_list(fields[2], fields[3]), [], set()
    for call in _calls(fields):
        if not _CALL.fullmatch(call):
            raise ValueError
        consensus, _, ref, variant = call.upper().split(":")[:4]
        own = [] if ref == "-" else [int(ref)] + [0] * (len(alleles) - 1)
        if own and int(variant):
            letters = consensus.split("/") if "/" in consensus else _BASES.get(consensus, consensus)
            called = [at for at, allele in enumerate(alleles) if at and allele in list(letters)]
            if len(called) == 1 or (len(alleles) == 2 and consensus in (alleles[0], "N")):
                own[called[0] if called else 1] = int(variant)
            else:
                remarks.add(UNNAMED)
        reads.append(own)
    return Record(fields[0], fields[1], alleles, reads, list(remarks))


def read_snape(text: Text) -> Reader:
    parse = RecordParser(text.name, 1, _snape_record)
    return Reader(
        ["sample1"],
        lambda mapper: mapper(parse, text.numbered()),
        is_named=False,
        takes_file_name=True,
    )


def _snape_record(fields: list[str]) -> Record | str:
    """The reads of the reference and of the other base, two qualities, then the commonest bases."""
    if fields[-1] == "*":
        return NO_COUNTS
    chrom, pos, ref, ref_reads, other_reads, _, _, bases, _, _, _ = fields
    others = bases.replace(ref.upper(), "")
    if len(others) == 1:
        return Record(chrom, pos, (ref.upper(), others), [[int(ref_reads), int(other_reads)]])
    return Record(chrom, pos, (ref.upper(),), [[int(ref_reads)]], [UNNAMED] * (other_reads != "0"))
