"""The LCP forecasting models."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import copula_core as cc
from copula_core.changepoint.calibration import Calibration
from copula_core.changepoint.settings import Settings
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.registry import build_model
from tests.forecasting import ecb_window


@pytest.fixture(scope="module")
def window():
    return ecb_window(600)


@pytest.mark.parametrize("name", ["lcp-hac-survival-gumbel", "lcp-frank", "lcp-gaussian"])
def test_fit_is_lcp_on_the_ranks_of_the_whole_windows_residuals(window, name):
    fitted = build_model(ModelSpec(name)).fit(window)
    found = cc.lcp(cc.pseudo_obs(np.column_stack([margin.residuals for margin in window.margins])), name)
    assert (fitted.n_obs, fitted.steps, fitted.loglik) == (found.length, found.steps, found.fit.loglik)
    assert_array_equal(fitted.params, found.fit.params)


def test_options_are_shared_out_between_the_search_and_the_fit(window):
    options = {"m0": 60, "K": 2, "critical_values": [99, 99], "structure": "((A1.A0).A2)"}
    fitted = build_model(ModelSpec("lcp-hac-gumbel", "ifm", options)).fit(window)
    assert (fitted.n_obs, len(fitted.steps), fitted.structure) == (93, 2, "((A0.A1).A2)")


def test_model_says_what_it_needs_calibrated():
    def needed(dim, **options):
        return build_model(ModelSpec("lcp-hac-survival-joe", options=options)).needed_calibration(dim)

    assert needed(12) == Calibration("hac-joe", 12, Settings())
    assert needed(3, m0=20) == Calibration("hac-joe", 3, Settings(m0=20))
    assert (
        needed(3)
        is needed(3, m0=40, rho=0.5)
        is needed(1, K=2)
        is needed(3, K=1, critical_values=[4])
        is None
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (ModelSpec("lcp-t"), 'LCP has no model "t"'),
        (ModelSpec("lcp-gumbel", "ml"), 'Use "ifm"'),
        (ModelSpec("lcp-gumbel", options={"c": 0.5}), "c must be above 1"),
        (ModelSpec("lcp-gumbel", options={"epsilon": 0.1}), 'no option "epsilon"'),
        (ModelSpec("gumbel", options={"m0": 20}), 'no option "m0"'),
    ],
)
def test_bad_models_are_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        build_model(spec)
