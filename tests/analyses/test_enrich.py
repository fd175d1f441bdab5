import gzip
import itertools

import numpy as np
import pytest
from scipy import stats
from support import bbgp, column, rows_of

from bbgp_cli.formats.genes.annotation import read_genes
from bbgp_cli.formats.genes.names import GeneNames
from bbgp_cli.formats.inputs import Input
from bbgp_cli.stats.enrichment import count_significance

pytestmark = pytest.mark.slow

METHODS = [["--top", 300, "--permutations", 1000], ["--method", "ranks", "--permutations", 500]]
GFF3 = """##gff-version 3
a\t.\tchromosome\t1\t900\t.\t.\t.\tID=a
a\t.\texon\t10\t20\t.\t+\t.\tParent=t1,t2
a\t.\tCDS\t50\t60\t.\t+\t0\tID=c1;Parent=t2
a\t.\tmRNA\t10\t60\t.\t+\t.\tID=t1;Parent=gene:G1
a\t.\tmRNA\t10\t60\t.\t+\t.\tID=t2;Parent=gene:G1
a\t.\tgene\t10\t60\t.\t+\t.\tID=gene:G1;Name=Adh%281%29
##FASTA
>a
"""
GTF = """a\t.\texon\t10\t20\t.\t+\t.\tgene_id "G1"; gene_name "Adh(1)";
a\t.\tCDS\t50\t60\t.\t+\t0\ttranscript_id "t"; gene_id "G1";
"""


@pytest.fixture
def enrich(tmp_path):
    def enrich(scores, genes, sets, *options, **how):
        """SNPs at 1, 2, ...; genes as (first, last); sets as lists of genes' indices."""
        (tmp_path / "s").write_text(
            "chrom\tpos\tln_bf\n" + "".join(f"a\t{k}\t{x}\n" for k, x in enumerate(scores, 1))
        )
        (tmp_path / "g").write_text(
            "".join(
                f'a\t.\texon\t{a}\t{b}\t.\t+\t.\tgene_id "g{k}";\n'
                for k, (a, b) in enumerate(genes)
            )
        )
        (tmp_path / "sets").write_text(
            "".join(
                f"S{k}\tset {k}\t{' '.join(f'G{g}' for g in members)}\n"
                for k, members in enumerate(sets)
            )
        )
        return bbgp(
            "enrich",
            "s",
            *([] if "--annotation" in options else ["--annotation", "g"]),
            "--gene-sets",
            "sets",
            "--flank",
            0,
            *options,
            cwd=tmp_path,
            **how,
        )

    return enrich


def genome(rng):
    """1,500 genes in a row, of which every fifth is ten times as long."""
    lengths = np.where(np.arange(1500) % 5 == 0, 100, 10)
    ends = np.cumsum(lengths + 2)
    return rng.normal(size=ends[-1]), list(zip(ends - lengths + 1, ends, strict=True))


@pytest.mark.parametrize("method", METHODS, ids=["candidates", "ranks"])
def test_a_planted_set_ranks_first_and_p_is_never_zero(enrich, method):
    rng = np.random.default_rng(1)
    scores, genes = genome(rng)
    sets = [rng.choice(1500, 30, replace=False) for _ in range(50)]
    for gene in sets[7]:
        scores[genes[gene][0] - 1 : genes[gene][1]] += 2
    done = enrich(scores, genes, sets, *method, "-j", 2)
    best = rows_of(done.stdout)[0]
    assert (best["set_id"], best["description"]) == ("S7", "set 7")
    assert float(best["p_value"]) == pytest.approx(1 / (method[-1] + 1))
    assert float(best["observed"]) > float(best["expected"])
    assert 0 < float(best["fdr"]) < 0.11
    assert enrich(scores, genes, sets, *method, "-j", 1).stdout == done.stdout


