"""Why a portfolio's risk moved between two days."""

from collections.abc import Sequence
from datetime import date
from itertools import product
from pathlib import Path

import pandas as pd

from flows.desk.question import Question, model_of, rows_of
from flows.run.explanations import explanation_rows
from flows.study.settings import Study
from tasks.declare import Rows
from warehouse.errors import InputError
from warehouse.schema.explanations import EXPLAINED_ASSETS, EXPLANATIONS

KEY = ["portfolio", "model", "level", "horizon"]


def explain(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    portfolio: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    model: str | Sequence[str] | None = None,
    level: float | Sequence[float] | None = None,
    horizon: int | Sequence[int] | None = None,
    by_asset: bool = False,
) -> pd.DataFrame:
    """Split the change in a portfolio's stored VaR and ES between two days into its causes.

    The causes are "positions", "prices", "volatility" and "dependence", whose parts do not depend on their
    order, and "sampling". It writes nothing and needs no Prefect server. Bad input raises
    `warehouse.InputError`.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file. It must have been run.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    portfolio : str, optional
        It can be left out if the study has one portfolio, or one at the top of its tree.
    start, end : date or str, optional
        The two as_of days. The defaults are the newest, and the one before `end`.
    model, level, horizon : one value or a sequence, optional
        The default is all that the study's last run had.
    by_asset : bool
        Give each asset's part instead, with its `main_cause`.

    Returns
    -------
    DataFrame
        It has the columns portfolio, model, level, horizon, cause, var and es. The causes add up to the
        change.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (253, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> study = flows.Study(data={"prices": ["prices.csv"]}, models=["ewma"])
    >>> _ = flows.run_study(study, "store", workers=1)
    >>> parts = flows.explain(study, "store", level=0.99)
    >>> parts.loc[parts["var"] != 0, "cause"].tolist()
    ['volatility', 'dependence']
    """
    rows = explained(Question.of(study, warehouse, portfolio, model, level, horizon), start, end)
    if by_asset:
        return pd.DataFrame(rows[EXPLAINED_ASSETS], columns=[*KEY, "asset", "var", "es", "main_cause"])
    return pd.DataFrame(rows[EXPLANATIONS], columns=[*KEY, "cause", "var", "es"])


def explained(question: Question, start: date | str | None, end: date | str | None) -> Rows:
    """The rows that the views `explanations` and `explained_assets` would have."""
    last = question.day(end, "--end")
    earlier = [day for day in question.days if day < last]
    if start is None and not earlier:
        raise InputError(
            f"{question.portfolio} has no forecast before {last} to compare with. Run an earlier day, or "
            "choose a later --end."
        )
    if (first := earlier[-1] if start is None else question.day(start, "--start")) >= last:
        raise InputError(f"--start {first} must be before --end {last}.")
    found: Rows = {EXPLANATIONS: [], EXPLAINED_ASSETS: []}
    for label, horizon in product(question.models, question.horizons):
        plan, figures = question.plan.by_horizon[horizon], question.figures(label, horizon, [first, last])
        rows = explanation_rows(
            plan,
            model_of(plan, label),
            question.snapshot,
            rows_of(plan, [first, last]),
            [question.place],
            figures,
        )
        for ledger, own in rows.items():
            found[ledger] += [row for row in own if row["level"] in question.levels]
    return found
