"""What the genome as a whole did: the change that lines share, and their heterozygosity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bbgp_cli.arrays import Floats
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design, Line
from bbgp_cli.stats.parallelism import Share, Shares, shares_of_change
from bbgp_cli.stats.regions.background import Against, Background
from bbgp_cli.stats.samples import FEWEST_CHECKED, mean_heterozygosity


@dataclass(frozen=True)
class GenomeChange:
    design: Design
    shares: dict[str | None, Shares]  # by treatment, if there is a control; empty with few SNPs
    heterozygosity: Floats  # of each sample; NaN if it has too few reads

    def record(self) -> dict[str, Any]:
        """For run.json."""

        def rounded(share: Share | None) -> dict[str, float] | None:
            return share and {name: round(x, 4) for name, x in share._asdict().items()}

        def series(line: Line) -> list[dict[str, float | None]]:
            values = self.heterozygosity[list(line.samples)].round(5).tolist()
            times = self.design.times[list(line.samples)].tolist()
            return [
                {"time": time, "heterozygosity": None if np.isnan(value) else value}
                for time, value in zip(times, values, strict=True)
            ]

        return {
            "shares": [
                {"treatment": name} | {part: rounded(x) for part, x in shares._asdict().items()}
                for name, shares in self.shares.items()
            ],
            "heterozygosity": {line.label: series(line) for line in self.design.lines},
        }

    def describe(self, background: Background) -> list[str]:
        """For the verdicts and the closing tally."""
        notes = [_in_words(name, shares) for name, shares in self.shares.items()]
        ends = np.array(
            [self.heterozygosity[[x.samples[0], x.samples[-1]]] for x in self.design.lines]
        )
        if len(ends := ends[(ends[:, 0] > 0) & (ends[:, 1] >= 0)]) and not self.design.bulks:
            kept = ends[:, 1] / ends[:, 0]
            span = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (kept.min(), kept.max())))
            notes.append(f"Heterozygosity ends at {span} of where it began.")
        if background.has_moved:
            notes.append(_moved(background))
        elif background.against is Against.DRIFT:
            notes.append("Peaks are tested against drift alone, as asked.")
        return notes


def genome_change(sites: Sites, design: Design) -> GenomeChange:
    """`sites` are evenly spaced, and in genome order."""
    heterozygosity = mean_heterozygosity(sites.counts, sites.depths)
    ends: dict[str | None, list[tuple[int, int]]] = {}
    for line in design.lines if len(sites.pos) >= FEWEST_CHECKED else ():
        read = [sample for sample in line.samples if heterozygosity[sample] >= 0]
        if len(read) > 1:
            ends.setdefault(design.control and line.treatment, []).append((read[0], read[-1]))
    pools = 1 / design.pool_chromosomes
    shares = {
        name: shares_of_change(sites.counts, sites.depths, np.array(pairs), pools)
        for name, pairs in ends.items()
    }
    return GenomeChange(design, shares, heterozygosity)


def _in_words(treatment: str | None, shares: Shares) -> str:
    def percent(share: Share) -> str:
        return f"{share.estimate:.0%} ({share.low:.0%} to {share.high:.0%})"

    whole = f"Of the genome's change in {treatment}" if treatment else "Of the genome's change"
    parts = f"{percent(shares.drift)} is drift or selection, which one line cannot tell apart,"
    if shares.shared:
        parts = f"the lines share {percent(shares.shared)}, {percent(shares.drift)} is drift,"
    return f"{whole}, {parts} and {percent(shares.sampling)} is sampling."


def _moved(background: Background) -> str:
    found = (
        f"away from any peak, the shared trend varies {background.inflation:,.1f} times as much "
        "as the lines' differences explain"
    )
    if background.against is Against.DRIFT:
        return (
            f"The whole input moved: {found}. Peaks are tested against drift alone, so they are "
            "false if the lines are clonal. If they are, pass --background genome."
        )
    return (
        f"The whole genome moved, so these lines may be clonal: {found}. The loss of selfed "
        "progeny, or very many selected loci, would do the same. Peaks must stand out from that. "
        "If the lines are sexual, --background drift lists the places that lead."
    )
