"""A spec whose parameters are fitted to a file of losses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copula_core as cc
from flows.aggregate.flow import aggregate_losses
from flows.aggregate.history import fit_history
from flows.aggregate.spec import AggregateSpec
from warehouse import write_report
from warehouse.errors import InputError
from warehouse.readers.losses import LossOptions, read_losses


@pytest.fixture(scope="module")
def events():
    """Ten years of two risks whose monthly counts have a Gaussian copula with the correlation 0.6."""
    counts = cc.Joint(cc.Gaussian(0.6), [stats.nbinom(2, 0.25), stats.poisson(3)]).sample(120, rng=0)
    rng, months = np.random.default_rng(0), pd.date_range("2010-01-01", periods=120, freq="MS")
    rows = [
        (month + pd.Timedelta(days=rng.integers(28)), risk, round(rng.lognormal(8, 1), 2))
        for month, own in zip(months, counts, strict=True)
        for risk, count in zip(("fraud", "<b>it"), own, strict=True)
        for _ in range(int(count))
    ]
    return pd.DataFrame(rows, columns=["date", "risk", "loss"])


def fitted(events, folder, copula=None, risks=None, **history):
    events.to_csv(folder / "losses.csv", index=False)
    history = {"files": folder / "losses.csv", "period": "month", "end": "2019-12-31"} | history
    return fit_history(
        AggregateSpec(history=history, copula=copula or {"model": "independence"}, risks=risks or {}), "spec"
    )


def test_a_history_gives_its_parameters_and_their_capital(events, tmp_path):
    events.to_csv(tmp_path / "losses.csv", index=False)
    (tmp_path / "bank.toml").write_text(
        'years = 4000\nlevels = [0.9]\n[history]\nfiles = "losses.csv"\nperiod = "month"\n'
        "end = 2019-12-31\n"
        '[copula]\nmodel = "gaussian"\n[risks."<b>it"]\nfrequency = "poisson"\n'
    )
    found = aggregate_losses(tmp_path / "bank.toml", tmp_path / "store", workers=1)
    table = found.capital_parameters
    assert table["parameter"].tolist()[:3] == ["mean", "s", "scale"]
    assert (
        np.abs(table["estimate"] - [3, 1, np.exp(8), 6, 3, 1, np.exp(8), 0.6]) < 3 * table["stderr"]
    ).all()
    assert found.economic_capital["expected_loss"][0] == pytest.approx(events["loss"].sum() / 10, rel=0.05)
    assert found.loss_histories[["n_periods", "n_losses"]].to_numpy().tolist() == [[120, len(events)]]
    assert not found.warnings
    title = f"Fitted to {len(events):,} losses in 120 months"
    page = write_report(tmp_path / "store", "bank", tmp_path / "page.html").read_text(encoding="utf-8")
    assert title in str(found)
    assert title in page
    assert "<b>it" not in page


def test_a_part_of_a_year_is_left_out_and_quiet_years_on_record_count(events, tmp_path):
    cut = fitted(events[events["date"] < "2019-04-01"], tmp_path, period="year", end=None)
    assert cut.overview["n_periods"] == 9
    assert "only part of its first or last year" in cut.warnings[0]
    longer = fitted(events, tmp_path, period="year", start="2008-01-01")
    assert sum(row["estimate"] for row in longer.parameters if row["parameter"] == "mean") == len(events) / 12
    assert "no loss at all" in longer.warnings[0]


def test_a_threshold_and_a_poor_family_are_reported(events, tmp_path):
    found = fitted(events, tmp_path, threshold=1000, frequency="poisson", severity="expon")
    assert found.overview["n_losses"] == (events["loss"] > 1000).sum()
    expected = 12 * sum(risk.expected_loss for risk in found.risks.values())
    assert expected == pytest.approx(events["loss"][events["loss"] > 1000].sum() / 10)
    for words in ("leaves out losses up to", "counts of fraud have", "too large for the fitted expon"):
        assert words in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"copula": {"model": "gaussian", "corr": 0.3}}, "no parameters"),
        ({"copula": {"model": "gaussian"}, "period": "year", "start": "2012-01-01"}, "shorter periods"),
        ({"risks": {"frod": {"severity": 5}}}, 'Did you mean "fraud"'),
        ({"severity": "normal"}, "lognorm, genpareto"),
        ({"threshold": 1e9}, "counts are 0"),
        ({"end": "2010-02-20"}, "a fit needs 3"),
    ],
)
def test_a_bad_spec_is_refused(events, tmp_path, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        fitted(events, tmp_path, **changes)


def test_an_export_is_read_with_its_title_scale_and_total(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Loss register\n\nEvent date;Event type;Loss amount (EUR k)\n31.01.2020;fraud;1,5\n"
        "31.01.2020;fraud;1,5\nTotal;;3,0\n"
    )
    found = read_losses(tmp_path / "a.csv")
    assert (found.amounts.tolist(), found.risks.present()) == ([1500, 1500], ["fraud"])
    (tmp_path / "b.csv").write_text("When,Unit,Gross,Net\n2020-01-31,fx,-5,-4\n")
    options = LossOptions(date_column="When", risk_column="Unit", loss_column="Net", loss_scale=-1)
    assert read_losses(tmp_path / "b.csv", options).amounts.tolist() == [4]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("date,risk,loss\n2020-01-31,a,-5", "line 2.*is a gain"),
        ("date,risk,loss\n2020-01-31,a,5\n2020-02-03,a,", "line 3: the loss is missing"),
        ("date,risk,loss\n2020-01-31,a,5\n,a,5", "line 3: the date is missing"),
        ("date,risk,loss\n2020-01-31,a,5\n2020-01-31,Total,5", "line 3 is a total"),
        ("date,risk,loss\n2020-01-31,,5", "the risk is missing"),
        ("date,desk,loss\n2020-01-31,fx,5", "Set risk_column"),
        ("date,risk,loss,amount\n2020-01-31,a,5,6", "loss_column"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, complaint):
    (tmp_path / "a.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=complaint):
        read_losses(tmp_path / "a.csv")
