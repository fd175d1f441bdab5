"""What every reader of counts takes, and what it gives."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bbgp_cli.arrays import Ints
from bbgp_cli.formats.counts.sync_parser import SyncBlock
from bbgp_cli.formats.sites import check_samples
from bbgp_cli.formats.streams import TextStream

# Why a record gives no site.
INDEL = "indels and other non-SNP records"
NO_COUNTS = "records with no allele counts"
MALFORMED = "malformed records"
MISFIT = "rows whose counts do not match their number of alleles"
# Remarks on records that do give one.
UNNAMED = "Records with reads of an allele that they do not name, which are left out"
UNCALLED = "records with no counts for a sample, as after `bcftools merge`"
HALF_MISSING = "rows with only one of a sample's two numbers"

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # as an executor's `map`


@dataclass
class Tally:
    """How often each thing happened, and where it first did."""

    counts: Counter[str] = field(default_factory=Counter)
    places: dict[str, str] = field(default_factory=dict)

    def add(self, what: str, count: int = 1, place: str | None = None) -> None:
        if count:
            self.counts[what] += int(count)
            if place:
                self.places.setdefault(what, place)

    def update(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.places = other.places | self.places


@dataclass(frozen=True)
class Part:
    """The sites of some lines."""

    block: SyncBlock
    tally: Tally = field(default_factory=Tally)
    # If records list alleles, a site may take several. These are their own positions.
    starts: Ints | None = None
    # In a long table, whose each row is, as an index into `labels`.
    label: Ints | None = None
    labels: Sequence[tuple[str, ...]] = ()


@dataclass(frozen=True)
class Reader:
    """An open file of counts. `parts` reads it once, and does the work through a mapper."""

    samples: list[str]
    parts: Callable[[Mapper], Iterator[Part]]
    is_named: bool = True  # or else the samples are only numbered
    takes_file_name: bool = False  # as is usual for its one sample
    notes: Sequence[str] = ()  # how the file was understood
    warnings: Sequence[str] = ()
    # If its letters are made up: what its first count is of, and how to state real ones.
    made_up: tuple[str, str] | None = None
    has_every_site: bool = False  # a site that is not listed has no reads
    keeps_sums: bool = False  # split records count each other's alleles as the reference
    # Of a long table: the names for all of its labels, which are known only at its end.
    names_of: Callable[[list[tuple[str, ...]]], list[str]] | None = None
    # For a progress bar: the text that is being read, or the number of parts.
    stream: TextStream | None = None
    steps: int | None = None


def numbered_samples(count: int, source: str) -> list[str]:
    check_samples(count, source)
    return [f"sample{number + 1}" for number in range(count)]
