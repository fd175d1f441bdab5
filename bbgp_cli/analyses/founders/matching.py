"""Pairing the reads' SNPs with the panel's, and refusing a panel that does not belong to them."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.arrays import Bools, Bytes, Ints, chunks
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.founders.panel import Panel
from bbgp_cli.formats.sites import MAX_POSITION
from bbgp_cli.stats.founders.calls import MISSING
from bbgp_cli.stats.founders.tuning import Check

log = logging.getLogger(__name__)

FEWEST_SNPS = 10  # on a contig, for founder frequencies to be fitted there
MATCHED = "SNPs in both the reads and the panel"

_COMPLEMENT = np.frombuffer(
    bytes(range(256)).translate(bytes.maketrans(b"ACGT", b"TGCA")), np.uint8
)
_DECOY_SHIFTS = (-23, -11, 7, 17)  # bp: positions so far off can only match by chance
_ROWS = 1 << 15  # of the panel, at a time


@dataclass(frozen=True)
class Matched:
    snps: Ints  # in the genome, rising
    rows: Ints  # in the panel
    minor_is_alt: Bools
    tally: Counter[str]
    notes: list[str]


def match(genome: Genome, panel: Panel) -> Matched:
    if len(panel.founders) < 2:
        raise BbgpError(
            f"--haplotypes holds one founder, {quoted(panel.founders[0])}. It needs at least two: "
            "for a cross with the reference strain, add a column of its calls."
        )
    snps, rows, possible = _same_places(genome, panel)
    ref, major, minor = np.concatenate(list(genome.map(_letters)), axis=1)[:, snps]
    first, second = panel.ref[rows], panel.alt[rows]

    def pair(one: Bytes, other: Bytes) -> Bools:
        return ((major == one) & (minor == other)) | ((major == other) & (minor == one))

    is_flipped = ~pair(first, second) & pair(_COMPLEMENT[first], _COMPLEMENT[second])
    first, second = (np.where(is_flipped, _COMPLEMENT[x], x) for x in (first, second))
    agrees = pair(first, second)
    # Where the reads hold one allele, their second is a stray error that says nothing.
    if np.mean((major == first) | (major == second)) < 0.8 or not agrees.any():
        at = int(np.argmin(agrees))
        raise BbgpError(
            f"--haplotypes seems to be on another assembly: its alleles are not the reads' at "
            f"{np.sum(~agrees):,} of the {len(snps):,} positions that they share. At "
            f"{quoted(genome.names[genome.chrom[snps[at]]])} {genome.pos[snps[at]]} it has "
            f"{first[at]:c}/{second[at]:c}, and the reads {major[at]:c}/{minor[at]:c}. Call both "
            "against one reference."
        )
    if len(snps) < 0.5 * possible:
        log.warning(
            f"the reads and --haplotypes share only {len(snps):,} of a possible {possible:,} SNPs. "
            "Check that both are of one population and one assembly."
        )
    is_called, notes = _inspect(panel)
    usable = agrees & is_called[rows]
    sizes = np.bincount(genome.chrom[snps[usable]], minlength=len(genome.names))
    kept = usable & (sizes[genome.chrom[snps]] >= FEWEST_SNPS)
    if not kept.any():
        raise BbgpError(
            f"founder frequencies need {FEWEST_SNPS} SNPs on a contig, called in --haplotypes and "
            f"seen in the reads. No contig has more than {sizes.max()}."
        )
    counts = {
        MATCHED: kept.sum(),
        "of these, with ref and alt swapped in the panel": (kept & (ref == second)).sum(),
        "of these, on the other strand in the panel": (kept & is_flipped).sum(),
        "SNPs in the reads only": genome.size - len(snps),
        "SNPs in the panel only": len(panel.pos) - len(snps),
        "SNPs with other alleles in the panel": (~agrees).sum(),
        "SNPs with no founder called": (agrees & ~usable).sum(),
        f"SNPs on contigs with fewer than {FEWEST_SNPS}": (usable & ~kept).sum(),
    }
    tally = +Counter({cause: int(count) for cause, count in counts.items()})
    tally.update(panel.tally)
    return Matched(snps[kept], rows[kept], (minor == second)[kept], tally, notes)


def _letters(sites: Sites) -> Bytes:
    return np.array([sites.ref, sites.major, sites.minor], np.uint8)


def _same_places(genome: Genome, panel: Panel) -> tuple[Ints, Ints, int]:
    """The shared positions' numbers on each side, and how many there might have been."""
    code_of = {name: code for code, name in enumerate(panel.names)}
    codes = np.array([code_of.get(name, -1) for name in genome.names], np.int64)
    if (codes < 0).all():
        raise BbgpError(
            f"--haplotypes and the reads have different contig names: the panel has "
            f"{_some(panel.names)}, and the reads {_some(genome.names)}. Rename one side's, for "
            "example with `bcftools annotate --rename-chrs`."
        )
    theirs = panel.chrom.astype(np.int64) * MAX_POSITION + panel.pos
    ours = codes[genome.chrom] * MAX_POSITION + genome.pos

    def found(shift: int) -> tuple[Ints, Ints]:
        rows = np.minimum(np.searchsorted(theirs, ours + shift), len(theirs) - 1)
        snps = np.flatnonzero(theirs[rows] == ours + shift)
        return snps, rows[snps]

    snps, rows = found(0)
    # Either side may cover only a region, or hold many SNPs that the other rightly lacks.
    spanned = np.searchsorted(theirs, ours[genome.bounds[1:] - 1], "right")
    spanned -= np.searchsorted(theirs, ours[genome.bounds[:-1]])
    possible = int(np.minimum(spanned, np.diff(genome.bounds)).sum())
    if len(snps) < 0.5 * possible or not len(snps):
        by_chance = np.mean([len(found(shift)[0]) for shift in _DECOY_SHIFTS])
        shared = f"it shares only {len(snps):,} of a possible {possible:,} positions with the reads"
        if len(snps) <= 3 * by_chance + 0.01 * possible:
            off = [step for step in (-1, 1) if len(found(step)[0]) > 0.5 * possible]
            hint = " Its positions are off by one: they must count from 1." if off else ""
            raise BbgpError(
                f"--haplotypes seems to be on another assembly: {shared}, about what chance would "
                f"give.{hint} Call both against one reference, or lift the panel over."
            )
        if len(snps) < 0.1 * possible:
            raise BbgpError(
                f"--haplotypes seems to be of another population, or in part on another assembly: "
                f"{shared}. Give the lines that founded these samples."
            )
    if (codes < 0).any() and (codes[genome.chrom] < 0).mean() > 0.05:
        lacking = [name for name in genome.names if name not in code_of]
        log.warning(f"--haplotypes has no SNP on {_some(lacking)}; it has {_some(panel.names)}.")
    return snps, rows, possible


