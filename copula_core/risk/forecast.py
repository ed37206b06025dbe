"""VaR and ES from returns in one call, with no warehouse and no Prefect."""

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.display import Displayed
from copula_core.labels import is_pandas
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, Seed
from copula_core.numerics.levels import tail_probability
from copula_core.risk.arguments import (
    are_real,
    checked_exposures,
    checked_implied_series,
    checked_market,
    checked_returns,
)
from copula_core.risk.coverage import data_statuses
from copula_core.risk.day import DEFAULT_SIMULATIONS, RiskRequest, forecast_day
from copula_core.risk.histories import Histories, fit_history
from copula_core.risk.market import ANY, DEFAULT_MAX_STALE, Market
from copula_core.risk.models.base import NO_FIT, Model, ModelSpec
from copula_core.risk.models.blend import Blend, blended_status, weighted_mean
from copula_core.risk.models.stressed import Stressed
from copula_core.risk.positions import Always, Fixed, Portfolio, Spread, WhileTrading
from copula_core.risk.pricing import Pricing
from copula_core.risk.registry import build_model
from copula_core.risk.replay import Past
from copula_core.risk.stress import PastDays
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import OK, Status

MOST_ASSETS_PRINTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """The risk of one portfolio, as `forecast` returns it. Its constructor is not public.

    Attributes
    ----------
    model : str
        The name of the model.
    level : float
        The confidence level.
    horizon : int
        The number of trading days ahead.
    assets : tuple of str
        The names of the columns of the returns. Those of an array are "0", "1" and so on.
    var : float
        Value-at-Risk, in the money of the exposures. A loss is positive.
    es : float
        Expected Shortfall: the mean loss beyond the VaR.
    contributions : Series or array of shape (d,)
        Each asset's share of the ES. They add up to it, and a hedge has a negative one. It is a Series by
        asset if the returns came from pandas.
    status : Status
        "ok", or what went wrong in a margin, the copula, the forecast or the data, and what was done instead.
    pnl : array of shape (scenarios,) or None
        The portfolio's equally likely scenarios of P&L, in which a loss is negative. It is None for
        "blend", "delta-normal", "ewma" and "sum", whose figures are not those of one set of scenarios.
    var_period, es_period : pair of datetime.date, or None
        For "stressed", on returns with dates: the first and the last day behind each figure. Where the two
        differ, `pnl` has the scenarios of the first.

    Examples
    --------
    >>> import numpy as np
    >>> import copula_core as cc
    >>> returns = np.log(1 + np.linspace(-0.05, 0.05, 101))
    >>> risk = cc.forecast(returns, exposures=[1000], model="historical", level=0.95)
    >>> round(risk.var, 6), round(risk.es, 6), risk.pnl.shape
    (45.0, 48.0, (101,))
    """

    model: str
    level: float
    horizon: int
    assets: tuple[str, ...]
    var: float
    es: float
    contributions: Any
    status: Status
    pnl: Array | None
    var_period: tuple[date, date] | None = None
    es_period: tuple[date, date] | None = None

    def _heading(self) -> list[str]:
        lines = [
            f"{self.horizon}-day forecast by {self.model} at {100 * self.level:.10g}%: "
            f"VaR {_money(self.var)}, ES {_money(self.es)}"
        ]
        if self.var_period and self.es_period:
            other = "" if self.es_period == self.var_period else "; for ES, {} to {}".format(*self.es_period)
            lines.append("period: {} to {}".format(*self.var_period) + other)
        if len(self.assets) > MOST_ASSETS_PRINTED:
            lines.append(f"The {MOST_ASSETS_PRINTED} largest shares of {len(self.assets):,} are shown.")
        return lines if self.status == OK else [*lines, f"status: {self.status}"]

    def _table(self) -> list[list[str]]:
        shares = np.asarray(self.contributions)
        largest = np.argsort(-np.abs(shares), kind="stable")[:MOST_ASSETS_PRINTED]
        return [["asset", "share of ES"], *([self.assets[j], _money(shares[j])] for j in largest)]


