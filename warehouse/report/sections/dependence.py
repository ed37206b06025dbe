"""How the models saw the assets move together, day by day."""

from collections.abc import Iterator, Mapping

import numpy as np

from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Heading, Picker, Text, picked
from warehouse.report.sections import correlations, intervals, trees
from warehouse.report.source import Series, Source, subject

# For all the models of one chart together.
MOST_POINTS = 12_000

_FITS = """
    SELECT model, as_of, mean_tau, min_tau, max_tau, bic / n_obs AS bic FROM {copulas}
    WHERE study = $1 ORDER BY model, as_of"""


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        return
    if len(source.assets) == 1:
        yield Text("With one asset there is no dependence to show.")
        return
    found = source.series(_FITS, by=["model"])
    fits = {model: found[model,] for model in source.fitted_models if (model,) in found}
    if not fits:
        yield Text("None of the study's models fits a dependence. A copula, such as the model t, would.")
        return
    yield Chart(
        "Kendall's tau, averaged over the pairs of assets",
        _lines(fits, "mean_tau"),
        charts.over_time(charts.axis("Mean tau")),
        "At 0 the assets are unrelated; at 1 they always move together, and holding several spreads no risk.",
    )
    if uneven := [model for model, days in fits.items() if (days["min_tau"] < days["max_tau"]).any()]:
        most = MOST_POINTS // (2 * len(uneven))
        yield from picked(Picker("Pairs of", uneven), lambda model: [_extremes(model, fits[model], most)])
    yield from correlations.part(source, fits)
    if scored := _lines(fits, "bic"):
        yield Chart(
            "How well each model fits: BIC per day of its window",
            scored,
            charts.over_time(charts.axis("BIC per day")),
            "Lower is better. The comparison is strict only between models with the same window and margins.",
        )
    for title, part in (
        ("Breaks in dependence", intervals.part),
        ("Which assets belong together", trees.part),
    ):
        if blocks := list(part(source)):
            yield Heading(title)
            yield from blocks


def _extremes(model: str, days: Series, most: int) -> Chart:
    traces = [
        charts.history(name, days["as_of"], days[column], place, most)
        for place, (name, column) in enumerate(
            {"Strongest pair": "max_tau", "Weakest pair": "min_tau"}.items()
        )
    ]
    layout = charts.over_time(charts.axis("Tau"))
    return Chart("The strongest and the weakest pair", traces, layout, height=240, about=subject(model=model))


def _lines(fits: Mapping[str, Series], column: str) -> list[charts.Trace]:
    most = MOST_POINTS // len(fits)
    return [
        charts.history(model, days["as_of"], days[column], place, most)
        for place, (model, days) in enumerate(fits.items())
        if np.isfinite(days[column]).any()
    ]
