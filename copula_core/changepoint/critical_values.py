"""Where critical values come from: the caller, the shipped table, or a calibration in this process."""

import hashlib
import json
import math
import threading
from functools import cache
from typing import Any

import numpy as np

from copula_core.changepoint.calibration import SAMPLES, Calibration
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.table import CRITICAL_VALUES, RANK_FACTORS
from copula_core.changepoint.thresholds import Thresholds

# Threads that need the same calibration wait for it rather than repeat it.
_lock = threading.Lock()

# The hash of the table that the first release shipped. Never change it.
_FIRST_TABLE = "d0361a7b4f4ede67"


def shipped_revision() -> str | None:
    """A hash of the shipped table, for the keys of stored results.

    It is None for the first release's table, because the keys in the oldest warehouses hold no such hash.
    """
    table = json.dumps([CRITICAL_VALUES, RANK_FACTORS], sort_keys=True)
    revision = hashlib.sha256(table.encode()).hexdigest()[:16]
    return None if revision == _FIRST_TABLE else revision


def shipped(calibration: Calibration) -> Thresholds | None:
    """The values for the default settings, where the table has or brackets the dimension.

    They follow the number of parameters, a power of the dimension, so they are interpolated in logs.
    """
    by_dim, dim = CRITICAL_VALUES.get(calibration.model, {}), calibration.dim
    if calibration.settings != Settings() or not by_dim or not min(by_dim) <= dim <= max(by_dim):
        return None
    factors = RANK_FACTORS[calibration.model]
    return Thresholds(_interpolated(by_dim, dim), _interpolated(factors, dim))


def _interpolated(by_dim: dict[int, tuple[float, ...]], dim: int) -> tuple[float, ...]:
    if dim in by_dim:
        return by_dim[dim]
    below, above = max(d for d in by_dim if d < dim), min(d for d in by_dim if d > dim)
    share = math.log(dim / below) / math.log(above / below)
    return tuple(round(a * (b / a) ** share, 3) for a, b in zip(by_dim[below], by_dim[above], strict=True))


def critical_values_for(calibration: Calibration) -> Thresholds:
    """The shipped values, or else those of a calibration, which this process then remembers."""
    if values := shipped(calibration):
        return values
    with _lock:
        return _calibrated(calibration)


@cache
def _calibrated(calibration: Calibration) -> Thresholds:
    return calibration.solve(calibration.simulate(range(SAMPLES)))


def checked_critical_values(given: Any, settings: Settings) -> Thresholds:
    """A caller's own values, one for each step, which then hold at any strength of dependence."""
    if isinstance(given, Thresholds):
        return given
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (settings.K,) or not (values >= 0.0).all():
        raise ValueError(
            f"critical_values must be {settings.K} numbers, one for each step and none negative, not "
            f"{given!r}. Leave it out to have them calibrated."
        )
    return Thresholds(tuple(values.tolist()))
