"""The `samtools mpileup` inside pysam, writing to a pipe.

It does not notice when a file that it writes is cut short, so it is given none. It holds the
interpreter's lock throughout, and therefore runs in a child process.
"""

import contextlib
import fcntl
import functools
import itertools
import os
import select
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pysam

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.scratch import naming_scratch_errors
from bbgp_cli.formats.streams import CHUNK_BYTES
from bbgp_cli.formats.tables.loci import Interval

Qualities = tuple[int, int]  # the least for a base, and for a mapping

ERRORS_ONLY = 1  # of htslib's log levels
_END_OF_FILE = b"\0\n"  # a line that no pileup has
_PIPE_BYTES, _PAUSE_SECONDS = 1 << 20, 0.002
_KILLED = "samtools mpileup was killed, perhaps for want of memory."


def pileups_of_region(
    paths: Sequence[str], reference: str, region: Interval, qualities: Qualities
) -> Iterator[tuple[int, bytes]]:
    """Each file's index with runs of its whole lines. One process reads them all, in turn."""
    options = ["-r", "{{{}}}:{}-{}".format(*region), "--input-fmt-option", f"reference={reference}"]

    def work(text: int) -> None:
        for path in paths:
            _mpileup([*options, os.path.abspath(path)], qualities, f"cannot read {path}", text)
            os.write(text, _END_OF_FILE)

    with _child(work) as child:
        index = 0
        for block in child.lines():
            parts = block.split(_END_OF_FILE) if _END_OF_FILE[0] in block else [block]
            yield from ((index + k, part) for k, part in enumerate(parts) if part)
            index += len(parts) - 1
    child.check()


def pileup_of_reads(
    reads: Iterator[pysam.AlignedSegment], lengths: Sequence[int], qualities: Qualities
) -> Iterator[bytes]:
    """The pileup of `reads` in runs of whole lines.

    They lie on contigs named 0, 1 and so on. Mates may lie on one contig more.
    """
    if (first := next(reads, None)) is None:
        return
    names = list(map(str, range(len(lengths) + 1)))
    header = pysam.AlignmentHeader.from_references(names, [*lengths, 1])
    reads_out, reads_in = os.pipe()
    work = functools.partial(_relayed_mpileup, reads_out, reads_in, qualities)
    with ThreadPoolExecutor(1) as thread, _child(work) as child:
        os.close(reads_out)
        feeding = thread.submit(_feed, reads_in, header, itertools.chain([first], reads))
        yield from child.lines()
    if not isinstance(feeding.exception(), BbgpError):  # or else that is why samtools failed
        child.check()
    feeding.result()


@dataclass
class _Child:
    text: int  # the pipe that it writes to
    failure: str | None = None  # known once it has ended

    def lines(self) -> Iterator[bytes]:
        """Runs of whole lines. A last line that is cut short is left out: the child has died."""
        parts, held = [b""], 0
        for chunk in self._chunks():
            if (held := held + len(chunk)) >= CHUNK_BYTES and (cut := chunk.rfind(b"\n") + 1):
                yield b"".join([*parts, chunk[:cut]])
                parts, held, chunk = [], 0, chunk[cut:]
            parts.append(chunk)
        rest = b"".join(parts)
        if cut := rest.rfind(b"\n") + 1:
            yield rest[:cut]

    def _chunks(self) -> Iterator[bytes]:
        """The text as it comes, with pauses: waking for each 4 kB would cost a tenth of the run."""
        pause = 0.0
        with contextlib.suppress(AttributeError, OSError):  # only Linux lets a pipe grow
            fcntl.fcntl(self.text, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            pause = _PAUSE_SECONDS
        while chunk := os.read(self.text, _PIPE_BYTES):
            yield chunk
            if len(chunk) < _PIPE_BYTES // 2:
                time.sleep(pause)

    def check(self) -> None:
        if self.failure:
            raise BbgpError(self.failure)


@contextlib.contextmanager
def _child(work: Callable[[int], None]) -> Iterator[_Child]:
    """A process that runs `work` on the descriptor that it is to write its text to."""
    (text_out, text_in), (why_out, why_in) = os.pipe(), os.pipe()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        if not (process := os.fork()):  # it takes no signals, and ends when its pipes close
            _serve(work, text_in, why_in, [text_out, why_out])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    os.close(text_in)
    os.close(why_in)
    with open(why_out, "rb") as complaint:
        try:
            with open(text_out, "rb"):
                yield (child := _Child(text_out))
        except BaseException:
            os.kill(process, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(process, 0)[1]
        if status:
            child.failure = complaint.read().decode(errors="replace") or _KILLED


def _feed(pipe: int, header: pysam.AlignmentHeader, reads: Iterator[pysam.AlignedSegment]) -> None:
    with open(pipe, "wb") as end, pysam.AlignmentFile(end, "wbu", header=header) as file:
        for read in reads:
            file.write(read)


def _serve(work: Callable[[int], None], text: int, why: int, others: list[int]) -> None:
    """Run `work` in a child process, which ends here."""
    status = 1
    try:
        for end in others:
            os.close(end)
        work(text)
        status = 0
    except Exception as error:
        with contextlib.suppress(OSError):
            os.write(why, str(error).encode(errors="replace"))
    finally:
        os._exit(status)


def _mpileup(arguments: list[str], qualities: Qualities, failure: str, text: int) -> None:
    # With no -f, it need not load a whole chromosome for each window.
    options = "-B --no-output-ends -d {} -Q {} -q {}".format(2**31 - 1, *qualities).split()
    pysam.set_verbosity(ERRORS_ONLY)  # its warnings came when the file was first opened
    try:
        with naming_scratch_errors():  # pysam makes an empty file for samtools' messages
            pysam.mpileup(*options, "-o", f"/dev/fd/{text}", *arguments, catch_stdout=False)  # type: ignore[attr-defined]
    except pysam.SamtoolsError as error:  # type: ignore[attr-defined]
        # Its last line is the reason. Those before only count the files.
        reason = str(error.value).rpartition("stderr=")[2].strip().rpartition("\n")[2]
        raise BbgpError(f"{failure}: {reason[-500:]}") from None


def _relayed_mpileup(reads: int, feeding_end: int, qualities: Qualities, text: int) -> None:
    """Pile up `reads` in a further process, which ends in `_serve` as this one does."""
    os.close(feeding_end)
    inner_out, inner_in = os.pipe()
    if process := os.fork():
        os.close(reads)
        os.close(inner_in)
        _relay(inner_out, text)
        if os.waitpid(process, 0)[1]:
            os._exit(1)  # it has given its own reason, if it could
    else:
        os.close(inner_out)
        os.close(text)
        _mpileup([f"/dev/fd/{reads}"], qualities, "samtools mpileup failed", inner_in)


def _relay(source: int, sink: int) -> None:
    """Take all that comes, even while the parent does not read.

    pysam can hold the parent's lock while it waits to write, so samtools must never wait in turn.
    """
    waiting = deque[memoryview]()
    os.set_blocking(sink, False)
    is_open = True
    while is_open or waiting:
        ends = select.poll()
        if is_open:
            ends.register(source, select.POLLIN)
        if waiting:
            ends.register(sink, select.POLLOUT)
        for end, _ in ends.poll():
            if end == sink:
                data = waiting.popleft()
                if rest := data[os.write(sink, data) :]:
                    waiting.appendleft(rest)
            elif chunk := os.read(source, 1 << 16):
                waiting.append(memoryview(chunk))
            else:
                is_open = False
