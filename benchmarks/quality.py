"""Ten models' forecasts on four real markets, against `fhs` and `dcc-t`.

`python -m benchmarks.quality [--warehouse DIR] [--chart FILE]`. A run takes about 20 CPU minutes, and a
warehouse keeps its forecasts for the next.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from scipy import stats

import copula_core as cc
import flows
import warehouse
from benchmarks.harness import Row, print_table, report
from benchmarks.quality_chart import Gain, draw
from benchmarks.quality_data import LONG_ONLY, LONG_SHORT, SIDES, DataSet, data_sets
from benchmarks.studies import scratch
from copula_core.backtesting.compare import diebold_mariano_p

# Monthly fits and a quarter of the draws bring 24,000 days down to minutes.
FORECAST = {"levels": [0.975, 0.99], "refit": "monthly", "simulations": 4096}
# By horizon. Ten-day forecasts are made on every tenth day, so that they do not overlap.
MODELS = {
    1: (
        "blend",
        "adaptive-t",
        "dynamic-t",
        "dcc-t",
        "portfolio-fhs",
        "t",
        "fhs",
        "clayton",
        "ewma",
        "historical",
    ),
    10: ("blend", "dynamic-t", "dcc-t", "t", "fhs"),
}
# The comparisons that are printed: a model, its peer and the books.
CONTESTS = (
    ("blend", "fhs", [LONG_ONLY]),
    ("blend", "fhs", [LONG_SHORT]),
    ("blend", "dcc-t", SIDES),
    ("dynamic-t", "t", SIDES),
)
# A set with this many assets and days must show a significant gain. No set may show a significant loss.
LARGE_ASSETS, LARGE_DAYS, SIGNIFICANT = 10, 4000, 2.0
RATE_RANGES = {0.975: (0.021, 0.029), 0.99: (0.0075, 0.013)}

_FORECASTS = """
    SELECT model, portfolio, as_of, level, var, es, pnl, gross_exposure, exceeded::INT AS exceeded
    FROM forecasts WHERE study = ? AND pnl IS NOT NULL"""


@dataclass(frozen=True)
class Record:
    """The scored forecasts of one data set at one horizon."""

    data: DataSet
    rows: pd.DataFrame

    def second_half(self) -> "Record":
        return Record(self.data, self.rows[self.rows.as_of >= self.data.middle])

    def gain(self, model: str, peer: str, sides: Sequence[str]) -> Gain:
        """The model's FZ0 at 97.5% less its peer's, averaged each day over the books of those `sides`."""
        rows = self.rows[(self.rows.level == 0.975) & self.rows.side.isin(sides)]
        losses = rows[rows.model.isin([model, peer])].pivot_table("fz0", "as_of", "model")
        if model == peer:
            return Gain(0.0, math.nan)
        differences = (losses[model] - losses[peer]).to_numpy()
        t = stats.t.isf(diebold_mariano_p(differences) / 2, len(differences) - 1)
        return Gain(differences.mean(), math.copysign(t, differences.mean()))

    def rate(self, model: str, level: float) -> float:
        return self.rows.exceeded[(self.rows.model == model) & (self.rows.level == level)].mean()


def run(data: DataSet, horizon: int, folder: Path) -> Record:
    """Forecast in the pipeline, as a user would. Each data set has its own warehouse in `folder`."""
    store, prices = folder / data.name, folder / f"{data.name}.csv"
    data.prices.rename_axis("date").to_csv(prices)
    study = flows.Study(
        name=f"horizon-{horizon}",
        data={"prices": [prices]},
        forecast=FORECAST | {"horizon": horizon, "step": horizon},
        models=list(MODELS[horizon]),
        portfolios={name: {"exposure": book} for name, book in data.books().items()},
    )
    flows.run_study(study, store, start=data.scored_days[0].date())
    with warehouse.connect(store) as connection:
        rows = connection.execute(_FORECASTS, [study.name]).df()
    rows["side"] = rows.portfolio.str.split().str[0]
    rows["fz0"] = cc.fz0_loss(rows.pnl, rows["var"], rows.es, 0.975, rows.gross_exposure)
    # A forecast of no loss has no score, and a mean must not pass over it unnoticed.
    assert rows.fz0.notna().all()
    return Record(data, rows)


def contests(records: Sequence[Record]) -> Iterator[list[str]]:
    yield ["days", *(f"{one.rows.as_of.nunique():,}" for one in records)]
    for model, peer, sides in CONTESTS:
        gains = (one.gain(model, peer, sides) for one in records)
        books = f", {sides[0]}" if len(sides) == 1 else ""
        yield [f"`{model}` against `{peer}`{books}", *(f"{one.mean:+.3f} ({one.t:+.1f})" for one in gains)]
    yield ["`blend` exceeded at 97.5%, 99%", *(rates(one, "blend") for one in records)]


def rates(record: Record, model: str) -> str:
    return ", ".join(f"{record.rate(model, level):.2%}" for level in RATE_RANGES)


def verdicts(record: Record) -> Iterator[Row]:
    name, is_large = record.data.name, record.data.prices.shape[1] >= LARGE_ASSETS
    is_large &= len(record.data.scored_days) >= LARGE_DAYS
    most = -SIGNIFICANT if is_large else SIGNIFICANT
    for model, peer, sides in CONTESTS if is_large else CONTESTS[:-1]:
        t = record.gain(model, peer, sides).t
        yield Row(
            f"{name}: t of `{model}` against `{peer}`, {' and '.join(sides)}",
            f"{t:+.1f}",
            f"< {most:+g}",
            t < most,
        )
    for level, (low, high) in RATE_RANGES.items():
        rate = record.rate("blend", level)
        yield Row(
            f"{name}: `blend` exceeded at {level:.1%}",
            f"{rate:.2%}",
            f"{low:.2%} to {high:.2%}",
            low <= rate <= high,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warehouse", type=Path, help="Keep the forecasts here, and reuse any that it has.")
    parser.add_argument(
        "--chart", type=Path, help="Draw the chart of docs/guide/choosing-a-model.md in this file."
    )
    options, sets = parser.parse_args(), list(data_sets())
    with scratch() as temporary:
        (folder := options.warehouse or temporary).mkdir(parents=True, exist_ok=True)
        records = {horizon: [run(data, horizon, folder) for data in sets] for horizon in MODELS}
    names, later = [data.name for data in sets], [one.second_half() for one in records[1]]
    for horizon, whole in records.items():
        for days, found in (("second half", [one.second_half() for one in whole]), ("all days", whole)):
            print_table([f"{horizon}-day, {days}", *names], contests(found))
            print()
    print_table(
        ["1-day, second half: exceeded at 97.5%, 99%", *names],
        ([f"`{model}`", *(rates(one, model) for one in later)] for model in MODELS[1]),
    )
    print()
    report(row for one in records[1] for row in verdicts(one))
    if options.chart:
        gains = {
            one.data.title: {
                side: {model: one.gain(model, "fhs", [side]) for model in MODELS[1]} for side in SIDES
            }
            for one in later
        }
        draw(gains, options.chart)


if __name__ == "__main__":
    main()
