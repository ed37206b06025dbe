"""Kendall's distribution function of a flat Archimedean copula."""

import math

import numpy as np

from copula_core.archimedean.density import INDISTINCT, add_expectation, inverse_of_each
from copula_core.archimedean.generator import Generator
from copula_core.numerics.arrays import Array


def flat_kendall_distribution(generator: Generator, theta: float, dim: int, v: Array) -> Array:
    """K(v) = v + Σ tⁿ |ψ⁽ⁿ⁾(t)|/n! over 0 < n < d, with t = ψ⁻¹(v) (Barbe et al. 1996)."""
    powers = np.arange(1, dim)
    log_factorials = np.array([math.lgamma(n + 1) for n in powers])
    if abs(theta - generator.independence) <= INDISTINCT:
        log_v = np.log(v)[:, None]
        return v + np.exp(log_v + powers * np.log(-log_v) - log_factorials).sum(axis=1)
    log_t = inverse_of_each(generator.compiled, theta, v)[0]
    polynomial, log_sum = np.full((dim, len(v)), -np.inf), np.zeros(len(v))
    polynomial[1:] = (powers * log_t[:, None] - log_factorials).T
    add_expectation(generator.compiled, theta, log_t, polynomial, dim - 1, log_sum)
    return v + np.exp(log_sum)
