"""Mapping a task over a sync file's parsed blocks."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from bbgp_cli.engine.progress import progress_bar
from bbgp_cli.engine.tasks import Executor, Result
from bbgp_cli.errors import BbgpError, quoted
from bbgp_cli.formats.counts.sync import SyncFile
from bbgp_cli.formats.counts.sync_layout import Layout
from bbgp_cli.formats.counts.sync_parser import MalformedLine, SyncBlock, parse_block


def map_blocks(
    file: SyncFile, task: Callable[[SyncBlock], Result], executor: Executor
) -> Generator[Result, None, None]:
    """Workers know a bad line's place in their block, and the results before it give the rest."""
    lines, shown = file.lines_above, 0
    with progress_bar(None if file.index else file.stream.size, "B") as advance:
        try:
            for count, result in executor.map(_Parsing(file.layout, task), file.blocks):
                lines += count
                advance(file.stream.position - shown)
                shown = file.stream.position
                yield result
        except MalformedLine as bad:
            index, column, problem, start = bad.args
            line = f"the line {quoted(start)}" if file.index else f"line {lines + index + 1}"
            raise BbgpError(f"{file.stream.name}, {line}, column {column}: {problem}") from None


@dataclass(frozen=True)
class _Parsing:
    layout: Layout
    task: Callable[[SyncBlock], Any]

    def __call__(self, text: bytes) -> tuple[int, Any]:
        block = parse_block(text, self.layout)
        return block.lines, self.task(block)
