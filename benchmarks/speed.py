"""Speed as ratios within one run, mostly of CPU time to that of `gzip -dc` on the same data.

Each command is timed between two runs of the yardstick, and the median ratio is given.
--peer takes a shell command, with {} for a plain sync file of 5 replicates × 6 times.
"""

import os
import random
import shlex
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from common import BBGP, bbgp, print_table, run_sections

EXAMPLE = Path(__file__).resolve().parent.parent / "testdata" / "example.sync"
COMMAND = shlex.join(BBGP)


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float  # of the largest process


def cost(command: str) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(command, shell=True, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"failed: {command}")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak)


def medians(commands: list[str], repeats: int) -> list[Cost]:
    """The commands take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[cost(command) for command in commands] for _ in range(repeats)]
    return [
        Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*rounds, strict=True)
    ]


def against_gzip(command: str, sync: str, repeats: int) -> list[str]:
    yardsticks, costs = [cost(f"gzip -dc {sync}").cpu], []
    for _ in range(repeats):
        costs.append(cost(f"{COMMAND} {command} -q"))
        yardsticks.append(cost(f"gzip -dc {sync}").cpu)
    ratio = statistics.median(
        own.cpu / statistics.mean(yardsticks[k : k + 2]) for k, own in enumerate(costs)
    )
    cpu, wall, megabytes = map(statistics.median, zip(*costs, strict=True))
    return [f"`{command}`", f"{ratio:.2f}", f"{cpu:.1f}", f"{wall:.1f}", f"{megabytes:.0f}"]


COSTS = ["Command", "× gzip", "CPU s", "Wall s", "MB"]


def simulated(name: str, options: str) -> str:
    """Packed again by gzip itself, so that the yardstick reads an ordinary file."""
    if not Path(f"{name}.gz").exists():
        bbgp(f"simulate --out-prefix {name} {options}")
        cost(f"gzip -dc {name}.sync.gz | gzip > part && mv part {name}.gz")
    return f"{name}.gz"


def genome(given: Any) -> str:
    return simulated("genome", f"--snps {given.snps} --chromosomes 5 --selected 100")


def tenth(given: Any) -> str:
    return simulated("tenth", f"--snps {given.snps // 10} --chromosomes 5 --selected 100")


def start_up(given: Any) -> None:
    for command in ("score", "cmh", "gcmh"):
        bbgp(f"{command} {EXAMPLE}")
    bbgp(f"scan {EXAMPLE} --out-dir warm")
    costs = medians([f"{COMMAND} --help", f"{COMMAND} score -q {EXAMPLE}"], given.repeats)
    print_table(["`--help`, wall s", "The example, wall s"], [[f"{own.wall:.2f}" for own in costs]])


def tests(given: Any) -> None:
    sync = genome(given)
    rows = [
        against_gzip(f"{test} {sync} -o {test}.tsv", sync, given.repeats)
        for test in ("score", "cmh", "gcmh")
    ]
    print_table(COSTS, [*rows, against_gzip(f"scan {sync} --out-dir scan", sync, 1)])


def scaling(given: Any) -> None:
    whole, part = (f"{COMMAND} score -q {sync}" for sync in (genome(given), tenth(given)))
    halves = f"{whole} -j 1 & {whole} -j 1; wait"
    one, two, pair, small = medians(
        [f"{whole} -j 1", f"{whole} -j 2", halves, f"{part} -j 2"], given.repeats
    )
    sizes = [simulated(f"replicates{r}", f"--replicates {r}") for r in (5, 20)]
    few, many = medians([f"{COMMAND} score -q -j 1 {sync}" for sync in sizes], given.repeats)
    rows = [
        ("Two workers against one, wall time", f"{one.wall / two.wall:.2f}"),
        ("The machine's own limit: two separate runs at once", f"{2 * one.wall / pair.wall:.2f}"),
        ("Ten times the SNPs, CPU time", f"{two.cpu / small.cpu:.1f}"),
        ("Ten times the SNPs, memory", f"{two.megabytes / small.megabytes:.2f}"),
        ("Four times the replicates, CPU time", f"{many.cpu / few.cpu:.1f}"),
    ]
    print_table(["`score`", "Ratio"], rows)


def reader(given: Any) -> None:
    """What one process can feed to workers, and the cost of lines that are not SNPs."""
    from bbgp_cli.formats.counts.sync import open_sync
    from bbgp_cli.formats.counts.sync_parser import parse_block
    from bbgp_cli.formats.inputs import Input

    if not Path("positions.sync").exists():
        header, *lines = subprocess.check_output(["gzip", "-dc", tenth(given)]).splitlines(
            keepends=True
        )
        with open("positions.sync", "wb") as file:
            file.write(header)
            for line in lines[: len(lines) // 5]:
                *site, cells = line.split(b"\t", 3)
                depths = (sum(map(int, cell.split(b":"))) for cell in cells.split())
                file.write(
                    line
                    + 49 * (b"\t".join([*site, *(b"%d:0:0:0:0:0" % n for n in depths)]) + b"\n")
                )

    def seconds(path: str, parse: bool) -> float:
        start = time.process_time()
        with open_sync(Input(path)) as file:
            for block in file.blocks:
                parse and parse_block(block, file.layout)
        return time.process_time() - start

    seconds(str(EXAMPLE), True)
    parsing = statistics.median(seconds("positions.sync", True) for _ in range(given.repeats))
    rows = []
    for test in ("score", "cmh"):
        commands = [f"{COMMAND} {test} -q -j 1 {path}" for path in ("positions.sync", EXAMPLE)]
        whole, start = medians(commands, given.repeats)
        label = f"`{test}` on 98% invariant lines, less start-up, against parsing alone"
        rows.append((label, f"{(whole.cpu - start.cpu) / parsing:.1f}"))
    rows.append(("Reading and unpacking alone, CPU s", f"{seconds(genome(given), False):.1f}"))
    print_table(["Measure", "Value"], rows)


def cluster(given: Any) -> None:
    """The client's own CPU time is the part of a run that more workers cannot share."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        rows = []
        for command in ("cmh", "score", "scan --out-dir scan"):
            line = f"{COMMAND} {command} -q {genome(given)}"
            alone = cost(f"{line} -j 1")
            client = cost(f"{line} --scheduler {local.scheduler_address}")
            rows.append(
                [
                    f"`{command.split()[0]}`",
                    f"{alone.cpu:.1f}",
                    f"{client.cpu:.1f}",
                    f"{alone.cpu / client.cpu:.1f}",
                ]
            )
    print_table(["Command", "One process, CPU s", "The client, CPU s", "Greatest speed-up"], rows)


