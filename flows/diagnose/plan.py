"""What a diagnosis examines: which days, which margins and which copulas. Making it writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from copula_core.fitting.registry import estimator_for
from copula_core.goodness.bootstrap import Hypothesis
from copula_core.goodness.registry import STATISTICS, statistic_name
from copula_core.margins.spec import MarginSpec
from copula_core.risk.registry import BENCHMARKS
from flows.plan.market import Market
from flows.run.model_plan import ModelPlan, plan_model
from flows.run.plan import Span, refuse_unusable_prices
from flows.study.overrides import Overrides
from flows.study.settings import MIN_WINDOW, Study
from warehouse.errors import InputError

# An adaptive model is its copula on an interval of its own choosing, which a fixed range cannot test.
ADAPTIVE = "lcp-"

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
    """BIC compares copulas only on the same data, so all get one range and one set of margins.

    Those are the models' own where the models agree, and else the study's.
    """
    # Models are checked as for a run, but need no more history than the range does.
    lenient = Overrides(window=MIN_WINDOW).apply(study)
    models = [plan_model(lenient, label, market) for label in study.models]
    copulas = [model for model in models if model.spec.name not in BENCHMARKS]
    leading = copulas or models
    windows = {model.label: study.models[model.label].window or study.forecast.window for model in leading}
    window = _shared(list(windows.values()), study.forecast.window)
    general = tuple(MarginSpec(**study.margins.choice_for(asset)) for asset in market.assets)
    margins = _shared([model.margins for model in leading if model.margins], general)
    chosen = _days(market, span, window)
    _check_lags(study.diagnose.lags, len(chosen.dates), margins)
    tests = _tests(study)
    candidates = _candidates(study, copulas, tests, market.assets)
    caveats = _caveats(models, margins, [] if span.start else [m for m in windows if windows[m] != window])
    return Plan(study, chosen, margins, tuple(tests), candidates if len(market.assets) > 1 else (), caveats)


def _shared(values: Sequence[Setting], otherwise: Setting) -> Setting:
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
    study: Study, copulas: Sequence[ModelPlan], tests: dict[str, dict[str, Any]], assets: tuple[str, ...]
) -> tuple[Candidate, ...]:
    hypotheses = {}
    for model in copulas:
        name, method = model.spec.name.removeprefix(ADAPTIVE), model.spec.method
        options = {key: value for key, value in model.spec.options.items() if estimator_for(name).takes(key)}
        hypotheses[model.label] = Hypothesis(name, tests, method, options, assets)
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
    models: Sequence[ModelPlan], margins: tuple[MarginSpec, ...], other_windows: Sequence[str]
) -> tuple[str, ...]:
    copulas = [model for model in models if model.spec.name not in BENCHMARKS]
    groups = {
        "Nothing to test for {}: a benchmark fits no fixed copula. Its backtest judges it.": [
            model.label for model in models if model.spec.name in BENCHMARKS
        ],
        "For {}, one copula is tested over the whole range, not on an adaptive interval.": [
            model.label for model in copulas if model.spec.name.startswith(ADAPTIVE)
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
