"""Small studies on the ECB rates, for tests of the flows."""

from flows.study.settings import Study
from tests.support import ecb_prices
from warehouse.catalog import connect_for

WINDOW = 100
RESULT_VIEWS = ("margins", "copulas", "lcp_steps", "forecasts", "contributions", "backtests", "rankings")


def some_prices(days=161, assets=("USD", "JPY", "GBP")):
    """Prices from 2007 on. With WINDOW, the default gives 61 forecast days."""
    return ecb_prices(assets).loc["2007":].iloc[:days].copy()


def small_study(folder, prices=None, *, name="fx", forecast=None, data=None, **tables):
    """Write `prices` into `folder` and return a quick study of them."""
    path = folder / "prices.csv"
    (some_prices() if prices is None else prices).to_csv(path)
    quick = {"window": WINDOW, "simulations": 1024, "levels": [0.95, 0.99]} | (forecast or {})
    return Study(name=name, data={"prices": [path]} | (data or {}), forecast=quick, **tables)


def rows(store, query, parameters=()):
    with connect_for(query, store) as connection:
        return connection.execute(query, parameters).fetchall()


def value(store, query, parameters=()):
    [(found,)] = rows(store, query, parameters)
    return found


def contents(store, views=RESULT_VIEWS, where="true"):
    """Every row of the views, to compare bit for bit."""
    with connect_for(" ".join(views), store) as connection:
        return {
            view: connection.execute(f"FROM {view} WHERE {where} ORDER BY ALL").fetchall() for view in views
        }


def counts(summary):
    return summary.margins_fitted, summary.copulas_fitted, summary.days_simulated


def files_of(store):
    return {
        path: path.read_bytes() for path in store.rglob("*") if path.is_file() and "locks" not in path.parts
    }
