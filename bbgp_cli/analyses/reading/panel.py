"""A panel of founders, read beside the sync file that it is for."""

from collections.abc import Sequence

import numpy as np

from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_cells import has_made_up_letters
from bbgp_cli.formats.founders.panel import Panel, read_panel
from bbgp_cli.formats.founders.panel_layout import FounderChoice
from bbgp_cli.formats.inputs import Input


def panel_for(source: Source, path: Input, named: Sequence[str] | None) -> Panel:
    """With the founders that the user `named`, or else all that are not the reads' own samples."""
    samples = [name for sample in source.design.samples for name in sample.name.split("+")]
    pools = {*(source.file.layout.header or ())}
    if source.reading.design.design is not None:
        pools.update(samples)
    panel = read_panel(path, FounderChoice(named or (), pools))
    has_others = not np.isin([panel.ref, panel.alt], list(b"AT")).all()
    if has_others and has_made_up_letters(source.file.first_lines):
        raise BbgpError(
            f"the letters of {source.name} are made up: its reference is N, and its alleles A and "
            f"T. They cannot be matched to those of {path}. Add `ref` and `alt` columns to the "
            "table of counts, and convert it again."
        )
    return panel
