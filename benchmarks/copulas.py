"""Copula fits, densities and draws beside other Python packages. Peers that are not installed are skipped.

python -m benchmarks.copulas
"""

import contextlib
import importlib
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

import copula_core as cc
from benchmarks.harness import Row, cpu_seconds, in_arch_fits, log_returns, report, speed_up
from copula_core.archimedean.families import FLAT_COPULAS
from copula_core.numerics.arrays import Array

Jobs = dict[str, Callable[[], object]]

FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank", "joe")
FIT_ROWS, DRAWS, DEFAULT_DRAWS = 1000, 10_000, 16_384
TAU, DF = 0.4, 5.0
SECONDS_A_CELL = 0.1
# A ratio below this could be the machine's doing, whichever side it favours.
CLOSE_RATIO = 3.0
TURNS = 7


def flat(family: str, dim: int) -> cc.Copula:
    """The copula of `family` in which every pair has the same tau."""
    if family in FLAT_COPULAS:
        return FLAT_COPULAS[family](FLAT_COPULAS[family].generator.theta(TAU), dim)
    corr = np.sin(0.5 * np.pi * TAU)
    return cc.Gaussian(corr, dim) if family == "gaussian" else cc.StudentT(corr, DF, dim)


def ours(family: str, copula: cc.Copula, ranks: Array, u: Array) -> Jobs:
    return {
        "fit": lambda: cc.fit(family, ranks),
        "itau": lambda: cc.fit(family, ranks, method="itau"),
        "density": lambda: copula.logpdf(u),
        "sample": lambda: copula.sample(DRAWS, 0),
    }


def rcopula(family: str, copula: cc.Copula, ranks: Array, u: Array) -> Jobs:
    package = importlib.import_module("rcopula")
    if family in FLAT_COPULAS:
        peer = getattr(package, f"{family.title()}Copula")(copula.params[0], copula.dim)
    elif family == "gaussian":
        peer = package.GaussianCopula(copula.params, copula.dim, "un")
    else:
        peer = package.StudentCopula(copula.params[:-1], copula.dim, "un", df=DF)
    return {
        "fit": lambda: package.fit(peer, ranks, estimate_variance=False),
        "itau": lambda: package.fit(peer, ranks, "itau", estimate_variance=False),
        "density": lambda: peer.logpdf(u),
        "sample": lambda: peer.rvs(DRAWS, 0),
    }


def statsmodels(family: str, copula: cc.Copula, ranks: Array, u: Array) -> Jobs:
    """It has no likelihood fit and no Joe copula, and its tau inversion leaves out the t copula's df."""
    package = importlib.import_module("statsmodels.distributions.copula.api")
    if family == "joe":
        return {}
    if family in FLAT_COPULAS:
        peer = getattr(package, f"{family.title()}Copula")(copula.params[0], k_dim=copula.dim)
    elif family == "gaussian":
        peer = package.GaussianCopula(copula.to_dict()["corr"], k_dim=copula.dim)
    else:
        peer = package.StudentTCopula(copula.to_dict()["corr"], DF, k_dim=copula.dim)
    return {
        "itau": lambda: peer.fit_corr_param(ranks),
        "density": lambda: peer.logpdf(u),
        "sample": lambda: peer.rvs(DRAWS),
    }


def pyvinecopulib(family: str, copula: cc.Copula, ranks: Array, u: Array) -> Jobs:
    package = importlib.import_module("pyvinecopulib")
    if copula.dim > 2:
        return {}
    kind = getattr(package.BicopFamily, "student" if family == "t" else family)
    peer, ranks, u = (
        package.Bicop(kind, 0, copula.params[:, None]),
        np.asfortranarray(ranks),
        np.asfortranarray(u),
    )

    def fit(method: str) -> object:
        controls = package.FitControlsBicop(parametric_method=method)
        return package.Bicop(kind).fit(ranks, controls=controls)

    return {
        "fit": partial(fit, "mle"),
        "itau": partial(fit, "itau"),
        "density": lambda: peer.pdf(u),
        "sample": lambda: peer.sample(DRAWS),
    }


def times_as_fast(
    our_job: Callable[[], object], peer_job: Callable[[], object], peer_seconds: float
) -> float:
    """The peer's time over ours. A close contest is run in turns, and the median of their ratios counts."""
    ratio = peer_seconds / cpu_seconds(our_job, SECONDS_A_CELL)
    if ratio >= CLOSE_RATIO:
        return ratio
    seconds = SECONDS_A_CELL / 5
    return float(
        np.median([cpu_seconds(peer_job, seconds) / cpu_seconds(our_job, seconds) for _ in range(TURNS)])
    )


