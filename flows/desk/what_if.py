"""A portfolio's risk before and after trades."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk import trades as trading
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.models.blend import blended_status, weighted_mean
from copula_core.risk.valuation import Valuation
from copula_core.status import Status
from flows.desk.question import Question, model_of
from flows.desk.trading_day import TradingDay, amounts_of
from flows.run.limits import use_of
from flows.runtime.blas import single_threaded_blas
from flows.study.limits import Limit
from flows.study.net_assets import net_assets_on
from flows.study.settings import Study
from warehouse.errors import InputError

COLUMNS = ["portfolio", "model", "level", "horizon", "var_before", "var_after", "es_before", "es_after"]
Trades = Mapping[str, float]


def what_if(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    trades: Trades | Sequence[Trades] | pd.DataFrame,
    portfolio: str | None = None,
    units: bool = False,
    as_of: date | str | None = None,
    model: str | Sequence[str] | None = None,
    level: float | Sequence[float] | None = None,
    horizon: int | Sequence[int] | None = None,
) -> pd.DataFrame:
    """Give the VaR, the ES and the use of limits of a portfolio and its parents, before and after trades.

    It writes nothing and needs no Prefect server. Bad input raises `warehouse.InputError`.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file. It must have been run.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    trades : mapping, sequence of mappings, or DataFrame
        The amount to add, by asset, instrument or currency; the figures are those of a rerun with the changed
        book. A sequence, or a DataFrame with a row for each, gives alternatives. Those are all valued on the
        scenarios of the present book, which is approximate for a model that tailors them to the book, as the
        default blend does.
    portfolio : str, optional
        It can be left out if the study has one portfolio, or one at the top of its tree.
    units : bool
        Whether the amounts are units. Otherwise they are exposures, in the study's currency.
    as_of : date or str, optional
        The forecast day. The default is the newest.
    model, level, horizon : one value or a sequence, optional
        The default is all that the study's last run had.

    Returns
    -------
    DataFrame
        It has the columns portfolio, model, level, horizon, var_before, var_after, es_before and es_after;
        `used_before` and `used_after`, the highest share of any limit on that row's figures; and `status`.
        Alternatives have a first column `candidate`. One set of trades has a last column `least_es_trades`:
        by name, the amount that would minimise the portfolio's ES, beside the other trades as they are.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (253, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> book = {"book": {"exposure": {"A": 1e6}}}
    >>> study = flows.Study(data={"prices": ["prices.csv"]}, portfolios=book, models=["historical"])
    >>> _ = flows.run_study(study, "store", workers=1)
    >>> [row] = flows.what_if(study, "store", trades={"A": -5e5}, level=0.99).itertuples()
    >>> round(row.var_after / row.var_before, 9), round(row.least_es_trades["A"], -2)
    (0.5, -1000000.0)
    """
    labels, candidates = _candidates(trades)
    names = list(dict.fromkeys(name for one in candidates for name in one))
    question = Question.of(study, warehouse, portfolio, model, level, horizon, names)
    day = TradingDay(question, question.day(as_of, "--as-of"), names)
    frames = [answer.frame(labels) for answer in answers(day, candidates, units, labels is None)]
    return pd.concat(frames, ignore_index=True)


def _candidates(trades: Any) -> tuple[Sequence[Any] | None, Sequence[Trades]]:
    """The labels of the alternatives, or None for one set of trades, and each one's amounts by name."""
    labels: Sequence[Any] | None = None
    if isinstance(trades, pd.DataFrame):
        labels, trades = list(trades.index), trades.fillna(0.0).to_dict("records")
    elif isinstance(trades, Mapping | pd.Series):
        trades = [dict(trades)]
    elif isinstance(trades, Sequence):
        labels = range(len(trades))
    is_well_formed = isinstance(trades, Sequence) and all(
        isinstance(one, Mapping) and all(isinstance(name, str) for name in one) for one in trades
    )
    if not (is_well_formed and any(trades)):
        raise InputError(
            'Give trades as amounts by name, such as {"IBM": 1e6}, or as a list or a DataFrame of those.'
        )
    return labels, trades


