"""A day's scenarios of P&L by position."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from flows.desk.question import Question, model_of
from flows.desk.trading_day import TradingDay
from flows.runtime.blas import single_threaded_blas
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.numerals import listed


def scenario_pnl(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    portfolio: str | None = None,
    as_of: date | str | None = None,
    model: str | None = None,
    horizon: int | None = None,
) -> pd.DataFrame:
    """Rebuild the scenarios behind a stored forecast, as each position's P&L in each of them.

    It writes nothing and needs no Prefect server. Bad input raises `warehouse.InputError`.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file. It must have been run.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    portfolio : str, optional
        It can be left out if the study has one portfolio, or one at the top of its tree.
    as_of : date or str, optional
        The forecast day. The default is the newest.
    model : str, optional
        The default is the study's first. A blend has no scenarios of its own, so it gives those of each
        member in turn.
    horizon : int, optional
        The default is the study's shortest.

    Returns
    -------
    DataFrame
        A column for each position, in which a loss is negative. The index has the model and the scenario's
        number, and one model's scenarios are equally likely. `attrs["weights"]` has each model's share: a
        blend's VaR is that mean of its members' VaR, and not a quantile of all the rows.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (251, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> study = flows.Study(data={"prices": ["prices.csv"]}, models=["historical"])
    >>> var = flows.run_study(study, "store", workers=1).forecasts["var"].iloc[-1]
    >>> pnl = flows.scenario_pnl(study, "store")
    >>> pnl.shape, bool(np.isclose(-pnl.sum(axis=1).nsmallest(3).iloc[-1], var))
    ((250, 2), True)
    """
    question = Question.of(study, warehouse, portfolio, model, horizon=horizon)
    label, horizon, day = (
        question.models[0],
        question.horizons[0],
        TradingDay(question, question.day(as_of, "as_of")),
    )
    question.figures(label, horizon, [day.day])  # This refuses a day that was run on other inputs.
    leaves, frames = model_of(question.plan.by_horizon[horizon], label).leaves, {}
    for leaf, _ in leaves:
        with single_threaded_blas():
            forecaster, valuation, _ = day.rebuilt(leaf)
            valuation = valuation.part(np.array([0]), np.arange(len(forecaster.window.assets)))
            pnl, held = forecaster.scenario_pnl(valuation), np.flatnonzero(valuation.is_held[0])
        if pnl is None and not valuation.depends_on.any():
            raise InputError(
                f"{question.portfolio} bears no risk as of {day.day}, so it has no scenarios. Choose another "
                "day."
            )
        if pnl is None:
            raise InputError(
                f"The figures of {leaf.label} are not those of one set of scenarios. Choose a model that has "
                f"one, such as historical or t; the study has {listed(list(question.plan.study.models))}."
            )
        assert valuation.catalogue is not None
        frames[leaf.label] = pd.DataFrame(
            (pnl.sizes[0, held, None] * pnl.per_unit[held]).T,
            columns=[valuation.catalogue.names[item] for item in held],
        )
    found = pd.concat(frames, names=["model", "scenario"])
    found.attrs["weights"] = {leaf.label: share for leaf, share in leaves}
    return found
