"""What the columns of a count table mean, from their headings and a few rows."""

import csv
import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import quoted
from bbgp_cli.formats.counts import vocabulary as words
from bbgp_cli.formats.counts.vocabulary import Recipe
from bbgp_cli.formats.tables.typed import column_key, is_number

_BOUNDARY = re.compile(r"[\W_]+|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|(?<=[a-z])(?=[A-Z][a-z])")
_SITE = re.compile(r"(.+)[:_.\-](\d+)")


class NotCounts(Exception):
    """The argument says what the table lacks, and continues "it is a table, but …"."""


@dataclass(frozen=True)
class Header:
    """A line that names the columns of sites. `headings` has one for every cell of a row."""

    line: int  # from 0
    separator: str
    headings: list[str]
    rows: list[list[str]]  # the first few
    chrom: int
    pos: int | None  # None if `chrom` holds both, as in 2L:5002

    @functools.cached_property
    def _columns(self) -> dict[str, list[int]]:
        columns = defaultdict(list)
        for at, heading in enumerate(self.headings):
            columns[column_key(heading)].append(at)
        return columns

    def find(self, names: Sequence[str], letters: bool = False) -> int | None:
        """The column under the first of `names` that has one. `letters` rules out numbers."""
        found = (at for name in names for at in self._columns.get(name, ()))
        return next((at for at in found if not (letters and self.holds_numbers(at))), None)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row) and not is_na(row[column])]

    def holds_numbers(self, column: int) -> bool:
        return 2 * sum(map(is_number, self.cells(column))) > len(self.cells(column))

    def alleles(self, family: str | None = None) -> tuple[int | None, int | None]:
        """The columns of the two alleles' letters, of `family` if the table has those."""
        pairs = {
            name: (self.find(first, letters=True), self.find(second, letters=True))
            for name, (first, second) in words.ALLELES.items()
        }
        return pairs[max(pairs, key=lambda name: (-pairs[name].count(None), name == family))]


@dataclass(frozen=True)
class Plan:
    header: Header
    recipe: Recipe
    samples: dict[str, list[int]]  # the columns of each, in the recipe's order; "" has no name
    labels: dict[str, int]  # in a long table, the columns that say whose row it is
    halves: list[str]  # headings that look like a sample's, but lack their partner


def is_na(cell: str) -> bool:
    return cell.casefold() in words.MISSING


def cells_of(line: str, separator: str) -> list[str]:
    """Unquoted and trimmed. Empty cells count, since they stand for missing values."""
    line = line.lstrip("\ufeff").rstrip("\r\x1a")
    if separator == " " or (separator == "\t" and "\t" not in line):
        separator, line = " ", line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip().strip("\u200b\ufeff") for cell in cells]


def is_row(line: str) -> bool:
    return line.lstrip('\ufeff \t\r\x1a",;|')[:1] not in ("", "#")


def split_site(cell: str) -> tuple[str, str] | None:
    return (match[1], match[2]) if (match := _SITE.fullmatch(cell)) else None


def find_header(lines: Sequence[str]) -> Header | None:
    """Titles and comments may stand above it."""
    end = next(itertools.islice((at for at, x in enumerate(lines) if is_row(x)), 30, None), None)
    for at, line in enumerate(lines[:end]):
        # `bcftools query -H` numbers its headings.
        plain = re.sub(r"\[\d+\]", "", re.sub(r'^[\ufeff ]*("?)#+ *', r"\1", line))
        for separator in "\t,;| ":
            if separator in plain and (header := _header(lines, at, plain, separator)):
                return header
    return None


