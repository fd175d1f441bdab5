"""Setting an experiment up: founders, the base population, the map and the selected loci."""

from dataclasses import dataclass, replace

import numpy as np

from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.errors import UsageError, quoted
from bbgp_cli.formats.founders.genetic_map import UNNAMED, GeneticMap, morgans_at, read_genetic_map
from bbgp_cli.formats.founders.haplotypes import Haplotypes
from bbgp_cli.formats.founders.mimicree import Locus, read_selected_loci
from bbgp_cli.formats.founders.panel import read_haplotypes
from bbgp_cli.simulation.founders import generate_founders, invert
from bbgp_cli.simulation.parameters import DEFAULT_FOUNDERS, MAX_FOUNDERS, Parameters
from bbgp_cli.simulation.wright_fisher import (
    NEUTRAL,
    Inversion,
    Mosaics,
    Population,
    Selection,
    SimulatedGenome,
)

Random = np.random.Generator


@dataclass(frozen=True)
class SimulationInputs:
    """The content of the files that the parameters name. Workers get this, not the paths."""

    genetic_map: GeneticMap | None = None
    haplotypes: Haplotypes | None = None
    loci: list[Locus] | None = None

    @property
    def depend_on_sex(self) -> bool:
        """Whether hermaphrodites' rates are in use, or selection differs between the sexes."""
        is_map_by_sex = self.genetic_map is not None and self.genetic_map.is_of_hermaphrodites
        return is_map_by_sex or any(locus.is_by_sex for locus in self.loci or [])


def read_sources(given: Parameters) -> SimulationInputs:
    haplotypes = read_haplotypes(given.haplotypes, MAX_FOUNDERS) if given.haplotypes else None
    sexes = haplotypes.sexes if haplotypes else ""
    return SimulationInputs(
        read_genetic_map(given.recombination_map, sexes) if given.recombination_map else None,
        haplotypes,
        read_selected_loci(given.selected_loci, sexes) if given.selected_loci else None,
    )


def build_genome(
    given: Parameters, sources: SimulationInputs, rng: Random
) -> tuple[SimulatedGenome, Ints, Mosaics]:
    """The genome, the founders in use, and the population at time 0."""
    genetic_map, loci, inversion = sources.genetic_map, sources.loci, Inversion()
    if sources.haplotypes:
        founders = sources.haplotypes
        if (given.founders or 0) > founders.count:
            raise UsageError(
                f"--founders is {given.founders}, but {given.haplotypes} holds {founders.count} "
                "haplotypes."
            )
        lines = rng.permutation(founders.count)[: given.founders]
    else:
        lengths = _lengths(given, genetic_map, loci or [])
        fixed = [(x.chrom, x.pos) for x in loci or []]
        founders = generate_founders(
            given.founders or DEFAULT_FOUNDERS, given.snps, lengths, fixed, rng, given.founder_ld
        )
        if given.inversion:
            founders, inversion = invert(founders, given.inversion, lengths[founders.names[0]], rng)
        lines = np.arange(founders.count)
    genome = SimulatedGenome(
        founders, _morgans(founders, given, genetic_map), NEUTRAL, given.ploidy, inversion
    )
    drawn = Mosaics.of_founders(rng.choice(lines, given.population_size), given.ploidy)
    population = Population(genome, drawn, rng)
    for _ in range(given.burn_in):
        population.breed()
    base = population.mosaics
    if loci is None:
        selection = _random_selection(given, base.frequencies(founders), rng)
    else:
        loci = sorted(loci, key=lambda locus: _snp_of(founders, locus))
        if not given.haplotypes:
            founders = _planted(founders, loci, given, base, rng)
        selection = _listed_selection(founders, loci)
    return replace(genome, founders=founders, selection=selection), np.sort(lines), base


def _lengths(
    given: Parameters, genetic_map: GeneticMap | None, loci: list[Locus]
) -> dict[str, int]:
    """The map's chromosomes, or else those that the loci name and as many more as asked for."""
    if genetic_map:
        lengths = {name: int(positions[-1]) for name, (positions, _) in genetic_map.items()}
        if UNNAMED in lengths:
            lengths = {loci[0].chrom if loci else "chr1": lengths[UNNAMED]}
    else:
        lengths = {locus.chrom: given.length for locus in loci}
        for number in range(1, given.chromosomes + 1):
            if len(lengths) < given.chromosomes:
                lengths[f"chr{number}"] = given.length
    for locus in loci:
        if not 0 < locus.pos <= lengths.get(locus.chrom, 0):
            limit = given.recombination_map or f"--length {given.length}"
            raise locus.row.error(f"{quoted(locus.chrom)} {locus.pos} lies outside {limit}.")
    return lengths


