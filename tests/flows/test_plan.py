"""Keys, calendars and blocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.risk.histories import Histories
from copula_core.risk.market import Market
from flows import Study
from flows.days import Span
from flows.run.keys import InputHashes
from flows.run.plan import make_plan
from flows.runtime.blocks import MIN_DAYS, block_size
from flows.study.book import StudyData
from tests.studies import some_prices

PRICES = some_prices(61)
DATES = PRICES.index.to_numpy().astype("datetime64[D]")
RETURNS = np.random.default_rng(0).normal(size=(60, 3))
ROWS, COLUMNS = np.arange(1, 61), np.arange(3)


def hashes(returns, length, dates=DATES):
    """The hash of each day's window of all assets, and those of each asset's."""
    market = Market.from_returns("abc", dates, np.vstack([np.full(3, np.nan), returns]))
    found, histories, rows = InputHashes(market, book=None), Histories(market, length), ROWS[: len(returns)]
    return found.joint_windows(histories, rows, COLUMNS), found.asset_windows(
        histories, rows[:, None], COLUMNS
    )


@given(st.integers(0, 59), st.integers(0, 2), st.integers(1, 70))
def test_one_bit_of_a_return_changes_just_the_windows_that_hold_it(row, asset, length):
    changed = RETURNS.copy()
    changed[row, asset] = np.nextafter(changed[row, asset], 9)
    holds = np.isin(ROWS - 1, range(row, row + length))
    old, new = hashes(RETURNS, length), hashes(changed, length)
    assert ((old[0] != new[0]) == holds).all()
    assert ((old[1] != new[1]) == np.outer(holds, asset == COLUMNS)).all()


def test_a_windows_hash_knows_the_order_of_days_and_assets_but_not_older_history():
    whole = hashes(RETURNS, 20)[0][-1]
    assert whole == hashes(RETURNS[30:], 20, DATES[30:])[0][-1]
    assert whole != hashes(RETURNS[:, [1, 0, 2]], 20)[0][-1]
    assert whole != hashes(RETURNS[[*range(58), 59, 58]], 20)[0][-1]


def model_plan(prices, **forecast):
    market = Market.from_prices(list(prices), prices.index.to_numpy(), prices.to_numpy())
    return make_plan(
        StudyData(Study(data={"assets": list(prices)}, forecast=forecast), market), Span()
    ).models[0]


@pytest.mark.parametrize(("refit", "period"), [("weekly", "W-SUN"), ("monthly", "M")])
def test_a_fit_serves_the_rest_of_its_calendar_period(refit, period):
    model = model_plan(PRICES, window=30, refit=refit)
    expected = pd.Series(model.rows).groupby(PRICES.index[30:].to_period(period)).transform("min").tolist()
    assert model.fitting_rows(model.rows).tolist() == expected
    assert model.margin_plan.fitted(model.rows, np.array(1)).tolist() == expected


def test_steps_count_from_the_first_possible_day_and_the_last_day_is_always_there():
    assert model_plan(some_prices(263), step=5).rows.tolist() == [250, 255, 260, 262]
    assert model_plan(some_prices(42), window=31, step=5).rows.tolist() == [31, 36, 41]


@given(st.integers(MIN_DAYS, 10_000), st.integers(0, 20_000))
def test_no_block_is_a_single_window(days, wanted):
    size = block_size(days, wanted)
    assert MIN_DAYS <= size <= days
    assert days - size != 1
