"""Allele counts from the VCF records of pool callers."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import MAX_COUNT
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.streams import decode
from bbgp_cli.formats.tables.typed import MAX_POSITION

INDEL = "indels and other non-SNP records"
NO_COUNTS = "records with no allele counts (AD, RD or RO and AO)"
MALFORMED = "malformed records"

# Where an allele's reads go in a sync cell. Callers' catch-all alleles go nowhere.
_SLOTS = {"A": 0, "T": 1, "C": 2, "G": 3, "N": 4, "*": 5, "<*>": 6, "<NON_REF>": 6, "<X>": 6}


@contextlib.contextmanager
def open_vcf(path: Input, is_binary: bool) -> Iterator[tuple[list[str], Iterator[bytes]]]:
    """The sample names, and blocks of records as text.

    Text is not given to htslib, which stops for good at the first malformed record.
    """
    with contextlib.ExitStack() as stack:
        blocks = (
            _bcf_text(path)
            if is_binary
            else stack.enter_context(path.text(from_program=True)).blocks()
        )
        for block in blocks:
            if header := re.search(rb"^#CHROM\t.*\n", block, re.MULTILINE):
                samples = decode(header[0]).rstrip().split("\t")[9:]
                if not samples:
                    raise BbgpError(f"{path} has no samples, and so no allele counts.")
                yield samples, itertools.chain([block[header.end() :]], blocks)
                return
        raise BbgpError(f"{path} has no #CHROM line, so its samples are unknown.")


def _bcf_text(path: Input) -> Iterator[bytes]:
    import pysam

    pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(path.local_path()) as file:
            yield str(file.header).encode()
            while text := "".join(map(str, itertools.islice(file, 2000))):
                yield text.encode()
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot read {path}: {error}.") from None


def parse_records(samples: int, text: bytes) -> tuple[SyncBlock, Counter[str]]:
    """The SNPs, and the number of other records by cause."""
    codes: dict[str, int] = {}
    sites, cells, skipped = [], [], Counter[str]()
    for line in decode(text).split("\n"):
        if not line.strip() or line.startswith("#"):
            continue
        fields = line.rstrip().split("\t")
        try:
            if len(fields) != 9 + samples or not 0 < int(fields[1]) < MAX_POSITION:
                raise ValueError
            counts = _record_counts(fields)
        except ValueError:
            counts = MALFORMED
        if isinstance(counts, str):
            skipped[counts] += 1
        else:
            sites.append(
                (codes.setdefault(fields[0], len(codes)), int(fields[1]), ord(fields[3].upper()))
            )
            cells.append(counts)
    chrom, pos, ref = np.array(sites, np.int64).reshape(-1, 3).T
    table = np.array(cells, np.int32).reshape(len(pos), samples, 7)[:, :, :6]
    return SyncBlock(len(pos), list(codes), chrom, pos, ref.astype(np.uint8), table), skipped


def _record_counts(fields: list[str]) -> list[int] | str:
    """Seven counts for each sample, or why there are none. ValueError means malformed."""
    alleles = [fields[3].upper(), *(a for a in fields[4].upper().split(",") if a != ".")]
    if len(alleles[0]) != 1 or not all(allele in _SLOTS for allele in alleles):
        return INDEL
    slots, keys = [_SLOTS[allele] for allele in alleles], fields[8].split(":")
    if "AD" not in keys and "RO" not in keys:
        return NO_COUNTS
    counts = [0] * (7 * len(fields[9:]))
    for sample, text in enumerate(fields[9:]):
        depths = _sample_depths(dict(zip(keys, text.split(":"), strict=False)), len(alleles))
        if depths and not 0 <= min(depths) <= sum(depths) <= MAX_COUNT:
            raise ValueError
        for slot, depth in zip(slots, depths, strict=bool(depths)):
            counts[7 * sample + slot] += depth
    return counts


def _sample_depths(values: dict[str, str], alleles: int) -> list[int]:
    """Reads of each allele, or nothing for a missing sample."""
    listed = _numbers(values.get("AD", "."))
    # VarScan and PoolSNP list only the alternates in AD.
    if "RD" in values and len(listed) < max(alleles, 2):
        depths = _numbers(values["RD"]) or [0]
        depths += [0] * (alleles - 1)
        if any(listed):
            genotype = dict.fromkeys(re.findall(r"[1-9]\d*", values.get("GT", "")))
            present = (
                list(map(int, genotype))
                if len(genotype) == len(listed)
                else list(range(1, alleles))
            )
            if len(present) != len(listed) or max(present) >= alleles:
                raise ValueError
            for allele, depth in zip(present, listed, strict=True):
                depths[allele] = depth
        return depths
    if listed or not (reference := _numbers(values.get("RO", "."))):
        return listed
    return reference + (_numbers(values.get("AO", ".")) or [0] * (alleles - 1))


def _numbers(text: str) -> list[int]:
    return [0 if part == "." else int(part) for part in text.split(",")] if text.strip(".,") else []
