"""The options with which the user states the design."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from bbgp_cli.formats.inputs import Input


@dataclass(frozen=True)
class DesignOptions:
    design: Input | None = None
    times: Sequence[float] | None = None
    replicates: Sequence[str] | None = None
    use_times: Sequence[float] | None = None
    use_replicates: Sequence[str] | None = None
    use_treatment: str | None = None
    control: str | None = None
    design_columns: Sequence[tuple[str, str]] | None = None  # role and heading
    pool_size: float | None = None
    ploidy: int = 2
    # No flag, but what the command makes of the samples. A model of "drift" counts each library
    # once. "Pairs" of samples keep copies, as published. A time "series" adds up no ancestors.
    use_as: Literal["drift", "pairs", "drifting pairs", "series"] = "drift"

    @property
    def has_drift(self) -> bool:
        """Whether pool sizes and the unit of time matter."""
        return self.use_as in ("drift", "drifting pairs")

    @property
    def picks_treatment(self) -> bool:
        return self.use_treatment is not None or self.control is not None

    def flags(self) -> dict[str, Any]:
        """The value of each field that a user can set."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "use_as"}