def forecast(
    returns: ArrayLike,
    exposures: Any = None,
    model: str = "t",
    level: float = 0.99,
    horizon: int = 1,
    rng: Seed = None,
    *,
    simulations: int = DEFAULT_SIMULATIONS,
    method: str | None = None,
    calendar: str = ANY,
    max_stale: int = DEFAULT_MAX_STALE,
    proxies: Mapping[str, str] | None = None,
    implied_volatility: Any = None,
    **options: Any,
) -> Forecast:
    """Forecast a portfolio's Value-at-Risk and Expected Shortfall for the days after its returns end.

    It runs the same code as one day of `copulaflow run`: it fits a margin to each asset and the dependence
    between them, if the model has those, then values the exposures under the model's scenarios.

    Parameters
    ----------
    returns : DataFrame, Series or array of shape (n, d)
        Daily log returns as fractions, such as `np.log(prices).diff()`: one day a row, at least 30. Every row
        is used; a study would take the last 1,000. Rows with dates are put in date order, and any others must
        come oldest first. NaN marks a day on which an asset has no price, and its next return spans the gap:
        `np.log(prices).ffill().diff().where(prices.notna())` gives that. A return across a suspension of two
        weeks or more is left out, and an asset with a short history borrows one.
    exposures : mapping, Series or sequence, optional
        The money in each asset, negative for a short position. A mapping or a Series goes by the names of the
        columns, and an asset that it leaves out is not held. The default spreads a value of 1 evenly over
        the assets that have not stopped.
    model : str
        The name of any model, such as "blend", "t", "hac-gumbel", "frank+clayton", "fhs" or "historical".
    level : float
        The confidence level, from 0.5 to below 1.
    horizon : int
        The number of trading days for which the exposures are held.
    rng : int or numpy.random.Generator, optional
        The seed of the simulation. Without one, each call draws other scenarios.
    simulations : int
        The number of scenarios, for a model that simulates.
    method : str, optional
        How a copula is estimated, such as "ifm" or "itau". The default is maximum likelihood on ranks.
    calendar : str
        The days that count: "any" on which a holding has a price, those "common" to all assets, or those of
        the asset with this name.
    max_stale : int
        The number of days without a price after which an asset counts as stopped, and the status names it.
    proxies : mapping, optional
        For a young asset, the name of the column that stands in for the history that it lacks. The default is
        a cautious one, drawn from the other columns.
    implied_volatility : mapping or DataFrame, optional
        By asset, the levels of an implied volatility that enters its margin, as in `{"SPX": vix}`. Each
        series is as `fit_margin` takes it. For one asset's returns the series itself will do.
    **options
        The keywords of `fit_margin`, such as `volatility="garch"`, which apply to every asset; and the
        model's own options, such as `decay=0.97` for "ewma", `members` and `weights` for "blend",
        or `period=("2008-01-01", "2008-12-31")` for "stressed".

    Returns
    -------
    Forecast
        It has `var`, `es`, `contributions`, `status` and `pnl`.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import copula_core as cc
    >>> draws = stats.norm(0, 0.01).ppf(cc.Gaussian(0.5).sample(1000, rng=0))
    >>> returns = pd.DataFrame(draws, columns=["A", "B"])
    >>> risk = cc.forecast(returns, exposures={"A": 1e6, "B": -5e5}, model="t", level=0.99, rng=0)
    >>> round(risk.var, -4), risk.status  # the true VaR is about 20,000
    (20000.0, 'ok')
    >>> round(float(risk.contributions.sum()) / risk.es, 9)
    1.0
    """
    if not isinstance(model, str):
        raise ValueError(f'model is the name of a model, such as "t" or "fhs", but got {model!r:.60}.')
    labels, dates, values = checked_returns(returns)
    market = checked_market(labels, dates, values, calendar, max_stale, proxies)
    if implied_volatility is not None:
        market = market.with_implied(
            checked_implied_series(implied_volatility, returns, market.assets, dates)
        )
    assets, portfolio = market.assets, _portfolio(market, exposures, labels)
    request = RiskRequest(
        [_checked_level(level)],
        checked_count(simulations, "simulations", 1),
        checked_count(horizon, "horizon", 1),
    )

    keywords = {name: options.pop(name) for name in vars(MarginSpec()) if name in options}
    members, shares = _members(build_model(ModelSpec(model, method, options)))
    uses_margins = any(member.uses_margins for member in members)
    if (unused := [*keywords, *(["implied_volatility"] if market.implied else [])]) and not uses_margins:
        raise ValueError(f"{model} filters no margins, so {' and '.join(unused)} cannot apply. Remove that.")
    specs = [MarginSpec(**keywords)] * len(assets) if uses_margins else []
    for member in members:
        member.check(len(assets), specs if member.uses_margins else [], request.horizon, assets)
    if any(member.simulates for member in members):
        try:
            request.check_simulations(len(assets))
        except ValueError as error:
            raise ValueError(f"simulations: {error}") from None

    last = np.array([len(market.dates) - 1])
    histories, held = Histories(market, int(last[0])), portfolio.exposures(last)
    columns, own = histories.window(int(last[0]))
    if len(lacking := np.setdiff1d(np.flatnonzero(held[0]), columns)):
        raise ValueError(
            f'"{assets[lacking[0]]}" has no return on these days, and none to borrow. Leave it out.'
        )
    margins = [fit_history(history, specs[0]) for history in own] if specs else []
    past = _past(members[0], market, are_real(dates))
    window = Window([assets[j] for j in columns], own, histories.length, margins, past)
    data, valuation = data_statuses(portfolio.membership, histories, last), Valuation(held[:, columns])
    days = []
    for member, stream in zip(members, _streams(members, _generator(rng)), strict=True):
        seen = window if member.uses_margins else replace(window, margins=[])
        fit = member.fit(seen) if member.fits_dependence else NO_FIT
        days.append(forecast_day(member, seen, fit, valuation, request, stream, data))

    contributions = np.zeros(len(assets))
    contributions[columns] = weighted_mean([day.risk.contributions[0, 0] for day in days], shares)
    periods = days[0].periods if are_real(dates) else None
    of_var, of_es = (None, None) if periods is None else map(tuple, periods[0, 0].tolist())
    if is_pandas(returns):
        import pandas as pd

        contributions = pd.Series(contributions, index=labels, name="es")
    return Forecast(
        model=model,
        level=request.levels[0],
        horizon=request.horizon,
        assets=assets,
        var=float(weighted_mean([day.risk.var[0, 0] for day in days], shares)),
        es=float(weighted_mean([day.risk.es[0, 0] for day in days], shares)),
        contributions=contributions,
        status=blended_status([day.statuses[0][0] for day in days]),
        pnl=None if len(days) > 1 or days[0].pnl is None else days[0].pnl.totals()[0],
        var_period=of_var,
        es_period=of_es,
    )


