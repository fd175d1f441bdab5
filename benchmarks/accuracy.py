"""Ranking, checks and fine-mapping on fresh simulations: tables of docs/accuracy.md.

--real names, by its full path, the folder of real experiments. Peaks are judged by peaks.py.
"""

from typing import Any

from common import FIRST_SEED, compare, run_sections

# isort: split
# NumPy loads with these, after `common` has set its threads.
import fine_mapping
from samples import ne_intervals, sample_checks


def ranking(given: Any) -> None:
    compare([""], ["scan", "bbgp", "cmh", "drift", "cmh-drift"], 2 * given.runs)


if __name__ == "__main__":
    sections = [ranking, sample_checks, ne_intervals, *fine_mapping.SECTIONS]
    run_sections(__doc__, sections, runs=20, seed=FIRST_SEED + 100, real=None)
