"""Revaluing bonds and options, against QuantLib called in a loop; the memory of a large book; linear books.

QuantLib is timed on a few of the scenarios, since each costs it the same.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

import flows
from benchmarks.harness import Row, cpu_seconds, report, speed_up
from benchmarks.pipeline import cost_of
from benchmarks.studies import released_sources, simulated_prices
from copula_core.numerics.arrays import Array
from copula_core.risk.valuation import Valuation
from flows.session import check_study
from tests import quantlib

DRAWS, DRAWS_FOR_QUANTLIB, DAYS = 16384, 32, 1001
TENORS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
STOCKS = 10


def market() -> pd.DataFrame:
    """A par curve in percent, ten stocks and their implied volatility."""
    rng, stocks = np.random.default_rng(1), simulated_prices(DAYS, STOCKS)
    moves = rng.normal(0, 0.03, (DAYS, 1)) + rng.normal(0, 0.004, (DAYS, len(TENORS))).cumsum(axis=1)
    yields = pd.DataFrame(np.linspace(3, 4.5, len(TENORS)) + moves.cumsum(axis=0), stocks.index, TENORS)
    volatility = 0.2 * np.exp(rng.normal(0, 0.02, DAYS).cumsum())
    return pd.concat([yields, 100 * stocks / stocks.iloc[-1]], axis=1).assign(VOL=volatility)


def terms_of(bonds: int, options: int, today: pd.Timestamp) -> list[dict[str, Any]]:
    """Bonds of up to 30 years and options of up to two, each with its own end."""
    rng = np.random.default_rng(2)

    def within(years: int) -> object:
        return (today + pd.Timedelta(days=int(rng.integers(20, 365 * years)))).date()

    bond, option = {"type": "bond", "curve": "UST"}, {"type": "option", "volatility": "VOL", "rate": 0.03}
    return [
        *(bond | {"coupon": rng.integers(1, 60) / 1000, "maturity": within(30)} for _ in range(bonds)),
        *(
            option
            | {"underlying": f"S{n % STOCKS:04}", "right": ("call", "put")[n % 2]}
            | {"strike": int(rng.integers(70, 130)), "expiry": within(2)}
            for n in range(options)
        ),
    ]


def study_of(terms: list[dict[str, Any]]) -> str:
    def table(entries: dict[str, Any]) -> str:
        pairs = (
            f'{key} = "{one}"' if isinstance(one, str) else f"{key} = {one}" for key, one in entries.items()
        )
        return f"{{ {', '.join(pairs)} }}"

    points, units = (
        {tenor: tenor for tenor in TENORS},
        {f"i{n}": 100 * (-1) ** (n // 2) for n in range(len(terms))},
    )
    lines = [f'[curves.UST]\nkind = "par"\nunit = "percent"\npoints = {table(points)}', "[instruments]"]
    lines += [f"i{n} = {table(one)}" for n, one in enumerate(terms)]
    return "\n".join([*lines, f"[portfolios.book]\nunits = {table(units)}"])


def our_valuation(prices: pd.DataFrame, terms: list[dict[str, Any]]) -> Valuation:
    with tempfile.TemporaryDirectory() as name:
        prices.to_csv(Path(name, "prices.csv"))
        Path(name, "study.toml").write_text(f'{study_of(terms)}\n[data]\nprices = ["prices.csv"]')
        data = check_study(
            flows.Study.load(Path(name, "study.toml")), Path(name, "store"), lambda _: None
        ).data
    valuation = data.book.valuation(DAYS - 1)
    return valuation.part(np.array([0]), np.arange(prices.shape[1]))


class Loop:
    """The instruments are built once. Each scenario sets the quotes or relinks the curve, and prices each."""

    def __init__(self, close: pd.Series, terms: list[dict[str, Any]]) -> None:
        quantlib.set_today(close.name)
        self.close, self.curve = close, ql.RelinkableYieldTermStructureHandle()
        self.quotes = {name: ql.SimpleQuote(close[name]) for name in close.index if name not in TENORS}
        rates = quantlib.flat(0.03), quantlib.flat(0.0)
        engines = {
            name: quantlib.black_scholes(one, self.quotes["VOL"], *rates) for name, one in self.quotes.items()
        }
        self.has_bonds = terms[0]["type"] == "bond"
        self.instruments = [
            quantlib.bond(
                self.curve, one["coupon"], one["maturity"], years=one["maturity"].year - close.name.year + 1
            )
            if one["type"] == "bond"
            else quantlib.option(engines[one["underlying"]], one["right"], one["strike"], one["expiry"])
            for one in terms
        ]

    def values(self, series: tuple[str, ...], changes: Array) -> Array:
        found, close = [], self.close.to_dict()
        for scenario in changes.T.tolist():
            moves = dict(zip(series, scenario, strict=True))
            if self.has_bonds:
                yields = {tenor: (close[tenor] + moves[tenor]) / 100 for tenor in TENORS}
                self.curve.linkTo(quantlib.par_curve(self.close.name, yields))
            else:
                for name, quote in self.quotes.items():
                    quote.setValue(close[name] * (1 + moves[name]))
            found.append([one.NPV() for one in self.instruments])
        return np.array(found).T


def against_quantlib(prices: pd.DataFrame, bonds: int, options: int) -> Row:
    terms = terms_of(bonds, options, prices.index[-1])
    valuation, loop = our_valuation(prices, terms), Loop(prices.iloc[-1], terms)
    catalogue = valuation.catalogue
    assert catalogue is not None
    changes = np.random.default_rng(3).normal(0, 0.03, (len(catalogue.series), DRAWS))
    changes[:, 0], few = 0.0, changes[:, :DRAWS_FOR_QUANTLIB]
    theirs = loop.values(catalogue.series, few)
    ours = valuation.pnl(few).per_unit[[catalogue.names.index(f"i{n}") for n in range(len(terms))]]
    np.testing.assert_allclose(ours, theirs - theirs[:, :1], atol=1e-8)
    peer = cpu_seconds(lambda: loop.values(catalogue.series, few)) * DRAWS / DRAWS_FOR_QUANTLIB
    seconds = cpu_seconds(lambda: valuation.pnl(changes).totals())
    job = f"{len(terms):,} {terms[0]['type']}s under {DRAWS:,} scenarios ({seconds:.2g} s), against QuantLib"
    return speed_up(job, seconds, peer, 50)


def linear_book() -> Row:
    """The CPU time of the maths of a whole run. The release is run first, which compiles it."""
    prices, command = simulated_prices(700, 20), ("run", "study.toml", "--workers", "1")
    study = '[forecast]\nrefit = "monthly"\n[portfolios.random]\nrandom = 10'
    with released_sources() as release:
        times = [
            [cost_of(*command, prices=prices, study=study, sources=one).maths for one in (None, release)]
            for _ in range(3)
        ]
    ratio = np.divide(*np.min(times, axis=0))
    return Row(
        "a linear book of 20 assets, against the last release",
        f"{ratio:.2f}× the time",
        "≤ 1.05×",
        ratio <= 1.05,
    )


def measure() -> Iterator[Row]:
    prices = market()
    for bonds, options in ((10, 0), (1000, 0), (0, 10), (0, 1000)):
        yield against_quantlib(prices, bonds, options)
    day = str(prices.index[-1].date())
    study = study_of(terms_of(1000, 1000, prices.index[-1]))
    command = ("run", "study.toml", "--start", day, "--model", "blend", "--workers", "1")
    cost_of(*command, prices=prices, study=study_of(terms_of(1, 1, prices.index[-1])))  # This compiles.
    cost = cost_of(*command, prices=prices, study=study)
    job = "peak memory of a `blend` day of 1,000 bonds and 1,000 options, with Prefect's server"
    yield Row(job, f"{cost.gigabytes:.2f} GB ({cost.wall:.0f} s)", "< 1 GB", cost.gigabytes < 1)
    yield linear_book()


if __name__ == "__main__":
    report(measure())
