"""The windowed tail against a full sort, and its errors against repeated simulation."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from copula_core.capital.tail import Tail, tails_of
from copula_core.risk.measures import scenario_risk
from copula_core.risk.pnl import ScenarioPnl


def tail_of(parts, level, blocks=1):
    losses = np.vstack([parts.sum(axis=0), parts])
    return reduce(Tail.merged, (tails_of(b, [level])[0] for b in np.array_split(losses, blocks, axis=1)))


DRAWS = {
    "continuous": lambda rng, n: rng.standard_t(3, (3, n)),
    "atoms": lambda rng, n: rng.poisson([[0.5], [2.0], [0.01]], (3, n)) * 1.0,
    "mostly zero": lambda rng, n: rng.lognormal(size=(3, n)) * (rng.random((3, n)) < 0.004),
    "gains": lambda rng, n: rng.normal(-1e3, 1.0, (3, n)),
    "constant": lambda rng, n: np.ones((3, n)),
}


@given(
    st.sampled_from(sorted(DRAWS)),
    st.sampled_from([0.5, 0.9, 0.99, 0.999]),
    st.integers(10_000, 40_000),
    st.integers(1, 30),
)
def test_any_split_into_blocks_gives_the_figures_of_market_risk(kind, level, years, blocks):
    parts = DRAWS[kind](np.random.default_rng(years), years)
    found, whole = (
        tail_of(parts, level, blocks).measures(),
        scenario_risk(ScenarioPnl(parts.astype(float), -np.ones((1, 3))), [level]),
    )
    assert found.var == whole.var[0, 0]
    assert_allclose(found.es, [whole.es[0, 0], *whole.contributions[0, 0]], rtol=1e-10, atol=1e-12)
    assert_allclose(found.es[1:].sum(), found.es[0], rtol=1e-11)


def test_what_is_kept_grows_only_as_the_root_of_the_years():
    tail = tail_of(np.random.default_rng(0).random((1, 1_000_000)), 0.5, blocks=20)
    assert tail.years == 1_000_000
    assert len(tail.values) < 11 * np.sqrt(tail.years)


def test_an_atom_that_rounding_splits_is_shared_fairly():
    parts = np.zeros((3, 1000))
    parts[:, :20], parts[:, 20:40] = [[0.1], [0.2], [0.0]], [[0.0], [0.0], [0.3]]
    assert_allclose(tail_of(parts, 0.98).measures().es, [0.3, 0.05, 0.1, 0.15])


@pytest.mark.parametrize("kind", ["smooth", "atoms"])
def test_errors_are_the_spread_of_repeated_estimates(kind):
    rng = np.random.default_rng(1)
    draw = DRAWS["atoms"] if kind == "atoms" else lambda rng, n: rng.gamma([[1.0], [3.0]], size=(2, n)) + 50
    repeats = [tail_of(draw(rng, 10_000), 0.97).measures() for _ in range(300)]
    # The deviation of 300 estimates is known to 4%.
    for value, error in (("es", "es_error"), ("var", "var_error")):
        spread = np.std([getattr(m, value) for m in repeats], axis=0)
        assert_allclose(np.mean([getattr(m, error) for m in repeats], axis=0), spread, rtol=0.15)


def test_blocks_of_different_distributions_are_refused_rather_than_misread():
    rising = np.arange(100_000.0)[None]
    with pytest.raises(ValueError, match="disagree beyond chance"):
        tail_of(rising, 0.9, blocks=2).measures()
