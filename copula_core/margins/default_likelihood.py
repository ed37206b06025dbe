"""The log-likelihood of the default margin and its derivatives, eight days at a time.

The default has a constant mean, a GJR variance h and skew-t innovations. `likelihood.evaluate` gives the same
numbers from those three parts, at several times the cost.
"""

import numpy as np

from copula_core.margins.distributions.student import t_terms
from copula_core.margins.distributions.two_piece import skew_terms
from copula_core.margins.likelihood import Problem, outer_product
from copula_core.numerics import lanes
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel
from copula_core.numerics.lanes import WIDTH, full, lagged, load, recursion, store, total

# The places of the coordinates. The last is 1/ν.
_MU, _OMEGA, _ALPHA, _GAMMA, _BETA, _XI, _SHAPE = range(7)
# A sum of logarithms is the logarithm of a product. Each lane multiplies its terms among this many days.
# Within the bounds a term lies between 1e-8 and 1e25, so the product of eight cannot overflow.
_DAYS_IN_A_PRODUCT = 8 * WIDTH


@kernel
def evaluate(problem: Problem, x: Array, needed: float, slope: Array, information: Array) -> float:
    """As `likelihood.evaluate`, for the coordinates μ, ω, α, γ, β, ξ and 1/ν."""
    returns, backcast = problem.returns, problem.backcast
    variance, by_variance = problem.tables.own[0], problem.tables.own[1]
    # The daily scores are kept only for the information.
    scores = np.empty((x.size, returns.size if information.size else 0))
    _fill_variance(x, returns, backcast, variance)
    value = _sum_densities(x, returns, variance, by_variance, slope, scores)
    if not value < needed:
        _chain_through_variance(x, returns, backcast, variance, by_variance, slope, scores)
        if information.size:
            outer_product(scores, information)
    return value


@kernel
def _fill_variance(x: Array, returns: Array, backcast: float, variance: Array) -> None:
    mu, omega, alpha, gamma, beta = x[_MU], x[_OMEGA], x[_ALPHA], x[_GAMMA], x[_BETA]
    h, last_news = full(backcast), full(omega + (alpha + 0.5 * gamma) * backcast)
    for t in range(0, returns.size, WIDTH):
        shock = load(returns, t) - mu
        news = omega + lanes.if_negative(shock, alpha + gamma, alpha) * (shock * shock)
        h, last_news = recursion(lagged(news, last_news), beta, h), news
        store(variance, t, h)


@kernel
def _sum_densities(
    x: Array, returns: Array, variance: Array, by_variance: Array, slope: Array, scores: Array
) -> float:
    """Return the log-likelihood, and fill in its derivatives by each variance and with the variances held."""
    mu, xi, nu, n = x[_MU], x[_XI], 1.0 / x[_SHAPE], returns.size
    log_peak, log_peak_by_nu, m1, m1_by_shape = t_terms(nu)
    skew = skew_terms(xi, m1, m1_by_shape)
    constant_by_shape, half_nu_squared = skew.s_by_shape / skew.s - nu * nu * log_peak_by_nu, 0.5 * nu * nu
    by_mu = by_xi = by_shape = log_h = log_kernel = full(0.0)
    h_product = kernel_product = full(1.0)
    for t in range(0, n, WIDTH):
        shock, h = load(returns, t) - mu, load(variance, t)
        # The symmetric t is read at y = (m + s·z)·stretch. One division gives both 1/σ and 1/(ν − 2 + y²).
        sigma = lanes.sqrt(h)
        centred = skew.m * sigma + skew.s * shock
        stretch = lanes.if_negative(centred, xi, 1.0 / xi)
        sigma_y = centred * stretch
        spread = (nu - 2.0) * h + sigma_y * sigma_y
        reciprocal = 1.0 / (sigma * spread)
        precision, by_y = reciprocal * spread, reciprocal * (-(nu + 1.0) * sigma_y * h)
        if t + WIDTH > n:  # These values give the lanes beyond the window terms of zero.
            precision, by_y = lanes.first(n - t, precision, 0.0), lanes.first(n - t, by_y, 0.0)
            h = lanes.first(n - t, h, 1.0)
        z, y, by_x = shock * precision, sigma_y * precision, by_y * stretch
        day_kernel = 1.0 + y * y * (1.0 / (nu - 2.0))

        day_mu = -skew.s * by_x * precision
        day_xi = by_x * (skew.m_by_xi + skew.s_by_xi * z) - by_y * lanes.absolute(y) * (1.0 / xi)
        day_shape = by_x * (skew.m_by_shape + skew.s_by_shape * z) + by_y * y * (half_nu_squared / (nu - 2.0))
        by_mu, by_xi, by_shape = by_mu + day_mu, by_xi + day_xi, by_shape + day_shape
        store(by_variance, t, 0.5 * precision * (day_mu * z - precision))
        if scores.size:
            store(scores[_MU], t, day_mu)
            store(scores[_XI], t, day_xi + skew.log_factor_by_xi)
            store(scores[_SHAPE], t, day_shape + constant_by_shape + half_nu_squared * lanes.log(day_kernel))

        h_product, kernel_product = h_product * h, kernel_product * day_kernel
        if (t + WIDTH) % _DAYS_IN_A_PRODUCT == 0 or t + WIDTH >= n:
            log_h, log_kernel = log_h + lanes.log(h_product), log_kernel + lanes.log(kernel_product)
            h_product = kernel_product = full(1.0)

    slope[_MU], slope[_XI] = total(by_mu), total(by_xi) + n * skew.log_factor_by_xi
    slope[_SHAPE] = total(by_shape) + n * constant_by_shape + half_nu_squared * total(log_kernel)
    value = n * (log_peak + skew.log_factor) - 0.5 * (total(log_h) + (nu + 1.0) * total(log_kernel))
    # The product makes the value NaN where a variance is not positive, which `lanes.log` would not.
    return value + 0.0 * slope[_MU]


