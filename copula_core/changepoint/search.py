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
from copula_core.numerics.arrays import Array, unit_rows
from copula_core.numerics.caching import cached_property


@dataclass(frozen=True, eq=False, repr=False)
class LocalFit:
    """One day's interval, the `length` rows of the data that end with number `row`, and the tests behind it.

    A step's `length` is what it would accept, and `break_at` counts the rows after its likeliest break.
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
    """The local change-point interval of the last row of `u`, an (n, d) array or DataFrame in the unit cube.

    With mₖ = ⌊m0·cᵏ⌋, step k = 1…K takes the last mₖ₊₁ rows and every break with mₖ₋₁ to mₖ rows after it.
    Its statistic is the largest ML(recent) + ML(older) − ML(all). The first step above its critical value
    selects the last mₖ₋₁ rows; otherwise the last step that n allows selects mₖ (Härdle, Okhrin and
    Okhrin 2013).

    `model` is "gaussian" or an Archimedean or HAC model. Unless `critical_values` gives K of them, they are
    shipped ones or are calibrated with `r` and `rho`, once in a process. `method` and `options` go to `fit`.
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
    """`lcp` for each of `rows`, on the data up to that row. By default: every row from the m0-th on."""
    model, settings = str(model).removeprefix(PREFIX), Settings(m0, c, K, r, rho)
    searched = searchable(model)
    # A copy, since the fits are made later.
    points, names = np.array(unit_rows(u)), column_names(u)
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
        # Only a fit checks their values, and a bad one must be refused now.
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
