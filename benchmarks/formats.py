"""How fast `convert` reads tables, pileups and draft genomes, and in how much memory.

--peer takes a shell command, with {input} for an mpileup file, {output} for the sync file that it
writes from bases of quality 20 or more, and {jobs} for its threads.
"""

import filecmp
import os
import random
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from common import BBGP, FIRST_SEED, print_table, run_sections
from timing import cost, medians

SAMPLES = [f"F{10 * time}_R{replicate + 1}" for time in range(6) for replicate in range(5)]
COMMAND = shlex.join(BBGP)
CORES = os.cpu_count() or 1
DISTINCT = 2000  # sites' counts, which then repeat at further positions

TABLES = {
    "reference and alternate counts": ("{0}.REF_CNT\t{0}.ALT_CNT", lambda a, b: f"{a}\t{b}"),
    "frequency and depth": ("{0}_freq\t{0}_depth", lambda a, b: f"{b / (a + b):.6f}\t{a + b}"),
    "VariantsToTable": ("{0}.AD", lambda a, b: f"{a},{b}"),
}


def written(name: str, lines: Iterable[str]) -> str:
    if not Path(name).exists():
        with open("part", "w") as file:
            file.writelines(lines)
        os.replace("part", name)
    return name


def random_reads() -> list[list[tuple[int, int]]]:
    rng = random.Random(FIRST_SEED)
    return [[(rng.randint(1, 80), rng.randint(0, 40)) for _ in SAMPLES] for _ in range(DISTINCT)]


def at_sites(header: str, rests: list[list[str]], sites: int) -> Iterator[str]:
    """`rests` has what follows the position, on each of a site's lines."""
    yield header
    for site in range(sites):
        for rest in rests[site % len(rests)]:
            yield f"chr{5 * site // sites + 1}\t{50 * site + 1}\t{rest}\n"


def wide_table(kind: str, rows: int) -> str:
    headings, cells = TABLES[kind]
    header = "\t".join(["chrom\tpos\tref\talt", *map(headings.format, SAMPLES)]) + "\n"
    rests = [["\t".join(["A\tG", *(cells(*pair) for pair in row)])] for row in random_reads()]
    return written(f"{kind.split()[0]}.{rows}.tsv", at_sites(header, rests, rows))


def long_table(sites: int) -> str:
    header = "chrom\tpos\tref\talt\tsample\tref_count\talt_count\n"
    rests = [
        [f"A\tG\t{name}\t{a}\t{b}" for name, (a, b) in zip(SAMPLES, row, strict=True)]
        for row in random_reads()
    ]
    return written(f"long.{sites}.tsv", at_sites(header, rests, sites))


def sync_for_each(sites: int) -> str:
    for name, reads in zip(SAMPLES, zip(*random_reads(), strict=True), strict=True):
        rests = [[f"A\t{a}:0:0:{b}:0:0"] for a, b in reads]
        written(f"{name}.{sites}.sync", at_sites("", rests, sites))
    return f"F*.{sites}.sync"


