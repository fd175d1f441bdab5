"""The options that describe a simulated experiment."""

from dataclasses import fields
from typing import Any

import click

from bbgp_cli.cli._options import TABLE, CommaList, Finite, together
from bbgp_cli.simulation.parameters import DEFAULT_FOUNDERS, MAX_FOUNDERS, Parameters

# Type, placeholder and help, by field of Parameters.
PARAMETERS: dict[str, tuple[click.ParamType, str, str]] = {
    "population_size": (
        click.IntRange(2, 10**7),
        "N",
        "Individuals in each line, diploid unless --ploidy is 1.",
    ),
    "founders": (
        click.IntRange(2, MAX_FOUNDERS),
        "N",
        "Haplotypes that the homozygous base population is drawn from. "
        f"Default: {DEFAULT_FOUNDERS}, or all of --haplotypes.",
    ),
    "replicates": (click.IntRange(1, 1000), "N", "Populations that evolve from the same base."),
    "times": (CommaList(click.IntRange(0, 10**6)), "T,T,...", "Generations that are sequenced."),
    "selected": (click.IntRange(min=0), "N", "Selected SNPs; 0 is neutral."),
    "selection": (Finite(-1, min_open=True), "S", "Genotypes have fitness 1, 1 + hs and 1 + s."),
    "dominance": (Finite(), "H", "h of the selected allele."),
    "min_start": (Finite(0, 1), "P", "Least starting frequency of a selected allele."),
    "max_start": (Finite(0, 1), "P", "Highest starting frequency of a selected allele."),
    "coverage": (Finite(0, 10**7, min_open=True), "X", "Mean read depth."),
    "pool_size": (
        click.IntRange(1, 10**9),
        "N",
        "Individuals (not chromosomes) sampled for each pool, diploid unless --ploidy is 1. "
        "Default: the population itself is sequenced.",
    ),
    "snps": (click.IntRange(1, 10**8), "N", "SNPs among the founders, over all chromosomes."),
    "chromosomes": (click.IntRange(1, 10**5), "N", "Chromosomes, which assort freely."),
    "length": (click.IntRange(1, 10**11), "BP", "Length of each chromosome."),
    "recombination_rate": (Finite(0, 10**6), "X", "cM/Mb, averaged over the sexes."),
    "recombination_map": (
        TABLE,
        "FILE",
        "MimicrEE's map, or a table of position and cM or cM/Mb, in place of the rate and the "
        "lengths.",
    ),
    "haplotypes": (
        TABLE,
        "FILE",
        "Founders from a VCF or BCF, MimicrEE's haplotypes, HAF-pipe's SNP table, or a table of "
        "chrom, pos, ref, alt and 0, 1 or NA for each.",
    ),
    "selected_loci": (TABLE, "FILE", "MimicrEE's list of selected loci, in place of random ones."),
    "controls": (
        click.IntRange(0, 1000),
        "N",
        "Control lines from the same base. The treatments are then named selected and control.",
    ),
    "shared": (click.IntRange(min=0), "N", "Selected SNPs that are selected in the controls too."),
    "artefacts": (
        click.IntRange(min=0),
        "N",
        "Neutral SNPs that read too high in the later half of the times. simulate lists them in "
        "P.artefacts.tsv.",
    ),
    "ploidy": (click.IntRange(1, 2), "N", "1 for haploids, whose fitness is 1 or 1 + s."),
    "clonal": (click.BOOL, "", "No sex or recombination after time 0."),
    "burn_in": (
        click.IntRange(0, 10**6),
        "N",
        "Generations of neutral random mating among the founders before time 0.",
    ),
    "founder_ld": (
        click.IntRange(1, 10**11),
        "BP",
        "Reach of linkage disequilibrium among the founders: the mean length with one genealogy.",
    ),
    "inversion": (
        click.IntRange(0, 10**11),
        "BP",
        "Length of an inversion that a third of the founders carry, in the middle of the first "
        "chromosome.",
    ),
}


def flag_of(name: str) -> str:
    return name.replace("_", "-")


def _option(name: str, default: Any) -> Any:
    kind, metavar, text = PARAMETERS[name]
    if kind is click.BOOL:
        return click.option(f"--{flag_of(name)}", is_flag=True, help=text)
    default = ",".join(map(str, default)) if isinstance(default, tuple) else default
    text += "" if default is None else f" Default: {default}."
    return click.option(f"--{flag_of(name)}", type=kind, metavar=metavar, help=text)


parameters = together(*(_option(field.name, field.default) for field in fields(Parameters)))
