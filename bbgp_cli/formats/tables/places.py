"""Masks and lists of SNPs: BED, GTF or GFF, positions or regions, told by their content."""

import itertools
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from bbgp_cli.arrays import Ints
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import ChromosomeCodes, SiteArrays
from bbgp_cli.formats.streams import over_limit
from bbgp_cli.formats.tables.cells import Row, is_number, is_position, parse_position
from bbgp_cli.formats.tables.column_parser import POSITION, WORD
from bbgp_cli.formats.tables.columns import Columns, ParsedRows
from bbgp_cli.formats.tables.loci import Intervals, SnpList, bare_name
from bbgp_cli.formats.tables.site_roles import find_site
from bbgp_cli.formats.tables.table import Table, TableKind, open_table
from bbgp_cli.formats.tables.vocabulary import CHROM, END, POS, SITE, START, Role

log = logging.getLogger(__name__)

MAX_LIST_BYTES, MAX_LIST_SNPS = 64 << 20, 2_000_000
MAX_MASK_INTERVALS = 50_000_000  # once neighbours are joined

_JOIN_EVERY = 200_000  # rows
_LENGTH = Role("length", ("width", "length", "size"), is_position)
_GFF = "GTF or GFF"
_CELL, _RANGE = r"[^\t]*\t", "header=none,chrom={},start={},end={},base={}".format
_LAYOUTS = {
    _GFF: (
        rf"{_CELL}(?!\d+\t(\d+|[ACGTN.])\t){_CELL * 2}\d+\t\d+\t{_CELL}[-+.?](\t|$)",
        _RANGE(1, 4, 5, 1),
    ),
    "RepeatMasker's output": (rf"\d+\t([\d.]+\t){{3}}{_CELL}\d+\t\d+\t\(", _RANGE(5, 6, 7, 1)),
    "UCSC's rmsk table": (rf"(\d+\t){{5}}{_CELL}\d+\t\d+\t-?\d+\t[+-]\t", _RANGE(6, 7, 8, 0)),
    "PLINK's .bim": (rf"{_CELL}\d*[^\d\t]{_CELL}[\d.]+\t\d+(\t[ACGT]+){{2}}$", "chrom=1,pos=4"),
    "a GenomeDiff mask": (
        rf"(MASK|DEL|SUB)\t{_CELL * 3}\d+\t\d+",
        "header=none,chrom=4,start=5,length=6,base=1",
    ),
}


def _kind(name: str, max_bytes: int | None = None) -> TableKind:
    comment = r"#|@[A-Z]{2}\t|(?:track|browser)\s|\[\w+\]\W*$"  # the last is MimicrEE's `[s]`
    roles = CHROM, POS, START, END, _LENGTH, SITE
    return TableKind(name, roles, {"base": ("0", "1")}, _LAYOUTS, comment, max_bytes)


MASK, SNP_LIST = _kind("a mask"), _kind("a list of SNPs", MAX_LIST_BYTES)


@dataclass(frozen=True)
class Mask:
    intervals: Intervals
    table: Table

    def check(self, contigs: Collection[str], reads: str, snps: Iterable[SiteArrays] = ()) -> None:
        """Compare the mask's chromosomes with the `contigs` of the reads, of which there are some.

        A mask of other chromosomes only gets a warning. The run stops if the mask has matched
        nothing, and would have dropped some of the `snps` had it spelled its names as they do.
        """
        source, spans = self.table.source, self.intervals.spans
        if not spans:
            log.warning(f"nothing was excluded: {source} has no intervals.")
            return
        unmatched = {bare_name(name): name for name in spans if name not in contigs}
        respelled = Intervals(())
        for name in contigs:
            if name not in spans and bare_name(name) in unmatched:
                respelled.spans[name] = spans[unmatched[bare_name(name)]]
        is_matched = not spans.keys().isdisjoint(contigs)
        if name := next(iter(respelled.spans), ""):
            problem = (
                f"{source} has {quoted(unmatched[bare_name(name)])}, and {reads} has "
                f"{quoted(name)}. If that is one chromosome spelled differently, rename it in one "
                "file."
            )
            if not is_matched and any(respelled.contains(*part).any() for part in snps):
                raise BbgpError(problem)
            log.warning(f"nothing was excluded on {quoted(name)}: {problem}")
        elif not is_matched:
            self._report_no_match(contigs, reads)

    def _report_no_match(self, contigs: Collection[str], reads: str) -> None:
        """Refuse a mask whose sites stand in other columns than we guessed, or else warn."""
        table, chrom = self.table, self.table.used.get("chrom", 0)
        problem = (
            f"no chromosome of {table.source}, such as {quoted(next(iter(self.intervals.spans)))}, "
            f"is among the lines read from {reads}, which has names like "
            f"{quoted(next(iter(contigs)))}."
        )
        is_guess = CHROM.name not in table.stated and table.key(chrom) not in CHROM.headings
        rivals = [
            at
            for at in table.free_columns()
            if table.holds(at, contigs.__contains__) and table.holds(at + 1, is_position)
            if at < chrom or not table.holds(at, is_number)  # a score may be 1, as a chromosome may
        ]
        if is_guess and rivals:
            # BED's later columns may give another place, such as a duplication's other copy.
            is_bed = chrom == 0 and "end" in table.used
            table.used, table.units = {}, {}
            if not is_bed:
                raise table.refusal(problem, **_guess(table, rivals[0]))
            problem += f" If its columns are misread, pass {table.flag(**_guess(table, rivals[0]))}"
        log.warning(f"nothing was excluded: {problem}")


