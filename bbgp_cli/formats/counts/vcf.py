"""Allele counts from the VCF and BCF records of pool callers."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.bcf import bcf_text
from bbgp_cli.formats.counts.alleles import CATCH_ALL, Record, RecordParser, allele_list, snps_of
from bbgp_cli.formats.counts.reader import INDEL, NO_COUNTS, UNCALLED, UNNAMED, Reader
from bbgp_cli.formats.counts.vocabulary import measures_in
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import check_samples
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.cells import parse_position
from bbgp_cli.formats.tables.text import Lines, Text

Values = dict[str, str]
Alleles = tuple[str, ...]
Depths = tuple[list[int], int]  # reads of each allele, or none; and reads that fit no allele


def read_vcf(text: Text) -> Reader:
    """Read a VCF as text, since htslib stops for good at the first malformed record."""
    return _reader(text.name, text.numbered(), "line")


def read_bcf(path: Input) -> Reader:
    return _reader(path.name, bcf_text(path), "record")


def _reader(source: str, runs: Iterator[Lines], unit: str) -> Reader:
    keeps_sums = False
    for number, block in runs:
        keeps_sums |= bool(re.search(rb"(?m)^##bcftools_normCommand=.*--keep-sum", block))
        if header := re.search(rb"(?m)^#CHROM\t.*\n", block):
            samples = decode(header[0]).rstrip().split("\t")[9:]
            check_samples(len(samples), source)
            rest = number + block.count(b"\n", 0, header.end()), block[header.end() :]
            record = functools.partial(_record, len(samples))
            parse = RecordParser(source, len(samples) or 1, record, unit)
            return Reader(
                samples or ["sample1"],
                lambda mapper: mapper(parse, itertools.chain([rest] if rest[1] else [], runs)),  # noqa: B023
                is_named=bool(samples),
                takes_file_name=not samples,
                keeps_sums=keeps_sums,
            )
    raise BbgpError(f"{source} has no #CHROM line with tabs in it, so its samples are unknown.")


def _record(samples: int, fields: list[str]) -> Record | str:
    if len(fields) != 9 + samples and (samples or len(fields) != 8):
        raise ValueError
    alleles = allele_list(fields[3], fields[4])
    if not snps_of(alleles):
        return INDEL
    keys = fields[8].split(":") if samples else []
    values = [dict(zip(keys, text.split(":"), strict=False)) for text in fields[9:]]
    rule = _rule(tuple(keys))
    if rule is None and samples <= 1:  # INFO sums over the samples, so it serves for one alone
        values = [dict(entry.partition("=")[::2] for entry in fields[7].split(";"))]
        is_breseq = {"AF", "AD", "DP"} <= values[0].keys() and "," not in values[0]["AD"]
        rule = _alternate_and_depth if is_breseq and len(alleles) == 2 else _rule(tuple(values[0]))
    if rule is None:
        return NO_COUNTS
    reads, stray = zip(*(rule(sample, alleles) for sample in values), strict=True)
    remarks = [UNNAMED] if any(stray) else []
    if not all(reads) and any(reads):
        unknown = (not found and v.get("DP") != "0" for found, v in zip(reads, values, strict=True))
        if any(unknown):
            remarks.append(UNCALLED)
    return Record(fields[0], parse_position(fields[1]), alleles, list(reads), remarks)


def _numbers(values: Values, key: str) -> list[int]:
    text = values.get(key, ".")
    return [0 if part == "." else int(part) for part in text.split(",")] if text.strip(".,") else []


def _summed(values: Values, *keys: str) -> list[int]:
    lists = filter(None, (_numbers(values, key) for key in keys))
    return [sum(counts) for counts in zip(*lists, strict=True)]


def _placed(ref: list[int], listed: list[int], values: Values, alleles: Alleles) -> Depths:
    """Each allele's reads, where `listed` has those of the genotype's alternates, or of all."""
    if not (ref or listed):
        return [], 0
    depths = (ref or [0]) + [0] * (len(alleles) - 1)
    if min(listed, default=0) < 0:
        raise ValueError
    called = list(map(int, dict.fromkeys(re.findall(r"[1-9]\d*", values.get("GT", "")))))
    named = [at for at, allele in enumerate(alleles) if at and allele not in CATCH_ALL]
    for present in (called, list(range(1, len(alleles))), named):
        if any(listed) and len(present) == len(listed):
            for allele, depth in zip(present, listed, strict=True):
                depths[allele] = depth
            return depths, 0
    return depths, sum(listed)


def _reference_and_alternates(values: Values, alleles: Alleles) -> Depths:
    """VarScan and PoolSNP list only alternates in AD."""
    listed = _numbers(values, "AD")
    if len(listed) >= max(len(alleles), 2):
        return listed, 0
    return _placed(_numbers(values, "RD"), listed, values, alleles)


def _listed(values: Values, alleles: Alleles) -> Depths:
    listed = _numbers(values, "AD")
    return (listed, 0) if listed else _observations(values, alleles)


def _alternate_and_depth(values: Values, _: Alleles) -> Depths:
    """breseq's AD is the alternate's reads alone. For a junction, both are means."""
    alternate, depth = (round(min(float(values[key]), 1e10)) for key in ("AD", "DP"))
    return [depth - alternate, alternate], 0


def _observations(values: Values, alleles: Alleles) -> Depths:
    ref = _numbers(values, "RO")
    return ref and ref + (_numbers(values, "AO") or [0] * (len(alleles) - 1)), 0


def _local(values: Values, alleles: Alleles) -> Depths:
    """LAD lists the reference and the alleles that LAA names."""
    listed = _numbers(values, "LAD")
    depths = dict(zip([0, *_numbers(values, "LAA")], listed, strict=bool(listed)))
    return listed and [depths.get(at, 0) for at in range(len(alleles))], 0


def _four_strands(values: Values, alleles: Alleles) -> Depths:
    """The reference forward and reverse, then likewise all that is not the reference."""
    if not (counts := _numbers(values, "DP4")):
        return [], 0
    ref_forward, ref_reverse, forward, reverse = counts
    return _placed([ref_forward + ref_reverse], [forward + reverse], values, alleles)


# The first whose keys a record has applies.
_RULES: dict[tuple[str, ...], Callable[[Values, Alleles], Depths]] = {
    ("RD", "AD"): _reference_and_alternates,
    ("AD",): _listed,
    ("RO",): _observations,
    ("LAD", "LAA"): _local,
    ("RDF", "RDR", "ADF", "ADR"): lambda v, alleles: _placed(
        _summed(v, "RDF", "RDR"), _summed(v, "ADF", "ADR"), v, alleles
    ),
    ("ADF", "ADR"): lambda values, _: (_summed(values, "ADF", "ADR"), 0),
    ("ADf", "ADr"): lambda values, _: (_summed(values, "ADf", "ADr", "ADb"), 0),
    ("DPR",): lambda values, _: (_numbers(values, "DPR"), 0),
    ("DP4",): _four_strands,
}


@functools.lru_cache(256)
def _rule(keys: tuple[str, ...]) -> Callable[[Values, Alleles], Depths] | None:
    """The rule for these keys. Others, such as iVar's REF_DP, are read as a table's headings."""
    for needed, rule in _RULES.items():
        if set(needed) <= set(keys):
            return rule
    ref = [key for key in keys if len(key) > 2 and "ref" in measures_in(key)]
    alt = [key for key in keys if len(key) > 2 and "alt" in measures_in(key)]
    if len(ref) != 1 or len(alt) != 1:
        return None
    return lambda v, alleles: _placed(_numbers(v, ref[0]), _numbers(v, alt[0]), v, alleles)
