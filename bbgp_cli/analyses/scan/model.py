"""What the scan learns of an experiment before it weighs any SNP: drift, background and depth."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.reading.pairing import one_for_each
from bbgp_cli.analyses.scan.flags import organelles
from bbgp_cli.analyses.scan.settings import Settings
from bbgp_cli.analyses.snp_tests.drift import describe_ne, drift_model, with_fitted_ne
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.store import SnpHandle, spaced
from bbgp_cli.engine.tasks import side_by_side
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.stats.drift import DriftModel
from bbgp_cli.stats.regions.background import Against, Background
from bbgp_cli.stats.regions.background_fit import SampledSnps, learn_background
from bbgp_cli.stats.regions.depth import UsualDepth
from bbgp_cli.stats.regions.directions import Pedigree, directions_of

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
    treatment: Group
    control: Group | None
    background: Background
    depth: UsualDepth
    is_organelle: Bools

    @property
    def groups(self) -> list[Group]:
        return [self.treatment, self.control] if self.control else [self.treatment]

    @property
    def line_ne(self) -> list[float]:
        """In the order of the design's lines."""
        return [size for group in self.groups for size in group.drift.ne]

    def describe(self, names: Sequence[str], settings: Settings) -> list[str]:
        notes = []
        for group in self.groups:
            size = describe_ne(group.drift, settings.ne is None)
            notes.append(f"{group.name}: {size}" if self.control else size)
        ratios, linkage = self.background.relative_drift, self.background.linkage
        odd = np.flatnonzero((ratios != 1) & ~self.is_organelle)
        if len(odd):
            odd = odd[np.argsort(-abs(np.log(ratios[odd])), kind="stable")]
            listed = [f"{names[c]} {ratios[c]:.2f}" for c in odd[:_MOST_NAMED]]
            if len(odd) > _MOST_NAMED:
                listed.append(f"and {len(odd) - _MOST_NAMED} more")
            notes.append(f"Drift against the genome's: {', '.join(listed)}.")
        how = "as given" if settings.linkage else "learnt from the data"
        notes.append(
            f"Linkage: {linkage.width:,} bp, {how}. SNPs so close have a mean r² of at most "
            f"{linkage.mean_r2:.2g}."
        )
        return notes


def groups_of(design: Design, ne: Sequence[float] | None) -> list[Group]:
    """The treatment, and its control if it has one. A design that cannot be scanned fails here."""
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
        part, samples = design.only(name)
        _require_two_times(name, part.times, "samples")
        given = [size for size, line in zip(sizes, lines, strict=True) if line.treatment == name]
        groups.append(Group(name, samples, drift_model(part, given)))
    return groups


def _require_two_times(treatment: str | None, times: Floats, what: str) -> None:
    if treatment is not None and len(np.unique(times)) < 2:
        raise BbgpError(
            f"the treatment {quoted(treatment)} has {what} at fewer than two times, so it has no "
            "change to compare. Does the design lack its ancestor?"
        )


def learn(genome: Genome, design: Design, settings: Settings) -> Model:
    groups = groups_of(design, settings.ne)
    has_reads = genome.sites(spaced(genome.size, _FEWEST_SNPS)).depths.sum(axis=0) > 0
    for group in groups:
        _require_two_times(group.name, group.drift.times[has_reads[group.samples]], "reads")
    if settings.ne is None:
        groups = [
            replace(g, drift=with_fitted_ne(g.drift, genome, None, g.samples)) for g in groups
        ]
    lines = Pedigree(
        design.times,
        [line.samples for line in design.lines],
        [design.control is not None and line.treatment == design.control for line in design.lines],
        [1 / (design.ploidy * size) for group in groups for size in group.drift.ne],
        1 / design.pool_chromosomes,
    )
    snps, (firsts, lasts) = sampled(genome, _RUN, _CELLS), _ends(genome)
    job = functools.partial(
        _learn, genome.handle(snps), genome.chrom[snps], lines, lasts - firsts, settings
    )
    ((background, depth),) = side_by_side(genome.executor, [job])
    control = groups[1] if design.control else None
    return Model(groups[0], control, background, depth, organelles(genome.names, lasts))


def _ends(genome: Genome) -> tuple[Ints, Ints]:
    """The first and last position of each chromosome."""
    return genome.pos[genome.bounds[:-1]], genome.pos[genome.bounds[1:] - 1]


def sampled(genome: Genome, run: int, cells: int) -> Ints:
    """Evenly spaced runs of nuclear SNPs, with about so many cells in all."""
    count = int(np.clip(cells // genome.samples, _FEWEST_SNPS, _MOST_SNPS))
    snps = spaced(genome.size, count, run)
    nuclear = snps[~organelles(genome.names, _ends(genome)[1])[genome.chrom[snps]]]
    return nuclear if len(nuclear) else snps


def _learn(
    handle: SnpHandle, chrom: Ints, lines: Pedigree, lengths: Ints, settings: Settings
) -> tuple[Background, UsualDepth]:
    sites = handle.sites()
    depth = UsualDepth.of(totals := sites.depths.sum(axis=1))
    usual = np.flatnonzero(~np.logical_or(*depth.extremes(totals)))
    sites, chrom = sites.take(usual), chrom[usual]
    directions = directions_of(lines, np.maximum(np.median(sites.depths, axis=0), 1))
    snps = SampledSnps(directions.angles(sites.counts, sites.depths), chrom, sites.pos, lengths)
    against = Against(settings.background) if settings.background else None
    options = settings.linkage, against, settings.ne is not None
    return learn_background(snps, directions, any(lines.is_control), *options), depth
