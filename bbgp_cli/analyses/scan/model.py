"""What the scan learns of an experiment before it weighs any SNP: drift, linkage and depth."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.reading.pairing import one_for_each
from bbgp_cli.analyses.scan.flags import organelles
from bbgp_cli.analyses.snp_tests.drift import describe_ne, drift_model, with_fitted_ne
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.store import Ticket, spaced
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.stats.drift import DriftModel
from bbgp_cli.stats.regions.background import Background, learn_background
from bbgp_cli.stats.regions.depth import UsualDepth
from bbgp_cli.stats.regions.directions import Directions, Lines
from bbgp_cli.stats.regions.linkage import READ_SPAN, Linkage

MAX_SAMPLES = 2000  # the covariance between them is inverted, at a cost that is cubic

_CELLS, _FEWEST_SNPS, _MOST_SNPS = 3_000_000, 2000, 100_000
_RUN = 32  # SNPs are sampled in runs, so that near pairs are among them as well as far ones
_MOST_NAMED = 8


@dataclass(frozen=True)
class Group:
    """The lines of one treatment, or all lines where there is no control."""

    name: str | None
    samples: Sequence[int] | slice
    drift: DriftModel

    def drifting(self, ratio: float) -> DriftModel:
        return replace(self.drift, ne=[ne / ratio for ne in self.drift.ne])


@dataclass(frozen=True)
class Model:
    groups: list[Group]  # the treatment, then its control if it has one
    directions: Directions
    linkage: Linkage
    depth: UsualDepth
    relative_drift: Floats  # of each chromosome
    is_organelle: Bools

    @property
    def is_contrast(self) -> bool:
        return len(self.groups) > 1

    def chromosome_ne(self) -> Floats:
        """The harmonic mean over the treatment's lines."""
        with np.errstate(divide="ignore"):
            return 1 / (np.mean(1 / np.array(self.groups[0].drift.ne)) * self.relative_drift)

    def describe(
        self, names: Sequence[str], is_ne_given: bool, is_linkage_given: bool
    ) -> list[str]:
        lines = [
            f"{group.name}: " * self.is_contrast + describe_ne(group.drift, not is_ne_given)
            for group in self.groups
        ]
        odd = np.flatnonzero((self.relative_drift != 1) & ~self.is_organelle)
        if len(odd):
            odd = odd[np.argsort(-abs(np.log(self.relative_drift[odd])), kind="stable")]
            listed = [f"{names[c]} {self.relative_drift[c]:.2f}" for c in odd[:_MOST_NAMED]]
            more = f", and {len(odd) - _MOST_NAMED} more" * (len(odd) > _MOST_NAMED)
            lines.append(f"Drift against the genome's: {', '.join(listed)}{more}.")
        linkage, how = self.linkage, "as given" if is_linkage_given else "learnt from the data"
        if is_linkage_given or linkage.width > READ_SPAN:
            mean = f"SNPs so close have a mean r² of {linkage.r2:.2g}."
            lines.append(f"Linkage: {linkage.width:,} bp, {how}. {mean}")
        else:
            lines.append(
                "Linkage: the data show none beyond 1 kb, so SNPs are weighed nearly alone."
            )
        return lines


def groups_of(design: Design, ne: Sequence[float] | None) -> list[Group]:
    """Before any SNP is read, so that a design that cannot be scanned fails at once."""
    lines = design.lines_for("scan")
    if len(design.samples) > MAX_SAMPLES:
        raise BbgpError(
            f"scan takes at most {MAX_SAMPLES:,} samples, and the design has "
            f"{len(design.samples):,}. Pick some with --use-times or --use-replicates, or "
            "run `bbgp score`."
        )
    if design.control is None:
        return [Group(None, slice(None), drift_model(design, ne))]
    sizes, groups = one_for_each(ne or [math.inf], [line.label for line in lines]), []
    for name in design.treatments:
        own, samples = design.only(name)
        _require_two_times(name, own.times, "samples")
        given = [size for size, line in zip(sizes, lines, strict=True) if line.treatment == name]
        groups.append(Group(name, samples, drift_model(own, given)))
    return groups


def _require_two_times(treatment: str | None, times: Floats, what: str) -> None:
    if treatment is not None and len(np.unique(times)) < 2:
        raise BbgpError(
            f"the treatment {quoted(treatment)} has {what} at fewer than two times, so it has no "
            "change to compare. Does the design lack its ancestor?"
        )


def learn(genome: Genome, design: Design, ne: Sequence[float] | None, width: int | None) -> Model:
    groups = groups_of(design, ne)
    has_reads = genome.sites(spaced(genome.size, _FEWEST_SNPS)).depths.sum(axis=0) > 0
    for group in groups:
        _require_two_times(group.name, group.drift.times[has_reads[group.samples]], "reads")
    if ne is None:
        groups = [
            replace(g, drift=with_fitted_ne(g.drift, genome, None, g.samples)) for g in groups
        ]
    firsts, lasts = genome.pos[genome.bounds[:-1]], genome.pos[genome.bounds[1:] - 1]
    is_organelle = organelles(genome.names, lasts)
    snps = sampled(genome, is_organelle, _RUN, _CELLS)
    sizes = [size for group in groups for size in group.drift.ne]
    lines = Lines(
        design.times,
        [list(line.samples) for line in design.lines],
        [design.control is not None and line.treatment == design.control for line in design.lines],
        1 / design.pool_chromosomes,
        None if ne is None else [1 / (design.ploidy * size) for size in sizes],
    )
    job = functools.partial(
        _learn, genome.ticket(snps), genome.chrom[snps], lines, lasts - firsts, width
    )
    (((directions, linkage, drift), depth),) = side_by_side(genome.executor, [job])
    return Model(groups, directions, linkage, depth, drift, is_organelle)


def sampled(genome: Genome, is_organelle: Bools, run: int, cells: int) -> Ints:
    """Evenly spaced runs of nuclear SNPs, with about so many cells in all."""
    count = int(np.clip(cells // genome.samples, _FEWEST_SNPS, _MOST_SNPS))
    starts = run * spaced(-(-genome.size // run), -(-count // run))
    snps = (starts[:, None] + np.arange(run)).ravel()
    snps = snps[snps < genome.size]
    nuclear = snps[~is_organelle[genome.chrom[snps]]]
    return nuclear if len(nuclear) else snps


def _learn(
    ticket: Ticket, chrom: Ints, lines: Lines, lengths: Ints, width: int | None
) -> tuple[Background, UsualDepth]:
    sites = ticket.sites()
    depth = UsualDepth.of(totals := sites.depths.sum(axis=1))
    own = ~np.logical_or(*depth.extremes(totals))
    reads = sites.counts[own], sites.depths[own]
    return learn_background(lines, *reads, chrom[own], sites.pos[own], lengths, width), depth
