"""The study or spec that a report or a summary is about, read from one snapshot of the warehouse."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.leaps import last_possible_day
from warehouse.numerals import counted, exact, listed, percent
from warehouse.report.blocks import Block, Picker, for_each
from warehouse.store.layout import Layout
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store

Row = dict[str, Any]
Series = dict[str, np.ndarray]
Location = str | os.PathLike[str] | None

# The columns that identify one series of forecasts within a study.
SERIES_KEY = ("portfolio", "model", "level")

# The condition that a row is of its portfolio's newest day. The first part lets a scan skip the older days.
ON_NEWEST_DAYS = """as_of >= list_min($3::DATE[])
    AND (portfolio, as_of) IN (SELECT unnest($2::TEXT[]), unnest($3::DATE[]))"""

# A source shows these views at one horizon.
_VIEWS_BY_HORIZON = (
    "forecasts",
    "contributions",
    "breakdowns",
    "backtests",
    "actual_backtests",
    "rankings",
    "coverage_errors",
)

# The commands whose results are shown. A study and an aggregated spec of the same name share one page.
COMMANDS = ("run", "diagnose", "stress", "aggregate")

_VIEWS_OF_ASSETS = {"run": "asset_coverage", "diagnose": "series_statistics", "stress": "extreme_margins"}

# Portfolios are shown in detail while they fit in this many bytes, so that the page stays under 10 MB.
DETAIL_BYTES = 5_500_000
MOST_PORTFOLIOS, MOST_RANDOM_PORTFOLIOS = 12, 3
# More portfolios would bury the rest of a summary in the terminal.
MOST_PORTFOLIOS_IN_BRIEF = 5
# What one model and level of a portfolio takes: two numbers a day in Base64, and its tables.
_BYTES_PER_DAY, _BYTES_PER_SERIES = 11.5, 12_000


def snapshot_of(warehouse: Location) -> Snapshot:
    """Unlike `Store`, this does not create a warehouse that is missing."""
    return Store(Layout.existing(warehouse).root).snapshot()


def studies_in(warehouse: Location | Snapshot) -> list[str]:
    """The studies with results to show, the one that ran last first. InputError if there is none."""
    snapshot = warehouse if isinstance(warehouse, Snapshot) else snapshot_of(warehouse)
    sql = f"""SELECT study FROM {{runs}} WHERE status = 'ok' AND command IN {COMMANDS}
        GROUP BY study ORDER BY max(finished_at) DESC"""
    if studies := [row["study"] for row in snapshot.select(sql)]:
        return studies
    raise InputError(
        f"The warehouse {snapshot.layout.root} has no finished study to report on. "
        "Run one first, as in: copulaflow run prices.csv"
    )


def subject(portfolio: str | None = None, model: str | None = None, level: float | None = None) -> str:
    """The caption that says which portfolio, model and level a table or chart is for."""
    parts = (portfolio and f"portfolio {portfolio}", model and f"model {model}", level and percent(level))
    return " · ".join(part for part in parts if part)


def grouped(rows: Iterable[Row], *columns: str) -> defaultdict[Any, list[Row]]:
    """Rows by their value in one column, or by the tuple of their values in several."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[columns[0]] if len(columns) == 1 else tuple(row[name] for name in columns)].append(row)
    return groups


def series_of(table: pa.Table, by: Sequence[str]) -> dict[tuple[Any, ...], Series]:
    """Split a table that is ordered by the columns `by` into NumPy columns for each of their values."""
    if not len(table):
        return {}
    begins = np.zeros(len(table), bool)
    for name in by:
        codes = table[name].combine_chunks().dictionary_encode(null_encoding="encode").indices
        begins |= np.diff(_numpy(codes), prepend=-1) != 0
    starts = np.flatnonzero(begins).tolist()
    columns = {name: _numpy(table[name]) for name in table.column_names if name not in by}
    return {
        tuple(table[name][start].as_py() for name in by): {
            name: column[start:stop] for name, column in columns.items()
        }
        for start, stop in zip(starts, [*starts[1:], len(table)], strict=True)
    }


