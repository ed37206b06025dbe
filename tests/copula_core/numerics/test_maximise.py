import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.numerics.maximise import maximise


@given(st.floats(0.01, 300), st.floats(0.1, 100), st.floats(1e-3, 10))
def test_it_finds_the_peak_or_the_bound_from_anywhere(peak, start, step):
    found, _ = maximise(lambda x: peak * math.log(x) - x, start, step, 0.1, 100.0)
    assert found == pytest.approx(min(max(peak, 0.1), 100.0), rel=2e-5, abs=2e-5)


def test_a_bound_is_returned_exactly():
    assert maximise(lambda x: -x, 0.7, 0.1, 0.3, 2.0) == (0.3, -0.3)
    assert maximise(lambda x: x, 0.7, 0.1, 0.3, 2.0) == (2.0, 2.0)
    assert maximise(lambda x: x, 0.7, 0.1, 1.0, 1.0) == (1.0, 1.0)


def test_a_good_start_takes_few_calls():
    calls = []
    maximise(lambda x: calls.append(x) or 2 * math.log(x) - x, 2.03, 0.08, 0.1, 100.0)
    assert len(calls) <= 7


def test_it_keeps_away_from_where_the_function_is_undefined():
    found, _ = maximise(lambda x: -((x - 1) ** 2) if x < 1.2 else math.nan, 0.5, 1.0, 0.0, 9.0)
    assert found == pytest.approx(1.0, abs=1e-5)
