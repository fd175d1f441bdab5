"""The fly scenario with selection, drift and recombination by fwdpy11, as a check on ours."""

import numpy as np
from datasets import Dataset

from bbgp_cli.simulation.experiment import Experiment
from bbgp_cli.simulation.parameters import Parameters
from bbgp_cli.simulation.wright_fisher import Mosaics


def in_fwdpy11(given: Parameters, seed: int) -> Dataset:
    """Only the founders, the causes and the reads are ours. There is one chromosome."""
    experiment = Experiment(given, seed)
    lines = [_evolved(experiment, 100 * seed + line) for line in experiment.lines]
    genome = experiment.genome
    return Dataset(
        genome.founders, np.concatenate(lines).T, experiment.design_columns, experiment.samples,
        genome.selection.snps, given.coverage, seed,
    )  # fmt: skip


def _base_population(experiment: Experiment):
    """Each cause is a mutation above a node that its carriers descend from at that one base."""
    import fwdpy11
    import tskit

    founders, selection = experiment.genome.founders, experiment.genome.selection
    origins, tables = (
        experiment.base.founders_at(0),
        tskit.TableCollection(experiment.given.length + 1),
    )
    tables.mutations.metadata_schema = fwdpy11.tskit_tools.metadata_schema.MutationMetadata
    tables.time_units, population = "generations", tables.populations.add_row()
    for _ in range(len(origins) // 2):
        individual = tables.individuals.add_row()
        for _ in range(2):
            tables.nodes.add_row(tskit.NODE_IS_SAMPLE, 0, population, individual)
    for key, snp in enumerate(selection.snps):
        at, node = int(founders.pos[snp]), tables.nodes.add_row(time=1, population=population)
        has_second = founders.matrix(slice(snp, snp + 1))[0, origins]
        for carrier in np.flatnonzero(has_second == selection.second_favoured[key]):
            tables.edges.add_row(at, at + 1, node, carrier)
        effect = {"s": selection.s[key], "h": selection.h[key], "origin": 1}
        metadata = effect | {"neutral": 0, "label": 0, "key": key}
        site = tables.sites.add_row(at, "0")
        tables.mutations.add_row(site, node, "1", time=1, metadata=metadata)
    tables.sort()
    return fwdpy11.DiploidPopulation.create_from_tskit(
        tables.tree_sequence(), import_mutations=True
    )


def _genealogy(population):
    """Nodes and edges alone. fwdpy11's own export spends seconds on checking metadata."""
    import tskit

    nodes, edges = np.array(population.tables.nodes), np.array(population.tables.edges)
    tables = tskit.TableCollection(population.tables.genome_length)
    tables.nodes.set_columns(np.zeros(len(nodes), np.uint32), population.generation - nodes["time"])
    tables.edges.set_columns(*(edges[name] for name in ("left", "right", "parent", "child")))
    tables.sort()
    return tables


def _evolved(experiment: Experiment, seed: int) -> np.ndarray:
    """Times × SNPs. Neutral SNPs are read off each segment's ancestor in the base population."""
    import fwdpy11

    given, founders = experiment.given, experiment.genome.founders
    population, morgans = (
        _base_population(experiment),
        given.length * given.recombination_rate / 1e8,
    )
    sizes = [given.population_size]
    demography = fwdpy11.ForwardDemesGraph.tubes(sizes, given.times[-1], burnin_is_exact=True)
    model = fwdpy11.ModelParams(
        recregions=[fwdpy11.PoissonInterval(0, given.length, morgans, discrete=True)],
        rates=(0, 0, None), gvalue=fwdpy11.Multiplicative(1.0), prune_selected=False,
        demography=demography, simlen=given.times[-1],
    )  # fmt: skip

    def record(now, sampler):
        if now.generation in given.times[:-1]:
            sampler.assign(np.arange(now.N, dtype=np.uint32))

    # The public `preserve_first_generation` refuses a population that starts with edges.
    population._record_ancient_samples(list(range(population.N)))
    fwdpy11.evolvets(fwdpy11.GSLrng(seed), population, model, 100, record)
    nodes = {int(time): np.sort(ids) for time, ids, _ in population.sample_timepoints()}
    tables = _genealogy(population)
    origin = np.zeros(tables.nodes.num_rows, int)
    origin[nodes[0]] = experiment.base.founders_at(0)
    frequencies = [experiment.base.frequencies(founders)]
    for time in given.times[1:]:
        links = tables.link_ancestors(nodes[time], nodes[0])
        first, end = np.searchsorted(founders.pos, [links.left, links.right])
        order = np.lexsort((first, links.child))
        order = order[(first < end)[order]]
        segments = np.column_stack([first, origin[links.parent]])[order].astype(np.int32)
        bounds = np.append(np.flatnonzero(segments[:, 0] == 0), len(segments))
        frequencies.append(Mosaics(segments, bounds).frequencies(founders))
    return np.array(frequencies)
