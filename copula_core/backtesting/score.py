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
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.levels import tail_probability

SIGNIFICANCE = 0.05
# For tests that the verdict consults although their nominal size cannot be trusted.
STRICT_SIGNIFICANCE = 0.01
# With fewer exceedances expected, even none at all has a probability above 5%.
FEWEST_EXPECTED = 3.0
# With fewer expected, the dynamic quantile test rejects right models far too often to sway the verdict.
FEWEST_EXPECTED_FOR_DQ = 30.0
TRAFFIC_LIGHT_DAYS = 250


@dataclass(frozen=True)
class Backtest:
    """How forecasts fared. A statistic is None where it is undefined, and a small p-value rejects."""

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
    """Judge forecasts of VaR and ES, positive for losses, against the signed `pnl`: each (n,), by date.

    Days whose `pnl` is NaN are not yet known and are left out. `gross`, the sum of absolute exposures,
    scales `fz0` and `quantile_loss`. `overlap` is how many consecutive forecasts share days. Each test then
    runs on the `overlap` series of forecasts that share none, and its smallest p-value is multiplied by
    their number (Diebold, Gunther and Tay 1998); `kupiec_lr` is that of the worst series.
    """
    alpha = tail_probability(level)
    checked_count(overlap, "overlap", 1)
    pnl, var, es, gross = _known_days(pnl, var=var, es=es, gross=1.0 if gross is None else gross)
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
        traffic_light=_traffic_light(hits[-TRAFFIC_LIGHT_DAYS:], alpha, overlap),
        dq_p=_bonferroni(coverage.dynamic_quantile_p(hits[s], var[s], alpha) for s in series),
        z2=shortfall.z2(pnl, var, es, alpha) if es_positive else None,
        z2_p=_bonferroni(shortfall.z2_p(pnl[s], var[s], es[s], alpha) for s in series if es_positive),
        quantile_loss=_mean(quantile_loss(pnl, var, level, gross)),
    )
    return replace(score, verdict=_verdict(score, hits, alpha, overlap))


def _known_days(pnl: ArrayLike, **forecasts: ArrayLike) -> list[Array]:
    """`pnl` and the forecasts, checked, on the days whose P&L is known. A single number holds every day."""
    outcomes = as_floats(pnl)
    if outcomes.ndim != 1 or np.isinf(outcomes).any():
        raise ValueError("pnl must be one series of finite numbers, with NaN where it is not yet known.")
    known = ~np.isnan(outcomes)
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


def _traffic_light(hits: Hits, alpha: float, overlap: int) -> str:
    """Yellow from a cumulative binomial probability of 95%, red from 99.99% (Basel Committee 1996)."""
    # In a very short or very remote tail even a count of zero reaches 95%.
    if not hits.any():
        return "green"
    series = _disjoint_series(len(hits), overlap)
    chance = len(series) * min(coverage.chance_of_more(hits[s], alpha) for s in series)
    return "green" if chance > 0.05 else "yellow" if chance > 0.0001 else "red"


def _verdict(score: Backtest, hits: Hits, alpha: float, overlap: int) -> str:
    """The gravest fault that the tests find."""
    expected = score.n * alpha / overlap
    if expected < FEWEST_EXPECTED:
        # Kupiec's χ² law does not hold yet, but the exact binomial one can already expose a bad model.
        series = [hits[s] for s in _disjoint_series(score.n, overlap)]
        as_many = _bonferroni(bdtrc(int(part.sum()) - 1, len(part), alpha) for part in series)
        return "risk understated" if _below(as_many, STRICT_SIGNIFICANCE) else "too few days to tell"
    if _below(score.kupiec_p, SIGNIFICANCE):
        return "risk understated" if score.exceedances > score.n * alpha else "too cautious"
    # The independence test also rejects hits that avoid each other, which is no cluster.
    attract = (hits[overlap:] & hits[:-overlap]).mean() > hits.mean() ** 2
    predictable = expected >= FEWEST_EXPECTED_FOR_DQ and _below(score.dq_p, STRICT_SIGNIFICANCE)
    if predictable or (attract and _below(score.independence_p, SIGNIFICANCE)):
        return "exceedances cluster"
    return "ES understated" if _below(score.z2_p, SIGNIFICANCE) else "passes"


def _below(pvalue: float | None, significance: float) -> bool:
    return pvalue is not None and pvalue < significance
