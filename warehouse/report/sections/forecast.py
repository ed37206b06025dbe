"""The newest VaR and ES, where they come from, and how each model's backtest turned out."""

from collections.abc import Iterator, Sequence
from itertools import product

from copula_core.status import DATA, OK, part_about, stored_status, without_part_about
from warehouse.numerals import amount, measure_name, percent, share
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
from warehouse.report.sections import alerts, coverage, limits, stressed
from warehouse.report.source import ON_NEWEST_DAYS, SERIES_KEY, Row, Source, grouped, subject

MOST_PORTFOLIOS_LISTED = 30
MOST_ASSETS_LISTED = 12

_PARTS = f"""SELECT portfolio, model, level, asset, es, var FROM {{contributions}}
    WHERE study = $1 AND {ON_NEWEST_DAYS} AND list_contains($4, portfolio) AND es <> 0
    ORDER BY abs(es) DESC, asset"""


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        if source.has_prices:
            yield Text("This study has no forecasts yet. To make them: copulaflow run STUDY.toml")
        return
    newest = _NewestInDetail(source)
    portfolio, model, level = source.pickers
    yield from alerts.later_run(source)
    yield from alerts.newer_prices(source)
    yield from coverage.obstacles(source)
    yield from for_each([portfolio, model, level], newest.headline)
    yield from alerts.part(source)
    if len(source.portfolios) > 1:
        yield from for_each([model, level], newest.by_portfolio)
    yield from for_each([portfolio, level], newest.by_model)
    yield from stressed.part(source)
    if len(source.assets) > 1 or "currency" in source.settings:
        yield from for_each([portfolio, model, level], newest.by_asset)
    if len(source.levels) > 1:
        yield Fold("Every level", list(for_each([portfolio], lambda name: [newest.every_level([name])])))


def brief(source: Source) -> Iterator[Block]:
    shown = source.in_brief
    yield from (_Newest(source.at(horizon), shown).every_level(shown) for horizon in source.horizons)
    yield from (block for horizon in source.horizons for block in stressed.brief(source.at(horizon)))
    yield from alerts.newer_prices(source)
    yield from coverage.obstacles(source)
    nested = [name for name in source.named if name.rpartition("/")[0] in source.parents]
    yield from map(Text, left_out(len(shown) + len(nested), len(source.portfolios), "portfolio", "forecasts"))


class _Newest:
    """The forecasts of the newest day for the `listed` portfolios."""

    def __init__(self, source: Source, listed: Sequence[str]) -> None:
        self.source, self.listed = source, listed
        forecasts = [row for row in source.newest_forecasts if row["portfolio"] in listed]
        self.forecasts = {key: row for key, (row,) in grouped(forecasts, *SERIES_KEY).items()}
        # The figures of a portfolio share their decimal places.
        self.scales = {
            name: min(abs(row["var"]) for row in rows)
            for name, rows in grouped(forecasts, "portfolio").items()
        }

    def money(self, portfolio: str, model: str, level: float, *columns: str) -> list[str]:
        forecast = self.forecasts.get((portfolio, model, level), {})
        return [amount(forecast.get(column), self.scales.get(portfolio)) for column in columns]

    def every_level(self, portfolios: Sequence[str]) -> Table:
        source, rows, notes = self.source, [], []
        for name, model in product(portfolios, source.models):
            keys = [(name, model, level) for level in source.levels]
            if found := [self.forecasts[key] for key in keys if key in self.forecasts]:
                figures = [cell for key in keys for cell in self.money(*key, "var", "es")]
                rows.append([name, model, amount(found[0]["gross_exposure"]), *figures])
                notes += [note for row in found for note in _status_notes(row, len(portfolios) > 1)]
        notes += [
            f"{name} is as of {day}, the last day with a price of any of its holdings."
            for name in portfolios
            if (day := source.newest_days[name]) != source.as_of
        ]
        ahead = "The newest VaR and ES" if source.newer_prices else "Tomorrow's VaR and ES"
        if source.horizon > 1:
            ahead = f"VaR and ES over the next {source.horizon} trading days"
        title = f"{ahead}, as of {source.as_of} (losses, in {source.money})"
        measures = [f"{measure} {percent(level)}" for level in source.levels for measure in ("VaR", "ES")]
        header, kinds = ["portfolio", "model", "gross", *measures], "ttn" + "n" * len(measures)
        return Table(title, header, kinds, rows, list(dict.fromkeys(notes)))


