"""Made-up returns whose variance follows an implied volatility, with known parameters."""

import math

import numpy as np

TRUE = {"mu": 3e-4, "omega": 3e-6, "alpha": 0.03, "gamma": 0.1, "beta": 0.55, "implied": 1e-7}
TRUE |= {"skew": 1.0, "shape": 8.0}
PERSISTENCE, REACTION = 0.96, -0.05


def returns_and_implied(days, seed=0):
    """Log returns, and the implied volatility in percent at the close of each."""
    rng = np.random.default_rng(seed)
    innovations, noise = rng.standard_t(8, days) * math.sqrt(6 / 8), 0.08 * rng.standard_normal(days)
    returns, implied, variance, x = np.empty(days), np.empty(days), 1e-4, 0.0
    for t, z in enumerate(innovations):
        shock, x = math.sqrt(variance) * z, PERSISTENCE * x + REACTION * z + noise[t]
        returns[t], implied[t] = TRUE["mu"] + shock, 18.0 * math.exp(x)
        news = (TRUE["alpha"] + TRUE["gamma"] * (shock < 0)) * shock**2
        variance = TRUE["omega"] + news + TRUE["beta"] * variance + TRUE["implied"] * implied[t] ** 2
    return returns, implied
