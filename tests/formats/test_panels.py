"""Founder panels in every format, for fine-mapping and for the simulator."""

import gzip

import numpy as np
import pysam
import pytest
from support import REFERENCE, bbgp, rows_of

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.founders import genotypes, panel
from bbgp_cli.formats.founders.panel import read_haplotypes, read_panel
from bbgp_cli.formats.founders.vcf_writer import founders_vcf
from bbgp_cli.formats.inputs import Input
from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.parameters import Parameters

pytestmark = pytest.mark.slow

VCF = (
    "##fileformat=VCFv4.2\n##contig=<ID=2L>\n##contig=<ID=X>\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
)
IUPAC = dict(zip(["AC", "AG", "AT", "CG", "CT", "GT"], "MRWSYK", strict=True))
TABLE = "chrom\tpos\tref\talt\ta\tb\n2L\t5\tA\tG\t0\t1\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "panel").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Input(tmp_path / "panel")

    return save


def vcf_of(*records):
    """Each record is the calls of one SNP."""
    names = "\t".join("abcdefgh"[: len(records[0].split())])
    lines = (
        f"2L\t{pos}\t.\tA\tG\t.\t.\t.\tGT\t" + "\t".join(calls.split()) + "\n"
        for pos, calls in enumerate(records, 1)
    )
    return f"{VCF}{names}\n{''.join(lines)}"


