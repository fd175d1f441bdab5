"""The judge of `scan`'s peaks: one table, over every simulated scenario and real experiment.

--real names the folder of real data by its full path, and --match picks scenarios by a regular
expression. Every run is the command itself with default flags, and nothing is kept between runs.
"""

import gzip
import os
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from common import FIRST_SEED, print_table, run_sections, table_in

# isort: split
# NumPy loads with these, after `common` has set its threads.
import numpy as np
from baselines import baseline_leads
from datasets import Dataset
from real import RealSet, real_sets
from scanning import Changes, Scanned, on_every_core, scanned
from scenarios import REAL, SCENARIOS
from switches import SWITCHES

from bbgp_cli.stats.accuracy import Ranking

Measures = dict[Any, Any]


def chosen(given: Any) -> list[str]:
    os.environ[REAL] = given.real or ""
    return [
        name
        for name, scenario in SCENARIOS.items()
        if re.search(given.match, name) and (given.real or not scenario.needs_real)
    ]


def _measures(name: str, data: Dataset, found: Scanned) -> Measures:
    scenario, causes = SCENARIOS[name], data.keys_of(data.causes)

    def places(column: str) -> np.ndarray:
        return data.keys_in(*([peak[x] for peak in found.peaks] for x in ("chrom", column)))

    def finding(leads: np.ndarray) -> int:
        return int((abs(leads[:, None] - causes) <= scenario.tolerance).any(axis=0).sum())

    snps, flags = data.keys_in(found.snps["chrom"], found.snps["pos"]), found.snps["flag"]
    starts, ends = places("start"), places("end")
    any_cause = data.keys_of(np.append(data.causes, data.small_causes))
    measures: Measures = {
        "runs": 1,
        "with a peak": int(bool(found.peaks)),
        "peaks": len(found.peaks),
        "causes": len(causes),
        "found": finding(places("pos")[: len(causes) + scenario.spare_peaks]),
        "spanning": int(
            ((starts[:, None] <= any_cause) & (any_cause <= ends[:, None])).any(1).sum()
        ),
        "widths": (ends - starts).tolist(),
        "small p": float((found.snps["p_value"].astype(float) < 0.01).mean()),
        "artefacts": len(data.artefacts),
        "artefacts flagged": int(np.isin(data.keys_of(data.artefacts), snps[flags != "NA"]).sum()),
        "causes flagged": int(np.isin(causes, snps[flags != "NA"]).sum()),
        "warned": int(bool(found.record["sample_checks"])),
    }
    if len(causes):
        ranking = Ranking.of(found.snps["score"].astype(float), np.isin(snps, causes), len(causes))
        measures["precision"] = ranking.average_precision()
        for method, leads in baseline_leads(data, scenario.tolerance).items():
            measures[method] = finding(leads)
    return measures


def _one_seed(job: tuple[int, list[tuple[str, bool]], dict[str, Changes]]) -> dict[Any, Measures]:
    seed, scenarios, variants = job
    results = {}
    for name, has_causes in scenarios:
        data = SCENARIOS[name].make(seed, has_causes)
        with tempfile.TemporaryDirectory() as folder:
            arguments = data.write(Path(folder))
            for variant, changes in variants.items():
                found = scanned(arguments, changes)
                results[variant, name, has_causes] = _measures(name, data, found)
    return results


def _totals(given: Any, variants: dict[str, Changes]) -> dict[Any, Measures]:
    """By variant, scenario, and whether it has causes to find."""
    names, jobs = chosen(given), []
    for run in range(max(given.runs, given.nulls)):
        scenarios = [(name, True) for name in names if run < given.runs]
        scenarios += [
            (name, False)
            for name in names
            if SCENARIOS[name].has_null
            and run < (given.runs if SCENARIOS[name].is_slow else given.nulls)
        ]
        scenarios.sort(key=lambda x: x[0].partition(",")[0] + "2" * ("2 founders" in x[0]))
        jobs.append((given.seed + run, scenarios, variants))
    totals: dict[Any, Measures] = {}
    for results in on_every_core(_one_seed, jobs):
        for key, measures in results.items():
            total = totals.setdefault(key, {})
            for name, value in measures.items():
                total[name] = total[name] + value if name in total else value
    return totals


def _share(total: Measures, part: Any, whole: str) -> str:
    return f"{total[part] / total[whole]:.0%}" if total.get(whole) else ""


def _simulated_row(name: str, total: Measures, null: Measures) -> list[str]:
    """Each baseline has the width, and the gap between peaks, that do best on these very runs."""
    cells = [name, *[""] * 11]
    if null:
        cells[1:3] = (
            f"{null['with a peak']} of {null['runs']}",
            f"{null['small p'] / null['runs']:.4f}",
        )
    if total:
        window, cmh = (
            max((key for key in total if key[0] == method), key=total.get)
            for method in ("window", "cmh")
        )
        cells[3:] = [
            *(_share(total, key, "causes") for key in ("found", window, cmh)),
            f"{total['peaks'] / total['runs']:.1f}",
            _share(total, "spanning", "peaks"),
            f"{np.median(total['widths']) / 1000:,.0f}" if total["widths"] else "",
            f"{total['precision'] / total['runs']:.2f}",
            _share(total, "artefacts flagged", "artefacts"),
            _share(total, "causes flagged", "causes"),
        ]
    return cells


