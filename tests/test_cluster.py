"""A real scheduler and two worker processes, on loopback, in a directory with none of the files."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from support import CLEAN, COMMAND, EXAMPLE, FORMS, bbgp, wait_until

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        processes.append(
            subprocess.Popen([*DASK, *arguments, *LOOPBACK], cwd=folder, stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        workers = [
            start("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
            for _ in range(2)
        ]
        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            yield json.loads((folder / "scheduler.json").read_text())["address"], workers, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    "test",
    [["score"], ["cmh", "--max-coverage", "2%"], ["gcmh"], ["score", "--model", "drift"]],
    ids=" ".join,
)
def test_tables_are_the_same_as_local_ones(cluster, test):
    arguments = [*test, EXAMPLE.name, "--block-size", 50_000]
    local, remote = (
        bbgp(*arguments, *more, cwd=EXAMPLE.parent) for more in ([], ["--scheduler", cluster[0]])
    )
    assert remote.stdout == local.stdout


def test_scan_and_power_are_the_same_as_local_ones(cluster, tmp_path):
    (tmp_path / "map").write_text("[cM/Mb]\nX:0..4000000 2\n")
    for name, more in (("local", []), ("remote", ["--scheduler", cluster[0]])):
        bbgp("scan", EXAMPLE, "--out-dir", name, *more, cwd=tmp_path)
        sweep = ["--snps", 500, "--selected", 2, "--runs", 3, "--recombination-map", "map"]
        bbgp("power", *sweep, "-o", f"{name}/sweep.tsv", *more, cwd=tmp_path)
    for path in (tmp_path / "local").iterdir():
        assert (tmp_path / "remote" / path.name).read_bytes() == path.read_bytes(), path.name


def test_a_bad_line_is_reported_from_the_cluster(cluster):
    bad = FORMS / "refused" / "line7_negative_count.sync"
    assert (
        "line 7, column 6"
        in bbgp("cmh", bad, *CLEAN[1:], "--scheduler", cluster[0], status=1).stderr
    )


@contextlib.contextmanager
def frozen(workers):
    for worker in workers:
        worker.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for worker in workers:
            worker.send_signal(signal.SIGCONT)


def holding_a_block(client):
    """Workers that were given a block, or hold a result that has yet to be collected."""
    tasks = [*client.processing().items(), *client.has_what().items()]
    return [worker for worker, keys in tasks if any(key.startswith("_run") for key in keys)]


def test_a_worker_killed_halfway_changes_no_byte(cluster, tmp_path):
    """Frozen workers finish nothing, so the one that is killed takes a block with it."""
    (address, workers, client), half = cluster, EXAMPLE.read_bytes() * 12
    pids = client.run(os.getpid)
    options = ["--block-size", "100000", "--scheduler", address, "-o", tmp_path / "out"]
    with (
        subprocess.Popen([*COMMAND, "score", "-", *options], stdin=subprocess.PIPE) as run,
        ThreadPoolExecutor(1) as feeder,
    ):
        run.stdin.write(half)  # which returns once most of it is scored
        with frozen(workers):
            rest = feeder.submit(run.communicate, half, timeout=200)
            victim = wait_until(lambda: holding_a_block(client))[0]
            os.kill(pids[victim], signal.SIGKILL)
        try:
            rest.result()
        finally:
            run.kill()
    assert run.returncode == 0
    assert victim not in client.nthreads()
    assert (tmp_path / "out").read_text() == bbgp("score", "-", stdin=2 * half).stdout
