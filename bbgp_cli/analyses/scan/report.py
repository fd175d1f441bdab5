"""What the scan's report says: verdicts, the genome, each peak, and last the design and tallies."""

import numpy as np

from bbgp_cli import __version__
from bbgp_cli.analyses.ne import NE_COLUMNS
from bbgp_cli.analyses.scan import flags
from bbgp_cli.analyses.scan.fits import reads_of
from bbgp_cli.analyses.scan.readable import (
    readable_effect,
    readable_length,
    readable_pip,
    readable_q,
    readable_table,
    what_was_scanned,
)
from bbgp_cli.analyses.scan.report_data import MOST_ROWS, CloseUp, Content
from bbgp_cli.arrays import chunks
from bbgp_cli.figures import peaks as figures
from bbgp_cli.figures.founder_effects import effects_by_founder
from bbgp_cli.figures.page import Page
from bbgp_cli.figures.samples import depth_by_sample, heterozygosity_by_line, sample_components
from bbgp_cli.figures.trajectories import SnpReads
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.fdr import Q_LIMIT
from bbgp_cli.stats.pca import principal_components

_POINTS = 40_000  # in the plot of the genome, besides each bin's best
_BINS = 3000
_MANY_FLAGGED = 0.05


def report_page(content: Content) -> str:
    design = content.design
    page = Page(f"bbgp scan of {content.name}")
    scanned = what_was_scanned(design, len(content.snps), content.treatments)
    page.paragraph(f"{scanned}. bbgp {__version__}.")
    page.link("Zoom, search and click on SNPs in the explorer", "explorer.html")
    page.section("Verdicts")
    page.verdicts(_verdicts(content))
    _genome(page, content)
    for close_up in content.close_ups:
        _peak(page, content, close_up)
    _organelles(page, content)
    if content.founders is not None:
        from bbgp_cli.analyses.founders.report import exhibits

        for title, caption, figure in exhibits(content.founders, design):
            page.section(title, caption)
            page.figure(figure, title)
    _samples(page, content)
    _tallies(page, content)
    return page.html()


def _verdicts(content: Content) -> list[tuple[bool, str]]:
    """Each with whether it calls for a second look at the data."""
    what = (
        "selection differs between the treatments"
        if len(content.treatments) > 1
        else "selection acted"
    )
    if content.peaks:
        best = content.peaks[0]
        found = f"Where {what}: {content.found}. The strongest is at {best['chrom']}:{best['pos']}"
        found += f", in or beside {best['genes'].split(',')[0]}." if best["genes"] else "."
    else:
        found = (
            "No peak: no place stands out from the rest of the genome. The best places are shown "
            "below, and none is significant."
        )
    verdicts = [(False, text) for text in (*content.change_in_words, found)]
    verdicts += [(True, doubt) for doubt in content.doubts]
    if not content.doubts:
        verdicts.append((False, "No sample looks swapped, contaminated or of outlying depth."))
    if len(content.design.lines) == 1:
        alone = "one pair of bulks" if content.design.bulks else "one line"
        verdicts.append((True, f"There is {alone}, so nothing shows that a change would recur."))
    if content.design.bulks:
        verdicts.append((False, "These are bulks, so s is that of one round of selection."))
    if unit := content.design.time_unit:
        verdicts.append((False, f"Times are not generations, so Ne and s are per {unit}."))
    flagged = sum(content.flagged.values())
    share = flagged / len(content.snps)
    text = f"Flagged as doubtful: {flagged:,} of the SNPs ({share:.2%}). None leads a peak."
    return [*verdicts, (share > _MANY_FLAGGED, text if flagged else "No SNP is flagged.")]


def _track(content: Content, snps: slice) -> figures.SnpTrack:
    found = content.snps[snps].load()
    merit = found["score"] if content.mapped is None else content.mapped[snps].load()["pip"]
    return figures.SnpTrack(found["chrom"], found["pos"], found["region_z"], merit, found["flag"])


def _merit_name(content: Content) -> str:
    return "SNP score" if content.mapped is None else "P(SNP is a cause)"


