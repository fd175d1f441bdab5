"""What explorer.html costs: its size, its share of the scan's CPU time, and its time to load.

--sync and --design name an input in place of the simulated genome. Give their full paths.
"""

import importlib
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from browser import load, offline_browser
from common import bbgp, print_table, run_sections
from speed_inputs import annotation, bgzipped_genome

EXAMPLE = Path(__file__).resolve().parent.parent / "testdata" / "example.sync"
PAGE = Path("scan/explorer.html")
# All that a scan does for the explorer and the bedGraph, under `analyses.scan`.
STEPS = ("run.excerpt_of", "explorer.explorer_page", "run.write_bedgraph")


def writing(given: Any) -> None:
    """The steps are timed within one scan, since two scans differ by more than they cost."""
    bbgp(f"scan {EXAMPLE} --out-dir warm")
    command = ["scan", given.sync or bgzipped_genome(given), "--annotation", annotation()]
    if given.design:
        command += ["--design", given.design]
    child = multiprocessing.get_context("spawn").Process(target=_timed_scan, args=(command,))
    child.start()
    child.join()
    if child.exitcode:
        sys.exit("the scan failed")


def _timed_scan(command: list[str]) -> None:
    from bbgp_cli import cli

    spent: dict[str, float] = {}

    def timed(step: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timing(*arguments: Any) -> Any:
            start, result = time.process_time(), function(*arguments)
            spent[step] = time.process_time() - start
            return result

        return timing

    def scan_and_print(*arguments: Any) -> None:
        scan(*arguments)
        total, added = time.process_time(), sum(spent.values())
        figures = [PAGE.stat().st_size / 1e6, total, added, 100 * added / (total - added)]
        header = ["The file, MB", "`scan`, CPU s", "Of which added, CPU s", "Added, %"]
        print_table(header, [[f"{figure:.1f}" for figure in figures]])

    for step in STEPS:
        name, _, function = f"bbgp_cli.analyses.scan.{step}".rpartition(".")
        module = importlib.import_module(name)
        setattr(module, function, timed(step, getattr(module, function)))
    run = sys.modules["bbgp_cli.analyses.scan.run"]
    scan, run.run = run.run, scan_and_print
    sys.argv[1:] = [*command, "--out-dir", str(PAGE.parent), "--jobs", "1", "--quiet"]
    cli.main()


def loading(given: Any) -> None:
    """Medians, each time in a new tab. CPU time is that of the tab's main thread."""
    rounds = []
    with offline_browser() as browser:
        for _ in range(given.repeats):
            page = browser.new_page()
            session = browser.new_cdp_session(page)
            session.send("Performance.enable", {"timeDomain": "threadTicks"})
            time.sleep(2)  # for the browser's own start-up to end
            load(page, PAGE)
            wall, usable = page.evaluate("performance.now()") / 1000, _thread_seconds(session)
            page.locator("#peaks td button").first.dispatch_event("click")
            page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
            rounds.append((wall, usable, _thread_seconds(session) - usable))
            page.close()
    print_table(
        ["Until usable, wall s", "Until usable, CPU s", "A jump to a peak, CPU s"],
        [[f"{statistics.median(seconds):.2f}" for seconds in zip(*rounds, strict=True)]],
    )


def _thread_seconds(session: Any) -> float:
    metrics = session.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")


if __name__ == "__main__":
    run_sections(__doc__, [writing, loading], snps=2_000_000, repeats=5, sync=None, design=None)
