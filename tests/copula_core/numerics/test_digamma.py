import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from copula_core.numerics.digamma import digamma


@given(st.floats(1e-3, 20) | st.floats(20, 1e6))
def test_digamma_matches_scipy(x):
    assert digamma(x) == pytest.approx(special.digamma(x), rel=1e-14, abs=1e-14)
