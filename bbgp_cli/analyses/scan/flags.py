"""Why a SNP is not to be trusted. A flagged SNP keeps its row, but leads no peak."""

import re
from collections.abc import Sequence

import numpy as np

from bbgp_cli.arrays import Bools, Ints

# A SNP gets the first that applies.
REASONS = {
    "organelle": "on a mitochondrion, a plastid or another genome outside the nucleus",
    "high_depth": "far deeper than is usual, as in a collapsed repeat",
    "low_depth": "far shallower than is usual, as where reads fail to map",
    "depth_follows_frequency": "its depth moves with its frequency, as from mismapped reads",
    "unlike_neighbours": "it moved so far that linked SNPs should have moved too, and none did",
    "abrupt": "it jumps in all lines at once, along no smooth path, and its neighbours do not",
    "contradicts_panel": "its reads cannot come from the founders' alleles",
}  # fmt: skip
ORGANELLE, HIGH_DEPTH, LOW_DEPTH, FOLLOWS_FREQUENCY, LONE, ABRUPT, CONTRADICTS = range(len(REASONS))
TRUSTED = -1

_IN_NAME = re.compile(r"mitoch|chloropl|plastid|wolbachia|(?<![a-z])(mito|mtdna|cpdna)(?![a-z])")
_WHOLE_NAME = re.compile(r"(chr_?)?(m|mt|c|cp|pt|pltd)|(chr_?)?2[-_]?micron")
# RefSeq's mitochondria of S. cerevisiae, D. melanogaster and C. elegans.
_ACCESSIONS = ("nc_001224", "nc_024511", "nc_001328")
_LONGEST = 500_000  # some yeasts letter their chromosomes, and those are longer


def organelles(names: Sequence[str], last_positions: Ints) -> Bools:
    """By name. If there is nothing else, they are what the user wants scanned."""
    found = np.array(
        [
            bool(_IN_NAME.search(name) or (_WHOLE_NAME.fullmatch(name) and last < _LONGEST))
            or any(accession in name for accession in _ACCESSIONS)
            for name, last in zip(map(str.casefold, names), last_positions, strict=True)
        ]
    )
    return found & (not found.all())
