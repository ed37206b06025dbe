"""The settings of a study, with their defaults and limits."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictInt, field_validator, model_validator
from pydantic.fields import FieldInfo

from flows.study.assets import AssetSettings, Unit
from flows.study.curves import CurveSettings
from flows.study.database import DatabaseKeys
from flows.study.diagnose import DiagnoseSettings
from flows.study.limits import Limit, LimitSettings, Positive
from flows.study.positions import PositionSettings
from flows.study.section import Amount, Currency, Name, Section, Term, as_tuple
from flows.study.stress import StressSettings
from flows.study.toml import read_toml, validated
from warehouse.paths import anchored_source
from warehouse.readers.options import ReadOptions
from warehouse.readers.query import Query

DEFAULT_MODELS = ("t", "fhs", "historical")
MODELS_FOR_POSITIONS = ("blend", "historical")

# No volatility model can be fitted to less.
MIN_WINDOW = 30
# Far above real use; beyond them a slip of the finger would exhaust the memory.
MAX_SIMULATIONS = 1 << 24
MAX_HORIZON = 260
MAX_RANDOM_PORTFOLIOS = 10_000
# Beyond any currency's figures, and far below those whose squares overflow.
MAX_AMOUNT = 1e30

WindowLength = Annotated[StrictInt, Field(ge=MIN_WINDOW, le=1_000_000)]
Horizon = Annotated[StrictInt, Field(ge=1, le=MAX_HORIZON)]
Refit = Literal["daily", "weekly", "monthly"]


class DataSettings(ReadOptions, DatabaseKeys):
    prices: tuple[Path, ...] = Field((), description="Files, folders or globs, ingested before every run.")
    assets: tuple[Name, ...] | None = Field(None, description="Default: every asset in those files.")
    max_age: StrictInt | None = Field(
        None, ge=0, description="Alert when an asset's newest price is more than this many days old."
    )
    calendar: Name = Field(
        "any", description='The days: "any" with a price, those "common" to all assets, or an asset\'s name.'
    )
    max_stale: StrictInt = Field(
        10,
        ge=0,
        le=100_000,
        description="A portfolio's days without a price after which an asset has stopped.",
    )

    _listed = field_validator("prices", "assets", mode="before")(as_tuple)

    @model_validator(mode="after")
    def _names_each_asset_once(self) -> Self:
        if self.assets is not None and (not self.assets or len(set(self.assets)) < len(self.assets)):
            raise ValueError("assets must name one asset or more, each once")
        return self

    @property
    def sources(self) -> list[Path | Query]:
        """Whatever is ingested before every run."""
        return [*self.prices, *self.queries]

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**{name: getattr(self, name) for name in ReadOptions.model_fields})


class PortfolioSettings(Section):
    exposure: dict[Name, Amount] | None = Field(None, description="Money in each asset, the same every day.")
    units: dict[Name, Amount] | None = Field(None, description="Units held; exposure is units × price.")
    random: StrictInt | None = Field(
        None, ge=1, le=MAX_RANDOM_PORTFOLIOS, description="So many seeded long-only portfolios of value 1."
    )
    random_in: Literal["exposure", "units"] | None = Field(
        None, description="What the random weights are: shares of money (exposure, the default) or units."
    )
    var_limit: float | None = Field(None, gt=0, allow_inf_nan=False, description="Alert above this VaR.")
    limit_level: float | None = Field(None, description="The level of var_limit. Default: the highest.")
    limits: tuple[LimitSettings, ...] | None = Field(None, description="A [[table]] for each further limit.")
    nav: Positive | None = Field(None, description="Its net assets, for a limit that is a share of them.")

    @field_validator("limits", mode="before")
    @classmethod
    def _accept_one_table(cls, limits: Any) -> Any:
        return [limits] if isinstance(limits, Mapping) else limits

    @property
    def amounts(self) -> dict[str, Any]:
        """The key that says what it holds, if it has one."""
        return self.model_dump(include={"exposure", "units", "random", "random_in"}, exclude_none=True)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.exposure, self.units, self.random)) > 1:
            raise ValueError("give only one of exposure, units and random")
        if self.random_in and not self.random:
            raise ValueError("random_in needs random, the number of portfolios, as in random = 100")
        for amounts in (self.exposure, self.units):
            if amounts is not None and not any(amounts.values()):
                raise ValueError("it holds nothing; give an amount other than 0")
            if amounts is not None and max(map(abs, amounts.values())) > MAX_AMOUNT:
                raise ValueError(f"an amount is beyond {MAX_AMOUNT:g}; check its exponent")
        return self


class ForecastSettings(Section):
    levels: tuple[float, ...] = Field((0.95, 0.975, 0.99), min_length=1, description="Confidence levels.")
    window: WindowLength = Field(1000, description="Returns per fit. Forecasts begin at min(window, 250).")
    step: StrictInt = Field(1, ge=1, le=100_000, description="Forecast every step-th day, and the last.")
    horizon: Horizon = Field(1, description="Trading days ahead. For several, use horizons.")
    horizons: tuple[Horizon, ...] | None = Field(
        None, min_length=1, description="Several numbers of days ahead, in place of horizon."
    )
    refit: Refit = Field("daily", description="How often parameters are fitted. The filter runs daily.")
    simulations: StrictInt = Field(16384, ge=100, le=MAX_SIMULATIONS, description="Draws per day.")
    seed: StrictInt = Field(0, ge=0, description="Seed of all random numbers.")

    _listed = field_validator("levels", "horizons", mode="before")(as_tuple)

    @property
    def every_horizon(self) -> tuple[int, ...]:
        """The study's one horizon or several, from the shortest, which is `horizon`."""
        return self.horizons or (self.horizon,)

    @field_validator("horizons")
    @classmethod
    def _ascend(cls, horizons: tuple[int, ...] | None) -> tuple[int, ...] | None:
        return horizons and tuple(sorted(set(horizons)))

    @model_validator(mode="after")
    def _horizon_is_the_shortest(self) -> Self:
        if "horizon" not in self.model_fields_set:
            vars(self)["horizon"] = self.every_horizon[0]
        if self.horizon != self.every_horizon[0]:
            raise ValueError("horizons takes the place of horizon; remove one of them")
        return self

    @field_validator("levels")
    @classmethod
    def _are_confidence_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        for level in levels:
            if not 0.5 <= level < 1:
                raise ValueError(f"{level:g} is no confidence level from 0.5 to below 1; for 99% write 0.99")
        return tuple(sorted(set(levels)))


