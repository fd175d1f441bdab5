"""Gene set enrichment among the SNPs of a score table."""

import functools
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from bbgp_cli.analyses.enrich.gene_map import (
    GeneMap,
    expand_runs,
    merge_runs,
    require_shared_chromosome,
)
from bbgp_cli.analyses.evaluation import counted_rows
from bbgp_cli.arrays import Floats, Ints
from bbgp_cli.engine.progress import counted
from bbgp_cli.engine.tasks import Executor
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.genes.annotation import read_genes
from bbgp_cli.formats.genes.gene_sets import GeneSet, read_gene_sets
from bbgp_cli.formats.genes.names import GeneNames, Matches
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.sites import SiteKeys
from bbgp_cli.formats.tables.loci import SnpList, natural_key
from bbgp_cli.formats.tables.scores import ScoreTable
from bbgp_cli.stats import enrichment as stats
from bbgp_cli.stats.enrichment import Lists
from bbgp_cli.stats.fdr import false_discovery_rates

log = logging.getLogger(__name__)

_LEADING = ("set_id", "p_value", "fdr", "observed", "expected")
_TRAILING = ("genes_with_snps", "set_size", "description", "genes")
CANDIDATE_COLUMNS = (*_LEADING, *_TRAILING)
RANK_COLUMNS = (*_LEADING, "mann_whitney_p", "snps", *_TRAILING)

_DRAWS_PER_TASK = 2000
_ROTATIONS_PER_TASK = 50

Table = list[list[Any]]


