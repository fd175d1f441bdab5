"""The real experiments, and where their known loci come in a scan's peaks."""

from pathlib import Path
from typing import NamedTuple

from common import Rows, table_in

NEAR = 25_000  # bp between a lead and the locus that it finds


class RealSet(NamedTuple):
    stem: Path
    treatment: str
    control: str
    loci: Rows

    @property
    def name(self) -> str:
        return f"{self.stem.name}, {self.treatment}" if self.treatment else self.stem.name

    @property
    def design(self) -> str:
        return f"{self.stem}.design.tsv"

    @property
    def panel(self) -> Path:
        return Path(f"{self.stem}.founders.tsv.gz")

    def arguments(self) -> str:
        chosen = f"--use-treatment {self.treatment} --control {self.control}"
        return f"{self.stem}.sync.gz --design {self.design} {chosen if self.treatment else ''}"

    def peaks_at_loci(self, peaks: Rows) -> list[dict[str, str] | None]:
        def finds(peak: dict[str, str], locus: dict[str, str]) -> bool:
            low, high = int(locus["start"]) - NEAR, int(locus["end"]) + NEAR
            return peak["chrom"] == locus["chrom"] and low <= int(peak["pos"]) <= high

        return [next((peak for peak in peaks if finds(peak, x)), None) for x in self.loci]


def real_sets(folder: str | None) -> list[RealSet]:
    """Every design, once for each treatment that has known loci."""
    sets = []
    for design in sorted(Path(folder).rglob("*.design.tsv")) if folder else ():
        stem = design.with_name(design.name.removesuffix(".design.tsv"))
        loci = [x for x in table_in(f"{stem.parent}/loci.tsv") if x["data"] == stem.name]
        for treatment in dict.fromkeys(locus["treatment"] for locus in loci) or [""]:
            known = [locus for locus in loci if locus["treatment"] == treatment]
            control = known[0].get("control", "control") if treatment else ""
            sets.append(RealSet(stem, treatment, control, known))
    return sets