class Source:
    """Queries on one study, which they name as $1, and what several sections need to know of it.

    Queries see the forecasts and backtests of the study's shortest horizon. `at` gives a source for another.
    """

    def __init__(self, snapshot: Snapshot, study: str, portfolios: Sequence[str] = ()) -> None:
        """`study` must have a finished run. `portfolios` are those that the user asked to see in detail."""
        self.snapshot, self.study = snapshot, study
        self._horizon: int | None = None
        self._by_horizon: dict[int, Source] = {}
        self.asked_for = list(dict.fromkeys(portfolios))
        for name in self.asked_for:
            if name not in self.portfolios:
                raise InputError(
                    f'{self.study} has no forecasts for a portfolio "{name}". '
                    f"It has: {listed(self.portfolios, 20, last=' and ') or 'none yet'}."
                )

    def at(self, horizon: int) -> "Source":
        """The same study, portfolios and controls, with the forecasts and backtests of another horizon."""
        if horizon == self.horizon:
            return self
        if horizon not in self._by_horizon:
            other = self._by_horizon[horizon] = Source(self.snapshot, self.study)
            other._horizon, other.asked_for = horizon, self.asked_for
            other.runs, other.models, other.portfolios = self.runs, self.models, self.portfolios
            other.levels, other.detailed = self.levels, self.detailed
            other.newest_days = self.newest_days | other.newest_days
        return self._by_horizon[horizon]

    def _at_horizon(self, sql: str) -> str:
        for view in _VIEWS_BY_HORIZON:
            if f"{{{view}}}" in sql and len(self.horizons) > 1:
                sql = sql.replace(f"{{{view}}}", f"(SELECT * FROM {{{view}}} WHERE horizon = {self.horizon})")
        return sql

    def rows(self, sql: str, *parameters: Any) -> list[Row]:
        """Run a query that names each view as {view}, the study as $1 and the `parameters` from $2 on."""
        return self.snapshot.select(self._at_horizon(sql), [self.study, *parameters])

    def series(self, sql: str, *parameters: Any, by: Sequence[str]) -> dict[tuple[Any, ...], Series]:
        """A long result as NumPy columns for each value of the columns `by`, which it must be ordered by."""
        return series_of(self.snapshot.select_table(self._at_horizon(sql), [self.study, *parameters]), by)

    @cached_property
    def runs(self) -> dict[str, Row]:
        """By command, the last run that finished, which is the one whose results the views hold."""
        sql = f"""SELECT DISTINCT ON (command) * FROM {{runs}}
            WHERE study = $1 AND status = 'ok' AND command IN {COMMANDS} ORDER BY finished_at DESC"""
        found = {row["command"]: row for row in self.rows(sql)}
        return {command: found[command] for command in COMMANDS if command in found}

    @property
    def has_prices(self) -> bool:
        """Whether there is a study of this name, and not only an aggregated spec."""
        return list(self.runs) != ["aggregate"]

    def settings_of(self, command: str) -> Row:
        """The study file or spec of a command's last run, with every default filled in."""
        document: Row = json.loads(self.runs[command]["settings"])
        return document

    @cached_property
    def settings(self) -> Row:
        """The study file behind the forecasts or, if there are none, behind what else there is."""
        return self.settings_of(next(iter(self.runs)))

    @cached_property
    def assets(self) -> list[str]:
        return self.assets_of(next(iter(self.runs))) if self.has_prices else []

    def assets_of(self, command: str) -> list[str]:
        """The assets of a command's last run. Its settings name them, unless the positions chose them."""
        if named := self.settings_of(command)["data"].get("assets"):
            return list(named)
        sql = f"SELECT DISTINCT asset FROM {{{_VIEWS_OF_ASSETS[command]}}} WHERE study = $1 ORDER BY asset"
        return [row["asset"] for row in self.rows(sql)]

    @property
    def money(self) -> str:
        """What the figures are in."""
        return str(self.settings.get("currency", "the money of the exposures"))

    @property
    def horizons(self) -> list[int]:
        """The study's horizons, the shortest first."""
        forecast = self.settings.get("forecast", {})
        return list(forecast.get("horizons") or [forecast.get("horizon", 1)])

    @property
    def horizon(self) -> int:
        return self._horizon or self.horizons[0]

    @property
    def at_horizon(self) -> str:
        """The words that name the horizon in a title, where the study has several."""
        return f" over {counted(self.horizon, 'day')}" if len(self.horizons) > 1 else ""

    @property
    def overlap(self) -> int:
        """How many consecutive forecasts share days."""
        return -(-self.horizon // int(self.settings["forecast"]["step"]))

    @property
    def has_limits(self) -> bool:
        return any(
            "var_limit" in entry or "limits" in entry for entry in self.settings["portfolios"].values()
        )

    @cached_property
    def newest_limits(self) -> list[Row]:
        """The rows of the view limits for each portfolio's newest day, at every horizon."""
        if not self.has_limits:
            return []
        sql = f"SELECT * FROM {{limits}} WHERE study = $1 AND {ON_NEWEST_DAYS}"
        return self.rows(sql, *self.newest_days_as_parameters) or list(self._released_limits())

    def var_limit_of(self, portfolio: str) -> tuple[float, float] | None:
        """A portfolio's `var_limit`, and its level. A random one, NAME-0001, has that of NAME."""
        entries = self.settings["portfolios"]
        entry = entries.get(portfolio if portfolio in entries else portfolio.rpartition("-")[0], {})
        if entry.get("var_limit") is None:
            return None
        return entry["var_limit"], entry.get("limit_level", self.levels[-1])

    def _released_limits(self) -> Iterator[Row]:
        """The rows for each `var_limit` of a run of the first release, which stored none."""
        for row in self.newest_forecasts if len(self.horizons) == 1 else ():
            most, level = self.var_limit_of(row["portfolio"]) or (0.0, None)
            if row["level"] == level:
                use = {"maximum": most, "used": row["var"] / most, "breached": row["var"] > most}
                yield (
                    row | use | {"measure": "var", "value": row["var"], "rule": exact(most), "based_on": None}
                )

    @cached_property
    def backtests(self) -> list[Row]:
        """The study's rows of that view: one for each model, portfolio and level that has forecasts."""
        return self.rows("SELECT * FROM {backtests} WHERE study = $1")

    @cached_property
    def models(self) -> list[str]:
        """Those with forecasts, in the study's order."""
        return _in_order({row["model"] for row in self.backtests}, self.settings.get("models", ()))

    @cached_property
    def fitted_models(self) -> list[str]:
        """The `models`, and then the members of blends that have fits of their own, as BLEND/MEMBER."""
        if not any("members" in entry for entry in self.settings.get("models", {}).values()):
            return self.models
        sql = """SELECT model FROM {margin_links} WHERE study = $1
            UNION SELECT model FROM {copula_links} WHERE study = $1 ORDER BY model"""
        found = (row["model"] for row in self.snapshot.rows(sql, [self.study]))
        return list(dict.fromkeys([*self.models, *found]))

    @cached_property
    def portfolios(self) -> list[str]:
        """Those with forecasts: the named ones in the study's order, then the random ones."""
        return _in_order({row["portfolio"] for row in self.backtests}, self.settings.get("portfolios", ()))

    @cached_property
    def named(self) -> list[str]:
        """The portfolios that are not random."""
        return [name for name in self.portfolios if name in self.settings["portfolios"]]

    @cached_property
    def parents(self) -> set[str]:
        """The portfolios of the position files that have others below them."""
        positions, entries = self.settings.get("positions", {}), self.settings.get("portfolios", {})
        if not (positions.get("files") or positions.get("query")):
            return set()
        typed = {name for name, entry in entries.items() if entry.keys() & {"exposure", "units", "random"}}
        return {name.rpartition("/")[0] for name in self.named if name not in typed}.intersection(self.named)

    @cached_property
    def levels(self) -> list[float]:
        return sorted({row["level"] for row in self.backtests})

    @cached_property
    def detailed(self) -> list[str]:
        """The portfolios that have charts and tables of their own."""
        if self.asked_for or not self.portfolios:
            return self.asked_for
        series = len(self.models) * len(self.levels) * len(self.horizons)
        size = series * (max(row["n"] for row in self.backtests) * _BYTES_PER_DAY + _BYTES_PER_SERIES)
        wanted = min(MOST_PORTFOLIOS, len(self.named) + MOST_RANDOM_PORTFOLIOS)
        return self.portfolios[: min(wanted, max(1, int(DETAIL_BYTES / size)))]

    @property
    def in_brief(self) -> list[str]:
        """The portfolios that the terminal shows: the first named ones or, if all are random, the first."""
        # Where portfolios are nested, those at the top stand for the rest, which the tree shows.
        tops = [name for name in self.named if name.rpartition("/")[0] not in self.parents]
        return tops[:MOST_PORTFOLIOS_IN_BRIEF] or self.portfolios[:1]

    @cached_property
    def pickers(self) -> tuple[Picker, Picker, Picker]:
        """The controls of the whole page: portfolio, model and level."""
        # 99% is the level that supervisors ask about.
        level = self.levels.index(0.99) if 0.99 in self.levels else len(self.levels) - 1
        return (
            Picker("Portfolio", self.detailed),
            Picker("Model", self.models),
            Picker("Level", self.levels, level, percent),
        )

    @property
    def horizon_picker(self) -> Picker:
        return Picker("Horizon", self.horizons, option_text=lambda days: counted(days, "day"))

    @property
    def controls(self) -> tuple[Picker, ...]:
        """The `pickers`, and that of the horizon if there is a choice."""
        return (*self.pickers, self.horizon_picker) if len(self.horizons) > 1 else self.pickers

    @cached_property
    def newest_days(self) -> dict[str, date]:
        """The day of each portfolio's newest forecast. They differ while a market is closed."""
        # The links are far cheaper to read than the view, which joins them to every result.
        links = "{forecast_links} WHERE"
        if self._horizon:
            links = f"{{longer_forecast_links}} WHERE horizon = {self._horizon} AND"
        sql = f"SELECT portfolio, max(as_of) AS day FROM {links} study = $1 GROUP BY portfolio"
        return {row["portfolio"]: row["day"] for row in self.snapshot.rows(sql, [self.study])}

    @property
    def newest_days_as_parameters(self) -> tuple[list[str], list[date]]:
        """The parameters $2 and $3 of a query that uses `ON_NEWEST_DAYS`."""
        return list(self.newest_days), list(self.newest_days.values())

    @cached_property
    def as_of(self) -> date | None:
        """The day of the newest forecast, among the portfolios that were asked for if there are any."""
        return max((self.newest_days[name] for name in self.asked_for or self.newest_days), default=None)

    @cached_property
    def newest_forecasts(self) -> list[Row]:
        """Each portfolio's rows of the view forecasts for its newest day."""
        sql = f"SELECT * FROM {{forecasts}} WHERE study = $1 AND {ON_NEWEST_DAYS}"
        return self.rows(sql, *self.newest_days_as_parameters)

    @cached_property
    def assets_coverage(self) -> list[Row]:
        """The study's rows of the view asset_coverage, the least covered first."""
        return self.rows("SELECT * FROM {asset_coverage} WHERE study = $1 ORDER BY coverage, asset")

    @cached_property
    def newer_prices(self) -> date | None:
        """The last day that could be forecast, if that is after `as_of` and not in the future."""
        calendar, assets = self.settings["data"].get("calendar", "common"), self.assets
        if calendar == "any":
            assets = [row["asset"] for row in self.assets_coverage if row["held"]]
        elif calendar != "common":
            assets = [calendar]
        sql = """SELECT date FROM {prices} WHERE date > $1 AND date <= $3 AND list_contains($2::TEXT[], asset)
            GROUP BY date HAVING count(*) >= $4 ORDER BY date DESC LIMIT 1"""
        needed = len(assets) if calendar == "common" else 1
        newest = max(self.newest_days.values(), default=None)
        found = self.snapshot.select(sql, [newest, assets, last_possible_day(), needed])
        return found[0]["date"] if found else None

    def scores(self, portfolios: Sequence[str]) -> list[Row]:
        """The backtests of some portfolios with their rankings, ordered by portfolio, model and level."""
        sql = """SELECT portfolio, model, level, n AS shared_days, fz0 AS shared_fz0, rank, dm_p, in_mcs
            FROM {rankings} WHERE study = $1 AND list_contains($2, portfolio)
            ORDER BY list_position($2, portfolio), list_position($3, model), level"""
        key = itemgetter(*SERIES_KEY)
        backtests = {key(row): row for row in self.backtests if row["portfolio"] in portfolios}
        return [backtests[key(row)] | row for row in self.rows(sql, list(portfolios), self.models)]


Section = Callable[[Source], Iterable[Block]]


def by_horizon(section: Section) -> Section:
    """A section that the page shows once for each horizon, under that control."""

    def each(source: Source) -> Iterator[Block]:
        if source.as_of is None or len(source.horizons) == 1:
            yield from section(source)
            return
        found = for_each([source.horizon_picker], lambda horizon: section(source.at(horizon)))
        yield from (shown for shown in found if shown.blocks)

    return each


def _in_order(names: Iterable[str], order: Iterable[str]) -> list[str]:
    places = {name: place for place, name in enumerate(order)}
    return sorted(names, key=lambda name: (places.get(name, len(places)), len(name), name))


def _numpy(column: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return np.asarray(column.to_numpy(zero_copy_only=False))