def against_peers(family: str, dim: int) -> Row:
    """How many times as fast as the fastest peer, job by job."""
    copula = flat(family, dim)
    u = copula.sample(DRAWS, 1)
    case = family, copula, cc.pseudo_obs(u[:FIT_ROWS]), u
    timings: dict[str, list[tuple[float, str, Callable[[], object]]]] = {}
    with warnings.catch_warnings(action="ignore"):
        for peer in (rcopula, statsmodels, pyvinecopulib):
            with contextlib.suppress(ImportError):
                for job, run in peer(*case).items():
                    # statsmodels has only some densities beyond a few dimensions.
                    with contextlib.suppress(NotImplementedError):
                        timing = cpu_seconds(run, SECONDS_A_CELL), peer.__name__, run
                        timings.setdefault(job, []).append(timing)
        fastest = {job: min(found) for job, found in timings.items()}
        ratios = {
            job: times_as_fast(run, fastest[job][2], fastest[job][0])
            for job, run in ours(*case).items()
            if job in fastest
        }
    cells = ", ".join(
        f"{job} {ratio:,.{2 if ratio < CLOSE_RATIO else 1}f}× ({fastest[job][1]})"
        for job, ratio in ratios.items()
    )
    met = min(ratios.values()) > 1.0 if ratios else None
    return Row(f"{family}, {dim} dimensions", cells or "no peer is installed", "> 1×", met)


def market(dim: int) -> cc.StudentT:
    """A t copula with a market factor and two lesser ones."""
    loadings = np.random.default_rng(0).normal([0.7, 0.0, 0.0], 0.3, (dim, 3))
    covariance = loadings @ loadings.T + 0.6 * np.eye(dim)
    return cc.StudentT(covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())), DF)


def forecast_day(dim: int) -> Row:
    """What the default model spends on its copula each day."""
    ranks, rng = cc.pseudo_obs(market(dim).sample(FIT_ROWS, 0)), np.random.default_rng(0)
    fit = partial(cc.fit, "t", ranks)
    draw = partial(fit().copula._quasi_sample, DEFAULT_DRAWS, rng)
    fitting, drawing = 1e3 * cpu_seconds(fit, 0.2), 1e3 * cpu_seconds(draw, 0.2)
    return Row(
        f"t copula, {dim} assets: fit to 1,000 rows; 16,384 draws", f"{fitting:.3g} ms; {drawing:.3g} ms"
    )


def monte_carlo_error(book: str, exposures: list[float]) -> Iterator[Row]:
    """The spread of 99% VaR and ES over 300 seeds, on the ECB rates' t copula with logistic margins."""
    copula, rng = cc.fit("t", log_returns().iloc[-FIT_ROWS:, :3], "cml").copula, np.random.default_rng(0)

    def spread(draw: Callable[..., Array]) -> Array:
        pnl = (special.logit(draw(DEFAULT_DRAWS, rng)) @ exposures for _ in range(300))
        tails = [np.sort(outcomes)[: DEFAULT_DRAWS // 100 + 1].copy() for outcomes in pnl]
        return np.std([(tail[-1], tail[:-1].mean()) for tail in tails], axis=0)

    for measure, quasi, plain in zip(
        ("VaR", "ES"), spread(copula._quasi_sample), spread(copula.sample), strict=True
    ):
        yield speed_up(f"error of 99% {measure}, {book}: pseudo-random over Sobol", quasi, plain, 2)


def mixtures() -> Iterator[Row]:
    windows = [cc.pseudo_obs(market(6).sample(250, seed)) for seed in range(8)]

    def fit_all(model: str) -> list[cc.Fit]:
        return [cc.fit(model, u) for u in windows]

    for model in ("frank+clayton", "gumbel+survival-gumbel", "gaussian+clayton"):
        seconds = cpu_seconds(partial(fit_all, model)) / len(windows)
        yield in_arch_fits(f"{model}, 250 rows of 6 columns", seconds, 1)


def measure() -> Iterator[Row]:
    yield from map(forecast_day, (3, 20, 100, 500))
    yield from monte_carlo_error("long", [1.0, 1.0, 1.0])
    yield from monte_carlo_error("long-short", [1.0, -1.0, 0.0])
    yield from mixtures()
    for family in FAMILIES:
        for dim in (2, 3, 10):
            yield against_peers(family, dim)


if __name__ == "__main__":
    report(measure())
