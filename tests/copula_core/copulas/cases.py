"""The copulas that the contract runs over. A new family adds its cases here."""

import atexit

import numpy as np

import copula_core as cc
from tests.copula_core.archimedean.cases import ARCHIMEDEAN_CASES, HAC_CASES
from tests.copula_core.extremes.cases import MARSHALL_OLKIN, SMOOTH_CASES

CORR = np.array([[1, 0.6, -0.3, 0.2], [0.6, 1, 0.2, 0.4], [-0.3, 0.2, 1, 0.1], [0.2, 0.4, 0.1, 1]])


def vine(matrix, *edges):
    """A vine from its structure matrix and the (tree, place, family, rotation, params) of its pairs."""
    listed = [{"at": [t, p], "family": f, "rotation": r, "params": x} for t, p, f, r, x in edges]
    return cc.from_dict({"family": "vine", "matrix": matrix, "edges": listed})


# The path 1 - 2 - 0, which cannot be conditioned in column order, with pairs that are not exchangeable.
VINE = vine(
    [[3, 1, 1], [1, 3, 0], [2, 0, 0]],
    (0, 0, "clayton", 90, [1.0]),
    (0, 1, "gumbel", 180, [1.8]),
    (1, 0, "gaussian", 0, [0.3]),
)
# pytest keeps its parameters alive past exit, which pyvinecopulib would report as a leak.
atexit.register(vars(VINE).clear)
SINGULAR = [
    cc.Comonotone(3),
    cc.Countermonotone(),
    cc.Mixture([cc.Comonotone(), cc.Independence()], [0.3, 0.7]),
    MARSHALL_OLKIN,
    # These have a density, but not on the whole square.
    cc.Clayton(-0.3),
    cc.Clayton(-0.8),
]
WITH_DENSITY = [
    cc.Independence(3),
    cc.Gaussian(-0.7),
    cc.Gaussian(CORR),
    cc.StudentT(0.9, 0.8),
    cc.StudentT(CORR[:3, :3], 4.5),
    cc.StudentT(CORR, 300.0),
    *ARCHIMEDEAN_CASES,
    *HAC_CASES,
    *SMOOTH_CASES,
    cc.extremes.Khoudraji(cc.Clayton(3.0), cc.Gaussian(-0.4), 0.7, 0.7),
    cc.Survival(cc.Clayton(2.0)),
    cc.Survival(cc.Gumbel(1.5, 4)),
    cc.Survival(HAC_CASES[-1]),
    cc.Mixture(
        [cc.Frank(3.0, 3), cc.Survival(cc.Joe(2.0, 3)), cc.StudentT(CORR[:3, :3], 6)], [0.2, 0.3, 0.5]
    ),
    cc.Survival(cc.Mixture([cc.Clayton(4.0), cc.Gaussian(-0.5)], [0.6, 0.4])),
    VINE,
    cc.Survival(VINE),
]
EVERY_COPULA = WITH_DENSITY + SINGULAR
