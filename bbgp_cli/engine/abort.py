"""Ending a run from a signal handler, with nothing left behind.

An exception raised by a handler can be swallowed by a callback or a finaliser, and it waits on
threads as it unwinds. So the handler runs the registered clean-ups itself, and exits.

Python runs a handler only between bytecodes of the main thread, which may be deep in a kernel or
the compiler. Both release the interpreter's lock, so a second thread stands in for it then.
"""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator

ENDING_SIGNALS = {
    signal.SIGINT: "interrupted",
    signal.SIGTERM: "terminated",
    signal.SIGHUP: "hung up",
}

_PATIENCE_SECONDS = 0.2

_ending = threading.RLock()
_endings: list[str] = []
_cleanups: list[Callable[[], object]] = []
_watches: list[Callable[[], str | None]] = []


@contextlib.contextmanager
def cleaning_up(cleanup: Callable[[], object]) -> Iterator[None]:
    """Run `cleanup` when the block ends, whether by itself, an exception or a signal."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        try:
            cleanup()
        finally:
            _cleanups.remove(cleanup)


@contextlib.contextmanager
def watching_children(problem: Callable[[], str | None]) -> Iterator[None]:
    """Whenever a child process ends, abort if `problem` has something to report."""
    _watches.append(problem)
    try:
        yield
    finally:
        _watches.remove(problem)


def install_handlers() -> None:
    """Take over the signals. Only the command line does this, never the Python API."""
    for number in ENDING_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _on_ending_signal)
    signal.signal(signal.SIGCHLD, _on_child_exit)
    with contextlib.suppress(OSError, RuntimeError):  # short of files or threads, do without
        heard, told = os.pipe()
        os.set_blocking(told, False)
        threading.Thread(target=_stand_in, args=(heard,), daemon=True).start()
        signal.set_wakeup_fd(told, warn_on_full_buffer=False)


def _stand_in(heard: int) -> None:
    """If the main thread comes back meanwhile, its own handler waits, so it starts nothing new."""
    while (number := os.read(heard, 1)[0]) not in ENDING_SIGNALS:
        pass
    time.sleep(_PATIENCE_SECONDS)
    _on_ending_signal(number, None)


def leave_signals_to_parent() -> None:
    """In a worker: Ctrl-C reaches the whole process group, and the parent deals with it."""
    _cleanups.clear()
    _watches.clear()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)


def _on_ending_signal(number: int, _: object) -> None:
    _abort(ENDING_SIGNALS[signal.Signals(number)], 128 + number)


def _on_child_exit(_number: int, _frame: object) -> None:
    for problem in _watches:
        if message := problem():
            _abort(f"error: {message}", 1)


def _abort(message: str, status: int) -> None:
    _ending.acquire()  # and never released, since the process ends here
    _endings.append(message)
    if len(_endings) > 1:  # a further signal has interrupted the clean-ups, which go on
        return
    for cleanup in reversed(_cleanups):
        with contextlib.suppress(Exception):
            cleanup()
    with contextlib.suppress(OSError):
        fresh_line = "\n" if os.isatty(2) else ""
        os.write(2, f"{fresh_line}bbgp: {message}\n".encode())
    os._exit(status)
