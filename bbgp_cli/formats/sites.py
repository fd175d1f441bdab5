"""What a site is, and what it means when one comes twice.

A site is a chromosome and a position. Wherever SNPs are pooled, the first line for a site counts
and later ones do not. A table with a row for each line keeps them all. Either way there is a
warning, since a repeat most often means that a file was joined to itself.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple, Protocol

import numpy as np

from bbgp_cli.arrays import Bools, Ints
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.scratch import naming_scratch_errors, scratch_file, write_all

MAX_POSITION = 10**12
MAX_SAMPLES = 10_000
MAX_COUNT = 999_999_999  # of reads, at one site in one sample
REPEATED = "repeats an earlier position"  # in a tally

SiteArrays = tuple[Sequence[str], Ints, Ints]  # chromosome names, indices into them, and positions

_HELD_KEYS = 1 << 18
_BUCKET_BITS = 8
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio, which spreads any keys evenly


def check_samples(count: int, source: str) -> None:
    if count > MAX_SAMPLES:
        raise BbgpError(f"{source} has {count:,} samples. The limit is {MAX_SAMPLES:,}.")


class ChromosomeCodes(dict[str, int]):
    """A number for each chromosome's name, counting from 0 in the order that the names come."""

    def code(self, name: str) -> int:
        return self.setdefault(name, len(self))

    def of(self, names: Iterable[str]) -> Ints:
        return np.array([self.code(name) for name in names], np.int64)

    def of_rows(self, names: Sequence[str], chrom: Ints) -> Ints:
        """Each row's code, where `chrom` indexes `names`. A name that no row has gets none."""
        used = list(dict.fromkeys(chrom[np.diff(chrom, prepend=-1) != 0].tolist()))
        codes = np.zeros(len(names), np.int64)
        codes[used] = self.of(names[at] for at in used)
        return codes[chrom]


class _Listed(Protocol):
    @property
    def snps(self) -> list[tuple[str, int]]: ...


class SiteKeys:
    """One number for each site, the same in every table that this object has seen."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        """Keys rise along the chromosomes `names`, in that order."""
        self.codes = ChromosomeCodes((name, code) for code, name in enumerate(names))

    def of(self, names: Sequence[str], chrom: Ints, pos: Ints) -> Ints:
        return self.codes.of(names)[chrom] * MAX_POSITION + pos

    def of_list(self, listed: _Listed) -> Ints:
        names, positions = [name for name, _ in listed.snps], [pos for _, pos in listed.snps]
        return self.of(names, np.arange(len(names)), np.array(positions, np.int64))

    def label(self, key: int) -> str:
        code, pos = divmod(int(key), MAX_POSITION)
        return f"{list(self.codes)[code]}:{pos}"


def is_first(keys: Ints) -> Bools:
    """Which rows count: those whose site no earlier row has."""
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return first


class Repeats(NamedTuple):
    lines: int  # that repeat an earlier one's site
    example: str

    def warning(self, source: str, outcome: str) -> str:
        which = "1 SNP repeats" if self.lines == 1 else f"{self.lines} SNPs repeat"
        return f"in {source}, {which} an earlier position, such as {self.example}. {outcome}"


class RepeatWatch:
    """Counts repeats in flat memory. Keys go to disk, and are read only if they were unsorted."""

    def __init__(self) -> None:
        self.keys, self._last, self._is_rising = SiteKeys(), -1, True
        self._held: list[Ints] = []
        self._file: BinaryIO | None = None
        self._size = self._spilled = 0

    def add(self, names: Sequence[str], chrom: Ints, pos: Ints) -> None:
        keys = self.keys.of(names, chrom, pos)
        if len(keys):
            self._is_rising &= bool(keys[0] > self._last and (keys[1:] > keys[:-1]).all())
            self._held.append(keys)
            self._last, self._size = keys[-1], self._size + len(keys)
            if self._size - self._spilled >= _HELD_KEYS:
                self._spill()

    def all_keys(self) -> Ints:
        """The keys of all sites, in the order in which they were added."""
        keys, at = np.empty(self._size, np.int64), 0
        for chunk in self._chunks():
            keys[at : at + len(chunk)], at = chunk, at + len(chunk)
        return keys

    def sites(self) -> Iterator[SiteArrays]:
        """The sites that were added, in parts of bounded size."""
        for keys in self._chunks():
            yield list(self.keys.codes), keys // MAX_POSITION, keys % MAX_POSITION

    def repeats(self) -> Repeats | None:
        count, lowest = 0, []
        for keys in () if self._is_rising else self._buckets():
            keys.sort()
            if len(again := keys[1:][keys[1:] == keys[:-1]]):
                count += len(again)
                lowest.append(again[0])
        return Repeats(count, self.keys.label(min(lowest))) if count else None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _spill(self) -> None:
        with naming_scratch_errors():
            self._file = self._file or scratch_file()
            write_all(self._file, np.concatenate(self._held).view(np.uint8))
        self._held, self._spilled = [], self._size

    def _chunks(self) -> Iterator[Ints]:
        for start in range(0, self._spilled, _HELD_KEYS):
            assert self._file is not None
            yield _read(self._file, start, min(start + _HELD_KEYS, self._spilled))
        if self._held:
            yield np.concatenate(self._held)

    def _buckets(self) -> Iterator[Ints]:
        """All keys in parts of even size, with equal keys in the same part."""
        if self._file is None:
            yield from self._chunks()
            return
        with contextlib.closing(scratch_file()) as file:
            bounds, done = [], 0
            for keys in self._chunks():
                mixed = keys.view(np.uint64) * np.uint64(_SCRAMBLE)
                bucket = (mixed >> np.uint64(64 - _BUCKET_BITS)).astype(np.uint8)
                with naming_scratch_errors():
                    write_all(file, keys[np.argsort(bucket, kind="stable")].view(np.uint8))
                sizes = np.bincount(bucket, minlength=1 << _BUCKET_BITS)
                bounds.append(done + np.append(0, np.cumsum(sizes)))
                done += len(keys)
            for k in range(1 << _BUCKET_BITS):
                yield np.concatenate([_read(file, edges[k], edges[k + 1]) for edges in bounds])


def _read(file: BinaryIO, start: int, stop: int) -> Ints:
    return np.frombuffer(os.pread(file.fileno(), 8 * (stop - start), 8 * start), np.int64)
