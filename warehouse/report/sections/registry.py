"""The HTML page's sections, from the top. One that yields no block is left out."""

from collections.abc import Callable, Iterable

from warehouse.report.blocks import Block
from warehouse.report.sections import (
    capital,
    dependence,
    desks,
    diagnosis,
    forecast,
    history,
    margins,
    quality,
    ranking,
    settings,
    stress,
)
from warehouse.report.source import Source

SECTIONS: dict[str, Callable[[Source], Iterable[Block]]] = {
    "Forecast": forecast.section,
    "Desks": desks.section,
    "History": history.section,
    "Ranking": ranking.section,
    "Stress test": stress.section,
    "Dependence": dependence.section,
    "Margins": margins.section,
    "Diagnostics": diagnosis.section,
    "Economic capital": capital.section,
    "Data quality": quality.section,
    "Settings": settings.section,
}
