"""Any text input as a stream of bytes: unpacked, with no byte-order mark, lines ending in LF."""

import codecs
import itertools
import logging
import os
import re
import shlex
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from isal import igzip_lib

from bbgp_cli.errors import BbgpError, UsageError, quoted, some_of
from bbgp_cli.formats import bgzf, workbooks

log = logging.getLogger(__name__)

MAX_LINE_BYTES = 8 << 20
CHUNK_BYTES = 2 << 20

OTHER_CODE_PAGE = (
    "is neither UTF-8 nor Western text, so its names may be garbled. Save it as UTF-8."
)

_NOT_WESTERN = re.compile(
    "[\udc80-\udcff]{4}|(?<![A-Za-z])[\udc80-\udcff]{2,}(?![A-Za-z\udc80-\udcff])"
    "|[\udc81\udc8d\udc8f\udc90\udc9d]"  # which Windows-1252 does not have
    "|[\udc82\udc83][@-~]"  # Shift JIS kana
    "|[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff]"  # a word partly UTF-8, by chance
)
_PEEK_BYTES, _SNIFF_BYTES = 1 << 18, 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"BZh9": "compressed with bzip2. Pipe it through `bzip2 -dc`",
    b"\xfd7zXZ": "compressed with xz. Pipe it through `xz -dc`",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it through `zstd -dc`",
    b"BAM\x01": "a BAM file. Run `bbgp convert {} --reference FASTA -o counts.sync.gz` first",
    b"CRAM\x03": "a CRAM file. Run `bbgp convert {} --reference FASTA -o counts.sync.gz` first",
    b"BCF\x02": "a BCF file. Run `bbgp convert {} -o counts.sync.gz` first",
}


