"""What a diagnosis examines: which days, which margins and which copulas. Making it writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from copula_core.fitting.registry import estimator_for
from copula_core.goodness.bootstrap import Hypothesis
from copula_core.goodness.registry import STATISTICS, statistic_name
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import own_history
from copula_core.risk.market import Market
from copula_core.risk.models.copula import CopulaModel
from copula_core.risk.models.local import LocalModel
from copula_core.risk.window import Window
from flows.days import Span, refuse_wild_moves, require_returns
from flows.study.book import StudyData
from flows.study.models import StudyModel, check_implied, margin_specs, resolve_model
from flows.study.plan import StudyPlan
from flows.study.settings import MIN_WINDOW, Study
from warehouse.errors import InputError
from warehouse.numerals import listed, share

Setting = TypeVar("Setting")

ENOUGH_WHOLE_DAYS = 250
# A series is coarsely rounded if its distinct differences are fewer than this share of its days.
COARSE_SHARE = 0.1


@dataclass(frozen=True)
class Candidate:
    """A copula to test, once for all the `labels` under which it appears."""

    labels: tuple[str, ...]
    hypothesis: Hypothesis


@dataclass(frozen=True)
class Plan(StudyPlan):
    """`window` has the returns of the assets that are examined on `dates`.

    The copulas are tested on its paired `rows`. `caveats` say where a model is not tested as it forecasts.
    """

    dates: Dates
    window: Window
    rows: Mask
    margins: tuple[MarginSpec, ...]
    tests: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    caveats: tuple[str, ...]

    def resolved(self) -> dict[str, Any]:
        document = self.data.resolved()
        document["diagnose"]["tests"] = list(self.tests)
        return document


def make_plan(data: StudyData, span: Span) -> Plan:
    """Check the study against its prices, and choose what to examine.

    BIC compares copulas only on the same data, so all get one range and one set of margins. Those are the
    models' own where the models agree, and otherwise the study's.
    """
    study, market = data.study, data.market
    models = [resolve_model(data, label) for label in study.models]
    require_returns(market)
    leading = [one for one in models if isinstance(one.model, CopulaModel)] or models
    window = _shared([one.window for one in leading], study.forecast.window)
    general = margin_specs(market.assets, "margins", study.margins)
    margins = _shared([one.margins for one in leading if one.margins], general)
    rows = _days(market, span, window)
    refuse_wild_moves(market, rows, data.used)
    assets = data.assets
    if data.covers_holdings_only and (held := data.book.needs[rows[-1]]).any():
        assets = list(compress(market.assets, held))
    sample, left_out = _sample(market, assets, rows)
    kept = tuple(margins[market.assets.index(asset)] for asset in sample.assets)
    try:
        check_implied(market, zip(sample.assets, kept, strict=True))
    except ValueError as error:
        raise InputError(f"margins: {error}") from None
    _check_lags(study.diagnose.lags, min(len(history.dates) for history in sample.histories), kept)
    tests = _tests(study)
    candidates = _candidates(study, models, tests, tuple(sample.assets))
    caveats = _caveats(
        models, margins, [] if span.start else [one.label for one in leading if one.window != window]
    )
    tested, on_gaps = _tested_rows(sample)
    return Plan(
        data,
        market.dates[rows],
        sample,
        tested,
        kept,
        tuple(tests),
        candidates if len(sample.assets) > 1 else (),
        (*left_out, *on_gaps, *_on_rounding(sample), *caveats),
    )


def _shared(values: Sequence[Setting], otherwise: Setting) -> Setting:
    """The value that all `values` have, or `otherwise` if they differ."""
    return values[0] if len(set(values)) == 1 else otherwise


def _days(market: Market, span: Span, window: int) -> IntArray:
    """The rows from the start to the end or, with no start, the window that ends there."""
    rows = span.rows_with_returns(market)
    if span.start is None:
        rows = rows[-window:]
    if len(rows) < MIN_WINDOW:
        raise InputError(
            f"A diagnosis needs {MIN_WINDOW} returns or more, but {len(rows)} fall between "
            f"{span.start or 'the start'} and {span.end or 'the end'}. Widen --start and --end: the study "
            f"has returns from {market.dates[1]} to {market.dates[-1]}."
        )
    return rows


def _sample(market: Market, assets: Sequence[str], rows: IntArray) -> tuple[Window, list[str]]:
    """Each asset's own returns on `rows`, and the sentence that names the assets that have too few."""
    days, histories, short = f"from {market.dates[rows[0]]} to {market.dates[rows[-1]]}", {}, []
    for asset in assets:
        history = own_history(market, market.assets.index(asset), rows)
        if len(history.dates) < MIN_WINDOW:
            short.append(asset)
        elif not np.ptp(history.returns):
            raise InputError(
                f'"{asset}" has the same return on every day {days}. '
                "Leave it out with --assets, or choose other days with --start and --end."
            )
        else:
            histories[asset] = history
    if not histories:
        raise InputError(f"No asset has {MIN_WINDOW} returns {days}. Widen --start and --end.")
    left_out = [f"Left out, with under {MIN_WINDOW} returns on these days: {listed(short)}."] if short else []
    return Window(list(histories), list(histories.values()), len(rows)), left_out


def _tested_rows(window: Window) -> tuple[Mask, list[str]]:
    """The paired rows on which the copulas are tested, and the sentence that says so if there are gaps.

    Drawn values follow an elliptical model and would favour one, so they are used only where few days are
    whole.
    """
    every = np.ones(len(window.paired_dates), bool)
    if window.paired_evidence is None:
        return every, []
    observed, _ = window.paired_evidence
    whole = np.asarray(observed.all(axis=1))
    if whole.sum() >= max(MIN_WINDOW, min(ENOUGH_WHOLE_DAYS, len(whole) / 2)):
        return whole, [
            f"Dependence is measured on the {whole.sum():,} days on which all returns span the same day."
        ]
    return every, [
        f"The assets share few days, so {share(1 - observed.mean(), 0)} of the paired values are "
        "drawn given the rest. That favours t and gaussian: test assets with fuller histories with --assets."
    ]


def _on_rounding(window: Window) -> list[str]:
    """The sentence on series whose differences take few values, as yields in whole basis points do."""
    coarse = [
        asset
        for asset, history in zip(window.assets, window.histories, strict=True)
        if history.absolute and len(np.unique(history.returns.round(9))) < COARSE_SHARE * len(history.returns)
    ]
    sentence = f"The values of {listed(coarse)} are coarsely rounded, which alone can fail a test of the law."
    return [sentence] if coarse else []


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
    every = list(hypotheses.values())
    return tuple(
        Candidate(tuple(label for label in hypotheses if hypotheses[label] == one), one)
        for place, one in enumerate(every)
        if one not in every[:place]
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
