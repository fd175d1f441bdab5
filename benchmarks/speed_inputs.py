"""The files that speed.py times. Each is made once, in the work directory."""

import gzip
import itertools
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import bbgp
from timing import cost


def simulated(name: str, options: str) -> str:
    """A bgzipped sync file."""
    if not Path(f"{name}.sync.gz").exists():
        bbgp(f"simulate --out-prefix {name} {options}")
    return f"{name}.sync.gz"


def bgzipped_genome(given: Any) -> str:
    return simulated("genome", f"--snps {given.snps} --chromosomes 5 --selected 100")


def genome(given: Any) -> str:
    """Packed again by gzip itself, so that the yardstick reads an ordinary file."""
    if not Path("genome.gz").exists():
        cost(f"gzip -dc {bgzipped_genome(given)} | gzip > part && mv part genome.gz")
    return "genome.gz"


def annotation() -> str:
    """15,000 genes along `bgzipped_genome`."""
    rng = random.Random(1)
    with open("genes.gtf", "w") as file:
        for gene in range(15_000):
            start = 1 + gene // 5 * 5300
            end = start + int(rng.lognormvariate(7.7, 1))
            print(
                f'chr{gene % 5 + 1}\t.\texon\t{start}\t{end}\t.\t+\t.\tgene_id "g{gene}";',
                file=file,
            )
    return "genes.gtf"


def tenth(given: Any) -> str:
    """One chromosome."""
    return simulated("tenth", f"--snps {given.snps // 10} --selected 10")


def derived(name: str, header: bytes, lines: Iterator[bytes]) -> str:
    from bbgp_cli.engine.output import open_output

    if not Path(name).exists():
        with open_output(name) as file:
            file.write(header)
            while text := b"".join(itertools.islice(lines, 200)):
                file.write(text)
    return name


def lines_of(path: str) -> Iterator[bytes]:
    with gzip.open(path) as file:
        yield from file


def ten_chromosomes(given: Any) -> str:
    """Ten times the SNPs of `tenth`, with a largest chromosome that is no larger."""
    copies = (
        b"c%d%s" % (k, line)
        for k in range(10)
        for line in itertools.islice(lines_of(tenth(given)), 1, None)
    )
    return derived("ten.sync.gz", next(lines_of(tenth(given))), copies)


def every_site(given: Any) -> str:
    """Each SNP is followed by 49 invariant sites. It is long, to drown start-up's noise."""

    def sites(number: int, line: bytes) -> bytes:
        chrom, _, ref, cells = line.split(b"\t", 3)
        depths = (sum(map(int, cell.split(b":"))) for cell in cells.split())
        invariant.append(b"\t".join(b"%d:0:0:0:0:0" % n for n in depths) + b"\n")
        return b"".join(
            b"%s\t%d\t%s\t%s" % (chrom, 50 * number + k, ref, row)
            for k, row in enumerate([cells, *rng.choices(invariant, k=49)], 1)
        )

    invariant: list[bytes] = []  # drawn from at random, or they would pack unnaturally well
    rng, lines = random.Random(1), lines_of(tenth(given))
    header, snps = next(lines), itertools.islice(lines, given.snps // 15)
    return derived("sites.sync.gz", header, itertools.starmap(sites, enumerate(snps)))


def series(snps: int, size: int, replicates: int, is_regular: bool) -> str:
    """`size` times over about 120 generations. Irregular ones also lack a tenth of their cells."""
    rng, name = random.Random(size), f"series{size}x{replicates}"
    if is_regular:
        gaps = [120 // size] * (size - 1)
    else:
        gaps = [rng.randint(1, max(240 // size - 1, 3)) for _ in range(size - 1)]
    times = ",".join(map(str, itertools.accumulate(gaps, initial=0)))
    options = f"--snps {snps} --replicates {replicates} --times {times} --selected 3 --seed 2001"
    if is_regular:
        return simulated(name, options)

    def with_missing(line: bytes) -> bytes:
        fields = line.split()
        cells = [b"0:0:0:0:0:0" if rng.random() < 0.1 else cell for cell in fields[3:]]
        return b"\t".join(fields[:3] + cells) + b"\n"

    lines = lines_of(simulated(f"{name}.irregular", options))
    return derived(f"{name}.missing.sync.gz", next(lines), map(with_missing, lines))


def alignments(length: int, samples: int = 4) -> str:
    """Arguments for `convert`: one chromosome, read in pairs of 100 bases to a depth of 40."""
    import pysam

    rng, names = random.Random(1), [f"reads{sample}.bam" for sample in range(samples)]
    if not Path(f"{names[-1]}.bai").exists():
        bases = "".join(rng.choices("ACGT", k=length))
        Path("reads.fa").write_text(f">2L\n{bases}\n")
        for name in names:
            with open("reads.sam", "w") as file:
                print(f"@SQ\tSN:2L\tLN:{length}", file=file)
                for pair in range(length // 5):
                    start, apart = rng.randint(1, length - 400), rng.randint(60, 300)
                    ends = (99, start, start + apart), (147, start + apart, start)
                    for flag, at, mate in ends:
                        read, qualities = bases[at - 1 : at + 99], rng.choices("FFFFFF:,", k=100)
                        place = "2L", at, 60, "100M", "=", mate, 0
                        print(pair, flag, *place, read, "".join(qualities), sep="\t", file=file)
            pysam.sort("-o", name, "reads.sam")
            pysam.index(name)
    return f"{' '.join(names)} --reference reads.fa"
