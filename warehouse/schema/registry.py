"""Every table and view. A new topic is one module with TABLES and VIEWS, and one entry here."""

from warehouse.schema import (
    alerts,
    audit,
    backtests,
    calibrations,
    capital,
    correlations,
    coverage,
    diagnostics,
    explanations,
    limits,
    positions,
    prices,
    results,
    runs,
    stress,
)
from warehouse.schema.spec import Table, View

_TOPICS = (
    positions,
    prices,
    results,
    correlations,
    coverage,
    calibrations,
    backtests,
    limits,
    explanations,
    alerts,
    runs,
    audit,
    diagnostics,
    stress,
    capital,
)

TABLES: dict[str, Table] = {table.name: table for topic in _TOPICS for table in topic.TABLES}
VIEWS: dict[str, View] = {view.name: view for topic in _TOPICS for view in topic.VIEWS}
