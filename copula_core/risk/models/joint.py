"""A copula model whose margins are estimated along with the copula: the method "ml"."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from copula_core.fitting.estimator import FIT_ERRORS
from copula_core.fitting.joint import fit_jointly
from copula_core.margins.estimate import refilter
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.risk.models.base import Dependence, FitState, ModelSpec
from copula_core.risk.models.copula import CopulaModel, dependence_of, is_copula_name
from copula_core.risk.scenarios import Sampling, Scenarios
from copula_core.risk.window import Window
from copula_core.status import Cause, joined_status


class JointModel(CopulaModel):
    """Starts from the window's margins, and keeps the jointly fitted ones after the copula's parameters."""

    @classmethod
    def serves(cls, spec: ModelSpec) -> bool:
        return is_copula_name(spec.name) and spec.method == "ml"

    def check(
        self, dim: int, margins: Sequence[MarginSpec], horizon: int, assets: Sequence[str] | None = None
    ) -> None:
        for margin in margins:
            if not margin.parametric:
                raise ValueError(
                    f'The method "ml" needs parametric margins, and "{margin.distribution}" is fitted to '
                    'residuals. Use a distribution such as "skew-t", or the method "cml".'
                )
        super().check(dim, margins, horizon, assets)

    def fit(self, window: Window) -> Dependence:
        if len(window.assets) == 1:
            return _with_margins(super().fit(window), window.assets, window.margins)
        # The joint likelihood needs a return of every asset on every day.
        if window.is_aligned:
            with suppress(*FIT_ERRORS), np.errstate(all="ignore"):
                estimate, margins = fit_jointly(
                    self._estimator, window.margins, **self._options(window.assets)
                )
                fit = dependence_of(estimate, len(window.paired_dates), window.assets)
                return _with_margins(fit, window.assets, margins)
        fit = super().fit(window)
        fit = replace(fit, status=joined_status(Cause.COPULA_BY_IFM.status(), fit.status))
        return _with_margins(fit, window.assets, window.margins)

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        stored = json.loads(fit.state)
        own, *rest = np.split(fit.params, stored["starts"])
        margins = [
            refilter(
                history.returns,
                MarginSpec(**margin["spec"]),
                dict(zip(margin["names"], values, strict=True)),
                implied=history.implied,
            )
            for history, margin, values in zip(window.histories, stored["margins"], rest, strict=True)
        ]
        found = super().scenarios(replace(window, margins=margins), FitState(stored["copula"], own), sampling)
        return found.noting_by_asset(margin.status for margin in margins)


def _with_margins(fit: Dependence, assets: Sequence[str], margins: Sequence[MarginFit]) -> Dependence:
    pieces = [fit.params, *(np.array(list(margin.params.values())) for margin in margins)]
    state = {
        "copula": fit.state,
        "margins": [{"spec": margin.spec.settings, "names": list(margin.params)} for margin in margins],
        "starts": np.cumsum([len(piece) for piece in pieces[:-1]]).tolist(),
    }
    names = [f"{name}[{asset}]" for asset, m in zip(assets, margins, strict=True) for name in m.params]
    return replace(
        fit, state=json.dumps(state), params=np.concatenate(pieces), param_names=[*fit.param_names, *names]
    )