def tables(given: Any) -> None:
    """The long table and the separate files have a fifth of the sites, in 30 lines each."""
    inputs = {kind: (given.rows, lambda rows, kind=kind: wide_table(kind, rows)) for kind in TABLES}
    inputs |= {"long": (given.rows // 5, long_table), "30 syncs": (given.rows // 5, sync_for_each)}
    cost(f"{COMMAND} convert -q {wide_table('VariantsToTable', 10)}")  # compiles
    cost(f"{COMMAND} convert -q {sync_for_each(10)}")
    rows = []
    for kind, (sites, make) in inputs.items():
        whole, part = (cost(f"{COMMAND} convert -q {make(n)}") for n in (sites, sites // 3))
        times = f"{whole.cpu:.1f}", f"{whole.wall:.1f}"
        rows.append([kind, f"{sites:,}", *times, f"{whole.megabytes:.0f}", f"{part.megabytes:.0f}"])
    print_table(["30 samples", "Sites", "CPU s", "Wall s", "MB", "MB for a third"], rows)


def pile(rng: random.Random, depth: int) -> str:
    """Reads of 100 bases, with errors, deletions, a few indels and some poor bases."""
    bases = rng.choices(".,GgTN*", [45, 45, 4, 4, 1, 0.2, 0.3], k=depth)
    marks = rng.choices(["{}", "^]{}", "{}$", "{}+2AC", "{}-1t"], [98, 1, 1, 0.1, 0.1], k=depth)
    qualities = rng.choices("#05?FI", [1, 2, 3, 10, 40, 44], k=depth)
    return f"{depth}\t{''.join(map(str.format, marks, bases))}\t{''.join(qualities)}"


def pileup(given: Any) -> None:
    rng, sites = random.Random(FIRST_SEED), given.rows // 2
    rests = [
        ["\t".join(["A", *(pile(rng, rng.randint(30, 90)) for _ in range(10))])]
        for _ in range(DISTINCT)
    ]
    name = written(f"{sites}.mpileup", at_sites("", rests, sites))
    cost(f"head {name} | {COMMAND} convert -q -")  # compiles
    rows = []
    for jobs in sorted({1, CORES}):
        commands = [f"{COMMAND} convert -q -j {jobs} {name} -o ours.sync"]
        if given.peer:
            commands.append(given.peer.format(input=name, output="peer.sync", jobs=jobs))
        ours, *peer = medians(commands, given.repeats)
        for who, spent in zip(["bbgp", "peer"], [ours, *peer], strict=False):
            times = f"{spent.cpu:.1f}", f"{spent.wall:.1f}", f"{spent.wall / ours.wall:.1f}"
            rows.append([who, jobs, *times, f"{spent.megabytes:.0f}"])
    print(f"{sites:,} sites of 10 samples at 60×, {os.path.getsize(name) / 1e6:.0f} MB\n")
    print_table(["Program", "Jobs", "CPU s", "Wall s", "× bbgp", "MB"], rows)
    if given.peer:
        cost("tail -n +2 ours.sync > lines.sync")
        print("The same counts:", filecmp.cmp("lines.sync", "peer.sync", shallow=False), flush=True)


def draft_genome(contigs: int) -> str:
    """Contigs of 100 bases, with a read on each."""
    bam, fasta = f"{contigs}.bam", f"{contigs}.fa"
    if not Path(f"{bam}.bai").exists():
        import pysam

        written(fasta, (f">c{n}\n{'ACGT' * 25}\n" for n in range(contigs)))
        header = [f"@SQ\tSN:c{n}\tLN:100\n" for n in range(contigs)]
        read = f"21\t60\t20M\t*\t0\t0\t{'ACGT' * 5}\t{'I' * 20}\n"
        sam = written(f"{contigs}.sam", header + [f"r{n}\t0\tc{n}\t{read}" for n in range(contigs)])
        pysam.sort("-o", bam, sam)
        pysam.index(bam)
    return f"{bam} --reference {fasta}"


def contigs(given: Any) -> None:
    """A cost that is linear in contigs gives a ratio of 1, and a quadratic one gives 10."""
    cost(f"{COMMAND} convert -q {draft_genome(1)}")  # compiles
    sizes = [1, given.contigs // 10, given.contigs]
    start, *costs = (cost(f"{COMMAND} convert -q -j 1 {draft_genome(n)}") for n in sizes)
    each = [(spent.cpu - start.cpu) / n for spent, n in zip(costs, sizes[1:], strict=True)]
    print_table(
        ["Contigs", "CPU s", "µs a contig, less start-up", "Ratio", "MB"],
        [
            [
                f"{n:,}",
                f"{spent.cpu:.1f}",
                f"{1e6 * t:.0f}",
                f"{t / each[0]:.2f}",
                f"{spent.megabytes:.0f}",
            ]
            for n, spent, t in zip(sizes[1:], costs, each, strict=True)
        ],
    )


if __name__ == "__main__":
    options = {"rows": 500_000, "contigs": 200_000, "repeats": 1, "peer": None}
    run_sections(__doc__, [tables, pileup, contigs], **options)
