"""The `samtools mpileup` inside pysam, run between two pipes.

It does not notice when a file that it writes is cut short, so it is given none. It holds the
interpreter's lock throughout, and therefore runs in a child process.
"""

import contextlib
import itertools
import os
import select
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import pysam

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.scratch import naming_scratch_errors
from bbgp_cli.formats.streams import CHUNK_BYTES


def mpileup(
    reads: Iterator[pysam.AlignedSegment], lengths: Sequence[int], base: int, mapping: int
) -> Iterator[bytes]:
    """Whole lines, on contigs named 0, 1 and so on. Mates may lie on one contig more."""
    if (first := next(reads, None)) is None:
        return
    names = list(map(str, range(len(lengths) + 1)))
    header = pysam.AlignmentHeader.from_references(names, [*lengths, 1])
    # With no reference, it need not load a whole chromosome for each window.
    options = f"-B -d {2**31 - 1} -Q {base} -q {mapping}".split()
    (reads_out, reads_in), (text_out, text_in), (why_out, why_in) = os.pipe(), os.pipe(), os.pipe()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        if not (child := os.fork()):  # it takes no signals, and ends when its pipes close
            _serve(options, reads_out, text_in, why_in, [reads_in, text_out, why_out])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    for end in (reads_out, text_in, why_in):
        os.close(end)
    with ThreadPoolExecutor(1) as thread, open(why_out, "rb") as complaint:
        feeding = thread.submit(_feed, reads_in, header, itertools.chain([first], reads))
        try:
            with open(text_out, "rb") as text:
                while block := text.read(CHUNK_BYTES) + text.readline():
                    if block.endswith(b"\n"):  # or else it died, which its status will show
                        yield block
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(child, 0)[1]
        if status and not isinstance(feeding.exception(), BbgpError):
            died = "samtools mpileup was killed, perhaps for want of memory."
            raise BbgpError(complaint.read().decode(errors="replace") or died)
        feeding.result()


def _feed(pipe: int, header: pysam.AlignmentHeader, reads: Iterator[pysam.AlignedSegment]) -> None:
    with open(pipe, "wb") as end, pysam.AlignmentFile(end, "wbu", header=header) as file:
        for read in reads:
            file.write(read)


def _serve(options: list[str], reads: int, text: int, why: int, others: list[int]) -> None:
    """Run in a child process, which ends here."""
    status = 1
    try:
        for end in others:
            os.close(end)
        inner_out, inner_in = os.pipe()
        if child := os.fork():
            os.close(reads)
            os.close(inner_in)
            _relay(inner_out, text)
            status = int(os.waitpid(child, 0)[1] != 0)
            return
        os.close(inner_out)
        os.close(text)
        with naming_scratch_errors():  # pysam makes an empty file for samtools' messages
            pysam.mpileup(
                *options, "-o", f"/dev/fd/{inner_in}", f"/dev/fd/{reads}", catch_stdout=False
            )  # type: ignore[attr-defined]
        status = 0
    except Exception as error:
        said = " ".join(str(getattr(error, "value", error)).rpartition("stderr=")[2].split())
        lead = "" if isinstance(error, BbgpError) else "samtools mpileup failed: "
        with contextlib.suppress(OSError):
            os.write(why, f"{lead}{said}"[-500:].encode())
    finally:
        os._exit(status)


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
