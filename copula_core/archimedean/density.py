"""Mixed partial derivatives of a nested Archimedean copula, in time polynomial in the dimension.

Given its frailty V, a node's distribution function is exp(−Vt), where t sums ψ⁻¹ over the node's children.
Differentiating it with respect to some of the leaves below multiplies it by a polynomial in V:

- a leaf contributes V |dt/du|;
- a child node contributes its own polynomial, carried through g = ψ_outer⁻¹ ∘ ψ_inner by Faà di Bruno;
- at the root, the expectation over V turns each Vⁿ exp(−Vt) into |ψ⁽ⁿ⁾(t)|.

No term is negative, so nothing cancels. Polynomials are held as the logs of their coefficients, one row per
observation. A flat copula is the tree with one node.
"""

import math

import numpy as np

from copula_core.archimedean.compiled import (
    Family,
    call_derivative,
    call_inverse,
    call_nest,
    call_psi,
    call_recurrence,
)
from copula_core.archimedean.logscale import add_logs
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel, vector_kernel

# A θ this close to independence moves no density by more than rounding does, and θu would underflow.
INDISTINCT = 1e-18


@kernel
def log_partial(
    family: Family, thetas: Array, parents: IntArray, owners: IntArray, u: Array, order: int
) -> Array:
    """The log of the copula's derivative with respect to its first `order` columns, shape (n,).

    Node i has θ = `thetas[i]` and the parent `parents[i]` < i, which is −1 for the root. Column j hangs from
    node `owners[j]`, and columns beyond `len(owners)` are left out. So `order` = 0 gives the log distribution
    function, and `order` = `len(owners)` the log density.
    """
    rows, nodes = len(u), len(thetas)
    total = filled(rows, 0.0)
    log_t = filled(nodes * rows, -math.inf).reshape(nodes, rows)
    polynomials = filled(nodes * rows * (order + 1), -math.inf).reshape(nodes, rows, order + 1)
    degrees = np.zeros(nodes, np.int64)

    for column in range(len(owners)):
        node = owners[column]
        if abs(thetas[node] - family.independence) > INDISTINCT:
            add_leaf(family, thetas[node], u, column, column < order, log_t[node], total)
            degrees[node] += column < order
        elif column >= order:
            for row in range(rows):
                total[row] += math.log(u[row, column])
    for node in range(nodes):
        for row in range(rows):
            polynomials[node, row, degrees[node]] = 0.0

    for node in range(nodes - 1, -1, -1):
        if rows == 0 or log_t[node, 0] == -math.inf:
            continue
        up = parents[node]
        if up < 0 or abs(thetas[up] - family.independence) <= INDISTINCT:
            add_expectation(family, thetas[node], log_t[node], polynomials[node], degrees[node], total)
        else:
            child = (thetas[node], log_t[node], polynomials[node], degrees[node])
            add_child(family, child, (thetas[up], log_t[up], polynomials[up], degrees[up]))
            degrees[up] += degrees[node]
    return total


@kernel
def add_leaf(
    family: Family, theta: float, u: Array, column: int, differentiate: bool, log_t: Array, total: Array
) -> None:
    """Add ψ⁻¹ of a column to its node's t and, if it is differentiated, log|dt/du| to `total`."""
    for row in range(len(u)):
        log_term, log_slope = call_inverse(family, (u[row, column], theta))
        log_t[row] = add_logs(log_t[row], log_term)
        if differentiate:
            total[row] += log_slope


@kernel
def add_child(
    family: Family, child: tuple[float, Array, Array, int], parent: tuple[float, Array, Array, int]
) -> None:
    """Add g(t) of a child to its parent's t, and multiply the parent's polynomial by the child's share.

    Each node is (θ, log t, polynomial, degree). The child's Vⁿ becomes Σₖ n!/k! h⁻ⁿ [sⁿ] G(s)ᵏ Vᵏ, with
    G(s) = g(t) − g(t − hs): Faà di Bruno's formula, written with Taylor series.
    """
    inner, inner_log_t, inner_polynomial, n = child
    outer, log_t, polynomial, degree = parent
    series, weights, share = filled(2 * n + 2, 0.0), filled(n + 1, 0.0), filled(n + 1, -math.inf)
    log_factorial = filled(n + 1, 0.0)
    for k in range(2, n + 1):
        log_factorial[k] = log_factorial[k - 1] + math.log(k)

    for row in range(len(log_t)):
        log_g, log_slope, log_step = call_nest(family, (inner_log_t[row], outer, inner, n, series))
        log_t[row] = add_logs(log_t[row], log_g)
        if n == 0:
            continue

        # Leave the log scale, relative to the largest weight, for the part that is cubic in n.
        scale = -math.inf
        for k in range(1, n + 1):
            weights[k] = inner_polynomial[row, k] + log_factorial[k] - k * log_step
            scale = max(scale, weights[k])
        for k in range(1, n + 1):
            weights[k] = _exp_or_zero(weights[k] - scale)
            series[k - 1] /= k
        for k in range(1, n + 1):
            _absorb_series(weights, series, n - k + 1)
            log_weight = math.log(weights[0]) if weights[0] > 0.0 else -math.inf
            share[k] = log_weight + scale + k * (log_slope + log_step) - log_factorial[k]

        # From the top down, so that the product can overwrite its factor.
        for power in range(degree + n, -1, -1):
            top, rest = -math.inf, 0.0
            for k in range(max(1, power - degree), min(n, power) + 1):
                top, rest = _accumulate(top, rest, share[k] + polynomial[row, power - k])
            polynomial[row, power] = top if rest <= 1.0 else top + math.log(rest)


