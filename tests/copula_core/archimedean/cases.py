"""The Archimedean copulas that the contract tests run over: each family in the registry, weak to strong."""

from copula_core.archimedean.families import FLAT_COPULAS
from copula_core.archimedean.frank import Frank
from copula_core.hac.copula import HAC


def _theta(name, tau):
    return round(FLAT_COPULAS[name].generator.theta(tau), 3)


ARCHIMEDEAN_CASES = [
    *(
        family(_theta(name, tau), dim)
        for name, family in FLAT_COPULAS.items()
        for tau, dim in ((0.0, 2), (0.7, 2), (0.35, 4))
    ),
    Frank(-4.0),
]
HAC_CASES = [
    *(
        HAC(name, (_theta(name, 0.2), [(_theta(name, 0.4), [0, (_theta(name, 0.6), [2, 3])]), 1]))
        for name in FLAT_COPULAS
    ),
    HAC("clayton", (0.0, [(1.0, [0, 3]), (3.0, [1, 2])])),
    HAC("gumbel", (1.3, [(1.5, [0, 2]), 1])),
]
