"""An ARMA(p, q) mean: rₜ = μ + Σ arᵢ·rₜ₋ᵢ + Σ maⱼ·eₜ₋ⱼ + eₜ.

Before the window, returns sit at their level μ/(1 − Σ ar) and shocks are zero. The search coordinates are
that level and the partial autocorrelations of the two polynomials (Barndorff-Nielsen and Schou 1973), so
that a box holds exactly the stationary and invertible models.
"""

from math import inf

import numpy as np

from copula_core.margins.parts import SHOCK, SHOCK_BY_COORDINATE, Mean, Values
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# Nearer the unit circle the shocks keep depending on how the window began, and the likelihood has false
# peaks.
MAX_PARTIAL_CORRELATION = 0.98


@kernel
def _polynomial(partial: Array) -> Array:
    """Turn partial autocorrelations into the coefficients c of 1 − Σ cᵢLⁱ, by the Durbin–Levinson recursion.

    Row 0 of the result holds the coefficients, and row 1 + j their derivatives by partial[j].
    """
    order = partial.size
    table = np.zeros((order + 1, order))
    for k in range(order):
        for i in range(k):
            table[1 + k, i] = -table[0, k - 1 - i]
        for row in range(k + 1):
            for i in range((k + 1) // 2):
                near, far = table[row, i], table[row, k - 1 - i]
                table[row, i] = near - partial[k] * far
                table[row, k - 1 - i] = far - partial[k] * near
        table[0, k] = partial[k]
        table[1 + k, k] = 1.0
    return table


@kernel
def _subtract_lags(coefficients: Array, series: Array, level: float, out: Array) -> None:
    """outₜ −= Σ cᵢ·(seriesₜ₋ᵢ − level)."""
    for i in range(coefficients.size):
        later, coefficient = out[i + 1 :], coefficients[i]
        for t in range(later.size):
            later[t] -= coefficient * (series[t] - level)


@kernel
def _invert_moving_average(coefficients: Array, rows: Array) -> None:
    """Divide each row by 1 − Σ cᵢLⁱ. Rows advance together, so that their recursions overlap in the CPU."""
    for t in range(rows.shape[1]):
        for i in range(min(coefficients.size, t)):
            for row in range(rows.shape[0]):
                rows[row, t] += coefficients[i] * rows[row, t - 1 - i]


@kernel
def _fill_shocks(level: float, ar: Array, negative_ma: Array, returns: Array, rows: Array) -> None:
    for t in range(returns.size):
        rows[SHOCK, t] = returns[t] - level
    _subtract_lags(ar, returns, level, rows[SHOCK])
    _invert_moving_average(negative_ma, rows[: SHOCK + 1])


@kernel
def _scores(x: Array, ar_order: int, returns: Array, table: Array) -> None:
    level, ar, ma = x[0], _polynomial(x[1 : 1 + ar_order]), _polynomial(x[1 + ar_order :])
    _fill_shocks(level, ar[0], ma[0], returns, table)

    slopes = table[SHOCK_BY_COORDINATE:]
    by_level = -1.0
    for t in range(returns.size):
        slopes[0, t] = by_level
        if t < ar_order:
            by_level += ar[0, t]
    for j in range(1, x.size):
        slope = slopes[j]
        for t in range(returns.size):
            slope[t] = 0.0
        if j <= ar_order:
            _subtract_lags(ar[j], returns, level, slope)
        else:
            _subtract_lags(ma[j - ar_order], table[SHOCK], 0.0, slope)
            for t in range(returns.size):
                slope[t] = -slope[t]
    _invert_moving_average(ma[0], slopes)


@kernel
def _zero_mean_scores(x: Array, ar_order: int, returns: Array, table: Array) -> None:
    """The scores at a level of zero, without the derivative by that level."""
    with_level, full = np.zeros(x.size + 1), np.empty((len(table) + 1, returns.size))
    for j in range(x.size):
        with_level[j + 1] = x[j]
    _scores(with_level, ar_order, returns, full)
    for row in range(len(table)):
        source = full[SHOCK if row == SHOCK else row + 1]
        for t in range(returns.size):
            table[row, t] = source[t]


def _partial_correlations(coefficients: Array) -> list[float]:
    """Recover the partial autocorrelations by running the Durbin–Levinson recursion backwards."""
    if not coefficients.size:
        return []
    rest, last = coefficients[:-1], coefficients[-1]
    return [*_partial_correlations((rest + last * rest[::-1]) / (1.0 - last**2)), last]


class Arma(Mean):
    scores = staticmethod(_scores)

    def __init__(self, p: int, q: int) -> None:
        self.ar_order = p
        self.names = ("mu", *(f"ar{i + 1}" for i in range(p)), *(f"ma{j + 1}" for j in range(q)))
        self.bounds = ((-inf, inf),) + ((-MAX_PARTIAL_CORRELATION, MAX_PARTIAL_CORRELATION),) * (p + q)
        # For white noise the likelihood has a ridge on which the AR and MA roots cancel. It has several
        # peaks, so the search starts at several places along it.
        roots = (0.0, 0.7, -0.7, 0.0) if p and q else (0.0,)
        self.starts = tuple((0.0, *[root, *[0.0] * p][:p], *[root, *[0.0] * q][:q]) for root in roots)

    def to_params(self, x: Values, scale: float) -> Values:
        partial = np.array(x[1:], dtype=np.float64)
        ar, ma = _polynomial(partial[: self.ar_order])[0], -_polynomial(partial[self.ar_order :])[0]
        return (x[0] * scale * (1.0 - ar.sum()), *ar, *ma)

    def to_search(self, params: Values, scale: float) -> Values:
        level, ar, ma = self._unpack(params)
        return (level / scale, *_partial_correlations(ar), *_partial_correlations(-ma))

    def filter(self, params: Values, returns: Array) -> tuple[Array, float]:
        level, ar, ma = self._unpack(params)
        # A return of zero on the next day would be a shock of minus that day's mean.
        shocks = np.empty((1, returns.size + 1))
        _fill_shocks(level, ar, -ma, np.append(returns, 0.0), shocks)
        return shocks[SHOCK, :-1], -float(shocks[SHOCK, -1])

    def extend(self, params: Values, returns: Array, future_shocks: Array) -> Array:
        level, ar, ma = self._unpack(params)
        lags = max(ar.size, ma.size)
        deviations = [*np.zeros(lags), *(returns[-lags:] - level)]
        shocks = [*np.zeros(lags), *self.filter(params, returns)[0][-lags:]]
        for shock in future_shocks.T:
            autoregression = sum(c * deviations[-1 - i] for i, c in enumerate(ar))
            moving_average = sum(c * shocks[-1 - j] for j, c in enumerate(ma))
            deviations.append(autoregression + moving_average + shock)
            shocks.append(shock)
        return level + np.array(deviations[-future_shocks.shape[1] :]).T

    def _unpack(self, params: Values) -> tuple[float, Array, Array]:
        values = np.array(params, dtype=np.float64)
        ar, ma = values[1 : 1 + self.ar_order], values[1 + self.ar_order :]
        return float(values[0] / (1.0 - ar.sum())), ar, ma


class ZeroMeanArma(Arma):
    """The same with μ = 0."""

    scores = staticmethod(_zero_mean_scores)

    def __init__(self, p: int, q: int) -> None:
        super().__init__(p, q)
        self.names, self.bounds = self.names[1:], self.bounds[1:]
        self.starts = tuple(start[1:] for start in self.starts)

    def to_params(self, x: Values, scale: float) -> Values:
        return super().to_params((0.0, *x), scale)[1:]

    def to_search(self, params: Values, scale: float) -> Values:
        return super().to_search(params, scale)[1:]

    def _unpack(self, params: Values) -> tuple[float, Array, Array]:
        return super()._unpack((0.0, *params))
