"""How many cores this process may use, which a batch scheduler or a container may have limited."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def available_cores(root: Path = Path("/")) -> int:
    """The least of the cores that it may run on, SLURM's allocation, and its cgroups' quotas."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    with contextlib.suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with contextlib.suppress(OSError, ValueError):
        limits += map(_quota, _cgroups(root))
    return min(limit for limit in limits if limit > 0)


def _cgroups(root: Path) -> Iterator[Path]:
    """The folders of this process's CPU cgroups, and of those above, whose quotas bind it too."""
    groups = {}
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        place, _, about = line.partition(" - ")
        (top, mount), kind = place.split()[3:5], about.partition(" ")[0]
        if kind in groups and (kind == "cgroup2" or "cpu" in about.split()[-1].split(",")):
            # A container mounts only its own part of the tree.
            inner = groups[kind].relative_to(top) if groups[kind].is_relative_to(top) else Path()
            yield from (root / mount.lstrip("/") / folder for folder in (inner, *inner.parents))


def _quota(folder: Path) -> int:
    """In whole cores, and 0 or less for none."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):  # "max" is no number, and no quota
            quota, period = " ".join((folder / name).read_text() for name in names).split()
            return math.ceil(int(quota) / int(period))
    return 0