class TextStream:
    """One pass over a file. `position` and `size` count its bytes as stored."""

    def __init__(
        self, file: BinaryIO, name: str, limit: int | None, from_program: bool, warned: set[str]
    ) -> None:
        self.file, self.name, self.limit = file, name, limit
        self.from_program, self.warned = from_program, warned
        status = os.fstat(file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.position = 0
        # Once reading has begun: "plain", "bgzf" or "gzip", or None if the text is converted.
        self.packing: str | None = None
        # Of a workbook: the sheet to read, or else how well a sheet's lines suit the reader.
        self.sheet: str | None = None
        self.sheet_merit: Callable[[Iterator[bytes]], tuple[int, ...]] = lambda lines: ()

    def blocks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        """Runs of whole lines, about `size` bytes each. Every one ends in a line feed."""
        return whole_lines(self._checked(self._text()), size, self.name)

    def warn(self, problem: str) -> None:
        self._log_once(logging.WARNING, "", problem)

    def advise(self, advice: str) -> None:
        self._log_once(logging.INFO, "bbgp: ", advice)

    def _log_once(self, level: int, prefix: str, text: str) -> None:
        if text not in self.warned:
            self.warned.add(text)
            log.log(level, f"{prefix}{self.name} {text}")

    def _checked(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        total, last = 0, b"\n"
        for chunk in chunks:
            total += len(chunk)
            if self.limit is not None and total > self.limit:
                raise over_limit(self.name, f"{self.limit >> 20} MiB of text")
            if OTHER_CODE_PAGE not in self.warned and has_other_code_page(chunk):
                self.warn(OTHER_CODE_PAGE)
            last = chunk[-1:] or last
            yield chunk
        if self.from_program and last != b"\n":
            self.warn("ends in the middle of a line. If it is cut short, its last value is wrong.")

    def _stored(self) -> Iterator[bytes]:
        for chunk in stored_chunks(self.file, self.name):
            self.position += len(chunk)
            yield chunk

    def _text(self) -> Iterator[bytes]:
        head, chunks, layers = _uncompressed(self._stored(), self.name)
        if head.startswith(workbooks.MAGIC):
            return self._sheet_text(workbooks.read_sheets(chunks, self.name))
        for magic, what in _NOT_TEXT.items():
            if head.startswith(magic):
                given = "-" if self.name == "standard input" else shlex.quote(self.name)
                raise BbgpError(f"{self.name} is {what.format(given)}.")
        if encoding := _wide_encoding(head):
            head, chunks = _peek(self._transcoded(chunks, encoding))
        if b"\0" in head[:_SNIFF_BYTES]:
            raise BbgpError(f"{self.name} is not a text file.")
        chunks = itertools.chain([next(chunks, b"").removeprefix(codecs.BOM_UTF8)], chunks)
        if b"\r" in head and b"\n" not in head.rstrip(b"\n"):
            return (chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") for chunk in chunks)
        if not encoding and len(layers) < 2:
            self.packing = layers[0] if layers else "plain"
        return chunks

    def _sheet_text(self, sheets: list[workbooks.Sheet]) -> Iterator[bytes]:
        """The lines of the best sheet. One of a single column is taken for notes, if others tie."""
        names = some_of([quoted(sheet.name) for sheet in sheets])
        if self.sheet is not None:
            sheets = [sheet for sheet in sheets if sheet.name.casefold() == self.sheet.casefold()]
            if not sheets:
                raise UsageError(f"sheet={self.sheet}: {self.name} has the sheets {names}.")
        if len(sheets) > 1:
            merits = [(*self.sheet_merit(x.lines()), x.cells.width > 1) for x in sheets]
            sheets = [x for x, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
            notice = f"has the sheets {names}, and only {quoted(sheets[0].name)} is read."
            if len(sheets) > 1:
                self.warn(f"{notice} To use another, put it first, or state it as sheet=NAME.")
            else:
                self.advise(notice)
        return sheets[0].lines() if sheets else iter(())

    def _transcoded(self, chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
        try:
            for text in codecs.iterdecode(chunks, encoding):
                yield text.encode()
        except UnicodeError:
            raise BbgpError(
                f"{self.name} starts as {encoding.upper()} text but is damaged or cut short."
            ) from None


def over_limit(source: str, limit: str) -> BbgpError:
    return BbgpError(f"{source} has over {limit}, which is the limit. Is this the right file?")


def whole_lines(chunks: Iterable[bytes], size: int, name: str) -> Iterator[bytes]:
    """The same text in runs of about `size` bytes. Every one ends in a line feed."""
    parts: list[bytes | memoryview] = []
    held = unfinished = 0  # bytes in `parts`, and those of them since the last line feed
    for chunk in chunks:
        first_end, view, start = chunk.find(b"\n"), memoryview(chunk), 0
        if unfinished + (first_end if first_end >= 0 else len(chunk)) > MAX_LINE_BYTES:
            raise BbgpError(
                f"{name}: a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Is this the right file?"
            )
        unfinished = len(chunk) - 1 - chunk.rfind(b"\n") + (unfinished if first_end < 0 else 0)
        while cut := chunk.find(b"\n", start + max(size - held - 1, 0)) + 1:
            yield b"".join([*parts, view[start:cut]])
            parts, held, start = [], 0, cut
        parts.append(view[start:])
        held += len(chunk) - start
    if held:
        yield b"".join([*parts, b"\n" if unfinished else b""])


def stored_chunks(file: BinaryIO, name: str) -> Iterator[bytes]:
    try:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
    except OSError as error:
        raise BbgpError(f"cannot read {name}: {error.strerror}.") from None


def unpacked_head(file: BinaryIO, name: str) -> bytes:
    return _uncompressed(stored_chunks(file, name), name)[0]


def _uncompressed(chunks: Iterator[bytes], name: str) -> tuple[bytes, Iterator[bytes], list[str]]:
    """The head, all of the chunks, and the layers of compression."""
    (head, chunks), layers = _peek(chunks), []
    for _ in range(2):  # MimicrEE's gzip output sometimes gets gzipped again
        if head.startswith(b"\x1f\x8b"):
            layers.append("bgzf" if bgzf.is_member(head) else "gzip")
            head, chunks = _peek(_unpacked(chunks, name))
    return head, chunks, layers


def _unpacked(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Every gzip member in turn. Output is capped per step, so memory stays bounded."""
    member, is_bgzip, member_bytes = None, False, 0
    try:
        for chunk in chunks:
            # Small slices, because the input that a step leaves over is copied each time.
            for start in range(0, len(chunk), 1 << 15):
                data = chunk[start : start + (1 << 15)]
                while data or (member and not member.needs_input):
                    if member is None:
                        if not (data := data.lstrip(b"\0")):  # padding after a member
                            break
                        member = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)
                        is_bgzip, member_bytes = data[12:16] == b"BC\x02\0", 0
                    yield (text := member.decompress(data, CHUNK_BYTES))
                    member_bytes += len(text)
                    data, member = (member.unused_data, None) if member.eof else (b"", member)
    except igzip_lib.IsalError:  # type: ignore[misc]
        raise BbgpError(f"{name}: the gzip data is corrupt. Copy it again.") from None
    # A bgzip file that is cut between two members lacks only its empty last one.
    if member is not None or (is_bgzip and member_bytes):
        raise BbgpError(f"{name}: the gzip data is truncated. Copy the file again.")


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    for chunk in chunks:
        if len(head := head + chunk) >= _PEEK_BYTES:
            break
    return head, itertools.chain([head], chunks)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0:200:2], head[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("bbgp_western", _as_western)


def decode(data: bytes) -> str:
    """Decode UTF-8. Any other bytes are taken as the code page that Excel writes in the West."""
    return data.decode(errors="bbgp_western")


def lines_of(block: bytes) -> list[str]:
    """The lines of a block that ends in a line feed, without their line feeds."""
    return decode(block).split("\n")[:-1]


def has_other_code_page(data: bytes) -> bool:
    """Whether text has runs of bytes that are not UTF-8. Western accents stand alone."""
    if data.isascii():
        return False
    # A character that the chunk's ends cut in two is no evidence.
    data = data[:3].lstrip(bytes(range(0x80, 0xC0))) + data[3:]
    try:
        codecs.utf_8_decode(data, "strict", False)
        return False
    except UnicodeDecodeError as error:  # a sample is enough, and the search is slow
        sample = data[data.rfind(b"\n", 0, error.start) + 1 : error.start + _PEEK_BYTES // 4]
    text = codecs.utf_8_decode(sample, "surrogateescape", False)[0]
    return bool(_NOT_WESTERN.search(text))