class MarginChoice(Section):
    """What is left unset comes from the next more general table."""

    arma: tuple[StrictInt, StrictInt] | Literal["bic"] | None = Field(
        None, description='The mean\'s orders [p, q], or "bic". Default: [0, 0].'
    )
    volatility: str | None = Field(None, description="The volatility model. Default: gjr.")
    distribution: str | None = Field(None, description="The innovations' distribution. Default: skew-t.")
    mean: Literal["constant", "zero"] | None = Field(
        None, description='"zero" leaves the constant out of the mean. Default: constant.'
    )
    variance_start: Literal["backcast", "sample"] | None = Field(
        None, description="Start from the first weeks' variance or the whole window's. Default: backcast."
    )

    @property
    def chosen(self) -> dict[str, Any]:
        return {
            name: value for name in MarginChoice.model_fields if (value := getattr(self, name)) is not None
        }


class MarginSettings(MarginChoice):
    assets: dict[Name, MarginChoice] = Field({}, description="The same keys for single assets, by name.")

    def choice_for(self, asset: str) -> dict[str, Any]:
        return self.chosen | (self.assets[asset].chosen if asset in self.assets else {})


class ModelSettings(Section):
    """The keys that every model takes. Any further key must be an option that some model declares."""

    model_config = ConfigDict(extra="allow")

    model: str | None = Field(None, description="Which model it is. Default: the table's own name.")
    method: str | None = Field(None, description="How a copula is estimated. Default: cml.")
    window: WindowLength | None = Field(None, description="Instead of forecast.window.")
    refit: Refit | None = Field(None, description="Instead of forecast.refit.")
    margins: MarginSettings = Field(MarginSettings(), description="Keys that replace those of [margins].")

    @model_validator(mode="before")
    @classmethod
    def _check_options(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        common = {key: value for key, value in table.items() if key in cls.model_fields}
        if not (options := {key: value for key, value in table.items() if key not in common}):
            return table
        return common | _options_table().model_validate(options).model_dump(exclude_none=True)

    @classmethod
    def _known_keys(cls) -> dict[str, FieldInfo]:
        return cls.model_fields | _options_table().model_fields

    @property
    def options(self) -> dict[str, Any]:
        """The model's own options, as far as they are given."""
        return dict(self.model_extra or {})

    def __getattr__(self, name: str) -> Any:
        """An option reads like any other key: as its value, or as None if it is not given."""
        if name.startswith("_") or name not in _options_table().model_fields:
            return super().__getattr__(name)  # type: ignore[misc]
        return self.options.get(name)


def _options_table() -> type[Section]:
    from flows.study.choices import options_table  # This is slow to import.

    return options_table()


class Study(Section):
    """Everything that a run needs to know. Its fields are the tables of the study file, given as dicts.

    Parameters
    ----------
    name : str
        The study's name in the warehouse.
    currency : str, optional
        The currency of every figure, such as "EUR". It is needed once any asset has another.
    data : dict
        `prices`, the files to ingest before every run, or `assets`, the series to take from the warehouse.
        `calendar` and `max_stale` say how to treat days on which only some of them have a price.
        `database` and `query` read prices through SQLAlchemy.
    assets : dict
        A table for any asset, with its `currency`, the `pair` that it is the rate of, its
        `implied_volatility`, or the `proxy` that stands in for the history that it lacks.
    curves : dict
        A table for each yield curve, with its `kind`, its `unit` and the series that are its `points`.
    instruments : dict
        A table for each bond, option, future or FX forward, with its `type` and its terms.
    positions : dict
        `files` of dated positions, or a `database` and a `query`; `actual_pnl`; and how to read them.
    portfolios : dict
        A table for each portfolio, with `exposure`, `units` or `random`, and any `limits`. The default
        has equal weights.
    forecast : dict
        `levels`, `window`, `step`, `horizon` or `horizons`, `refit`, `simulations` and `seed`.
    margins : dict
        The `arma` orders, `volatility` model and `distribution` of each asset's returns.
    models : dict or list of str
        A table for each model, or only their names. The default is "t", "fhs" and "historical" or, in a study
        with `positions`, "blend" and "historical".
    diagnose : dict
        The settings of `diagnose_study`.
    stress : dict
        The scenarios and settings of `stress_study`.

    Examples
    --------
    >>> import flows
    >>> study = flows.Study(name="fx", data={"prices": ["fx.csv"]}, models=["t", "fhs"])
    >>> list(study.models), study.forecast.window
    (['t', 'fhs'], 1000)
    """

    # An error must not quote the tables, since one of them may hold a database's password.
    model_config = ConfigDict(hide_input_in_errors=True)

    name: Name = Field("study", description="Default: the file's stem.")
    currency: Currency | None = Field(None, description="The currency of every figure.")
    data: DataSettings
    assets: dict[Name, AssetSettings] = Field({})
    curves: dict[Name, CurveSettings] = Field({})
    instruments: dict[Name, dict[Name, Term]] = Field({}, description="A table of terms for each instrument.")
    positions: PositionSettings | None = None
    portfolios: dict[Name, PortfolioSettings] = Field({"equal": PortfolioSettings()})
    forecast: ForecastSettings = ForecastSettings()
    margins: MarginSettings = MarginSettings()
    models: dict[Name, ModelSettings] = Field(dict.fromkeys(DEFAULT_MODELS, ModelSettings()), min_length=1)
    diagnose: DiagnoseSettings = DiagnoseSettings()
    stress: StressSettings = StressSettings()

    @field_validator("models", mode="before")
    @classmethod
    def _accept_a_list(cls, models: Any) -> Any:
        names = as_tuple(models)
        is_list = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
        return {name: {} for name in names} if is_list else models

    @model_validator(mode="before")
    @classmethod
    def _take_the_defaults_for_positions(cls, document: Any) -> Any:
        """Positions name the portfolios and the assets, and get the best model that we know."""
        positions = document.get("positions") if isinstance(document, Mapping) else None
        keys = dict(positions) if isinstance(positions, Mapping | PositionSettings) else {}
        if keys.get("files") or keys.get("query"):
            document = {"data": {}, "portfolios": {}, **document}
        return {"models": MODELS_FOR_POSITIONS, **document} if keys else document

    def limits_of(self, entry: str) -> list[Limit]:
        """The limits of a table under [portfolios], its `var_limit` first. Any other name has none."""
        if (settings := self.portfolios.get(entry)) is None:
            return []
        given = [limit.model_dump(exclude_none=True) for limit in settings.limits or ()]
        defaults = {"level": self.forecast.levels[-1], "horizon": self.forecast.horizon}
        if settings.var_limit is not None:
            given.insert(
                0, {"amount": settings.var_limit, "level": settings.limit_level or defaults["level"]}
            )
        return [Limit(**defaults | limit) for limit in given]

    @property
    def has_dated_positions(self) -> bool:
        """Whether portfolios come from position files or a query."""
        return bool(self.positions and self.positions.sources)

    @property
    def implied_series(self) -> dict[str, str]:
        """By asset, the series that is its implied volatility."""
        return {name: one.implied_volatility for name, one in self.assets.items() if one.implied_volatility}

    def unit_of(self, series: str) -> Unit | None:
        """The unit of a yield, a spread or a volatility, if the study gives one."""
        of_curves = (curve.unit for curve in self.curves.values() if series in curve.points)
        return next(of_curves, self.assets[series].unit if series in self.assets else None)

    @model_validator(mode="after")
    def _curves_own_their_points(self) -> Self:
        owners: dict[str, str] = {}
        for name, curve in self.curves.items():
            for point in curve.points:
                if (owner := owners.setdefault(point, name)) != name:
                    raise ValueError(
                        f'"{point}" is a point of both curves.{owner} and curves.{name}. Keep it in one'
                    )
                asset = self.assets.get(point, AssetSettings())
                if (
                    asset.changes == "log"
                    or asset.pair
                    or asset.proxy
                    or asset.unit not in (None, curve.unit)
                ):
                    raise ValueError(
                        f"assets.{point}: it is a point of curves.{name}, which gives it its unit, its "
                        "history and changes by differences. Remove that table"
                    )
        return self

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.data.sources or self.data.assets or self.has_dated_positions):
            raise ValueError('data: give prices = ["FILE"], or the assets to take from the warehouse')
        if not (self.portfolios or self.has_dated_positions):
            raise ValueError("portfolios: give one or more, or leave the key out for equal weights")
        for name, asset in self.assets.items():
            if (asset.currency or asset.pair) and not self.currency:
                key = "pair" if asset.pair else "currency"
                raise ValueError(
                    f"assets.{name}.{key} needs the currency of the study's figures. "
                    'Name it above the first table, as in currency = "USD"'
                )
        return self

    @model_validator(mode="after")
    def _limits_have_their_forecasts(self) -> Self:
        for name, portfolio in self.portfolios.items():
            if portfolio.limit_level not in (None, *self.forecast.levels):
                raise ValueError(f"portfolios.{name}.limit_level must be one of forecast.levels")
            for limit in self.limits_of(name):
                if lack := limit.lacks(self.forecast.levels, self.forecast.every_horizon, list(self.models)):
                    raise ValueError(f"portfolios.{name}.limits: {lack}")
        return self

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file.

        Parameters
        ----------
        path : str or path
            The .toml file. The price files that it names are taken relative to it.

        Returns
        -------
        Study
            It is named after the file, unless that gives a name. A mistake raises `warehouse.InputError`.
        """
        file = Path(path)
        return anchored(validated(cls, {"name": file.stem, **read_toml(file)}, file), file.parent)


def anchored(study: Study, folder: Path) -> Study:
    """The study with its relative paths made absolute, as seen from `folder`."""
    root = folder.absolute()

    def table_at_root(table: DatabaseKeys, *keys: str) -> DatabaseKeys:
        paths = {key: tuple(anchored_source(path, root) for path in getattr(table, key)) for key in keys}
        return table.model_copy(
            update={**paths, "database": table.database and table.database.anchored(root)}
        )

    files = [
        "files",
        "instruments",
        "actual_pnl",
        *["nav"] * bool(study.positions and study.positions.nav_files),
    ]
    positions = study.positions and table_at_root(study.positions, *files)
    return study.model_copy(update={"data": table_at_root(study.data, "prices"), "positions": positions})
