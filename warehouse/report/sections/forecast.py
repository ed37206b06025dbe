"""The newest VaR and ES, where they come from, and whether each model deserves belief."""

from collections.abc import Iterator

from warehouse.numerals import amount, percent, share
from warehouse.report import verdicts
from warehouse.report.blocks import (
    Badge,
    Block,
    Cell,
    Fold,
    Notice,
    Table,
    Text,
    Tile,
    Tiles,
    bars,
    folded,
    for_each,
    left_out,
)
from warehouse.report.sections import alerts
from warehouse.report.source import Row, Source, grouped, subject

MOST_PORTFOLIOS_LISTED = 30
MOST_ASSETS_LISTED = 12

_NEWEST = "WHERE study = $1 AND as_of = $2 AND list_contains($3, portfolio)"
_SERIES = ("portfolio", "model", "level")


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        yield Text("This study has no forecasts yet. To make them: copulaflow run STUDY.toml")
        return
    newest = _Newest(source)
    portfolio, model, level = source.pickers
    yield from alerts.out_of_date(source)
    yield from for_each([portfolio, model, level], newest.headline)
    yield from alerts.part(source)
    if len(source.portfolios) > 1:
        yield from for_each([model, level], newest.by_portfolio)
    yield from for_each([portfolio, level], newest.by_model)
    if len(source.assets) > 1:
        yield from for_each([portfolio, model, level], newest.by_asset)
    if len(source.levels) > 1:
        yield Fold("Every level", list(for_each([portfolio], newest.by_level)))


