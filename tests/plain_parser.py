"""The sync grammar as regular expressions. Run as a script, it tries the compiled parser against
them on mutated lines, and prints how many both accepted and both refused.
"""

import random
import re
from decimal import Decimal

from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, parse_block
from bbgp_cli.formats.streams import decode

CELL = rb"\d+(?::\d+){5}|-|NA|\.(?::\.){5}"
SEEDS = [
    b"2L\t1500\tA\t10:2:0:0:0:0\t0:123456789:7:0:1:0",
    b'"chr 1"\t1.5e+05\t"c"\t"1:2:3:4:5:6"\t.:.:.:.:.:.\r',
    b"\xef\xbb\xbf X 7 N - NA",
    b"X\t12\tg\t1:1:1:1:1:1\t5:0:0:0:0:0\t0.3\t1:2=0.5",
    b"X\t12\tg\t1:1:1:1:1:1\t-\t0:0:0:0:0:0\t9:1:37:35:0.9:0:0.1",
]
PIECES = [bytes([byte]) for byte in b'\t\t \r"#:.-=eE+NA0019,;\x00\xef\xff'] + [b"9" * 9]


def parse_line(line, trailing):
    """None for a line with no data, or (name, position, base, counts). ValueError if it is bad."""
    line = line.removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r")
    if re.fullmatch(rb'[ \t\r",;\x1a]*(#.*)?', line):
        return None
    start = (
        rb'"([^"\t]*)"'
        if line.startswith(b'"')
        else rb"([^\t]*+)"
        if b"\t" in line
        else rb"([^ ]*+)"
    )
    parts = re.fullmatch(start + rb"[ \t\r](.*)", line)
    if not parts or not parts[1].rstrip(b" "):
        raise ValueError
    pos, base, *cells = re.findall(rb"[^ \t\r]+", parts[2])
    cells, extra = cells[:2], cells[2:]
    position = field(rb"(?!\d+\.\d{3}\"?$)\d+(?:\.\d*)?(?:[eE]\+?\d+)?", pos).lower().split(b"e")
    number = Decimal(position[0].decode()) * 10 ** min(int(b"".join(position[1:]) or 0), 99)
    counts = [
        [int(n) if n.isdigit() else 0 for n in (field(CELL, c).split(b":") * 6)[:6]] for c in cells
    ]
    if len(counts) < 2 or max(map(max, counts)) >= 10**9 or number >= 10**12 or number % 1:
        raise ValueError
    for x in filter(None, (x.replace(b'"', b"") for x in extra)):
        is_statistic = b"=" in x or (re.search(rb"\d", x) and x.count(b":") not in range(1, 6))
        is_result = b":" not in x or sorted(x) == sorted(b"0:0:0:0:0:0")
        if not (is_statistic or (trailing and is_result)):
            raise ValueError
    return parts[1].rstrip(b" "), int(number), field(rb"[A-Za-z*.-]", base).upper()[0], counts


def field(pattern, text):
    if match := re.fullmatch(rb'("?)(' + pattern + rb")\1", text):
        return match[2]
    raise ValueError


def mutated(rng):
    line = rng.choice(SEEDS)
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randrange(len(line) + 1)
        after = rng.choice([0, 0, 1, 1, 3, 99])
        line = line[:at] + rng.choice([b"", *PIECES]) + line[at + after :]
    return line


def main():
    rng, outcomes = random.Random(1), [0, 0]
    for _ in range(40_000):
        lines, trailing = [mutated(rng) for _ in range(rng.choice([1, 1, 3]))], rng.random() < 0.5
        expected, bad = [], None
        for index, line in enumerate(lines):
            try:
                expected += filter(None, [parse_line(line, trailing)])
            except ValueError:
                bad = index
                break
        try:
            block = parse_block(b"\n".join(lines), SyncLayout(2, trailing=trailing))
        except MalformedLine as refusal:
            assert refusal.args[0] == bad, lines
        else:
            names = [block.names[code] for code in block.chrom]
            found = list(zip(names, block.pos, block.ref, block.cells.tolist(), strict=True))
            assert bad is None, lines
            assert found == [(decode(name), *rest) for name, *rest in expected], lines
        outcomes[bad is not None] += 1
    print(*outcomes)


if __name__ == "__main__":
    main()
