"""Fit the weights of a SNP's score by logistic regression, on development seeds."""

import pickle
import tempfile
from pathlib import Path
from typing import Any

from common import print_table, run_sections

# isort: split
import numpy as np
from peaks import chosen
from scanning import on_every_core, scanned
from scenarios import SCENARIOS
from scipy.optimize import minimize

from bbgp_cli.stats.regions import score

SCENARIOS_USED = "^((Fly|Worm)(, controls|, one line)?|Yeast, 4 founders|Clonal.*|Coalescent.*)$"
MOST_COMPETITION = 0.6  # near 1, a SNP would gain nothing by leading a stronger sweep
KEPT = 0.05  # the share of SNPs, by their merit, that could be causes or rivals of one


def _features(job: tuple[str, int]) -> tuple[score.Features, np.ndarray]:
    """What the command's own scoring is given, and which of those SNPs are causes."""
    data, scores_of = SCENARIOS[job[0]].make(job[1], True), score.scores_of
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/features", "w+b", 0) as file:

        def recording(snps: score.Features, weights: score.Weights) -> score.Scores:
            pickle.dump(snps, file)
            return scores_of(snps, weights)

        found = scanned(data.write(Path(folder)), {"stats.regions.score.scores_of": recording})
        end, parts = file.tell(), []
        file.seek(0)
        while file.tell() < end:
            parts.append(pickle.load(file))
    snps = score.Features(*map(np.concatenate, zip(*parts, strict=True)))
    keys = np.sort(data.keys_in(found.snps["chrom"], found.snps["pos"]))
    is_cause = np.isin(keys, data.keys_of(data.causes))
    merit = snps.conditional_z + 3 * snps.change
    kept = np.flatnonzero(is_cause | (merit > np.quantile(merit, 1 - KEPT)))
    steps = np.add.reduceat(snps.steps[: kept[-1] + 1], np.append(0, kept[:-1] + 1))
    return score.Features(*(x[kept] for x in snps))._replace(steps=steps), is_cause[kept]


def weights(given: Any) -> None:
    names = chosen(given)  # scaffolds will not do, since they are scored in another order
    jobs = [(name, given.seed + run) for run in range(given.runs) for name in names]
    parts, causes = zip(*on_every_core(_features, jobs), strict=True)
    snps = score.Features(*map(np.concatenate, zip(*parts, strict=True)))
    is_cause = np.concatenate(causes)

    def loss(values: np.ndarray) -> float:
        ln_odds = values[0] + score.scores_of(snps, score.Weights(*values[1:])).score
        return np.logaddexp(0, ln_odds).sum() - ln_odds[is_cause].sum()

    start = score.Weights(1, 1, 0, 0.5, 5, 0.5, 3)
    bounds = [(0, MOST_COMPETITION if name == "competition" else None) for name in start._fields]
    fit = minimize(loss, np.array([-7, *start]), bounds=[(None, None), *bounds])
    rows = zip(score.Weights._fields, score.WEIGHTS, (f"{x:.2g}" for x in fit.x[1:]), strict=True)
    print_table(["Weight", "In use", "Fitted"], rows)


if __name__ == "__main__":
    run_sections(__doc__, [weights], runs=3, seed=101, real=None, match=SCENARIOS_USED)