class _Newest:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.listed = list(dict.fromkeys([*source.detailed, *source.named[:MOST_PORTFOLIOS_LISTED]]))
        forecasts = source.rows("SELECT * FROM {forecasts} " + _NEWEST, source.as_of, self.listed)
        self.forecasts = {key: row for key, (row,) in grouped(forecasts, *_SERIES).items()}
        self.scores = {key: row for key, (row,) in grouped(source.scores(self.listed), *_SERIES).items()}
        # The figures of a portfolio share their decimal places.
        self.scales = {
            name: min(abs(row["var"]) for row in rows)
            for name, rows in grouped(forecasts, "portfolio").items()
        }
        sql = "SELECT portfolio, model, level, asset, es FROM {contributions} " + _NEWEST
        parts = source.rows(sql + " AND es <> 0 ORDER BY abs(es) DESC, asset", source.as_of, source.detailed)
        self.parts = grouped(parts, *_SERIES)

    def money(self, portfolio: str, model: str, level: float, *columns: str) -> list[str]:
        forecast = self.forecasts.get((portfolio, model, level), {})
        return [amount(forecast.get(column), self.scales.get(portfolio)) for column in columns]

    def headline(self, portfolio: str, model: str, level: float) -> Iterator[Block]:
        if (forecast := self.forecasts.get((portfolio, model, level))) is None:
            yield Text(f"{model} has no forecast for {portfolio} as of {self.source.as_of}.", "lead")
            return
        var, es = self.money(portfolio, model, level, "var", "es")
        score, gross, horizon = (
            self.scores[portfolio, model, level],
            forecast["gross_exposure"],
            forecast["horizon"],
        )
        period = "On the trading day" if horizon == 1 else f"Over the {horizon} trading days"
        yield Text(
            f"{period} after {forecast['as_of']}, the model {model} gives the portfolio {portfolio} "
            f"a {percent(1 - level)} chance of losing more than {var}. "
            f"If that happens, the loss to expect is {es}.",
            "lead",
        )
        tiles = [
            Tile(
                f"Value-at-Risk, {percent(level)}",
                var,
                f"{share(forecast['var'] / gross, 2)} of gross exposure",
            ),
            Tile(
                f"Expected Shortfall, {percent(level)}",
                es,
                f"{share(forecast['es'] / gross, 2)} of gross exposure",
            ),
            self._limit(portfolio, model) or Tile("Gross exposure", amount(gross), "long plus short"),
            Tile("Backtest", verdicts.verdict(score), verdicts.in_short(score)),
        ]
        yield Tiles(tiles)
        if forecast["status"] != "ok":
            yield Notice(Badge("check the fit", "warn"), f"{model}: {forecast['status']}.")

    def _limit(self, portfolio: str, model: str) -> Tile | None:
        if (found := self.source.limit_of(portfolio)) is None:
            return None
        limit, level = found
        var = self.forecasts[portfolio, model, level]["var"]
        used = Badge(f"{share(var / limit)}: breached", "bad") if var > limit else share(var / limit)
        return Tile("Limit used", used, f"of {amount(limit)}, the limit on {percent(level)} VaR")

    def by_portfolio(self, model: str, level: float) -> Iterator[Block]:
        rows: list[list[Cell]] = []
        for portfolio in self.listed:
            if forecast := self.forecasts.get((portfolio, model, level)):
                score = self.scores[portfolio, model, level]
                figures = [
                    amount(forecast["gross_exposure"]),
                    *self.money(portfolio, model, level, "var", "es"),
                ]
                rows.append([portfolio, *figures, verdicts.light(score), verdicts.verdict(score)])
        total, detailed = len(self.source.portfolios), len(self.source.detailed)
        note = left_out(len(self.listed), total, "portfolios", "forecasts")
        if detailed < total:
            note += f" The rest of the page covers {detailed:,}; choose others with --portfolio."
        header = ["Portfolio", "Gross exposure", "VaR", "ES", "Traffic light", "Backtest"]
        table = Table("Each portfolio", header, "tnnntt", rows, note, subject(None, model, level))
        yield from folded(table, "portfolios")

    def by_model(self, portfolio: str, level: float) -> Iterator[Block]:
        rows: list[list[Cell]] = [
            [
                model,
                *self.money(portfolio, model, level, "var", "es"),
                verdicts.verdict(score),
                _opinion(score),
            ]
            for model in self.source.models
            if (score := self.scores.get((portfolio, model, level)))
        ]
        header, about = ["Model", "VaR", "ES", "Verdict", "Why"], subject(portfolio, None, level)
        note = "VaR and ES are losses, in the money of the exposures."
        yield Table("What each model says", header, "tnntp", rows, note, about)

    def by_asset(self, portfolio: str, model: str, level: float) -> Iterator[Block]:
        if not (found := self.parts[portfolio, model, level]):
            return
        parts = sorted(((row["asset"], row["es"]) for row in found[:MOST_ASSETS_LISTED]), key=lambda p: -p[1])
        note = (
            "The parts add up to the ES. An asset with a negative part gains when the portfolio loses most."
        )
        if rest := found[MOST_ASSETS_LISTED:]:
            parts.append((f"the other {len(rest):,}", sum(row["es"] for row in rest)))
            note += " The view contributions has every asset."
        es = self.forecasts[portfolio, model, level]["es"]
        rows: list[list[Cell]] = [
            [asset, amount(part, self.scales[portfolio]), share(part / es if es else None), bar]
            for (asset, part), bar in zip(parts, bars([part for _, part in parts]), strict=True)
        ]
        header, about = ["Asset", "Part of ES", "Share", ""], subject(portfolio, model, level)
        yield Table("Each asset's share", header, "tnnb", rows, note, about)

    def by_level(self, portfolio: str) -> Iterator[Block]:
        levels = self.source.levels
        rows = [
            [model, *(cell for level in levels for cell in self.money(portfolio, model, level, "var", "es"))]
            for model in self.source.models
        ]
        header = [f"{measure} {percent(level)}" for level in levels for measure in ("VaR", "ES")]
        yield Table("VaR and ES", ["Model", *header], "t" + "n" * len(header), rows, about=subject(portfolio))


def _opinion(score: Row) -> str:
    # Only a ranking with enough days and models has a confidence set.
    is_best = score["rank"] == 1 and score["in_mcs"] and verdicts.is_judged(score)
    return verdicts.in_words(score) + (" It ranks first." if is_best else "")
