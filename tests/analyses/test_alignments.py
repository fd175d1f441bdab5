"""`convert` on BAM and CRAM files."""

import os
import random
import re
import resource
import shutil
import subprocess

import pysam
import pytest
from count_files import convert
from support import bbgp, rows_of

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow

SYNC_HEADER = "#chr\tpos\tref\tF0\tF9\n"


@pytest.fixture(scope="module")
def alignments(tmp_path_factory):
    """Two samples with overlapping mates, indels, skips, flags, and one site 9,000 deep."""
    folder, rng = tmp_path_factory.mktemp("reads"), random.Random(1)
    genome = {
        name: "".join(rng.choices("ACGTacgtN", k=size))
        for name, size in (("2L", 100_400), ("un:1", 300))
    }
    (folder / "ref.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in genome.items()))
    for sample in ("F0", "F9"):
        lines = [f"@SQ\tSN:{name}\tLN:{len(bases)}" for name, bases in genome.items()]
        for number in range(5300):
            name, start = rng.choice([("2L", 99_800), ("un:1", 1)]) if number < 800 else ("2L", 50)
            start += rng.randrange(200 if number < 800 else 1)
            extra = rng.choice([0, 0, 0, 0, 1024, 256, 512]) if number < 800 else 0
            for flag, at, mate in ((99, start, start + 15), (147, start + 15, start)):
                cigar = rng.choice(["30M", "10M2D20M", "10M12I8M", "5S25M", "10M9N20M"])
                if number % 2:  # samtools versions differ over gaps where mates overlap
                    at, mate = (place + 40 * (place > start) for place in (at, mate))
                else:
                    cigar = rng.choice(["30M", "5S25M"])
                bases = "".join(rng.choices("ACGTN", [5, 5, 5, 5, 1], k=30))
                qualities = "".join(rng.choices("#+5?I$^", k=30)) if number < 800 else "I" * 30
                flag = (flag - 2 * (number % 11 == 0) + extra) if number < 800 else 0
                fields = [
                    f"r{number}",
                    flag,
                    name,
                    at if flag else start,
                    rng.choice([3, 13, 60]) if flag else 60,
                    cigar,
                    "=",
                    mate,
                    45 if at == start else -45,
                    bases,
                    qualities,
                ]
                lines.append("\t".join(map(str, fields)))
        (folder / "reads.sam").write_text("\n".join(lines) + "\n")
        for kind in ("bam", "cram"):
            path = str(folder / f"{sample}.{kind}")
            pysam.sort("--reference", str(folder / "ref.fa"), "-o", path, str(folder / "reads.sam"))
            pysam.index(path)
    return folder


def cell_of(bases, ref):
    bases = re.sub(r"\^.", "", bases)
    while indel := re.search(r"[+-](\d+)", bases):
        bases = bases[: indel.start()] + bases[indel.end() + int(indel[1]) :]
    bases = re.sub(r"[.,]", ref, bases).upper()
    return ":".join(str(bases.count(base)) for base in "ATCGN*")


@pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")
@pytest.mark.parametrize(
    ("kind", "base", "mapping"), [("bam", 20, 20), ("cram", 20, 20), ("bam", 0, 10)]
)
def test_counts_agree_with_samtools(alignments, kind, base, mapping):
    files = [f"F0.{kind}", f"F9.{kind}"]
    command = [
        "samtools",
        "mpileup",
        "-B",
        "-d0",
        f"-Q{base}",
        f"-q{mapping}",
        "-f",
        "ref.fa",
        *files,
    ]
    expected = []
    for line in subprocess.check_output(command, cwd=alignments, text=True).splitlines():
        chrom, pos, ref, *rest = line.split("\t")
        cells = [cell_of("" if rest[at] == "0" else rest[at + 1], ref) for at in (0, 3)]
        if set(cells) != {"0:0:0:0:0:0"}:
            expected.append("\t".join([chrom, pos, ref.upper(), *cells]))
    limits = ["--min-base-quality", base, "--min-mapping-quality", mapping]
    done = bbgp("convert", *files, "--reference", "ref.fa", *limits, "-j", 2, cwd=alignments)
    assert done.stdout.splitlines() == [SYNC_HEADER.strip(), *expected]
    assert sum(map(int, expected[0].split("\t")[3].split(":"))) == 9000


def test_alignments_need_an_index_and_the_right_reference(alignments, tmp_path):
    bam = shutil.copy(alignments / "F0.bam", tmp_path)
    (tmp_path / "other.fa").write_text(">chr2L\nACGT\n")
    assert "--reference" in bbgp("convert", bam, status=2).stderr
    assert "no index" in bbgp("convert", bam, "--reference", alignments / "ref.fa", status=1).stderr
    wrong = bbgp("convert", alignments / "F0.cram", "--reference", tmp_path / "other.fa", status=1)
    assert "'chr2L'" in wrong.stderr


def test_a_region_of_alignments(alignments):
    done = bbgp(
        "convert", "F0.bam", "--reference", "ref.fa", "--region", "2L:99999-100001", cwd=alignments
    )
    assert [row["pos"] for row in rows_of(done.stdout)] == ["99999", "100000", "100001"]


def test_no_site_is_lost_when_no_file_can_grow(alignments):
    command = "convert", "F0.bam", "--reference", "ref.fa", "-j", 1
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))}
    expected = bbgp(*command, cwd=alignments).stdout
    assert bbgp(*command, cwd=alignments, **limited).stdout == expected
    assert len(expected) > 10_000