class Enrichment:
    """The table's distinct SNPs in genome order, and the sets that hold any of them."""

    def __init__(
        self, table: ScoreTable, annotation: Input, gene_sets: Input, exons_only: bool, flank: int
    ) -> None:
        if len(table.pos) < 2:
            raise BbgpError(f"{table.source} has fewer than two SNPs.")
        self.source = table.source
        self.genes = read_genes(annotation)
        require_shared_chromosome(self.genes, annotation, table.names, table.source)
        names = GeneNames(self.genes, annotation.name)
        sets = read_gene_sets(gene_sets, names)
        self.keys = SiteKeys(sorted(table.names, key=natural_key))
        sites, ranked = (
            self.keys.of(table.names, table.chrom, table.pos),
            table.best(len(table.pos)),
        )
        ranked = ranked[counted_rows(table, self.keys, sites)[ranked]]
        self.place = np.argsort(sites[ranked])  # in the ranking
        self.sites = sites[ranked][self.place]
        self.merit = table.merit[ranked][self.place]
        self.map = GeneMap.of(self.genes, self.keys, self.sites, exons_only, flank)

        with_snps, found = set(self.map.gene.tolist()), _find_all(sets, names, gene_sets)
        members = [{g for name in s.genes for g in found[name]} & with_snps for s in sets]
        self.sets = [gene_set for gene_set, genes in zip(sets, members, strict=True) if genes]
        self.members = [np.array(sorted(genes)) for genes in members if genes]
        # Two names for one gene count once.
        self.sizes = [len({found[name] or name.casefold() for name in s.genes}) for s in self.sets]
        if not self.sets:
            raise BbgpError(f"no gene of {gene_sets} holds a SNP of {table.source}.")
        self.member_gene = np.concatenate(self.members)
        self.member_set = np.repeat(np.arange(len(self.sets)), list(map(len, self.members)))
        log.info(
            f"{len(self.sites)} SNPs. {len(with_snps)} of {len(self.genes)} genes and "
            f"{len(self.sets)} of {len(sets)} sets hold at least one."
        )

    def top_snps(self, count: int) -> Ints:
        if count >= len(self.sites):
            raise BbgpError(
                f"--top {count} takes in all {len(self.sites)} SNPs of {self.source}, which leaves "
                "no background. Lower it, and pass the table of every SNP that was tested."
            )
        return np.argsort(self.place)[:count]

    def listed_snps(self, listed: SnpList) -> Ints:
        found = np.flatnonzero(np.isin(self.sites, self.keys.of_list(listed)))
        if not len(found):
            theirs = quoted(listed.snps[0][0]) if listed.snps else "nothing"
            raise BbgpError(
                f"no SNP of {listed.source} is in {self.source}. The first has {theirs}, and the "
                f"second has {quoted(next(iter(self.keys.codes)))}."
            )
        if missing := len(listed.snps) - len(found):
            log.warning(
                f"{missing} SNPs of {listed.source} are not in {self.source}, and are left out."
            )
        return found

    def by_candidates(
        self, candidates: Ints, permutations: int, seed: int, executor: Executor
    ) -> Table:
        """Gowinda's test: as many genes as the candidates hit, drawn through random SNPs."""
        snp, gene = self.map.pairs()
        hit = np.zeros(len(self.genes), bool)
        hit[gene[np.isin(snp, candidates)]] = True
        log.info(f"{len(candidates)} candidate SNPs lie in {hit.sum()} genes.")
        genic, snp = np.unique(snp, return_inverse=True)
        genes_of_snp = Lists.of_pairs(snp, gene, len(genic))
        sets_of_gene = Lists.of_pairs(self.member_gene, self.member_set, len(self.genes))
        slots = np.cumsum([0, *(len(genes) + 1 for genes in self.members)])
        task = functools.partial(_draw, genes_of_snp, sets_of_gene, slots, int(hit.sum()), seed)
        starts = range(0, permutations, _DRAWS_PER_TASK)
        batches = [(start, min(_DRAWS_PER_TASK, permutations - start)) for start in starts]
        histogram = functools.reduce(
            np.add, counted(executor.map(task, batches), len(batches), "batch")
        )
        found = [genes[hit[genes]] for genes in self.members]
        observed = np.array(list(map(len, found)))
        p, fdr, expected = stats.count_significance(histogram, slots, observed)
        excess = (observed - expected) / np.sqrt(expected + 1e-9)
        return self._table([p, fdr, observed, expected], excess, found)

    def by_ranks(self, permutations: int, seed: int, executor: Executor) -> Table:
        """Mann-Whitney's U of each set's SNPs, against the scores rotated round the genome."""
        total, (ranks, tie_factor) = len(self.sites), stats.mid_ranks(self.merit)
        runs_of_gene = np.searchsorted(self.map.gene, np.arange(len(self.genes) + 1))
        member, run = expand_runs(
            runs_of_gene[self.member_gene], runs_of_gene[self.member_gene + 1]
        )
        owner, first, end = merge_runs(
            self.member_set[member], self.map.first[run], self.map.end[run]
        )
        edges, at = np.unique([first, end], return_inverse=True)
        firsts, ends = at.reshape(2, -1)
        rank_sums = functools.partial(
            _rotate,
            np.append(0, ranks.cumsum()),
            edges,
            Lists.of_pairs(owner, firsts, len(self.sets)),
            ends,
        )
        # With enough permutations this is every rotation, and the test is exact.
        shifts = 1 + np.random.default_rng(seed).choice(
            total - 1, min(permutations, total - 1), replace=False
        )
        batches = np.array_split(shifts, -(-len(shifts) // _ROTATIONS_PER_TASK))
        observed, as_high, mean = rank_sums(np.zeros(1, np.int64))[0], 1, 0
        for sums in counted(executor.map(rank_sums, batches), len(batches), "batch"):
            as_high = as_high + (sums >= observed).sum(axis=0)
            mean = mean + sums.sum(axis=0) / len(shifts)
        p = np.divide(as_high, len(shifts) + 1)
        inside = np.bincount(owner, end - first).astype(float)
        u, expected = (sums - inside * (inside + 1) / 2 for sums in (observed, mean))
        z = stats.mann_whitney_z(u, inside, total, tie_factor)
        columns = [
            p,
            false_discovery_rates(p),
            u,
            expected,
            stats.upper_tail(z),
            inside.astype(int),
        ]
        return self._table(columns, z, self.members)

    def _table(self, columns: Sequence[np.ndarray], excess: Floats, genes: list[Ints]) -> Table:
        """Ranked by p, the first column, and then by `excess`."""
        return [
            [
                self.sets[s].id,
                *(column[s].item() for column in columns),
                len(self.members[s]),
                self.sizes[s],
                self.sets[s].description or None,
                ",".join(sorted(self.genes[gene].id for gene in genes[s])) or None,
            ]
            for s in np.lexsort((-excess, columns[0]))
        ]


def _find_all(sets: list[GeneSet], names: GeneNames, path: Input) -> dict[str, Matches]:
    found = {name: names.find(name) for name in dict.fromkeys(n for s in sets for n in s.genes)}
    missing = [name for name, genes in found.items() if not genes]
    if unknown := [name for name in missing if not names.is_ambiguous(name)]:
        examples = names.beside(unknown[0], path.name)
        if len(unknown) == len(found):
            raise BbgpError(f"no gene name matches: {examples}. Use one kind of ID in both.")
        log.warning(
            f"{len(unknown)} of the sets' {len(found)} genes are not annotated: {examples}."
        )
    if ambiguous := list(filter(names.is_ambiguous, missing)):
        log.warning(
            f"{len(ambiguous)} names in {path}, such as {quoted(ambiguous[0])}, are ambiguous: "
            f"each fits several genes of {names.source}, and is left out. Use their IDs."
        )
    return found


def _draw(
    genes_of_snp: Lists,
    sets_of_gene: Lists,
    slots: Ints,
    target: int,
    seed: int,
    batch: tuple[int, int],
) -> Ints:
    rng = np.random.default_rng([seed, batch[0]])
    return stats.draw_gene_counts(genes_of_snp, sets_of_gene, slots, target, batch[1], rng)


def _rotate(running: Floats, edges: Ints, firsts: Lists, ends: Ints, shifts: Ints) -> Floats:
    """A plain function, because a kernel does not pickle by name."""
    return stats.rotated_rank_sums(running, edges, firsts, ends, shifts)
