"""The region's evidence as a bedGraph, for genome browsers."""

import numpy as np

from bbgp_cli.analyses.scan.analysis import Analysis
from bbgp_cli.arrays import Floats, Ints, chunks
from bbgp_cli.formats.tables.writing import Sink

_TRACK = b'track type=bedGraph name=region_z description="bbgp scan: the region\'s z-score"\n'


def write_bedgraph(file: Sink, analysis: Analysis) -> None:
    """Sorted as `LC_ALL=C sort -k1,1 -k2,2n` would."""
    genome, reach = analysis.genome, int(analysis.model.background.linkage.width)
    parts = [
        intervals(
            genome.chrom, genome.pos, span, analysis.weighed.snps[span].load()["region_z"], reach
        )
        for span in chunks(genome.size)
    ]
    names = [name.encode(errors="surrogateescape") for name in genome.names]
    ranks = np.argsort(sorted(range(len(names)), key=names.__getitem__))
    rows = np.concatenate(parts)
    rows = rows[np.argsort(ranks[rows[:, 0]], kind="stable")]
    file.write(_TRACK)
    for span in chunks(len(rows)):
        lines = (
            b"%s\t%d\t%d\t%.1f\n" % (names[chrom], start, end, tenths / 10)
            for chrom, start, end, tenths in rows[span].tolist()
        )
        file.write(b"".join(lines))


def intervals(chrom: Ints, pos: Ints, span: slice, z: Floats, reach: int) -> Ints:
    """Rows of chromosome, start, end and z in tenths, for the SNPs of `span`. They are half-open.

    A SNP stands for the bases that are nearer to it than to any other, up to `reach` away, and
    not beyond the outermost SNPs of its chromosome. Touching intervals of one value are joined.
    """
    here = np.arange(span.start, span.stop)
    before, after = np.maximum(here - 1, 0), np.minimum(here + 1, len(pos) - 1)
    left = np.where(chrom[before] == chrom[here], pos[before], pos[here])
    right = np.where(chrom[after] == chrom[here], pos[after], pos[here])
    starts = np.clip((left + pos[here]) // 2, pos[here] - 1 - reach, pos[here] - 1).clip(0)
    ends = np.minimum((pos[here] + right) // 2, pos[here] + reach)
    tenths = np.rint(10 * np.nan_to_num(z, posinf=0, neginf=0)).astype(np.int64)
    rows = np.column_stack([chrom[here], starts, ends, tenths])[np.isfinite(z) & (starts < ends)]
    continues = (rows[1:, [0, 1, 3]] == rows[:-1, [0, 2, 3]]).all(axis=1)
    is_first = np.append(True, ~continues)[: len(rows)]
    joined = rows[is_first]
    joined[:, 2] = rows[np.roll(is_first, -1), 2]
    return joined
