"""No change to the maths goes unnoticed by the keys of stored results."""

import pytest

from copula_core.margins.volatility.ewma import Ewma as EwmaVolatility
from copula_core.risk.models.ewma import Ewma
from tests.figures import cases, read_record, stale_results

CASES, RECORDED = cases(), read_record()


@pytest.mark.parametrize("name", CASES)
def test_figures_move_only_with_a_version(name):
    if "vine" in name:
        pytest.importorskip("pyvinecopulib")
    versions, figures = CASES[name]()
    assert RECORDED.get(name, {}).get("versions") == versions, "Record the figures: python -m tests.figures"
    if problem := stale_results(name, versions, figures, RECORDED[name]):
        pytest.fail(problem)


def test_a_change_to_a_model_asks_for_its_version_until_that_is_raised(monkeypatch):
    name = "model ewma"
    monkeypatch.setattr(Ewma.__init__, "__defaults__", (0.941,))
    problem = stale_results(name, *CASES[name](), RECORDED[name])
    assert "raise the version of model ewma" in problem
    assert "Ewma.version" in problem
    monkeypatch.setattr(Ewma, "version", Ewma.version + 1)
    assert stale_results(name, *CASES[name](), RECORDED[name]) is None


def test_a_change_to_a_margin_part_asks_for_its_version(monkeypatch):
    name = "margin arma(0,0) ewma skew-t"
    monkeypatch.setattr(EwmaVolatility, "step", lambda self, params, variance, shock: variance)
    assert "raise the version of margin" in stale_results(name, *CASES[name](), RECORDED[name])
