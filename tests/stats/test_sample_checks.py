"""Swapped, foreign and contaminated samples and outlying depths are named; clean ones are not."""

import numpy as np
import pytest
from support import unlinked_loci

from bbgp_cli.analyses.scan.checks import check_samples
from bbgp_cli.figures import style
from bbgp_cli.figures.samples import depth_by_sample, sample_components
from bbgp_cli.formats.counts.snps import Sites
from bbgp_cli.formats.design.experiment import Design

SNPS = 4000


def evolved(size, seed=1):
    """Each sample's counts and depths. One SNP in twenty is selected."""
    rng = np.random.default_rng(seed)
    s = np.where(np.arange(SNPS) % 20, 0, 0.1)[:, None]
    counts, depths, names = unlinked_loci(rng, SNPS, s, size, 4, (0, 15, 30, 45, 60), 60)
    return {name: (counts[:, k], depths[:, k]) for k, name in enumerate(names)}


@pytest.fixture(scope="module")
def clean():
    return evolved(300)


def findings(data, snps=SNPS):
    names = list(data)
    times, labels = [float(name[1:-3]) for name in names], [name[-1] for name in names]
    design = Design.of_columns("x", names, times, labels)
    counts, depths = np.array([data[s.name] for s in design.samples], float).T[:snps].swapaxes(0, 1)
    place = np.zeros(len(counts), int)
    found = check_samples(Sites(["c"], *[place] * 5, counts, depths), design)
    assert all(name in finding.message for finding in found for name in finding.samples)
    return [(finding.kind, *sorted(finding.samples)) for finding in found]


def mixed(sample, other, share):
    p = (1 - share) * sample[0] / sample[1] + share * other[0] / other[1]
    return np.round(p * sample[1]), sample[1]


def without(data, *parts):
    return {name: reads for name, reads in data.items() if not any(x in name for x in parts)}


FORMS = {
    "whole": (),
    "one ancestor and gaps": ("F0_R2", "F0_R3", "F0_R4", "F30_R3", "F60_R4"),
    "two lines": ("R3", "R4"),
}


@pytest.mark.parametrize("left_out", [*FORMS.values(), ("R2", "R3", "R4"), ("F15", "F30", "F45")])
@pytest.mark.parametrize("snps", [SNPS, 500, 3, 0])
def test_a_clean_experiment_warns_of_nothing(clean, left_out, snps):
    assert findings(without(clean, *left_out), snps) == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "pair", ["F15_R1 F15_R2", "F60_R1 F60_R2", "F15_R1 F45_R2", "F0_R1 F30_R2", "F30_R1 F45_R1"]
)
def test_swapped_samples_are_both_named_and_nothing_else(clean, form, pair):
    a, b = pair.split()
    assert findings(without(clean, *FORMS[form]) | {a: clean[b], b: clean[a]}) == [("swap", a, b)]


def test_a_swap_that_could_be_at_either_time_names_both_pairs(clean):
    data = without(clean, "F15", "F45") | {"F60_R1": clean["F60_R2"], "F60_R2": clean["F60_R1"]}
    assert findings(data) == [("swap", "F30_R1", "F30_R2", "F60_R1", "F60_R2")]


def test_a_line_that_takes_on_another_is_named(clean):
    late = {f"F{t}_R1": mixed(clean[f"F{t}_R1"], clean[f"F{t}_R3"], 0.4) for t in (45, 60)}
    assert findings(clean | late) == [("contamination", "F45_R1")]
    counts, depths = clean["F60_R3"]
    overrun = {"F60_R1": (np.random.default_rng(1).binomial(depths, counts / depths), depths)}
    assert findings(clean | overrun) == [("mislabelled", "F60_R1")]


def test_a_single_line_that_regains_variation_is_named():
    line = without(evolved(30), "R2", "R3", "R4")
    assert findings(line) == []
    late = {"F60_R1": mixed(line["F60_R1"], line["F0_R1"], 0.25)}
    assert findings(line | late) == [("contamination", "F45_R1", "F60_R1")]


@pytest.mark.parametrize("name", ["F0_R2", "F30_R2", "F60_R2"])
def test_a_sample_of_another_population_is_named(clean, name):
    assert findings(clean | {name: evolved(300, seed=2)[name]}) == [("mislabelled", name)]


def test_outlying_depth_is_named_but_not_a_deep_ancestor(clean):
    rng, data = np.random.default_rng(1), dict(clean)
    for name, depth in (("F0_R1", 600), ("F15_R2", 8), ("F30_R3", 0), ("F45_R4", 600)):
        depths = rng.poisson(depth, SNPS)
        data[name] = np.round(depths * clean[name][0] / clean[name][1]), depths
    assert findings(data) == [("depth", "F15_R2"), ("depth", "F30_R3"), ("depth", "F45_R4")]


def test_figures_colour_lines_by_treatment():
    treatments = ["", "hot", "hot", "cold"]
    design = Design.of_columns("x", "abcd", [0, 9, 9, 9], ["", "1", "2", "3"], treatments)
    figure = sample_components(np.arange(8.0).reshape(4, 2), np.array([0.6, 0.4]), design)
    colours = [line.get_color() for line in figure.axes[0].lines[:3]]
    assert colours == [style.colour(1), style.colour(1), style.colour(0)]
    legend = depth_by_sample(np.ones((5, 4)), design).legends[0]
    assert [text.get_text() for text in legend.texts] == ["ancestor", "hot 1", "hot 2", "cold 3"]
