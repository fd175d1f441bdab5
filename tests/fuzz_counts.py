"""Run with NUMBA_BOUNDSCHECK, the kernels raise IndexError wherever they would leave an array.

This tries them on mutated lines, holds the tables' kernel to the Python that reads odd lines, and
prints how many texts were accepted and how many refused.
"""

import contextlib
import random

import numpy as np

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.pileup import Pileup
from bbgp_cli.formats.tables.cells import Row
from bbgp_cli.formats.tables.column_parser import COUNT, FRACTION, LIST, POSITION, SKIP, WORD
from bbgp_cli.formats.tables.columns import Columns
from bbgp_cli.formats.tables.text import split_cells

PIECES = [bytes([byte]) for byte in b'\t\t \n"#,;.%^$+-*eNA019'] + [b"9" * 13]
PILE = b"2L\t15\ta\t3\t.^+G$-2ac*\tI5#\t0\t*\t*"
ROW = b'"2L"\t1500\tx y\t12\t0.25\t3,4'


def mutated(rng, line):
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randrange(len(line) + 1)
        line = line[:at] + rng.choice([b"", *PIECES]) + line[at + rng.choice([0, 1, 1, 99]) :]
    return line + b"\n"


def check_row(rng):
    separator = rng.choice("\t;")
    columns = Columns("x", separator, [WORD, POSITION, SKIP, COUNT, FRACTION, LIST])
    line = mutated(rng, ROW.replace(b"\t", separator.encode()))
    rows = columns((1, line))
    if line.count(b"\n") == len(rows.lines) == 1:
        words = {}
        try:
            slow = columns._row(
                Row("x", 1, split_cells(line.decode()[:-1], separator, False)), words, 0
            )
        except BbgpError as error:
            raise AssertionError(line) from error
        assert list(words) == rows.words(0)[0], line
        assert np.allclose(slow[1:], rows.values[0, 1:], equal_nan=True), line


def main():
    rng, accepted = random.Random(1), 0
    for _ in range(2000):
        with contextlib.suppress(BbgpError):
            Pileup("x", 2, 3, 20)((1, mutated(rng, PILE)))
            accepted += 1
        with contextlib.suppress(BbgpError):
            check_row(rng)
            accepted += 1
    print(accepted, 4000 - accepted)


if __name__ == "__main__":
    main()
