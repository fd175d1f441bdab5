"""Random counts, written as each program writes them, and `convert` run in this process."""

import random
from typing import NamedTuple

from bbgp_cli.analyses.convert.joining import Sizes
from bbgp_cli.analyses.convert.run import Settings, run
from bbgp_cli.analyses.convert.sources import Inputs
from bbgp_cli.formats.inputs import Input

SAMPLES = ["F0_R1", "F0_R2", "F20_R1"]


class Site(NamedTuple):
    chrom: str
    pos: int
    ref: str
    alt: str
    reads: list  # of the reference and the alternate, for each sample


def convert(folder, files, to="sync", names=None, **options):
    """The output's lines. Blocks are tiny, so that every border between two is met."""
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    options = {"block_bytes": 700, "sizes": Sizes(64, 8, 500)} | options
    inputs = Inputs([Input(folder / name) for name in files], **options)
    run(inputs, Settings(to, names=names, jobs=1), str(folder / "out"))
    return (folder / "out").read_text().splitlines()


def random_sites(seed, size=60):
    rng, sites = random.Random(seed), []
    for chrom in ("2L", "scaffold_10", "7"):
        for pos in sorted(rng.sample(range(1, 10**7), size // 3)):
            depths = (rng.choice([0, 3, 60, 60, 400]) for _ in SAMPLES)
            reads = [(rng.randint(0, depth), rng.randint(0, depth)) for depth in depths]
            sites.append(Site(chrom, pos, *rng.sample("ACGT", 2), reads))
    return sites


def cell(site, reads):
    counts = dict(zip((site.ref, site.alt), reads, strict=True))
    return ":".join(str(counts.get(base, 0)) for base in "ATCGN*")


def sync_rows(sites):
    return [
        "\t".join([s.chrom, str(s.pos), s.ref, *(cell(s, pair) for pair in s.reads)]) for s in sites
    ]


def text(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def wide(headings, values, lead="chrom pos ref alt", separator="\t"):
    """`headings` have {} for the sample, and `values` takes the two counts."""

    def write(sites):
        header = [*lead.split(), *(h.format(name) for name in SAMPLES for h in headings.split())]
        rows = [[*s[:4], *(x for pair in s.reads for x in values(*pair))] for s in sites]
        return {"in": text([header, *rows], separator)}

    return write


def long(headings, values, order=lambda row: 0):
    def write(sites):
        rows = [
            [*s[:4], *values(name, *pair)]
            for s in sites
            for name, pair in zip(SAMPLES, s.reads, strict=True)
        ]
        header = f"chr position ref alt {headings}".split()
        return {"in": text([header, *sorted(rows, key=order)], ",")}

    return write


def by_r(sites):
    header = ["CHR", "BP", "REF", "ALT", *(f"{x}_{n}" for x in ("alt", "N") for n in SAMPLES)]
    rows = [
        [f'"{n}"', f'"{s.chrom}"', s.pos, f'"{s.ref}"', f'"{s.alt}"']
        + [b for _, b in s.reads]
        + list(map(sum, s.reads))
        for n, s in enumerate(sites, 1)
    ]
    return {"in": text([[f'"{name}"' for name in header], *rows], " ")}


def by_base(sites):
    header = ["chr", "pos", "ref", *(f"{name}_{base}" for name in SAMPLES for base in "ACGT")]
    counts = (
        [{s.ref: a, s.alt: b}.get(base, 0) for a, b in s.reads for base in "ACGT"] for s in sites
    )
    return {"in": text([header, *([*s[:3], *pair] for s, pair in zip(sites, counts, strict=True))])}


def by_allele(sites):
    rows = [
        [*s[:3], name, base, count]
        for s in sites
        for name, pair in zip(SAMPLES, s.reads, strict=True)
        for base, count in zip(s[2:4], pair, strict=True)
    ]
    return {"in": text([["chrom", "pos", "ref", "sample", "allele", "count"], *rows])}


def vcf_text(sites, keys, values, samples=SAMPLES):
    header = [*["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"], *samples]
    rows = [
        [*s[:2], ".", *s[2:4], 50, "PASS", ".", keys, *(values(*pair) for pair in s.reads)]
        for s in sites
    ]
    return text([["##fileformat=VCFv4.2"], header, *rows])


def vcf(keys, values):
    return lambda sites: {"in": vcf_text(sites, keys, values)}


def only(sites, sample):
    return [site._replace(reads=[site.reads[sample]]) for site in sites]


def each(suffix, write):
    return lambda sites: {name + suffix: write(only(sites, n)) for n, name in enumerate(SAMPLES)}


def lofreq(sites):
    rows = [
        [*s[:2], ".", *s[2:4], 90, "PASS", f"DP={a + b};DP4={a // 2},{a - a // 2},0,{b}"]
        for s in sites
        for a, b in s.reads
    ]
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"]
    return text([["##fileformat=VCFv4.0"], header, *rows])


def snape(sites):
    return text([*s[:3], *s.reads[0], 37, 36, s.alt + s.ref, 0.99, "1e-05", 0.25] for s in sites)


def baypass(sites):
    return {
        "geno": text(([x for pair in s.reads for x in pair] for s in sites), " "),
        "snpdet": text((s[:4] for s in sites), " "),
    }


def varscan_call(site, a, b):
    return f"{site.alt}:{a + b}:{a}:{b}:9%:1E0" if a + b else "N:0:-:-:-:-"


def varscan(sites):
    calls = "Cons:Cov:Reads1:Reads2:Freq:P-value"
    header = f"Chrom Position Ref Var {calls} StrandFilter SamplesRef Het Hom NC {calls}".split()
    totals = ["N:9:-:-:-:-", "Pass:1.0:84:75:2:0:2.8E-1", 1, 1, 1, 0]
    rows = [[*s[:4], *totals, " ".join(varscan_call(s, *pair) for pair in s.reads)] for s in sites]
    return {"in": text([header, *rows])}


def pileup(sites, extra=False):
    """With reads that start and end, indels, skips, and bases of too low a quality."""
    rng, rows = random.Random(1), []
    for site in sites:
        rows.append([site.chrom, site.pos, rng.choice([site.ref, site.ref.lower()])])
        for a, b in site.reads:
            bases = rng.choices(".,", k=a) + rng.choices(site.alt + site.alt.lower(), k=b)
            reads = [(base, rng.choice("5I^~")) for base in bases]
            reads += [rng.choice([("T", "4"), (".", "#"), (">", "I"), ("*", "$")])] * (a % 3)
            rng.shuffle(reads)
            starts, ends = ["", "", "^A", "^+", "^^", "^$"], ["", "$", "+2AC", "-11acgtacgtnnn$"]
            pile = "".join(rng.choice(starts) + base + rng.choice(ends) for base, _ in reads)
            rows[-1] += [len(reads), pile or "*", "".join(q for _, q in reads) or "*"]
            rows[-1] += ["]" * len(reads) or "*"] * extra
    return {"in": text(rows)}


def frequency(a, b, form="{:.6f}"):
    return form.format(b / (a + b)) if a + b else "NA"


FORMATS = {
    "grenedalf": wide(
        "{}.REF_CNT {}.ALT_CNT {}.DEPTH {}.FREQ",
        lambda a, b: (a, b, a + b, frequency(b, a)),
        "CHROM POS REF ALT",
        ",",
    ),
    "reference and depth": wide("ref_count_{} cov_{}", lambda a, b: (a, a + b)),
    "count and depth": wide("{}_count {}_coverage", lambda a, b: (f"{b}.0", a + b)),
    "frequency": wide("freq.{} depth.{}", lambda a, b: (frequency(a, b, "{:e}"), a + b)),
    "reference frequency": wide("{}_ref_freq {}_dp", lambda a, b: (frequency(b, a), a + b)),
    "decimal commas": wide(
        "{}_AF {}_DP", lambda a, b: (frequency(a, b).replace(".", ","), a + b), separator=";"
    ),
    "percent": wide("{}_VAF {}_DP", lambda a, b: (frequency(a, b, "{:.2%}"), a + b)),
    "VariantsToTable": wide(
        "{}.GT {}.AD {}.DP", lambda a, b: ("A/G", f"{a},{b}" if a + b else "NA", a + b + 1)
    ),
    "VariantsToTable of VarScan": wide("{}.RD {}.AD", lambda a, b: (a, b)),
    "bcftools query": wide("[5]{}:AD", lambda a, b: [f"{a},{b}"], "#[1]CHROM [2]POS [3]REF [4]ALT"),
    "matrix of AD": wide("{}", lambda a, b: [f'"{a},{b}"'], separator=","),
    "R": by_r,
    "bases": by_base,
    "strands": wide(
        "{}_ref_fwd {}_ref_rev {}_alt_fwd {}_alt_rev", lambda a, b: (0, a, b // 2, b - b // 2)
    ),
    "long": long("sample ref_count alt_count", lambda *row: row),
    "long by sample": long(
        "pool freq depth", lambda n, a, b: (n, frequency(a, b), a + b), lambda r: r[4]
    ),
    "long by design": long("gen rep count n", lambda n, a, b: (n[1:-3], n[-1], b, a + b)),
    "long by allele": by_allele,
    "AD": vcf("GT:AD", lambda a, b: f"0/1:{a},{b}"),
    "ADF": vcf("ADF:ADR", lambda a, b: f"{a // 3},{b}:{a - a // 3},0"),
    "CRISP": vcf("AC:ADf:ADr:ADb", lambda a, b: f"4:{a // 3},0:0,{b}:{a - a // 3},0"),
    "DPR": vcf("GT:DPR", lambda a, b: f"0/1:{a},{b}"),
    "DP4": vcf("GT:DP4", lambda a, b: f"0/0:{a // 2},{a - a // 2},{b // 2},{b - b // 2}"),
    "local alleles": vcf("LAA:LAD", lambda a, b: f"1:{a},{b}" if b else f".:{a}"),
    "VarScan": vcf("GT:RD:AD:ADF:ADR", lambda a, b: f"0/1:{a}:{b}:{b}:0"),
    "VarScan for each": each(
        ".vcf", lambda sites: vcf_text(sites, "RD:AD", "{}:{}".format, ["Sample1"])
    ),
    "LoFreq": each(".vcf.gz", lofreq),
    "SNAPE": each(".snape", snape),
    "sync for each": each(".sync", lambda sites: text([row] for row in sync_rows(sites))),
    "table for each": each(
        ".tsv",
        lambda sites: text(
            [
                [
                    "Chrom",
                    "Position",
                    "Ref",
                    "VarAllele",
                    "Reads1",
                    "Reads2",
                    "Reads1Plus",
                    "Reads2Plus",
                ]
            ]
            + [[*s[:4], *s.reads[0], 0, 0] for s in sites]
        ),
    ),
    "BayPass": baypass,
    "VarScan's table": varscan,
    "mpileup": pileup,
    "mpileup -s": lambda sites: pileup(sites, extra=True),
}
UNNAMED = ("BayPass", "VarScan's table", "mpileup", "mpileup -s")
