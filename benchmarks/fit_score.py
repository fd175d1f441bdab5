"""Fit the weights of a SNP's score by conditional logistic regression, on development seeds.

Causes are compared with the other SNPs of their own run, so the weights serve that ranking.
"""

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
from scipy.special import logsumexp

from bbgp_cli.stats.regions import score

KEPT = 0.1  # the share of SNPs, by their merit, that could be causes or rivals of one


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
    names = [name for name in chosen(given) if "scaffolds" not in name]  # they are in another order
    jobs = [(name, given.seed + run) for run in range(given.runs) for name in names]
    runs = [run for run in on_every_core(_features, jobs) if run[1].any()]

    def loss(values: np.ndarray) -> float:
        """Of picking each cause from among its run's SNPs, with every run counting alike."""
        scores = [score.scores_of(snps, score.Weights(*values)).score for snps, _ in runs]
        pairs = zip(scores, runs, strict=True)
        return float(np.mean([logsumexp(x) - x[is_cause].mean() for x, (_, is_cause) in pairs]))

    fit = minimize(loss, np.array(score.WEIGHTS), method="L-BFGS-B", options={"maxiter": 40})
    rows = zip(score.Weights._fields, score.WEIGHTS, (f"{x:.2g}" for x in fit.x), strict=True)
    losses = ["(loss)", f"{loss(np.array(score.WEIGHTS)):.3f}", f"{fit.fun:.3f}"]
    print_table(["Weight", "In use", "Fitted"], [*rows, losses])


if __name__ == "__main__":
    run_sections(__doc__, [weights], runs=3, seed=101, real=None, match="")
