"""What a diagnosis examines: which days, which margins and which copulas. Making it writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from copula_core.fitting.registry import estimator_for
from copula_core.goodness.bootstrap import Hypothesis
from copula_core.goodness.registry import STATISTICS, statistic_name
from copula_core.margins.spec import MarginSpec
from copula_core.risk.market import Market
from copula_core.risk.models.copula import CopulaModel
from copula_core.risk.models.local import LocalModel
from flows.days import Span, refuse_unusable_prices, require_shared_days
from flows.study.models import StudyModel, margin_specs, resolve_model
from flows.study.settings import MIN_WINDOW, Study
from warehouse.errors import InputError

Setting = TypeVar("Setting")


@dataclass(frozen=True)
class Candidate:
    """A copula to test, once for all the `labels` under which it appears."""

    labels: tuple[str, ...]
    hypothesis: Hypothesis


@dataclass(frozen=True)
class Plan:
    """`market` holds only the days examined. `caveats` say where a model is not tested as it forecasts."""

    study: Study
    market: Market
    margins: tuple[MarginSpec, ...]
    tests: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    caveats: tuple[str, ...]

    def resolved(self) -> dict[str, Any]:
        document = self.study.model_dump(mode="json", exclude_none=True)
        document["data"]["assets"] = list(self.market.assets)
        document["diagnose"]["tests"] = list(self.tests)
        return document


def make_plan(study: Study, market: Market, span: Span) -> Plan:
    """Check the study against its prices, and choose what to examine.

    BIC compares copulas only on the same data, so all get one range and one set of margins. Those are the
    models' own where the models agree, and otherwise the study's.
    """
    models = [resolve_model(study, label, market.assets) for label in study.models]
    require_shared_days(market)
    leading = [one for one in models if isinstance(one.model, CopulaModel)] or models
    window = _shared([one.window for one in leading], study.forecast.window)
    general = margin_specs(market.assets, "margins", study.margins)
    margins = _shared([one.margins for one in leading if one.margins], general)
    chosen = _days(market, span, window)
    _check_lags(study.diagnose.lags, len(chosen.dates), margins)
    tests = _tests(study)
    candidates = _candidates(study, models, tests, market.assets)
    caveats = _caveats(
        models, margins, [] if span.start else [one.label for one in leading if one.window != window]
    )
    return Plan(study, chosen, margins, tuple(tests), candidates if len(market.assets) > 1 else (), caveats)


def _shared(values: Sequence[Setting], otherwise: Setting) -> Setting:
    """The value that all `values` have, or `otherwise` if they differ."""
    return values[0] if len(set(values)) == 1 else otherwise


def _days(market: Market, span: Span, window: int) -> Market:
    """Every return from the start to the end or, with no start, the window that ends there."""
    rows = np.flatnonzero(span.holds(market.dates))
    if span.start is None:
        rows = rows[-window:]
    if len(rows) < MIN_WINDOW:
        raise InputError(
            f"A diagnosis needs {MIN_WINDOW} returns or more, but {len(rows)} fall between "
            f"{span.start or 'the start'} and {span.end or 'the end'}. Widen --start and --end: the assets "
            f"share returns from {market.dates[0]} to {market.dates[-1]}."
        )
    chosen = market.take(rows)
    for asset, spread in zip(market.assets, np.ptp(chosen.returns, axis=0), strict=True):
        if not spread:
            raise InputError(
                f'"{asset}" has the same return on every day from {chosen.dates[0]} to {chosen.dates[-1]}. '
                "Leave it out with --assets, or choose other days with --start and --end."
            )
    refuse_unusable_prices(chosen)
    return chosen


def _check_lags(lags: int | None, returns: int, margins: Sequence[MarginSpec]) -> None:
    fitted = max(sum(order) for spec in margins for order in spec.orders)
    if lags is not None and not fitted < lags < returns:
        raise InputError(
            f"diagnose.lags: choose from {fitted + 1}, which is above the ARMA orders, to {returns - 1}, "
            f"which is below the number of returns; not {lags}."
        )


def _tests(study: Study) -> dict[str, dict[str, Any]]:
    """Each test with those of its options that the [diagnose] table has."""
    try:
        names = [statistic_name(name) for name in study.diagnose.tests or STATISTICS]
    except ValueError as error:
        raise InputError(f"diagnose.tests: {error}") from None
    settings = study.diagnose.model_dump()
    return {
        name: {key: settings[key] for key in STATISTICS[name].options if key in settings} for name in names
    }


def _candidates(
    study: Study, models: Sequence[StudyModel], tests: dict[str, dict[str, Any]], assets: tuple[str, ...]
) -> tuple[Candidate, ...]:
    hypotheses = {}
    for one in models:
        if isinstance(one.model, CopulaModel):
            # For an LCP model this is the copula alone: a fixed range cannot test its choice of interval.
            copula = one.model.spec
            hypotheses[one.label] = Hypothesis(copula.name, tests, copula.method, copula.options, assets)
    for name in study.diagnose.compare:
        try:
            estimator_for(name).check(max(len(assets), 2))
        except (ValueError, ImportError) as error:
            raise InputError(f"diagnose.compare: {error}") from None
        plain = Hypothesis(name, tests, names=assets)
        if name not in study.models and plain not in hypotheses.values():
            hypotheses[name] = plain
    listed = list(hypotheses.values())
    return tuple(
        Candidate(tuple(label for label in hypotheses if hypotheses[label] == one), one)
        for place, one in enumerate(listed)
        if one not in listed[:place]
    )


def _caveats(
    models: Sequence[StudyModel], margins: tuple[MarginSpec, ...], other_windows: Sequence[str]
) -> tuple[str, ...]:
    copulas = [model for model in models if isinstance(model.model, CopulaModel)]
    groups = {
        "Nothing to test for {}: a benchmark fits no fixed copula. Its backtest judges it.": [
            model.label for model in models if not isinstance(model.model, CopulaModel)
        ],
        "For {}, one copula is tested over the whole range, not on an adaptive interval.": [
            model.label for model in copulas if isinstance(model.model, LocalModel)
        ],
        "For {}, the copula is fitted to ranks here, as the tests require.": [
            model.label for model in copulas if model.spec.method in ("ifm", "ml")
        ],
        "For {}, the study's common window and margins are used, so that BIC compares like with like. "
        "Choose one alone with --model to test it on its own.": [
            model.label for model in copulas if model.label in other_windows or model.margins != margins
        ],
    }
    return tuple(text.format(", ".join(labels)) for text, labels in groups.items() if labels)