def draft(folder, name, contigs, covered, start=11, indexing=()):
    """Contigs of 60 As. Each of `covered` has a pair of reads that overlap, and disagree with A."""
    (folder / "ref.fa").write_text("".join(f">c{n}\n{'A' * 60}\n" for n in range(contigs)))
    lines = [f"@SQ\tSN:c{n}\tLN:60" for n in range(contigs)]
    for n in covered:
        for flag, at, mate in ((99, start, start + 2), (147, start + 2, start)):
            fields = [f"r{n}", flag, f"c{n}", at, 60, "4M", "=", mate, 0, "CG"[n % 2] * 4, "IIII"]
            lines.append("\t".join(map(str, fields)))
    (folder / "reads.sam").write_text("\n".join(lines) + "\n")
    path = str(folder / name)
    pysam.sort("--reference", str(folder / "ref.fa"), "-o", path, str(folder / "reads.sam"))
    pysam.index(*indexing, path)
    return {name: (folder / name).read_bytes()}


def converted(folder, files, **options):
    return convert(folder, files, reference=Input(folder / "ref.fa"), **options)[1:]


@pytest.mark.parametrize("name", ["x.bam", "x.cram"])
def test_a_draft_genome_takes_one_pileup_for_many_contigs(name, tmp_path, monkeypatch):
    covered, forks, fork = [n for n in range(2500) if n % 50 < 3], [], os.fork
    files = draft(tmp_path, name, 2500, covered)
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    cells = ["0:0:1:0:0:0", "0:0:0:1:0:0"]
    expected = [f"c{n}\t{pos}\tA\t{cells[n % 2]}" for n in covered for pos in range(11, 17)]
    assert converted(tmp_path, files) == expected
    assert len(forks) == 3
    regions = ["c1:12-13", "c1:16-", "c50"]
    assert converted(tmp_path, files, region=regions) == [
        *expected[7:9],
        expected[11],
        *expected[18:24],
    ]


