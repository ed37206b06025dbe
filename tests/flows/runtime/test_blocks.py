"""How a stage's days are shared out among tasks."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.runtime.blocks import (
    BLOCK_VALUES,
    MOST_SERIES_IN_A_TASK,
    USUAL_WINDOW_VALUES,
    Series,
    _take_blocks,
)


def tasks_of(lengths, kinds, days, values=1):
    series = [
        Series(str(n), kinds[n % len(kinds)], np.arange(size), list, 0.0, values)
        for n, size in enumerate(lengths)
    ]
    waiting = deque((one, one.rows) for one in series)
    while waiting:
        yield _take_blocks(waiting, days)


@given(st.lists(st.integers(1, 300), min_size=1), st.text("ab", min_size=1), st.integers(0, 1000))
def test_every_day_is_in_one_task_and_a_shared_task_is_of_one_kind_and_not_too_long(lengths, kinds, days):
    found = {str(n): [] for n in range(len(lengths))}
    for blocks in tasks_of(lengths, kinds, days):
        assert len({one.kind for one, _ in blocks}) == 1
        assert len(blocks) == 1 or sum(len(rows) for _, rows in blocks) <= days
        for one, rows in blocks:
            found[one.name] += rows.tolist()
    assert list(found.values()) == [list(range(size)) for size in lengths]


def test_short_series_share_tasks_within_the_bounds_on_memory():
    assert list(map(len, tasks_of([1] * 200, "a", 1000))) == [
        MOST_SERIES_IN_A_TASK,
        200 - MOST_SERIES_IN_A_TASK,
    ]
    assert list(map(len, tasks_of([1] * 12, "a", 1000, values=BLOCK_VALUES // 5))) == [5, 5, 2]


@pytest.mark.parametrize(
    ("windows", "days"), [(0, 5), (USUAL_WINDOW_VALUES, 5), (4 * USUAL_WINDOW_VALUES, 20)]
)
def test_a_block_grows_with_the_windows_that_it_must_carry(windows, days):
    series = Series("t", "t", np.arange(100), list, 0.0, BLOCK_VALUES // 5, windows)
    [(_, rows)] = _take_blocks(deque([(series, series.rows)]), 1000)
    assert len(rows) == days
