"""Rankings and checks on fresh simulations. Peaks and fine-mapping have judges of their own.

--real names the folder of real data by its full path, whose panels then found two more scenarios.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

from common import FIRST_SEED, bbgp, mean_and_error, print_table, run_sections

# isort: split
# NumPy loads with these, after `common` has set its threads.
import numpy as np
from baselines import baseline_merits
from samples import ne_intervals, sample_checks
from scanning import on_every_core, scanned
from scenarios import FLY, REAL, SCENARIOS

from bbgp_cli.stats.accuracy import Ranking

RANKED = ("Real fly panel", "Real worm panel", "Fly")
COLUMNS = {  # of one scan's snps.tsv
    "The paper's test": "ln_bf",
    "The drift model": "ln_bf_drift",
    "`scan`": "score",
    "`scan --haplotypes`": "pip",
}


def _precisions(job: tuple[str, int]) -> dict[Any, float]:
    """Each method's average precision on one run. A window has one for each width."""
    name, seed = job
    data = SCENARIOS[name].make(seed, True)
    causes = data.keys_of(data.causes)

    def precision(merit: np.ndarray, snps: np.ndarray) -> float:
        return Ranking.of(merit, np.isin(snps, causes), len(causes)).average_precision()

    with tempfile.TemporaryDirectory() as folder:
        arguments = data.write(Path(folder), with_founders=True)
        table = scanned(f"{arguments} --haplotypes {folder}/x.vcf").snps
        adjusted = bbgp(f"cmh {arguments} --ne {FLY.population_size} -j 1")
    keys = data.keys(data.reads.chrom, data.reads.pos)
    found: dict[Any, float] = {x: precision(m, keys) for x, m in baseline_merits(data).items()}
    keys = data.keys_in(*([row[x] for row in adjusted] for x in ("chrom", "pos")))
    found["`cmh --ne`"] = precision(-np.arange(len(keys), dtype=float), keys)
    keys = data.keys_in(table["chrom"], table["pos"])
    for method, column in COLUMNS.items():
        merit = np.where(table[column] == "NA", -np.inf, table[column]).astype(float)
        found[method] = precision(merit, keys)
    return found


def ranking(given: Any) -> None:
    """The window has the width that does best on these very runs."""
    os.environ[REAL] = given.real or ""
    names = [name for name in RANKED if given.real or not SCENARIOS[name].needs_real]
    jobs = [(name, given.seed + run) for name in names for run in range(given.ranked)]
    results = on_every_core(_precisions, jobs)
    columns = []
    for first in range(0, len(jobs), given.ranked):
        runs = results[first : first + given.ranked]
        window = max(
            (x for x in runs[0] if x[0] == "window"), key=lambda x: sum(r[x] for r in runs)
        )
        methods = [("cmh", 0), "`cmh --ne`", window, *COLUMNS]
        columns.append([mean_and_error((run[x] for run in runs), 2) for x in methods])
    labels = ["CMH", "`cmh --ne`", "A sliding window", *COLUMNS]
    print_table(["Method", *names], zip(labels, *columns, strict=True))


if __name__ == "__main__":
    sections = [ranking, sample_checks, ne_intervals]
    run_sections(__doc__, sections, runs=20, ranked=10, seed=FIRST_SEED + 100, real=None)