def random_panel(rng, snps, founders=6):
    """Sites and calls, in order. The first two founders differ, so that both alleles show."""
    places = np.sort(rng.choice(10**7, snps, replace=False))
    sites = [
        ("2L" if at < snps // 2 else "X", int(pos) + 1, *rng.choice(list("ACGT"), 2, replace=False))
        for at, pos in enumerate(places)
    ]
    calls = rng.choice([0, 1, 2, -1], (snps, founders), p=[0.5, 0.03, 0.37, 0.1])
    calls[:, :2] = 0, 2
    return sites, calls


def written(form, sites, calls):
    names = [f"line {k}" for k in range(calls.shape[1])]

    def lines(pattern, separator, cells):
        return [
            pattern.format(*site, at)
            + separator.join(cells(*site[2:])[c] for c in site_calls)
            + "\n"
            for at, (site, site_calls) in enumerate(zip(sites, calls.tolist(), strict=True), 1)
        ]

    def letters(ref, alt):
        return ref, IUPAC["".join(sorted(ref + alt))], alt, "N"

    if form == "vcf":
        body = lines(
            "{}\t{}\t.\t{}\t{}\t.\t.\t.\tGT:DP\t",
            "\t",
            lambda *_: ("0/0:9", "0/1:4", "1|1:8", "./."),
        )
        return VCF + "\t".join(names) + "\n" + "".join(body)
    if form == "table":
        body = lines("{}\t{}\t{}\t{}\t", "\t", lambda *_: ("0", "0.5", "1", "NA"))
        return "\t".join(["chrom\tpos\tref\talt", *names]) + "\n" + "".join(body)
    if form == "R":
        body = lines('"{4}" "{0}" {1:.7e} "{2}" "{3}" ', " ", lambda *_: ("0", "0.5", "1", "NA"))
        return (
            " ".join(f'"{name}"' for name in ["CHR", "POS", "REF", "ALT", *names])
            + "\n"
            + "".join(body)
        )
    if form == "spreadsheet":
        body = lines("{1};{0};{3};{2};", ";", lambda *_: ("0,0", "0,5", "1,0", ""))
        top = "\ufeffTable S1;;\n;;\n" + ";".join(["Position;Chromosome;Alt;Ref", *names]) + "\n"
        return (top + "".join(body) + ";;;\n").replace("\n", "\r\n")
    if form == "hafpipe":
        body, half = lines("{1},{2},", ",", letters), len(sites) // 2
        first, second = (",".join([chrom, "Ref", *names]) + "\n" for chrom in ("2L", "X"))
        return "".join([first, *body[:half], second, *body[half:]])
    assert form == "mimicree"  # the alternate comes first, so the alleles have to be swapped
    return "".join(
        lines("{0}\t{1}\t{2}\t{3}/{2}\t", " ", lambda r, a: (2 * r, letters(r, a)[1], 2 * a, "NN"))
    )


FORMS = ["vcf", "table", "R", "spreadsheet", "hafpipe", "mimicree"]


def assert_holds(found, sites, calls):
    columns = found.chrom, found.pos.tolist(), found.ref, found.alt
    assert [
        (found.names[c], p, chr(r), chr(a)) for c, p, r, a in zip(*columns, strict=True)
    ] == sites
    assert found.calls.dtype == np.int8
    np.testing.assert_array_equal(found.calls, calls)


@pytest.mark.parametrize("form", FORMS)
def test_random_panels_come_back_equal(saved, form):
    for seed in range(5):
        sites, calls = random_panel(np.random.default_rng(seed), 200, 3 + seed)
        found = read_panel(saved(written(form, sites, calls)))
        assert_holds(found, sites, calls)
        assert found.founders[0] == ("founder1" if form == "mimicree" else "line 0")
        assert found.tally == {
            panel.MISSING_CALLS: (calls == -1).sum(),
            panel.HETEROZYGOUS_CALLS: (calls == 1).sum(),
        }


def test_a_bcf_reads_as_its_vcf(saved, tmp_path):
    sites, calls = random_panel(np.random.default_rng(1), 2500)
    with (
        pysam.VariantFile(saved(written("vcf", sites, calls)).path) as text,
        pysam.VariantFile(str(tmp_path / "x.bcf"), "wb", header=text.header) as binary,
    ):
        for record in text:
            binary.write(record)
    assert_holds(read_panel(Input(tmp_path / "x.bcf")), sites, calls)


def test_a_shuffled_file_of_many_blocks_is_sorted_and_its_repeats_go(saved):
    rng = np.random.default_rng(1)
    sites, calls = random_panel(rng, 3000, 400)
    header, first, *rest = written("table", sites, calls).splitlines(keepends=True)
    again = first.replace("\t0\t1\t", "\t1\t0\t")
    text = "".join(
        [
            header,
            first,
            *rng.permutation(rest),
            again,
            first.replace("\t", "\tA", 2).replace("\tA", "\t", 1),
        ]
    )
    assert len(text) > 2 << 20
    found = read_panel(saved(gzip.compress(text.encode(), 1)))
    assert_holds(found, sites, calls)
    assert found.tally[genotypes.REPEATED] == found.tally[genotypes.NOT_SNPS] == 1
    with pytest.raises(BbgpError, match="line 3004, column 5: the line has 4 columns"):
        read_panel(saved(text + "X\t1\tA\tG\n"))


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_call_ends_in_a_located_error(saved, form):
    rng = np.random.default_rng(2)
    lines = written(form, *random_panel(rng, 40)).splitlines()
    for at in rng.integers(25, 40, 5):
        with pytest.raises(BbgpError, match=f"line {at + 1}, column .*7"):
            damaged = lines[at].removesuffix("NA").removesuffix("NN").rstrip("0123456789:") + "7"
            read_panel(saved("\n".join([*lines[:at], damaged, *lines[at + 1 :]]) + "\n"))


@pytest.mark.parametrize("form", FORMS)
def test_any_damage_is_read_or_refused_without_a_crash(saved, form):
    rng, refused = np.random.default_rng(3), 0
    whole = written(form, *random_panel(rng, 8)).encode()
    for _ in range(150):
        text = bytearray(whole)
        for at in rng.integers(len(text) - 3, size=2):
            text[at : at + rng.integers(3)] = rng.choice(
                [b"", *(bytes([c]) for c in b'\t\n",; /|.#9')]
            )
        try:
            found = read_panel(saved(bytes(text)))
            assert found.calls.shape == (len(found.pos), len(found.founders))
        except BbgpError as error:
            assert "panel" in str(error)
            refused += 1
    assert refused > 50


def test_a_table_s_calls_may_be_spelled_in_any_way_and_have_notes_beside_them(saved):
    spellings = {
        0: ["0", "0.00", "0E+00", "A", "0/0"],
        2: ["1", "1,0", "1.000000e+00", "g", "1/1"],
        1: ["0.5", "5.000e-01", "R", "0/1"],
        -1: ["", "NA", "NaN", "#N/A", "-1", "-1.0", "-", "?", ".", "./."],
    }
    texts = [text for spelt in spellings.values() for text in spelt]
    rows = (f"2L\t{pos}\tA\tG\t{text}\tchecked\n" for pos, text in enumerate(texts, 1))
    found = read_panel(saved("chrom\tpos\tref\talt\ta\tstatus\n" + "".join(rows)))
    assert found.calls.tolist() == [[call] for call, spelt in spellings.items() for _ in spelt]


def test_only_a_phased_outbred_sample_is_two_founders(saved):
    records = ["0|1 0/1 0|0 1", "1|0 1/0 1|1 0", "1|1 0/0 1|1 .", "1 0/0 0|0 1"] * 10
    found = read_panel(saved(vcf_of(*records, ".|1 1/1 0|1 0")))
    assert found.founders == ["a.1", "a.2", "b", "c", "d"]
    expected = [[0, 2, 1, 0, 2], [2, 0, 1, 2, 0], [2, 2, 0, 2, -1], [2, 2, 0, 0, 2]]
    assert found.calls.tolist() == [*expected * 10, [-1, -1, 2, 1, 0]]
    assert found.tally[panel.OUTBRED_SAMPLES] == 1
    assert found.tally[panel.HEMIZYGOUS_CALLS] == 10


def test_every_copy_is_a_haplotype_to_simulate_from(saved):
    found = read_haplotypes(saved(vcf_of("0|1 1 0|0|1|0", "1/1 0 1|0|0|1")), 7)
    assert found.matrix().astype(int).tolist() == [[0, 1, 1, 0, 0, 1, 0], [1, 1, 0, 1, 0, 0, 1]]
    with pytest.raises(BbgpError, match="7 haplotypes, but the limit is 6"):
        read_haplotypes(saved(vcf_of("0|1 1 0|0|1|0")), 6)


def test_the_simulator_resolves_unphased_and_missing_calls(saved, caplog):
    path = saved(vcf_of(*["0/1 ./. 0/0 0/0 0/0"] * 4000, "0/0 " * 5))
    found = read_haplotypes(path, 10).matrix()
    assert (found[:-1, 0] != found[:-1, 1]).all()
    np.testing.assert_allclose(found.mean(axis=0), [0.5, 0.5, 1 / 8, 1 / 8, *[0] * 6], atol=0.025)
    assert "4,000 missing calls" in caplog.text
    assert "4,000 heterozygous calls" in caplog.text
    np.testing.assert_array_equal(read_haplotypes(path, 10).matrix(), found)


def test_a_table_s_founder_is_one_haplotype(saved):
    found = read_haplotypes(saved(TABLE + "2L\t9\tA\tG\t0.5\t0\n"), 10)
    assert found.count == 2


def test_a_male_s_one_x_counts_twice(saved, caplog):
    found = read_haplotypes(saved("#sex M F\nc1\t1\tG\tG/A\tGA GA\nX\t1\tG\tG/A\tA GA\n"), 10)
    assert found.matrix().astype(int).tolist() == [[0, 1, 0, 1], [1, 1, 0, 1]]
    assert found.sexes == "MF"
    assert "1 hemizygous" in caplog.text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no biallelic SNPs"),
        ("2L\t5\tA\t1:0:0:0:0:0\t1:0:0:0:0:0\n", "line 1: .* does not start a panel"),
        (TABLE + "2L\t6\tA\tG\t0\t2\n", "line 3, column 6: .*alt_call=2"),
        (TABLE + "2L\tsix\tA\tG\t0\t1\n", "line 3, column 2 .*the position"),
        (TABLE + "\t6\tA\tG\t0\t1\n", "line 3, column 1: the chromosome is missing"),
        (TABLE + "2L\t6\tA\tG\t0\t1\t1\n", "line 3, column 7: the line has 7 columns"),
        (TABLE.replace("\tb", "\ta"), "two founders called 'a'"),
        ("chrom,pos,ref,alt\n2L,5,A,G\n", "no column for any founder"),
        (VCF.removesuffix("\tFORMAT\t") + "\n", "no samples"),
        (vcf_of("0/0").replace("\tGT\t", "\tDP\t"), "column 9: the record has no genotypes"),
        ("2L,Ref,a,b\n5,A,A,G\nX,Ref,b,a\n5,A,A,G\n", "line 3: this header's columns"),
        ("2R 10 G A/G AG\n2R 11 G A/A AA\n", "line 2, column 3"),
    ],
)
def test_what_is_not_a_panel(saved, text, complaint):
    with pytest.raises(BbgpError, match=complaint):
        read_panel(saved(text))


