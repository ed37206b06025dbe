import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from copula_core.numerics import simd


@settings(max_examples=300)
@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2.0))
@example(1.0)
@example(math.sqrt(0.5))
def test_log_matches_the_c_library(x):
    assert simd.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)


@settings(max_examples=300)
@given(st.floats(-700, 700) | st.floats(-2, 2))
@example(0.5 * math.log(2))
def test_exp_matches_the_c_library(x):
    assert simd.exp(x) == pytest.approx(math.exp(x), rel=1e-15 * max(1, abs(x)), abs=0)


def test_exp_neither_overflows_nor_vanishes():
    assert (simd.exp(-1e9), simd.exp(1e9)) == (simd.exp(-700.0), simd.exp(700.0))