@dataclass(frozen=True)
class LimitUse:
    """One limit of a portfolio. Each array has the present book, then each candidate."""

    portfolio: str
    limit: Limit
    value: Array
    maximum: Array
    used: Array
    breached: np.ndarray


@dataclass(frozen=True)
class Answer:
    """What one model says at one horizon.

    `figures` is (VaR or ES, the present book and then each candidate, the day's portfolios, the study's
    levels). `statuses` go by traded portfolio and level. For one set of trades, `least_es_trades` (levels,
    names) has the amounts that minimise the first portfolio's ES, and `least_es` what they bring it to.
    """

    day: TradingDay
    model: str
    horizon: int
    figures: Array
    statuses: Sequence[Sequence[Status]]
    least_es_trades: Array | None = None
    least_es: Array | None = None

    @property
    def levels(self) -> list[tuple[int, float]]:
        """Those that were asked for, each after its place among the study's."""
        question = self.day.question
        return [(question.plan.study.forecast.levels.index(level), level) for level in question.levels]

    def limit_uses(self) -> Iterator[LimitUse]:
        data, places = self.day.question.plan.data, {level: place for place, level in self.levels}
        for p, name in enumerate(self.day.traded):
            for limit in data.study.limits_of(data.book.portfolios[data.book.names.index(name)].entry):
                if limit.applies_to(self.model) and limit.horizon == self.horizon and limit.level in places:
                    values = self.figures[int(limit.measure == "es"), :, :, places[limit.level]]
                    basis = net_assets_on(data, name, np.array([self.day.day], "datetime64[D]"))[0]
                    use = use_of(
                        limit,
                        values[:, p],
                        values[:, self.day.portfolios.index(limit.reference)] if limit.reference else basis,
                    )
                    yield LimitUse(name, limit, values[:, p], use.maximum, use.used, use.breached)

    def frame(self, labels: Sequence[Any] | None) -> pd.DataFrame:
        uses, frames = list(self.limit_uses()), []
        for (p, name), (k, level) in product(enumerate(self.day.traded), self.levels):
            (var, es), own = (
                self.figures[:, :, p, k],
                (one.used for one in uses if (one.portfolio, one.limit.level) == (name, level)),
            )
            used = np.fmax.reduce([np.full(len(var), np.nan), *own])
            values = name, self.model, level, self.horizon, var[0], var[1:], es[0], es[1:]
            columns = dict(zip(COLUMNS, values, strict=True)) | {
                "used_before": used[0],
                "used_after": used[1:],
                "status": str(self.statuses[p][k]),
            }
            if labels is not None:
                columns = {"candidate": labels} | columns
            elif self.least_es_trades is not None:
                best = dict(zip(self.day.names, self.least_es_trades[k].tolist(), strict=True))
                columns["least_es_trades"] = [None if p else best]
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames)


def answers(
    day: TradingDay, candidates: Sequence[Trades], units: bool, is_one_set: bool, with_least_es: bool = True
) -> list[Answer]:
    """An answer for each model and horizon of the question. Only one set of trades is valued exactly."""
    question, amounts, found = day.question, amounts_of(candidates, day.names), []
    per_amount = day.sizes_per_amount(units)
    for label, horizon in product(question.models, question.horizons):
        question.figures(label, horizon, [day.day])  # This refuses a day that was run on other inputs.
        leaves = model_of(question.plan.by_horizon[horizon], label).leaves
        with single_threaded_blas():
            members = _Members(day, [day.rebuilt(leaf) for leaf, _ in leaves], [share for _, share in leaves])
            value = members.exactly if is_one_set else members.on_one_set_of_scenarios
            answer = Answer(day, label, horizon, *value(amounts * per_amount))
            if is_one_set and with_least_es:
                sizes, es = members.least_es(amounts[0] * per_amount)
                answer = replace(
                    answer,
                    least_es_trades=sizes / np.where(per_amount != 0.0, per_amount, np.nan),
                    least_es=es,
                )
        found.append(answer)
    return found


