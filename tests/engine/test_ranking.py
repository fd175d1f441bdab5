"""Formatting rows, and ranking them through the disk."""

import dataclasses

import numpy as np
import pytest

from bbgp_cli.engine.pool import LocalPool
from bbgp_cli.engine.ranking import open_ranking
from bbgp_cli.engine.tasks import InProcess
from bbgp_cli.formats.tables.result_rows import Column, format_rows


def rows(values, column, first=0):
    places = np.arange(first, first + len(values))
    return format_rows(["c"], 0 * places, places, [], [column], [np.array(values, float)])


def cells(batches, at):
    text = b"".join(batch.text.tobytes() for batch in batches).decode()
    return [line.split("\t")[at] for line in text.splitlines()]


@pytest.mark.parametrize("digits", [5, 7])
def test_numbers_print_as_printf_does(digits):
    rng = np.random.default_rng(digits)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 12, 20_000)
    values = [*values, 0, 1, 100, 1e-4, 9.99999999, 99999999.9, 1e300, 1e-250, -1e5]
    assert cells([rows(values, Column("x", digits))], 2) == [f"{x:.{digits}g}" for x in values]
    small = [x for x in values if abs(x) < 1e4]
    assert cells([rows(small, Column("x", digits, True))], 2) == [f"{x:z.{digits}f}" for x in small]


def test_missing_and_infinite_values():
    assert cells([rows([np.nan, np.inf, -np.inf], Column("x"))], 2) == ["NA", "inf", "-inf"]


@pytest.mark.parametrize("run_bytes", [300, 5000, 10**7])
@pytest.mark.parametrize(("ranked", "top"), [(True, None), (True, 10), (True, 2000), (False, 900)])
def test_spilling_gives_a_stable_sort_with_missing_values_last(run_bytes, ranked, top):
    values = np.random.default_rng(0).choice([0, 0, 0, 1.5, -2, 7, np.nan, *range(40)], 3000)
    batches = [rows(values[at : at + 37], Column("x"), at) for at in range(0, 3000, 37)]
    expected = np.argsort(-values, kind="stable")[:top].tolist()
    with open_ranking(InProcess(), ranked, top, run_bytes) as ranking:
        found = list(map(int, cells(ranking.arrange(batches), 1)))
    assert found == (expected if ranked else sorted(expected))


@pytest.mark.parametrize(("ranked", "top"), [(True, None), (True, 25_000), (False, 25_000)])
@pytest.mark.parametrize("has_serials", [False, True])
def test_workers_rank_what_they_spilled_and_break_ties_by_serial(ranked, top, has_serials):
    rng = np.random.default_rng(1)
    values = rng.choice([np.nan, 0, 0, 0, *rng.normal(size=20).round(2)], 40_000)
    serials = rng.permutation(40_000) if has_serials else np.arange(40_000)

    def task(span):
        made = rows(values[span], Column("x"), span.start)
        return dataclasses.replace(made, serials=serials[span] if has_serials else None)

    edges = [0, 10, 3000, 3000, *range(3010, 40_000, 2500), 40_000]
    pool = LocalPool(2) if LocalPool.inherits_files else InProcess()
    with open_ranking(pool, ranked, top, 60_000) as ranking:
        batches = pool.map(ranking.spilling(task), map(slice, edges, edges[1:]))
        found = list(map(int, cells(ranking.arrange(batches), 1)))
    best = np.lexsort((serials, -values))[:top].tolist()
    assert found == (best if ranked else sorted(best, key=serials.__getitem__))
