"""A panel of sequenced founders: as calls for fine-mapping, or as haplotypes to simulate from."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bbgp_cli.arrays import Bools, Bytes, Ints
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.founders.calls import MAX_COPIES, MISSING, UNPHASED
from bbgp_cli.formats.founders.genotypes import Genotypes
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.formats.founders.panel_layout import MIMICREE, VCF, FounderChoice
from bbgp_cli.formats.inputs import Input

log = logging.getLogger(__name__)

MISSING_CALLS = "missing calls"
HETEROZYGOUS_CALLS = "heterozygous calls with no phase, or in inbred lines"
HEMIZYGOUS_CALLS = "hemizygous calls, as on a male's X, taken as homozygous"
OUTBRED_SAMPLES = "phased, outbred samples, split into their haplotypes"

# A sample is outbred if its phased heterozygosity is above this share of random mating's.
OUTBRED_SHARE = 0.25

# By a call's code: its number of copies, how many are the second allele, and each copy's allele.
_CODES = np.arange(2 * UNPHASED, dtype=np.int32)
_BITS = _CODES & ~UNPHASED
_COPIES = (np.frexp(_BITS | 1)[1] - 1).astype(np.uint8)
_SECONDS = np.bitwise_count(_BITS) - (_BITS > 0)
_ALLELES = np.array([_BITS >> copy % _COPIES.clip(1) & 1 == 1 for copy in range(MAX_COPIES + 1)])
_DOSES = np.select([_BITS == MISSING, _SECONDS == 0, _SECONDS == _COPIES], [-1, 0, 2], 1)
_IS_PHASED_PAIR = (_DOSES == 1) & (_CODES < UNPHASED)
# A founder's call, by the copy that it is. The last row is for a whole sample.
_CALLS = np.where(_IS_PHASED_PAIR, 2 * _ALLELES, _DOSES).astype(np.int8)
_CALLS[MAX_COPIES] = _DOSES


@dataclass(frozen=True)
class Panel:
    """Biallelic SNPs in order of chromosome code and position, each position once."""

    founders: list[str]
    names: list[str]  # of the chromosomes
    chrom: Ints
    pos: Ints
    ref: Bytes  # ASCII
    alt: Bytes
    calls: Ints  # int8, SNPs × founders: 0 ref, 2 alt, 1 heterozygous, -1 missing
    tally: Counter[str]


def read_panel(path: Input, choice: FounderChoice | None = None) -> Panel:
    """Read a panel. A sample is one founder, or NAME.1 and NAME.2 if phased and outbred."""
    genotypes = Genotypes(path, choice or FounderChoice())
    log.info(genotypes.summary)
    ploidy, is_outbred = _census(genotypes)
    samples, copies = _columns(np.where(is_outbred, ploidy, 1))
    names = list(genotypes.samples.values())
    founders = [
        f"{names[sample]}.{copy + 1}" if is_outbred[sample] else names[sample]
        for sample, copy in zip(samples, copies, strict=True)
    ]
    if (twice := Counter(founders).most_common(1)[0])[1] > 1:
        raise BbgpError(f"{path} has two founders called {twice[0]!r}. Rename one.")
    rows = np.where(is_outbred[samples], copies, MAX_COPIES) * len(_CODES)
    (ref, alt, is_swapped), tally = _oriented(genotypes.bases), genotypes.tally
    calls = np.empty((len(ref), len(founders)), np.int8)
    for snps, codes in genotypes.blocks():
        doses = _CALLS.take(rows + codes.take(samples, axis=1))
        doses[is_swapped[snps]] = np.array([2, 1, 0, -1], np.int8)[doses[is_swapped[snps]]]
        calls[snps] = doses
        tally[HETEROZYGOUS_CALLS] += int(np.count_nonzero(doses == 1))
    tally[OUTBRED_SAMPLES] = int(is_outbred.sum())
    return Panel(founders, genotypes.names, genotypes.chrom, genotypes.pos, ref, alt, calls, +tally)


def panel_of(haplotypes: Haplotypes, lines: Ints, snps: slice = slice(None)) -> Panel:
    """What sequencing the haplotypes `lines` without error would give."""
    ref, alt, is_swapped = _oriented(haplotypes.bases[snps])
    calls = haplotypes.matrix(snps).take(lines, axis=1).view(np.int8)
    calls ^= is_swapped[:, None]
    calls *= 2
    sites = haplotypes.names, haplotypes.chrom[snps], haplotypes.pos[snps], ref, alt
    return Panel([f"founder{line + 1}" for line in lines.tolist()], *sites, calls, Counter())


def _oriented(bases: Bytes) -> tuple[Bytes, Bytes, Bools]:
    """ref, alt, and whether ref is the second allele: MimicrEE lists the two in any order."""
    reference, first, second = bases.T
    is_swapped = reference == second
    return np.where(is_swapped, second, first), np.where(is_swapped, first, second), is_swapped


def read_haplotypes(path: Input, limit: int) -> Haplotypes:
    """Read a panel as haplotypes, one for each copy in each sample, and at most `limit`.

    A missing allele is drawn by the SNP's frequency, and an unknown phase at random. The draws
    depend on the file alone.
    """
    genotypes, rng = Genotypes(path, FounderChoice()), np.random.default_rng(0)
    log.info(genotypes.summary)
    samples, copies = _columns(_census(genotypes)[0])
    if len(samples) > limit:
        raise BbgpError(f"{path} holds {len(samples):,} haplotypes, but the limit is {limit:,}.")
    packed = np.empty((len(genotypes.pos), -(-len(samples) // 8)), np.uint8)
    for snps, codes in genotypes.blocks():
        genotypes.tally[HETEROZYGOUS_CALLS] += int(np.count_nonzero(codes >= UNPHASED))
        packed[snps] = np.packbits(_resolved(codes, samples, copies, rng), axis=1)
    bounds = np.append(0, np.bitwise_count(packed).sum(axis=1, dtype=np.int64).cumsum())
    carriers, step = np.empty(bounds[-1], np.uint16), max(2**18 // packed.shape[1], 1)
    for start in range(0, len(packed), step):
        found = np.unpackbits(packed[start : start + step], axis=1).nonzero()[1]
        carriers[bounds[start] : bounds[start] + len(found)] = found
    remedies = {
        MISSING_CALLS: ", drawn by each SNP's frequency",
        HETEROZYGOUS_CALLS: ", resolved at random",
        HEMIZYGOUS_CALLS: ". The simulation has no sexes, so an X is inherited as an autosome",
    }
    for cause, count in (+genotypes.tally).items():
        log.warning(f"{path}: {count:,} {cause}{remedies.get(cause, '')}.")
    sites = genotypes.names, genotypes.chrom, genotypes.pos, genotypes.bases
    return Haplotypes(len(samples), *sites, carriers, bounds, genotypes.sexes)


def _resolved(codes: Ints, samples: Ints, copies: Ints, rng: np.random.Generator) -> Bools:
    """SNPs × haplotypes: whether it has the second allele."""
    calls = codes.take(samples, axis=1)
    has_second = _ALLELES.take(copies * len(_CODES) + calls)
    if (calls >= UNPHASED).any():
        snps, columns = np.nonzero(calls >= UNPHASED)
        # All of a sample's copies are turned by one amount, so that it keeps its genotype.
        turns = rng.integers(2**30, size=codes.shape)[snps, samples[columns]]
        unphased = calls[snps, columns]
        turned = (copies[columns] + turns) % _COPIES[unphased]
        has_second[snps, columns] = _ALLELES[turned, unphased]
    if (is_missing := calls == MISSING).any():
        frequency = has_second.sum(axis=1) / (~is_missing).sum(axis=1).clip(1)
        snps, columns = np.nonzero(is_missing)
        has_second[snps, columns] = rng.random(len(snps)) < frequency[snps]
    return has_second


def _census(genotypes: Genotypes) -> tuple[Ints, Bools]:
    """Each sample's ploidy, and whether it is phased and outbred. Adds to the tally."""
    count = len(genotypes.samples)
    ploidy, expected = np.ones(count, np.int64), 0.0
    called, single, phased, unphased = np.zeros((4, count), np.int64)
    for _, codes in genotypes.blocks():
        copies = _COPIES.take(codes)
        ploidy = np.maximum(ploidy, copies.max(axis=0, initial=1))
        called += np.count_nonzero(copies, axis=0)
        single += np.count_nonzero(copies == 1, axis=0)
        phased += np.count_nonzero(_IS_PHASED_PAIR.take(codes), axis=0)
        unphased += np.count_nonzero(codes >= UNPHASED, axis=0)
        p = _SECONDS.take(codes).sum(axis=1) / copies.sum(axis=1).clip(1)
        expected += 2 * (p * (1 - p)).sum() / len(genotypes.pos)
    if genotypes.form not in (VCF, MIMICREE):  # a line is one haplotype, even if still mixed
        ploidy[phased == 0] = 1
    genotypes.tally[MISSING_CALLS] = count * len(genotypes.pos) - int(called.sum())
    genotypes.tally[HEMIZYGOUS_CALLS] = int(single[ploidy > 1].sum())
    return ploidy, phased > np.maximum(unphased, OUTBRED_SHARE * expected * called)


def _columns(sizes: Ints) -> tuple[Ints, Ints]:
    """For samples of so many haplotypes each: every haplotype's sample, and which copy it is."""
    samples = np.repeat(np.arange(len(sizes)), sizes)
    return samples, np.arange(len(samples)) - (sizes.cumsum() - sizes)[samples]
