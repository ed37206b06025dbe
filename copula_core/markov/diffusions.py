"""The copula of a diffusion at two times. Both processes are Gaussian, so a correlation settles it."""

import math

from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Comonotone
from copula_core.copulas.gaussian import Gaussian


def brownian_copula(s: float, t: float) -> Copula:
    """The copula of (W_s, W_t) for 0 ≤ s ≤ t, and of a geometric Brownian motion too.

    C(u, v) = ∫₀ᵘ Φ((√t Φ⁻¹(v) − √s Φ⁻¹(w))/√(t − s)) dw, which is the Gaussian copula with the correlation
    √(s/t) (Darsow, Nguyen and Olsen 1992).
    """
    return ornstein_uhlenbeck_copula(s, t, speed=0.0)


def ornstein_uhlenbeck_copula(s: float, t: float, speed: float, start: float = 0.0) -> Copula:
    """The copula of (X_s, X_t) for dX = a(b − X) dt + σ dW, with a = `speed` and X known at the time `start`.

    It is Gaussian, with the correlation √((e^(2a(s − start)) − 1)/(e^(2a(t − start)) − 1)), whatever b and σ
    (Bouyé and others 2000, section 4.2.3.3). `start = -inf` gives the stationary process: e^(−a(t − s)).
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
