"""The options that describe a simulated experiment."""

from dataclasses import fields
from typing import Any

import click

from bbgp_cli.cli._options import INPUT, CommaList, Finite, together
from bbgp_cli.simulation.parameters import DEFAULT_FOUNDERS, MAX_FOUNDERS, Parameters

# Type, placeholder and help, by field of Parameters.
PARAMETERS: dict[str, tuple[click.ParamType, str, str]] = {
    "population_size": (click.IntRange(2, 10**7), "N", "Diploid individuals in each replicate."),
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
        "Diploid individuals (not chromosomes) sampled for each pool. Default: the population "
        "itself is sequenced.",
    ),
    "snps": (click.IntRange(1, 10**8), "N", "SNPs among the founders, over all chromosomes."),
    "chromosomes": (click.IntRange(1, 10**5), "N", "Chromosomes, which assort freely."),
    "length": (click.IntRange(1, 10**11), "BP", "Length of each chromosome."),
    "recombination_rate": (Finite(0, 10**6), "X", "cM/Mb, averaged over the sexes."),
    "recombination_map": (INPUT, "FILE", "A MimicrEE map, in place of the rate and the lengths."),
    "haplotypes": (INPUT, "FILE", "Founders from a phased VCF or a MimicrEE haplotype file."),
    "selected_loci": (INPUT, "FILE", "MimicrEE's list of selected loci, in place of random ones."),
}


def flag_of(name: str) -> str:
    return name.replace("_", "-")


def _option(name: str, default: Any) -> Any:
    kind, metavar, text = PARAMETERS[name]
    default = ",".join(map(str, default)) if isinstance(default, tuple) else default
    text += "" if default is None else f" Default: {default}."
    return click.option(f"--{flag_of(name)}", type=kind, metavar=metavar, help=text)


parameters = together(*(_option(field.name, field.default) for field in fields(Parameters)))
