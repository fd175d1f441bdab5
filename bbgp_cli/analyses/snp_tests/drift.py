"""The drift model as a per-SNP test, and the Ne that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bbgp_cli.analyses.reading.genome import Genome
from bbgp_cli.analyses.reading.pairing import one_for_each
from bbgp_cli.analyses.snp_tests import AFC, LN_BF, Results
from bbgp_cli.arrays import Bools, Floats, Ints
from bbgp_cli.engine.store import SnpStore, spaced
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.design.experiment import Design, Line, Sample
from bbgp_cli.formats.tables.loci import natural_key
from bbgp_cli.formats.tables.result_rows import Column
from bbgp_cli.stats.change import frequency_change
from bbgp_cli.stats.drift import DriftFit, DriftModel, fit_ne

S_COLUMNS = (Column("s", 5), Column("s_low", 5), Column("s_high", 5))

_CELLS_FOR_NE = 120_000
_FEWEST_FOR_NE = 20


@dataclass(frozen=True)
class DriftTest:
    model: DriftModel

    columns = (LN_BF, AFC, *S_COLUMNS)
    rank_by = LN_BF.name

    def __call__(self, counts: Floats, depths: Floats) -> Results:
        fit = self.model.fit(counts, depths)
        change = frequency_change(counts, depths, self.model.times)
        return change >= 0, [fit.ln_bf, abs(change), *selection_on(change >= 0, fit, self.model)]


def selection_on(is_counted: Bools, fit: DriftFit, model: DriftModel) -> list[Floats]:
    """s and its interval, for the counted allele or else for the other."""
    ends = (
        (fit.shift, fit.shift),
        (fit.shift_low, fit.shift_high),
        (fit.shift_high, fit.shift_low),
    )
    return [model.selection_coefficient(np.where(is_counted, end, -other)) for end, other in ends]


def drift_model(design: Design, ne: Sequence[float] | None) -> DriftModel:
    """A replicate for each line. Without `ne`, it has no drift until `with_fitted_ne` fits some.

    Nothing has drifted at the first time, so an ancestor can stand in any one line for them all.
    A later one, from before the lines split, is fitted with its own drift since the first time.
    """
    lines = design.lines_for("the drift model")
    replicates = [[at for at in line.samples if _is_of(design.samples[at], line)] for line in lines]
    unattached = sorted(set(design.ancestors).difference(*replicates))
    replicates[0][:0] = unattached
    labels = [line.label for line in lines]
    listed = sorted({sample.replicate or "1" for sample in design.samples}, key=natural_key)
    if ne and len(ne) == len(listed) > len(labels) and set(labels) < set(listed):
        ne = [ne[listed.index(label)] for label in labels]  # an ancestor's label was given a size
    sizes = one_for_each(ne or [np.inf], labels)
    pools = design.pool_chromosomes
    return DriftModel(design.times, replicates, sizes, pools, design.ploidy, len(unattached))


def _is_of(sample: Sample, line: Line) -> bool:
    return (sample.treatment, sample.replicate or "1") == (line.treatment, line.replicate)


def with_fitted_ne(
    model: DriftModel, snps: Genome | SnpStore, rows: Ints | None = None,
    samples: Sequence[int] | slice = slice(None),
) -> DriftModel:  # fmt: skip
    """From the common SNPs, or those among `rows`: the model is least exact for rare alleles.

    `samples` are those that the model is of.
    """
    wanted = max(_CELLS_FOR_NE // len(model.times), 500)
    picked = spaced(snps.size if rows is None else len(rows), 5 * wanted)
    sites = snps.sites(picked if rows is None else rows[picked])
    counts, depths = sites.counts[:, samples], sites.depths[:, samples]
    start = model.pooled_start(counts, depths)
    for least, enough in ((0.15, 5 * _FEWEST_FOR_NE), (0.05, _FEWEST_FOR_NE)):
        common = np.flatnonzero(np.minimum(start, 1 - start) >= least)
        if len(common) >= enough:
            used = common[spaced(len(common), wanted)]
            return model.with_ne(fit_ne(model, counts[used], depths[used]))
    raise BbgpError(
        f"too few SNPs to estimate Ne: {len(common)} start between 0.05 and 0.95, and it takes "
        f"{_FEWEST_FOR_NE}. Pass --ne, as estimated from the whole genome."
    )


def describe_ne(model: DriftModel, is_fitted: bool) -> str:
    sizes = ",".join(f"{ne:g}" for ne in (model.ne[:1] if len(set(model.ne)) == 1 else model.ne))
    return f"Ne of the drift model: {sizes}, {'fitted to the data' if is_fitted else 'as given'}."