def simulation(given: Any) -> None:
    rows = []
    for options in ("", " --snps 1940000 --chromosomes 4 --selected 100"):
        bbgp(f"simulate --out-prefix x{options}")
        rows.append(
            against_gzip(
                f"simulate --out-prefix x{options}", "x.sync.gz", 1 if options else given.repeats
            )
        )
    print_table(COSTS, rows)


def downstream(given: Any) -> None:
    """15,000 genes and 5,000 sets of 5 to 500, over the genome's SNPs."""
    rng = random.Random(1)
    with open("genes.gtf", "w") as file:
        for gene in range(15_000):
            start = 1 + gene // 5 * 5300
            end = start + int(rng.lognormvariate(7.7, 1))
            print(
                f'chr{gene % 5 + 1}\t.\texon\t{start}\t{end}\t.\t+\t.\tgene_id "g{gene}";',
                file=file,
            )
    with open("sets.txt", "w") as file:
        for number in range(5000):
            genes = rng.sample(range(15_000), int(5 * 100 ** rng.random()))
            print(f"set{number}\t-\t" + " ".join(f"g{gene}" for gene in genes), file=file)
    bbgp(f"score {genome(given)} -o score.tsv")
    enrich = "enrich score.tsv --annotation genes.gtf --gene-sets sets.txt"
    commands = [enrich, f"{enrich} --method ranks", "plot manhattan score.tsv -o manhattan.pdf"]
    print_table(COSTS, [against_gzip(command, genome(given), 1) for command in commands])
    print(f"The PDF has {Path('manhattan.pdf').stat().st_size / 1000:.0f} kB.")


def peer(given: Any) -> None:
    if given.peer:
        cost(f"gzip -dc {tenth(given)} | sed -n 2,5001p > peer.sync")
        theirs = cost(given.peer.replace("{}", "peer.sync"))
        ours = cost(f"{COMMAND} cmh -q {genome(given)}")
        per_line = [f"{1e6 * theirs.cpu / 5000:.0f}", f"{1e6 * ours.cpu / given.snps:.1f}"]
        print_table(["The peer, CPU µs a line", "`cmh`, CPU µs a line"], [per_line])


if __name__ == "__main__":
    sections = [start_up, tests, scaling, reader, cluster, simulation, downstream, peer]
    run_sections(__doc__, sections, snps=2_000_000, repeats=3, peer=None)
