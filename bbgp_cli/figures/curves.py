"""Which curves are fitted to a SNP's trajectories, in the report and the explorer alike."""

from bbgp_cli.formats.design.experiment import Design


def curve_samples(design: Design) -> list[list[int]]:
    """The samples of each curve: of all lines, or of the treatment and of its control.

    Bulks have no curve, and nor do two samples, in which change cannot be told from noise.
    """
    groups = [list(range(len(design.samples)))]
    if design.control:
        groups = [design.only(treatment)[1] for treatment in design.treatments]
    return [] if design.bulks or min(map(len, groups)) < 3 else groups
