"""Keys, calendars and blocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.plan import calendar
from flows.plan.market import Market
from flows.runtime.blocks import MIN_DAYS, block_size
from tests.studies import some_prices

PRICES = some_prices(60)
DATES = PRICES.index.to_numpy().astype("datetime64[D]")
RETURNS = np.random.default_rng(0).normal(size=(60, 3))
ROWS = np.arange(60)


def market(returns, dates=DATES):
    return Market(("a", "b", "c"), dates, np.ones_like(returns), returns)


@given(st.integers(0, 59), st.integers(0, 2), st.integers(1, 70))
def test_one_bit_of_a_return_changes_just_the_windows_that_hold_it(row, asset, length):
    changed = RETURNS.copy()
    changed[row, asset] = np.nextafter(changed[row, asset], 9)
    holds = np.isin(ROWS, range(row, row + length))
    old, new = market(RETURNS), market(changed)
    assert ((old.joint_hashes(ROWS, length) != new.joint_hashes(ROWS, length)) == holds).all()
    differs = old.asset_hashes(ROWS, length) != new.asset_hashes(ROWS, length)
    assert (differs == np.outer(holds, np.arange(3) == asset)).all()


def test_a_windows_hash_knows_the_order_of_days_and_assets_but_not_older_history():
    last = np.array([59])
    whole = market(RETURNS).joint_hashes(last, 20)
    assert whole == market(RETURNS[30:], DATES[30:]).joint_hashes(last - 30, 20)
    assert whole != market(RETURNS[:, [1, 0, 2]]).joint_hashes(last, 20)
    assert whole != market(RETURNS[[*range(58), 59, 58]]).joint_hashes(last, 20)


@pytest.mark.parametrize(("refit", "period"), [("weekly", "W-SUN"), ("monthly", "M")])
def test_a_fit_serves_the_rest_of_its_calendar_period(refit, period):
    rows = ROWS[29:]
    expected = pd.Series(rows).groupby(PRICES.index[rows].to_period(period)).transform("min")
    assert calendar.fitting_rows(DATES, rows, 30, refit).tolist() == expected.tolist()


def test_steps_count_from_the_first_possible_day_and_the_last_day_is_always_there():
    assert calendar.forecast_rows(262, 1000, 5).tolist() == [249, 254, 259, 261]
    assert calendar.forecast_rows(41, 31, 5).tolist() == [30, 35, 40]


@given(st.integers(MIN_DAYS, 10_000), st.floats(0, 100), st.integers(1, 10**8))
def test_no_block_is_a_single_window(days, seconds, values):
    size = block_size(days, seconds, values)
    assert MIN_DAYS <= size <= days
    assert days - size != 1