class _NewestInDetail(_Newest):
    """Adds what only the page shows beside the forecasts: their backtests, and each asset's part."""

    def __init__(self, source: Source) -> None:
        listed = list(dict.fromkeys([*source.detailed, *source.named[:MOST_PORTFOLIOS_LISTED]]))
        super().__init__(source, listed)
        self.scores = {key: row for key, (row,) in grouped(source.scores(listed), *SERIES_KEY).items()}
        self.periods = grouped(stressed.newest_periods(source, source.detailed), *SERIES_KEY)
        self.parts = grouped(
            source.rows(_PARTS, *source.newest_days_as_parameters, source.detailed), *SERIES_KEY
        )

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
        unit = f"{self.source.money} " if "currency" in self.source.settings else ""
        period = "On the trading day" if horizon == 1 else f"Over the {horizon} trading days"
        lead = (
            f"{period} after {forecast['as_of']}, the model {model} gives the portfolio {portfolio} "
            f"a {percent(1 - level)} chance of losing more than {unit}{var}. "
            f"If that happens, the loss to expect is {unit}{es}."
        )
        for row in self.periods[portfolio, model, level]:
            of_var, of_es = stressed.period_of(row, "var"), stressed.period_of(row, "es")
            lead = (
                f"Under the moves of {of_var}, the portfolio {portfolio} as held on "
                f"{forecast['as_of']} has a {horizon}-day stressed VaR of {unit}{var} at {percent(level)}. "
                f"Its stressed ES is {unit}{es}{'' if of_es == of_var else f', under those of {of_es}'}."
            )
        yield Text(lead, "lead")
        tiles = [
            Tile(
                f"Value-at-Risk, {percent(level)}{self.source.at_horizon}",
                var,
                f"{share(forecast['var'] / gross, 2)} of gross exposure" if gross else "nothing is held",
            ),
            Tile(
                f"Expected Shortfall, {percent(level)}{self.source.at_horizon}",
                es,
                f"{share(forecast['es'] / gross, 2)} of gross exposure" if gross else "",
            ),
            self._limit(portfolio, model) or Tile("Gross exposure", amount(gross), "long plus short"),
            Tile("Backtest", verdicts.verdict(score), verdicts.in_short(score)),
        ]
        yield Tiles(tiles)
        status = stored_status(forecast["status"])
        if (of_model := without_part_about(DATA, status)) != OK:
            yield Notice(Badge("check the fit", "warn"), f"{model}: {of_model}.")
        if (of_prices := part_about(DATA, status)) != OK:
            yield Notice(Badge("check the prices", "warn"), f"{portfolio}: {of_prices}.")

    def _limit(self, portfolio: str, model: str) -> Tile | None:
        """The most urgent of the limits on this model's figures, at any level and horizon."""
        own = [
            row for row in self.source.newest_limits if (row["portfolio"], row["model"]) == (portfolio, model)
        ]
        if (limit := min(own, key=limits.urgency, default=None)) is None:
            return None
        horizon = None if self.source.horizons == [1] else limit["horizon"]
        size = limit["rule"] if limit["maximum"] is None else amount(limit["maximum"])
        note = f"of {size}, the limit on {measure_name(limit['measure'], limit['level'], horizon)}"
        return Tile("Limit used", limits.use_cell(limit), note)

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
        notes = left_out(len(self.listed), total, "portfolio", "forecasts")
        if detailed < total:
            notes.append(f"The rest of the page covers {detailed:,}; choose others with --portfolio.")
        header = ["portfolio", "gross", "VaR", "ES", "light", "verdict"]
        table = Table("Each portfolio", header, "tnnntt", rows, notes, subject(None, model, level))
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
        header, about = ["model", "VaR", "ES", "verdict", "why"], subject(portfolio, None, level)
        note = f"VaR and ES are losses, in {self.source.money}."
        yield Table("What each model says", header, "tnntp", rows, [note], about)

    def by_asset(self, portfolio: str, model: str, level: float) -> Iterator[Block]:
        if not (found := self.parts[portfolio, model, level]):
            return
        parts = sorted(found[:MOST_ASSETS_LISTED], key=lambda row: -row["es"])
        note = "The parts add up. An asset with a negative part gains when the portfolio loses most."
        if rest := found[MOST_ASSETS_LISTED:]:
            var = None if rest[0]["var"] is None else sum(row["var"] for row in rest)
            parts.append(
                {"asset": f"the other {len(rest):,}", "var": var, "es": sum(row["es"] for row in rest)}
            )
            note += " The view contributions has every asset."
        es, scale = self.forecasts[portfolio, model, level]["es"], self.scales[portfolio]
        rows: list[list[Cell]] = [
            [
                row["asset"],
                amount(row["var"], scale),
                amount(row["es"], scale),
                share(row["es"] / es if es else None),
                bar,
            ]
            for row, bar in zip(parts, bars([row["es"] for row in parts]), strict=True)
        ]
        header, about = (
            ["asset", "part of VaR", "part of ES", "share of ES", ""],
            subject(portfolio, model, level),
        )
        yield Table("Each asset's share", header, "tnnnb", rows, [note], about)


def _status_notes(forecast: Row, name_portfolio: bool) -> Iterator[str]:
    """What a status says of the model, and what it says of the prices, which all models have in common."""
    status, portfolio = stored_status(forecast["status"]), forecast["portfolio"]
    if (of_model := without_part_about(DATA, status)) != OK:
        yield f"{forecast['model']}{f' for {portfolio}' if name_portfolio else ''}: {of_model}."
    if (of_prices := part_about(DATA, status)) != OK:
        yield f"{portfolio}: {of_prices}."


def _opinion(score: Row) -> str:
    # Only a ranking with enough days and models has a confidence set.
    is_best = score["rank"] == 1 and score["in_mcs"] and verdicts.is_judged(score)
    return verdicts.in_words(score) + (" It ranks first." if is_best else "")
