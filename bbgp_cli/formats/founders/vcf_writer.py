"""Founder haplotypes as a VCF of homozygous lines."""

from collections.abc import Iterator

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.formats.founders.panel import panel_of

_CALLS = np.frombuffer(b"\t0/0\t1/1", np.uint32)


def founders_vcf(founders: Haplotypes, lines: Ints) -> Iterator[bytes]:
    """The text, in pieces, for the haplotypes `lines`."""
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in founders.names),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join([*columns, *panel_of(founders, lines, slice(0)).founders]),
    ]
    yield "".join(f"{line}\n" for line in header).encode(errors="surrogateescape")
    names = [name.encode(errors="surrogateescape") for name in founders.names]
    for snps in founders.blocks():
        panel = panel_of(founders, lines, snps)
        calls = _CALLS.take(panel.calls // 2)
        sites = (column.tolist() for column in (panel.chrom, panel.pos, panel.ref, panel.alt))
        yield b"".join(
            b"%s\t%d\t.\t%c\t%c\t.\t.\t.\tGT%s\n" % (names[code], pos, ref, alt, row.tobytes())
            for code, pos, ref, alt, row in zip(*sites, calls, strict=True)
        )