def _some(names: list[str]) -> str:
    first = ", ".join(map(quoted, names[:3]))
    return f"{first} and {len(names) - 3:,} more" if len(names) > 3 else first


def _inspect(panel: Panel) -> tuple[Bools, list[str]]:
    """The SNPs with any call, and notes on founders that the reads cannot tell apart."""
    count, calls = len(panel.founders), panel.calls
    is_called = np.concatenate([calls[rows].max(1) > MISSING for rows in chunks(len(calls), _ROWS)])
    sample = calls[:: len(calls) * count // 4_000_000 + 1]
    ref, alt = ((sample == call).astype(np.float32) for call in (0, 2))
    differ, compared = ref.T @ alt + alt.T @ ref, (ref + alt).T @ (ref + alt)
    usual = differ.sum() / max(compared.sum() - compared.trace(), 1)
    is_twin = np.triu((differ <= 0.02 * usual * compared) & (usual * compared >= 20), 1)
    notes = []
    if not differ.any() and not (sample == 1).any():
        raise BbgpError("the founders in --haplotypes are all identical. Check its columns.")
    if twins := np.argwhere(is_twin).tolist():
        pairs = [" = ".join(quoted(panel.founders[f]) for f in pair) for pair in twins[:5]]
        if len(twins) > len(pairs):
            pairs.append(f"and {len(twins) - len(pairs):,} more pairs")
        notes.append(f"Identical founders, or nearly, share their frequency: {', '.join(pairs)}.")
    if empty := [panel.founders[f] for f in np.flatnonzero((sample == MISSING).mean(0) > 0.5)]:
        notes.append(f"Founders with most of their calls missing: {_some(empty)}.")
    return is_called, notes


def refuse_strangers(check: Check, has_long_contigs: bool) -> None:
    """The founders must explain something: where frequencies stand, and how they change.

    On contigs with hardly more SNPs than founders, even the true panel predicts no change.
    """
    misses_levels = check.levels_left > max(0.6 * check.levels, 0.1**2)
    # Another population of the species has much the same frequencies, but on other haplotypes.
    is_changing = check.changes > max(0.5 * check.noise, 0.03**2)
    misses_changes = check.changes_left > 0.85 * check.changes and check.levels_left > 0.02**2
    if misses_levels or (has_long_contigs and is_changing and misses_changes):
        gap = np.sqrt(check.levels_left + max(check.changes_left, 0))
        raise BbgpError(
            "--haplotypes seems to be of another population: no mixture of its founders gives the "
            f"reads' frequencies. The best is off by {gap:.2f}, beyond read noise. Give the lines "
            "that founded these samples, and check that 1 stands for alt."
        )
