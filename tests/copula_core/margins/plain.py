"""Slow, plain twins of the margins' recursions, written from the formulas, and the data they are tried on."""

from functools import cache

import numpy as np

from tests.support import ecb_prices

MEANS = {
    (0, 0): {"mu": 0.05},
    (1, 1): {"mu": 0.03, "ar1": 0.6, "ma1": -0.25},
    (0, 2): {"mu": -0.02, "ma1": 0.3, "ma2": 0.2},
    (3, 1): {"mu": 0.02, "ar1": 0.4, "ar2": -0.3, "ar3": 0.2, "ma1": 0.3},
}
VOLATILITIES = {
    "garch": {"omega": 0.05, "alpha": 0.1, "beta": 0.85},
    "gjr": {"omega": 0.05, "alpha": 0.04, "gamma": 0.12, "beta": 0.85},
    "aparch": {"omega": 0.05, "alpha": 0.1, "gamma": 0.4, "beta": 0.86, "delta": 1.4},
    "egarch": {"omega": 0.01, "alpha": 0.18, "gamma": -0.08, "beta": 0.95},
    "ewma": {},
    "constant": {"omega": 1.3},
}
LAWS = {
    "normal": {},
    "t": {"shape": 6.0},
    "skew-t": {"skew": 0.85, "shape": 7.0},
    "ged": {"shape": 1.4},
    "sged": {"skew": 1.2, "shape": 1.5},
}


@cache
def rates():
    """All log returns of the bundled rates, (n, 3)."""
    return np.log(ecb_prices()).diff().dropna().to_numpy()


def params_of(spec):
    mean = {name: value for name, value in MEANS[spec.arma].items() if name != "mu" or spec.mean != "zero"}
    return mean | VOLATILITIES[spec.volatility] | LAWS[spec.distribution]


def next_variance(volatility, p, h, e):
    """One step. Where e is None, the step into the window from the backcast h."""
    if volatility == "constant":
        return p["omega"]
    if volatility == "ewma":
        return h if e is None else 0.94 * h + 0.06 * e**2
    if volatility == "egarch":
        z = None if e is None else e / h**0.5
        news = 0.0 if z is None else p["alpha"] * (abs(z) - (2 / np.pi) ** 0.5) + p["gamma"] * z
        return np.exp(p["omega"] + news + p["beta"] * np.log(h))
    if volatility == "aparch":
        bracket, d = h**0.5 if e is None else abs(e) - p["gamma"] * e, p["delta"]
        return (p["omega"] + p["alpha"] * bracket**d + p["beta"] * h ** (d / 2)) ** (2 / d)
    square, down = (h, 0.5) if e is None else (e**2, e < 0)
    return p["omega"] + (p["alpha"] + p.get("gamma", 0.0) * down) * square + p["beta"] * h


def next_mean(arma, p, returns, shocks):
    ar = [p[f"ar{i + 1}"] for i in range(arma[0])]
    level = p.get("mu", 0.0) / (1 - sum(ar))
    mean = p.get("mu", 0.0) + sum(
        c * (returns[-1 - i] if i < len(returns) else level) for i, c in enumerate(ar)
    )
    return mean + sum(p[f"ma{j + 1}"] * shocks[-1 - j] for j in range(min(arma[1], len(shocks))))


def run(spec, p, window=(), innovations=()):
    """Filter the window, then simulate on from it. Gives each day's return, mean and σ."""
    backcast = 1.0
    if len(window):
        squares = (window - (0.0 if spec.mean == "zero" else np.mean(window))) ** 2
        first = np.average(squares[:75], weights=0.94 ** np.arange(len(squares[:75])))
        backcast = squares.mean() if spec.variance_start == "sample" else first
    h = next_variance(spec.volatility, p, backcast, None)
    returns, shocks, means, sigmas = [], [], [], []
    for t in range(len(window) + len(innovations)):
        means.append(next_mean(spec.arma, p, returns, shocks))
        sigmas.append(h**0.5)
        returns.append(
            window[t] if t < len(window) else means[-1] + sigmas[-1] * innovations[t - len(window)]
        )
        shocks.append(returns[-1] - means[-1])
        h = next_variance(spec.volatility, p, h, shocks[-1])
    return np.array(returns), np.array(means), np.array(sigmas)
