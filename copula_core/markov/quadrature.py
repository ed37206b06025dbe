"""Many integrals over the unit interval at once, of integrands that may be steep or jump.

The steep parts differ from row to row, so no fixed rule such as `numerics.tanh_sinh` is accurate enough.
SciPy's `quad_vec` refines one partition for all rows, and so would evaluate each row at the steep parts of
every other.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from copula_core.numerics.arrays import Array, IntArray

# The edges of the first pieces, in normal scores, in which a copula's corners are smooth. Only 1e-16 of the
# unit interval lies beyond the ends.
EDGES = np.linspace(-8.2, 8.2, 9)
# A piece is halved until that changes its integral by less than this share of the whole, or than the floor.
TOLERANCE, FLOOR = 1e-11, 1e-16
MOST_HALVINGS = 44
# Halving does not reduce an integrand's own rounding noise, so it stops at this many pieces of one integral.
MOST_PIECES = 256
ROWS_AT_ONCE = 256

# Lobatto's rule includes a piece's ends, so it does not miss a jump that lies close to one.
_POLYNOMIAL = legendre.Legendre.basis(8)
NODES = np.concatenate([[-1.0], _POLYNOMIAL.deriv().roots().real, [1.0]])  # Newer NumPy gives complex roots.
WEIGHTS = 2.0 / (8 * 9 * _POLYNOMIAL(NODES) ** 2)

Integrand = Callable[[Array, Array, Array], Array]


def integrate(integrand: Integrand, points: Array) -> Array:
    """∫₀¹ integrand(u, v, w) dw for each row (u, v) of `points`, shape (n,)."""
    result = np.empty(len(points))
    for first in range(0, len(points), ROWS_AT_ONCE):
        result[first : first + ROWS_AT_ONCE] = _by_halving(integrand, points[first : first + ROWS_AT_ONCE])
    return result


def _by_halving(integrand: Integrand, points: Array) -> Array:
    def rule(rows: IntArray, lows: Array, highs: Array) -> Array:
        halves = 0.5 * (highs - lows)[:, None]
        z = lows[:, None] + halves * (1.0 + NODES)
        u, v = np.repeat(points[rows], len(NODES), axis=0).T
        values = integrand(u, v, special.ndtr(z.ravel())).reshape(z.shape)
        return (values * np.exp(-0.5 * z * z) * halves * WEIGHTS).sum(axis=1) / np.sqrt(2.0 * np.pi)

    # Strong dependence of either sign puts the steep parts at u, v, 1 − u and 1 − v.
    n, scores = len(points), special.ndtri(points)
    edges = np.sort(np.hstack([np.tile(EDGES, (n, 1)), scores, -scores]).clip(max=EDGES[-1]))
    rows = np.repeat(np.arange(n), edges.shape[1] - 1)
    lows, highs = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    pieces, done = rule(rows, lows, highs), np.zeros(n)
    for _ in range(MOST_HALVINGS):
        middles = 0.5 * (lows + highs)
        left, right = rule(rows, lows, middles), rule(rows, middles, highs)
        whole = done + np.bincount(rows, left + right, n)
        rough = np.abs(left + right - pieces) > TOLERANCE * whole[rows] + FLOOR
        rough &= np.bincount(rows, minlength=n)[rows] < MOST_PIECES
        done += np.bincount(rows, np.where(rough, 0.0, left + right), n)
        rows, pieces = np.tile(rows[rough], 2), np.append(left[rough], right[rough])
        lows, highs = np.append(lows[rough], middles[rough]), np.append(middles[rough], highs[rough])
        if not len(rows):
            break
    return done + np.bincount(rows, pieces, n)
