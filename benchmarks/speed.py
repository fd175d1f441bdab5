"""Speed as ratios within one run, mostly of CPU time to that of `gzip -dc` on the same data.

--baseline takes the command of another version of bbgp, which is then timed in the same rounds.
The sections long_series and ordinary_inputs give only the ratios to it, and need it.
--peer takes a shell command, with {} for a plain sync file of 5 replicates × 6 times.
"""

import os
import random
import shlex
import tempfile
from pathlib import Path
from typing import Any

from common import BBGP, bbgp, print_table, run_sections
from speed_inputs import (
    alignments,
    annotation,
    bgzipped_genome,
    every_site,
    genome,
    series,
    simulated,
    ten_chromosomes,
    tenth,
)
from timing import against_gzip, cost, medians, speed_up

EXAMPLE = Path(__file__).resolve().parent.parent / "testdata" / "example.sync"
COMMAND = shlex.join(BBGP)
PROJECTED_CORES = 32
COMPARED = ["CPU s", "Baseline, CPU s", "Speed-up, CPU", "Speed-up, wall"]
# For each number of times, the share of --snps that keeps a run to some seconds.
SERIES_SHARES = {6: 1 / 4, 18: 1 / 8, 25: 1 / 40, 60: 1 / 800, 120: 1 / 8000}


def versions(given: Any) -> dict[str, str]:
    """Each command, by what its rows add to their label."""
    return {"": COMMAND} | ({", baseline": given.baseline} if given.baseline else {})


def print_costs(given: Any, commands: list[str], packed: str, repeats: int) -> None:
    lines = {
        f"`{command}`{label}": f"{program} {command} -q"
        for command in commands
        for label, program in versions(given).items()
    }
    rows = [
        [label, f"{ratio:.2f}", f"{spent.cpu:.1f}", f"{spent.wall:.1f}", f"{spent.megabytes:.0f}"]
        for label, (ratio, spent) in zip(
            lines, against_gzip(list(lines.values()), packed, repeats), strict=True
        )
    ]
    print_table(["Command", "× gzip", "CPU s", "Wall s", "MB"], rows)


def compared(given: Any, command: str, warming: str) -> list[str]:
    """The columns `COMPARED`, for a command in both versions."""
    for program in (COMMAND, given.baseline):
        cost(f"{program} {warming} -q")
    found = speed_up(f"{COMMAND} {command} -q", f"{given.baseline} {command} -q", given.repeats)
    return [f"{figure:.2f}" for figure in found]


def warm(given: Any) -> None:
    for program in versions(given).values():
        for command in ("score", "cmh", "gcmh", "scan --out-dir warm"):
            cost(f"{program} {command} -q {EXAMPLE}")


def start_up(given: Any) -> None:
    """The README's first command, with an empty cache of kernels and then with a full one."""
    rows = []
    for label, program in versions(given).items():
        with tempfile.TemporaryDirectory() as cache:
            score = f"NUMBA_CACHE_DIR={shlex.quote(cache)} {program} score -q {EXAMPLE} --top 5"
            costs = [cost(score), *medians([score, f"{program} --help"], given.repeats)]
        rows.append([f"Wall s{label}", *(f"{spent.wall:.2f}" for spent in costs)])
    print_table(["", "The first `score`, with its compiling", "The next", "`--help`"], rows)


def tests(given: Any) -> None:
    warm(given)
    commands = [f"{test} {genome(given)} -o {test}.tsv" for test in ("score", "cmh", "gcmh")]
    commands.insert(1, f"score {bgzipped_genome(given)} -o score.tsv")
    print_costs(given, commands, genome(given), given.repeats)


def long_series(given: Any) -> None:
    """`score` in one process, start-up included."""
    if not given.baseline:
        return
    rows = []
    for size, share in SERIES_SHARES.items():
        for replicates, is_regular in ((1, True), (5, True), (1, False), (3, False)):
            snps = max(int(given.snps * share), 10)
            sync = series(snps, size, replicates, is_regular)
            design = "regular" if is_regular else "irregular, 10% missing"
            figures = compared(given, f"score -j 1 {sync} -o score.tsv", f"score {EXAMPLE}")
            rows.append([size, design, replicates, f"{snps:,}", *figures])
    print_table(["Times", "Design", "Replicates", "SNPs", *COMPARED], rows)


