"""The plain twin of the kernels: nested copulas straight from their definition, in hundreds of digits."""

from itertools import product

import mpmath as mp

# Each is (ψ, ψ⁻¹) as textbooks print them.
GENERATORS = {
    "clayton": (lambda t, a: (1 + t) ** (-1 / a), lambda u, a: u**-a - 1),
    "gumbel": (lambda t, a: mp.exp(-(t ** (1 / a))), lambda u, a: (-mp.log(u)) ** a),
    "frank": (
        lambda t, a: -mp.log1p(mp.expm1(-a) * mp.exp(-t)) / a,
        lambda u, a: -mp.log(mp.expm1(-a * u) / mp.expm1(-a)),
    ),
    "joe": (
        lambda t, a: -mp.expm1(mp.log1p(-mp.exp(-t)) / a),
        lambda u, a: -mp.log(-mp.expm1(a * mp.log1p(-u))),
    ),
    "amh": (lambda t, a: (1 - a) / (mp.exp(t) - a), lambda u, a: mp.log((1 - a) / u + a)),
}


def cdf(family, tree, u):
    if isinstance(tree, int):
        return mp.mpf(u[tree])
    (psi, inverse), theta = GENERATORS[family], mp.mpf(tree[0])
    return psi(mp.fsum(inverse(cdf(family, child, u), theta) for child in tree[1]), theta)


def logpdf(family, tree, u, digits=150):
    """By a forward difference in every column."""
    with mp.workdps(digits):
        steps = [mp.mpf(min(x, 1 - x)) * mp.mpf(10) ** -20 for x in u]
        total = mp.fsum(
            (-1) ** (len(u) - sum(corner))
            * cdf(family, tree, [mp.mpf(x) + c * step for x, c, step in zip(u, corner, steps, strict=True)])
            for corner in product((0, 1), repeat=len(u))
        )
        return float(mp.log(total / mp.fprod(steps)))


def logpdf_of_one_group(family, outer, inner, u, digits):
    """For the tree (outer, [(inner, all but the last column), the last]), whose group enters by its sum."""
    psi, inverse = GENERATORS[family]
    with mp.workdps(digits):
        outer, inner, u = mp.mpf(outer), mp.mpf(inner), [mp.mpf(x) for x in u]
        step, n = mp.mpf(10) ** -16, len(u) - 1

        def slope(function, x):
            return (function(x + step) - function(x)) / step

        def along_last(t):
            group = inverse(psi(t, inner), outer)
            return slope(lambda x: psi(group + inverse(x, outer), outer), u[-1])

        t = mp.fsum(inverse(x, inner) for x in u[:-1])
        total = mp.fsum(
            (-1) ** (n - k) * mp.binomial(n, k) * along_last(t + k * t * step) for k in range(n + 1)
        )
        return float(
            mp.log(total / (t * step) ** n * mp.fprod(slope(lambda y: inverse(y, inner), x) for x in u[:-1]))
        )
