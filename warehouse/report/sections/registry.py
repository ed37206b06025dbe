"""The HTML page's sections, from the top. One that yields no block is left out."""

from warehouse.report.sections import (
    capital,
    dependence,
    desks,
    diagnosis,
    explanation,
    forecast,
    history,
    limits,
    margins,
    prices,
    quality,
    ranking,
    settings,
    stress,
)
from warehouse.report.source import Section, by_horizon

SECTIONS: dict[str, Section] = {
    "Forecast": by_horizon(forecast.section),
    "Why it moved": explanation.section,
    "Limits": limits.section,
    "Desks": by_horizon(desks.section),
    "History": by_horizon(history.section),
    "Ranking": by_horizon(ranking.section),
    "Stress test": stress.section,
    "Dependence": dependence.section,
    "Margins": margins.section,
    "Diagnostics": diagnosis.section,
    "Economic capital": capital.section,
    "Prices": prices.section,
    "Data quality": quality.section,
    "Settings": settings.section,
}
