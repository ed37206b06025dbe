"""LCP models in the pipeline, and their calibration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import copula_core as cc
import flows.run.calibration
from copula_core.changepoint.calibration import Calibration
from copula_core.changepoint.settings import Settings
from flows import run_study
from flows.run.stages import Stages
from tests.studies import contents, counts, rows, small_study, value
from warehouse.errors import InputError

GRID = {"m0": 20, "c": 1.5, "K": 2}
MODELS = {
    "local": {"model": "lcp-gumbel", **GRID},
    "reflected": {"model": "lcp-survival-gumbel", **GRID},
    "lcp-hac-clayton": {},
}
SAMPLES = 250
KEPT = "SELECT copula, dim, step, length, factors, critical_value FROM lcp_calibrations"


@pytest.fixture(autouse=True)
def _few_samples(monkeypatch):
    monkeypatch.setattr(flows.run.calibration, "SAMPLES", SAMPLES)


@pytest.fixture(scope="module")
def expected():
    calibration = Calibration("gumbel", 3, Settings(**GRID))
    return calibration.solve(calibration.simulate(range(SAMPLES)))


def test_a_new_setting_is_calibrated_once_and_used(tmp_path, expected, capsys):
    store, study = tmp_path / "store", small_study(tmp_path, models=MODELS)
    run_study(study, store, workers=3)
    assert capsys.readouterr().err.count("LCP calibration samples (gumbel): 250 to compute") == 1
    (first, second), factors = expected.values, list(expected.factors)
    assert rows(store, KEPT) == [("gumbel", 3, 1, 30, factors, first), ("gumbel", 3, 2, 45, factors, second)]
    for model, step in product(("local", "reflected"), (1, 2)):
        used = "SELECT min(critical_value), max(critical_value) FROM lcp_steps WHERE model = ? AND step = ?"
        [(lowest, highest)] = rows(store, used, [model, step])
        assert expected.values[step - 1] <= lowest <= highest <= expected.values[step - 1] * max(factors)

    # The interval in `copulas` is the one that the tests in `lcp_steps` select.
    selected = """SELECT DISTINCT n_obs, last, broke FROM copulas JOIN (
        SELECT model, as_of, max(step) AS last, bool_or(rejected) AS broke FROM lcp_steps GROUP BY ALL
        ) USING (model, as_of) WHERE model <> 'lcp-hac-clayton'"""
    assert {(45, 2, False)} < set(rows(store, selected)) <= {(20, 1, True), (30, 2, True), (45, 2, False)}
    # 100 rows allow three of the default grid's ten steps.
    assert value(store, "SELECT max(step) FROM lcp_steps WHERE model = 'lcp-hac-clayton'") == 3

    before = contents(store)
    assert counts(run_study(study, store, workers=1)) == (0, 0, 0)
    assert "calibration" not in capsys.readouterr().err
    assert contents(store) == before


def test_calibration_outlives_a_run_that_fails(tmp_path, expected, monkeypatch):
    monkeypatch.setattr(Stages, "filter_margins", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_study(small_study(tmp_path, models=MODELS), tmp_path / "store", workers=1)
    assert tuple(row[-1] for row in rows(tmp_path / "store", KEPT)) == expected.values


def test_summary_tells_of_a_recent_break_and_steps_date_it(tmp_path):
    u = np.concatenate([cc.Gumbel(1.1, 3).sample(260, 1), cc.Gumbel(5.0, 3).sample(45, 2)])
    dates = pd.bdate_range("2020-01-01", periods=len(u), name="date")
    prices = pd.DataFrame(np.exp(0.03 * (u - 0.5).cumsum(axis=0)), dates, ["A", "B", "C"])
    margins = {"volatility": "constant", "distribution": "normal"}
    study = small_study(
        tmp_path, prices, models={"lcp-gumbel": {}}, forecast={"window": 250}, margins=margins
    )
    summary = run_study(study, tmp_path / "store", workers=1)
    assert f"only the last 40 days, from {dates[-40].date()}" in " ".join(str(summary).split())
    [(found,)] = rows(tmp_path / "store", "SELECT break_date FROM lcp_steps WHERE as_of = ?", [dates[-1]])
    assert dates[258].date() <= found <= dates[262].date()


def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match=r"models\.lcp-gumbel: The LCP setting rho must be above 0"):
        run_study(small_study(tmp_path, models={"lcp-gumbel": {"rho": 2.0}}), tmp_path / "store")
    assert not (tmp_path / "store").exists()
