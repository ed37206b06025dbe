"""Data that tests of every package share."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
ECB_RATES = ROOT / "flows" / "demo" / "ecb_rates.csv"


@cache
def reference(name):
    """Expected values from tests/reference/, computed independently of this project."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def ecb_prices(assets=("USD", "JPY", "GBP")):
    rates = pd.read_csv(ECB_RATES, index_col="date", parse_dates=True)
    return rates.rename(columns=lambda name: name.removeprefix("ECB_"))[list(assets)]


def ecb_returns():
    """The 2,717 log returns (JPY, GBP, USD) behind reference/ecb_fits.json."""
    return np.log(ecb_prices(("JPY", "GBP", "USD")).loc[:"2009-08-14"]).diff().dropna()


def third_party(relative):
    """A file under $COPULAFLOW_TEST_DATA. Skips the test where that data is not at hand."""
    folder = os.environ.get("COPULAFLOW_TEST_DATA")
    if not folder or not (Path(folder) / relative).exists():
        pytest.skip(f"needs {relative} under $COPULAFLOW_TEST_DATA")
    return Path(folder) / relative
