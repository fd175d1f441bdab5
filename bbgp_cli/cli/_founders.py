"""The options of the subcommands that use sequenced founders."""

import click

from bbgp_cli.cli import _options as shared
from bbgp_cli.cli._options import TABLE


def options(required: bool = False) -> shared.Decorator:
    """They reach the command as `founders`."""
    return shared.together(
        click.option(
            "--haplotypes",
            type=TABLE,
            required=required,
            metavar="FILE",
            help="The sequenced founders: a VCF or BCF, MimicrEE's haplotypes, HAF-pipe's SNP "
            "table, or a table of chrom, pos, ref, alt and 0, 1 or NA for each.",
        ),
        click.option(
            "--use-founders",
            type=shared.CommaList(click.STRING),
            metavar="NAME,...",
            help="The samples of --haplotypes that are founders. Wildcards such as 'line*' work. "
            "Default: all that hold calls and are not named like a count column.",
        ),
        click.option(
            "--recombination-rate",
            type=shared.Finite(0, 10**6),
            metavar="X",
            help="cM/Mb, averaged over the sexes; 0 for clonal lines. Default: the scale of "
            "linkage is learnt from the data.",
        ),
        click.option(
            "--recombination-map",
            type=TABLE,
            metavar="FILE",
            help="MimicrEE's map, or a table of position and cM or cM/Mb, in place of the rate.",
        ),
        shared.gathered("founders", "analyses.founders.settings:FounderOptions"),
    )
