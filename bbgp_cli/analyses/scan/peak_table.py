"""The rows of peaks.tsv and peaks.bed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bbgp_cli.analyses.scan.effects import Effect, effects_at
from bbgp_cli.analyses.scan.findings import Finding, Results
from bbgp_cli.analyses.scan.founder_table import carriers
from bbgp_cli.formats.genes.annotation import Gene
from bbgp_cli.stats.fdr import Q_LIMIT

GeneSpan = tuple[int, int, str]
GeneSpans = dict[str, list[GeneSpan]]
PeakRow = dict[str, Any]


def gene_spans(genes: Sequence[Gene]) -> GeneSpans:
    spans: GeneSpans = {}
    for gene in genes:
        for name, first, last in gene.spans():
            spans.setdefault(name, []).append((first, last, gene.id))
    return spans


def peak_columns(results: Results, has_genes: bool) -> list[str]:
    columns = ["chrom", "pos", "peak", "start", "end", "significant_snps", "score", "s", "q_value"]
    columns += ["candidates", "genes"] if has_genes else ["candidates"]
    columns += ["p_value", "evidence"]
    if results.analysis.model.control:
        columns += ["s_treatment", "s_control"]
    if results.mapped is not None:
        columns += ["pip", "set_size"]
    columns += ["s_low", "s_high", "afc", "effect_snps", "s_by_line", "lines_differ_p"]
    columns.append("significant")
    return columns if results.mapped is None else [*columns, "purity", "carriers"]


def peak_rows(results: Results, genes: GeneSpans) -> list[PeakRow]:
    """Of the findings, and then of the runners-up."""
    places = results.findings + results.runners_up
    effects = effects_at(results.analysis, [place.lead for place in places])
    return [
        _row(results, place, effect, genes) | {"peak": number}
        for number, (place, effect) in enumerate(zip(places, effects, strict=True), 1)
    ]


def _row(results: Results, finding: Finding, effect: Effect, genes: GeneSpans) -> PeakRow:
    genome = results.analysis.genome
    name = genome.names[genome.chrom[finding.lead]]
    at, start, end = genome.pos[[finding.lead, finding.first, finding.last]].tolist()
    snps = results.analysis.weighed.snps[finding.first : finding.last + 1].load()
    rounded = {"q_value": finding.q, "p_value": finding.p, "evidence": finding.evidence}
    rounded |= {"pip": np.nan, "purity": finding.locus.purity if finding.locus else np.nan}
    if results.mapped is not None and finding.size:
        rounded["pip"] = results.mapped[finding.lead : finding.lead + 1].load()["pip"][0]
    under = [
        (max(first - at, at - last, 0), first, gene)
        for first, last, gene in genes.get(name, [])
        if first <= end and last >= start
    ]
    by_line = (f"{line}={s:.3g}" if s == s else f"{line}=NA" for line, s in effect.by_line.items())
    return {
        **{"chrom": name, "pos": at, "start": start, "end": end},
        "significant_snps": int((results.q(snps["p"]) < Q_LIMIT).sum()),
        "score": round(float(snps["score"][finding.lead - finding.first]), 6),
        "candidates": ",".join(map(str, genome.pos[finding.candidates])),
        "genes": ",".join(gene for _, _, gene in sorted(under)) or None,
        "set_size": finding.size,
        "carriers": carriers(results, finding),
        "significant": "yes" if finding.is_significant else "no",
        "unresolved": finding.unresolved,
        "s_by_line": ",".join(by_line),
        **{column: float(f"{x:.5g}") for column, x in (rounded | effect.columns).items()},
    }


def bed_lines(peaks: Sequence[PeakRow]) -> bytes:
    """Sorted as `sort -k1,1 -k2,2n` would. The thick part is the lead; the score, −10 log₁₀ q."""
    lines = []
    for peak in sorted(peaks, key=lambda peak: (peak["chrom"], peak["start"])):
        start, lead = max(peak["start"] - 1, 0), max(peak["pos"] - 1, 0)
        name, score = f"peak{peak['peak']}", round(-10 * np.log10(max(peak["q_value"], 1e-100)))
        cells = (peak["chrom"], start, peak["end"], name, score, ".", lead, peak["pos"])
        lines.append("\t".join(map(str, cells)) + "\n")
    return "".join(lines).encode(errors="surrogateescape")
