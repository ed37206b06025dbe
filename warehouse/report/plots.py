"""The report's pictures as Plotly figures, for notebooks. They need no warehouse."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from copula_core.copulas.base import Copula, checked_columns, checked_copula
from copula_core.dependence import contours
from copula_core.dependence.counting import share_below
from copula_core.dependence.evaluation import Evaluator
from copula_core.extremes.gev import GEV
from copula_core.extremes.pickands import DRAWN_W, dependence_function, empirical_dependence_function
from copula_core.extremes.tail_distribution import TailDistribution, checked_rate
from copula_core.extremes.tail_fit import checked_series
from copula_core.fitting.ranks import column_names, pseudo_obs
from copula_core.fitting.result import Fit
from warehouse.report import charts, pictures
from warehouse.report.blocks import Chart
from warehouse.report.notation import Notation


def plot_contours(
    copula: Copula | Fit, data: ArrayLike | None = None, columns: Sequence[int] = (0, 1)
) -> Figure:
    """Draw the contours of a pair's copula over those of the empirical copula.

    Parameters
    ----------
    copula : Copula or Fit
        The copula, or the result of `copula_core.fit`.
    data : array or DataFrame of shape (n, dim), optional
        The data, of which only the ranks matter.
    columns : pair of int, default (0, 1)
        The two columns to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        The curves along which C(u, v) is 0.02, 0.1, 0.25, 0.5 and 0.75.

    Examples
    --------
    >>> import copula_core as cc, warehouse
    >>> u = cc.Clayton(2.0).sample(500, rng=0)
    >>> [trace.name for trace in warehouse.plot_contours(cc.fit("clayton", u), u).data]
    ['Data', 'clayton']
    """
    whole, pair, names, ranks = _pair_of(copula, data, columns)
    fitted = {getattr(copula, "model", "Copula"): contours.contours(Evaluator(whole).pair(*pair).cdf)}
    seen = None if ranks is None else contours.contours(partial(share_below, ranks))
    return _figure(pictures.contours(names, contours.LEVELS, seen, fitted))


def plot_dependence_function(
    copula: Copula | Fit, data: ArrayLike | None = None, columns: Sequence[int] = (0, 1)
) -> Figure:
    """Draw Pickands' dependence function A(w) of a pair against its nonparametric estimate.

    Parameters
    ----------
    copula : Copula or Fit
        An extreme-value copula, or its fit.
    data : array or DataFrame of shape (n, dim), optional
        The block maxima, of which only the ranks matter.
    columns : pair of int, default (0, 1)
        The two columns to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        A(w) within its bounds: the top is independence, and the V is perfect dependence.

    Examples
    --------
    >>> import copula_core as cc, warehouse
    >>> fitted = warehouse.plot_dependence_function(cc.Gumbel(2.0)).data[-1]
    >>> round(float(min(fitted.y)), 4)  # √½
    0.7071
    """
    whole, pair, names, ranks = _pair_of(copula, data, columns)
    fitted = dependence_function(whole.subcopula(pair), DRAWN_W)
    seen = None if ranks is None else empirical_dependence_function(ranks, DRAWN_W)
    return _figure(pictures.dependence_function("Dependence function", names[0], DRAWN_W, fitted, seen))


def plot_gev_fit(fit: Any, maxima: ArrayLike) -> Figure:
    """Draw a GEV distribution's density over the histogram of block maxima.

    Parameters
    ----------
    fit : TailFit or GEV
        The result of `copula_core.extremes.fit_gev`, or a distribution.
    maxima : array of shape (n,)
        The block maxima.

    Returns
    -------
    plotly.graph_objects.Figure
        The observed and the expected number of blocks.

    Examples
    --------
    >>> import numpy as np, copula_core as cc, warehouse
    >>> maxima = np.random.default_rng(0).gumbel(size=200)
    >>> [trace.name for trace in warehouse.plot_gev_fit(cc.extremes.fit_gev(maxima), maxima).data]
    ['Observed', 'Fitted GEV']
    """
    if not isinstance(law := _law_of(fit), GEV):
        raise ValueError("This is no GEV distribution. For a Pareto tail, use plot_return_periods.")
    tail = pictures.FittedTail(asdict(law), checked_series(maxima, "maxima"))
    return _figure(pictures.gev_fit("GEV fit", [tail], charts.axis("Block maximum", ".4~r")))


def plot_return_periods(
    fit: Any, values: ArrayLike | None = None, *, per_year: float, years: float = 100.0
) -> Figure:
    """Draw the return period against the size of one move.

    Parameters
    ----------
    fit : TailFit, GEV or ParetoTail
        The result of `copula_core.extremes.fit_gev` or `fit_pareto`, or a distribution.
    values : array of shape (n,), optional
        What it was fitted to: the block maxima, or the whole series.
    per_year : float
        The number of those in a year.
    years : float, default 100
        The longest return period to draw.

    Returns
    -------
    plotly.graph_objects.Figure
        The fitted curve, and the largest values at their observed periods.

    Examples
    --------
    >>> import copula_core as cc, warehouse
    >>> curve = warehouse.plot_return_periods(cc.extremes.GEV(0.0, 1.0, 0.0), per_year=1).data[0]
    >>> round(float(curve.x[-2]), 1), round(float(curve.y[-2]))
    (4.6, 100)
    """
    seen = np.empty(0) if values is None else checked_series(values, "values")
    tail = pictures.FittedTail(asdict(_law_of(fit)), seen, checked_rate(per_year, "per_year"))
    axis = charts.axis("Size of the move", ".4~r")
    return _figure(pictures.return_periods("Return periods", {"Fitted": [tail]}, axis, years))


def plot_prices(prices: pd.Series, changes: str = "log") -> Figure:
    """Draw one series' prices above its daily returns.

    Parameters
    ----------
    prices : Series
        The prices, indexed by date. Missing ones are left out.
    changes : {"log", "absolute"}, default "log"
        "absolute" draws differences in place of returns, as a yield or a spread needs.

    Returns
    -------
    plotly.graph_objects.Figure
        Two charts on one axis of time.

    Examples
    --------
    >>> import pandas as pd, warehouse
    >>> prices = pd.Series([100.0, 150.0, 75.0], pd.bdate_range("2024-01-01", periods=3), name="A")
    >>> warehouse.plot_prices(prices).data[1].y.tolist()
    [0.5, -0.5]
    """
    if not isinstance(prices, pd.Series) or not isinstance(prices.index, pd.DatetimeIndex):
        raise ValueError('Pass one pandas Series with a DatetimeIndex, such as prices["USD"].')
    if changes not in ("log", "absolute"):
        raise ValueError(f'changes is "log" or "absolute", not {changes!r}.')
    known = prices.dropna().sort_index()
    values, name = known.to_numpy(float), "the series" if prices.name is None else str(prices.name)
    if changes == "log" and (values <= 0.0).any():
        raise ValueError('A price is 0 or less, so it has no return. Pass changes="absolute".')
    days, notation = known.index.tz_localize(None).to_numpy(), Notation(changes == "absolute")
    return _figure(*pictures.prices_and_changes(name, days, values, notation, len(values)))


def _pair_of(
    given: Copula | Fit, data: ArrayLike | None, columns: Sequence[int]
) -> tuple[Copula, list[int], list[str], np.ndarray | None]:
    """The whole copula, the two columns, their names, and their ranks if there are data."""
    copula = given.copula if isinstance(given, Fit) else checked_copula(given)
    if len(pair := checked_columns(columns, copula.dim)) != 2:
        raise ValueError(f"Choose two columns, not {len(pair)}.")
    if data is not None and np.shape(data)[1:] != (copula.dim,):
        raise ValueError(
            f"The data must have the copula's {copula.dim} columns, but have shape {np.shape(data)}."
        )
    known = column_names(data) or (given.names if isinstance(given, Fit) else None)
    names = [known[column] if known else f"column {column}" for column in pair]
    return copula, pair, names, None if data is None else np.asarray(pseudo_obs(data))[:, pair]


def _law_of(fit: Any) -> TailDistribution:
    if not isinstance(law := getattr(fit, "law", fit), TailDistribution):
        raise ValueError(f"Expected the result of fit_gev or fit_pareto, not {type(fit).__name__}.")
    return law


def _figure(*drawn: Chart) -> Figure:
    """The charts below each other."""
    titles = [charts.label(chart.title, 80) for chart in drawn]
    figure = make_subplots(len(drawn), 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.12)
    for row, chart in enumerate(drawn, 1):
        for trace in chart.traces:
            figure.add_scatter(**trace, showlegend=bool(trace["name"]), row=row, col=1)
        figure.update_xaxes(chart.layout["xaxis"], row=row).update_yaxes(chart.layout["yaxis"], row=row)
        for annotation in chart.layout.get("annotations", ()):
            figure.add_annotation(annotation, row=row, col=1)
    return figure.update_layout(template="plotly_white", height=500, margin={"t": 50})
