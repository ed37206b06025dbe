"""The flags that override a study."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flows.study.settings import ModelSettings, Study
from flows.study.toml import validated
from warehouse.errors import InputError


@dataclass(frozen=True)
class Overrides:
    """Settings that replace the study's, in every model.

    Parameters
    ----------
    model
        Run only this model: one of the study's, a mixture such as frank+clayton, or any of {models}.
        Repeatable. A blend brings along the members to which the study gives settings.
    level
        A confidence level, such as 0.99. Repeatable.
    name
        The study's name in the warehouse.
    assets
        The assets to use, as A,B.
    calendar
        The study's days: any (those with any price), common (those that all assets share), or an asset's
        name.
    max_stale
        A portfolio's days without a price after which an asset counts as stopped.
    window
        Returns per fit.
    step
        Forecast every step-th day, and the last.
    horizon
        Trading days ahead. It replaces all of the study's horizons.
    refit
        How often parameters are fitted: daily, weekly or monthly.
    simulations
        Draws per day.
    seed
        Seed of all random numbers.
    method
        How copulas are estimated: {methods}. Not every copula has all.
    arma
        The mean's orders, as P,Q; or bic.
    volatility
        Each asset's volatility model: {volatilities}.
    distribution
        The distribution of each asset's innovations: {distributions}.
    mean
        The constant of each asset's mean: constant (it is estimated) or zero.
    variance_start
        Where the variance recursion starts: backcast (the first weeks' variance) or sample (the window's).
    """

    model: tuple[str, ...] = ()
    level: tuple[float, ...] = ()
    name: str | None = None
    assets: str | None = None
    calendar: str | None = None
    max_stale: int | None = None
    window: int | None = None
    step: int | None = None
    horizon: int | None = None
    refit: str | None = None
    simulations: int | None = None
    seed: int | None = None
    method: str | None = None
    arma: str | None = None
    volatility: str | None = None
    distribution: str | None = None
    mean: str | None = None
    variance_start: str | None = None

    def apply(self, study: Study, reading: Mapping[str, Any] | None = None) -> Study:
        """The study with these flags, and with the options in `reading` under [data]."""
        document = study.model_dump(exclude_none=True) | _given(name=self.name)
        assets = None if self.assets is None else [name.strip() for name in self.assets.split(",")]
        document["data"] |= {
            **(reading or {}),
            **_given(assets=assets, calendar=self.calendar, max_stale=self.max_stale),
        }
        models = document["models"]
        if self.model:
            models = document["models"] = _chosen_models(models, self.model)
        forecast = _given(
            levels=self.level or None,
            window=self.window,
            step=self.step,
            horizon=self.horizon,
            refit=self.refit,
            simulations=self.simulations,
            seed=self.seed,
        )
        margins = _given(
            arma=_orders(self.arma),
            volatility=self.volatility,
            distribution=self.distribution,
            mean=self.mean,
            variance_start=self.variance_start,
        )
        for table in models.values():
            _drop(table, forecast)
        for table in (document["margins"], *(table["margins"] for table in models.values() if table)):
            for choice in (table, *table["assets"].values()):
                _drop(choice, margins)
        document["forecast"] |= forecast | ({} if self.horizon is None else {"horizons": None})
        document["margins"] |= margins
        if self.method is not None:
            _set_method(models, self.method)
        unchecked = keep_limits_in_reach(study, document)
        overridden = validated(Study, document, "the command line")
        for limit in unchecked:
            print(
                f"warning: These flags leave out the forecast for {limit}, so it is not checked.",
                file=sys.stderr,
            )
        return overridden


def keep_limits_in_reach(study: Study, document: dict[str, Any]) -> list[str]:
    """Take the limits whose forecasts the flags leave out from the document, and return a name for each.

    A limit stays on the horizon that the study gave it, lest a 10-day VaR be held against a one-day limit.
    """
    forecast, models = document["forecast"], list(document["models"])
    levels, horizons = forecast["levels"], forecast.get("horizons") or [forecast["horizon"]]
    unchecked = []
    for name, table in document["portfolios"].items():
        limits, kept = study.limits_of(name), []
        if "var_limit" in table and (var_limit := limits.pop(0)).horizon not in horizons:
            table |= {"var_limit": None, "limit_level": None}
            unchecked.append(f"{name}'s limit ({var_limit})")
        for limit in limits:
            if limit.lacks(levels, horizons, models):
                unchecked.append(f"{name}'s limit ({limit})")
            else:
                kept.append(limit.model_dump(exclude_none=True))
        table["limits"] = kept or None
    return unchecked


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _chosen_models(tables: Mapping[str, dict[str, Any]], labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The tables of these models, and those without which a blend among them would have other members."""
    from copula_core.risk.models.blend import DEFAULT_MEMBERS, Blend  # This is slow to import.

    plain, reached = ModelSettings().model_dump(exclude_none=True), list(labels)
    for label in reached:
        if (table := tables.get(label, {})).get("model", label) == Blend.name:
            reached += [name for name in table.get("members", DEFAULT_MEMBERS) if name not in reached]
    kept = (label for label in reached if label in labels or tables.get(label, plain) != plain)
    return {label: tables.get(label, {}) for label in kept}


def _drop(table: dict[str, Any], keys: Mapping[str, Any]) -> None:
    for key in keys:
        table.pop(key, None)


def _orders(arma: str | None) -> list[int] | str | None:
    if arma is None or arma == "bic":
        return arma
    if not (match := re.fullmatch(r"[(\[]?\s*(\d+)\s*[, ]\s*(\d+)\s*[)\]]?", arma)):
        raise InputError(f'--arma takes two orders, as in --arma 1,1, or bic; not "{arma}".')
    return [int(order) for order in match.groups()]


def _set_method(models: dict[str, dict[str, Any]], method: str) -> None:
    """Give the method to every copula. Benchmarks have none, and a copula that lacks it is refused later."""
    from copula_core.risk.registry import benchmark_names  # This is slow to import.

    copulas = [table for label, table in models.items() if table.get("model", label) not in benchmark_names()]
    if not copulas:
        raise InputError("--method says how copulas are estimated, but the study has none. Add --model t.")
    for table in copulas:
        table["method"] = method
