"""A study's models, built and checked, with every default filled in."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress

from copula_core.margins.spec import MarginSpec
from copula_core.risk.day import RiskRequest
from copula_core.risk.models.base import Model, ModelSpec
from copula_core.risk.registry import build_model
from flows.study.book import StudyData, require_assets
from flows.study.settings import MarginSettings, Study
from warehouse.errors import InputError


@dataclass(frozen=True)
class StudyModel:
    """The model that a study calls `label`. `margins` has one entry per asset, or none if it uses none."""

    label: str
    spec: ModelSpec
    model: Model
    margins: tuple[MarginSpec, ...]
    window: int
    refit: str


def request_of(study: Study) -> RiskRequest:
    """What the study asks of every model."""
    return RiskRequest(study.forecast.levels, study.forecast.simulations, study.forecast.horizon)


def resolve_model(data: StudyData, label: str) -> StudyModel:
    """Build one of the study's models, and refuse it if it cannot serve the study's assets."""
    study, assets, used = data.study, data.market.assets, data.used.tolist()
    covered = list(compress(assets, used))
    settings, forecast = study.models[label], study.forecast
    spec = ModelSpec(settings.model or label, settings.method, settings.options)
    general = margin_specs(assets, "margins", study.margins)
    specs = margin_specs(assets, f"models.{label}.margins", study.margins, settings.margins)
    with _as_input_error(f"models.{label}"):
        model = build_model(spec)
        if not model.uses_margins and specs != general:
            raise ValueError(f"{spec.name} filters no margins. Remove its margins key.")
        margins = specs if model.uses_margins else ()
        if covered:
            model.check(len(covered), list(compress(margins, used)), forecast.horizon, covered)
    if model.simulates:
        with _as_input_error("forecast.simulations"):
            request_of(study).check_simulations(len(covered))
    window, refit = settings.window or forecast.window, settings.refit or forecast.refit
    return StudyModel(label, spec, model, margins, window, refit)


def margin_specs(assets: Sequence[str], key: str, *tables: MarginSettings) -> tuple[MarginSpec, ...]:
    """Each asset's margin, where later tables override earlier ones. An error is reported under `key`."""
    require_assets(tables[-1].assets, assets, f"{key}.assets")
    with _as_input_error(key):
        choices = ({k: v for table in tables for k, v in table.choice_for(asset).items()} for asset in assets)
        return tuple(MarginSpec(**choice) for choice in choices)


@contextmanager
def _as_input_error(key: str) -> Iterator[None]:
    """Turn the library's complaint about a setting into the user's error, under the setting's key."""
    try:
        yield
    except (ValueError, ImportError) as error:
        raise InputError(f"{key}: {error}") from None
