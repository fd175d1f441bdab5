"""A real scheduler and two worker processes, on loopback, in a directory with none of the files."""

import contextlib
import json
import operator
import os
import pickle
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from support import CLEAN, COMMAND, EXAMPLE, FORMS, bbgp, wait_until

from bbgp_cli.engine import cluster as cluster_module
from bbgp_cli.engine.blocks import map_blocks
from bbgp_cli.engine.cluster import Cluster
from bbgp_cli.engine.ranking import open_ranking
from bbgp_cli.engine.spill import SpilledArray, open_spill
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.result_rows import Column, format_rows

pytestmark = pytest.mark.slow

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def running_cluster(folder, size):
    processes = []

    def start(*arguments):
        processes.append(
            subprocess.Popen([*DASK, *arguments, *LOOPBACK], cwd=folder, stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(size):
            start("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(size, timeout=60)
            yield json.loads((folder / "scheduler.json").read_text())["address"], processes, client
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster"), 2) as running:
        yield running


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


def test_workers_read_the_file_only_if_it_is_the_very_same(cluster, tmp_path, monkeypatch):
    """In each process, this path leads into its own directory, as /tmp does on separate nodes."""
    address, _, client = cluster
    theirs = next(iter(client.run(os.getcwd).values()))
    with open(f"{theirs}/x.sync", "wb") as other:
        other.write(EXAMPLE.read_bytes().replace(b":0:", b":7:"))
    shutil.copystat(shutil.copy(EXAMPLE, tmp_path / "x.sync"), other.name)
    monkeypatch.chdir(tmp_path)

    def read():
        executor = Cluster(client, address)
        with open_sync(Input("x.sync"), 20_000) as file:
            cells = map_blocks(file, operator.attrgetter("cells"), executor)
            return np.concatenate(list(cells)).tolist(), executor.unseen

    cells, unseen = read()
    assert not unseen
    monkeypatch.setattr("os.path.realpath", lambda path: path)
    assert read() == (cells, {"x.sync"})


@pytest.mark.parametrize("is_seen", [True, False])
def test_spilled_arrays_are_carried_where_workers_see_no_spill(
    cluster, tmp_path, monkeypatch, is_seen
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path) if is_seen else ".")
    monkeypatch.setattr("os.path.abspath", os.fspath)
    executor, arrays = Cluster(cluster[2], cluster[0]), [np.arange(n, 2 * n) for n in range(300)]
    with open_spill(executor) as spill:
        written = list(executor.map(spill.write, arrays))
        assert all(spilled.carried is None for spilled in written)
        assert spill.is_seen_by_all == is_seen
        fetched = executor.map(SpilledArray.load, written)
        assert [array.tolist() for array in fetched] == [array.tolist() for array in arrays]
        assert bool(executor.unseen) != is_seen
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_seen", [True, False])
def test_a_long_table_is_ranked_the_same_on_the_cluster(cluster, tmp_path, monkeypatch, is_seen):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path) if is_seen else ".")
    monkeypatch.setattr("os.path.abspath", os.fspath)
    values, places = np.random.default_rng(0).integers(0, 999, 30_000), np.arange(30_000)
    rows = format_rows(["c"], 0 * places, places, [], [Column("x")], [values.astype(float)])
    executor = Cluster(cluster[2], cluster[0])
    with open_ranking(executor, run_bytes=60_000) as ranking:
        batches = executor.map(ranking.spilling(rows.take), np.split(places, 10))
        text = b"".join(lines.text.tobytes() for lines in ranking.arrange(batches))
    assert text == rows.take(np.argsort(-values, kind="stable")).text.tobytes()


def test_short_items_travel_together_and_an_error_keeps_its_place(cluster, monkeypatch):
    executor, sent, found = Cluster(cluster[2], cluster[0]), [], []
    monkeypatch.setattr(cluster_module, "_BATCH_SECONDS", 100)
    monkeypatch.setattr(executor, "pickled", lambda x: sent.append(x) or pickle.dumps(x))
    with pytest.raises(ValueError, match="bad"):
        found.extend(executor.map(int, [*map(str, range(3000)), "bad", "0"]))
    assert found == list(range(3000))
    assert len(sent) < 100


def test_the_loss_of_the_last_worker_and_then_of_the_scheduler_is_told(tmp_path):
    with (
        running_cluster(tmp_path, 1) as (address, (scheduler, worker), client),
        open(tmp_path / "said", "w") as errors,
    ):
        command = [*COMMAND, "cmh", EXAMPLE, "-q", "--scheduler", address, "-o", tmp_path / "out"]
        worker.send_signal(signal.SIGSTOP)
        run = subprocess.Popen(command, stderr=errors)
        wait_until(lambda: any(client.processing().values()))
        worker.kill()
        wait_until(lambda: "has no workers" in (tmp_path / "said").read_text())
        client.close()
        scheduler.kill()
    assert run.wait(200) == 1
    warning, error = (tmp_path / "said").read_text().splitlines()
    assert warning.startswith("bbgp: warning: the scheduler")
    assert error.startswith("bbgp: error: lost the connection")
    assert not (tmp_path / "out").exists()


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
    (address, (_, *workers), client), half = cluster, EXAMPLE.read_bytes() * 12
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
