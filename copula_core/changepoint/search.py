"""Find the longest recent stretch over which a copula is constant, and fit on it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.changepoint.breaks import BreakTest
from copula_core.changepoint.calibration import Calibration
from copula_core.changepoint.critical_values import checked_critical_values, critical_values_for
from copula_core.changepoint.searchable import PREFIX, searchable
from copula_core.changepoint.settings import FEWEST_ROWS, Settings
from copula_core.changepoint.steps import choose_interval
from copula_core.fitting.estimate import check_request, fit
from copula_core.fitting.ranks import NamedArray, column_names
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.labels import oldest_first
from copula_core.numerics.arrays import Array, unit_rows
from copula_core.numerics.caching import cached_property


@dataclass(frozen=True, eq=False, repr=False)
class LocalFit:
    """The interval that the local change-point search selects for one day, and the copula fitted to it.

    `lcp` and `lcp_path` return it.

    Attributes
    ----------
    row : int
        The number of the interval's last row, which is the day that the search was made for.
    length : int
        The number of rows in the interval.
    steps : tuple of BreakTest
        The tests that were made, in order. Only the last can have rejected.
    start : int
        The number of the interval's first row.
    fit : Fit
        The model fitted to the interval. It is computed on first use.

    Examples
    --------
    Without a break, the search accepts the longest interval that it can test.

    >>> import copula_core as cc
    >>> local = cc.lcp(cc.Gaussian(0.5).sample(500, rng=0), "gaussian", critical_values=[10.0] * 10)
    >>> local.start, local.row, local.length, local.fit.n_obs
    (128, 499, 372, 372)
    """

    row: int
    length: int
    steps: tuple[BreakTest, ...]
    _fit: Callable[[], Fit]

    @property
    def start(self) -> int:
        """The number of the interval's first row."""
        return self.row + 1 - self.length

    @cached_property
    def fit(self) -> Fit:
        """The model fitted to the interval, on first use."""
        return self._fit()

    def __repr__(self) -> str:
        lines = [f"LCP interval of {self.length} rows, {self.start} to {self.row}"]
        if self.steps:
            lines.append("step  length  statistic  critical value  rows since the likeliest break")
        for test in self.steps:
            figures = f"{test.step:4}  {test.length:6}  {test.statistic:9.2f}  {test.critical_value:14.2f}"
            lines.append(f"{figures}  {test.break_at:4}{'  rejected' if test.rejected else ''}")
        return "\n".join(lines)


def lcp(
    u: ArrayLike,
    model: str,
    *,
    m0: int = Settings.m0,
    c: float = Settings.c,
    K: int = Settings.K,
    r: float = Settings.r,
    rho: float = Settings.rho,
    critical_values: Sequence[float] | None = None,
    method: str | None = None,
    **options: Any,
) -> LocalFit:
    """Find the longest recent interval over which the copula is constant, by the local change-point method.

    With mₖ = ⌊m0·cᵏ⌋, step k = 1…K takes the last mₖ₊₁ rows and tries every break with mₖ₋₁ to mₖ rows after
    it. Its statistic is the largest ML(recent) + ML(older) − ML(all), where ML is the maximised
    log-likelihood. The first step above its critical value selects the last mₖ₋₁ rows. If there is none, the
    last step that n allows selects mₖ (Härdle, Okhrin and Okhrin 2013).

    Parameters
    ----------
    u : array or DataFrame of shape (n, d)
        Pseudo-observations in the unit cube, oldest first. A DataFrame with dates is put in that order.
    model : str
        "gaussian", or the name of an Archimedean or HAC model, such as "clayton" or "hac-gumbel".
    m0 : int, default 40
        The number of rows in the shortest interval.
    c : float, default 1.25
        The ratio of each interval's length to that of the one before.
    K : int, default 10
        The number of steps.
    r : float, default 0.5
        The power to which the calibration raises losses in log-likelihood.
    rho : float, default 0.5
        How much false alarms may cost, as a share of the risk that estimation has anyway. A lower value gives
        higher critical values.
    critical_values : sequence of K floats, optional
        One for each step. By default the shipped values are used. Settings that have none are calibrated by
        simulation, once in a process.
    method : str, optional
        How the copula is estimated on the selected interval, as in `fit`.
    **options
        The model's own options, which go to `fit`.

    Returns
    -------
    LocalFit
        The interval that ends with the last row, the tests behind it, and the copula fitted to it.

    Examples
    --------
    The correlation jumps from 0 to 0.95 with 70 rows to go. Step 2 is the first to reach back beyond the
    jump, with m₃ = 78 rows, so it selects m₁ = 50.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> u = np.vstack([cc.Gaussian(0.0).sample(300, rng=0), cc.Gaussian(0.95).sample(70, rng=1)])
    >>> cc.lcp(u, "gaussian").length
    50
    """
    options |= {"m0": m0, "c": c, "K": K, "r": r, "rho": rho}
    return lcp_path(u, model, rows=[-1], critical_values=critical_values, method=method, **options)[0]


