"""Founder haplotypes, from a phased VCF or a MimicrEE haplotype file."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Bytes, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.typed import Row

log = logging.getLogger(__name__)

_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True)
class Haplotypes:
    """Biallelic SNPs in order of chromosome and position.

    The haplotypes with SNP i's second allele are `carriers[bounds[i]:bounds[i + 1]]`.
    """

    count: int
    names: list[str]
    chrom: Ints
    pos: Ints
    bases: Bytes  # SNPs × (reference, first allele, second allele), in ASCII
    carriers: Ints
    bounds: Ints

    def carriers_of(self, snp: int) -> Ints:
        return self.carriers[self.bounds[snp] : self.bounds[snp + 1]]

    def matrix(self, snps: slice = slice(None)) -> Bools:
        """SNPs × haplotypes: whether it has the second allele."""
        start, end, _ = snps.indices(len(self.pos))
        has_second = np.zeros((end - start, self.count), bool)
        rows = np.repeat(np.arange(end - start), np.diff(self.bounds[start : end + 1]))
        has_second[rows, self.carriers[self.bounds[start] : self.bounds[end]]] = True
        return has_second

    def blocks(self, start: int = 0, end: int | None = None) -> list[slice]:
        """Runs of SNPs whose `matrix` is small."""
        end, size = len(self.pos) if end is None else end, max(_CELLS_PER_BLOCK // self.count, 1)
        return [slice(at, min(at + size, end)) for at in range(start, end, size)]


def read_haplotypes(path: Input, limit: int) -> Haplotypes:
    """Every individual gives two haplotypes, or one if haploid. There may be `limit` in all."""
    codes: dict[str, int] = {}
    snps: dict[tuple[int, int], tuple[str, Ints]] = {}
    count, skipped, is_vcf = 0, 0, False
    for number, line in path.lines():
        is_vcf |= line.startswith(("##fileformat=VCF", "#CHROM"))
        if line.startswith("#") or not line.strip():
            continue
        row = Row(path.name, number, line.split("\t", 9) if is_vcf else line.split(None, 4))
        bases, has_second = _vcf_snp(row) if is_vcf else _mimicree_snp(row)
        if not bases:
            skipped += 1
            continue
        count = count or len(has_second)
        if len(has_second) != count or count > limit:
            expected = f"the limit is {limit:,}" if count > limit else f"earlier lines have {count}"
            raise row.error(f"{len(has_second)} haplotypes, but {expected}.")
        site = codes.setdefault(row.cells[0], len(codes)), row.position(1)
        skipped += site in snps
        snps.setdefault(site, (bases, np.flatnonzero(has_second).astype(np.uint16)))
    if not snps:
        raise BbgpError(f"{path} holds no biallelic SNPs.")
    if skipped:
        log.warning(
            f"{path}: skipped {skipped} indels, multi-allelic sites and repeated positions."
        )
    sites = sorted(snps)
    chrom, pos = np.array(sites, np.int64).T.copy()
    letters = np.frombuffer(bytearray("".join(snps[site][0] for site in sites), "ascii"), np.uint8)
    carriers = [snps[site][1] for site in sites]
    bounds = np.cumsum([0, *map(len, carriers)])
    return Haplotypes(
        count, list(codes), chrom, pos, letters.reshape(-1, 3), np.concatenate(carriers), bounds
    )


def _vcf_snp(row: Row) -> tuple[str, Bools]:
    genotypes, ref, alt = row.text(9, "first sample"), row.cells[3].upper(), row.cells[4].upper()
    if not re.fullmatch(r"([ATCG]),(?!\1)[ATCG]", f"{ref},{alt}"):
        return "", np.zeros(0, bool)
    if row.cells[8].split(":")[0] != "GT":
        raise row.error("the record has no genotypes (GT).", 8)
    genotypes = (
        re.sub(r":[^\t]*", "", genotypes).replace("0/0", "0|0").replace("1/1", "1|1").strip()
    )
    if not re.fullmatch(r"[01](?:[|\t][01])*", genotypes):
        calls = enumerate(genotypes.split("\t"))
        at, call = next(pair for pair in calls if not re.fullmatch(r"[01](\|[01])*", pair[1]))
        raise row.error(
            f"the genotype {quoted(call)} is unphased or missing. Phase and impute first.", 9 + at
        )
    return ref + ref + alt, np.frombuffer(genotypes.encode(), np.uint8)[::2] == ord("1")


def _mimicree_snp(row: Row) -> tuple[str, Bools]:
    calls = "".join(row.text(4, "first genotype").upper().split())
    ref, alleles = row.cells[2].upper(), row.cells[3].upper()
    if not re.fullmatch(r"[A-Z] ([ATCG])/(?!\1)[ATCG]", f"{ref} {alleles}"):
        raise row.error(
            f"{quoted(f'{ref} {alleles}')} is not a reference base and two alleles, as in "
            "`2R 10 G A/G AG AA GG`.",
            2,
        )
    if stray := set(calls) - {alleles[0], alleles[2]}:
        raise row.error(f"a genotype has {quoted(min(stray))}, but the alleles are {alleles}.")
    return ref + alleles[::2], np.frombuffer(calls.encode(), np.uint8) == ord(alleles[2])
