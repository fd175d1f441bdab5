"""A sweep's finished runs, kept so that it can resume."""

import json
import os
import re
from dataclasses import asdict
from typing import Any

from bbgp_cli import __version__
from bbgp_cli.engine.output import refuse_input
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.scratch import naming_write_errors
from bbgp_cli.simulation.genome import SimulationInputs
from bbgp_cli.simulation.parameters import Parameters

JOURNAL_FORMAT = 1
# The release that last changed a method's results. Its runs from before that are done again.
# A change to what a seed simulates belongs here for every method.
CHANGED_IN = {"scan": "0.3.0", "founders": "0.3.0"}


def identity_of(given: Parameters, sources: SimulationInputs) -> str:
    """A run is reused only if its parameters and the content of its files are the same."""
    digests = [path.digest() for path in given.files if path]
    # 0.1.0 took other columns of such files, so its runs on them are not the same runs.
    reading = {"by_sex": True} if sources.depend_on_sex else {}
    stated = [path.statement for path in given.files if path and path.statement]
    digests += [str(sorted(statement.items())) for statement in stated]
    return _key(asdict(given) | {"file_digests": digests} | reading)


def _key(record: dict[str, Any]) -> str:
    """A parameter that an earlier release lacked was, in effect, at its default."""
    return json.dumps(asdict(Parameters()) | record, sort_keys=True, default=lambda file: file.path)


def _still_holds(method: str, version: str) -> bool:
    """Nothing is known of a later release."""
    since, then, now = (
        [int(part) for part in re.findall(r"\d+", number)[:3]]
        for number in (CHANGED_IN.get(method, "0.1.0"), version, __version__)
    )
    return then == now or since <= then < now


class Journal:
    """A line of JSON for each finished run."""

    def __init__(self, path: str | None) -> None:
        self.path = path
        if path is not None:
            refuse_input(path)
        self.results: dict[tuple[str, int, str], float] = {}
        if self.path is not None and os.path.exists(self.path):
            with open(self.path, "rb+") as file:
                *lines, torn = file.read().split(b"\n")
                for number, line in enumerate(lines, 1):
                    self._load(line, number)
                file.truncate(file.tell() - len(torn))  # a line that an interruption cut short

    def _load(self, line: bytes, number: int) -> None:
        try:
            entry = json.loads(line)
            precisions = {
                method: float(value)
                for method, value in entry["average_precision"].items()
                if _still_holds(method, entry["version"])
            }
            self._keep(_key(entry["parameters"]), entry["seed"], precisions)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise BbgpError(
                f"{self.path}, line {number}: this is not a run of a sweep. Move the file away."
            ) from None

    def _keep(self, identity: str, seed: int, precisions: dict[str, float]) -> None:
        self.results |= {(identity, seed, method): value for method, value in precisions.items()}

    def add(self, identity: str, seed: int, precisions: dict[str, float]) -> None:
        self._keep(identity, seed, precisions)
        if self.path is not None:
            entry = {"format_version": JOURNAL_FORMAT, "version": __version__, "seed": seed}
            entry |= {"parameters": json.loads(identity), "average_precision": precisions}
            with naming_write_errors(self.path), open(self.path, "a") as file:
                file.write(json.dumps(entry) + "\n")
