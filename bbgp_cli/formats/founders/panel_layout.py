"""Which of a panel's columns hold its sites and alleles, and which are founders."""

import fnmatch
import itertools
import logging
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bbgp_cli.errors import BbgpError, UsageError, quoted, some_of
from bbgp_cli.formats.founders.calls import dose_of, is_uncalled, style_of
from bbgp_cli.formats.tables.heading_row import usual_width
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table, TableKind
from bbgp_cli.formats.tables.vocabulary import ALLELES, ALT, CHROM, POS, REF, SITE, is_allele

log = logging.getLogger(__name__)

VCF, MIMICREE, HAFPIPE = "a VCF", "MimicrEE's haplotypes", "HAF-pipe's SNP table"
PANEL = TableKind(
    "a table of founders' calls",
    (CHROM, POS, SITE, REF, ALT, ALLELES),
    {"alt_call": ("1", "2"), "founders": ()},
    {
        MIMICREE: (
            r"[^\t]+\t\d+\t\w\t[A-Za-z]/[A-Za-z][\t ][A-Za-z]",
            "separator=space,chrom=1,pos=2,ref=3,alleles=4",
        ),
        HAFPIPE: (
            r"(?i)(?!snp|id|marker|.*\b(pos|bp\b|site\b))[^\t]+\tref\t(?!alt\t)",
            "header={},chrom=none,pos=1,ref=2,alt=none",
        ),
        "PLINK's .traw": (
            r"CHR\tSNP\t\(C\)M\tPOS\tCOUNTED\tALT\t",
            "header={},chrom=1,pos=4,ref=6,alt=5,alt_call=2",
        ),
    },
    head_rows=200,
)
FORMAT_COLUMN = 8  # of a VCF

_VCF_KEYS = ["chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"]
_ABOUT_SITES = re.compile(
    r"|id|snp(id)?|rs(id)?|marker|qual|filter|info|format|cov(erage)?|notes?|comments?|unnamed0|cm|"
    r"m?af|dp|n?miss(ing)?|(major|minor|ancestral|derived)(allele)?|allele\d|"
    r"assembly|center|\w+lsid|qccode"  # HapMap's
)


@dataclass(frozen=True)
class FounderChoice:
    named: Sequence[str] = ()  # by the user, perhaps with wildcards
    pools: Collection[str] = ()  # the names of the count columns


def find_founders(table: Table, choice: FounderChoice) -> dict[int, str]:
    """Settle the table's form and roles, and give each founder's name by its column."""
    if not table.rows:
        if list(map(table.key, range(8))) == _VCF_KEYS and table.width < 10:
            raise BbgpError(f"{table.source}: this VCF has no samples, and so no founders.")
        raise BbgpError(f"{table.source} holds no biallelic SNPs.")
    if table.form == MIMICREE and table.width != usual_width(table.rows):
        table.header, table.headings = None, [""] * len(table.rows[0].cells)
    is_vcf = table.rows[0].cell(FORMAT_COLUMN).split(":")[0] == "GT"
    if is_vcf or (list(map(table.key, range(9))) == [*_VCF_KEYS, "format"]):
        table.form, table.used = VCF, {"chrom": 0, "pos": 1, "ref": 3, "alt": 4}
        columns = list(range(FORMAT_COLUMN + 1, table.width))
    else:
        _find_site_and_alleles(table)
        columns = table.free_columns()
    names = {at: table.headings[at] or f"founder{k}" for k, at in enumerate(columns, 1)}
    if named := choice.named or list(filter(None, table.statement.get("founders", "").split("+"))):
        names = {at: names[at] for at in _chosen(names, named, table.source)}
    else:
        if table.header and table.form != VCF:
            columns = _holding_calls(table, columns)
        names = {at: names[at] for at in _without_pools(table, columns, choice.pools)}
    if not names:
        problem = f"{table.source} has no column for any founder: none holds calls such as 0 and 1."
        raise table.refusal(problem, founders="NAME+NAME")
    if table.form != VCF:
        _check_coding(table, list(names))
    return names


def _find_site_and_alleles(table: Table) -> None:
    chrom, pos = find_site(table)
    ref, alt = table.find(REF), table.find(ALT)
    if alt is None:
        table.find(ALLELES)
    if not (table.header or table.stated) and pos is not None:
        if table.holds(pos + 1, is_allele) and table.holds(pos + 2, is_allele):
            table.used |= {"ref": pos + 1, "alt": pos + 2}
        else:
            chrom = None
    if chrom is None and (pos is None or table.form != HAFPIPE):
        raise table.refusal(
            f"{table.source}, line {table.rows[0].line}: {quoted(' '.join(table.rows[0].cells))} "
            "does not start a panel of founders. That is a VCF or BCF, MimicrEE's haplotypes "
            "(`2R 10 G A/G AG AA GG`), HAF-pipe's SNP table (`2L,Ref,line1,line2`), or a table of "
            "chrom, pos, ref, alt and 0, 1 or NA for each founder.",
            chrom=0, pos=1, ref=ref or 2, alt=alt or 3,
        )  # fmt: skip


