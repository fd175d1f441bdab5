"""The rules of `scan` that can be switched off, each by a value that disables it."""

from math import inf

from bbgp_cli.stats.regions.score import WEIGHTS

_RULES = {
    "A path's freedom in time": {"path_test.RATE_VARIANCE": 1e-6},
    "Discounting the reads' noise": {"path_test.POOLED_NOISE": 1.0},
    "The least linked variance": {"path_test.LEAST_LINKED": 1e-6},
    "Setting peaks aside": {"background_fit.FOOT": inf},
    "The background's own error": {"background_fit.MEDIAN_EFFICIENCY": 1e9},
    "Narrowing and widening the null": {"background_fit.FEWEST_REGIONS": inf},
    "The lower bound on r²": {"linkage.NOT_NORMAL": inf},
    "Raising r² by its error": {"linkage.CAUTION": 0.0},
    "The least width": {"linkage.FEWEST_POOLED": 0},
    "SNPs on one read count as one": {"pooling.READ_LENGTH": 1e-3},
    "The ground above a valley": {"hills.VALLEY": 1e-9},
    "The flag for lone SNPs": {"evidence.LONE": inf},
    "The flag for abrupt paths": {"evidence.MISFIT_SHARE": inf},
    "Artefacts that pass": {"peaks.PASSED": 0.0},
    "SNPs that stand out": {"peaks.LEAST_LEAD": {"genome": inf, "drift": inf}},
    "Leaning to the summit": {"peaks.TOWARDS_SUMMIT": 1e-9},
    **{
        f"The score's {name}": {"score.WEIGHTS": WEIGHTS._replace(**{name: 0.0})}
        for name in ("change", "ln_bf", "competition", "region_z")
    },
}
SWITCHES = {
    rule: {f"stats.regions.{name}": value for name, value in changes.items()}
    for rule, changes in _RULES.items()
}

_FOUNDER_RULES = {
    "Steps that grow faster than drift's": {"window.STEP_POWER": 1.0},
    "The floor on a read's variance": {"window.VARIANCE_FLOOR": 1e-6},
    "A reach for each component": {"tuning.MOST_REACHES": 1},
    "Inferring unknown founders": {"tuning.MOST_UNKNOWN": 0},
    "The shift of the genome": {"background.SURE_SHIFT": inf},
    "Many small causes": {f"{x}.SHARPENINGS": (1.0,) for x in ("noise", "causes", "learning")},
    "Joining scaffolds": {"scaffolds.LEAST_LIKENESS": 2.0},
    "Leaving out small contigs": {"chromosomes.SNPS_PER_FOUNDER": 0},
    "Other decays": {"decay.CONSTANT_RATES": ()},
    "The hopeful start": {"learning.HOPEFUL_NOISE": inf},
    "Classes of frequency": {"prior.EVEN_EFFECTS": 1e9},
    "Least squares over the intervals": {"noise.LEAST_SQUARES": 0.0},
    "Annealing": {"sampler.MELTED": inf},
}
FOUNDER_SWITCHES = {
    rule: {f"stats.founders.{name}": value for name, value in changes.items()}
    for rule, changes in _FOUNDER_RULES.items()
}
