"""Margins beside arch: speed, the likelihood reached over rolling windows, and Xiong's table 3."""

from collections.abc import Iterator
from time import process_time

import numpy as np
from arch import arch_model
from threadpoolctl import threadpool_limits

from benchmarks.harness import Row, cpu_seconds, in_arch_fits, log_returns, report, speed_up, study_data
from copula_core.margins.estimate import fit_margin, fit_windows, refilter
from copula_core.margins.model import model_of
from copula_core.margins.search import maximize
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array

DRAWS = 16_384
# Xiong's table 3: α, β, ξ and ν of GARCH-SGED from 2008-07-29 to 2009-08-01.
XIONG = {"SP500": (0.116, 0.881, 0.876, 1.374), "TSX": (0.138, 0.834, 0.789, 1.894)}


def rolling(n: int, step: int) -> list[Array]:
    """Windows of percentage returns: the ECB rates, and the papers' stocks and indices where at hand."""
    studies = filter(None, map(study_data, ("sp500_tsx.csv", "warsaw6.csv")))
    series = [r for table in (log_returns(), *map(log_returns, studies)) for r in 100 * table.to_numpy().T]
    return [r[start : start + n].copy() for r in series for start in range(0, len(r) - n + 1, step)]


def seconds_per_fit(windows: list[Array], spec: MarginSpec) -> float:
    def job() -> object:
        return [fit_margin(r, spec.arma, spec.volatility, spec.distribution) for r in windows]

    return cpu_seconds(job) / len(windows)


def against_arch(n: int, step: int, at_least: float | None) -> Iterator[Row]:
    """One pass of arch over the windows gives both its time and its likelihoods."""
    windows = rolling(n, step)

    def peer(r: Array) -> float:
        model = arch_model(r, o=1, dist="skewt", rescale=False)
        return model.fit(disp="off", show_warning=False).loglikelihood

    peer(windows[0])
    with threadpool_limits(1):
        started = process_time()
        theirs = [peer(r) for r in windows]
        peer_seconds = (process_time() - started) / len(windows)
    seconds = seconds_per_fit(windows, MarginSpec())
    job = f"GJR skew-t fit, {n:,} returns ({1e3 * seconds:.2f} ms), against arch"
    yield (
        speed_up(job, seconds, peer_seconds, at_least)
        if at_least
        else Row(job, f"{peer_seconds / seconds:.1f}×")
    )

    gains = np.array([fit_margin(r).loglik for r in windows]) - theirs
    below, above = np.mean(gains < -0.01), np.mean(gains > 0.01)
    yield Row(
        f"its log-likelihood over 0.01 below arch's, of {len(windows)} windows",
        f"{below:.1%} (above: {above:.1%})",
        "< 1%",
        bool(below < 0.01),
    )


def other_models() -> Iterator[Row]:
    windows = rolling(250, 500)
    for spec in (MarginSpec((1, 1), "garch", "sged"), MarginSpec((0, 0), "aparch", "skew-t")):
        yield in_arch_fits(f"{spec} fit, 250 returns", seconds_per_fit(windows, spec), at_most=0.3)
    for spec in (
        MarginSpec(volatility="egarch"),
        MarginSpec("bic", "garch", "sged"),
        MarginSpec(distribution="gh"),
    ):
        yield Row(f"{spec} fit, 250 returns", f"{1e3 * seconds_per_fit(windows, spec):.2g} ms")


def daily_costs() -> Iterator[Row]:
    r, spec = log_returns().iloc[:, 0].to_numpy().copy(), MarginSpec()
    starts = np.arange(0, 6000, 60)
    block = cpu_seconds(lambda: fit_windows(r, starts, starts + 1000, spec))
    compiled = cpu_seconds(lambda: maximize(model_of(spec), r, starts, starts + 1000))
    yield Row("share of a block of fits spent outside the GIL", f"{compiled / block:.0%}")

    fit, u = fit_margin(r[:1000]), np.random.default_rng(0).random(DRAWS)
    again = cpu_seconds(lambda: refilter(fit.returns, spec, fit.params))
    yield Row("filter 1,000 returns with stored parameters", f"{1e6 * again:.0f} µs")
    table = cpu_seconds(lambda: refilter(fit.returns, spec, fit.params).law.quantiles(u)) - again
    exact = cpu_seconds(lambda: fit.law.ppf(u))
    yield Row(
        f"skew-t table and {DRAWS:,} quantiles ({1e6 * table:.0f} µs), against SciPy", f"{exact / table:.0f}×"
    )


def xiongs_table() -> Iterator[Row]:
    if path := study_data("sp500_tsx.csv"):
        returns = log_returns(path).loc["2008-07-29":"2009-08-01"]
        for asset, printed in XIONG.items():
            params = fit_margin(returns[asset], (0, 0), "garch", "sged").params
            ours = " ".join(f"{params[name]:.3f}" for name in ("alpha", "beta", "skew", "shape"))
            yield Row(f"Xiong's table 3, {asset}: α β ξ ν", ours, " ".join(map(str, printed)))


def measure() -> Iterator[Row]:
    yield from against_arch(1000, step=100, at_least=100)
    yield from against_arch(250, step=60, at_least=None)
    yield from other_models()
    yield from daily_costs()
    yield from xiongs_table()


if __name__ == "__main__":
    report(measure())