def _chosen(names: dict[int, str], patterns: Sequence[str], source: str) -> list[int]:
    chosen = set()
    for pattern in patterns:
        found = [at for at in names if names[at] == pattern]
        found = found or [at for at in names if fnmatch.fnmatchcase(names[at], pattern)]
        if not found:
            raise UsageError(
                f"--use-founders: {source} has no {quoted(pattern)}. It has "
                f"{some_of(list(map(quoted, names.values())), 30)}."
            )
        chosen.update(found)
    return sorted(chosen)


def _calls(table: Table, column: int) -> list[str]:
    return [cell.partition(":")[0] for cell in table.values(column) if not is_uncalled(cell)]


def _holding_calls(table: Table, columns: list[int]) -> list[int]:
    """The columns of calls, which are written alike. One that stands apart gets a warning."""
    styles = {at: Counter(map(style_of, _calls(table, at))).most_common(1) for at in columns}
    style = {at: found[0][0] if found else "any" for at, found in styles.items()}
    style |= {at: None for at in columns if set(table.values(at)) <= {"", "-"}}
    named = [at for at in columns if not _ABOUT_SITES.fullmatch(table.key(at))]
    tally = Counter(map(style.get, named))
    # Beside numbers, two columns of letters may be alleles under unknown headings.
    spare = 0 if "alt" in table.used or not tally["numbers"] else 2
    usual = "letters" if tally["letters"] > tally["numbers"] + spare else "numbers"
    named = [at for at in named if style[at] in (usual, "any")]
    runs = itertools.groupby(enumerate(named), lambda pair: pair[1] - pair[0])
    main = max(([at for _, at in run] for _, run in runs), key=lambda x: (len(x), x), default=[])
    seen = {call for at in main for call in _calls(table, at)}

    def is_like_them(column: int) -> bool:
        calls = set(_calls(table, column))
        is_count = "2" in calls | seen and not calls <= seen  # of founders, as DGRP's `altc` is
        is_label = usual == "numbers" and len(calls) == 1 and column < table.used.get("pos", 0)
        return all(map(style_of, calls)) and not is_count and not is_label

    apart = [at for at in named if at not in main and style[at] != "any" and is_like_them(at)]
    dropped = [at for at in columns if style[at] == usual and at not in (*main, *apart)]
    dropped = [at for at in dropped if len(set(_calls(table, at))) > 1 or at in named]
    for found, outcome in ((apart, "taken for founders"), (dropped, "not taken for founders")):
        if found := [at for at in found if table.headings[at]]:
            log.warning(
                f"{table.source}: these columns could be calls or notes on the site, and are "
                f"{outcome}: {some_of(list(map(table.heading, found)))}. --use-founders settles it."
            )
    return sorted([*main, *apart])


def _without_pools(table: Table, columns: list[int], pools: Collection[str]) -> list[int]:
    """The columns not named like count columns. If too few would stay, inbred ones do too."""
    folded = set(map(str.casefold, pools))
    found = [at for at in columns if table.headings[at].casefold().removesuffix(".gt") in folded]
    if len(columns) - len(found) < 2:
        mixed = re.compile(r"0?[.,]5.*|[RYSWKM]|[/|]?(\w)[/|]?(?!\1)\w.*").fullmatch
        calls = {at: _calls(table, at) for at in found}
        found = [at for at in found if 10 * len([*filter(mixed, calls[at])]) > len(calls[at])]
    if found:
        log.warning(
            f"these samples of {table.source} are named like count columns, and so are not taken "
            f"for founders: {some_of(list(map(table.heading, found)))}. --use-founders settles it."
        )
    return [at for at in columns if at not in found]


def _check_coding(table: Table, columns: list[int]) -> None:
    """Settle what numeric calls mean. They count copies if there are more 2s than 1s."""
    calls = Counter(call for at in columns for call in _calls(table, at))
    doses = Counter(dose_of(call) for call in calls.elements() if style_of(call) == "numbers")
    if not doses:
        return
    if "alleles" not in table.used and not {"ref", "alt"} <= table.used.keys():
        problem = f"{table.source} has numbers for calls, and no `ref` and `alt` that they mean."
        raise table.refusal(problem, **table.allele_guess())
    table.unit("alt_call", "2" if doses[0] and doses[2] > doses[1] + doses[0.5] else "1")
