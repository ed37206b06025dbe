"""What the benchmarks of whole studies share: running one, and made-up prices of any size."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import flows
from flows.runtime.server import prefect_backend

LAST_RELEASE = "2c7d97c"


@contextmanager
def released_sources() -> Iterator[Path]:
    """A folder with the sources of the last release, from this repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", LAST_RELEASE]
        archive = subprocess.run(
            command, cwd=Path(__file__).parents[1], capture_output=True, check=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder for warehouses, and a quiet Prefect server for the flows that fill them."""
    with tempfile.TemporaryDirectory() as folder, prefect_backend() as backend:
        backend.ready()
        yield Path(folder)


def with_prices(study: "flows.Study", prices: Path) -> "flows.Study":
    return study.model_copy(update={"data": study.data.model_copy(update={"prices": (prices,)})})


def simulated_prices(days: int, assets: int, seed: int = 0) -> pd.DataFrame:
    """Stock-like prices: GJR volatilities, and t shocks with a market factor and ten sectors."""
    rng = np.random.default_rng(seed)
    sectors = rng.standard_normal((days, 10))[:, np.arange(assets) % 10]
    normal = (
        0.55 * rng.standard_normal((days, 1)) + 0.35 * sectors + 0.76 * rng.standard_normal((days, assets))
    )
    shocks = normal * np.sqrt(5 / rng.chisquare(7, (days, 1)))
    returns, variance = np.empty_like(shocks), np.full(assets, 2e-4)
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variance) * shock
        variance = 4e-6 + (0.04 + 0.08 * (shock < 0)) * returns[day] ** 2 + 0.9 * variance
    dates = pd.Index(np.busday_offset("2024-12-31", np.arange(-days, 0)), name="date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, [f"S{n:04}" for n in range(assets)])
