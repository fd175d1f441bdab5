"""Another program's ranking beside ours, on the simulator's default design.

--peer is a shell command. In it, {sync} stands for a sync file of one run's best SNPs by CMH, which
has no header and has {sync}.pops beside it, and {out} for the table to write: chrom, pos and score,
with a header, where higher is better. It runs in the work directory, so give whole paths. Its
tables are kept there under --name, and --peer may be left out once they all exist.
"""

import gzip
import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from common import FIRST_SEED, Rows, bbgp, mean_and_error, print_table, run_sections, table_in
from timing import cost

Sites = set[tuple[str, str]]


def _sites(rows: Rows) -> Sites:
    return {(row["chrom"], row["pos"]) for row in rows}


def _lines_at(sites: Sites, lines: Iterable[str]) -> str:
    return "".join(line for line in lines if tuple(line.split("\t", 2)[:2]) in sites)


def _write_input(run: str, best: Sites) -> Path:
    sync = Path(f"{run}.best.sync")
    with gzip.open(f"{run}.sync.gz", "rt") as lines:
        sync.write_text(_lines_at(best, lines))
    samples = (f"{row['time']},{row['replicate']}" for row in table_in(f"{run}.design.tsv"))
    Path(f"{sync}.pops").write_text("\t".join(samples) + "\n")
    return sync


def _peer_result(given: Any, sync: Path) -> tuple[str, float]:
    """Its table and CPU seconds. They are named by the input, so other counts never reuse them."""
    digest = hashlib.sha256(sync.read_bytes() + Path(f"{sync}.pops").read_bytes()).hexdigest()
    stem = f"{sync.stem}.{given.name}.{digest[:12]}"
    table, seconds = f"{stem}.tsv", Path(f"{stem}.seconds")
    if not seconds.exists():  # written last, so an interrupted run is done again
        if not given.peer:
            sys.exit(f"{given.name} has no kept result for {sync}. Give its command with --peer.")
        spent = cost(given.peer.replace("{sync}", str(sync)).replace("{out}", table))
        seconds.write_text(f"{spent.cpu}\n")
    return table, float(seconds.read_text())


def _precisions(tables: Iterable[str], truth: str, options: str = "") -> list[float]:
    rows = bbgp(f"eval {' '.join(tables)} --truth {truth} {options}")
    return [float(row["average_precision"]) for row in rows]


def _part(table: str, sites: Sites) -> str:
    with open(table) as lines:
        Path(f"{table}.part").write_text(next(lines) + _lines_at(sites, lines))
    return f"{table}.part"


def ranking(given: Any) -> None:
    peer: list[float] = []
    ours: dict[str, list[tuple[float, float]]] = {}
    causes = held = snps = 0
    seconds = 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + given.runs):
        run = f"peers{seed}"
        tables = {"scan": f"{run}/snps.tsv", "score": f"{run}.score.tsv", "cmh": f"{run}.cmh.tsv"}
        bbgp(f"simulate --out-prefix {run} --seed {seed} -j {given.jobs}")
        for method, table in tables.items():
            output = f"--out-dir {run}" if method == "scan" else f"-o {table}"
            bbgp(f"{method} {run}.sync.gz {output} -j {given.jobs}")
        best = _sites(table_in(tables["cmh"])[: given.top])
        theirs, spent = _peer_result(given, _write_input(run, best))
        truth = f"{run}.truth.tsv"
        true_sites = _sites(table_in(truth))
        # A cause outside the best SNPs counts as not found. Scaling by the share inside gives the
        # figure that the whole truth would, without eval's warning for each table.
        inside, share = _part(truth, best), len(true_sites & best) / len(true_sites)
        peer.append(share * _precisions([theirs], inside, "--column score --descending")[0])
        parts = [_part(table, best) for table in tables.values()]
        figures = zip(_precisions(tables.values(), truth), _precisions(parts, inside), strict=True)
        for method, (on_all, on_best) in zip(tables, figures, strict=True):
            ours.setdefault(method, []).append((on_all, share * on_best))
        causes, held = causes + len(true_sites), held + len(true_sites & best)
        snps, seconds = snps + len(best), seconds + spent

    rows = [[given.name, "", mean_and_error(peer), ""]]
    for method, results in ours.items():
        whole, part = zip(*results, strict=True)
        lead = (a - b for a, b in zip(part, peer, strict=True))
        rows.append([f"`{method}`", *map(mean_and_error, (whole, part, lead))])
    header = [f"Average precision, {given.runs} runs", "All SNPs", f"The best {given.top:,} by CMH"]
    print_table([*header, f"There, minus {given.name}"], rows)
    print(f"The best {given.top:,} hold {held} of the {causes} causes.")
    print(f"{given.name} takes {1000 * seconds / snps:.2g} CPU ms a SNP, with its start-up.")


if __name__ == "__main__":
    run_sections(__doc__, [ranking], peer=None, name="peer", runs=10, top=4000, jobs=1)
