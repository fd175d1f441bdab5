"""What the user said about the scan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from bbgp_cli.analyses.founders.settings import FounderOptions
from bbgp_cli.formats.inputs import Input


@dataclass(frozen=True)
class Settings:
    ne: Sequence[float] | None = None
    census_size: float | None = None
    linkage: int | None = None
    seed: int = 1
    annotation: Input | None = None
    founders: FounderOptions = field(default_factory=FounderOptions)
    background: Literal["genome", "drift"] | None = None
