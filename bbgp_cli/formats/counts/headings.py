"""Which columns of a count table hold each sample's reads, by their headings and their cells."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.counts import vocabulary as words
from bbgp_cli.formats.counts.table_sites import SiteColumns, letters_under
from bbgp_cli.formats.counts.vocabulary import Recipe, measures_in
from bbgp_cli.formats.tables.cells import is_number, is_position
from bbgp_cli.formats.tables.table import Table
from bbgp_cli.formats.tables.vocabulary import column_key

_BOUNDARY = re.compile(r"[\W_]+|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|(?<=[a-z])(?=[A-Z][a-z])")
_LIST = re.compile(r"\d+([,/|;:]\d+)+")

Measures = dict[str, dict[str, list[int]]]  # for each name that may be a sample's, columns by role


@dataclass(frozen=True)
class Plan:
    sites: SiteColumns
    recipe: Recipe
    samples: dict[str, list[int]]  # the columns of each, in the recipe's order; "" has no name
    labels: dict[str, int]  # in a long table, the columns that name a row's sample
    halves: list[int]  # columns that look like a sample's, but lack their partner


def understand(table: Table) -> Plan:
    """Plan how to read a count table, by the recipe that gives the most samples."""
    _name_by_row_above(table)
    SiteColumns.find_place(table)
    found = _stated_measures(table) or _measures(table)
    labels = {x.name: at for x in words.LABELS if (at := table.find(x, False)) is not None}
    options = [
        (recipe, {name: roles for name, roles in found.items() if roles.keys() >= {*recipe.roles}})
        for recipe in words.RECIPES
        if recipe.how != "allele" or (labels and letters_under(table, ["allele", "base"]))
    ]
    recipe, complete = max(options, key=lambda o: (len(o[1].keys() - {""}), "" in o[1]))
    has_genotypes = not table.statement and any(x.endswith(".GT") for x in table.headings)
    if complete.keys() - {""}:
        complete.pop("", None)  # a total over the samples
        if labels.keys().isdisjoint(["time", "replicate", *table.stated]):
            table.used = {role: at for role, at in table.used.items() if role not in labels}
            labels = {}
    elif not complete or has_genotypes:
        raise _lack(table, found)
    sites = SiteColumns.of(table, recipe)
    measures = [at for name in complete for columns in found[name].values() for at in columns]
    labels |= _unknown_labels(table, [*sites.kinds(), *labels.values()], measures)
    # HIGH.AD_REF reads as HIGH's and as HIGH.AD's. The shorter name leaves the fuller measure.
    owners = {
        tuple(roles[role][0] for role in recipe.roles): name
        for name, roles in sorted(complete.items(), key=lambda sample: -len(sample[0]))
    }
    for columns in (complete[name][role] for name in owners.values() for role in recipe.roles):
        if len(columns) > 1:
            first, second = map(table.heading, columns[:2])
            raise BbgpError(f"the columns {first} and {second} mean the same. Remove one.")
    samples = {owners[columns]: list(columns) for columns in sorted(owners, key=min)}
    used = {at for name in [*samples, ""] for columns in found[name].values() for at in columns}
    halves = {at for roles in found.values() for x in recipe.roles for at in roles.get(x, ())}
    return Plan(sites, recipe, samples, labels, sorted(halves - used))


def _name_by_row_above(table: Table) -> None:
    """Prefix repeated headings with the samples' names in the merged cells above them."""
    line, uses = table.header.line if table.header else 0, Counter(table.headings)
    for above in (row for row in table.head if row.line == line - 1):
        named = {above.cell(at) for at, heading in enumerate(table.headings) if uses[heading] > 1}
        if len(named - {""}) < 2:
            return
        name = ""
        for at, heading in enumerate(table.headings):
            if (name := above.cell(at) or name) and heading and uses[heading] > 1:
                table.headings[at] = f"{name}_{heading}"


