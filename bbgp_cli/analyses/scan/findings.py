"""The peaks as the user gets them: regions, or credible sets where there are founders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.analysis import Analysis
from bbgp_cli.analyses.scan.fits import records
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.shelf import Parcel
from bbgp_cli.formats.genes.annotation import Gene
from bbgp_cli.formats.tables.writing import Cell
from bbgp_cli.stats.fdr import QValues
from bbgp_cli.stats.regions.peaks import MOST_CANDIDATES, Q_LIMIT, lead_merit, likely_causes

if TYPE_CHECKING:
    from bbgp_cli.analyses.founders.mapping import FineMap

GeneSpan = tuple[int, int, str]

_AT_ONCE = 1 << 17
_S = 3  # the place of s among the values shown, after ln_bf, ln_bf_drift and afc


@dataclass(frozen=True)
class Finding:
    """SNPs are numbered in genome order."""

    first: int
    last: int
    candidates: Ints  # best first
    evidence: float
    p: float
    q: float
    size: int | None = None  # of a credible set

    @property
    def lead(self) -> int:
        return int(self.candidates[0])


@dataclass(frozen=True)
class Results:
    analysis: Analysis
    q: QValues
    significant: int
    findings: list[Finding]  # best first
    flagged: dict[str, int]
    mapped: Parcel | None  # records of pip, s_joint, credible_set and contradicts


def results_of(analysis: Analysis, fine_map: "FineMap | None") -> Results:
    p = analysis.column("p")
    q = QValues.of(p)
    significant = int(np.searchsorted(p, q.highest_p(Q_LIMIT), "right"))
    flagged = dict(zip(flags.REASONS, analysis.weighed.flagged.tolist(), strict=True))
    if fine_map is None:
        return Results(analysis, q, significant, _regions(analysis), flagged, None)
    is_new = fine_map.contradicts & (analysis.column("flag") == flags.TRUSTED)
    flagged[list(flags.REASONS)[flags.CONTRADICTS]] = int(is_new.sum())
    return Results(analysis, q, significant, _sets(fine_map), flagged, _parked(analysis, fine_map))


def _regions(analysis: Analysis) -> list[Finding]:
    findings = []
    for peak in analysis.weighed.peaks:
        snps = analysis.weighed.snps[peak.first : peak.last + 1].get()
        merit = lead_merit(snps["score"], snps["region_z"])
        merit[snps["flag"] != flags.TRUSTED] = -np.inf
        candidates = peak.first + likely_causes(merit, peak.lead - peak.first)
        findings.append(Finding(peak.first, peak.last, candidates, peak.evidence, peak.p, peak.q))
    return findings


def _sets(fine_map: "FineMap") -> list[Finding]:
    """A set's q is the expected share that hold no cause, among it and the stronger ones."""
    empty = np.cumsum([1 - own.probability for own in fine_map.sets])
    rates = np.maximum.accumulate(empty / np.arange(1, len(empty) + 1))
    return [
        Finding(
            int(own.members.min()), int(own.members.max()), own.members[:MOST_CANDIDATES],
            own.ln_bf, np.nan, q, len(own.members),
        )
        for own, q in zip(fine_map.sets, rates.tolist(), strict=True)
    ]  # fmt: skip


def _parked(analysis: Analysis, fine_map: "FineMap") -> Parcel:
    numbers = np.full(analysis.genome.size, np.nan, np.float32)
    for number, own in enumerate(fine_map.sets, 1):
        numbers[own.members] = number
    fields = {"pip": fine_map.pip, "s_joint": fine_map.s_joint, "credible_set": numbers}
    fields["contradicts"] = fine_map.contradicts  # type: ignore[assignment]
    parts = (
        records(**{name: values[at : at + _AT_ONCE] for name, values in fields.items()})
        for at in range(0, len(numbers), _AT_ONCE)
    )
    return Parcel.join(list(map(analysis.genome.shelf.put, parts)))


def on_rising_allele(s: np.ndarray, minor_rises: np.ndarray, is_difference: bool) -> np.ndarray:
    """If the minor allele has fitness 1 + s against the other, that has 1 / (1 + s)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(minor_rises, s, -s if is_difference else -s / (1 + s))


def gene_spans(genes: Sequence[Gene]) -> dict[str, list[GeneSpan]]:
    spans: dict[str, list[GeneSpan]] = {}
    for gene in genes:
        for name, first, last in gene.spans():
            spans.setdefault(name, []).append((first, last, gene.id))
    return spans


def peak_table(results: Results, genes: dict[str, list[GeneSpan]] | None) -> list[dict[str, Cell]]:
    return [_row(results, genes, number) for number in range(1, len(results.findings) + 1)]


def peak_columns(results: Results, has_genes: bool) -> list[str]:
    return [
        *("chrom", "pos", "peak", "start", "end", "significant_snps", "score", "s", "q_value"),
        *("candidates", *["genes"] * has_genes, "p_value", "evidence"),
        *["s_treatment", "s_control"] * results.analysis.model.is_contrast,
        *["pip", "set_size"] * (results.mapped is not None),
    ]


def _row(results: Results, genes: dict[str, list[GeneSpan]] | None, number: int) -> dict[str, Any]:
    analysis, finding = results.analysis, results.findings[number - 1]
    genome, lead = analysis.genome, slice(finding.lead, finding.lead + 1)
    name = genome.names[genome.chrom[finding.lead]]
    at, start, end = genome.pos[[finding.lead, finding.first, finding.last]].tolist()
    snps = analysis.weighed.snps[finding.first : finding.last + 1].get()
    s, _, _, *each = analysis.fits.shown[lead].get()["values"][0, _S:]
    rounded = {"s": s, "q_value": finding.q, "p_value": finding.p, "evidence": finding.evidence}
    rounded |= dict(zip(("s_treatment", "s_control"), each, strict=False))
    if results.mapped is not None:
        rounded["pip"] = results.mapped[lead].get()["pip"][0]
    under = [
        (max(first - at, at - last, 0), first, gene)
        for first, last, gene in (genes or {}).get(name, [])
        if first <= end and last >= start
    ]
    return {
        **{"chrom": name, "pos": at, "peak": number, "start": start, "end": end},
        "significant_snps": int((results.q(snps["p"]) < Q_LIMIT).sum()),
        "score": round(float(snps["score"][finding.lead - finding.first]), 6),
        "candidates": ",".join(map(str, genome.pos[finding.candidates])),
        "genes": ",".join(gene for _, _, gene in sorted(under)) or None,
        "set_size": finding.size,
        **{column: float(f"{value:.5g}") for column, value in rounded.items()},
    }


def bed_lines(peaks: Sequence[dict[str, Any]]) -> bytes:
    """Sorted as `sort -k1,1 -k2,2n` would. The thick part is the lead; the score, −10 log₁₀ q."""
    lines = []
    for peak in sorted(peaks, key=lambda peak: (peak["chrom"], peak["start"])):
        start, lead = max(peak["start"] - 1, 0), max(peak["pos"] - 1, 0)
        score = round(-10 * np.log10(max(peak["q_value"], 1e-100)))
        cells = (
            peak["chrom"],
            start,
            peak["end"],
            f"peak{peak['peak']}",
            score,
            ".",
            lead,
            peak["pos"],
        )
        lines.append("\t".join(map(str, cells)) + "\n")
    return "".join(lines).encode(errors="surrogateescape")
