"""Base counts from BAM and CRAM files, through the `samtools mpileup` inside pysam."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pysam

from bbgp_cli.arrays import Bytes, Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.loci import Interval
from bbgp_cli.kernels.jit import kernel, signed

TAB, LF, ZERO = b"\t\n0"
_AS_REFERENCE, _READ_START, _INDEL, _IGNORED = range(6, 10)
_MEANINGS = {
    **dict.fromkeys(b"NRYSWKMBDHVnryswkmbdhv", 4),
    **{code: index % 4 for index, code in enumerate(b"ATCGatcg")},
    **dict.fromkeys(b"*#", 5),
    **dict.fromkeys(b".,=", _AS_REFERENCE),
    **dict.fromkeys(b"+-", _INDEL),
    ord("^"): _READ_START,
}
_MEANING = np.array([_MEANINGS.get(code, _IGNORED) for code in range(256)])


def inspect_alignments(paths: Sequence[str], reference: str) -> tuple[list[str], dict[str, int]]:
    """Check the files against the reference. Returns sample names, and the contigs with reads."""
    pysam.set_verbosity(0)
    os.environ["REF_PATH"] = os.devnull  # or htslib would download a CRAM file's reference
    try:
        with pysam.FastaFile(reference) as fasta:
            lengths = dict(zip(fasta.references, fasta.lengths, strict=True))
    except (OSError, ValueError) as error:
        raise BbgpError(
            f"cannot read the reference {reference}: {error}. It must be FASTA, plain or "
            "bgzipped, with an index (`samtools faidx`) or room to write one."
        ) from None
    groups, used = [], set()
    for path in paths:
        try:
            with pysam.AlignmentFile(path, reference_filename=reference) as file:
                if not file.has_index():
                    raise BbgpError(f"{path} has no index. Sort it, and run `samtools index`.")
                groups.append({group.get("SM") for group in file.header.to_dict().get("RG", [])})
                for name, length in zip(file.references, file.lengths, strict=True):
                    _check_contig(path, name, length, reference, lengths)
                if paths[0] == path:
                    contigs = set(file.references)
                elif odd := contigs ^ set(file.references):
                    raise BbgpError(f"only one of {paths[0]} and {path} has {quoted(min(odd))}.")
                counted = [] if file.is_cram else file.get_index_statistics()
                used |= contigs - {contig.contig for contig in counted if not contig.mapped}
        except (OSError, ValueError) as error:
            raise BbgpError(f"cannot read {path}: {error}.") from None
    names = [str(*group) for group in groups if len(group) == 1 and None not in group]
    if len(set(names)) < len(paths):
        names = [Path(path).stem for path in paths]
    return names, {name: length for name, length in lengths.items() if name in used}


def _check_contig(
    path: str, name: str, length: int, reference: str, lengths: dict[str, int]
) -> None:
    if lengths.get(name) != length:
        found = (
            f"has it at {lengths[name]} bp"
            if name in lengths
            else f"has names like {quoted(next(iter(lengths)))}"
        )
        raise BbgpError(
            f"{path} has {quoted(name)}, of {length} bp, but {reference} {found}. Pass the "
            "reference that the reads were mapped to."
        )


@dataclass(frozen=True)
class Pileup:
    paths: Sequence[str]
    reference: str
    base_quality: int
    mapping_quality: int
    scratch: str  # a directory

    def __call__(self, window: Interval) -> SyncBlock:
        """The positions of the window that any sample covers."""
        name, first, last = window
        with pysam.FastaFile(self.reference) as fasta:
            ref = np.frombuffer(fasta.fetch(name, first - 1, last).upper().encode(), np.uint8)
        cells = np.zeros((len(ref), len(self.paths), 6), np.int32)
        for sample, path in enumerate(self.paths):
            with Input(self._mpileup(path, f"{{{name}}}:{first}-{last}")).text() as stream:
                for block in stream.blocks():
                    _count_bases(np.frombuffer(block, np.uint8), first, ref, cells, sample)
        covered = np.flatnonzero(cells.any(axis=(1, 2)))
        chrom = np.zeros(len(covered), np.int64)
        return SyncBlock(len(covered), [name], chrom, first + covered, ref[covered], cells[covered])

    def _mpileup(self, path: str, region: str) -> str:
        """Without -f, samtools need not load a whole chromosome for each window."""
        output = os.path.join(self.scratch, f"{os.getpid()}.pileup")
        options = f"-B -d {2**31 - 1} -Q {self.base_quality} -q {self.mapping_quality}".split()
        options += ["--input-fmt-option", f"reference={self.reference}"] * _is_cram(path)
        usual, tempfile.tempdir = tempfile.tempdir, self.scratch  # pysam makes files of its own
        try:
            pysam.mpileup(
                *options, "-r", region, "-o", output, os.path.abspath(path), catch_stdout=False
            )  # type: ignore[attr-defined]
        except pysam.SamtoolsError as error:  # type: ignore[attr-defined]
            reason = " ".join(str(error.value).rpartition("stderr=")[2].split())
            raise BbgpError(f"cannot read {path} at {region}: {reason}") from None
        finally:
            tempfile.tempdir = usual
        return output


def _is_cram(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"CRAM"


@kernel
def _count_bases(text: Bytes, first: int, ref: Bytes, cells: Ints, sample: int) -> None:
    """Lines are chromosome, position, reference, depth, bases and qualities."""
    at = 0
    while at < len(text):
        column = site = depth = skip = 0
        while text[at] != LF:
            byte, at = text[at], at + 1
            if byte == TAB:
                column += 1
                site -= first * (column == 2)
            elif column == 1:
                site = 10 * site + signed(byte) - ZERO
            elif column == 3:
                depth = 10 * depth + signed(byte) - ZERO
            elif skip:
                skip -= 1
            elif column == 4 and depth and 0 <= site < len(ref):
                meaning = _MEANING[byte]
                if meaning == _AS_REFERENCE:
                    meaning = min(_MEANING[ref[site]], 4)
                if meaning < 6:
                    cells[site, sample, meaning] += 1
                elif meaning == _READ_START:
                    skip = 1  # the mapping quality
                elif meaning == _INDEL:
                    while ZERO <= text[at] <= ZERO + 9:
                        skip, at = 10 * skip + signed(text[at]) - ZERO, at + 1
        at += 1
