"""Series that change by differences, in a diagnosis and in the report's margins."""

import numpy as np
import pandas as pd
import pytest

from flows import diagnose_study, run_study
from tests.studies import small_study, value
from warehouse.report.sections import margins
from warehouse.report.source import Source, snapshot_of
from warehouse.report.text import as_text


def test_they_are_examined_and_shown_as_differences(tmp_path):
    steps = np.random.default_rng(0).normal(0.0, [0.03, 2.0], (300, 2)).round(2)
    days = pd.bdate_range("2020-01-01", periods=300, name="date")
    prices = pd.DataFrame(steps.cumsum(axis=0).round(2), days, ["YIELD", "OIL"])
    study = small_study(
        tmp_path,
        prices,
        data={"changes": "absolute"},
        assets={"YIELD": {"unit": "percent"}},
        portfolios={"book": {"units": {"YIELD": -1e4, "OIL": 100}}},
        models=["fhs"],
        forecast={"window": 299, "step": 100},
        diagnose={"compare": []},
    )
    found, sd = diagnose_study(study, tmp_path / "store", workers=1), prices.diff().std()
    assert found.series_statistics.query("series == 'returns'").set_index(
        "asset"
    ).sd.to_dict() == pytest.approx(sd.to_dict())
    assert all(
        text in str(found) for text in ("Daily differences", f"{100 * sd.YIELD:.2f}bp", f" {sd.OIL:.3f} ")
    )
    assert "The values of YIELD are coarsely rounded" in found.conclusion

    store = run_study(study, tmp_path / "store", workers=1).warehouse
    sigma = value(store, "SELECT arg_max(sigma, as_of) FROM margins WHERE asset = 'OIL'")
    lines = as_text(margins.section(Source(snapshot_of(store), study.name))).splitlines()
    cells = {line.split()[0]: line.split()[1] for line in lines if line.startswith(("  OIL", "  YIELD"))}
    assert cells["OIL"] == f"{sigma:.3f}"
    assert cells["YIELD"].endswith("bp")
