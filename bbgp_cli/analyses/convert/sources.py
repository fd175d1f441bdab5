"""The inputs of `convert`, put together as one set of samples and their blocks of counts."""

import contextlib
import functools
import itertools
import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bbgp_cli.analyses.convert.footprints import Footprint, overlapping
from bbgp_cli.analyses.convert.joining import Joiner, Sizes
from bbgp_cli.analyses.convert.repeats import join_neighbours
from bbgp_cli.arrays import Ints
from bbgp_cli.engine.progress import progress_bar
from bbgp_cli.errors import BbgpError, UsageError, quoted
from bbgp_cli.formats.counts.kinds import Kind, stem_of
from bbgp_cli.formats.counts.opening import CountFile
from bbgp_cli.formats.counts.reader import Mapper, Part, Reader, Tally, numbered_samples
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import check_samples
from bbgp_cli.formats.streams import CHUNK_BYTES
from bbgp_cli.formats.tables.loci import Intervals, parse_regions

log = logging.getLogger(__name__)

# What programs call a sample when they are not told its name.
_PLACEHOLDER = re.compile(r"(sample|pool|pop)[ _.]?\d*|unknown|V\d+", re.IGNORECASE)
_GRID = (
    "the files differ both in their regions and in their samples, which they do not name. Convert "
    "each sample's files by themselves, with --names, and then those results together. If every "
    "file is another sample, name them all with --names."
)

Counts = tuple[list[str], Generator[SyncBlock, None, None]]


@dataclass(frozen=True)
class Inputs:
    paths: Sequence[Input]
    region: Sequence[str] = ()
    reference: Input | None = None
    min_base_quality: int = 20
    min_mapping_quality: int = 20
    block_bytes: int = CHUNK_BYTES
    sizes: Sizes = field(default_factory=Sizes)

    @functools.cached_property
    def regions(self) -> Intervals | None:
        return parse_regions(self.region)