def _past(model: Model, market: Market, has_dates: bool) -> Past | None:
    """What the model "stressed" replays."""
    if not isinstance(model, Stressed):
        return None
    if (model.period or model.since) and not has_dates:
        raise ValueError("A period needs returns with dates, such as a DataFrame with a DatetimeIndex.")
    days = model.days_among(market.dates)
    return Past(PastDays.of(market).replay().part(np.arange(len(market.assets)), days), market.dates[-1])


def _members(model: Model) -> tuple[list[Model], list[float]]:
    """The models that make the forecasts, and their shares in the result: a blend's, or the model alone."""
    if not isinstance(model, Blend):
        return [model], [1.0]
    if Blend.name in model.members:
        raise ValueError('A blend cannot be a member of itself. Take "blend" out of members.')
    try:
        built = {name: build_model(ModelSpec(name)) for name in model.members}
    except ValueError as error:
        raise ValueError(f"members: {error}") from None
    for name, member in built.items():
        if not member.is_forecast:
            raise ValueError(f'"{name}" makes no forecast, so a blend cannot use it. Take it out of members.')
    return [built[name] for name in model.shares], list(model.shares.values())


def _streams(members: Sequence[Model], rng: np.random.Generator) -> list[np.random.Generator]:
    """Each member gets the draws that it would get alone. The last that simulates advances `rng` itself."""
    last = max((place for place, member in enumerate(members) if member.simulates), default=0)
    return [rng if place == last else deepcopy(rng) for place in range(len(members))]


def _portfolio(market: Market, exposures: Any, labels: Sequence[Hashable]) -> Portfolio:
    if exposures is None:
        return Spread("", "", WhileTrading(Pricing(market), np.ones(len(labels), bool)))
    amounts = checked_exposures(exposures, labels)
    return Fixed("", "", Always(Pricing(market), amounts != 0.0), amounts)


def _checked_level(level: Any) -> float:
    if not isinstance(level, Real):
        raise ValueError(f"level is one confidence level, such as 0.99, but got {level!r:.60}.")
    tail_probability(float(level))
    return float(level)


def _generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number from 0 or a NumPy Generator, but got {rng!r:.60}."
        ) from None


def _money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
