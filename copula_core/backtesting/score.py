"""Every statistic of one series of forecasts, and a verdict in words."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc, chdtrc

from copula_core.backtesting import coverage, shortfall
from copula_core.backtesting.coverage import Hits
from copula_core.backtesting.losses import fz0_loss, quantile_loss
from copula_core.checks import checked_count
from copula_core.labels import date_order, is_pandas, paired
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.levels import tail_probability

SIGNIFICANCE = 0.05
# The significance level for the tests in the verdict whose nominal size cannot be trusted.
STRICT_SIGNIFICANCE = 0.01
# If fewer exceedances than this are expected, even a count of zero has a probability above 5%.
FEWEST_EXPECTED = 3.0
# If fewer than this are expected, the dynamic quantile test rejects correct models far too often, so the
# verdict ignores it.
FEWEST_EXPECTED_FOR_DQ = 30.0
TRAFFIC_LIGHT_DAYS = 250
# The probabilities at which the Basel Committee's yellow and red zones begin.
YELLOW, RED = 0.05, 0.0001
# A right model is red in 0.025% of samples of Basel's 250 days. In no other sample may it be red this often.
MOST_FALSE_REDS = 0.0009


@dataclass(frozen=True)
class Backtest:
    """The statistics of a backtest of VaR and ES. `backtest` returns it.

    A statistic is None where it is undefined, and a small p-value rejects the forecasts.

    Attributes
    ----------
    n : int
        The number of days whose P&L is known.
    exceedances : int
        The number of days on which the loss exceeded VaR.
    rate : float or None
        Their share of the days, which should be near 1 − level.
    kupiec_lr, kupiec_p : float or None
        The likelihood ratio and the p-value of Kupiec's (1995) test of that rate.
    christoffersen_p : float or None
        The p-value of Christoffersen's (1998) joint test of the rate and of independence.
    independence_p : float or None
        The p-value of his test of independence alone.
    es_exceedances : int
        The number of days on which the loss exceeded ES.
    v_es : float or None
        The error of ES in money, by the measure of Embrechts, Kaufmann and Patie (2005).
    fz0 : float or None
        The mean of `fz0_loss`; lower is better.
    traffic_light : str or None
        The Basel Committee's (1996) zone for the last 250 days: "green", "yellow" or "red". It is None where
        the forecasts overlap so much that no record could be red.
    dq_p : float or None
        The p-value of Engle and Manganelli's (2004) dynamic quantile test.
    z2, z2_p : float or None
        Acerbi and Székely's (2014) statistic, which is negative where ES is understated, and its p-value.
    quantile_loss : float or None
        The mean quantile loss of VaR; lower is better.
    verdict : str
        "passes", "too few days to tell", "risk understated", "too cautious", "exceedances cluster" or "ES
        understated".

    Examples
    --------
    Five exceedances of a 99% VaR in 250 days are the start of the yellow zone.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> pnl = np.zeros(250)
    >>> pnl[::50] = -1.2
    >>> result = cc.backtest(pnl, var=1.0, es=1.2, level=0.99)
    >>> result.exceedances, result.rate, result.traffic_light
    (5, 0.02, 'yellow')
    """

    n: int = 0
    exceedances: int = 0
    rate: float | None = None
    kupiec_lr: float | None = None
    kupiec_p: float | None = None
    # Conditional coverage: the right rate and independence, jointly.
    christoffersen_p: float | None = None
    independence_p: float | None = None
    es_exceedances: int = 0
    v_es: float | None = None
    fz0: float | None = None
    traffic_light: str | None = None
    dq_p: float | None = None
    z2: float | None = None
    z2_p: float | None = None
    quantile_loss: float | None = None
    verdict: str = "too few days to tell"


def backtest(
    pnl: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    level: float,
    *,
    gross: ArrayLike | None = None,
    overlap: int = 1,
) -> Backtest:
    """Test forecasts of VaR and ES against the realised P&L.

    Series are paired by their labels and put in date order. Those whose labels differ by more than their
    order are paired by position, with a warning. Arrays must be in date order.

    Parameters
    ----------
    pnl : array or Series of shape (n,)
        The realised profit, negative for a loss. Days with NaN are not yet known, and are left out.
    var, es : float or array of shape (n,)
        The forecasts for those days, positive for losses.
    level : float
        Their confidence level, such as 0.99.
    gross : float or array of shape (n,), optional
        The sum of the absolute exposures, which scales `fz0` and `quantile_loss`.
    overlap : int, default 1
        How many consecutive forecasts share days. Each test runs on the `overlap` series of forecasts that
        share none, and its smallest p-value is multiplied by their number (Diebold, Gunther and Tay 1998).
        `kupiec_lr` is that of the worst series.

    Returns
    -------
    Backtest
        The counts, the tests' p-values and a verdict in words.

    Examples
    --------
    Twenty exceedances where ten are expected give a likelihood ratio of 2(20 ln 2 + 980 ln(98/99)).

    >>> import numpy as np
    >>> import copula_core as cc
    >>> pnl = np.zeros(1000)
    >>> pnl[::50] = -1.2
    >>> result = cc.backtest(pnl, var=1.0, es=1.2, level=0.99)
    >>> round(result.kupiec_lr, 2), round(result.kupiec_p, 3), result.verdict
    (7.83, 0.005, 'risk understated')
    """
    alpha = tail_probability(level)
    checked_count(overlap, "overlap", 1)
    pnl, var, es, gross = paired({"pnl": pnl, "var": var, "es": es, "gross": 1.0 if gross is None else gross})
    pnl, var, es, gross = _known_days(pnl, var=var, es=es, gross=gross)
    n, hits = len(pnl), pnl < -var
    if n == 0:
        return Backtest()

    series = _disjoint_series(n, overlap)
    rate_lrs = [coverage.kupiec_lr(len(hits[s]), int(hits[s].sum()), alpha) for s in series]
    chain_lrs = [coverage.independence_lr(hits[s]) for s in series if len(hits[s]) > 1]
    es_positive = bool((es > 0.0).all())
    score = Backtest(
        n=n,
        exceedances=int(hits.sum()),
        rate=float(hits.mean()),
        kupiec_lr=max(rate_lrs),
        kupiec_p=_bonferroni(chdtrc(1, lr) for lr in rate_lrs),
        christoffersen_p=_bonferroni(chdtrc(2, a + b) for a, b in zip(rate_lrs, chain_lrs, strict=False)),
        independence_p=_bonferroni(chdtrc(1, lr) for lr in chain_lrs),
        es_exceedances=int((pnl < -es).sum()),
        v_es=shortfall.v_es(pnl, var, es, level),
        fz0=_mean(fz0_loss(pnl, var, es, level, gross)),
        traffic_light=traffic_light(hits[-TRAFFIC_LIGHT_DAYS:], alpha, overlap),
        dq_p=_bonferroni(coverage.dynamic_quantile_p(hits[s], var[s], alpha) for s in series),
        z2=shortfall.z2(pnl, var, es, alpha) if es_positive else None,
        z2_p=_bonferroni(shortfall.z2_p(pnl[s], var[s], es[s], alpha) for s in series if es_positive),
        quantile_loss=_mean(quantile_loss(pnl, var, level, gross)),
    )
    return replace(score, verdict=_verdict(score, hits, alpha, overlap))


def _known_days(pnl: ArrayLike, **forecasts: ArrayLike) -> list[Array]:
    """Check `pnl` and the forecasts, and keep the days whose P&L is known.

    A single number serves every day.
    """
    outcomes = as_floats(pnl)
    if outcomes.ndim != 1 or np.isinf(outcomes).any():
        raise ValueError("pnl must be one series of finite numbers, with NaN where it is not yet known.")
    # Once paired, all have the order of the first that has labels.
    labelled = (one for one in (pnl, *forecasts.values()) if is_pandas(one) and np.size(one) == outcomes.size)
    days = np.arange(len(outcomes))[date_order(next(labelled, None))]
    known = days[~np.isnan(outcomes[days])]
    columns = [outcomes[known]]
    for name, given in forecasts.items():
        values = as_floats(given)
        if values.shape not in ((), outcomes.shape):
            raise ValueError(f"pnl has shape {outcomes.shape}, but {name} {values.shape}. Give one a day.")
        columns.append(np.broadcast_to(values, outcomes.shape)[known])
        if not np.isfinite(columns[-1]).all():
            raise ValueError(f"{name} is NaN or infinite on a day that has a pnl. Leave those days out.")
    return columns


def _disjoint_series(n: int, overlap: int) -> list[slice]:
    return [slice(first, None, overlap) for first in range(min(overlap, n))]


def _bonferroni(pvalues: Iterable[float | None]) -> float | None:
    defined = [float(p) for p in pvalues if p is not None]
    return min(len(defined) * min(defined), 1.0) if defined else None


def _mean(losses: Array) -> float | None:
    mean = float(losses.mean())
    return mean if np.isfinite(mean) else None


def traffic_light(hits: Hits, alpha: float, overlap: int) -> str | None:
    """Yellow from a cumulative binomial probability of 95%, red from 99.99% (Basel Committee 1996).

    Basel's rule looks at the chance of more exceedances than were seen. On a few days that is tiny even for a
    count that a right model often reaches, so the chance of as many is what guards against a false red.
    """
    as_many = _chance_of_as_many(hits, alpha, overlap)
    if overlap > 1:
        if _chance_of_as_many(np.ones_like(hits), alpha, overlap) > RED:
            return None
        return "green" if as_many > YELLOW else "yellow" if as_many > RED else "red"
    more = coverage.chance_of_more(hits, alpha)
    if more > YELLOW or not hits.any():
        return "green"
    return "red" if more <= RED and as_many < MOST_FALSE_REDS else "yellow"


def _chance_of_as_many(hits: Hits, alpha: float, overlap: int) -> float:
    """A bound on the chance that a right model is exceeded this often in any of the disjoint series."""
    series = [hits[s] for s in _disjoint_series(len(hits), overlap)]
    return len(series) * min(float(bdtrc(int(part.sum()) - 1, len(part), alpha)) for part in series)


def _verdict(score: Backtest, hits: Hits, alpha: float, overlap: int) -> str:
    """Name the most serious fault that the tests find."""
    expected = score.n * alpha / overlap
    if expected < FEWEST_EXPECTED:
        # Kupiec's χ² approximation does not hold yet, but the exact binomial test can already expose a bad
        # model.
        as_many = _chance_of_as_many(hits, alpha, overlap)
        return "risk understated" if _below(as_many, STRICT_SIGNIFICANCE) else "too few days to tell"
    if _below(score.kupiec_p, SIGNIFICANCE):
        return "risk understated" if score.exceedances > score.n * alpha else "too cautious"
    # The independence test also rejects hits that follow each other too rarely, which is not clustering.
    hits_follow_hits = (hits[overlap:] & hits[:-overlap]).mean() > hits.mean() ** 2
    predictable = expected >= FEWEST_EXPECTED_FOR_DQ and _below(score.dq_p, STRICT_SIGNIFICANCE)
    if predictable or (hits_follow_hits and _below(score.independence_p, SIGNIFICANCE)):
        return "exceedances cluster"
    return "ES understated" if _below(score.z2_p, SIGNIFICANCE) else "passes"


def _below(pvalue: float | None, significance: float) -> bool:
    return pvalue is not None and pvalue < significance
