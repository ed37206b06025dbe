"""The summary's tables: the newest forecasts, the backtests and the ranking."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from flows.run.plan import Plan
from flows.summary.sections import Section, left_out
from warehouse.numerals import amount, fixed, p_value, percent
from warehouse.scores import expected_exceedances, sound_p_value
from warehouse.store.snapshot import Snapshot

Row = dict[str, Any]

# More would bury the rest of the summary; SQL has them all.
MAX_PORTFOLIOS_SHOWN = 5

_TESTS = {
    "Kupiec p": "kupiec_p",
    "indep. p": "independence_p",
    "Christ. p": "christoffersen_p",
    "DQ p": "dq_p",
    "Z2 p": "z2_p",
}


def in_study_order(plan: Plan, rows: list[Row]) -> list[Row]:
    portfolios = {name: place for place, name in enumerate(plan.book.names)}
    models = {name: place for place, name in enumerate(plan.study.models)}
    return sorted(rows, key=lambda row: (portfolios[row["portfolio"]], models[row["model"]], row["level"]))


def _shown(plan: Plan) -> list[str]:
    """The named portfolios or, if all are random, the first of them."""
    named = [name for index, name in enumerate(plan.book.names) if not plan.book.is_random(index)]
    return named[:MAX_PORTFOLIOS_SHOWN] or [plan.book.names[0]]


def newest_forecasts(plan: Plan, as_of: date, forecasts: list[Row]) -> Section:
    forecast, shown = plan.study.forecast, _shown(plan)
    is_tomorrow = as_of == plan.market.dates[-1].item()
    ahead = "Tomorrow's VaR and ES" if is_tomorrow else "The newest VaR and ES"
    if forecast.horizon > 1:
        ahead = f"VaR and ES over the next {forecast.horizon} trading days"
    rows, notes = [], []
    for portfolio in shown:
        own = [row for row in forecasts if row["portfolio"] == portfolio]
        scale = min((abs(row["var"]) for row in own), default=None)
        for model, by_level in groupby(own, key=lambda row: row["model"]):
            found = list(by_level)
            figures = [amount(row[measure], scale) for row in found for measure in ("var", "es")]
            rows.append([portfolio, model, amount(found[0]["gross_exposure"]), *figures])
            notes += [f"{model}: {row['status']}." for row in found if row["status"] != "ok"]
    if not is_tomorrow:
        notes.append(f"Prices reach {plan.market.dates[-1]}. Run without --end for the forecast from there.")
    notes += left_out(len(plan.book.names), len(shown), "portfolio", "forecasts")
    measures = [f"{measure} {percent(level)}" for level in forecast.levels for measure in ("VaR", "ES")]
    title = f"{ahead}, as of {as_of} (losses, in the money of the exposures)"
    return Section(title, ["portfolio", "model", "gross", *measures], rows, list(dict.fromkeys(notes)))


def backtest_sections(plan: Plan, backtests: list[Row], snapshot: Snapshot) -> Iterator[Section]:
    if not any(row["n"] for row in backtests):
        yield Section("Backtest", notes=["No forecast has a known outcome yet."])
        return
    shown = _shown(plan)
    for portfolio in shown:
        yield _backtest(portfolio, [row for row in backtests if row["portfolio"] == portfolio])
    if len(plan.models) > 1:
        yield _ranking(plan, shown, snapshot)
    if len(plan.book.names) > 1:
        yield _coverage_errors(plan, snapshot)


def _backtest(portfolio: str, backtests: list[Row]) -> Section:
    header = ["model", "level", "days", "exceeded", "expected", *_TESTS, "light", "verdict"]
    rows = [
        [
            row["model"],
            percent(row["level"]),
            f"{row['n']:,}",
            f"{row['exceedances']:,}",
            f"{expected_exceedances(row):,.1f}",
            *(p_value(sound_p_value(row, column)) for column in _TESTS.values()),
            row["traffic_light"] or "",
            row["verdict"],
        ]
        for row in backtests
    ]
    return Section(f"Backtest of {portfolio}", header, rows)


def _ranking(plan: Plan, portfolios: list[str], snapshot: Snapshot) -> Section:
    level = max(plan.study.forecast.levels)
    sql = """SELECT r.*, quantile_loss, b.n AS own_days FROM {rankings} r
        JOIN {backtests} b USING (study, model, portfolio, level)
        WHERE study = $1 AND level = $2 AND list_contains($3, portfolio)
        ORDER BY list_position($3, portfolio), rank, model"""
    ranked = snapshot.select(sql, [plan.study.name, level, portfolios])
    # The stored quantile loss is over each model's own days, and so compares only if those are the same.
    uneven = {row["portfolio"] for row in ranked if row["own_days"] != row["n"]}
    in_set = {True: "yes", False: "no", None: ""}
    rows = [
        [
            row["portfolio"],
            fixed(row["rank"], 0),
            row["model"],
            f"{row['n']:,}",
            fixed(row["fz0"], 4),
            p_value(row["dm_p"]),
            in_set[row["in_mcs"]],
            amount(None if row["portfolio"] in uneven else row["quantile_loss"]),
        ]
        for row in ranked
    ]
    header = ["portfolio", "rank", "model", "days", "FZ0", "p vs best", "in confidence set", "quantile loss"]
    return Section(f"Ranking at {percent(level)} by FZ0 loss on shared days (lower is better)", header, rows)


def _coverage_errors(plan: Plan, snapshot: Snapshot) -> Section:
    sql = "SELECT * FROM {coverage_errors} WHERE study = $1 ORDER BY list_position($2, model), level"
    rows = [
        [
            row["model"],
            percent(row["level"]),
            f"{row['portfolios']:,}",
            fixed(row["a_w"], 3),
            fixed(row["d_w"], 3),
        ]
        for row in snapshot.select(sql, [plan.study.name, list(plan.study.models)])
    ]
    title = "Relative error of the exceedance rate over portfolios: its mean A_W and spread D_W"
    return Section(title, ["model", "level", "portfolios", "A_W", "D_W"], rows)
