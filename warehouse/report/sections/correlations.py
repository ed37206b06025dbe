"""Single pairs' correlations, day by day, in the models whose correlations move."""

import math
from collections.abc import Iterator, Mapping

from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Picker, picked
from warehouse.report.source import Row, Series, Source, subject

PAIRS_AT_EACH_END = 3
# For all the lines of all the models together.
MOST_POINTS = 12_000
# A day's correlations are read whole, so a study of hundreds of assets shows only its latest days.
MOST_VALUES_READ = 20_000_000

# A model with the parameters a and b of Engle's recursion has moving correlations. The others give no row.
_NEWEST = """
    SELECT asset, other_asset, correlation FROM {correlations}
    WHERE study = $1 AND model = $2 AND as_of = $3 AND EXISTS (
        SELECT 1 FROM {copulas}
        WHERE study = $1 AND model = $2 AND as_of = $3 AND list_has_all(map_keys(params), ['a', 'b']))
    ORDER BY correlation DESC, asset, other_asset"""
_HISTORY = """
    SELECT parameter, as_of, map_values(params)[list_position(map_keys(params), parameter)] AS correlation
    FROM (SELECT as_of, params, unnest($4::TEXT[]) AS parameter FROM {copulas}
        WHERE study = $1 AND model = $2 AND as_of >= $3)
    WHERE correlation IS NOT NULL ORDER BY parameter, as_of"""


def part(source: Source, fits: Mapping[str, Series]) -> Iterator[Block]:
    """`fits` has the days of each model that fits a dependence."""
    newest = {model: source.rows(_NEWEST, model, days["as_of"][-1].item()) for model, days in fits.items()}
    if moving := [model for model, pairs in newest.items() if pairs]:
        yield from picked(
            Picker("Correlations of", moving),
            lambda model: [_chart(source, model, fits[model], newest[model], MOST_POINTS // len(moving))],
        )


def _chart(source: Source, model: str, days: Series, pairs: list[Row], points: int) -> Chart:
    since = days["as_of"][-math.ceil(MOST_VALUES_READ / len(pairs)) :][0].item()
    note = "Each is the forecast for the next day. The view correlations has every pair and day."
    if len(pairs) > 2 * PAIRS_AT_EACH_END:
        note = f"Of {len(pairs):,} pairs, these are the highest and the lowest on the last day. {note}"
        pairs = pairs[:PAIRS_AT_EACH_END] + pairs[-PAIRS_AT_EACH_END:]
    names = {
        f"corr[{one['asset']},{one['other_asset']}]": f"{one['asset']} · {one['other_asset']}"
        for one in pairs
    }
    found = source.series(_HISTORY, model, since, list(names), by=["parameter"])
    traces = [
        charts.history(name, found[key,]["as_of"], found[key,]["correlation"], place, points // len(names))
        for place, (key, name) in enumerate(names.items())
    ]
    layout = charts.over_time(charts.axis("Correlation"))
    return Chart("Correlations, day by day", traces, layout, note, about=subject(model=model))