@pytest.mark.parametrize("method", METHODS, ids=["candidates", "ranks"])
def test_long_and_clustered_genes_bring_no_bias(enrich, method):
    rng, found = np.random.default_rng(2), []
    for _ in range(8):
        scores, genes = genome(rng)
        if "ranks" in method:  # which must also stand scores that are linked over many genes
            scores = np.convolve(scores, np.ones(200), "same")
        long = list(5 * rng.permutation(300).reshape(30, 10))
        clustered = [range(start, start + 50) for start in range(0, 1500, 50)]
        rows = sorted(
            rows_of(enrich(scores, genes, long + clustered, *method).stdout),
            key=lambda r: int(r["set_id"][1:]),
        )
        found.append(column(rows, "p_value").reshape(2, 30))
    for p in np.concatenate(found, axis=1):
        assert np.mean(p <= 0.05) < 0.09
        assert 0.38 < p.mean() < 0.68  # counts are discrete, which raises p


def test_candidates_match_exact_enumeration(enrich):
    genes, members = [(1, 4), (4, 5), (6, 6), (7, 8)], {1, 2}
    hit_by = [{g for g, (a, b) in enumerate(genes) if a <= snp <= b} for snp in range(1, 9)]
    outcomes = []
    for order in itertools.permutations(hit_by):
        hit = next(union for union in itertools.accumulate(order, set.union) if len(union) >= 2)
        outcomes.append(len(hit & members))
    (row,) = rows_of(enrich([0, 0, 0, 0, 9, 9, 0, 0, 9], genes, [members], "--top", 3).stdout)
    assert (row["observed"], row["genes"]) == ("2", "g1,g2")
    assert float(row["p_value"]) == pytest.approx(np.mean(np.array(outcomes) >= 2), abs=0.003)
    assert float(row["expected"]) == pytest.approx(np.mean(outcomes), abs=0.01)


def test_ranks_match_every_rotation_and_scipy(enrich):
    scores = np.array([3, 9, 9, 1, 0, 4, 7, 0, 2, 8, 5])
    inside = np.isin(np.arange(1, 12), [2, 3, 4, 10])
    (row,) = rows_of(
        enrich(scores, [(2, 3), (3, 4), (10, 10)], [[0, 1, 2]], "--method", "ranks").stdout
    )
    rolled = [np.roll(scores, shift) for shift in range(11)]
    tests = [
        stats.mannwhitneyu(x[inside], x[~inside], alternative="greater", method="asymptotic")
        for x in rolled
    ]
    assert float(row["p_value"]) == pytest.approx(
        np.mean([t.statistic >= tests[0].statistic for t in tests])
    )
    assert [float(row["observed"]), float(row["mann_whitney_p"])] == pytest.approx(list(tests[0]))


def test_the_empirical_fdr_is_null_calls_over_real_calls():
    p, fdr, _ = count_significance(
        np.array([90, 9, 49, 45, 5]), np.array([0, 2, 5]), np.array([1, 1])
    )
    np.testing.assert_allclose([p, fdr], [[0.1, 0.51], [0.1 + 0.05, (0.1 + 0.51) / 2]])


def test_flanks_exons_and_candidate_lists(enrich, tmp_path):
    (tmp_path / "list").write_text("a\t30\n")
    (tmp_path / "two.gtf").write_text(GTF)

    def observed(*options):
        done = enrich(
            range(100), [], [[1]], "--annotation", "two.gtf", "--candidates", "list", *options
        )
        return rows_of(done.stdout)[0]["observed"]

    exons = ["--gene-definition", "exon", "--flank"]
    assert [observed(), observed(*exons, 9), observed(*exons, 10)] == ["1", "0", "1"]


@pytest.mark.parametrize("data", [GTF.encode(), GFF3.encode(), gzip.compress(GFF3.encode())])
def test_gtf_and_gff3_give_the_same_gene(data, tmp_path):
    (tmp_path / "a").write_bytes(data)
    (gene,) = genes = read_genes(Input(tmp_path / "a"))
    assert (gene.id, gene.exons, gene.spans()) == (
        "G1",
        [("a", 10, 20), ("a", 50, 60)],
        [("a", 10, 60)],
    )
    assert GeneNames(genes, "a").find("adh(1)") == (0,)


def test_names_that_do_not_match_are_shown_from_both_sides(enrich, tmp_path):
    said = enrich(range(9), [(1, 2)], [[5]], "--top", 2, status=1).stderr
    assert "sets has 'G5', and g has 'g0'" in said
    (tmp_path / "other").write_text(GTF.replace("a\t.", "chrA\t."))
    said = enrich(range(9), [], [[1]], "--annotation", "other", status=1).stderr
    assert "s has 'a', and other has 'chrA'" in said