def test_written_founders_read_back_as_the_simulation_s(saved, tmp_path):
    options = ["--snps", 300, "--chromosomes", 2, "--founders", 9, "--times", "0,1", "-j", 1]
    bbgp("simulate", "--out-prefix", tmp_path / "x", "--write-founders", *options)
    truth = Experiment(Parameters(snps=300, chromosomes=2, founders=9), 1).genome.founders
    found = read_panel(Input(tmp_path / "x.founders.vcf.gz"))
    np.testing.assert_array_equal(found.calls, 2 * truth.matrix())
    np.testing.assert_array_equal([found.pos, found.alt], [truth.pos, truth.bases[:, 2]])
    with pysam.VariantFile(str(tmp_path / "x.founders.vcf.gz")) as file:
        assert [record.pos for record in file] == truth.pos.tolist()


def test_written_founders_have_the_reference_as_ref(saved):
    path = saved("2R 10 G A/G AG AA\n2R 50 C C/T CT TT\n")
    text = b"".join(founders_vcf(read_haplotypes(path, 4), np.array([1, 3])))
    found = read_panel(saved(text))
    assert found.founders == ["founder2", "founder4"]
    assert_holds(found, [("2R", 10, "G", "A"), ("2R", 50, "C", "T")], [[0, 2], [2, 2]])


@pytest.mark.parametrize("name", ["yeast_cross", "yeast_drugs", "yeast_outcross"])
def test_real_panels(name):
    path = REFERENCE.parent / "real" / f"{name}.founders.tsv.gz"
    if not path.exists():
        pytest.skip("no real data")
    rows, found = rows_of(gzip.decompress(path.read_bytes()).decode()), read_panel(Input(path))
    sites = [(row["chrom"], int(row["pos"]), row["ref"], row["alt"]) for row in rows]
    assert_holds(
        found, sites, [[2 * int(row[founder]) for founder in found.founders] for row in rows]
    )
