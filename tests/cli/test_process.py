"""A run within a process's limits: cores, signals, standard streams, open files and memory."""

import multiprocessing
import os
import resource
import signal
import subprocess
import sys

import numba
import pytest
from support import CLEAN, EXAMPLE, bbgp

from bbgp_cli.engine.cores import available_cores
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.pool import LocalPool

pytestmark = pytest.mark.slow

V2 = "30 23 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
V1 = "33 32 0:30 {} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct"
QUOTA, PERIOD = "cpu,cpuacct/{}cpu.cfs_quota_us", "cpu,cpuacct/{}cpu.cfs_period_us"


@pytest.mark.parametrize(
    ("slurm", "group", "mount", "files", "cores"),
    [
        ("", "0::/", V2, {"cpu.max": "max 100000"}, 64),
        ("8", "0::/", V2, {}, 8),
        ("999", "0::/", V2, {}, 64),
        ("0", "nonsense", "nonsense", {}, 64),
        ("8", "0::/", V2, {"cpu.max": "250000 100000"}, 3),
        ("", "0::/a/b", V2, {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("", "3:cpu,cpuacct:/", V1.format("/"), {QUOTA.format(""): -1, PERIOD.format(""): 10}, 64),
        ("", "3:cpu:/a", V1.format("/"), {QUOTA.format("a/"): 50, PERIOD.format("a/"): 10}, 5),
        ("", "3:cpu:/pod/7", V1.format("/pod/7"), {QUOTA.format(""): 20, PERIOD.format(""): 10}, 2),
    ],
)
def test_jobs_keep_within_slurm_and_cgroups(
    tmp_path, monkeypatch, slurm, group, mount, files, cores
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**texts, "proc/self/cgroup": group, "proc/self/mountinfo": mount}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert available_cores(tmp_path) == cores


STUCK = """
import ctypes, sys
from bbgp_cli.engine import abort, output

abort.install_handlers()
libc, lock = ctypes.CDLL(None), ctypes.create_string_buffer(256)
with output.atomic_path(sys.argv[1]):
    libc.pthread_mutex_init(lock, None)
    libc.pthread_mutex_lock(lock)
    print(flush=True)
    libc.pthread_mutex_lock(lock)  # never returns, and like a kernel heeds no signal
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_answered_while_compiled_code_runs(tmp_path, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STUCK, tmp_path / "x"], **pipes) as run:
        try:
            run.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(0.2)
            run.send_signal(number)
            assert run.wait(100) == 128 + number
        finally:
            run.kill()
        assert run.stderr.read().count(b"bbgp: ") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("number", "name"), [(0, "standard input"), (1, "standard output")])
def test_a_closed_input_or_output_is_named(number, name):
    sync = CLEAN[0] if number else "-"
    done = bbgp("cmh", sync, *CLEAN[1:], status=1, preexec_fn=lambda: os.close(number))
    assert f"{name}: it is closed" in done.stderr


def test_streams_that_a_run_does_not_need_may_be_closed(tmp_path):
    bbgp("cmh", *CLEAN, "-o", tmp_path / "out", preexec_fn=lambda: os.closerange(0, 3))

    def unread_errors():
        reader, writer = os.pipe()
        os.close(reader)
        os.dup2(writer, 2)

    assert bbgp("cmh", *CLEAN, preexec_fn=unread_errors).stdout == (tmp_path / "out").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="macOS does not enforce a limit on memory")
@pytest.mark.parametrize(
    ("kind", "limit", "message"),
    [
        (resource.RLIMIT_NOFILE, 6, "too many open files"),
        (resource.RLIMIT_NOFILE, 14, "too many open files"),
        (resource.RLIMIT_AS, 100 << 20, "out of memory"),
        (resource.RLIMIT_AS, 230 << 20, "out of memory"),
    ],
)
def test_a_shortage_is_named_and_no_file_gets_the_blame(tmp_path, kind, limit, message):
    arguments = ["cmh", EXAMPLE, "-j", 8, "--block-size", 50_000, "-o", tmp_path / "out"]
    done = bbgp(*arguments, status=1, preexec_fn=lambda: resource.setrlimit(kind, (limit, limit)))
    assert f"bbgp: error: {message}" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not LocalPool.inherits_files, reason="only forked workers share kernels")
def test_a_kernel_that_a_late_item_needs_is_compiled_once_in_the_parent():
    double = numba.njit(lambda number: 2 * number)

    def task(number):
        had = len(double.signatures)
        result = double(number) if number >= 7 else 2 * number
        return result, os.getpid(), len(double.signatures) > had

    results = list(LocalPool(3).map(task, range(40)))
    assert [result for result, _, _ in results] == list(range(0, 80, 2))
    assert [pid for _, pid, compiled in results if compiled] == [os.getpid()]
    assert sum(pid == os.getpid() for _, pid, _ in results) == 2


def test_no_worker_outlives_a_map_that_was_left_unfinished():
    with open_executor(2) as pool:
        results = pool.map(abs, range(100))
        assert [next(results) for _ in range(3)] == [0, 1, 2]
        workers = multiprocessing.active_children()
    assert len(workers) == 2
    assert not any(worker.is_alive() for worker in workers)
