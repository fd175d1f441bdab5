"""What the scan's report says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bbgp_cli import __version__
from bbgp_cli.analyses.examples import rising_snps
from bbgp_cli.analyses.ne import NE_COLUMNS
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.analysis import Q_LIMIT, Analysis
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.store import spaced
from bbgp_cli.figures.manhattan import manhattan
from bbgp_cli.figures.page import Page
from bbgp_cli.figures.samples import depth_by_sample, sample_components
from bbgp_cli.figures.trajectories import Snp, observed_frequencies, replicate_groups
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.loci import SnpList
from bbgp_cli.formats.tables.scores import ScoreTable
from bbgp_cli.stats.pca import principal_components

_SAMPLED_CELLS = 1_000_000
_MOST_ROWS = 200
_HITS = 12


def report_page(
    source: Source, analysis: Analysis, ranked: Ints, peaks: tuple[Sequence[str], list[list[Any]]]
) -> str:
    page, genome, design = Page(f"bbgp scan of {source.name}"), analysis.genome, source.design
    page.paragraph(f"{len(genome.pos)} SNPs in {len(design.samples)} samples, bbgp {__version__}.")
    page.paragraph(" ".join(source.notes))
    _samples(page, analysis, design)

    page.section("Lines read", "Every line of the input, by what became of it.")
    page.table(("cause", "lines"), [(cause, n) for cause, n in source.causes().items() if n])

    page.section(
        "Effective population size",
        "From all change in frequency, with 95% intervals. Selection lowers it. The drift model "
        "leaves out the change that replicates share, so its Ne is usually higher.",
    )
    overall = 1 + sum(row[0] == "all" and row[1] != "all" for row in analysis.ne_rows)
    page.table(NE_COLUMNS, analysis.ne_rows[:overall])
    page.table(
        NE_COLUMNS, analysis.ne_rows[overall:][:_MOST_ROWS], "By chromosome (all are in ne.tsv)"
    )

    page.section("Scores along the genome", "A SNP scores high if it leads its linked neighbours.")
    table = ScoreTable(
        "snps.tsv", genome.names, genome.chrom, genome.pos, "score", analysis.scores.score
    )
    leads = SnpList("", [(row[0], row[1]) for row in peaks[1]])
    page.figure(
        manhattan([table], None, leads, source.excluded, "Lead SNPs of peaks"), "Manhattan plot"
    )

    page.section(
        "Peaks",
        f"Regions with SNPs at q < {Q_LIMIT}: {len(peaks[1])}. A hitchhiker is not neutral either, "
        "so q says that selection acted nearby, not that a SNP is its cause. The likely causes "
        "are under candidates.",
    )
    if peaks[1]:
        page.table(peaks[0], peaks[1][:_MOST_ROWS])
    if len(peaks[1]) > _MOST_ROWS:
        page.paragraph(f"These are the best {_MOST_ROWS}; peaks.tsv has all.")
    _hits(page, analysis, design, ranked[:_HITS])
    return page.html()


def _samples(page: Page, analysis: Analysis, design: Design) -> None:
    genome = analysis.genome
    sites = genome.sites(spaced(len(genome.pos), _SAMPLED_CELLS // len(design.samples)))
    page.section(
        "Design", f"As read from {design.source}. A wrong design gives plausible nonsense."
    )
    page.table(
        ("sample", "replicate", "time", "count column", "mean depth"),
        [
            (s.name, s.replicate, f"{s.time:.10g}", "+".join(str(c + 1) for c in s.columns), depth)
            for s, depth in zip(design.samples, sites.depths.mean(axis=0), strict=True)
        ],
    )
    page.section("Depth", f"Reads of the two alleles, at {len(sites.pos)} evenly spaced SNPs.")
    page.figure(depth_by_sample(sites.depths, design), "Depth of each sample")
    page.section(
        "Principal components (PCA)",
        "Points are samples, labelled with their time. Each replicate should move steadily away "
        "from the common base. A line that doubles back, or jumps to another replicate's, points "
        "to a swapped or mislabelled sample.",
    )
    components = principal_components(sites.counts, sites.depths)
    page.figure(sample_components(*components, design), "PCA of the samples")


def _hits(page: Page, analysis: Analysis, design: Design, best: Ints) -> None:
    snps = rising_snps(analysis.genome.sites(best), design.times)
    page.section("Top hits", "The best scores. Open a SNP for its reads: rising allele / both.")
    page.figure(observed_frequencies(snps, design), "Trajectories of the top hits")
    times = np.unique(design.times)
    for index, snp in zip(best, snps, strict=True):
        rows = [
            [label or "1", *(_reads(snp, mask & (design.times == time)) for time in times)]
            for label, mask in replicate_groups(design).items()
        ]
        summary = f"score {analysis.scores.score[index]:.2f}, q = {analysis.q[index]:.2g}"
        header = ["replicate", *(f"time {time:.10g}" for time in times)]
        page.table(header, rows, f"{snp.chrom}:{snp.pos}, allele {snp.allele}, {summary}")


def _reads(snp: Snp, sample: np.ndarray) -> str:
    return "".join(
        f"{y:.0f}/{n:.0f}" for y, n in zip(snp.counts[sample], snp.depths[sample], strict=True)
    )
