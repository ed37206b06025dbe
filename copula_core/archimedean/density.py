"""Mixed partial derivatives of a nested Archimedean copula, in time polynomial in the dimension.

Given its frailty V, a node's distribution function is exp(−Vt), where t sums ψ⁻¹ over the node's children.
Differentiating it with respect to some of the leaves below multiplies it by a polynomial in V:

- a leaf contributes V |dt/du|;
- a child node contributes its own polynomial, carried through g = ψ_outer⁻¹ ∘ ψ_inner by Faà di Bruno;
- at the root, the expectation over V turns each Vⁿ exp(−Vt) into |ψ⁽ⁿ⁾(t)|.

No term is negative, so nothing cancels. A polynomial is held as the logs of its coefficients, with shape
(powers, rows), and every inner loop runs over the rows, so that it vectorises. A flat copula is the
tree with one node.
"""

import math

import numpy as np

from copula_core.archimedean.compiled import (
    Family,
    call_derivative,
    call_inverse,
    call_nest,
    call_nest_series,
    call_psi,
    call_recurrence,
)
from copula_core.archimedean.logscale import add_logs, exp, log
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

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
    polynomials = filled(nodes * rows * (order + 1), -math.inf).reshape(nodes, order + 1, rows)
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
            polynomials[node, degrees[node], row] = 0.0

    for node in range(nodes - 1, -1, -1):
        if _all_zero(log_t[node]):
            continue
        parent_node = parents[node]
        if parent_node < 0 or abs(thetas[parent_node] - family.independence) <= INDISTINCT:
            add_expectation(family, thetas[node], log_t[node], polynomials[node], degrees[node], total)
        else:
            child = (thetas[node], log_t[node], polynomials[node], degrees[node])
            add_child(
                family,
                child,
                (thetas[parent_node], log_t[parent_node], polynomials[parent_node], degrees[parent_node]),
            )
            degrees[parent_node] += degrees[node]
    return total


@kernel
def add_leaf(
    family: Family,
    theta: float,
    u: Array,
    column: int,
    differentiate: bool,
    log_t: Array,
    total: Array,
) -> None:
    """Add ψ⁻¹ of a column to its node's t and, if it is differentiated, log|dt/du| to `total`."""
    values = np.empty(len(u))
    for row in range(len(u)):
        values[row] = u[row, column]
    log_term, log_slope = inverse_of_each(family, theta, values)
    _add_logs_to(log_t, log_term)
    if differentiate:
        for row in range(len(u)):
            total[row] += log_slope[row]


@kernel
def add_child(
    family: Family, child: tuple[float, Array, Array, int], parent: tuple[float, Array, Array, int]
) -> None:
    """Add g(t) of a child to its parent's t, and multiply the parent's polynomial by the child's factor.

    Each node is given as (θ, log t, polynomial, degree), where g = ψ_parent⁻¹ ∘ ψ_child.
    """
    inner, inner_log_t, inner_polynomial, n = child
    outer, log_t, polynomial, degree = parent
    rows = len(log_t)
    nested, series = np.empty((3, rows)), np.empty((n, rows))
    call_nest(family, (rows, inner_log_t, outer, inner, nested))
    _add_logs_to(log_t, nested[0])
    if n > 0:
        call_nest_series(family, (n, rows, nested[2], outer, inner, series))
        _multiply(polynomial, degree, _faa_di_bruno(inner_polynomial, series, nested[1], nested[2]))


@kernel
def _faa_di_bruno(polynomial: Array, series: Array, log_slope: Array, log_step: Array) -> Array:
    """Rewrite a child's polynomial in its parent's frailty: Vⁿ becomes Σₖ n!/k! h⁻ⁿ [sⁿ] G(s)ᵏ Vᵏ.

    Here G(s) = g(t) − g(t − hs), [sⁿ] takes the coefficient of sⁿ, and h = exp(`log_step`). `series` holds
    the Taylor coefficients of G′(s)/G′(0), and is overwritten.
    """
    n, rows = series.shape
    weights, share, scale = np.empty((n + 1, rows)), np.empty((n + 1, rows)), filled(rows, -math.inf)

    # The part whose cost is cubic in n works on plain numbers, scaled by each row's largest weight.
    for k in range(1, n + 1):
        log_factorial, reciprocal = math.lgamma(k + 1.0), 1.0 / k
        for row in range(rows):
            weights[k, row] = polynomial[k, row] + log_factorial - k * log_step[row]
            scale[row] = max(scale[row], weights[k, row])
            series[k - 1, row] *= reciprocal
    for k in range(1, n + 1):
        for row in range(rows):
            weights[k, row] = exp(weights[k, row] - scale[row])

    for k in range(1, n + 1):
        # Weights on the Taylor coefficients of G(s) f(s) become weights on those of f(s).
        for j in range(n - k + 1):
            for row in range(rows):
                weights[j, row] = weights[j + 1, row]
            for i in range(1, n - k + 1 - j):
                for row in range(rows):
                    weights[j, row] += series[i, row] * weights[j + i + 1, row]
        log_factorial = math.lgamma(k + 1.0)
        for row in range(rows):
            log_scale = scale[row] + k * (log_slope[row] + log_step[row]) - log_factorial
            share[k, row] = log(weights[0, row]) + log_scale
    return share