def read_masks(paths: Input | Sequence[Input] | None) -> tuple[list[Mask], Intervals | None]:
    """Each mask, and all that they cover."""
    masks = [read_mask(path) for path in ([paths] if isinstance(paths, Input) else paths or ())]
    if len(masks) < 2:
        return masks, masks[0].intervals if masks else None
    union = Intervals(())
    for mask in masks:
        for name, spans in mask.intervals.spans.items():
            union.add([name], np.zeros(len(spans), np.int64), *spans.T)
    return masks, union


def read_mask(path: Input) -> Mask:
    """Read a mask, in memory that grows with its separate intervals and not with its lines."""
    with open_table(path, MASK) as table:
        mask, codes, held = Intervals(()), ChromosomeCodes(), list[Ints]()
        count = size = 0
        for block in itertools.chain(_places(table, codes), [None]):
            if block is not None:
                held.append(block)
                count += block.shape[1]
            if held and (block is None or count > max(size // 4, _JOIN_EVERY)):
                mask.add(list(codes), *np.concatenate(held, axis=1))
                held, count, size = [], 0, sum(map(len, mask.spans.values()))
                if size > MAX_MASK_INTERVALS:
                    raise over_limit(path.name, f"{MAX_MASK_INTERVALS:,} separate intervals")
    if covered := sum(int((x[:, 1] - x[:, 0] + 1).sum()) for x in mask.spans.values()):
        log.info(f"{table.summary()} It covers {covered} positions.")
    return Mask(mask, table)


def read_snp_list(path: Input) -> SnpList:
    """Read any form of mask that names single positions, or MimicrEE's selected loci."""
    blocks, codes, count = [], ChromosomeCodes(), 0
    with open_table(path, SNP_LIST) as table:
        for block in _places(table, codes):
            blocks.append(block)
            if (count := count + block.shape[1]) > MAX_LIST_SNPS:
                raise over_limit(path.name, f"{MAX_LIST_SNPS:,} SNPs")
    if not count:
        return SnpList(path.name, [])
    log.info(table.summary())
    names = list(codes)
    snps = ((names[code], pos) for block in blocks for code, pos in block[:2].T.tolist())
    return SnpList(path.name, list(dict.fromkeys(snps)), table.flag())


def _guess(table: Table, chrom: int) -> dict[str, int | str]:
    if table.rows and all(_is_span(row, chrom + 1) for row in table.rows):
        return {"chrom": chrom, "start": chrom + 1, "end": chrom + 2, "base": "1"}
    return {"chrom": chrom, "pos": chrom + 1}


def _settle_roles(table: Table) -> None:
    """Find a site, or a chromosome with a position, or with a start and an end or length."""
    start = end = None
    if table.stated.keys().isdisjoint(("pos", "site")):
        start, end = table.find(START), table.find(END)
    is_stated = not table.stated.keys().isdisjoint(("start", "end", "length"))
    prefers_position = not is_stated and (end is None or table.kind is SNP_LIST)
    if prefers_position and (pos := table.find(POS, loosely=False)) is not None:
        table.used, start = {"pos": pos}, None
    chrom, first = find_site(table, table.used.get("pos", start))
    if chrom is None:
        texts = [at for at in table.free_columns() if not table.holds(at, is_number)]
        raise table.refusal(
            f"{table.source} has no row with a chromosome and then a position; line "
            f"{table.rows[0].line} is {quoted(' '.join(table.rows[0].cells))}. BED, GTF, GFF and "
            "lists of chromosome and position are read.",
            **({"chrom": texts[0]} if first is not None and texts else _guess(table, 0)),
        )
    if first is not None:
        _settle_extent(table, chrom, first)


def _settle_extent(table: Table, chrom: int, first: int) -> None:
    """Whether each row reaches beyond its `first` position, and where its start counts from."""
    is_picard = any(row.cells[0] in ("@HD", "@SQ") for row in table.head)
    is_single = table.key(first) in POS.headings or {"pos", "end"} & table.stated.keys()
    if "start" in table.used and "end" not in {*table.used, *table.stated}:
        table.use(END, next(iter(table.under(["end"])), None))  # so that its faults are refused
    if "end" not in table.used:
        has_length = "start" in table.used and table.find(_LENGTH, loosely=False) is not None
        if not has_length and not is_single and (is_picard or _has_ends(table, first)):
            table.use(END, first + 1)
    table.used = {role: table.used[role] for role in ("end", "length") if role in table.used}
    if is_range := bool(table.used):
        is_inclusive = "end" in table.used and _includes_start(table, first, table.used["end"])
        table.unit("base", "1" if is_picard or is_inclusive else "0")
    elif "base" in table.statement:
        table.unit("base", "1")
    table.used = {"chrom": chrom, "start" if is_range else "pos": first} | table.used


def _includes_start(table: Table, start: int, end: int) -> bool:
    """Whether rows show that both ends count: by their `width`, or by ending where they start."""
    rows = [r for r in table.rows if r.cell(start).isdecimal() and r.cell(end).isdecimal()]
    sizes = [str(int(row.cells[end]) - int(row.cells[start]) + 1) for row in rows]
    widths = [[row.cell(at) for row in rows] for at in table.under(_LENGTH.headings)]
    return bool(rows) and (sizes in widths or 2 * sizes.count("1") > len(rows))


def _has_ends(table: Table, at: int) -> bool:
    """Whether the column after the positions, which has no known heading, is BED's end."""
    rows = table.rows
    thirds = [row.cells[at + 1] for row in rows if len(row.cells) > at + 1]
    if re.search(r"\.bed(\.b?gz)?$", table.source, re.IGNORECASE):
        return True
    if _are_flags(table, thirds):
        return False
    spans, numbers = sum(_is_span(row, at) for row in rows), list(filter(is_number, thirds))
    if table.kind is SNP_LIST or table.header:
        return spans == len(rows)
    return bool(numbers) and (2 * spans > len(rows) or all(map(str.isdigit, numbers)))


def _are_flags(table: Table, thirds: list[str]) -> bool:
    """Whether the third column is PoolSNP's 0 or 1 for each sample, and not BED's end."""
    rows, binary = table.rows, [text for text in thirds if not text.strip("01")]
    if 2 * len(binary) > len(rows) and any(re.match("0.", flags) for flags in binary):
        return True  # no end has a leading zero
    if len(binary) < len(rows) or len(set(map(len, thirds))) > 1:
        return False
    if any(len(row.cells) != 3 or not row.cells[1].strip("0") for row in rows):
        return False
    if len(rows) > 4 or not all(_is_span(row, 1) for row in rows):
        return True
    spans = sorted((row.cells[0], row.position(1), row.position(2)) for row in rows)
    if any(a[0] == b[0] and b[1] < a[2] for a, b in itertools.pairwise(spans)):
        return True
    if table.kind is MASK:
        log.warning(
            f"{table.source} is read as BED, but {quoted(thirds[0])} could be PoolSNP's flags. If "
            f"so, pass {table.flag(pos=1)}; if not, end its name in .bed."
        )
    return False


def _is_span(row: Row, at: int) -> bool:
    try:
        return parse_position(row.cell(at + 1)) > parse_position(row.cell(at))
    except ValueError:
        return False


def _places(table: Table, codes: ChromosomeCodes) -> Iterator[Ints]:
    """Rows of chromosome codes, first positions and last positions. Names are added to `codes`."""
    if not table.rows:
        return
    _settle_roles(table)
    wanted = {at: WORD if x in ("chrom", "site") else POSITION for x, at in table.used.items()}
    # Among bare positions, a line with a third number may be BED's.
    is_open = table.width != 2 or table.header is not None or table.kind is SNP_LIST
    parse = Columns.of(table, wanted, is_open)
    for line, text in table.blocks():
        sequences = re.search(rb"^(##FASTA|>)", text, re.M) if table.form == _GFF else None
        rows = parse((line, text[: sequences.start()] if sequences else text))
        names, chrom, first, last = _spans(table, rows)
        names = list(map(unquote, names)) if table.form == _GFF else names
        yield np.stack([codes.of(names)[chrom], first, last])[:, first <= last]
        if sequences:
            return


def _spans(table: Table, rows: ParsedRows) -> tuple[list[str], Ints, Ints, Ints]:
    used, shift = table.used, int(table.units.get("base") == "0")
    columns = table.site_columns()
    rows = rows.without_total(columns[0])
    names, chrom, start, last = rows.sites(*columns)
    if "end" in used:
        last = rows.integers(used["end"])
    elif "length" in used:
        last = start + shift + rows.integers(used["length"]) - 1
    else:
        last = last + shift
    if "length" not in used and (is_reversed := last < start).any():
        row = int(is_reversed.argmax())
        raise rows.error(row, None, f"the end, {last[row]}, is before the start, {start[row]}.")
    if table.kind is SNP_LIST and (is_long := last != start + shift).any():
        row = int(is_long.argmax())
        size = last[row] - start[row] - shift + 1
        hint = " In BED, a SNP at position p has start p - 1 and end p." if shift else ""
        raise rows.error(row, None, f"this interval covers {size} positions, not one.{hint}")
    return names, chrom, start + shift, last
