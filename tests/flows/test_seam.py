"""The pipeline and the library forecast on the same code, and a new model needs only its class."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import copula_core as cc
from copula_core.options import Option
from copula_core.risk import registry
from copula_core.risk.models.base import ScenarioModel
from copula_core.risk.scenarios import Scenarios
from flows import Study, run_study
from flows.cli import main
from tasks.forecasts import random_stream
from tests.studies import WINDOW, rows, small_study, some_prices

BOOK = {"USD": 1e6, "JPY": -5e5}


class Crash(ScenarioModel):
    """Every price falls by the same share in every scenario."""

    name = "crash"
    options = (Option("depth", "crash: the fall of every price.", float),)

    def __init__(self, depth=0.5):
        self.depth = depth

    def scenarios(self, window, fit, sampling):
        return Scenarios(np.full((len(window.assets), 200), -self.depth))


@pytest.fixture
def with_crash(monkeypatch):
    monkeypatch.setattr(registry, "MODELS", [*registry.MODELS, Crash])


def test_the_library_gives_the_pipelines_figures(tmp_path):
    prices, models = some_prices(WINDOW + 3), ["t", "hac-gumbel", "lcp-gaussian", *registry.benchmark_names()]
    study = small_study(
        tmp_path, prices, models=models, portfolios={"book": {"exposure": BOOK}}, forecast={"horizon": 2}
    )
    summary = run_study(study, tmp_path / "store")
    returns = np.log(prices / prices.shift()).iloc[-WINDOW:]
    stored = summary.forecasts.query("level == 0.99").set_index("model")
    # In a study, each member of a blend has draws of its own.
    for model in set(models) - {"blend"}:
        rng = random_stream(model, summary.as_of, seed=0)
        known = np.log(prices / prices.shift()) if model == "stressed" else returns
        risk = cc.forecast(known, BOOK, model, 0.99, 2, rng, simulations=1024)
        assert (risk.var, risk.es, risk.status) == tuple(stored.loc[model, ["var", "es", "status"]]), model


def test_a_registered_model_runs_in_a_study_with_its_own_option(with_crash, tmp_path):
    study = small_study(tmp_path, models={"crash": {"depth": 0.25}}, portfolios={"book": {"exposure": BOOK}})
    store = run_study(study, tmp_path / "store", workers=1).warehouse
    assert_allclose(rows(store, "SELECT DISTINCT var, es FROM forecasts"), [(125_000, 125_000)])
    assert cc.forecast(np.log(some_prices()).diff(), BOOK, "crash", depth=0.1).var == pytest.approx(50_000)


def test_a_registered_model_is_in_the_help_and_the_errors(with_crash, capsys):
    assert main(["run", "--help"]) == 0
    shown = capsys.readouterr().out
    assert all(name in shown for name in ("crash", "aparch", "gpd-tails", "penalized"))
    assert "{" not in shown
    with pytest.raises(ValueError, match=r"models\.crash\.depth"):
        Study(data={"assets": ["A"]}, models={"crash": {"depth": "deep"}})