def _genome(page: Page, content: Content) -> None:
    size, parts = len(content.snps), []
    for span in chunks(size):
        track = _track(content, span)
        track = track.take(np.flatnonzero(track.flag != flags.ORGANELLE))
        parts.append(track.thinned(-(-size // _POINTS), -(-size // _BINS)))
    page.section(
        "The genome",
        "Above, the evidence of each region, pooled over linked SNPs, with the peaks by their "
        "numbers. Below, each SNP's own. Crosses are flagged SNPs.",
    )
    leads = [(content.names.index(x["chrom"]), x["pos"]) for x in content.peaks[:MOST_ROWS]]
    figure = figures.overview(
        content.names, figures.SnpTrack.join(parts), leads, _merit_name(content)
    )
    page.figure(figure, "Evidence along the genome")
    if content.peaks and content.mapped is None:
        page.paragraph(
            f"A peak is significant if its q is below {Q_LIMIT}. That says that selection acted "
            "there, not that the lead SNP is the cause: hitchhikers move too. peaks.tsv lists the "
            "likeliest causes."
        )
    elif content.peaks:
        page.paragraph(
            "Each set holds a cause with a probability of about 95%, or as much less as its false "
            "discovery rate shows. With few founders, it is a run of SNPs that cannot be told "
            "apart. Its purity is the least correlation between two of them."
        )
    if content.peaks:
        page.table(*readable_table(content.peaks[:MOST_ROWS], "Peak"))
    if len(content.peaks) > MOST_ROWS:
        page.paragraph(f"These are the best {MOST_ROWS}; peaks.tsv has all.")
    if content.runners_up:
        title = f"The {'next ' if content.peaks else ''}best places, which are not significant"
        if not content.peaks:
            page.paragraph(f"{title}:")
        page.table(*readable_table(content.runners_up, "Place"), title if content.peaks else "")


def _rising(content: Content, sites: Sites) -> tuple[SnpReads, float]:
    """The SNP that changes most, with the counts of the allele that rises in the treatment."""
    counts, depths = reads_of(sites.counts, sites.depths, content.first_group)
    change = np.nan_to_num(
        frequency_change(counts, depths, content.design.times[content.first_group])
    )
    at = int(abs(change).argmax())
    counts = sites.counts[at] if change[at] >= 0 else sites.depths[at] - sites.counts[at]
    allele, name = chr(sites.letters(change >= 0)[1][at]), sites.names[sites.chrom[at]]
    return SnpReads(name, int(sites.pos[at]), allele, counts, sites.depths[at]), abs(change[at])


def _peak(page: Page, content: Content, close_up: CloseUp) -> None:
    row, design = close_up.row, content.design
    lead = _rising(content, close_up.lead.sites())[0]
    width = row["end"] - row["start"] + 1
    facts = ["One SNP" if width == 1 else readable_length(width)]
    facts.append(f"q {readable_q(row['q_value'], '= ')}")
    if effect := readable_effect(row):
        facts.append(f"difference in s = {effect}" if "s_control" in row else f"s = {effect}")
    if "s_control" in row:
        sides = zip(content.treatments, (row["s_treatment"], row["s_control"]), strict=True)
        facts += [f"s = {s:.2g} in {name}" for name, s in sides]
    if row["set_size"]:
        if row["set_size"] > 1:
            facts.insert(1, f"{row['set_size']} SNPs in the set, of purity {row['purity']:.2f}")
        facts.append(f"and the lead is a cause with probability {readable_pip(row['pip'])}")
    name = f"Peak {row['peak']}" if content.peaks else f"Place {row['peak']}, not significant"
    page.section(f"{name}: {row['chrom']}:{row['pos']}", ", ".join(facts) + ".")
    if row["unresolved"]:
        page.paragraph(f"Fine-mapping gave it no credible set: {row['unresolved']}.")
    if len(design.lines) > 1:
        by_line = f"s in each line: {row['s_by_line'].replace(',', ', ')}."
        if not np.isnan(row["lines_differ_p"]):
            by_line += f" That the lines differ has p {readable_q(row['lines_differ_p'], '= ')}."
        page.paragraph(by_line)
    if row["genes"]:
        genes = row["genes"].split(",")
        more = f", and {len(genes) - 20} more" if len(genes) > 20 else ""
        page.paragraph(f"Genes, nearest to the lead first: {', '.join(genes[:20])}{more}.")
    figure = figures.close_up(
        _track(content, close_up.snps), (row["start"], row["end"]), close_up.genes, lead, design,
        _merit_name(content),
    )  # fmt: skip
    page.figure(figure, f"{name}, and its lead SNP's frequencies")
    _founders_at_peak(page, content, close_up)
    page.link(
        f"Explore this {'peak' if content.peaks else 'place'}", f"explorer.html#peak={row['peak']}"
    )
    times = np.unique(design.times)[:50]
    reads = [
        {design.times[at]: f"{lead.counts[at]:.0f}/{lead.depths[at]:.0f}" for at in line.samples}
        for line in design.lines[:MOST_ROWS]
    ]
    page.table(
        [
            "line",
            *(design.bulks[::-1] if design.bulks else (f"time {time:.10g}" for time in times)),
        ],
        (
            [line.label, *(by_time.get(time, "") for time in times)]
            for line, by_time in zip(design.lines, reads, strict=False)
        ),
        f"The lead's reads: {lead.allele} / both alleles",
    )


def _founders_at_peak(page: Page, content: Content, close_up: CloseUp) -> None:
    if content.founders is None or (effects := close_up.founders) is None:
        return
    text = "Each founder's advantage there over the population's mean, with its 95% interval"
    if len(content.treatments) > 1:
        text += f", in {content.treatments[0]} against {content.treatments[1]}"
    page.paragraph(f"{text}. If the lead is the only cause, its carriers lie level above the rest.")
    figure = effects_by_founder(
        content.founders.founders, effects.doses, effects.s, effects.s_low, effects.s_high
    )
    page.figure(figure, "Each founder's effect")


def _organelles(page: Page, content: Content) -> None:
    if content.organelles:
        page.section(
            "Organelles",
            "These pass on whole and drift fast, so they are kept out of the peaks. Each is shown "
            "by its SNP that changed most. All are in snps.tsv.",
        )
        found = [(len(snps), *_rising(content, snps.sites())) for snps in content.organelles]
        page.table(
            ("Contig", "SNPs", "Changed most", "Change in frequency"),
            [(snp.chrom, count, snp.pos, change) for count, snp, change in found],
        )
        figure = figures.trajectories([snp for _, snp, _ in found], content.design)
        page.figure(figure, "Organelles over time")


def _samples(page: Page, content: Content) -> None:
    sites, design = content.sample.sites(), content.design
    page.section(
        "The samples",
        "Principal components, labelled with their times. Each line should move steadily away from "
        "the common base. One that doubles back, or jumps to another, has a doubtful sample.",
    )
    components = principal_components(sites.counts, sites.depths)
    page.figure(sample_components(*components, design), "PCA of the samples")
    page.paragraph("Heterozygosity, which drift and sweeps lower:")
    page.figure(heterozygosity_by_line(content.change.heterozygosity, design), "Heterozygosity")
    page.paragraph(f"Reads of the two alleles, at {len(sites.pos):,} evenly spaced SNPs:")
    page.figure(depth_by_sample(sites.depths, design), "Depth of each sample")
    page.section(
        "Design", f"As read from {design.source}. A wrong design gives plausible nonsense."
    )
    for note in design.notes:
        page.paragraph(note)
    depths = sites.depths.mean(axis=0)
    page.table(
        ("sample", "treatment", "replicate", "time", "count column", "mean depth"),
        [
            (
                s.name, design.treatment_of(s),
                "ancestor" if at in design.ancestors else s.replicate,
                f"{s.time:.10g}", "+".join(str(column + 1) for column in s.columns), depth,
            )
            for at, (s, depth) in enumerate(zip(design.samples, depths, strict=True))
        ],
    )  # fmt: skip


def _tallies(page: Page, content: Content) -> None:
    page.section("What was learnt")
    page.lines(content.notes)
    if content.ne_rows:
        _ne(page, content)
    page.section("Tallies", "Every line of the input, by what became of it.")
    page.table(("cause", "lines"), [(cause, n) for cause, n in content.tally.items() if n])
    if flagged := [(name, n, flags.REASONS[name]) for name, n in content.flagged.items() if n]:
        page.table(("flag", "SNPs", "meaning"), flagged)


def _ne(page: Page, content: Content) -> None:
    page.section(
        "Effective population size",
        "From all change in frequency, with 95% intervals. Selection lowers it. The drift model "
        "leaves out the change that lines share, so its Ne is usually higher.",
    )
    overall = sum(row[0] == content.ne_rows[0][0] for row in content.ne_rows)
    page.table(NE_COLUMNS, content.ne_rows[:overall])
    page.table(NE_COLUMNS, content.ne_rows[overall:], "By chromosome (all are in ne.tsv)")
