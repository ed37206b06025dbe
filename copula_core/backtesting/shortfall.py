"""Tests of Expected Shortfall."""

import math

import numpy as np
from scipy.special import bdtrc, gammaincc

from copula_core.numerics.arrays import Array
from copula_core.numerics.levels import tail_size


def v_es(pnl: Array, var: Array, es: Array, level: float) -> float | None:
    """(|V₁| + |V₂|) / 2 of Embrechts, Kaufmann and Patie (2005), in money; None if either has no days.

    With D = pnl + es, V₁ is the mean of D where VaR was exceeded and V₂ its mean below its own α-quantile.
    """
    errors = pnl + es
    rank = tail_size(len(errors), level)
    exceeded, worst = errors[pnl < -var], errors[errors < np.partition(errors, rank)[rank]]
    if not (exceeded.size and worst.size):
        return None
    return float(abs(exceeded.mean()) + abs(worst.mean())) / 2.0


def z2(pnl: Array, var: Array, es: Array, alpha: float) -> float:
    """Z₂ = 1 + Σ pnl · 1{pnl < −var} / (n α es) (Acerbi and Székely 2014), for positive `es`.

    Its mean is 0 for a right model, and negative where ES is understated.
    """
    hits = pnl < -var
    return 1.0 + float((pnl[hits] / es[hits]).sum()) / (len(pnl) * alpha)


def z2_p(pnl: Array, var: Array, es: Array, alpha: float) -> float:
    """The probability of so low a Z₂ under a right model whose losses beyond VaR are exponential.

    VaR and ES fix such a tail: with r the mean of var / es, a loss in it is r + (1 − r)·Exp(1) times ES.
    So nα(1 − Z₂) is Nr + (1 − r)·Gamma(N) with N binomial, and its upper tail is a sum over N.
    """
    n = len(pnl)
    observed = n * alpha * (1.0 - z2(pnl, var, es, alpha))
    if observed <= 0.0:
        return 1.0
    ratio = min(float((var / es).mean()), 1.0 - 1e-9)
    # Counts further from their mean than this have a negligible probability.
    reach = 10.0 * math.sqrt(n * alpha) + 10.0
    counts = np.arange(max(1, int(n * alpha - reach)), min(n, int(n * alpha + reach)) + 1)
    chances = -np.diff(bdtrc(np.append(counts[0] - 1, counts), n, alpha))
    beyond = gammaincc(counts, np.maximum(observed - counts * ratio, 0.0) / (1.0 - ratio))
    return min(float((chances * beyond).sum()), 1.0)