def lcp_path(
    u: ArrayLike,
    model: str,
    *,
    rows: Iterable[int] | None = None,
    m0: int = Settings.m0,
    c: float = Settings.c,
    K: int = Settings.K,
    r: float = Settings.r,
    rho: float = Settings.rho,
    critical_values: Sequence[float] | None = None,
    method: str | None = None,
    **options: Any,
) -> list[LocalFit]:
    """Run the local change-point search of `lcp` for many days, each on the data up to that day.

    Parameters
    ----------
    u : array or DataFrame of shape (n, d)
        Pseudo-observations in the unit cube, oldest first. A DataFrame with dates is put in that order.
    model : str
        "gaussian", or the name of an Archimedean or HAC model, such as "clayton" or "hac-gumbel".
    rows : iterable of int, optional
        The numbers of the rows to search from; negative ones count from the end. The default is every row
        from the m0-th on.
    m0 : int, default 40
        The number of rows in the shortest interval.
    c : float, default 1.25
        The ratio of each interval's length to that of the one before.
    K : int, default 10
        The number of steps.
    r : float, default 0.5
        The power to which the calibration raises losses in log-likelihood.
    rho : float, default 0.5
        How much false alarms may cost, as a share of the risk that estimation has anyway. A lower value gives
        higher critical values.
    critical_values : sequence of K floats, optional
        One for each step. By default the shipped values are used. Settings that have none are calibrated by
        simulation, once in a process.
    method : str, optional
        How the copula is estimated on the selected interval, as in `fit`.
    **options
        The model's own options, which go to `fit`.

    Returns
    -------
    list of LocalFit
        One for each of `rows`.

    Examples
    --------
    The correlation jumps at row 300. After the jump the interval grows again, and holds only later rows.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> u = np.vstack([cc.Gaussian(0.0).sample(300, rng=0), cc.Gaussian(0.95).sample(140, rng=1)])
    >>> path = cc.lcp_path(u, "gaussian", rows=[369, 439], critical_values=[8.0] * 10)
    >>> [(local.start, local.length) for local in path]
    [(320, 50), (343, 97)]
    """
    model, settings = str(model).removeprefix(PREFIX), Settings(m0, c, K, r, rho)
    searched = searchable(model)
    # The data are copied because the fits are made later, on first use.
    points, names = np.array(unit_rows(oldest_first(u))), column_names(u)
    if np.ndim(u) != 2:
        raise ValueError(
            f"LCP needs an array of shape (n, d), with a column for each series, not {np.shape(u)}."
        )
    check_request(estimator_for(model), points.shape[1], method, options)
    n, dim = points.shape
    ends = [_checked_row(row, n) for row in (range(min(m0, n) - 1, n) if rows is None else rows)]
    if critical_values is None:
        values = critical_values_for(Calibration(searched.name, dim, settings))
    else:
        values = checked_critical_values(critical_values, settings)

    def search(row: int) -> LocalFit:
        length, steps = choose_interval(points[: row + 1], model, settings, values)
        interval = points[row + 1 - length : row + 1]
        return LocalFit(row, length, steps, partial(_named_fit, model, interval, names, method, options))

    if options:
        # Only a fit checks the options' values, so one is made now to refuse a bad value at once.
        _named_fit(model, points[-settings.m0 :], names, method, options)
    return [search(row) for row in ends]


def _checked_row(row: int, n: int) -> int:
    if n < FEWEST_ROWS:
        raise ValueError(f"LCP needs at least {FEWEST_ROWS} rows, but there are {n}.")
    if not isinstance(row, Integral) or not -n <= row < n or row % n < FEWEST_ROWS - 1:
        raise ValueError(f"rows must be row numbers from {FEWEST_ROWS - 1} to {n - 1}, not {row!r}.")
    return int(row) % n


def _named_fit(
    model: str, interval: Array, names: tuple[str, ...] | None, method: str | None, options: dict[str, Any]
) -> Fit:
    named = interval.view(NamedArray)
    named.columns = names
    return fit(model, named, method, **options)