@kernel
def _multiply(polynomial: Array, degree: int, factor: Array) -> None:
    """Multiply in place by a `factor` with no constant term, moving each term up from the top down."""
    rows = polynomial.shape[1]
    term = np.empty(rows)
    for power in range(degree, -1, -1):
        if _all_zero(polynomial[power]):
            continue
        for k in range(1, len(factor)):
            for row in range(rows):
                term[row] = polynomial[power, row] + factor[k, row]
            _add_logs_to(polynomial[power + k], term)
        for row in range(rows):
            polynomial[power, row] = -math.inf


@kernel
def add_expectation(
    family: Family, theta: float, log_t: Array, polynomial: Array, degree: int, total: Array
) -> None:
    """Add to `total` the log of E[p(V) exp(−Vt)] = Σₙ pₙ |ψ⁽ⁿ⁾(t)|. p is 1, or has no constant term."""
    rows = len(log_t)
    if degree == 0:
        cdf = psi_of_each(family, theta, log_t)
        for row in range(rows):
            total[row] += log(cdf[row])
        return

    parts, term, log_sum = np.empty((3, rows)), np.empty(rows), filled(rows, -math.inf)
    call_derivative(family, (rows, log_t, theta, parts))
    log_first, log_b, log_r = parts[0], parts[1], parts[2]
    log_weights = filled(degree, 0.0)
    for n in range(1, degree + 1):
        if n > 1:
            _differentiate(family, theta, n - 1, log_weights)
        if _all_zero(polynomial[n]):
            continue
        for k in range(n):
            log_weight = log_weights[k]
            if log_weight > -math.inf:
                for row in range(rows):
                    term[row] = polynomial[n, row] + (n - 1) * log_b[row] + k * log_r[row] + log_weight
                _add_logs_to(log_sum, term)
    for row in range(rows):
        total[row] += log_first[row] + log_sum[row]


@kernel
def _differentiate(family: Family, theta: float, n: int, log_weights: Array) -> None:
    """Turn the log weights of the terms T(n, k) in |ψ⁽ⁿ⁾| into those of the next derivative."""
    factors = np.empty((n, 2))
    call_recurrence(family, (n, theta, factors))
    log_weights[n] = -math.inf
    for k in range(n - 1, -1, -1):
        log_weights[k + 1] = add_logs(log_weights[k + 1], log_weights[k] + math.log(factors[k, 1]))
        log_weights[k] += math.log(factors[k, 0])


@kernel
def _add_logs_to(log_sums: Array, log_terms: Array) -> None:
    if _all_zero(log_sums):
        for row in range(len(log_sums)):
            log_sums[row] = log_terms[row]
    else:
        for row in range(len(log_sums)):
            log_sums[row] = add_logs(log_sums[row], log_terms[row])


@kernel
def _all_zero(logs: Array) -> bool:
    """Whether every one of the numbers whose logs are given is zero."""
    row = 0
    while row < len(logs) and logs[row] == -math.inf:
        row += 1
    return row == len(logs)


@kernel
def filled(size: int, value: float) -> Array:
    """Return what `np.full` would, but compile in a fraction of its time."""
    values = np.empty(size)
    for index in range(size):
        values[index] = value
    return values


@kernel
def psi_of_each(family: Family, theta: float, log_t: Array) -> Array:
    """ψ(t) for a contiguous vector of log t."""
    u = np.empty(len(log_t))
    call_psi(family, (len(u), log_t, theta, u))
    return u


@kernel
def inverse_of_each(family: Family, theta: float, u: Array) -> tuple[Array, Array]:
    """log t and log|dt/du| for a contiguous vector of u, where t = ψ⁻¹(u)."""
    results = np.empty((2, len(u)))
    call_inverse(family, (len(u), u, theta, results))
    return results[0], results[1]