class Sources(contextlib.ExitStack):
    """Files of the same samples follow each other. Files of different ones are joined."""

    def __init__(self, inputs: Inputs, mapper: Mapper, tally: Tally) -> None:
        super().__init__()
        self.inputs, self.mapper, self.tally = inputs, mapper, tally
        self.notes: list[str] = []

    def counts(self, named: int = 0) -> Counts:
        """The samples and their blocks. `named` is how many samples the user has named."""
        inputs = self.inputs
        files = [
            CountFile(p, None, inputs.min_base_quality, inputs.block_bytes) for p in inputs.paths
        ]
        kinds = [None if len(files) == 1 and f.is_plain_pipe() else f.kind() for f in files]
        if Kind.ALIGNMENTS in kinds:
            if set(kinds) != {Kind.ALIGNMENTS}:
                raise UsageError("BAM and CRAM files cannot be converted along with other kinds.")
            samples, blocks = self._alignments()
        else:
            files = _with_side_files(files, kinds)
            samples, blocks = self._one(files[0]) if len(files) == 1 else self._many(files, named)
        return samples, self.enter_context(contextlib.closing(blocks))

    def _alignments(self) -> Counts:
        from bbgp_cli.formats.counts.alignments import read_alignments

        given = self.inputs
        qualities = given.min_base_quality, given.min_mapping_quality
        reader = read_alignments(given.paths, given.reference, given.regions, qualities)
        return reader.samples, self._blocks(reader)

    def _one(self, file: CountFile) -> Counts:
        reader = self.enter_context(file.open())
        self._remark(file, reader)
        if reader.names_of:
            return self._joined([(file, reader, reader.samples)], is_open=True)
        if reader.takes_file_name:
            return _file_names([file], [1]), self._blocks(reader)
        return reader.samples, self._blocks(reader)

    def _many(self, files: list[CountFile], named: int) -> Counts:
        readers = []
        for file in files:
            with file.open() as reader:
                self._remark(file, reader, with_notes=not self.notes)
                readers.append(replace(reader, parts=_closed, stream=None))
        widths = [len(reader.samples) for reader in readers]
        apart = self._named_by_file(files, readers, named == sum(widths))
        is_alike = all(x.samples == readers[0].samples and not x.names_of for x in readers)
        if is_alike and not apart:
            return readers[0].samples, self._in_turn(files)
        file_names = iter(_file_names([files[at] for at in apart], [widths[at] for at in apart]))
        renamed = {at: list(itertools.islice(file_names, widths[at])) for at in apart}
        names = [renamed.get(at, reader.samples) for at, reader in enumerate(readers)]
        _check_letters(files, readers)
        self.notes.append(f"The {len(files)} files are joined by position.")
        return self._joined(list(zip(files, readers, names, strict=True)))

    def _named_by_file(
        self, files: list[CountFile], readers: list[Reader], is_told: bool
    ) -> list[int]:
        """The files that hold samples of their own, though their names do not show it."""
        groups, apart = defaultdict(list), []
        for at, reader in enumerate(readers):
            if not reader.names_of:
                groups[tuple(reader.samples)].append(at)
        uses = Counter(name for names in groups for name in set(names))
        for names, group in groups.items():
            is_nameless = all(map(_PLACEHOLDER.fullmatch, names))
            clashes = is_nameless and any(uses[name] > 1 for name in names)
            if len(group) == 1:
                if clashes or not readers[group[0]].is_named:
                    apart += group
            elif is_told or (
                (is_nameless or len(names) == 1)
                and self._hold_one_region([files[at] for at in group], len(names))
            ):
                apart += group
                if not (is_nameless or is_told):
                    log.warning(
                        f"{len(group)} files of the same region all call their sample "
                        f"{quoted(names[0])}. Each is taken for another sample."
                    )
            elif clashes:
                raise BbgpError(_GRID)
        return sorted(apart)

    def _hold_one_region(self, files: list[CountFile], width: int) -> bool:
        """Whether files cover one region, by their first lines or, failing that, by all."""
        for mapper, most in ((map, 1), (self.mapper, None)):
            footprints = []
            for file in files:
                with file.open() as reader, contextlib.closing(_parts(reader, mapper)) as parts:  # type: ignore[arg-type]
                    footprints.append(Footprint.of(p.block for p in itertools.islice(parts, most)))
            verdicts = overlapping(footprints, needs_sites=width > 1)
            if verdicts and all(verdicts):
                return True
        if any(verdicts):
            raise BbgpError(_GRID)
        return False

    def _remark(self, file: CountFile, reader: Reader, with_notes: bool = True) -> None:
        if with_notes:
            self.notes += reader.notes
        if reader.made_up and reader.made_up[1]:
            log.warning(
                f"{file.path} does not name both alleles, in columns such as `ref` and `alt`, so "
                "the missing letters are made up. The tests do not depend on them, but founders "
                f"cannot be matched to them. If it has letters, pass {reader.made_up[1]}"
            )
        for warning in reader.warnings:
            log.warning(warning)

    def _blocks(self, reader: Reader) -> Generator[SyncBlock, None, None]:
        with contextlib.closing(_parts(reader, self.mapper)) as parts:
            yield from join_neighbours(parts, reader.keeps_sums, self.tally)

    def _in_turn(self, files: list[CountFile]) -> Generator[SyncBlock, None, None]:
        for file in files:
            with file.open() as reader:
                yield from self._blocks(reader)

    def _joined(
        self, files: list[tuple[CountFile, Reader, list[str]]], is_open: bool = False
    ) -> Counts:
        joiner, columns = self.enter_context(Joiner(self.inputs.sizes)), _Columns()
        footholds = []
        for file, known, names in files:
            contigs, samples = set[str](), set[int]()
            with contextlib.nullcontext(known) if is_open else file.open() as reader:
                for block, numbers in self._numbered(reader, names, columns):
                    joiner.add(block, numbers)
                    contigs.update(block.names)
                    samples.update(np.unique(numbers).tolist())
            footholds.append((file.path, contigs, frozenset(samples)))
        _refuse_strangers(footholds)
        return columns.names(), joiner.blocks(np.array(columns.expected or [False]), self.tally)

    def _numbered(
        self, reader: Reader, names: list[str], columns: "_Columns"
    ) -> Iterator[tuple[SyncBlock, Ints]]:
        """Each block, with the output's column for each of its columns or cells."""
        if reader.names_of is None:
            yield from zip(self._blocks(reader), itertools.repeat(columns.of(reader, names)))
            return
        with contextlib.closing(_parts(reader, self.mapper)) as parts:
            for part in parts:
                self.tally.update(part.tally)
                if part.labels:
                    numbers = np.array([columns.of(reader, names, label) for label in part.labels])
                    yield part.block, numbers[part.label]


