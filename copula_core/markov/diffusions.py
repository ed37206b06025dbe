"""The copula of a diffusion at two times. Both processes are Gaussian, so a correlation determines it."""

import math

from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Comonotone
from copula_core.copulas.gaussian import Gaussian


def brownian_copula(s: float, t: float) -> Copula:
    """Return the copula of a Brownian motion at two times, which is also that of a geometric one.

    It is C(u, v) = ∫₀ᵘ Φ((√t Φ⁻¹(v) − √s Φ⁻¹(w))/√(t − s)) dw (Darsow, Nguyen and Olsen 1992).

    Parameters
    ----------
    s, t : float
        The two times, with 0 ≤ s ≤ t.

    Returns
    -------
    Copula
        The Gaussian copula with the correlation √(s/t), or `Comonotone` where the times are equal.

    Examples
    --------
    >>> import copula_core as cc
    >>> float(cc.markov.brownian_copula(1.0, 4.0).corr[0, 1])
    0.5
    """
    return ornstein_uhlenbeck_copula(s, t, speed=0.0)


def ornstein_uhlenbeck_copula(s: float, t: float, speed: float, start: float = 0.0) -> Copula:
    """Return the copula of the Ornstein–Uhlenbeck process dX = a(b − X) dt + σ dW at two times.

    It is Gaussian with the correlation √((e^(2a(s − start)) − 1)/(e^(2a(t − start)) − 1)), whatever b and σ
    are (Bouyé and others 2000, section 4.2.3.3).

    Parameters
    ----------
    s, t : float
        The two times, with start ≤ s ≤ t.
    speed : float
        The speed of mean reversion, a. A speed of 0 gives Brownian motion.
    start : float, default 0.0
        The time at which X is known. `-math.inf` gives the stationary process.

    Returns
    -------
    Copula
        The Gaussian copula of (X_s, X_t), or `Comonotone` where the times are equal.

    Examples
    --------
    The stationary process has the correlation e^(−a(t − s)).

    >>> import numpy as np
    >>> import copula_core as cc
    >>> copula = cc.markov.ornstein_uhlenbeck_copula(1.0, 3.0, speed=0.5, start=-np.inf)
    >>> round(float(copula.corr[0, 1]), 4)
    0.3679
    """
    if not (start <= s <= t and math.isfinite(s) and math.isfinite(t)):
        raise ValueError(f"The times must be finite, with {start:g} ≤ s ≤ t, but got s = {s} and t = {t}.")
    if not math.isfinite(speed) or (start == -math.inf and speed <= 0.0):
        raise ValueError(f"The speed must be finite, and above 0 for a stationary process, but got {speed}.")
    if s == t:
        return Comonotone()
    # Written with falling exponentials, which cannot overflow, for either sign of the speed.
    early, late = (math.expm1(-2.0 * abs(speed) * (time - start)) for time in (s, t))
    variance_ratio = early / late if late else (s - start) / (t - start)
    corr = math.exp(-max(speed, 0.0) * (t - s)) * math.sqrt(variance_ratio)
    return Gaussian(corr) if corr < 1.0 else Comonotone()
