import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import copula_core as cc
from tests.support import ecb_returns, third_party


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("frank+clayton", cc.Mixture([cc.Frank(10, 4), cc.Clayton(0.5, 4)], [0.3, 0.7])),
        ("frank+clayton", cc.Mixture([cc.Frank(1, 4), cc.Clayton(4, 4)], [0.6, 0.4])),
        ("gaussian+gumbel", cc.Mixture([cc.Gaussian(-0.5), cc.Gumbel(3)], [0.5, 0.5])),
        (
            "clayton+gumbel+frank",
            cc.Mixture([cc.Clayton(5, 3), cc.Gumbel(3, 3), cc.Frank(1, 3)], [0.3, 0.3, 0.4]),
        ),
    ],
)
def test_a_mixture_recovers_its_parameters(model, truth):
    u = truth.sample(2000, 0)
    fit = cc.fit(model, u)
    assert fit.converged
    assert fit.loglik >= truth.logpdf(u).sum()
    assert (np.abs(fit.params - truth.params) < 4 * fit.stderr).all()
    # The weights sum to one, so their sum has no error.
    assert fit.covariance[-len(truth.copulas) :, -len(truth.copulas) :].sum() == pytest.approx(0, abs=1e-12)


def test_em_alone_serves_many_parameters():
    truth = cc.Mixture([cc.Gaussian(0.2, 12), cc.Clayton(3, 12)], [0.7, 0.3])
    fit = cc.fit("gaussian+clayton", truth.sample(1000, 0))
    assert fit.converged
    assert_allclose(fit.params, truth.params, atol=0.17)
    assert fit.copula.weights[0] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("start", [0, 900, 1800])
def test_no_start_of_a_general_optimiser_finds_more(start):
    u = cc.pseudo_obs(ecb_returns()[start : start + 250])
    fit = cc.fit("frank+clayton", u)

    def loss(x):
        return -cc.Mixture([cc.Frank(x[0], 3), cc.Clayton(x[1], 3)], [x[2], 1 - x[2]]).logpdf(u).sum()

    for guess in ([1, 3, 0.5], [10, 0.3, 0.5], [3, 1, 0.9]):
        assert fit.loglik > -optimize.minimize(loss, guess, bounds=[(0, 30), (0, 15), (0, 1)]).fun - 1e-3


def test_a_mixture_is_never_worse_than_a_component():
    u = cc.pseudo_obs(cc.Gumbel(2, 3).sample(300, 0))
    assert cc.fit("clayton+gumbel", u).loglik >= cc.fit("gumbel", u).loglik


def test_the_warsaw_stocks_have_two_maxima_and_the_fit_finds_the_higher():
    prices = pd.read_csv(third_party("studies/warsaw6.csv"), index_col=0)
    u = cc.pseudo_obs(np.log(prices).diff().dropna())
    fit = cc.fit("frank+clayton", u)
    assert fit.copula.with_params([1.367, 0.743, 0.572, 0.428]).logpdf(u).sum() == pytest.approx(
        570.20, abs=0.01
    )
    assert fit.loglik == pytest.approx(600.955, abs=1e-3)
    assert_allclose(fit.params, [4.958, 0.2351, 0.3313, 0.6687], rtol=1e-3)
