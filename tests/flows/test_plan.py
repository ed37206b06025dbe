"""Keys, calendars and blocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.risk.market import Market
from flows.run.keys import InputHashes
from flows.run.model_plan import fitting_rows, forecast_rows
from flows.runtime.blocks import MIN_DAYS, block_size
from tests.studies import some_prices

PRICES = some_prices(60)
DATES = PRICES.index.to_numpy().astype("datetime64[D]")
RETURNS = np.random.default_rng(0).normal(size=(60, 3))
ROWS = np.arange(60)


def hashes(returns, dates=DATES):
    return InputHashes(Market(("a", "b", "c"), dates, np.ones_like(returns), returns), book=None)


@given(st.integers(0, 59), st.integers(0, 2), st.integers(1, 70))
def test_one_bit_of_a_return_changes_just_the_windows_that_hold_it(row, asset, length):
    changed = RETURNS.copy()
    changed[row, asset] = np.nextafter(changed[row, asset], 9)
    holds = np.isin(ROWS, range(row, row + length))
    old, new = hashes(RETURNS), hashes(changed)
    assert ((old.joint_windows(ROWS, length) != new.joint_windows(ROWS, length)) == holds).all()
    differs = old.asset_windows(ROWS, length) != new.asset_windows(ROWS, length)
    assert (differs == np.outer(holds, np.arange(3) == asset)).all()


def test_a_windows_hash_knows_the_order_of_days_and_assets_but_not_older_history():
    last = np.array([59])
    whole = hashes(RETURNS).joint_windows(last, 20)
    assert whole == hashes(RETURNS[30:], DATES[30:]).joint_windows(last - 30, 20)
    assert whole != hashes(RETURNS[:, [1, 0, 2]]).joint_windows(last, 20)
    assert whole != hashes(RETURNS[[*range(58), 59, 58]]).joint_windows(last, 20)


@pytest.mark.parametrize(("refit", "period"), [("weekly", "W-SUN"), ("monthly", "M")])
def test_a_fit_serves_the_rest_of_its_calendar_period(refit, period):
    rows = ROWS[29:]
    expected = pd.Series(rows).groupby(PRICES.index[rows].to_period(period)).transform("min")
    assert fitting_rows(DATES, rows, 30, refit).tolist() == expected.tolist()


def test_steps_count_from_the_first_possible_day_and_the_last_day_is_always_there():
    assert forecast_rows(262, 1000, 5).tolist() == [249, 254, 259, 261]
    assert forecast_rows(41, 31, 5).tolist() == [30, 35, 40]


@given(st.integers(MIN_DAYS, 10_000), st.floats(0, 100), st.integers(1, 10**8))
def test_no_block_is_a_single_window(days, seconds, values):
    size = block_size(days, seconds, values)
    assert MIN_DAYS <= size <= days
    assert days - size != 1
