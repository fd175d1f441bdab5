"""Rankings and checks on fresh simulations. Peaks and fine-mapping have judges of their own."""

from typing import Any

from common import FIRST_SEED, compare, run_sections

# isort: split
# NumPy loads with these, after `common` has set its threads.
from samples import ne_intervals, sample_checks


def ranking(given: Any) -> None:
    compare([""], ["scan", "bbgp", "cmh", "drift", "cmh-drift"], 2 * given.runs)


if __name__ == "__main__":
    sections = [ranking, sample_checks, ne_intervals]
    run_sections(__doc__, sections, runs=20, seed=FIRST_SEED + 100)
