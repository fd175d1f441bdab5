"""Timing commands: their CPU time, the parent's share of it, and their memory."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    cpu: float  # of all processes
    wall: float
    megabytes: float  # of the largest process
    parent: float  # the CPU time of the first process alone, on Linux


def cost(command: str) -> Cost:
    """What a shell command costs. Start it with `exec` if `parent` is not to be the shell."""
    start = time.perf_counter()
    process = subprocess.Popen(command, shell=True, stdout=subprocess.DEVNULL)
    parent = float("nan")
    if sys.platform == "linux":  # read once it has ended, and before it is reaped
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
        parent = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"failed: {command}")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak, parent)


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def medians(commands: list[str], repeats: int) -> list[Cost]:
    """Each command's median cost. They take turns, so that a slow spell falls on all alike."""
    rounds = [[cost(command) for command in commands] for _ in range(repeats)]
    return [median(list(runs)) for runs in zip(*rounds, strict=True)]


def speed_up(command: str, baseline: str, repeats: int) -> tuple[float, float, float, float]:
    """Medians over rounds: both CPU times, then the baseline's ratio in CPU and in wall time."""
    rounds = [(cost(command), cost(baseline)) for _ in range(repeats)]
    figures = ((new.cpu, old.cpu, old.cpu / new.cpu, old.wall / new.wall) for new, old in rounds)
    ours, theirs, cpu, wall = map(statistics.median, zip(*figures, strict=True))
    return ours, theirs, cpu, wall


def against_gzip(commands: list[str], packed: str, repeats: int) -> list[tuple[float, Cost]]:
    """Each round of the commands lies between two runs of `gzip -dc`. Gives the median ratios."""
    yardsticks, rounds = [cost(f"gzip -dc {packed}").cpu], []
    for _ in range(repeats):
        rounds.append([cost(command) for command in commands])
        yardsticks.append(cost(f"gzip -dc {packed}").cpu)
    around = [statistics.mean(yardsticks[k : k + 2]) for k in range(repeats)]
    print(f"`gzip -dc {packed}` takes {statistics.median(yardsticks):.1f} CPU s.\n")
    return [
        (statistics.median(c.cpu / y for c, y in zip(runs, around, strict=True)), median([*runs]))
        for runs in zip(*rounds, strict=True)
    ]
