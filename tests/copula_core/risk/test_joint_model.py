from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copula_core.copulas.gaussian import Gaussian
from copula_core.margins.estimate import refilter
from copula_core.risk.models import joint as joint_model
from tests.forecasting import ecb_window, forecast, model_of, window_of


@pytest.fixture(scope="module")
def joint():
    return model_of("gaussian", "ml").fit(ecb_window(400))


def stored_margins(fit, window):
    named = dict(zip(fit.param_names, fit.params, strict=True))
    return [
        refilter(m.returns, m.spec, {name: named[f"{name}[{asset}]"] for name in m.params})
        for asset, m in zip(window.assets, window.margins, strict=True)
    ]


def test_the_stored_parameters_are_likelier_than_the_two_step_fit(joint):
    window = ecb_window(400)
    margins = stored_margins(joint, window)
    u = np.column_stack([m.law.cdf(m.residuals) for m in margins])
    assert joint.status == "ok"
    assert joint.loglik == pytest.approx(Gaussian(0.0, 3).with_params(joint.params[:3]).logpdf(u).sum())
    two_step = model_of("gaussian", "ifm").fit(window).loglik + sum(m.loglik for m in window.margins)
    assert joint.loglik + sum(m.loglik for m in margins) > two_step + 0.1


@pytest.mark.parametrize("days", [400, 500])
def test_forecasts_filter_their_own_window_with_the_joint_margins(joint, days):
    window = ecb_window(days)
    copula = replace(model_of("gaussian").fit(window), params=joint.params[:3])
    expected = forecast("gaussian", replace(window, margins=stored_margins(joint, window)), fit=copula)
    assert_array_equal(forecast(model_of("gaussian", "ml"), window, fit=joint).es, expected.es)
    assert not np.allclose(forecast("gaussian", window, fit=copula).es, expected.es, rtol=1e-3)


def test_a_failed_joint_fit_gives_the_two_step_forecast_and_says_so(monkeypatch):
    monkeypatch.setattr(joint_model, "fit_jointly", lambda *_: 1 / 0)
    model, window = model_of("t", "ml"), ecb_window()
    assert model.fit(window).status == "fell back to ifm"
    assert_array_equal(forecast(model, window).es, forecast(model_of("t", "ifm"), window).es)


def test_one_asset_keeps_its_margin():
    window = window_of(ecb_window().returns[:, :1])
    assert_allclose(forecast(model_of("t", "ml"), window, [[1.0]]).es, forecast("t", window, [[1.0]]).es)
