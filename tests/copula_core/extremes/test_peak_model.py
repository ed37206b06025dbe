"""Return periods by peaks over a threshold, against those of a known model."""

import numpy as np
import pytest
from scipy import stats

import copula_core as cc
from copula_core.extremes.block_model import FALL, Tail, risk_scale
from copula_core.extremes.peak_model import PeakModel, fit_peak_margins

COPULA, DAILY = cc.Gumbel(1.8), stats.t(4, scale=0.01)
# The falls have the copula's upper tail.
RETURNS = -DAILY.ppf(COPULA.sample(40_000, rng=0))


def model_of(returns):
    columns = range(returns.shape[1])
    margins = fit_peak_margins(returns, 0.05, columns)
    return PeakModel(tuple(map(str, columns)), margins, 250.0, "gumbel", "gumbel")


def test_a_joint_fall_has_the_return_period_of_the_true_model():
    chances = np.array([0.002, 0.005])
    found = model_of(RETURNS).assess(dict(enumerate(np.expm1(DAILY.ppf(chances)))))
    # About 70 days hold both moves, so their chance is known to 12%.
    assert found.severity.years == pytest.approx(cc.return_period(COPULA, 1 - chances, 250), rel=0.25)
    assert found.estimate.copula.theta == pytest.approx(1.8, abs=0.08)
    assert found.status == "ok"


def test_the_true_risk_scale_is_in_its_interval():
    [(_, low, high)] = risk_scale(model_of(RETURNS).margins[Tail(0, FALL)], [5], 250)
    assert low < np.expm1(DAILY.ppf(1 / 1250)) < high


def test_a_holiday_is_a_day_without_a_peak_but_the_time_before_a_listing_is_not():
    padded = np.full((3 * len(RETURNS), 2), np.nan)
    padded[::3, 0], padded[-len(RETURNS) :, 1] = RETURNS[:, 0], RETURNS[:, 0]
    plain, gapped = model_of(RETURNS).assess({0: -0.06}).severity.years, model_of(padded)
    assert gapped.assess({0: -0.06}).severity.years == pytest.approx(3 * plain, rel=1e-3)
    assert gapped.assess({1: -0.06}).severity.years == pytest.approx(plain)


def test_what_peaks_cannot_say_has_a_status():
    mild = model_of(RETURNS[:2000]).assess({0: -0.005})
    assert mild.severity.probability == (RETURNS[:2000, 0] <= np.log1p(-0.005)).mean()
    assert mild.statuses[0].codes == ("move-within-threshold",)
    assert model_of(RETURNS[:100]).assess({0: -0.05}).statuses[0].codes == ("no-pareto-fit",)
    many = model_of(np.tile(RETURNS[:500, :1], 9)).assess(dict.fromkeys(range(9), -0.03))
    assert many.severity is None
    assert "up to 8 series" in many.status
