"""Made-up markets with holidays, listings, suspensions and closing hours, whose truth is known."""

import numpy as np
import pandas as pd

from copula_core.margins.spec import MarginSpec
from copula_core.risk.histories import Histories, fit_history
from copula_core.risk.market import Market
from copula_core.risk.window import Window

VOLATILITY = 0.01


def correlated_prices(days, assets="AB", rho=0.5, seed=0, df=None):
    """Prices on weekdays, whose returns all have VOLATILITY and the correlation `rho`."""
    rng = np.random.default_rng(seed)
    common, own = rng.standard_normal((days, 1)), rng.standard_normal((days, len(assets)))
    shocks = np.sqrt(rho) * common + np.sqrt(1 - rho) * own
    if df:
        shocks *= np.sqrt((df - 2) / rng.chisquare(df, (days, 1)))
    dates = pd.bdate_range("2015-01-01", periods=days, name="date")
    return pd.DataFrame(100 * np.exp(VOLATILITY * shocks.cumsum(axis=0)), dates, list(assets))


def half_a_day_apart(days, rho, seed=0):
    """The closes of two markets, of which EARLY closes half a day before LATE."""
    halves = correlated_prices(2 * days, ["EARLY", "LATE"], rho, seed).to_numpy() ** np.sqrt(0.5)
    dates = pd.bdate_range("2015-01-01", periods=days, name="date")
    return pd.DataFrame({"EARLY": halves[::2, 0], "LATE": halves[1::2, 1]}, dates)


def with_holes(prices, share, block=1, seed=0):
    """`prices` less a share of them, removed in blocks of so many days."""
    missing = np.random.default_rng(seed).random((-(-len(prices) // block), prices.shape[1])) < share
    return prices.mask(np.repeat(missing, block, axis=0)[: len(prices)])


def without(prices, asset, start=None, stop=None):
    """`prices` less one asset's from one row up to another."""
    prices = prices.copy()
    prices.iloc[start:stop, prices.columns.get_loc(asset)] = np.nan
    return prices


def returns_of(prices):
    """Each return since the asset's last price, as `cc.forecast` takes them."""
    return np.log(prices).ffill().diff().where(prices.notna())


def market_of(prices, calendar="any"):
    return Market.from_prices(list(prices), prices.index.to_numpy(), prices.to_numpy(), calendar)


def last_window(prices, length=1000, margins=False):
    market = market_of(prices)
    columns, histories = Histories(market, length).window(len(market.dates) - 1)
    fits = [fit_history(history, MarginSpec()) for history in histories] if margins else ()
    return Window([market.assets[j] for j in columns], histories, length, fits)
