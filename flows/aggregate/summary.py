"""The summary that an aggregation returns, and its text."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from copula_core.capital.result import Capital
from flows.aggregate.spec import AggregateSpec
from flows.summary.next_steps import next_steps
from flows.summary.sections import Section, Summary, left_out
from warehouse.numerals import amount, counted, percent, share
from warehouse.runs import Run
from warehouse.schema.spec import Ledger
from warehouse.store.layout import Layout
from warehouse.store.statements import literal

MOST_RISKS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Aggregation(Summary):
    """What an aggregation found. `print` it for the text that the command line shows.

    Each DataFrame holds the spec's rows of its view. `warnings` say which figures to distrust.
    """

    warnings: tuple[str, ...]
    economic_capital: pd.DataFrame = field(repr=False)
    capital_shares: pd.DataFrame = field(repr=False)


def summarise(
    spec: AggregateSpec, run: Run, capital: Capital, tables: Mapping[Ledger, pa.Table]
) -> Aggregation:
    root, risks = run.store.layout.root, counted(len(capital.names), "risk")
    is_joined = len(spec.risks) > 1 or any((risk.policies or 1) > 1 for risk in spec.risks.values())
    joined = f", {spec.copula['model']} copula" if spec.copula and is_joined else ""
    # Every amount has the decimals that the least of the main figures needs.
    scale = min(filter(None, np.abs([capital.es[0], *capital.standalone_es[-1]]).tolist()), default=1.0)
    sections = (
        Section(f"Economic capital of {spec.name}: {risks}{joined}, {capital.years:,} simulated years"),
        _totals(capital, scale),
        _shares(capital, scale),
        *([Section("Warnings", notes=capital.warnings)] if capital.warnings else []),
        _next_steps(spec.name, run.store.layout),
    )
    frames = {ledger.name: rows.to_pandas() for ledger, rows in tables.items()}
    return Aggregation(run.run_id, spec.name, root, capital.warnings, _sections=sections, **frames)


def _totals(capital: Capital, scale: float) -> Section:
    unexpected = capital.var - capital.expected_loss
    columns = (capital.var, capital.var_error, capital.es, capital.es_error, unexpected)
    cells = [
        [
            percent(level),
            *(amount(column[row], scale) for column in columns),
            _part(capital.var_benefit[row], capital.standalone_var[row].sum()),
            _part(capital.es_benefit[row], capital.standalone_es[row].sum()),
        ]
        for row, level in enumerate(capital.levels)
    ]
    notes = [
        f"The expected loss is {amount(capital.expected_loss, scale)}. Errors are those of the simulation: "
        "one standard error.",
        "A benefit is what diversification saves of the sum of the risks' own figures.",
    ]
    if (capital.var_benefit < -2.0 * capital.var_error - 1e-12 * np.abs(capital.var)).any():
        notes.append(
            "VaR of the total exceeds that sum here, as it can for rare or very heavy losses. ES cannot."
        )
    header = ("level", "VaR", "error", "ES", "error", "VaR less expected", "VaR benefit", "ES benefit")
    return Section("Total loss in a year", header, cells, notes)


def _shares(capital: Capital, scale: float) -> Section:
    shares = capital.es_shares[-1]
    columns = (capital.expected_losses, capital.standalone_var[-1], capital.standalone_es[-1], shares)
    cells = [
        [
            capital.names[risk],
            *(amount(column[risk], scale) for column in (*columns, capital.es_shares_error[-1])),
            _part(shares[risk], capital.es[-1]),
        ]
        for risk in np.argsort(-shares, kind="stable")[:MOST_RISKS_SHOWN]
    ]
    notes = left_out(len(shares), len(cells), "risk", "capital_shares")
    header = ("risk", "expected", "VaR alone", "ES alone", "share of ES", "error", "of total")
    return Section(f"Risks at {percent(capital.levels[-1])}", header, cells, notes)


def _part(value: float, whole: float) -> str:
    return share(value / whole if whole > 0.0 else None)


def _next_steps(name: str, layout: Layout) -> Section:
    views = ("economic_capital", "capital_shares")
    return next_steps(layout, (f"FROM {view} WHERE study = {literal(name)}" for view in views))