@vector_kernel
def _absorb_series(weights: Array, series: Array, count: int) -> None:
    """Turn the weights on the Taylor coefficients of G(s) f(s) into weights on those of f(s)."""
    one = np.uint64(1)  # Unsigned indices need no wrap-around test, which would stop the loop vectorising.
    for j in range(np.uint64(count)):
        total = 0.0
        for i in range(np.uint64(count) - j):
            total += series[i] * weights[j + i + one]
        weights[j] = total


@kernel
def add_expectation(
    family: Family, theta: float, log_t: Array, polynomial: Array, degree: int, total: Array
) -> None:
    """Add to `total` the log of E[p(V) exp(−Vt)] = Σₙ pₙ |ψ⁽ⁿ⁾(t)|."""
    if degree == 0:
        for row in range(len(log_t)):
            total[row] += math.log(call_psi(family, (log_t[row], theta)))
        return
    table = _derivative_table(family, theta, degree)
    for row in range(len(log_t)):
        log_first, log_b, log_r = call_derivative(family, (log_t[row], theta))
        top, rest = -math.inf, 0.0
        for n in range(1, degree + 1):
            if polynomial[row, n] > -math.inf:
                lead = polynomial[row, n] + (n - 1) * log_b
                for k in range(n):
                    top, rest = _accumulate(top, rest, lead + table[n, k] + k * log_r)
        total[row] += log_first + (top if rest <= 1.0 else top + math.log(rest))


@kernel
def _derivative_table(family: Family, theta: float, degree: int) -> Array:
    """The log of the weight of each term T(n, k) in |ψ⁽ⁿ⁾|."""
    table = filled((degree + 1) * degree, -math.inf).reshape(degree + 1, degree)
    table[1, 0] = 0.0
    for n in range(1, degree):
        for k in range(n):
            if table[n, k] > -math.inf:
                stay, rise = call_recurrence(family, (n, k, theta))
                table[n + 1, k] = add_logs(table[n + 1, k], table[n, k] + math.log(stay))
                table[n + 1, k + 1] = table[n, k] + math.log(rise)
    return table


@kernel
def _accumulate(top: float, rest: float, term: float) -> tuple[float, float]:
    """Add exp(term) to a sum that is held as exp(top) × rest."""
    if term > top:
        return term, 1.0 + rest * _exp_or_zero(top - term)
    return top, rest + _exp_or_zero(term - top)


@kernel
def _exp_or_zero(x: float) -> float:
    """eˣ for x ≤ 0, and 0 for the NaN of ∞ − ∞ and for what would be a slow subnormal number."""
    return math.exp(x) if x > -690.0 else 0.0


@kernel
def filled(size: int, value: float) -> Array:
    """As `np.full`, at a fraction of its compilation time."""
    values = np.empty(size)
    for index in range(size):
        values[index] = value
    return values


@kernel
def psi_of_each(family: Family, theta: float, log_t: Array) -> Array:
    """ψ(t) for a vector of log t."""
    u = np.empty(len(log_t))
    for row in range(len(u)):
        u[row] = call_psi(family, (log_t[row], theta))
    return u


@kernel
def inverse_of_each(family: Family, theta: float, u: Array) -> tuple[Array, Array]:
    """log t and log|dt/du| for a vector of u, where t = ψ⁻¹(u)."""
    log_t, log_slope = np.empty(len(u)), np.empty(len(u))
    for row in range(len(u)):
        log_t[row], log_slope[row] = call_inverse(family, (u[row], theta))
    return log_t, log_slope
