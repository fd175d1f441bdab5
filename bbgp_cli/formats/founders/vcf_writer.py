"""Founder haplotypes as a VCF of homozygous lines."""

from collections.abc import Iterator

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.founders.haplotypes import Haplotypes

_CALLS = np.frombuffer(b"\t0/0\t1/1", np.uint32)


def founders_vcf(founders: Haplotypes, lines: Ints) -> Iterator[bytes]:
    """The text, in pieces, for the haplotypes `lines`."""
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in founders.names),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join([*columns, *(f"founder{line + 1}" for line in lines)]),
    ]
    yield "".join(f"{line}\n" for line in header).encode(errors="surrogateescape")
    names = [name.encode(errors="surrogateescape") for name in founders.names]
    for snps in founders.blocks():
        bases = founders.bases[snps]
        is_swapped = bases[:, :1] == bases[:, 2:]
        alleles = np.where(is_swapped, bases[:, :0:-1], bases[:, 1:])
        calls = _CALLS.take(founders.matrix(snps)[:, lines] ^ is_swapped)
        sites = founders.chrom[snps].tolist(), founders.pos[snps].tolist(), alleles.tolist()
        yield b"".join(
            b"%s\t%d\t.\t%c\t%c\t.\t.\t.\tGT%s\n" % (names[code], pos, ref, alt, own.tobytes())
            for code, pos, (ref, alt), own in zip(*sites, calls, strict=True)
        )
