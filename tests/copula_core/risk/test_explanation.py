"""The split of a change in risk into its causes, and the search for the best size of a trade."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtri

from copula_core.margins.estimate import refilter
from copula_core.risk import trades
from copula_core.risk.day import RiskRequest
from copula_core.risk.explanation import CAUSES, explain_change, shapley_values
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.models.base import NO_FIT
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from tests.forecasting import ecb_window, model_of

MODELS = ["t", "adaptive-t", "fhs", "historical", "portfolio-fhs", "ewma", "delta-normal"]
BOOK = Valuation(np.array([[2.0, -1.0, 0.5]]))


def forecaster(name, window):
    model = model_of(name)
    fit = model.fit(window) if model.fits_dependence else NO_FIT
    return Forecaster(model, window, fit, RiskRequest([0.95, 0.99], 2048), np.random.default_rng(0))


def moving_causes(days, books=((BOOK, BOOK), (BOOK, BOOK))):
    found = explain_change(days, books)
    assert_allclose(found.causes.sum(axis=-1), found.ends[..., 1] - found.ends[..., 0], atol=1e-14)
    assert_allclose(found.by_item.sum(axis=-2), found.causes, atol=1e-14)
    sizes = np.abs(found.causes).max(axis=(0, 1, 2))
    return [cause for cause, size in zip(CAUSES, sizes, strict=True) if size > 1e-6 * sizes.max()]


@given(st.integers(0, 999))
def test_a_shapley_value_is_the_mean_step_over_all_orders(seed):
    corners, steps = np.random.default_rng(seed).normal(size=(2, 2, 2, 2)), np.zeros(4)
    for order in permutations(range(4)):
        at = [0, 0, 0, 0]
        for cause in order:
            before, at[cause] = corners[tuple(at)], 1
            steps[cause] += corners[tuple(at)] - before
    assert_allclose(shapley_values(corners, 4), steps / 24, atol=1e-12)


@pytest.mark.parametrize("name", MODELS)
def test_a_change_to_one_cause_alone_is_put_down_to_it(name):
    window = ecb_window()
    day, other = forecaster(name, window), Valuation(np.array([[1.0, 3.0, 0.0]]))
    assert moving_causes([day, day], ((BOOK, BOOK), (other, other))) == ["positions"]
    more = Valuation(np.array([[2.0, -1.0, 4.0]]))
    assert explain_change([day, day], ((BOOK, BOOK), (more, more))).by_item.any(
        axis=(0, 1, 2, 4)
    ).tolist() == [False, False, True]
    assert moving_causes([day, day], ((BOOK, other), (BOOK, other))) == ["prices"]

    scales = [1.5, 1.0, 0.7]
    margins = [
        refilter(
            scale * one.returns,
            one.spec,
            dict(one.params) | {"mu": scale * one.params["mu"], "omega": scale**2 * one.params["omega"]},
            one.status,
        )
        for scale, one in zip(scales, window.margins, strict=True)
    ]
    calmer = Window.of(window.assets, window.returns * scales, margins)
    assert moving_causes([day, replace(day, window=calmer)]) == ["volatility"]

    # Each series keeps its own returns, but one of them has them on other days.
    shifted = window.histories[1]._replace(
        dates=window.histories[1].dates - 1, since=window.histories[1].since - 1
    )
    apart = replace(window, histories=[window.histories[0], shifted, window.histories[2]])
    assert moving_causes([day, forecaster(name, apart)]) == ["dependence"]


def test_a_single_series_has_no_dependence_to_blame():
    days, book = (
        [forecaster("t", ecb_window(days)) for days in (500, 400)],
        Valuation(np.array([[0.0, 1.0, 0.0]])),
    )
    assert moving_causes(days, ((book, book), (book, book))) == ["volatility"]


def test_the_least_es_of_normal_returns_is_at_the_least_variance():
    day, items = forecaster("ewma", ecb_window()), np.array([1, 2])
    found = trades.least_es_sizes(trades.assessor(day, BOOK, items), 2, np.array([1]), 2.0)
    covariance = np.cov(day.window.returns.T, aweights=0.94 ** np.arange(500)[::-1], ddof=0)
    means = np.average(day.window.returns, axis=0, weights=0.94 ** np.arange(500)[::-1])
    covariance += np.outer(means, means)
    assert_allclose(found[0], -(covariance @ BOOK.sizes[0])[items] / covariance.diagonal()[items], rtol=1e-4)


def test_no_size_is_the_best_for_what_bears_no_risk_or_always_gains():
    returns = np.column_stack([0.01 * ndtri(np.linspace(0.01, 0.99, 99)), np.zeros(99), np.full(99, 1e-4)])
    assess = trades.assessor(forecaster("historical", Window.of("ABC", returns)), BOOK, np.arange(3))
    assert_allclose(trades.least_es_sizes(assess, 3, np.array([0]), 2.0), [[-2.0, np.nan, np.nan]], rtol=1e-5)
