"""The pictures that the report and notebooks share, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import copula_core as cc
import warehouse

COPULA = cc.Gumbel(2.0, 3)
U = pd.DataFrame(COPULA.sample(2000, rng=0), columns=["A", "B", "<b>C"])
MAXIMA = stats.genextreme(-0.2, 3, 1).rvs(500, 0)
GEV = cc.extremes.GEV(3.0, 1.0, 0.2)


def points(trace):
    found = np.column_stack([trace.x, trace.y])
    return found[~np.isnan(found).any(axis=1)]


def test_the_copula_has_one_value_along_each_contour():
    figure = warehouse.plot_contours(COPULA, U, columns=(0, 2))
    levels = np.repeat([float(note.text) for note in figure.layout.annotations[1:]], 31)
    seen, fitted = (COPULA.subcopula([0, 2]).cdf(points(trace)) for trace in figure.data)
    assert_allclose(fitted, levels, atol=1e-3)
    assert_allclose(seen, levels, atol=0.015)
    assert figure.layout.yaxis.title.text == "&lt;b&gt;C"


def test_the_dependence_function_and_its_estimate_are_gumbels():
    _, seen, fitted = warehouse.plot_dependence_function(COPULA, U).data
    assert_allclose(fitted.y, np.hypot(fitted.x, 1 - fitted.x))
    assert_allclose(seen.y, fitted.y, atol=0.015)


def test_the_histogram_and_the_density_cover_the_same_area():
    areas = [np.trapezoid(*points(trace).T[::-1]) for trace in warehouse.plot_gev_fit(GEV, MAXIMA).data]
    assert areas[0] == pytest.approx(areas[1], rel=0.01)
    x, height = points(warehouse.plot_gev_fit(GEV, MAXIMA).data[1]).T
    assert_allclose(height, areas[0] * stats.genextreme(-0.2, 3, 1).pdf(x), atol=1e-9)


def test_return_periods_are_those_of_the_distribution_and_of_the_ranks():
    seen, fitted = map(points, warehouse.plot_return_periods(GEV, MAXIMA, per_year=12).data)
    assert_allclose(fitted[:, 1], 1 / (12 * stats.genextreme(-0.2, 3, 1).sf(fitted[:, 0])))
    assert_allclose(seen[0], [MAXIMA.max(), 501 / 12])
    peaks = cc.extremes.fit_pareto(MAXIMA)
    seen, fitted = map(points, warehouse.plot_return_periods(peaks, MAXIMA, per_year=250).data)
    assert_allclose(fitted[:, 1], peaks.return_period(fitted[:, 0], 250))
    assert min(seen[:, 0].min(), fitted[:, 0].min()) > peaks.law.threshold


def test_a_series_that_turns_negative_is_drawn_by_its_differences():
    oil = pd.Series([18.0, -37.0, np.nan, 10.0], pd.bdate_range("2020-04-17", periods=4))
    assert warehouse.plot_prices(oil, "absolute").data[1].y.tolist() == [-55, 47]
    with pytest.raises(ValueError, match="absolute"):
        warehouse.plot_prices(oil)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: warehouse.plot_contours("t"), "Expected a copula"),
        (lambda: warehouse.plot_contours(cc.Gumbel(2.0), U), "2 columns"),
        (lambda: warehouse.plot_dependence_function(cc.Clayton(2.0)), "not max-stable"),
        (lambda: warehouse.plot_gev_fit(cc.extremes.fit_pareto(MAXIMA), MAXIMA), "plot_return_periods"),
        (lambda: warehouse.plot_prices(U), "one pandas Series"),
    ],
)
def test_a_wrong_argument_is_refused(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()
