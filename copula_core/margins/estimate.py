"""Fit a margin to a window of returns, and fall back to simpler models where that fails."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from copula_core.labels import date_order, oldest_first
from copula_core.margins.arch_fit import fit_with_arch
from copula_core.margins.filtering import run_filter
from copula_core.margins.implied_series import checked_implied, filled, lack_of
from copula_core.margins.model import MarginModel, model_of, with_implied
from copula_core.margins.parts import Part
from copula_core.margins.result import MarginFit
from copula_core.margins.search import maximize
from copula_core.margins.spec import MarginSpec
from copula_core.margins.thin_trading import SUBSTITUTES, count_zeros, for_thin_trading, is_thin, thin_status
from copula_core.margins.volatility.implied import WEIGHT
from copula_core.margins.window import Summary, mostly_one_value
from copula_core.numerics.arrays import Array, IntArray
from copula_core.status import OK, Cause, Status, has_cause, joined_status

# Fewer returns than this are too few to estimate a volatility recursion and a tail.
MIN_RETURNS = 30

_IMPLIED_UNUSED = Cause.MARGIN_IMPLIED_UNUSED.status()
_WITHOUT_IMPLIED = (Cause.MARGIN_NO_IMPLIED, Cause.MARGIN_FEW_IMPLIED, Cause.MARGIN_IMPLIED_UNUSED)


def fit_margin(
    r: ArrayLike,
    arma: tuple[int, int] | Literal["bic"] = (0, 0),
    volatility: str = "gjr",
    distribution: str = "skew-t",
    *,
    mean: str = "constant",
    variance_start: str = "backcast",
    implied_volatility: ArrayLike | None = None,
) -> MarginFit:
    """Fit a model of one asset's mean and volatility by maximum likelihood.

    The model is rₜ = meanₜ + σₜ·zₜ, with an ARMA mean and independent innovations z of mean 0 and variance 1.
    The default is the GJR model of Glosten, Jagannathan and Runkle (1993) with the skewed t distribution of
    Fernández and Steel (1998). Where a model cannot be fitted a simpler one is, and the result's `status` and
    `spec` say which.

    Parameters
    ----------
    r : array or Series of shape (n,)
        At least 30 returns, oldest first, in any unit. The result is in the same unit. A Series with dates is
        put in that order, and the result's series follow it.
    arma : (int, int) or "bic", default (0, 0)
        The order (p, q) of the mean. "bic" takes the order up to (2, 2) that has the lowest BIC.
    volatility : str, default "gjr"
        One of "garch", "gjr", "aparch", "egarch", "ewma" and "constant".
    distribution : str, default "skew-t"
        The distribution of the innovations. "normal", "t", "skew-t", "ged" and "sged" are fitted together
        with the volatility. "gh", "empirical", "kernel" and "gpd-tails" are fitted afterwards, to the
        residuals of a Gaussian quasi-likelihood.
    mean : {"constant", "zero"}, default "constant"
        "zero" leaves the constant `mu` out of the mean. Any ARMA terms stay.
    variance_start : {"backcast", "sample"}, default "backcast"
        The variance before the first return: a weighted mean of the first 75 squared deviations, as in the
        arch package, or the variance of the whole sample.
    implied_volatility : array or Series of shape (n,), optional
        The asset's implied volatility at the close of each return's day, in any unit, with NaN where there is
        none. A Series with dates is matched by day to returns with dates. Its square enters the next day's
        variance of "garch" or "gjr", with the weight `params["implied"]`. If the last day lacks it, or too
        many others do, the plain model is fitted and the status says so.

    Returns
    -------
    MarginFit
        The parameters, the residuals and the forecast for the next day.

    Examples
    --------
    Simulate a GARCH process with α = 0.1 and β = 0.8, and recover them.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> r, variance = [], 1.0
    >>> for z in np.random.default_rng(0).standard_normal(20_000):
    ...     r.append(variance**0.5 * z)
    ...     variance = 0.1 + 0.1 * r[-1] ** 2 + 0.8 * variance
    >>> margin = cc.fit_margin(r, volatility="garch", distribution="normal")
    >>> margin.status, round(margin.params["alpha"], 1), round(margin.params["beta"], 1)
    ('ok', 0.1, 0.8)
    """
    spec = MarginSpec(arma, volatility, distribution, mean, variance_start)
    returns = _checked(oldest_first(r))
    if returns.size < MIN_RETURNS:
        raise ValueError(f"A margin needs at least {MIN_RETURNS} returns, but got {returns.size}.")
    if implied_volatility is None:
        return fit_window(returns, spec)
    return fit_window(returns, spec, checked_implied(implied_volatility, r)[date_order(r)])


def fit_window(returns: ArrayLike, spec: MarginSpec, implied: Array | None = None) -> MarginFit:
    """Fit one window, with its `implied` volatility if it has one and can use it."""
    window = _checked(returns)
    if implied is None:
        return fit_windows(window, [0], [window.size], spec)[0]
    with_implied(spec)  # A model that cannot take the series is refused even on a day that lacks it.
    if (lack := lack_of(implied)) != OK:
        return _fit_without_implied(spec, window, lack)
    suited, whole = for_thin_trading(spec, window), filled(implied, window)
    bounds = np.array([0]), np.array([window.size])
    by_order = [replace(suited or spec, arma=order) for order in spec.orders]
    fit = _lowest_bic([_estimate(one, window, *bounds, OK, whole)[0] for one in by_order])
    if fit is None:
        return _fit_without_implied(spec, window, _IMPLIED_UNUSED)
    return replace(_with_residual_distribution(fit), status=thin_status(spec, fit.spec) if suited else OK)


def _fit_without_implied(spec: MarginSpec, window: Array, reason: Status) -> MarginFit:
    fit = fit_window(window, spec)
    return replace(fit, status=joined_status(reason, fit.status))


def fit_windows(returns: ArrayLike, starts: ArrayLike, stops: ArrayLike, spec: MarginSpec) -> list[MarginFit]:
    """Fit each window `returns[start:stop]` of one asset, exactly as `fit_margin` would fit it alone."""
    series = _checked(returns)
    first, last = np.array(starts, dtype=np.int64, ndmin=1), np.array(stops, dtype=np.int64, ndmin=1)
    if first.shape != last.shape or not np.all((first >= 0) & (first < last) & (last <= series.size)):
        raise ValueError(f"Each window needs a start and a stop with 0 ≤ start < stop ≤ {series.size}.")
    zeros = count_zeros(series)
    thin = is_thin(zeros[last] - zeros[first], last - first)
    usual = iter(_fit_or_fall_back(spec, series, first[~thin], last[~thin]))
    return [
        _fit_thinly_traded(spec, series[start:stop]) if flag else next(usual)
        for flag, start, stop in zip(thin.tolist(), first.tolist(), last.tolist(), strict=True)
    ]


def _fit_or_fall_back(spec: MarginSpec, series: Array, starts: IntArray, stops: IntArray) -> list[MarginFit]:
    if not len(starts):
        return []
    by_order = [_estimate(replace(spec, arma=order), series, starts, stops, OK) for order in spec.orders]
    return [
        _with_residual_distribution(_lowest_bic(candidates) or _fall_back(series[start:stop], spec))
        for start, stop, *candidates in zip(starts, stops, *by_order, strict=True)
    ]


def _fit_thinly_traded(spec: MarginSpec, window: Array) -> MarginFit:
    suited = for_thin_trading(spec, window) or spec
    [fit] = _fit_or_fall_back(suited, window, np.array([0]), np.array([window.size]))
    return replace(fit, status=joined_status(fit.status, thin_status(spec, fit.spec)))


def refilter(
    r: ArrayLike,
    spec: MarginSpec,
    params: Mapping[str, float],
    status: Status = OK,
    implied: Array | None = None,
) -> MarginFit:
    """Filter a window with the `spec` and `params` of a fit to it, or to an earlier window.

    On the fit's own window this gives the fit back, to the last bit. If the parameters give an implausible
    forecast on a later window, a simpler model takes over. The caller should therefore keep the result's
    `spec`, `params` and `status`. An asset that has an `implied` volatility needs the window's series of it.
    """
    model, returns = model_of(spec, WEIGHT in params), _as_series(r)
    try:
        own = {name: float(params[name]) for name in model.names}
    except KeyError as missing:
        raise ValueError(f"{spec} needs the parameter {missing}, but got only {list(params)}.") from None
    if not all(map(math.isfinite, own.values())):
        raise ValueError(f"Parameters must be finite, but got {own}.")
    if WEIGHT in params:
        return _refilter_with_implied(model, returns, own, status, implied)
    fit = run_filter(model, returns, own, status) or _with_residual_distribution(
        _fall_back(_checked(returns), spec)
    )
    if implied is None or any(has_cause(fit.status, cause) for cause in _WITHOUT_IMPLIED):
        return fit
    return replace(fit, status=joined_status(_why_unused(implied), fit.status))


def _refilter_with_implied(
    model: MarginModel, returns: Array, params: dict[str, float], status: Status, implied: Array | None
) -> MarginFit:
    """These parameters mean nothing without the series, so the plain model takes over with its own."""
    if implied is None:
        raise ValueError("These parameters were fitted with an implied volatility. Pass the window's series.")
    fit = lack_of(implied) == OK and run_filter(model, returns, params, status, filled(implied, returns))
    return fit or _fit_without_implied(model.spec, returns, _why_unused(implied))


def _why_unused(implied: Array) -> Status:
    return _IMPLIED_UNUSED if (lack := lack_of(implied)) == OK else lack


def components_of(spec: MarginSpec) -> list[Part]:
    """The parts of every model that a fit of `spec` may end with, whose versions all enter its key."""
    asked = [replace(spec, arma=order) for order in spec.orders]
    substitutes = [spec.simplified("constant", name) for name in (*SUBSTITUTES, "normal")]
    specs = [*asked, *substitutes, *_simpler_models(spec).values()]
    return [part for one in specs for part in model_of(one).parts]


def _estimate(
    spec: MarginSpec,
    series: Array,
    starts: IntArray,
    stops: IntArray,
    status: Status,
    implied: Array | None = None,
) -> list[MarginFit | None]:
    """The maximum-likelihood fit of each window, or None where there is no plausible one."""
    model = model_of(spec, implied is not None)
    found = maximize(model, series, starts, stops, implied)
    # A distribution fitted to the residuals has no parameters yet, and the filter needs none.
    pending = dict.fromkeys(model.distribution.residual_names, math.nan)

    def finish(window: Array, x: list[float], scale: float, converged: bool) -> MarginFit | None:
        if window.size < MIN_RETURNS or (mostly_one_value(window) and not _bears_ties(spec, window)):
            return None
        if converged:
            return run_filter(model, window, model.to_params(x, scale, implied) | pending, status, implied)
        params = fit_with_arch(model, window) if status == OK and implied is None else None
        return run_filter(model, window, params | pending, Cause.MARGIN_BY_ARCH.status()) if params else None

    windows = (series[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True))
    return list(map(finish, windows, found.x.tolist(), found.scale.tolist(), found.converged))


def _bears_ties(spec: MarginSpec, window: Array) -> bool:
    """Whether `spec` may be fitted to a window in which most returns are equal."""
    return spec == spec.simplified("garch", "normal") or spec == for_thin_trading(spec, window)


def _with_residual_distribution(fit: MarginFit) -> MarginFit:
    distribution = model_of(fit.spec).distribution
    if not distribution.residual_names:
        return fit
    fitted = zip(distribution.residual_names, distribution.fit_residuals(fit.residuals), strict=True)
    return replace(fit, params=fit.params | dict(fitted))


def _lowest_bic(candidates: Sequence[MarginFit | None]) -> MarginFit | None:
    if len(candidates) == 1:
        return candidates[0]
    return min(filter(None, candidates), key=lambda fit: fit.bic, default=None)


def _simpler_models(spec: MarginSpec) -> dict[Status, MarginSpec]:
    """The models to estimate in turn where `spec` fails, by the status that each gives."""
    return {
        Cause.MARGIN_EWMA.status(): spec.simplified("ewma", spec.distribution),
        Cause.MARGIN_NORMAL_GARCH.status(): spec.simplified("garch", "normal"),
    }


def _fall_back(window: Array, spec: MarginSpec) -> MarginFit:
    """Try ever simpler models and return the first plausible fit. The last one fits any finite window."""
    last_resort = spec.simplified("constant", "normal")
    if window.size >= MIN_RETURNS and (suited := for_thin_trading(spec, window)):
        # EWMA would let σ fade between trades, and normal tails would put the 99% VaR a third too low.
        last_resort = replace(last_resort, distribution=suited.distribution)
    elif window.min() < window.max():
        for status, candidate in _simpler_models(spec).items():
            if fit := _estimate(candidate, window, np.array([0]), np.array([window.size]), status)[0]:
                return fit
    summary = Summary.of(window, spec)
    moments = ({"mu": summary.mean} if spec.has_constant else {}) | {"omega": summary.scale**2}
    fit = run_filter(model_of(last_resort), window, moments, Cause.MARGIN_CONSTANT_VOLATILITY.status())
    assert fit is not None
    return fit


def _as_series(r: ArrayLike) -> Array:
    """Copy the returns into a flat array, so that a fit does not change when the caller's array does."""
    try:
        returns = np.array(r, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"Returns must be numbers: {error}") from None
    if returns.ndim == 2 and returns.shape[1] == 1:
        returns = returns.reshape(-1)
    if returns.ndim != 1 or not returns.size:
        raise ValueError(f"Expected one asset's returns, of shape (n,), but got {returns.shape}.")
    return returns


def _checked(r: ArrayLike) -> Array:
    returns = _as_series(r)
    # Beyond this the square of a return overflows.
    bad = np.flatnonzero(~(np.abs(returns) < 1e100))
    if bad.size:
        raise ValueError(
            f"Returns must be finite, but the one at position {bad[0]} is {returns[bad[0]]} "
            f"({bad.size} such in all). Drop the missing values first."
        )
    return returns
