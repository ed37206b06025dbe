"""Warehouses to report on: a small one from the real flows, and a large one of made-up results."""

import numpy as np
import pandas as pd
import pyarrow as pa

from flows.diagnose.flow import diagnose_study
from flows.run.flow import run_study
from flows.stress.flow import stress_study
from flows.study.settings import Study
from tests.studies import small_study, some_prices
from warehouse.runs import start_run
from warehouse.schema import backtests, results
from warehouse.store.store import Store

SCRIPT = "<script>alert(1)</script>"
LINK = '<a href="x">B.B</a>'
TEMPLATE = "%{y} &amp; {{1+1}} $x$"
ASSETS = (SCRIPT, LINK, TEMPLATE)
STUDY = "</title><img src=x onerror=alert(2)>/../fx"
BOLD = "<b>tree</b><!--"
HEDGE = "</script>a_hedge_with_a_very_long_name_that_has_no_space_to_break_at"
LIMIT = 5000


def write_full_study(folder):
    prices = some_prices(800).set_axis(ASSETS, axis=1)
    prices.iloc[500:512, 2] = prices.iloc[500, 2]  # stale, for a warning
    study = small_study(
        folder,
        prices,
        name=STUDY,
        forecast={"step": 7, "window": 250},
        portfolios={
            "book": {"exposure": {SCRIPT: 2e6, LINK: 1e6, TEMPLATE: -5e5}, "var_limit": LIMIT},
            HEDGE: {"units": {SCRIPT: 3.0, LINK: -0.02}},
        },
        models={"t": {}, BOLD: {"model": "hac-gumbel"}, "lcp-gumbel": {}, "historical": {}},
        diagnose={"replicates": 20, "tests": ["S"], "compare": ["clayton"]},
        stress={"block": 10, "scenarios": {LINK: {"moves": {SCRIPT: "-2%", LINK: "-3%"}}}, "worst_days": 1},
    )
    for flow in (run_study, diagnose_study, stress_study):
        flow(study, folder / "store", workers=1)
    return folder / "store"


def write_made_up_study(path, years, models, assets, portfolios):
    """Random numbers, which compress worst, in the shape of a daily study of HACs at three levels."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", periods=261 * years).date
    names = {"model": models, "asset": assets, "portfolio": portfolios}
    axes = {axis: [f"{axis}-{n}" for n in range(count)] for axis, count in names.items()}
    axes |= {"day": days, "level": [0.95, 0.975, 0.99]}
    margins = {"margins": {}, "window": 250, "refit": "daily"}
    settings = Study(name="large", data={"assets": axes["asset"]}).model_dump(mode="json", exclude_none=True)
    settings |= {
        "models": dict.fromkeys(axes["model"], margins),
        "portfolios": {name: {} for name in axes["portfolio"]},
    }

    def grid(*along, **given):
        """A row for each combination, with a key that differs for each but along the levels."""
        places = np.indices([len(given.get(axis, axes[axis])) for axis in along]).reshape(len(along), -1)
        columns = {axis: pa.array(axes[axis]).take(at) for axis, at in zip(along, places, strict=True)}
        key = np.arange(places.shape[1]) // (3 if along[-1] == "level" else 1)
        return columns | {"key": key, "as_of": columns.get("day"), "date": columns.get("day")}

    def rows(table, columns, **fixed):
        n, known = len(columns["key"]), {"study": "large", "status": "ok", "computed_by": ""} | fixed
        made = {}
        for field in table.schema:
            if field.name in columns:
                made[field.name] = columns[field.name]
            elif field.name in known:
                made[field.name] = pa.repeat(pa.scalar(known[field.name], field.type), n)
            else:
                made[field.name] = (
                    rng.uniform(1e4, 1e5, n) if field.type == pa.float64() else pa.nulls(n, field.type)
                )
        return table.conform(pa.table(made))

    structure, thetas = axes["asset"][0], []
    for asset in axes["asset"][1:]:  # the deepest tree that there is
        structure = f"({structure}.{asset})"
        thetas.append((f"theta{structure}", 1 + 9 / (1 + len(thetas))))
    fits, forecasts = grid("model", "day"), grid("model", "portfolio", "day", "level")
    is_last = np.asarray(fits["key"]) % len(days) == len(days) - 1
    fits["params"] = pa.array([[], thetas], results.NAMED_REALS).take(is_last.astype(int))
    shares = [[], [(asset, 1e3) for asset in axes["asset"]]]
    is_last = forecasts["key"] % len(days) == len(days) - 1
    forecasts["shares"] = pa.array(shares, results.NAMED_REALS).take(is_last.astype(int))
    filtered, scored = grid("model", "asset", "day", model=[0]), grid("model", "portfolio", "level")
    counts = {"n": len(days), "exceedances": 0, "rank": 1, "traffic_light": "green", "verdict": "passes"}
    with start_run(Store(path), "run", "large", settings, {}, print) as run, run.publish() as transaction:
        transaction.append(results.MARGIN_RESULTS, rows(results.MARGIN_RESULTS, filtered))
        transaction.append(
            results.COPULA_RESULTS, rows(results.COPULA_RESULTS, fits, n_obs=250, structure=structure)
        )
        transaction.append(results.FORECAST_RESULTS, rows(results.FORECAST_RESULTS, forecasts))
        for ledger, columns in {
            results.MARGIN_LINKS: filtered,
            results.COPULA_LINKS: fits,
            results.FORECAST_LINKS: grid("model", "portfolio", "day"),
            results.OUTCOMES: grid("portfolio", "day"),
            backtests.BACKTESTS: scored,
            backtests.RANKINGS: scored,
        }.items():
            transaction.put(ledger, rows(ledger, columns, horizon=1, **counts))
    return path
