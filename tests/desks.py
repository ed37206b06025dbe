"""A made-up trading book in three currencies, and its P&L by plain pandas."""

import numpy as np
import pandas as pd

from tests.markets import correlated_prices, with_holes
from tests.studies import small_study

DAYS, FIRST_POSITIONS = 150, 110
CURRENCY_OF = {"IBM": "USD", "SAP": "EUR", "SONY": "JPY", "BP": "GBp"}
ASSETS = {
    "SAP": {"currency": "EUR"},
    "SONY": {"currency": "JPY"},
    "BP": {"currency": "GBp"},
    "EURUSD": {"pair": "EUR/USD"},
    "USDJPY": {"pair": "USD/JPY"},
    "EURGBP": {"pair": "EUR/GBP"},
}


def _prices():
    levels = {
        "IBM": 1,
        "SAP": 2,
        "SONY": 90,
        "BP": 5,
        "IDLE": 1,
        "EURUSD": 0.011,
        "USDJPY": 1.4,
        "EURGBP": 0.0085,
    }
    prices = correlated_prices(DAYS, list(levels), 0.3) * pd.Series(levels)
    prices.iloc[1:-1, :4] = with_holes(prices.iloc[1:-1, :4], 0.04)
    return prices


def _positions():
    """Two desks trade every third day. They are on opposite sides of IBM, and net out in it."""
    rng, rows = np.random.default_rng(1), []
    for day in PRICES.index[FIRST_POSITIONS::3]:
        ibm, sap, sony, bp, yen = rng.integers(100, 900, 5).tolist()
        rows += [
            (day, "firm/equities/us", "IBM", ibm, "tech"),
            (day, "firm/equities/world", "SAP", sap, "tech"),
            (day, "firm/equities/world", "SONY", -sony, "consumer"),
            (day, "firm/equities/world", "BP", 20 * bp, "energy"),
            (day, "firm/hedges", "IBM", -ibm, "tech"),
            (day, "firm/hedges", "JPY", 1e4 * yen, None),
            (day, "firm/hedges", "USD", 5e4, None),
        ]
    return pd.DataFrame(rows, columns=["date", "portfolio", "asset", "units", "sector"])


PRICES = _prices()
POSITIONS = _positions()


def dollar_values(prices=PRICES):
    """What one unit of each asset and currency is worth in dollars, day by day."""
    p = prices.ffill()
    cash = {"USD": 1.0, "EUR": p["EURUSD"], "JPY": 1 / p["USDJPY"], "GBp": p["EURUSD"] / p["EURGBP"] / 100}
    return pd.DataFrame({asset: p[asset] * cash[code] for asset, code in CURRENCY_OF.items()} | cash)


def units_held(portfolio, positions=POSITIONS):
    """The units of a portfolio and all below it at each day's close."""
    own = positions[(positions["portfolio"] + "/").str.startswith(portfolio + "/")]
    stated = own.pivot_table(values="units", index="date", columns="asset", aggfunc="sum", fill_value=0)
    return stated.reindex(PRICES.index).ffill().dropna()


def desk_study(folder, positions=POSITIONS, prices=PRICES, keys=None, **tables):
    """Write the positions and the prices into `folder`, and return a quick study of them."""
    positions.to_csv(folder / "positions.csv", index=False)
    tables = {"currency": "USD", "assets": ASSETS, "models": ["historical"]} | tables
    return small_study(
        folder, prices, positions={"files": [folder / "positions.csv"]} | (keys or {}), **tables
    )
