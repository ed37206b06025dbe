"""A made-up firm whose desks hold bonds, options, futures and forwards, with the market that they rest on."""

import numpy as np
import pandas as pd

from tests.markets import correlated_prices
from tests.studies import small_study

DAYS, FIRST_POSITIONS, LONG_POINT_ARRIVES = 140, 110, 125
POINTS = {"3 Mo": "3M", "2 Yr": "2Y", "10 Yr": "10Y", "30 Yr": "30Y"}


def _prices():
    rng = np.random.default_rng(4)
    prices = correlated_prices(DAYS, ["STOCK", "SAP", "EURUSD"], 0.3) * [1, 0.5, 0.011]
    prices["VOL"] = 20 * (prices["STOCK"] / 100) ** -3 * np.exp(rng.normal(0, 0.02, DAYS).cumsum())
    moves = rng.normal(0, 0.04, (DAYS, 1)) + rng.normal(0, 0.01, (DAYS, 4))
    prices[list(POINTS)] = np.array([0.1, 1.0, 2.0, 3.0]) + moves.cumsum(axis=0)
    prices.loc[prices.index[:LONG_POINT_ARRIVES], "30 Yr"] = np.nan
    return prices.assign(CREDIT=120 + rng.normal(0, 2, DAYS).cumsum(), OIL=rng.normal(0, 1, DAYS).cumsum())


PRICES = _prices()


def day(row):
    return PRICES.index[row].date()


_OPTION = {"type": "option", "underlying": "STOCK", "volatility": "VOL", "multiplier": 100}
INSTRUMENTS = {
    "note": {"type": "bond", "curve": "UST", "coupon": 0.03, "maturity": day(120).replace(year=2022)},
    "long": {
        "type": "bond",
        "curve": "UST",
        "coupon": 0.05,
        "maturity": day(0).replace(year=2040),
        "spread": "CREDIT",
    },
    "call": _OPTION | {"right": "call", "strike": 95.0, "expiry": day(130)},
    "put": _OPTION | {"right": "put", "strike": 100.0, "expiry": day(0).replace(year=2016), "rate": "UST"},
    "crude": {"type": "future", "underlying": "OIL", "multiplier": 1000},
    "hedge": {"type": "fx-forward", "pair": "EUR/USD", "strike": 1.1, "expiry": day(0).replace(year=2016)},
    "spare": {"type": "bond", "curve": "UST", "coupon": 0.0, "tenor": "5Y"},
}
UNITS = {
    "firm/rates": {"note": 2e6, "long": -3e5},
    "firm/options": {"call": -40, "put": -30, "STOCK": 1000},
    "firm/macro": {"crude": 3, "hedge": -1e5, "SAP": 2000, "2 Yr": 5e4},
}
POSITIONS = pd.DataFrame(
    [(day(FIRST_POSITIONS), desk, *held) for desk, units in UNITS.items() for held in units.items()],
    columns=["date", "portfolio", "asset", "units"],
)
TABLES = {
    "currency": "USD",
    "assets": {
        "SAP": {"currency": "EUR"},
        "EURUSD": {"pair": "EUR/USD"},
        "VOL": {"unit": "percent"},
        "CREDIT": {"unit": "bp"},
        "OIL": {"changes": "absolute"},
    },
    "curves": {"UST": {"kind": "par", "unit": "percent", "points": POINTS}},
    "models": ["historical"],
}


def trading_study(folder, positions=POSITIONS, prices=PRICES, instruments=INSTRUMENTS, keys=None, **tables):
    """Write the firm's files into `folder`, and return a quick study of them. Its options are in a table."""
    listed = {name: terms for name, terms in instruments.items() if terms["type"] == "option"}
    pd.DataFrame(listed).T.to_csv(folder / "instruments.csv", index_label="name")
    positions.to_csv(folder / "positions.csv", index=False)
    files = {"files": [folder / "positions.csv"], "instruments": [folder / "instruments.csv"]} | (keys or {})
    typed = {name: terms for name, terms in instruments.items() if name not in listed}
    return small_study(folder, prices, positions=files, instruments=typed, **(TABLES | tables))
