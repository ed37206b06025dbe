"""The copulas as their papers print them, in mpmath."""

from itertools import combinations

import mpmath as mp


def _norm(power, *parts):
    return sum(part**power for part in parts) ** (1 / mp.mpf(power))


def _mm1(c, x):
    powers = [z**c.eta / (mp.mpf(nu) + len(x) - 1) for z, nu in zip(x, c["nu"], strict=True)]
    pairs = sum(_norm(c["alpha"][i][j], powers[i], powers[j]) for i, j in combinations(range(len(x)), 2))
    return (pairs + mp.fdot(c["nu"], powers)) ** (1 / c.eta)


def _husler_reiss(c, x):
    return sum(a * mp.ncdf(1 / c.theta + c.theta / 2 * mp.log(a / b)) for a, b in (x, x[::-1]))


def _khoudraji(c, x):
    first, second = [c.p1 * x[0], c.p2 * x[1]], [(1 - c.p1) * x[0], (1 - c.p2) * x[1]]
    return _exponent(c["first"], first) + _exponent(c["second"], second)


EXPONENTS = {
    "gumbel": lambda c, x: _norm(c.theta, *x),
    "gumbel-ii": lambda c, x: sum(x) - c.theta * x[0] * x[1] / sum(x),
    "galambos": lambda c, x: sum(x) - _norm(-c.theta, *x),
    "husler-reiss": _husler_reiss,
    "marshall-olkin": lambda c, x: sum(x) - min(c.alpha1 * x[0], c.alpha2 * x[1]),
    "asymmetric-logistic": lambda c, x: (
        (1 - c.p1) * x[0] + (1 - c.p2) * x[1] + _norm(c.theta, c.p1 * x[0], c.p2 * x[1])
    ),
    "mm1": _mm1,
    "khoudraji": _khoudraji,
}


class _Exact(dict):
    def __getattr__(self, name):
        return mp.mpf(self[name])


def _exponent(description, x):
    return EXPONENTS[description["family"]](_Exact(description), x)


def cdf_of(copula):
    # A u of 1 stands a little below it, for the formulas that divide by −ln u.
    return lambda *u: mp.exp(-_exponent(copula.to_dict(), [-mp.log(one) or mp.mpf("1e-300") for one in u]))