def _readings(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to take a heading as a sample's name and a measure."""
    splits = [] if heading == "AC" else [("", heading)]  # a VCF's own AC counts chromosomes
    for cut in _BOUNDARY.finditer(heading):
        before, after = heading[: cut.start()], heading[cut.end() :]
        if "(" in cut[0] or "[" in cut[0]:
            after = after.rstrip(")]")
        splits += [(before, after), (after, before)] if before and after else []
    for sample, measure in splits:
        if not (len(sample) > 1 and measures_in(sample) and measures_in(heading)):  # ref_count
            yield from ((sample, role) for role in measures_in(measure))


def _numeric_columns(table: Table) -> list[int]:
    headed = [at for at in table.free_columns() if table.headings[at]]
    return [at for at in headed if not table.holds(at, lambda cell: cell[0].isalpha())]


def _stated_measures(table: Table) -> Measures:
    found: Measures = defaultdict(lambda: defaultdict(list))
    for name, role in words.STATED_MEASURES.items():
        if (column := table.stated.get(name)) is not None:
            found[""][role].append(column)
        elif "*" in (stated := table.statement.get(name, "")):
            pattern = re.compile(re.escape(stated).replace(r"\*", "(.+)"))
            matches = {at: pattern.fullmatch(table.headings[at]) for at in _numeric_columns(table)}
            if not any(matches.values()):
                raise UsageError(f"{name}={stated} fits none of {table.describe_columns()}.")
            for at, match in matches.items():
                if match:
                    found[match[1]][role].append(at)
    return found


def _measures(table: Table) -> Measures:
    found: Measures = defaultdict(lambda: defaultdict(list))
    numeric = _numeric_columns(table)
    for at in numeric:
        is_list = any(map(_LIST.fullmatch, table.filled(at))) or not table.filled(at)
        for sample, role in _readings(table.headings[at]):
            if column_key(sample) not in words.NOT_SAMPLES:
                found[sample]["alt" if role == "list" and not is_list else role].append(at)
    lists = [at for at in numeric if table.holds(at, _LIST.fullmatch)]
    is_matrix = 2 * len(lists) > len(numeric) and _are_reads(table, lists)
    if is_matrix and not any("list" in roles for roles in found.values()):
        for at in lists:  # a matrix of AD under the samples' names
            found[table.headings[at]]["list"].append(at)
    return found


def _are_reads(table: Table, columns: list[int]) -> bool:
    """Whether lists are of each allele's reads: no genotypes, decimals or counts over depths."""
    cells = [cell for at in columns for cell in table.filled(at) if _LIST.fullmatch(cell)]
    pairs = [list(map(int, re.findall(r"\d{1,12}", cell))) for cell in cells]
    is_fraction = "," not in cells[0] and len(pairs) > 3 and all(x[0] <= x[1] for x in pairs)
    is_decimal = any(re.search(r",0\d", cell) for cell in cells)
    return any(counts[0] > 2 for counts in pairs) and not is_fraction and not is_decimal


def _unknown_labels(table: Table, keys: list[int], measures: list[int]) -> dict[str, int]:
    """A column that names each row's sample, under a heading that does not show that.

    It must tell apart the first rows of one site, which nothing else does.
    """
    rows = table.rows[:50]

    def distinct(columns: list[int]) -> int:
        return len({tuple(map(row.cell, columns)) for row in rows})

    taken = [*keys, *measures]
    # Rows that repeat a site's counts differ in something else, such as a transcript.
    if distinct(keys) == distinct(taken):
        return {}
    for at, heading in enumerate(table.headings):
        is_free = heading and at not in taken and distinct([*keys, at]) == len(rows)
        if is_free and 2 * distinct([at]) <= len(rows) + 1:
            return {"label": at}
    return {}


def _lack(table: Table, found: Measures) -> BbgpError:
    roles = {role for measures in found.values() for role in measures}
    what = "no columns of read counts"
    if any(role.endswith("freq") for role in roles) and "depth" not in roles:
        what = "frequencies without depths, and the tests need read counts"
    return table.refusal(
        f"it has {what}, among {table.describe_columns()}. Each sample needs columns such as "
        "NAME_ref and NAME_alt, NAME_count and NAME_depth, NAME_freq and NAME_depth, or NAME.AD.",
        **_guess(table),
    )


def _guess(table: Table) -> dict[str, int | str]:
    """A statement for the user to check: the last two columns of numbers are one sample's."""
    numeric = _numeric_columns(table)
    if len(numeric) < 2 or not all(table.holds(at, is_number) for at in numeric[-2:]):
        return {"ref_count": "*_ref", "alt_count": "*_alt"}
    first, second = pair = numeric[-2:]
    roles = ["ref_count", "alt_count"]
    values = zip(table.values(first), table.values(second), strict=True)
    if not table.holds(first, is_position):
        roles = ["alt_freq", "depth"]
    elif all(int(a) <= int(b) for a, b in values if a.isdecimal() and b.isdecimal()):
        roles = ["alt_count", "depth"] if len(table.rows) > 3 else roles
    names = [re.split(r"([\W_]+)", table.headings[at]) for at in pair]
    for step in (1, -1):  # the sample's name is the words that both headings start or end with
        parts = zip(names[0][::step], names[1][::step], strict=False)
        if shared := len(list(takewhile(lambda part: part[0] == part[1], parts))) // 2:
            patterns = (["*", *name[::step][2 * shared - 1 :]][::step] for name in names)
            return dict(zip(roles, map("".join, patterns), strict=True))
    return dict(zip(roles, pair, strict=True))