def _header(lines: Sequence[str], at: int, line: str, separator: str) -> Header | None:
    headings = cells_of(line, separator)
    keys = set(map(column_key, headings))
    has_site = not (keys.isdisjoint(words.CHROM) or keys.isdisjoint(words.POS))
    has_range = not (has_site or keys.isdisjoint(words.CHROM)) and keys >= {"start", "end"}
    if not has_site and not (is_row(line) and len(headings) > 2 and _has_measures(headings)):
        return None
    rows = [cells_of(x, separator) for x in itertools.islice(filter(is_row, lines[at + 1 :]), 50)]
    if at and len(set(headings)) < len(headings):
        headings = _under(cells_of(lines[at - 1], separator), headings)
    if 2 * sum(len(row) == len(headings) + 1 and bool(row[-1]) for row in rows) > len(rows):
        headings = ["", *headings]  # R's write.table gives the row names no heading
    header = Header(at, separator, headings, rows, 0, None)
    chrom, pos = header.find(words.CHROM), header.find(words.POS)
    if has_range and (pos := _one_based_start(header)) is not None:
        return Header(at, separator, headings, rows, chrom or 0, pos)
    if not has_site:
        named = (c for c, name in enumerate(headings) if column_key(name) in words.SITE)
        cells = {column: header.cells(column) for column in named}
        sites = (c for c, own in cells.items() if own and all(map(split_site, own)))
        chrom, pos = next((c for c in sites if not header.holds_numbers(c)), None), None
    return None if chrom is None else Header(at, separator, headings, rows, chrom, pos)


def _one_based_start(header: Header) -> int | None:
    """In Bioconductor's and ANNOVAR's tables a SNP ends where it starts. In BED it does not."""
    start, end = header.find(["start"]) or 0, header.find(["end"]) or 0
    same = sum(map(str.__eq__, header.cells(start), header.cells(end)))
    return start if 2 * same > len(header.rows) else None


def _has_measures(headings: list[str]) -> bool:
    return any(True for heading in headings for _ in _readings(heading))


def _under(above: list[str], headings: list[str]) -> list[str]:
    """Repeated headings, under a spreadsheet's row of merged cells that name the samples."""
    names = [*above, *[""] * len(headings)]
    for at in range(1, len(headings)):
        names[at] = names[at] or names[at - 1]
    pairs, uses = zip(above, headings, strict=False), Counter(headings)
    if len({name for name, heading in pairs if name and uses[heading] > 1}) < 2:
        return headings
    return [
        f"{name}_{heading}" if name and heading and uses[heading] > 1 else heading
        for name, heading in zip(names, headings, strict=False)
    ]


