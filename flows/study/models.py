"""A study's models, built and checked, with every default filled in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from typing import Any

from copula_core.margins.model import with_implied
from copula_core.margins.spec import MarginSpec
from copula_core.risk.day import RiskRequest
from copula_core.risk.market import Market
from copula_core.risk.models.base import Model, ModelSpec
from copula_core.risk.models.blend import Blend
from copula_core.risk.registry import build_model
from flows.study.book import StudyData, require_assets
from flows.study.settings import MarginSettings, ModelSettings, Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError


@dataclass(frozen=True)
class StudyModel:
    """The model that a study calls `label`. `margins` has one entry per asset, or none if it uses none.

    `margin_choice` has the margins' keys that concern no single asset. A blend has `members`, each with its
    share. None of them is a blend, since one within another is replaced by its own members.
    """

    label: str
    spec: ModelSpec
    model: Model
    margins: tuple[MarginSpec, ...]
    window: int
    refit: str
    margin_choice: Mapping[str, Any]
    members: tuple[tuple["StudyModel", float], ...]


def request_of(study: Study) -> RiskRequest:
    """What the study asks of every model, at its shortest horizon."""
    return RiskRequest(study.forecast.levels, study.forecast.simulations, study.forecast.horizon)


def resolve_model(data: StudyData, label: str) -> StudyModel:
    """Build one of the study's models, and refuse it if it cannot serve the study's assets."""
    model = _resolved(data, label, ())
    if model.members and (taken := [name for name in data.study.models if name.startswith(f"{label}/")]):
        raise InputError(
            f'models."{taken[0]}": names that begin with "{label}/" are kept for that blend\'s members. '
            "Rename the model."
        )
    return model


def _resolved(data: StudyData, name: str, blends: tuple[str, ...]) -> StudyModel:
    """The model `name` as a member of the last of `blends`, each of which is a member of the one before.

    A blend's window, refit and margins replace its members'. A member that so differs from the study's model,
    or that the study does not list, is labelled BLEND/MEMBER.
    """
    study, assets, used = data.study, data.market.assets, data.used.tolist()
    covered, forecast = list(compress(assets, used)), study.forecast
    settings, *above = (study.models.get(one, ModelSettings()) for one in (name, *reversed(blends)))
    spec = ModelSpec(settings.model or name, settings.method, settings.options)
    key = f"models.{name}" if name in study.models else f"models.{blends[0]}.members"
    with _as_input_error(key):
        model = _built(spec, name, study)
    general = margin_specs(assets, "margins", study.margins)
    own = margin_specs(assets, f"{key}.margins", study.margins, settings.margins)
    members = _members(data, model, (*blends, name)) if isinstance(model, Blend) else ()
    tables = [study.margins, settings.margins, *(blend.margins for blend in above)]
    margins = margin_specs(assets, f"{key}.margins", *tables) if model.uses_margins else ()
    with _as_input_error(key):
        if own != general and not (margins or any(member.margins for member, _ in members)):
            raise ValueError(f"{spec.name} filters no margins. Remove its margins key.")
        check_implied(data.market, compress(zip(assets, margins, strict=False), used))
        for horizon in forecast.every_horizon if covered else ():
            model.check(len(covered), list(compress(margins, used)), horizon, covered)
    if model.simulates:
        with _as_input_error("forecast.simulations"):
            request_of(study).check_simulations(len(covered))
    window, refit = settings.window or forecast.window, settings.refit or forecast.refit
    as_listed = window, refit, own if margins else ()
    for blend in above:
        window, refit = blend.window or window, blend.refit or refit
    label = (
        name if name in study.models and as_listed == (window, refit, margins) else "/".join((*blends, name))
    )
    choice = {part: value for table in tables for part, value in table.chosen.items()} if margins else {}
    window = max((member.window for member, _ in members), default=window)
    return StudyModel(label, spec, model, margins, window, refit, choice, members)


def _built(spec: ModelSpec, name: str, study: Study) -> Model:
    """The model of a table of the study, or else of a member that is given by its plain name."""
    try:
        return build_model(spec)
    except ValueError as error:
        if name in study.models:
            raise
        raise ValueError(
            f'The study has no model "{name}".{did_you_mean(name, study.models)} A member is one of its '
            f"models ({', '.join(study.models)}) or any model's name. {error}"
        ) from None


def _members(data: StudyData, blend: Blend, path: tuple[str, ...]) -> tuple[tuple[StudyModel, float], ...]:
    """The members of the blend at the end of `path`, with any blend among them replaced by its own."""
    found: dict[str, tuple[StudyModel, float]] = {}
    for name in blend.members:
        if name in path:
            circle = " has the member ".join(f'"{one}"' for one in (*path[path.index(name) :], name))
            raise InputError(
                f"models.{path[-1]}.members: A blend cannot be a member of itself, but {circle}. "
                f'Take "{name}" out of these members.'
            )
        member, share = _resolved(data, name, path), blend.shares.get(name)
        for leaf, part in (member.members or ((member, 1.0),)) if share else ():
            before = found[leaf.label][1] if leaf.label in found else 0.0
            found[leaf.label] = leaf, before + blend.shares[name] * part
    return tuple(found.values())


def margin_specs(assets: Sequence[str], key: str, *tables: MarginSettings) -> tuple[MarginSpec, ...]:
    """Each asset's margin, where later tables override earlier ones. An error is reported under `key`."""
    require_assets(tables[-1].assets, assets, f"{key}.assets")
    with _as_input_error(key):
        choices = ({k: v for table in tables for k, v in table.choice_for(asset).items()} for asset in assets)
        return tuple(MarginSpec(**choice) for choice in choices)


def check_implied(market: Market, margins: Iterable[tuple[str, MarginSpec]]) -> None:
    """Raise ValueError if an asset has an implied volatility that its margin cannot take."""
    for asset, spec in margins:
        if asset in market.implied:
            try:
                with_implied(spec)
            except ValueError as error:
                raise ValueError(
                    f'"{asset}": {error} A table [margins.assets."{asset}"] chooses for that asset alone.'
                ) from None


@contextmanager
def _as_input_error(key: str) -> Iterator[None]:
    """Turn the library's complaint about a setting into the user's error, under the setting's key."""
    try:
        yield
    except (ValueError, ImportError) as error:
        raise InputError(f"{key}: {error}") from None