@dataclass(frozen=True)
class _Members:
    """The models behind one of the study's, each as `TradingDay.rebuilt` gives it, and their shares."""

    day: TradingDay
    rebuilt: Sequence[tuple[Forecaster, Valuation, IntArray]]
    shares: Sequence[float]

    def exactly(self, added: Array) -> tuple[Array, list[list[Status]]]:
        """The figures before and after one set of trades, and the statuses after it."""
        is_traded = np.arange(len(self.day.portfolios))[:, None] < len(self.day.traded)
        figures, statuses = [], []
        for forecaster, valuation, items in self.rebuilt:
            before, after = (
                forecaster.forecast(one)
                for one in (valuation, trading.after(valuation, items, added * is_traded))
            )
            figures.append(np.array([[before.risk.var, after.risk.var], [before.risk.es, after.risk.es]]))
            statuses.append(after.statuses)
        return weighted_mean(figures, self.shares), self._blended(statuses)

    def on_one_set_of_scenarios(self, added: Array) -> tuple[Array, list[list[Status]]]:
        """The figures before and after each candidate, and the statuses before."""
        added, figures, statuses = np.vstack([np.zeros(added.shape[1]), added]), [], []
        for forecaster, valuation, items in self.rebuilt:
            by_portfolio = [
                trading.assessor(forecaster, _alone(valuation, p), items)(added * (p < len(self.day.traded)))
                for p in range(len(valuation.sizes))
            ]
            figures.append(np.stack(by_portfolio, axis=2))
            statuses.append(forecaster.forecast(valuation).statuses)
        return weighted_mean(figures, self.shares), self._blended(statuses)

    def least_es(self, added: Array) -> tuple[Array, Array]:
        """The size of each trade that minimises the first portfolio's ES, and that ES, (levels, names)."""
        question, count = self.day.question, len(added)
        levels = np.flatnonzero(np.isin(question.plan.study.forecast.levels, question.levels))
        traded = [
            (one, trading.after(_alone(valuation, 0), items, added[None]), items)
            for one, valuation, items in self.rebuilt
        ]
        assess = trading.blended([trading.assessor(*one) for one in traded], self.shares)
        scale = max(np.abs(traded[0][1].sizes).max(), np.abs(added).max()) or 1.0
        further = trading.least_es_sizes(assess, count, levels, scale)
        # The search had fixed scenarios, so the ES that it leads to is found as a rerun would find it.
        steps = (np.nan_to_num(further)[:, :, None] * np.eye(count)).reshape(-1, count)
        es = [
            one.forecast(trading.after(_alone(valuation, 0, len(steps)), items, steps)).risk.es
            for one, valuation, items in traded
        ]
        sizes, least = np.full((2, len(question.plan.study.forecast.levels), count), np.nan)
        sizes[levels] = added + further
        least[levels] = weighted_mean(es, self.shares)[np.arange(len(steps)), levels.repeat(count)].reshape(
            -1, count
        )
        return sizes, np.where(np.isnan(sizes), np.nan, least)

    def _blended(self, statuses: Sequence[Sequence[Sequence[Status]]]) -> list[list[Status]]:
        """One status by portfolio and level, from those of each member."""
        return [list(map(blended_status, zip(*own, strict=True))) for own in zip(*statuses, strict=True)]


def _alone(valuation: Valuation, portfolio: int, copies: int = 1) -> Valuation:
    """The valuation of one portfolio, so many times, with all of the rows."""
    chosen = [portfolio] * copies
    return replace(valuation, sizes=valuation.sizes[chosen], held=valuation.is_held[chosen])
