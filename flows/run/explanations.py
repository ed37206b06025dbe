"""Why some portfolios' stored VaR and ES moved between two days, as rows of the views."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.explanation import CAUSES, Explanation, explain_change
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.models.blend import weighted_mean
from copula_core.risk.positions import Book
from copula_core.risk.restatement import crossed_valuations
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.run.stored_day import fit_to, forecaster_of, new_fit, stored_figures, stored_fit, window_on
from flows.runtime.blas import single_threaded_blas
from tasks.declare import Rows
from warehouse.schema.explanations import EXPLAINED_ASSETS, EXPLANATIONS, SAMPLING
from warehouse.store.snapshot import Snapshot
from warehouse.store.transaction import Transaction

# A run explains this many portfolios, from the top of the tree, and keeps this many assets of each.
MOST_PORTFOLIOS, MOST_ASSETS = 4, 10
# Rounding leaves parts of about this share of the figure where nothing has changed.
NEGLIGIBLE = 1e-12


def newest_explanations(plan: Plan, snapshot: Snapshot) -> Rows:
    """The last day's move of the first model that forecasts, for the first portfolios."""
    model, book = next((one for one in plan.models if one.model.is_forecast), plan.models[0]), plan.book
    named = [place for place, one in enumerate(book.portfolios) if not one.is_random] or [0]
    by_days = defaultdict(list)
    for place in sorted(named, key=lambda place: book.names[place].count("/"))[:MOST_PORTFOLIOS]:
        rows = model.schedule[book.portfolios[place].membership]
        if plan.span.end is not None:
            rows = rows[plan.market.dates[rows] <= np.datetime64(plan.span.end)]
        by_days[tuple(rows[-2:].tolist())].append(place)
    found: Rows = defaultdict(list)
    for days, places in by_days.items():
        if (
            len(days) == 2
            and not np.isnan(figures := stored_figures(plan, model, snapshot, np.array(days), places)).any()
        ):
            for ledger, own in explanation_rows(
                plan, model, snapshot, np.array(days), places, figures, MOST_ASSETS
            ).items():
                found[ledger] += own
    return found


def store_explanations(rows: Rows, study: str, transaction: Transaction) -> None:
    for ledger in (EXPLANATIONS, EXPLAINED_ASSETS):
        transaction.put_study(
            ledger, study, ledger.from_rows({"study": study, **row} for row in rows.get(ledger, ()))
        )


def explanation_rows(
    plan: Plan,
    model: ModelPlan,
    snapshot: Snapshot,
    rows: IntArray,
    places: Sequence[int],
    figures: Array,
    most_assets: int | None = None,
) -> Rows:
    """Explain the change between two `rows` in the stored `figures`, (2, portfolios, levels, 2)."""
    book = Book(plan.book.pricing, [plan.book.portfolios[place] for place in places])
    books = crossed_valuations(book, rows)
    with single_threaded_blas():
        parts = [_of_leaf(plan, leaf, snapshot, rows, books) for leaf, _ in model.leaves]
    shares = [share for _, share in model.leaves]
    causes = weighted_mean([one.causes for one in parts], shares)
    by_item = weighted_mean([one.by_item for one in parts], shares)
    causes = np.concatenate([causes, np.diff(figures) - causes.sum(axis=-1, keepdims=True)], axis=-1)
    floor = NEGLIGIBLE * np.abs(figures).max(axis=-1, keepdims=True)
    causes, by_item = (
        np.where(np.abs(causes) > floor, causes, 0.0),
        np.where(np.abs(by_item) > floor[..., None], by_item, 0.0),
    )

    found: Rows = {EXPLANATIONS: [], EXPLAINED_ASSETS: []}
    since, as_of = plan.market.dates[rows].tolist()
    for (p, portfolio), (k, level) in product(enumerate(book.names), enumerate(model.request.levels)):
        key = {
            "portfolio": portfolio,
            "model": model.label,
            "level": level,
            "horizon": plan.horizon,
            "since": since,
            "as_of": as_of,
        }
        before = {"var_before": figures[0, p, k, 0], "es_before": figures[1, p, k, 0]}
        for cause, (var, es) in zip((*CAUSES, SAMPLING), causes[:, p, k].T.tolist(), strict=True):
            found[EXPLANATIONS].append({**key, "cause": cause, "var": var, "es": es, **before})
        found[EXPLAINED_ASSETS] += [
            key | row for row in _assets(book.pricing.names, by_item[:, p, k], most_assets)
        ]
    return found


def _assets(names: Sequence[str], parts: Array, most: int | None) -> Iterator[dict[str, object]]:
    """The items that did most, given the `parts` (VaR or ES, items, causes)."""
    totals = parts.sum(axis=-1)
    sizes = np.abs(totals).sum(axis=0)
    for item in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)][:most].tolist():
        cause = CAUSES[np.abs(parts[:, item]).sum(axis=0).argmax()]
        yield {"asset": names[item], "var": totals[0, item], "es": totals[1, item], "main_cause": cause}


def _of_leaf(
    plan: Plan, leaf: ModelPlan, snapshot: Snapshot, rows: IntArray, books: list[list[Valuation]]
) -> Explanation:
    covered = leaf.covered(rows)
    columns, catalogue = np.flatnonzero(covered.any(axis=0)), plan.book.pricing.catalogue
    # All four valuations keep the same rows: those of whatever is held on either day.
    held = np.any([book.is_held for row in books for book in row], axis=(0, 1))
    own, places = catalogue.part(columns, held)
    places = places[: len(own.kinds)]
    parts = [[book.with_rows(own, places, columns) for book in row] for row in books]
    found = explain_change(_days(plan, leaf, snapshot, rows), parts)
    by_item = np.zeros((*found.by_item.shape[:3], len(catalogue.kinds), len(CAUSES)))
    by_item[:, :, :, places] = found.by_item
    return replace(found, by_item=by_item)


def _days(plan: Plan, leaf: ModelPlan, snapshot: Snapshot, rows: IntArray) -> list[Forecaster]:
    """The two days, each on the series that the model covers on either."""
    covered, listed = leaf.covered(rows), leaf.histories.has_window(rows)
    series, found = np.asarray(covered.any(axis=0)), []
    later = window_on(leaf, snapshot, int(rows[1]), series)
    for day, row in enumerate(rows.tolist()):
        window = later if day else window_on(leaf, snapshot, row, series & listed[0])
        fit = stored_fit(plan, leaf, snapshot, row) if (covered[day] == series).all() else None
        if len(window.assets) < len(later.assets):
            window = _completed(window, later)
            fit = fit_to(leaf, window)
        found.append(forecaster_of(leaf, row, window, fit or new_fit(leaf, snapshot, row, series)))
    return found


def _completed(earlier: Window, later: Window) -> Window:
    """The earlier window, with the later one's history of each series that was not listed yet."""
    places = {asset: place for place, asset in enumerate(earlier.assets)}
    sources = [
        (earlier, places[asset]) if asset in places else (later, place)
        for place, asset in enumerate(later.assets)
    ]
    margins = [window.margins[place] for window, place in sources] if later.margins else ()
    return replace(
        earlier,
        assets=later.assets,
        histories=[window.histories[place] for window, place in sources],
        margins=margins,
    )
