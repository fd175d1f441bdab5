"""A run that fails says why, and leaves no output, temporary file or process."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, EXAMPLE, ROOT, bbgp, wait_until

pytestmark = pytest.mark.slow

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc and /dev/full")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def group_of(leader):
    members = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, group = status.read_text().rpartition(")")[2].split()[:3]
            if int(group) == leader and state != "Z":
                members.append(int(status.parent.name))
    return members


@pytest.fixture
def stalled(tmp_path):
    """A run with its workers started, waiting for more input, over an older output."""
    (tmp_path / "out.tsv").write_text("older")
    command = [
        *COMMAND,
        "score",
        "-",
        "-j",
        "2",
        "--block-size",
        "50000",
        "-o",
        tmp_path / "out.tsv",
    ]
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, **options) as run:
        run.stdin.write(EXAMPLE.read_bytes() * 6)
        run.stdin.flush()
        wait_until(lambda: len(group_of(run.pid)) == 3)
        yield run
        run.kill()


@linux_only
@pytest.mark.parametrize(
    ("end", "status", "message"),
    [
        (lambda run: os.killpg(run.pid, signal.SIGINT), 130, "interrupted"),
        (lambda run: run.terminate(), 143, "terminated"),
        (lambda run: os.kill(max(set(group_of(run.pid)) - {run.pid}), 9), 1, "worker process"),
    ],
    ids=["ctrl-c", "sigterm", "killed worker"],
)
def test_signals_end_the_run_cleanly(stalled, tmp_path, end, status, message):
    end(stalled)
    assert stalled.wait(60) == status
    said = stalled.stderr.read().decode()
    assert message in said
    assert "Traceback" not in said
    assert group_of(stalled.pid) == []
    assert files_in(tmp_path) == {"out.tsv": b"older"}


@linux_only
def test_workers_do_not_outlive_a_killed_parent(stalled):
    stalled.kill()
    wait_until(lambda: not group_of(stalled.pid))
    assert stalled.wait() == -signal.SIGKILL


def test_a_late_bad_line_is_placed_and_keeps_the_older_output(tmp_path):
    lines = EXAMPLE.read_text().splitlines()
    lines[2500] = lines[2500].replace(":", ";", 1)
    (tmp_path / "out.tsv").write_text("older")
    options = ["-j", 2, "--block-size", 5000, "-o", tmp_path / "out.tsv"]
    done = bbgp("score", "-", *options, stdin="\n".join(lines).encode(), status=1)
    assert "standard input, line 2501, column 4" in done.stderr
    assert files_in(tmp_path) == {"out.tsv": b"older"}


def test_the_input_is_never_overwritten(tmp_path):
    sync = shutil.copy(EXAMPLE, tmp_path / "x.sync")
    (tmp_path / "link").symlink_to(sync)
    assert "overwrite" in bbgp("score", sync, "-o", tmp_path / "link", status=1).stderr
    assert "is a file" in bbgp("scan", sync, "--out-dir", sync, status=1).stderr
    assert sync.read_bytes() == EXAMPLE.read_bytes()


def test_standard_input_serves_one_input_only():
    assert "only one input" in bbgp("eval", "-", "--truth", "-", stdin=b"", status=2).stderr
    assert "only one input" in bbgp("eval", "-", "--truth", "/dev/stdin", status=2).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["score", EXAMPLE, "-o", "x"],
        ["scan", EXAMPLE, "--out-dir", "a/b"],
        ["simulate", "--snps", 2000, "--out-prefix", "x"],
    ],
)
def test_a_disk_that_fills_leaves_nothing(tmp_path, arguments):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = bbgp(*arguments, status=1, cwd=tmp_path, preexec_fn=limit_files)
    assert "cannot write" in done.stderr
    assert files_in(tmp_path) == {}


@linux_only
def test_a_full_device_is_an_error():
    assert "No space left" in bbgp("cmh", EXAMPLE, "-o", "/dev/full", status=1).stderr


def test_a_closed_pipe_is_silent():
    bbgp("cmh", EXAMPLE)  # so that there is no notice of compiling
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "cmh", EXAMPLE], **pipes) as run:
        assert run.stdout.readline().startswith(b"chrom")
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)


def test_missing_files_and_directories_are_named(tmp_path):
    assert "cannot read nowhere.sync" in bbgp("score", "nowhere.sync", status=1).stderr
    assert "cannot write" in bbgp("score", EXAMPLE, "-o", tmp_path / "no" / "x", status=1).stderr


def test_with_nowhere_to_keep_kernels_a_run_compiles_once_and_says_so(tmp_path):
    package = shutil.copytree(
        ROOT / "bbgp_cli", tmp_path / "bbgp_cli", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()  # a file in the way stops even root
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": ""}
    arguments = ["gcmh", EXAMPLE, "-j", 2, "--block-size", 50_000]
    done = bbgp(*arguments, cwd=tmp_path, env=os.environ | nowhere)
    assert done.stderr.count("compiling") == 1
    assert done.stdout == bbgp(*arguments).stdout
