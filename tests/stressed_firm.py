"""A firm of nested desks with shares, oil, bonds and options, on made-up markets, and its stress test."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from flows.run.flow import run_study
from flows.stress.flow import stress_study
from flows.study.settings import Study

DAYS = pd.bdate_range("2018-01-01", periods=521, name="date")
# On this day only the index is shut, and the European shares crash.
HOLIDAY, WEEK = DAYS[300], (DAYS[400], DAYS[404])
BOND_YEARS = (DAYS[-1] + pd.DateOffset(years=10) - DAYS[-1]).days / 365
POSITIONS = """date,portfolio,asset,units,exposure
2018-01-01,firm/shares/us,SPX,,2e6
2018-01-01,firm/shares/europe,DAX,,3e6
2018-01-01,firm/options,call,-1000,
2018-01-01,firm/options,put,-1000,
2018-01-01,firm/rates,zero,1e7,
2018-01-01,firm/oil,OIL,1e4,
"""
OPTION = {"type": "option", "underlying": "SPX", "strike": "atm", "expires_in": "30D", "volatility": "VIX"}
SCENARIOS = {
    "crash": {"moves": {"SPX": "-10%"}},
    "rates": {"moves": {"UST": "+50bp", "2Y": "+10bp"}},
    "fear": {"moves": {"SPX": "-5%", "VIX": "+10pt", "OIL": "-20"}},
    "holiday": {"date": HOLIDAY.date()},
    "week": {"period": [day.date() for day in WEEK]},
}


def _prices():
    """The oil price is negative at times. Yields are in per cent."""
    loadings = np.array([0.9, 0.7, -0.6, 0.3, 0.3, 0.3])
    corr = np.outer(loadings, loadings)
    corr[4, 5] = corr[5, 4] = 0.8
    np.fill_diagonal(corr, 1.0)
    z = stats.multivariate_t(shape=corr, df=8, seed=0).rvs(len(DAYS))
    z[300, 1] = -9.0
    sums = pd.DataFrame(z.cumsum(axis=0), DAYS, ["SPX", "DAX", "VIX", "OIL", "2Y", "10Y"])
    sums -= sums.iloc[-1]
    prices = np.exp(sums[["SPX", "DAX", "VIX"]] * [0.01, 0.01, 0.01]) * [3000.0, 12000.0, 20.0]
    prices = prices.join(sums[["OIL", "2Y", "10Y"]] * [2.0, 0.04, 0.05] + [10.0, 2.0, 3.0])
    prices.loc[HOLIDAY, ["SPX", "VIX"]] = np.nan
    return prices


PRICES = _prices()


def desk_study(folder, **tables):
    PRICES.to_csv(folder / "prices.csv")
    (folder / "positions.csv").write_text(POSITIONS)
    curve = {"kind": "zero", "unit": "percent", "frequency": 0, "points": {"2Y": "2Y", "10Y": "10Y"}}
    return Study(
        name="firm",
        data={"prices": [folder / "prices.csv"]},
        positions={"files": [folder / "positions.csv"]},
        assets={"VIX": {"unit": "percent"}, "OIL": {"changes": "absolute"}},
        curves={"UST": curve},
        instruments={
            "zero": {"type": "bond", "curve": "UST", "coupon": 0.0, "tenor": "10Y"},
            "call": OPTION | {"right": "call"},
            "put": OPTION | {"right": "put"},
        },
        **tables,
    )


@cache
def stressed_desks(base):
    """The stress test with every series following and with reverse stresses. Tests must not change it."""
    folder = base / "stressed desks"
    folder.mkdir()
    stress = {
        "scenarios": SCENARIOS,
        "conditional": True,
        "reverse": {"firm": "2%", "firm/options": 15_000, "firm/rates": 1e9},
        "pairs": [["OIL", "10Y"]],
    }
    study = desk_study(folder, stress=stress, forecast={"simulations": 4096})
    return stress_study(study, folder / "store", workers=1)


def straddle_loss(spx, vix):
    """What the short straddle loses at once as the index and its volatility change by these fractions."""

    def value(price, volatility):
        deviation = volatility * np.sqrt(30 / 365)
        d = np.log(price / 3000.0) / deviation + deviation / 2
        return price * (2 * stats.norm.cdf(d) - 1) - 3000.0 * (2 * stats.norm.cdf(d - deviation) - 1)

    return 1000 * (value(3000.0 * (1 + spx), 0.2 * (1 + vix)) - value(3000.0, 0.2))


@cache
def stressed_forecasts(base):
    """A run of the model "stressed", on the worst year and on a named period. Tests must not change it."""
    folder = base / "stressed forecasts"
    folder.mkdir()
    crisis = {"model": "stressed", "period": [DAYS[0].date(), DAYS[299].date()]}
    models = {"stressed": {}, "crisis": crisis, "historical": {}}
    forecast = {"window": 100, "step": 100, "levels": [0.95], "horizons": [1, 10]}
    limits = [{"model": "historical", "horizon": 10, "times": 0.1, "reference": "firm"}]
    study = desk_study(
        folder, models=models, forecast=forecast, portfolios={"firm/rates": {"limits": limits}}
    )
    return run_study(study, folder / "store", workers=1)
