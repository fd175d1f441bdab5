"""run.json: everything that decides the results, and nothing that does not, such as --jobs."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from bbgp_cli import __version__
from bbgp_cli.analyses.reading.source import Source
from bbgp_cli.analyses.scan.checks import SampleWarning
from bbgp_cli.analyses.scan.findings import Results
from bbgp_cli.analyses.scan.genome_change import GenomeChange
from bbgp_cli.analyses.scan.settings import Settings
from bbgp_cli.formats.inputs import Input

RUN_FORMAT = 1


def run_record(
    source: Source, settings: Settings, results: Results, change: GenomeChange,
    checks: Sequence[SampleWarning], founders: dict[str, Any] | None,
) -> bytes:  # fmt: skip
    reading, given = asdict(source.reading), asdict(settings)
    for name in ("jobs", "scheduler", "block_size", "drop_deletions", "design"):
        del reading[name]
    if isinstance(source.reading.max_coverage, float):
        reading["max_coverage"] = f"{source.reading.max_coverage:g}%"
    reading["min_coverage"] = reading["min_coverage"] or 0
    given |= given.pop("founders") | {"ne": settings.ne and _finite(settings.ne)}
    model, names = results.analysis.model, results.analysis.genome.names
    design, background = source.design, model.background
    record = {
        "format_version": RUN_FORMAT,
        "version": __version__,
        "seed": settings.seed,
        "parameters": reading | source.reading.design.flags() | given,
        "columns": {x.path: x.statement for x in Input.existing() if x.statement},
        "design": {
            "source": source.design.source,
            "samples": [
                asdict(sample)
                | {"columns": [column + 1 for column in sample.columns]}
                | {"treatment": design.treatment_of(sample)}
                for sample in source.design.samples
            ],
        },
        "tallies": {"read": int(source.tally.sum()), **source.causes()},
        "drift_ne": _finite(model.line_ne),
        "null_snps": results.analysis.null.simulated,
        "significant_snps": results.significant,
        "peaks": len(results.findings),
        "linkage": {
            "bp": background.linkage.width,
            "mean_r2": round(background.linkage.mean_r2, 4),
        },
        "relative_drift": {
            name: ratio
            for name, ratio in zip(names, background.relative_drift.tolist(), strict=True)
            if ratio != 1
        },
        "organelles": [name for name, yes in zip(names, model.is_organelle, strict=True) if yes],
        "flagged": results.flagged,
        "sample_checks": list(map(asdict, checks)),
        "founders": founders,
        "genome_change": change.record(),
        "background": {
            "against": background.against,
            "inflation": background.inflation and round(background.inflation, 3),
            "whole_genome_moved": background.has_moved,
            "spread": round(background.null.spread, 3),
        },
    }
    text = json.dumps(record, indent=2, allow_nan=False, default=lambda file: file.path)
    return text.encode() + b"\n"


def _finite(sizes: Iterable[float]) -> list[float | str]:
    return [size if math.isfinite(size) else "inf" for size in sizes]
