"""Small studies on the ECB rates, for tests of the flows."""

import re
from functools import cache, lru_cache
from itertools import count

import duckdb

from flows.study.settings import Study
from tests.support import ecb_prices
from warehouse.catalog import _INTROSPECTS, connect_for
from warehouse.store.store import Store
from warehouse.store.views import view_statements

WINDOW = 100
RESULT_VIEWS = ("margins", "copulas", "lcp_steps", "forecasts", "contributions", "backtests", "rankings")
_SCHEMAS = count()


def some_prices(days=161, assets=("USD", "JPY", "GBP")):
    """Prices from 2007 on. With WINDOW, the default gives 61 forecast days."""
    return ecb_prices(assets).loc["2007":].iloc[:days].copy()


def small_study(folder, prices=None, *, name="fx", forecast=None, data=None, **tables):
    """Write `prices` into `folder` and return a quick study of them."""
    path = folder / "prices.csv"
    (some_prices() if prices is None else prices).to_csv(path)
    quick = {"window": WINDOW, "simulations": 1024, "levels": [0.95, 0.99]} | (forecast or {})
    return Study(name=name, data={"prices": [path]} | (data or {}), forecast=quick, **tables)


@cache
def _database():
    return duckdb.connect(config={"enable_external_file_cache": False})


@lru_cache(maxsize=8)
def _schema_for(layout):
    """A new schema for a warehouse, and the statements of the views that it does not have yet."""
    name = f"warehouse_{next(_SCHEMAS)}"
    with _database().cursor() as cursor:
        cursor.execute(f"CREATE SCHEMA {name}")
    return name, {view: sql.partition("; COMMENT ON")[0] for view, sql in view_statements(layout).items()}


def _connection(store, query):
    """Do as `connect_for` does, but keep the database and the views, which cost more than most queries."""
    if _INTROSPECTS.search(query):
        return connect_for(query, store)
    name, lacking = _schema_for(Store(store).layout)
    cursor = _database().cursor()
    cursor.execute(f"USE {name}")
    for view in lacking.keys() & re.findall(r"\w+", query.lower()):
        cursor.execute(lacking[view])
        del lacking[view]
    return cursor


def rows(store, query, parameters=()):
    with _connection(store, query) as connection:
        return connection.execute(query, parameters).fetchall()


def value(store, query, parameters=()):
    [(found,)] = rows(store, query, parameters)
    return found


def contents(store, views=RESULT_VIEWS, where="true"):
    """Every row of the views, to compare bit for bit."""
    with _connection(store, " ".join(views)) as connection:
        return {
            view: connection.execute(f"FROM {view} WHERE {where} ORDER BY ALL").fetchall() for view in views
        }


def counts(summary):
    return summary.margins_fitted, summary.copulas_fitted, summary.days_simulated


def files_of(store):
    return {
        path: path.read_bytes() for path in store.rglob("*") if path.is_file() and "locks" not in path.parts
    }