@kernel
def _chain_through_variance(
    x: Array,
    returns: Array,
    backcast: float,
    variance: Array,
    by_variance: Array,
    slope: Array,
    scores: Array,
) -> None:
    """Add what each coordinate does through the variances, whose derivatives all decay by β as they do."""
    mu, alpha, gamma, beta = x[_MU], x[_ALPHA], x[_GAMMA], x[_BETA]
    h_by_mu = h_by_omega = h_by_alpha = h_by_gamma = h_by_beta = full(0.0)
    by_mu = by_omega = by_alpha = by_gamma = by_beta = full(0.0)
    last_h, last_square, last_loss, last_reaction = (
        full(backcast),
        full(backcast),
        full(0.5 * backcast),
        full(0.0),
    )
    for t in range(0, returns.size, WIDTH):
        shock, h, by_h = load(returns, t) - mu, load(variance, t), load(by_variance, t)
        square, reaction = (
            shock * shock,
            lanes.if_negative(shock, -2.0 * (alpha + gamma), -2.0 * alpha) * shock,
        )
        loss = lanes.if_negative(shock, square, 0.0)
        h_by_mu = recursion(lagged(reaction, last_reaction), beta, h_by_mu)
        h_by_omega = recursion(1.0, beta, h_by_omega)
        h_by_alpha = recursion(lagged(square, last_square), beta, h_by_alpha)
        h_by_gamma = recursion(lagged(loss, last_loss), beta, h_by_gamma)
        h_by_beta = recursion(lagged(h, last_h), beta, h_by_beta)
        last_h, last_square, last_loss, last_reaction = h, square, loss, reaction

        by_mu += by_h * h_by_mu
        by_omega += by_h * h_by_omega
        by_alpha += by_h * h_by_alpha
        by_gamma += by_h * h_by_gamma
        by_beta += by_h * h_by_beta
        if scores.size:
            store(scores[_MU], t, load(scores[_MU], t) + by_h * h_by_mu)
            store(scores[_OMEGA], t, by_h * h_by_omega)
            store(scores[_ALPHA], t, by_h * h_by_alpha)
            store(scores[_GAMMA], t, by_h * h_by_gamma)
            store(scores[_BETA], t, by_h * h_by_beta)
    slope[_MU] += total(by_mu)
    slope[_OMEGA], slope[_ALPHA] = total(by_omega), total(by_alpha)
    slope[_GAMMA], slope[_BETA] = total(by_gamma), total(by_beta)