def _readings(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to take a heading as a sample's name and a measure."""
    splits = [("", heading)] * (heading != "AC")  # a VCF's own AC counts chromosomes
    for cut in _BOUNDARY.finditer(heading):
        before, after = heading[: cut.start()], heading[cut.end() :]
        if "(" in cut[0] or "[" in cut[0]:
            after = after.rstrip(")]")
        splits += [(before, after), (after, before)] if before and after else []
    for sample, measure in splits:
        if not (len(sample) > 1 and _roles(sample) and _roles(heading)):  # as in ref_count
            yield from ((sample, role) for role in _roles(measure))


def _roles(measure: str) -> tuple[str, ...]:
    return words.MEASURES.get(re.sub(r"[\W_]", "", measure.casefold()), ())


def understand(header: Header) -> Plan:
    """The recipe that gives the most samples."""
    found = _measures(header)
    labels = {what: header.find(names) for what, names in words.LABELS.items()}
    known = {what: at for what, at in labels.items() if at is not None}
    options = [
        (recipe, {name: own for name, own in found.items() if own.keys() >= set(recipe.roles)})
        for recipe in words.RECIPES
        if recipe.how != "allele" or (known and header.find(["allele", "base"], True) is not None)
    ]
    recipe, complete = max(options, key=lambda o: (len(o[1].keys() - {""}), "" in o[1]))
    if complete.keys() - {""}:
        complete.pop("", None)  # a total over the samples
        known = known if known.keys() & {"time", "replicate"} else {}
    elif not complete or any(heading.endswith(".GT") for heading in header.headings):
        raise NotCounts(_lack(header, found))
    measures = [at for name in complete for own in found[name].values() for at in own]
    known |= _unknown_labels(header, known, measures)
    # HIGH.AD_REF reads as HIGH's and as HIGH.AD's. The shorter name leaves the fuller measure.
    owners = {
        tuple(own[role][0] for role in recipe.roles): name
        for name, own in sorted(complete.items(), key=lambda sample: -len(sample[0]))
    }
    complete = {name: complete[name] for name in owners.values()}
    for columns in (own[role] for own in complete.values() for role in recipe.roles):
        if len(columns) > 1:
            first, second = (quoted(header.headings[at]) for at in columns[:2])
            raise NotCounts(f"the columns {first} and {second} mean the same. Remove one.")
    samples = {name: [own[role][0] for role in recipe.roles] for name, own in complete.items()}
    used = {at for name in [*samples, ""] for own in found[name].values() for at in own}
    halves = {
        at for own in found.values() for role in recipe.roles for at in own.get(role, ())
    } - used
    in_order = dict(sorted(samples.items(), key=lambda sample: min(sample[1])))
    return Plan(header, recipe, in_order, known, [header.headings[at] for at in sorted(halves)])


def _unknown_labels(header: Header, known: dict[str, int], measures: list[int]) -> dict[str, int]:
    """A column that says whose row it is, under a heading that does not show that.

    It must tell apart the first rows of one site, which nothing else does.
    """
    site = [header.chrom, header.pos, *header.alleles(), header.find(["allele", "base"], True)]
    keys = [at for at in [*site, *known.values()] if at is not None]
    rows = [row for row in header.rows if len(row) == len(header.headings)]

    def distinct(columns: list[int]) -> int:
        return len({tuple(row[at] for at in columns) for row in rows})

    taken = [*keys, *measures]
    # Rows that repeat a site's counts differ in something else, such as a transcript.
    for at, heading in enumerate(header.headings) if distinct(keys) < distinct(taken) else ():
        is_free = heading and at not in taken and distinct([*keys, at]) == len(rows)
        if is_free and 2 * distinct([at]) <= len(rows) + 1:
            return {"label": at}
    return {}


def _measures(header: Header) -> dict[str, dict[str, list[int]]]:
    """For each name that may be a sample's, its columns by role."""
    letters = {header.find(names, True) for pair in words.ALLELES.values() for names in pair}
    taken = {header.chrom, header.pos, *letters}
    found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    lists = []
    for at, heading in enumerate(header.headings):
        cells = header.cells(at)
        if at in taken or 2 * sum(cell[0].isalpha() for cell in cells) > len(cells):
            continue
        is_list = any("," in cell for cell in cells) or not cells
        for sample, role in _readings(heading):
            if column_key(sample) not in words.NOT_SAMPLES:
                found[sample]["alt" if role == "list" and not is_list else role].append(at)
        if 2 * sum(bool(re.fullmatch(r"\d+(,\d+)+", cell)) for cell in cells) > len(cells):
            # Not frequencies with a decimal comma.
            lists += [at] * any(not cell.startswith(("0,", "1,")) for cell in cells)
    others = [at for at, heading in enumerate(header.headings) if heading and at not in taken]
    if lists == others and None not in header.alleles():  # a matrix of AD under the samples' names
        for at in lists:
            if not any(role == "list" for _, role in _readings(header.headings[at])):
                found[header.headings[at]]["list"].append(at)
    return found


def _lack(header: Header, found: dict[str, dict[str, list[int]]]) -> str:
    roles = {role for name, own in found.items() for role in own}
    shown = ", ".join(map(quoted, [h for h in header.headings if h][:8]))
    what = "no columns of read counts"
    if any(role.endswith("freq") for role in roles) and "depth" not in roles:
        what = "frequencies without depths, and the tests need read counts"
    return (
        f"it has {what}. Its headings start {shown}. Each sample needs columns such as NAME_ref "
        "and NAME_alt, NAME_count and NAME_depth, NAME_freq and NAME_depth, or NAME.AD."
    )