class _Columns:
    """The samples of all files, by name. One that a file lists twice stays two columns."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[str, int, tuple[str, ...]], int] = {}
        self.expected: list[bool] = []
        self.labelled: dict[tuple[str, ...], Reader] = {}

    def of(self, reader: Reader, names: list[str], label: tuple[str, ...] = ()) -> Ints:
        seen, numbers = Counter[str](), []
        for name in names:
            seen[name] += 1
            numbers.append(self.numbers.setdefault((name, seen[name], label), len(self.numbers)))
        self.expected += [not reader.has_every_site] * (len(self.numbers) - len(self.expected))
        check_samples(len(self.numbers), "the input")
        if label:
            self.labelled.setdefault(label, reader)
        return np.array(numbers)

    def names(self) -> list[str]:
        given: dict[tuple[str, ...], Iterator[str]] = {}
        for reader in {id(reader): reader for reader in self.labelled.values()}.values():
            labels = [label for label, origin in self.labelled.items() if origin is reader]
            assert reader.names_of is not None
            given |= dict.fromkeys(labels, iter(reader.names_of(labels)))
        return [next(given[label]) if label else name for name, _, label in self.numbers]


def _parts(reader: Reader, mapper: Mapper) -> Generator[Part, None, None]:
    stream, shown = reader.stream, 0
    with progress_bar(*((stream.size, "B") if stream else (reader.steps, "block"))) as advance:
        for part in reader.parts(mapper):
            advance(stream.position - shown if stream else 1)
            shown = stream.position if stream else 0
            yield part


def _closed(_: Mapper) -> Iterator[Part]:
    raise AssertionError("the file was closed, so that its first lines take no memory")


def _with_side_files(files: list[CountFile], kinds: list[Kind | None]) -> list[CountFile]:
    """Pair the first file of BayPass counts with the first list of positions, and so on."""
    sides = [file.path for file, kind in zip(files, kinds, strict=True) if kind is Kind.POSITIONS]
    if not sides or Kind.BAYPASS not in kinds:
        return files
    if len(sides) != kinds.count(Kind.BAYPASS):
        raise UsageError(
            f"there are {kinds.count(Kind.BAYPASS)} files of BayPass counts and {len(sides)} of "
            "positions. Name one of each for every part, and leave out the pool sizes."
        )
    return [
        replace(file, side=sides.pop(0)) if kind is Kind.BAYPASS else file
        for file, kind in zip(files, kinds, strict=True)
        if kind is not Kind.POSITIONS
    ]


def _file_names(files: list[CountFile], widths: list[int]) -> list[str]:
    """Names for samples: their file's, or else its folder's, or else a number."""
    paths = [os.path.abspath(file.path.path) for file in files]
    stems = list(map(stem_of, paths))
    folders = [os.path.basename(os.path.dirname(path)) for path in paths]
    for names in (stems, folders, list(map("_".join, zip(folders, stems, strict=True)))):
        if len(set(names)) == len(files) and all(file.path.is_file for file in files):
            return [
                " ".join(name.split()) + (f"_{column + 1}" if width > 1 else "")
                for name, width in zip(names, widths, strict=True)
                for column in range(width)
            ]
    return numbered_samples(sum(widths), "the input")


def _check_letters(files: list[CountFile], readers: list[Reader]) -> None:
    """Refuse to join made-up letters, unless all stand for the reference and the alternate."""
    made_up = [(file.path, x.made_up) for file, x in zip(files, readers, strict=True) if x.made_up]
    for path, (meaning, flag) in made_up:
        if meaning != "ref" or len(made_up) < len(files):
            way_out = (
                f"If it has letters, pass {flag}" if flag else "Convert its source with letters."
            )
            raise BbgpError(
                f"the letters of {path} are made up, so its alleles cannot be joined to those of "
                f"another file. {way_out}"
            )
    if made_up:
        log.warning(
            "these files have no letters, so each is taken to count the same alternate allele. "
            "That holds only if their samples were called together."
        )


def _refuse_strangers(files: list[tuple[Input, set[str], frozenset[int]]]) -> None:
    """Refuse samples that share no chromosome with the rest, which is most often a misnaming."""
    groups: dict[frozenset[int], tuple[Input, set[str]]] = {}
    for path, contigs, samples in files:
        if contigs:
            groups.setdefault(samples, (path, set()))[1].update(contigs)
    holders = Counter(name for _, contigs in groups.values() for name in contigs)
    for path, contigs in groups.values():
        if len(groups) > 1 and all(holders[name] == 1 for name in contigs):
            other, theirs = next(group for group in groups.values() if group[0] is not path)
            raise BbgpError(
                f"{path} and {other} have different samples, and also different chromosomes, such "
                f"as {quoted(min(contigs))} and {quoted(min(theirs))}. Parts of a genome need the "
                "same samples, and files of different samples need the same chromosomes."
            )
