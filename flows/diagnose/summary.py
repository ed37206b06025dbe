"""The summary that a diagnosis returns, and its text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from flows.diagnose.plan import Plan
from flows.summary.findings import data_warnings
from flows.summary.next_steps import next_steps
from flows.summary.sections import Section, Summary, left_out
from tasks.declare import Row
from warehouse.numerals import fixed, listed, p_value
from warehouse.readers.reading import PriceWarning
from warehouse.runs import Run
from warehouse.schema import diagnostics as schema
from warehouse.schema.spec import Ledger
from warehouse.store.layout import Layout
from warehouse.store.statements import literal

MOST_ASSETS_SHOWN, MOST_PAIRS_SHOWN = 12, 10


@dataclass(frozen=True, eq=False)
class Diagnosis(Summary):
    """What a diagnosis found. `print` it for the text that the command line shows.

    `conclusion` is that in sentences, one to a line. Each DataFrame holds the study's rows of its view.
    """

    conclusion: str
    series_statistics: pd.DataFrame = field(repr=False)
    dependence_measures: pd.DataFrame = field(repr=False)
    copula_comparison: pd.DataFrame = field(repr=False)
    gof_tests: pd.DataFrame = field(repr=False)


def summarise(
    plan: Plan, run: Run, tables: Mapping[Ledger, pa.Table], warnings: Sequence[PriceWarning]
) -> Diagnosis:
    shown = (schema.SERIES_STATISTICS, schema.DEPENDENCE_MEASURES, schema.COPULA_COMPARISON, schema.GOF_TESTS)
    series, measures, compared, tests = (tables[ledger].to_pylist() for ledger in shown)
    conclusion, dates = tables[schema.DIAGNOSES]["conclusion"][0].as_py(), plan.market.dates
    sections = (
        Section(f"Diagnosis of {plan.study.name}: {len(dates):,} returns from {dates[0]} to {dates[-1]}"),
        _returns([row for row in series if row["series"] == "returns"]),
        _residuals([row for row in series if row["series"] == "residuals"]),
        _dependence([row for row in measures if row["source"] == "residuals"]),
        _tests(plan, compared, tests),
        _ranking(compared),
        data_warnings([warning for warning in warnings if warning.date <= dates[-1].item()]),
        Section("Conclusion", notes=conclusion.splitlines()),
        _next_steps(plan.study.name, run.store.layout, shown),
    )
    return Diagnosis(
        run.run_id,
        plan.study.name,
        run.store.layout.root,
        conclusion,
        _sections=tuple(section for section in sections if section),
        **{ledger.name: tables[ledger].to_pandas(maps_as_pydicts="strict") for ledger in shown},
    )


def _returns(rows: Sequence[Row]) -> Section:
    cells = [
        [
            row["asset"],
            *(f"{100 * row[name]:.3f}%" for name in ("mean", "sd", "minimum", "maximum")),
            *(fixed(row[name], 2) for name in ("skewness", "kurtosis")),
            row["verdict"],
        ]
        for row in rows[:MOST_ASSETS_SHOWN]
    ]
    header = ("asset", "mean", "sd", "lowest", "highest", "skew", "kurtosis", "findings")
    notes = left_out(len(rows), MOST_ASSETS_SHOWN, "asset", schema.SERIES_STATISTICS.name)
    return Section("Daily log returns", header, cells, notes)


def _residuals(rows: Sequence[Row]) -> Section:
    faulty_first = sorted(rows, key=lambda row: len(rows) > MOST_ASSETS_SHOWN and row["verdict"] == "passes")
    checks = ("ljung_box_p", "ljung_box_squares_p", "ks_p")
    cells = [
        [row["asset"], row["margin"], *(p_value(row[name]) for name in checks), row["verdict"]]
        for row in faulty_first[:MOST_ASSETS_SHOWN]
    ]
    header = ("asset", "margin", "Ljung-Box", "of squares", "KS", "verdict")
    notes = left_out(len(rows), MOST_ASSETS_SHOWN, "asset", schema.SERIES_STATISTICS.name)
    return Section("Margins: p-values of the checks on their residuals", header, cells, notes)


def _dependence(rows: Sequence[Row]) -> Section | None:
    names = ("pearson", "kendall", "spearman", "lower_tail", "upper_tail")
    cells = [
        [f"{row['asset_1']}, {row['asset_2']}", *(fixed(row[name], 3) for name in names)]
        for row in sorted(rows, key=lambda row: -abs(row["kendall"]))[:MOST_PAIRS_SHOWN]
    ]
    header = ("pair", "Pearson", "Kendall", "Spearman", "lowest 5% shared", "highest 5% shared")
    notes = left_out(len(rows), MOST_PAIRS_SHOWN, "pair", schema.DEPENDENCE_MEASURES.name)
    return Section("Dependence of the residuals", header, cells, notes) if rows else None


def _tests(plan: Plan, compared: Sequence[Row], tests: Sequence[Row]) -> Section | None:
    found = {(row["model"], row["test"]): row["p_value"] for row in tests}
    cells = [
        [row["model"], *(p_value(found[row["model"], test]) for test in plan.tests), p_value(row["p_value"])]
        for row in compared
        if row["bic_rank"]
    ]
    title = f"Goodness of fit: p-values from {plan.study.diagnose.replicates:,} bootstrap replicates"
    note = (
        'A small p-value rejects the copula. The verdict rests on "together", which allows for their number.'
    )
    return Section(title, ("model", *plan.tests, "together"), cells, [note]) if cells else None


def _ranking(compared: Sequence[Row]) -> Section | None:
    cells = [
        [
            fixed(row["bic_rank"], 0),
            row["model"] + ("" if row["in_study"] else " *"),
            fixed(row["n_params"], 0),
            fixed(row["loglik"], 1),
            fixed(row["bic"], 1),
            row["verdict"],
        ]
        for row in compared
    ]
    notes = [] if all(row["in_study"] for row in compared) else ["* Not in the study: added for comparison."]
    header = ("rank", "model", "parameters", "log-likelihood", "BIC", "verdict")
    return Section("Copulas by BIC", header, cells, notes) if compared else None


def _next_steps(study: str, layout: Layout, views: Sequence[Ledger]) -> Section:
    query = f"SELECT * FROM copula_comparison WHERE study = {literal(study)}"
    names = listed([view.name for view in views], last=" and ")
    note = f"The report has the plots. The figures are in the views {names}."
    return next_steps(layout, [query], report=study, notes=[note])
