"""Ranking, peaks, checks and fine-mapping on fresh simulations: the tables of docs/accuracy.md.

--real names, by its full path, a folder of real experiments, with their known loci in loci.tsv.
"""

import statistics
from pathlib import Path
from typing import Any

from common import FIRST_SEED, bbgp, compare, print_table, run_sections, table_in

# isort: split
# NumPy loads with these, after `common` has set its threads.
import fine_mapping
import loci
from samples import ne_intervals, sample_checks

NEAR = 25_000


def ranking(given: Any) -> None:
    compare([""], ["scan", "bbgp", "cmh", "drift", "cmh-drift"], 2 * given.runs)


def _runs(given: Any, work: Any, name: str, kind: str) -> list[dict[str, Any]]:
    seeds = range(given.seed, given.seed + given.runs)
    return [run[kind] for run in loci.measured(work, name, seeds)]


def _total(runs: list[dict[str, Any]], key: str) -> int:
    return sum(run[key] for run in runs)


def _share(runs: list[dict[str, Any]], key: str, whole: str = "causes") -> str:
    return f"{_total(runs, key) / max(_total(runs, whole), 1):.0%}"


def loci_found(given: Any) -> None:
    """Each baseline has the width, and the gap between peaks, that do best on these very runs."""
    rows = []
    for name in loci.SCENARIOS:
        for kind in ("clean", "artefacts", "one line"):
            runs = _runs(given, loci.with_causes, name, kind)
            window, cmh = (
                max(
                    (key for key in runs[0] if key.startswith(method)),
                    key=lambda k: _total(runs, k),
                )
                for method in ("window", "cmh")
            )
            widths = [width for run in runs for width in run["widths"]] or [0]
            rows.append(
                [
                    *(name, kind, _share(runs, "found")),
                    f"{_share(runs, window)} (±{int(window.split()[1]) / 1000:g} kb)",
                    *(_share(runs, cmh), f"{_total(runs, 'peaks') / len(runs):.1f}"),
                    *(
                        _share(runs, "spanning", "peaks"),
                        f"{statistics.median(widths) / 1000:,.0f}",
                    ),
                ]
            )
    header = ["Scenario", "Data", "`scan`", "Window", "CMH", "Peaks a run", "That span a cause"]
    print_table([*header, "Median width, kb"], rows)


def treatments(given: Any) -> None:
    rows = []
    for name in loci.SCENARIOS:
        shared, specific = (
            _runs(given, loci.with_controls, name, k) for k in ("shared", "specific")
        )
        spoilt = _runs(given, loci.with_causes, name, "artefacts")
        caught = _total(spoilt, "artefacts flagged") / loci.ARTEFACTS / len(spoilt)
        calling = sum(run["peaks"] > 0 for run in shared)
        rows.append(
            [
                name,
                calling,
                _share(specific, "found"),
                f"{caught:.0%}",
                _share(spoilt, "causes flagged"),
            ]
        )
    header = ["Scenario", "All causes shared: runs with a peak", "Specific causes that lead"]
    print_table([*header, "Artefacts flagged", "Causes flagged"], rows)


def neutral(given: Any) -> None:
    rows = []
    for name in loci.SCENARIOS:
        kinds = [
            _runs(given, loci.without_causes, name, k) for k in ("clean", "artefacts", "one line")
        ]
        small = statistics.mean(run["small p"] for run in kinds[0])
        rows.append(
            [name, *(sum(run["peaks"] > 0 for run in runs) for runs in kinds), f"{small:.4f}"]
        )
    header = [
        "Scenario",
        "Runs with a peak",
        "With artefacts",
        "With one line",
        "SNPs with p < 0.01",
    ]
    print_table(header, rows)


def real(given: Any) -> None:
    if not given.real:
        return
    folder, rows = Path(given.real), []
    for locus in table_in(f"{folder}/loci.tsv"):
        data, treatment, row = folder / locus["data"], locus["treatment"], [locus["locus"]]
        command = f"scan {data}.sync.gz --design {data}.design.tsv"
        command += f" --use-treatment {treatment} --control control" * bool(treatment)
        for more in ("", f" --haplotypes {data}.founders.tsv.gz"):
            out = f"{data.name}_{treatment}{'_founders' * bool(more)}"
            if not Path(out).exists():
                bbgp(f"{command}{more} --out-dir {out}")
            near = [
                f"{peak['peak']} ({(int(peak['end']) - int(peak['start'])) / 1000:.0f} kb)"
                for peak in table_in(f"{out}/peaks.tsv")
                if peak["chrom"] == locus["chrom"]
                and int(locus["start"]) - NEAR <= int(peak["pos"]) <= int(locus["end"]) + NEAR
            ]
            row.append(near[0] if near else "none")
        rows.append(row)
    print_table(["Locus", "Rank (width) of its peak", "With founders"], rows)


if __name__ == "__main__":
    sections = [
        ranking,
        loci_found,
        treatments,
        neutral,
        sample_checks,
        ne_intervals,
        real,
        *fine_mapping.SECTIONS,
    ]
    run_sections(__doc__, sections, runs=20, seed=FIRST_SEED + 100, real=None)
