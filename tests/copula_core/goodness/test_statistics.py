"""Each statistic against a brute-force twin that shares no code with it, for a 3-dimensional Clayton."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import copula_core as cc
from copula_core.goodness.fitted import Fitted
from copula_core.goodness.registry import STATISTICS

N, D, THETA = 40, 3, 1.3
U = cc.pseudo_obs(cc.Gumbel(1.7, D).sample(N, 3))


def cdf(row):
    return (sum(one**-THETA for one in row) - len(row) + 1) ** (-1 / THETA)


def kendall(v):
    gap = (1 - v**THETA) / THETA
    return v * (1 + gap + (1 + THETA) * gap**2 / 2)


def below(rows, point):
    return sum(all(a <= b for a, b in zip(row, point, strict=True)) for row in rows)


V = np.array([below(U, row) / N for row in U])
Z = np.array(
    [[row[0], *((cdf(row[: j + 1]) / cdf(row[:j])) ** (1 + j * THETA) for j in (1, 2))] for row in U]
)
W = stats.chi2.cdf((stats.norm.ppf(Z) ** 2).sum(axis=1), D)


def anderson_darling(w):
    """n ∫ (Fₙ(t) − t)² / (t(1 − t)) dt."""
    ends = itertools.pairwise([0, *sorted(w), 1])
    return N * sum(
        integrate.quad(lambda t, f=i / N: (f - t) ** 2 / (t * (1 - t)), a, b)[0]
        for i, (a, b) in enumerate(ends)
    )


def twin_s():
    return sum((v - cdf(row)) ** 2 for v, row in zip(V, U, strict=True))


def twin_t():
    return math.sqrt(N) * max(abs(v - cdf(row)) for v, row in zip(V, U, strict=True))


def twin_sk():
    steps = np.arange(1, N) / N
    return N * integrate.quad(lambda v: (np.mean(v >= V) - kendall(v)) ** 2, 0, 1, points=steps, limit=200)[0]


def twin_tk():
    grid = np.r_[np.linspace(0, 1, 2001), V, V - 1e-12]
    return max(abs(np.mean(v >= V) - kendall(v)) for v in grid)


def berg_sums(z, weight):
    ordered = np.sort(z, axis=1)
    previous = np.column_stack([np.zeros(len(z)), ordered[:, :-1]])
    starred = 1 - ((1 - ordered) / (1 - previous)) ** np.array([3, 2, 1])
    return ((ordered - 0.5) ** weight * stats.norm.ppf(starred) ** 2).sum(axis=1)


def twin_k():
    levels = np.array([below(Z, row) / (N + 1) for row in Z])
    grid = [j / (N + 1) for j in range(1, N + 1)]
    gaps = [sum(levels <= w) / (N + 1) - w * (1 - math.log(w) + math.log(w) ** 2 / 2) for w in grid]
    return N / (N + 1) * sum(gap**2 for gap in gaps)


def twin_q(h=1.0):
    """The normal sample is replaced by a Gauss–Hermite grid with its weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    grid = np.array(list(itertools.product(nodes, repeat=D)))
    mass = np.prod(list(itertools.product(weights / weights.sum(), repeat=D)), axis=1)
    points, signed = np.vstack([stats.norm.ppf(Z), grid]), np.r_[np.full(N, 1 / N), -mass]
    return signed @ np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / (2 * D * h * h)) @ signed


def twin_chen():
    def k(t):
        return 15 / 16 * (1 - t * t) ** 2 * (abs(t) < 1)

    def area(f, a, b):
        return integrate.quad(f, a, b)[0]

    h = N**-0.2 / math.sqrt(12)
    grid = np.linspace(0, 1, 2001)
    density = [k((w - W) / h).mean() / h / area(k, max(-w / h, -1), min((1 - w) / h, 1)) for w in grid]
    distance = integrate.simpson((np.array(density) - 1) ** 2, x=grid)
    edge = area(lambda b: area(lambda t: k(t) ** 2, -1, b) / area(k, -1, b) ** 2, 0, 1)
    centre = math.sqrt(h) * ((1 / h - 2) * area(lambda t: k(t) ** 2, -1, 1) + 2 * edge)
    variance = 4 * area(lambda s: area(lambda t: k(s + t) * k(t), -1, 1 - s) ** 2, 0, 2)
    return (N * math.sqrt(h) * distance - centre) / math.sqrt(variance)


# Each twin, with the relative error of our quadrature where there is one.
TWINS = {
    "S": (twin_s, 1e-10),
    "T": (twin_t, 1e-10),
    "SK": (twin_sk, 1e-3),
    "TK": (twin_tk, 1e-9),
    "chen": (twin_chen, 1e-3),
    "G": (lambda: anderson_darling(W), 1e-7),
    "B": (lambda: anderson_darling(stats.chi2.cdf(berg_sums(Z, 0), D)), 1e-7),
    "Q": (twin_q, 1e-5),
    "K": (twin_k, 1e-10),
}


def ours(name, **options):
    return STATISTICS[name].compute(Fitted(U, cc.Clayton(THETA, D)), **options)


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_equals_its_twin(name):
    twin, tolerance = TWINS[name]
    assert ours(name) == pytest.approx(twin(), rel=tolerance)


def test_panchenkos_bandwidth_is_the_kernels():
    assert ours("Q", bandwidth=2) == pytest.approx(twin_q(2.0), rel=1e-7)


@pytest.mark.parametrize("weight", [4, 10])
def test_weighted_berg_bakken_equals_a_twin_with_its_own_null_draws(weight):
    null = berg_sums(np.random.default_rng(1).random((400_000, D)), weight)
    levels = [np.mean(null <= one) for one in berg_sums(Z, weight)]
    assert ours("B", weight=weight) == pytest.approx(anderson_darling(levels), rel=0.05)


def test_a_simulated_cdf_gives_nearly_the_exact_statistic():
    u = cc.pseudo_obs(cc.Gaussian(0.3, 4).sample(200, 0))
    simulated, exact = Fitted(u, cc.Gaussian(0.0, 4)), Fitted(u, cc.Clayton(0.0, 4))
    for name in ("S", "T", "SK", "TK"):
        assert STATISTICS[name].compute(simulated) == pytest.approx(STATISTICS[name].compute(exact), rel=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STATISTICS)
def test_a_hopeless_fit_still_has_a_finite_statistic(name):
    u = cc.pseudo_obs(cc.Gaussian(-0.45, 3).sample(100, 0))
    hopeless, right = (STATISTICS[name].compute(Fitted(u, cc.Gaussian(r, 3))) for r in (0.9999, -0.45))
    assert right < hopeless < math.inf
