"""The extreme-value copulas against their definitions. The contract of every copula covers the rest."""

import json
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import copula_core as cc
from tests.copula_core.extremes.cases import ALPHA, MARSHALL_OLKIN, SMOOTH_CASES
from tests.copula_core.extremes.definitions import cdf_of
from tests.support import ROOT

ev = cc.extremes
REFERENCE = json.loads((ROOT / "tests/reference/distributions.json").read_text())["extreme_value"]
MAX_STABLE = [*SMOOTH_CASES, MARSHALL_OLKIN, cc.Gumbel(2.5, 3), cc.HAC("gumbel", (1.2, [(3.0, [0, 2]), 1]))]
POINTS = np.array([[0.2, 0.7], [0.95, 0.9], [0.01, 0.5], [0.6, 0.61]])

unit = st.floats(0, 1)
pairs = st.one_of(
    st.builds(ev.GumbelII, unit),
    st.builds(ev.Galambos, st.floats(0, 200)),
    st.builds(ev.HuslerReiss, st.floats(0, 200)),
    st.builds(ev.MarshallOlkin, unit, unit),
    st.builds(ev.AsymmetricLogistic, st.floats(1, 200), unit, unit),
)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["family"])
def test_values_are_those_of_r(case):
    copula = cc.from_dict(case)
    assert_allclose(copula.cdf(case["u"]), case["cdf"], rtol=1e-11)
    assert_allclose(copula.logpdf(case["u"]), case["logpdf"], rtol=1e-11)
    assert copula.tail_dependence()[1][0, 1] == pytest.approx(case["upper_tail"], rel=1e-11)


@pytest.mark.parametrize("copula", MAX_STABLE, ids=repr)
def test_every_family_is_max_stable(copula):
    u = np.random.default_rng(0).random((50, copula.dim))
    for power in (0.01, 7.0):
        assert_allclose(copula.cdf(u**power), copula.cdf(u) ** power, rtol=1e-12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(pairs)
def test_any_parameters_give_a_valid_dependence_function(copula):
    w = np.linspace(0, 1, 41)
    a = ev.dependence_function(copula, w)
    assert ((a <= 1 + 1e-14) & (a >= np.maximum(w, 1 - w) - 1e-14)).all()
    assert np.diff(a, 2).min() > -1e-14
    assert 0 <= copula.tau()[0, 1] <= copula.rho()[0, 1] + 1e-12 <= 1 + 1e-9
    assert ((v := copula.rosenblatt(POINTS)) >= 0).all()
    assert (v <= 1).all()


@pytest.mark.parametrize(
    "copula",
    [*SMOOTH_CASES[:5], ev.Galambos(20.0), ev.HuslerReiss(4.0), ev.AsymmetricLogistic(30.0, 1.0, 0.5)],
    ids=repr,
)
def test_density_is_the_mixed_derivative_even_far_from_the_diagonal(copula):
    for point in ([0.999, 0.05, 0.5], [1e-8, 0.9, 0.3], [0.4, 0.5, 0.6]):
        u = point[: copula.dim]
        with mp.workdps(150):
            exact = float(mp.log(mp.diff(cdf_of(copula), u, [1] * copula.dim)))
        assert copula.logpdf(u) == pytest.approx(exact, rel=1e-10, abs=1e-12)


def test_tau_has_its_closed_forms():
    mixed = 8 / math.sqrt(0.7 * 3.3) * math.atan(math.sqrt(0.7 / 3.3)) - 2
    assert ev.GumbelII(0.7).tau()[0, 1] == pytest.approx(mixed, abs=1e-12)
    for theta in (1.0, 2.5, 200.0):
        assert ev.AsymmetricLogistic(theta, 1, 1).tau()[0, 1] == pytest.approx(1 - 1 / theta, abs=1e-10)


@pytest.mark.parametrize(
    ("copula", "twin"),
    [
        (ev.AsymmetricLogistic(2.5, 1, 1), cc.Gumbel(2.5)),
        (ev.AsymmetricLogistic(3, 0.4, 0.9), ev.Khoudraji(cc.Gumbel(3), cc.Independence(), 0.4, 0.9)),
        (ev.MM1(1.5, [[1, 2], [2, 1]]), cc.Gumbel(3.0)),
        (ev.Khoudraji(cc.Clayton(2), cc.Frank(3), 0, 0), cc.Frank(3)),
        (ev.Galambos(0), cc.Independence()),
        (ev.HuslerReiss(0), cc.Independence()),
    ],
    ids=repr,
)
def test_special_cases_are_the_simpler_copulas(copula, twin):
    for method in ("cdf", "logpdf", "rosenblatt"):
        assert_allclose(getattr(copula, method)(POINTS), getattr(twin, method)(POINTS), atol=1e-11)
    for measure in ("tau", "rho", "tail_dependence"):
        assert_allclose(getattr(copula, measure)(), getattr(twin, measure)(), atol=1e-6)


def test_marshall_olkin_is_khoudrajis_mix_of_the_extremes():
    twin = ev.Khoudraji(cc.Comonotone(), cc.Independence(), 0.3, 0.8)
    assert_allclose(MARSHALL_OLKIN.cdf(POINTS), twin.cdf(POINTS), rtol=1e-14)
    with pytest.raises(ValueError, match="no density"):
        MARSHALL_OLKIN.logpdf(POINTS)


def test_a_new_family_needs_only_its_dependence_function():
    from copula_core.extremes.pair import ExtremeValuePair, theta_parameter

    class Logistic(ExtremeValuePair):
        family, parameters = "logistic", (theta_parameter(1.0),)

        def _stable_tail(self, x, y):
            return (x ** self.params[0] + y ** self.params[0]) ** (1 / self.params[0])

    assert_allclose(Logistic(2.0).logpdf(POINTS), cc.Gumbel(2.0).logpdf(POINTS), rtol=1e-12)
    assert_allclose(Logistic(2.0).tail_dependence(), cc.Gumbel(2.0).tail_dependence())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ev.GumbelII(1.5), "from 0 to 1"),
        (lambda: ev.Galambos("2"), "must be a number"),
        (lambda: ev.MM1(0.5, ALPHA), "eta"),
        (lambda: ev.MM1(1.5, [[1, 2], [3, 1]]), "symmetric"),
        (lambda: ev.MM1(1.5, ALPHA, nu=-1), "nu must be"),
        (lambda: ev.MM1(1.5, np.ones((9, 9))).logpdf(np.full(9, 0.5)), "up to 8 columns"),
        (lambda: ev.Khoudraji(cc.Gumbel(2, 3), cc.Independence(), 0.5, 0.5), "two bivariate"),
        (lambda: ev.dependence_function(cc.Clayton(2), 0.5), "not max-stable"),
        (lambda: ev.dependence_function(cc.Gumbel(2), 1.5), "from 0 to 1"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
