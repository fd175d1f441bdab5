"""Single SNPs over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bbgp_cli.arrays import Floats
from bbgp_cli.figures import style
from bbgp_cli.formats.design.experiment import Design
from bbgp_cli.formats.tables.loci import natural_key
from bbgp_cli.stats import gp
from bbgp_cli.stats.gp.band import Z_95, fitted_curve


@dataclass(frozen=True)
class SnpReads:
    chrom: str
    pos: int
    allele: str  # the rising one, which `counts` are of
    counts: Floats
    depths: Floats

    @property
    def title(self) -> str:
        return f"{style.label(self.chrom, 24)}:{self.pos}"


def replicate_groups(design: Design) -> dict[str, np.ndarray]:
    """Each replicate's samples, as a mask. Samples with no replicate are one group, named ""."""
    labels = np.array([sample.replicate or "" for sample in design.samples], object)
    if design.samples[0].replicate is not None:
        labels[list(design.ancestors)] = "ancestor"
    return {label: labels == label for label in sorted(set(labels), key=natural_key)}


def replicate_legend(figure: Figure, design: Design) -> None:
    labels = list(replicate_groups(design))
    if labels != [""] and len(labels) <= 32:
        marks = [
            Line2D([], [], color=style.colour(k), marker=style.marker(k), ls="", ms=4)
            for k in range(len(labels))
        ]
        texts = [style.label(label, 14) for label in labels]
        columns = min(len(labels), 90 // (max(map(len, texts)) + 7))
        figure.legend(
            marks,
            texts,
            title="Replicate",
            loc="outside upper center",
            ncols=columns,
            handletextpad=0.1,
        )


def model_fits(snps: Sequence[SnpReads], design: Design) -> Figure:
    """A row for each SNP: the time-dependent model, and the time-independent one."""
    figure, times = Figure((style.WIDTH, 0.85 + 2.5 * len(snps))), design.times
    fit = gp.fit(np.array([s.counts for s in snps]), np.array([s.depths for s in snps]), times)
    rows = figure.subplots(len(snps), 2, sharey="row", squeeze=False)
    for snp, (left, right), *fitted in zip(snps, rows, *fit, strict=True):
        ln_bf, length_scale, signal_var, noise_var, null_noise_var = fitted
        _model(left, snp, design, length_scale, signal_var, noise_var)
        _model(right, snp, design, np.inf, 0.0, null_noise_var)
        left.set_title(
            f"{snp.title}, ln BF = {ln_bf:.2f}\nTime-dependent\n"
            f"length scale {length_scale:.3g}, signal var. {signal_var:.2g}, "
            f"noise var. {noise_var:.2g}",
            fontsize=7.5,
        )
        right.set_title(f"Time-independent\nnoise var. {null_noise_var:.2g}", fontsize=7.5)
        left.set_ylabel(f"Frequency of {snp.allele}")
    replicate_legend(figure, design)
    figure.legend(
        [Patch(color="black", alpha=alpha, lw=0) for alpha in (0.19, 0.1)],
        ["95% band of the fitted curve", "The same, with the fitted noise"],
        loc="outside lower center", ncols=2,
    )  # fmt: skip
    return figure


def _model(
    axes: Axes,
    snp: SnpReads,
    design: Design,
    length_scale: float,
    signal_var: float,
    noise_var: float,
) -> None:
    """The dark band holds the curve with 95% probability. The light one adds the fitted noise."""
    times, seen = design.times, snp.depths > 0
    mean, variance = gp.beta_binomial(snp.counts, snp.depths)
    at = np.linspace(times[0] - 0.04 * np.ptp(times), times[-1] + 0.04 * np.ptp(times), 200)
    curve = fitted_curve(snp.counts, snp.depths, times, length_scale, signal_var, noise_var, at)
    for band in (curve.band(noise_var), curve.band()):
        axes.fill_between(at, *band, color="black", alpha=0.1, lw=0)
    axes.plot(at, curve.mean, color="black", lw=1.2)
    groups = replicate_groups(design)
    nudge = np.ptp(times) * min(0.012, 0.07 / len(groups))
    for k, shown in enumerate(mask & seen for mask in groups.values()):
        axes.errorbar(
            times[shown] + (k - (len(groups) - 1) / 2) * nudge, mean[shown],
            Z_95 * np.sqrt(variance[shown]),
            fmt=style.marker(k), color=style.colour(k), ms=3, lw=0.7,
        )  # fmt: skip
    axes.set_xlabel("Time")
    axes.margins(x=0)