def _morgans(founders: Haplotypes, given: Parameters, genetic_map: GeneticMap | None) -> Floats:
    if genetic_map:
        return morgans_at(genetic_map, founders.names, founders.chrom, founders.pos)
    return founders.pos.astype(float) * (given.recombination_rate * 1e-8)


def _random_selection(given: Parameters, frequency: Floats, rng: Random) -> Selection:
    """Either allele of a SNP may be the favoured one, if it starts within the range."""
    alleles = np.column_stack([1 - frequency, frequency]).round(12)
    fits = (given.min_start <= alleles) & (alleles <= given.max_start) & (alleles % 1 > 0)
    snps, second = np.divmod(rng.permutation(np.flatnonzero(fits)), 2)
    chosen = np.sort(np.unique(snps, return_index=True)[1])[: given.selected]
    if len(chosen) < given.selected:
        raise UsageError(
            f"only {len(chosen)} SNPs start between {given.min_start:g} and {given.max_start:g}, "
            f"and {given.selected} are to be selected. Raise --snps, or widen the range."
        )
    chosen = chosen[np.argsort(snps[chosen])]
    s, h = (np.full(len(chosen), value) for value in (given.selection, given.dominance))
    return Selection(snps[chosen], second[chosen] == 1, s, h)


def _snp_of(founders: Haplotypes, locus: Locus) -> int:
    if locus.chrom in founders.names:
        code = founders.names.index(locus.chrom)
        start, end = np.searchsorted(founders.chrom, [code, code + 1])
        snp = int(start + np.searchsorted(founders.pos[start:end], locus.pos))
        if snp < end and founders.pos[snp] == locus.pos:
            return snp
    raise locus.row.error(
        f"the founders have no SNP at {quoted(locus.chrom)} {locus.pos}; their first is "
        f"{quoted(founders.names[founders.chrom[0]])} {founders.pos[0]}."
    )


def _planted(
    founders: Haplotypes, loci: list[Locus], given: Parameters, base: Mosaics, rng: Random
) -> Haplotypes:
    """Give each listed locus its alleles, and the carriers of a SNP that starts in the range."""
    models = _random_selection(replace(given, selected=len(loci)), base.frequencies(founders), rng)
    bases, sizes, parts, done = founders.bases.copy(), np.diff(founders.bounds), [], 0
    for locus, model in zip(loci, rng.permutation(len(loci)), strict=True):
        snp, carriers = _snp_of(founders, locus), founders.carriers_of(models.snps[model])
        if not models.second_favoured[model]:
            carriers = np.setdiff1d(np.arange(founders.count, dtype=np.uint16), carriers)
        favoured = locus.favoured or ("A" if locus.unfavoured == "T" else "T")
        bases[snp], sizes[snp] = list((2 * locus.unfavoured + favoured).encode()), len(carriers)
        parts += [founders.carriers[done : founders.bounds[snp]], carriers]
        done = founders.bounds[snp + 1]
    carriers = np.concatenate([*parts, founders.carriers[done:]])
    return replace(founders, bases=bases, carriers=carriers, bounds=np.append(0, sizes.cumsum()))


def _listed_selection(founders: Haplotypes, loci: list[Locus]) -> Selection:
    snps = np.array([_snp_of(founders, locus) for locus in loci], np.int64)
    for locus, snp in zip(loci, snps, strict=True):
        alleles = founders.bases[snp, 1:].tobytes().decode()
        if not {locus.unfavoured, locus.favoured or locus.unfavoured} <= set(alleles):
            raise locus.row.error(f"the founders have the alleles {'/'.join(alleles)} here.", 2)
    second_favoured = founders.bases[snps, 1] == [ord(locus.unfavoured) for locus in loci]
    s, h = np.array([(locus.s, locus.h) for locus in loci], float).reshape(-1, 2).T
    return Selection(snps, second_favoured, s, h)