def test_one_process_piles_up_a_region_of_every_file(tmp_path, monkeypatch):
    files = {}
    for name, covered, start in (("a.bam", [0], 11), ("none.bam", [1], 11), ("b.cram", [0], 13)):
        files |= draft(tmp_path, name, 2, covered, start)
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    one, none = "0:0:1:0:0:0", "0:0:0:0:0:0"
    assert converted(tmp_path, files, region=["c0:12-17"]) == [
        f"c0\t{pos}\tA\t{one if pos < 17 else none}\t{none}\t{one if pos > 12 else none}"
        for pos in range(12, 18)
    ]
    with pytest.raises(BbgpError, match="no site"):
        converted(tmp_path, files, region=["c0:40-50"])
    assert len(forks) == 1


@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_reads_count_the_same_whether_samtools_reads_them_or_is_sent_them(alignments, kind):
    command = "convert", f"F0.{kind}", f"F9.{kind}", "--reference", "ref.fa", "-j", 1
    whole = bbgp(*command, "--region", "un:1:1-300", cwd=alignments).stdout
    halves = "--region", "un:1:1-100", "--region", "un:1:102-300"
    expected = [line for line in whole.splitlines() if "\t101\t" not in line]
    assert bbgp(*command, *halves, cwd=alignments).stdout.splitlines() == expected
    assert len(expected) > 200


@pytest.mark.parametrize(
    ("name", "indexing"), [("x.bam", ()), ("x.bam", ("-c",)), ("x.cram", ())], ids=str
)
@pytest.mark.parametrize(
    ("before", "now"),
    [([0], [0, 1]), ([1], [0, 1]), ([0, 2], [0, 1, 2]), ([0, 1], [0]), ([0], [1]), ([], [2])],
    ids=str,
)
def test_the_index_of_an_earlier_file_is_refused(name, indexing, before, now, tmp_path):
    draft(tmp_path, name, 3, before, indexing=indexing)
    (index,) = tmp_path.glob(f"{name}.*")
    stale = index.read_bytes()
    files = draft(tmp_path, name, 3, now, indexing=indexing)
    assert len(converted(tmp_path, files)) == 6 * len(now)
    index.write_bytes(stale)
    with pytest.raises(BbgpError, match=f"not where .*{index.name} says.*samtools index"):
        converted(tmp_path, files)


def test_htslib_s_warning_of_an_old_index_shows_once(tmp_path):
    draft(tmp_path, "x.bam", 3, [0, 1, 2])
    os.utime(tmp_path / "x.bam.bai", (0, 0))
    done = bbgp("convert", "x.bam", "--reference", "ref.fa", cwd=tmp_path)
    assert done.stderr.count("older than the data file") == 1


@pytest.mark.parametrize("region", [[], ["2L:1-100"], ["2L:1-60", "2L:70-100"]], ids=str)
def test_a_damaged_bam_is_named_and_nothing_is_written(alignments, tmp_path, region):
    data = bytearray((alignments / "F0.bam").read_bytes())
    data[len(data) // 2] ^= 0xFF
    shutil.copy(alignments / "F0.bam.bai", tmp_path / "x.bam.bai")
    with pytest.raises(BbgpError, match=r"x\.bam"):
        convert(
            tmp_path, {"x.bam": bytes(data)}, reference=Input(alignments / "ref.fa"), region=region
        )
    assert not (tmp_path / "out").exists()


def test_reads_and_their_pileup_may_both_overfill_a_pipe(tmp_path):
    (tmp_path / "ref.fa").write_text(f">c\n{'A' * 30_000}\n")
    reads = (f"r\t0\tc\t{1 + 5 * n}\t60\t100M\t*\t0\t0\t{'C' * 100}\t*\n" for n in range(5000))
    (tmp_path / "x.sam").write_text("@SQ\tSN:c\tLN:30000\n" + "".join(reads))
    pysam.sort("-o", str(tmp_path / "x.bam"), str(tmp_path / "x.sam"))
    pysam.index(str(tmp_path / "x.bam"))
    rows = rows_of(bbgp("convert", "x.bam", "--reference", "ref.fa", cwd=tmp_path).stdout)
    assert sum(int(row["x"].split(":")[2]) for row in rows) == 500_000
