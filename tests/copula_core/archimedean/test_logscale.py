import mpmath as mp
import numba
import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.archimedean.logscale import (
    add_logs,
    cloglog,
    expm1,
    inverse_cloglog,
    log,
    log1m_exp,
    log1p_exp,
    log_abs_expm1,
)


@numba.njit
def every_function(x):
    relative = expm1(x), expm1(-x), log1p_exp(x), log1p_exp(-x), log1m_exp(-x)
    absolute = log(x), add_logs(x, -x), log_abs_expm1(x), log_abs_expm1(-x), cloglog(-x), inverse_cloglog(-x)
    return relative, absolute


@given(st.floats(-300, 2.8).map(lambda power: 10.0**power) | st.floats(0.1, 50))
def test_functions_agree_with_high_precision(x):
    relative, absolute = every_function(x)
    with mp.workdps(700):
        up, down = mp.exp(x), mp.exp(-x)
        exact = [up - 1, down - 1, mp.log(1 + up), mp.log(1 + down), mp.log(1 - down)]
        logged = [x, up + down, up - 1, 1 - down, -mp.log(1 - down), 1 - mp.exp(-down)]
        assert relative == pytest.approx([float(value) for value in exact], rel=3e-15 * max(x, 1), abs=0)
        assert absolute == pytest.approx([float(mp.log(value)) for value in logged], rel=3e-15, abs=3e-15)
