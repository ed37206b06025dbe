"""What the keys of stored results depend on."""

from unittest.mock import ANY

import numpy as np
import pytest

from copula_core import versions
from copula_core.archimedean.families import GENERATORS
from copula_core.changepoint.table import CRITICAL_VALUES, RANK_FACTORS
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES
from copula_core.risk.market import Market
from copula_core.risk.models import local
from copula_core.risk.models.fhs import FilteredHistorical
from flows import Study
from flows.days import Span
from flows.run import keys as hashing
from flows.run.plan import make_plan
from flows.study.book import StudyData
from tasks import copulas, forecasts, margins
from tests.support import reference

MODELS = {
    "t": {},
    "fhs": {"margins": {"volatility": "egarch"}},
    "historical": {},
    "ewma": {"decay": 0.97},
    "hac-survival-gumbel": {"epsilon": 0, "method": "recursive", "refit": "weekly"},
    "frank+gumbel": {"margins": {"arma": "bic", "distribution": "sged"}},
    "lcp-clayton": {"m0": 40, "rho": 0.5},
}
STUDY = Study(
    data={"assets": ["A", "B", "C"]},
    portfolios={"money": {"exposure": {"A": 1e6}}, "units": {"units": {"B": 3}}},
    forecast={"window": 30},
    models=MODELS,
)


def keys(zeros=0):
    """By model, the keys of the last day's margins, dependence and forecasts. No number here is rounded."""
    values = np.arange(1.0, 121.0).reshape(40, 3)
    returns = values / 1024
    returns[len(returns) - zeros :, 1] = 0.0
    values, returns = (
        np.vstack([np.full(3, first), rest]) for first, rest in ((1, values), (np.nan, returns))
    )
    dates = np.datetime64("2023-12-31") + np.arange(41)
    plan = make_plan(
        StudyData(STUDY, Market(("A", "B", "C"), dates, values, returns, np.zeros((41, 3), bool))), Span()
    )
    last = np.array([40])
    return {
        model.label: [
            model.margin_plan.keys(last, np.arange(3)).tolist() if model.margins else [],
            plan.keys[model.label].copula_keys(last).tolist(),
            plan.keys[model.label].forecast_keys(last).ravel().tolist(),
        ]
        for model in plan.models
    }


def changed(before):
    """By model, which of its three stages have other keys than `before`."""
    moved = {
        label: [new != old for new, old in zip(now, before[label], strict=True)]
        for label, now in keys().items()
    }
    return {label: stages for label, stages in moved.items() if any(stages)}


def test_the_keys_are_those_in_released_warehouses(monkeypatch):
    """reference/keys.json was written by the first release. Only a new version may move a key."""
    for stage, version in ((margins, 1), (copulas, 1), (forecasts, 2)):
        monkeypatch.setattr(stage, "VERSION", version)
    monkeypatch.setattr(versions, "FIRST_VERSION", ANY)
    monkeypatch.setattr(local, "shipped_revision", lambda: None)
    assert keys() == reference("keys")


@pytest.mark.parametrize(
    ("component", "expected"),
    [
        (FilteredHistorical, {"fhs": [False, True, True]}),
        (
            type(GENERATORS["gumbel"]),
            {name: [False, True, True] for name in ("hac-survival-gumbel", "frank+gumbel")},
        ),
        (type(VOLATILITIES["egarch"]), {"fhs": [True, True, True]}),
        (type(DISTRIBUTIONS["sged"]), {"frank+gumbel": [True, True, True]}),
        (type(VOLATILITIES["aparch"]), {}),
        # Any margin may fall back to this one.
        (
            type(VOLATILITIES["constant"]),
            {name: [True] * 3 for name in MODELS if name not in ("historical", "ewma")},
        ),
    ],
)
def test_a_raised_version_changes_the_keys_of_what_rests_on_it_and_no_others(
    component, expected, monkeypatch
):
    before = keys()
    monkeypatch.setattr(component, "version", component.version + 1)
    assert changed(before) == expected


@pytest.mark.parametrize("table", [CRITICAL_VALUES, RANK_FACTORS])
def test_a_change_to_the_shipped_critical_values_changes_the_keys_of_lcp(table, monkeypatch):
    before, (first, *rest) = keys(), table["clayton"][3]
    monkeypatch.setitem(table["clayton"], 3, (first + 0.001, *rest))
    assert changed(before) == {"lcp-clayton": [False, True, True]}


@pytest.mark.parametrize("zeros", [7, 8])
def test_only_the_results_of_a_thinly_traded_window_have_other_keys_than_in_the_first_release(
    zeros, monkeypatch
):
    now = keys(zeros)
    monkeypatch.setattr(hashing, "is_thin", lambda zeros, days: zeros < 0)
    then, is_thin = keys(zeros), zeros >= 30 / 4
    assert now["historical"] == then["historical"]
    margins, copula, forecasts = (
        np.not_equal(*np.array(pair, np.uint64)).tolist() for pair in zip(now["t"], then["t"], strict=True)
    )
    assert (margins, copula, forecasts) == ([False, is_thin, False], [is_thin], [is_thin] * 2)