def _ranks(real: RealSet, found: Scanned) -> str:
    return ", ".join(
        "none" if peak is None else peak["peak"] + ("*" if peak["significant"] == "no" else "")
        for peak in real.peaks_at_loci(found.peaks)
    )


def _real_row(real: RealSet) -> list[str]:
    try:
        found = scanned(real.arguments())
    except RuntimeError:
        return [f"`{real.name}`", "", "", "refused", *[""] * 8]
    widths = [int(peak["end"]) - int(peak["start"]) for peak in found.peaks]
    width = f"{np.median(widths) / 1000:,.0f}" if widths else ""
    ranks = f"ranks {_ranks(real, found)}" if real.loci else ""
    return [f"`{real.name}`", "", "", ranks, "", "", str(len(widths)), "", width, "", "", ""]


def judge(given: Any) -> None:
    totals = _totals(given, {"": {}})
    rows = [
        _simulated_row(name, *(totals.get(("", name, causes), {}) for causes in (True, False)))
        for name in chosen(given)
    ]
    nulls = Counter[str]()
    for (_, _, has_causes), total in totals.items():
        nulls.update({} if has_causes else {x: total[x] for x in ("with a peak", "runs", "warned")})
    rows.append(["All with no cause", f"{nulls['with a peak']} of {nulls['runs']}", *[""] * 10])
    rows += on_every_core(_real_row, real_sets(given.real))
    header = ["Scenario", "No cause: runs with a peak", "No cause: SNPs with p < 0.01"]
    header += ["Causes found", "By a window", "By CMH", "Peaks a run", "That span a cause"]
    header += ["Median width, kb", "Average precision", "Artefacts flagged", "Causes flagged"]
    print_table(header, rows)
    print(f"Runs with no cause that warned of a sample: {nulls['warned']}.")


def _without(job: tuple[RealSet, int | None]) -> tuple[list[dict[str, str]], int]:
    """The peaks and linkage, without one row of the sheet and its count column."""
    real, row = job
    with tempfile.TemporaryDirectory() as folder:
        lines, part = (
            Path(real.design).read_text().splitlines(),
            real._replace(stem=Path(folder, "x")),
        )
        Path(part.design).write_text("".join(f"{x}\n" for k, x in enumerate(lines, -1) if k != row))
        with (
            gzip.open(f"{real.stem}.sync.gz", "rt") as old,
            open(f"{part.stem}.sync.gz", "w") as new,
        ):
            for line in old:
                print(*(x for k, x in enumerate(line.split(), -3) if k != row), sep="\t", file=new)
        found = scanned(part.arguments())
    return found.peaks, found.record["linkage"]["bp"]


def leave_one_out(given: Any) -> None:
    """Every sample in use is left out in turn, but for an only ancestor."""
    rows = []
    for real in real_sets(given.real):
        sheet = table_in(real.design)
        if not real.loci or len({x["replicate"] for x in sheet} - {"NA"}) < 2:
            continue
        ancestors = sum(x["replicate"] == "NA" for x in sheet)
        left_out = [
            row
            for row, x in enumerate(sheet)
            if (ancestors > 1 if x["replicate"] == "NA" else True)
            and x.get("treatment", "") in (real.treatment, real.control)
        ]
        (_, whole), *parts = on_every_core(_without, [(real, row) for row in (None, *left_out)])
        leading = sum(all(real.peaks_at_loci(peaks[:3])) for peaks, _ in parts)
        ratios = [linkage / whole for _, linkage in parts]
        rows.append(
            [
                f"`{real.name}`",
                f"{leading} of {len(parts)}",
                f"{min(ratios):.2f} to {max(ratios):.2f}",
            ]
        )
    print_table(
        ["Experiment", "Known loci all in the first three peaks", "Linkage, times the whole set's"],
        rows,
    )


def switched_off(given: Any) -> None:
    """Each rule off in turn. Run it on development seeds, since it decides what stays."""
    variants = {"Nothing": {}} | {x: SWITCHES[x] for x in SWITCHES if re.search(given.switch, x)}
    totals, rows = _totals(given, variants), []
    for variant in variants:
        causes, nulls = (
            {name: x for (v, name, c), x in totals.items() if (v, c) == (variant, has_causes)}
            for has_causes in (True, False)
        )
        shares = {name: x["found"] / x["causes"] for name, x in causes.items()}
        losses = {
            x: shares[x] - totals["Nothing", x, True]["found"] / causes[x]["causes"] for x in shares
        }
        worst = min(losses, key=losses.__getitem__)
        peaks, spanning = (sum(x[key] for x in causes.values()) for key in ("peaks", "spanning"))
        false, runs = (sum(x[key] for x in nulls.values()) for key in ("with a peak", "runs"))
        precision = np.mean([x["precision"] / x["runs"] for x in causes.values()])
        rows.append([
            variant, f"{false} of {runs}", f"{np.mean(list(shares.values())):.1%}",
            f"{spanning / peaks:.1%}",
            f"{precision:.3f}", f"{worst}, {losses[worst]:.0%}" if losses[worst] < 0 else "",
        ])  # fmt: skip
    header = [
        "Switched off",
        "No cause: runs with a peak",
        "Causes found",
        "Peaks that span a cause",
    ]
    print_table([*header, "Average precision", "Greatest loss of causes"], rows)


if __name__ == "__main__":
    run_sections(
        __doc__, [judge, leave_one_out], [switched_off],
        runs=20, nulls=50, seed=FIRST_SEED + 100, real=None, match="", switch="",
    )  # fmt: skip
