"""Each model's fits to intervals, against fits made one at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import copula_core as cc
from copula_core.archimedean.families import GENERATORS
from copula_core.changepoint.calibration import constant_copula
from copula_core.changepoint.searchable import likelihood_of, searchable_names
from copula_core.changepoint.theta_grid import cubic_peak, theta_grid
from tests.copula_core.changepoint.plain import logliks
from tests.support import ecb_returns

STARTS, STOPS = np.array([0, 0, 30, 100, 7]), np.array([40, 150, 90, 112, 203])


def assert_fits_agree(model, u, tolerance):
    likelihood = likelihood_of(model, u)
    values, parameters = likelihood.fit(STARTS, STOPS)
    for value, fit, start, stop in zip(values, parameters, STARTS, STOPS, strict=True):
        placing, full = logliks(model, u[::-1][start:stop])
        assert likelihood.log_density(fit, start, stop).sum() == pytest.approx(full, abs=tolerance)
        assert value == pytest.approx(placing, abs=tolerance if likelihood.is_exact else 0.3)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("model", searchable_names())
def test_fits_to_real_returns_reach_the_maximum(model, dim):
    assert_fits_agree(model, cc.pseudo_obs(ecb_returns().to_numpy()[1000:1203, :dim]), 0.05)


@pytest.mark.parametrize("case", [0, 9, 13, 17], ids=["weak", "strong", "far apart", "close"])
@pytest.mark.parametrize("family", GENERATORS)
def test_fits_of_three_leaves_reach_the_maximum_at_any_strength(family, case):
    model = f"hac-{family}"
    assert_fits_agree(model, constant_copula(model, 3, case).sample(203, 1), 0.06)


@pytest.mark.parametrize("model", ["joe", "frank", "hac-gumbel", "hac-survival-clayton"])
def test_fits_in_five_dimensions(model):
    u = constant_copula(model.replace("survival-", ""), 5, 12).sample(203, 2)
    assert_fits_agree(model, 1.0 - u if "survival" in model else u, 0.25 if "hac" in model else 0.05)


def test_gaussian_fit_in_ten_dimensions():
    u = constant_copula("gaussian", 10, 13).sample(203, 3)
    values, _ = likelihood_of("gaussian", u).fit(np.array([0, 50]), np.array([45, 203]))
    assert_allclose(values, [cc.fit("gaussian", rows).loglik for rows in (u[-45:], u[:-50])], atol=0.05)


@pytest.mark.parametrize("model", ["frank", "gaussian", "clayton", "hac-frank"])
def test_negative_dependence_is_fitted_as_the_model_allows(model):
    assert_fits_agree(model, cc.Frank(-6.0).sample(203, 4), 0.05)


@pytest.mark.parametrize("generator", GENERATORS.values(), ids=GENERATORS)
def test_grid_runs_from_independence_to_the_strongest_fit(generator):
    grid = theta_grid(generator, mirrored=False)
    thetas = grid.theta_at(np.arange(grid.size))
    assert (np.diff(thetas) > 0).all()
    assert_allclose(thetas[[0, -1]], [generator.independence, generator.strongest], atol=1e-7)


@given(st.floats(-1, 4), st.floats(0.01, 100), st.floats(-0.1, 0.1))
def test_cubic_peak_is_the_top_of_a_cubic(top, bend, twist):
    curve = np.polynomial.Polynomial([0.0, 0.0, -bend, bend * twist])
    place, height = cubic_peak(*curve(np.arange(4.0) - top))
    assert place == pytest.approx(np.clip(top, 0, 3), abs=1e-6)
    assert height == pytest.approx(curve(place - top), abs=1e-9)