def ordinary_inputs(given: Any) -> None:
    """Ordinary gzip, which only the parent can unpack, and BAM files of one long chromosome."""
    if not given.baseline:
        return
    reads = alignments(given.snps // 4)
    cases = {  # each command, and a short one that compiles its kernels
        "`cmh`, gzip": (f"cmh {genome(given)}", f"cmh {EXAMPLE}"),
        "`gcmh`, gzip": (f"gcmh {genome(given)}", f"gcmh {EXAMPLE}"),
        "`convert`, BAM": (f"convert {reads}", f"convert {reads} --region 2L:1-1000"),
    }
    rows = [
        [label, jobs, *compared(given, f"{command} -j {jobs} -o out.txt", short)]
        for label, (command, short) in cases.items()
        for jobs in (1, 2)
    ]
    print_table(["Command", "Jobs", *COMPARED], rows)


def scan(given: Any) -> None:
    warm(given)
    print_costs(given, [f"scan {genome(given)} --out-dir scan"], genome(given), 1)
    rows = []
    for label, program in versions(given).items():
        one, ten = (
            cost(f"{program} scan -q {sync} --out-dir scan").megabytes
            for sync in (tenth(given), ten_chromosomes(given))
        )
        each = 1e6 * (ten - one) / (0.9 * given.snps)
        rows.append([f"`scan`{label}", f"{one:.0f}", f"{ten:.0f}", f"{each:.0f}"])
    print_table(["Memory", "One chromosome, MB", "Ten, MB", "Bytes for each further SNP"], rows)


def shares(given: Any) -> None:
    """The parent's own CPU time is the part of a run that more workers cannot share.

    Start-up is the same command's time on the example. The projection is Amdahl's law.
    """
    from distributed import LocalCluster

    warm(given)
    cases = {
        "`score`": ("score -o score.tsv", bgzipped_genome(given), given.repeats),
        "`scan`": ("scan --out-dir scan", bgzipped_genome(given), 1),
        "`cmh`, 98% invariant lines": ("cmh -o cmh.tsv", every_site(given), given.repeats),
    }
    rows = []
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as dask:
        ways = {"": "-j 1", "local": "-j 2", "Dask": f"--scheduler {dask.scheduler_address}"}
        for case, (command, sync, repeats) in cases.items():
            lines = [f"exec {COMMAND} {command} -q {way}" for way in ways.values()]
            starts = medians([f"{line} {EXAMPLE}" for line in lines], given.repeats)
            wholes = medians([f"{line} {sync}" for line in lines], repeats)
            alone = wholes[0].parent - starts[0].parent
            for way, start, whole in list(zip(ways, starts, wholes, strict=True))[1:]:
                parent = max(whole.parent - start.parent, 0.01)  # the clock's tick
                projected = alone / (parent + max(alone - parent, 0) / PROJECTED_CORES)
                figures = f"{alone:.1f}", f"{parent:.2f}", f"{alone / parent:.1f}"
                rows.append([case, way, *figures, f"{start.parent:.1f}", f"{projected:.0f}"])
    header = ["Command", "Workers", "One process, CPU s", "The parent, CPU s", "Ratio"]
    print_table([*header, "Start-up, CPU s", f"Projected speed-up, {PROJECTED_CORES} cores"], rows)


def scaling(given: Any) -> None:
    whole, part = (f"{COMMAND} score -q {sync}" for sync in (bgzipped_genome(given), tenth(given)))
    halves = f"{whole} -j 1 & {whole} -j 1; wait"
    one, two, pair, small = medians([f"{whole} -j 1", f"{whole} -j 2", halves, f"{part} -j 2"], 1)
    sizes = [simulated(f"replicates{r}", f"--replicates {r}") for r in (5, 20)]
    few, many = medians([f"{COMMAND} score -q -j 1 {sync}" for sync in sizes], given.repeats)
    rows = [
        ("Two workers against one, speed", f"{one.wall / two.wall:.2f}"),
        ("The machine's own limit: two separate runs at once", f"{2 * one.wall / pair.wall:.2f}"),
        ("Ten times the SNPs, CPU time", f"{two.cpu / small.cpu:.1f}"),
        ("Ten times the SNPs, memory", f"{two.megabytes / small.megabytes:.2f}"),
        ("Four times the replicates, CPU time", f"{many.cpu / few.cpu:.1f}"),
    ]
    print_table(["`score`", "Ratio"], rows)


def many_samples(given: Any) -> None:
    """100 replicates at 10 times."""
    times = ",".join(map(str, range(0, 50, 5)))
    sync = simulated("wide", f"--snps 20000 --replicates 100 --times {times} --population-size 300")
    spent = cost(f"{COMMAND} scan -q {sync} --out-dir wide")
    row = ["20,000 SNPs × 1,000 samples", *(f"{x:.0f}" for x in spent[:3])]
    print_table(["`scan`", "CPU s", "Wall s", "MB"], [row])


def simulation(given: Any) -> None:
    for options in ("", " --snps 1940000 --chromosomes 4 --selected 100"):
        packed = simulated("large" if options else "small", options)
        print_costs(
            given, [f"simulate --out-prefix x{options}"], packed, 1 if options else given.repeats
        )


def downstream(given: Any) -> None:
    """15,000 genes and 5,000 sets of 5 to 500, over the genome's SNPs."""
    rng = random.Random(1)
    with open("sets.txt", "w") as file:
        for number in range(5000):
            genes = rng.sample(range(15_000), int(5 * 100 ** rng.random()))
            print(f"set{number}\t-\t" + " ".join(f"g{gene}" for gene in genes), file=file)
    bbgp(f"score {genome(given)} -o score.tsv")
    enrich = f"enrich score.tsv --annotation {annotation()} --gene-sets sets.txt"
    commands = [enrich, f"{enrich} --method ranks", "plot manhattan score.tsv -o manhattan.pdf"]
    print_costs(given, commands, genome(given), 1)
    print(f"The PDF has {Path('manhattan.pdf').stat().st_size / 1000:.0f} kB.")


def peer(given: Any) -> None:
    if given.peer:
        cost(f"gzip -dc {tenth(given)} | sed -n 2,5001p > peer.sync")
        theirs = cost(given.peer.replace("{}", "peer.sync"))
        ours = cost(f"{COMMAND} cmh -q {genome(given)}")
        per_line = [f"{1e6 * theirs.cpu / 5000:.0f}", f"{1e6 * ours.cpu / given.snps:.1f}"]
        print_table(["The peer, CPU µs a line", "`cmh`, CPU µs a line"], [per_line])


if __name__ == "__main__":
    # An installed package has its bytecode, so no version should pay for making that in each run.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sections = [start_up, tests, long_series, ordinary_inputs, scan, shares, scaling]
    sections += [many_samples, simulation, downstream, peer]
    run_sections(__doc__, sections, snps=2_000_000, repeats=3, baseline=None, peer=None)
