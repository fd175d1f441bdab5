"""run.json: everything that decides the results, and nothing that does not, such as --jobs."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from bbgp_cli import __version__
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.analysis import Settings
from bbgp_cli.analyses.scan.checks import Finding
from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.scan.null import null_size
from bbgp_cli.formats.inputs import Input

RUN_FORMAT = 1


def run_record(
    source: Source, settings: Settings, results: Results, checks: Sequence[Finding],
    founders: dict[str, Any] | None,
) -> bytes:  # fmt: skip
    reading, given = asdict(source.reading), asdict(settings)
    for name in ("jobs", "scheduler", "block_size", "drop_deletions", "design"):
        del reading[name]
    if isinstance(source.reading.max_coverage, float):
        reading["max_coverage"] = f"{source.reading.max_coverage:g}%"
    reading["min_coverage"] = reading["min_coverage"] or 0
    given |= given.pop("founders") | {"ne": settings.ne and _finite(settings.ne)}
    model, names = results.analysis.model, results.analysis.genome.names
    record = {
        "format_version": RUN_FORMAT,
        "version": __version__,
        "seed": settings.seed,
        "parameters": reading | source.reading.design.flags() | given,
        "columns": {x.path: x.statement for x in Input.existing() if x.statement},
        "design": {
            "source": source.design.source,
            "samples": [
                asdict(sample) | {"columns": [column + 1 for column in sample.columns]}
                for sample in source.design.samples
            ],
        },
        "tallies": {"read": int(source.tally.sum()), **source.causes()},
        "drift_ne": _finite(size for group in model.groups for size in group.drift.ne),
        "null_snps": 0 if model.is_contrast else null_size(results.analysis.genome.size),
        "significant_snps": results.significant,
        "peaks": len(results.findings),
        "linkage": {"bp": model.linkage.width, "mean_r2": float(f"{model.linkage.r2:.3g}")},
        "relative_drift": {
            name: ratio
            for name, ratio in zip(names, model.relative_drift.tolist(), strict=True)
            if ratio != 1
        },
        "organelles": [name for name, yes in zip(names, model.is_organelle, strict=True) if yes],
        "flagged": results.flagged,
        "sample_checks": list(map(asdict, checks)),
        "founders": founders,
    }
    text = json.dumps(record, indent=2, allow_nan=False, default=lambda file: file.path)
    return text.encode() + b"\n"


def _finite(sizes: Iterable[float]) -> list[float | str]:
    return [size if math.isfinite(size) else "inf" for size in sizes]
